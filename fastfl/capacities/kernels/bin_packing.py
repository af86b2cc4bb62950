"""Placing clients one after another in sites that still have room for them."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel

CHEAPEST, FULLEST, EMPTIEST = range(3)
"""Which of the sites that a client fits in it takes."""


class Bins(NamedTuple):
    """For each site: the room that is `left`, the `price` of a unit of it, and what opening it adds."""

    left: Floats
    price: Floats
    opening: Floats


class Items(NamedTuple):
    """For each client: its demand, its weight, its cost of going unserved, and its share still to place."""

    demand: Floats
    weight: Floats
    fine: Floats
    unplaced: Floats


class Parts(NamedTuple):
    """The shares that were placed. Each client has one, and each site that fills up may add one."""

    client: Ints
    site: Ints
    share: Floats
    distance: Floats


@helper
def _choice(pairs: Lists, items: Items, bins: Bins, j: int, split: bool, rule: int) -> int:
    """The position in client `j`'s list of the site that it takes next, or -1."""
    sites, distances = row_of(pairs, j)
    size = items.unplaced[j] * items.demand[j]
    chosen = -1
    least = np.inf
    for e in range(len(sites)):
        left = bins.left[sites[e]]
        cost = items.weight[j] * distances[e] + bins.opening[sites[e]]
        if (left >= size or (split and left > 0)) and cost <= items.fine[j]:
            score = cost + bins.price[sites[e]] * size
            if rule != CHEAPEST:
                score = left if rule == FULLEST else -left
            if score < least:
                least = score
                chosen = e
    return chosen


@kernel
def place_in_turn(
    pairs: Lists, items: Items, bins: Bins, split: bool, rule: int, out: Parts
) -> int:
    """Place each client by the `rule`, as far as it fits, and return the number of parts."""
    count = 0
    for j in range(len(items.demand)):
        sites, distances = row_of(pairs, j)
        while items.unplaced[j] > 0:
            e = _choice(pairs, items, bins, j, split, rule)
            if e < 0:
                break
            site = sites[e]
            share = items.unplaced[j]
            if share * items.demand[j] <= bins.left[site]:
                bins.left[site] -= share * items.demand[j]
            else:
                share = bins.left[site] / items.demand[j]
                bins.left[site] = 0.0
            items.unplaced[j] -= share
            bins.opening[site] = 0.0
            out.client[count] = j
            out.site[count] = site
            out.share[count] = share
            out.distance[count] = distances[e]
            count += 1
    return count
