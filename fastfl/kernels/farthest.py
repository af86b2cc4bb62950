"""Farthest-first traversal, and the bound that far-apart clients prove."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints, Mask
from fastfl.kernels.jit import kernel, parallel
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.sources import Scratch, row_below, two_nearest

BLOCK = 128


class Frontier(NamedTuple):
    """Each client's nearest open site so far, with maxima over blocks of `BLOCK` clients."""

    weight: Floats
    site: Ints
    distance: Floats
    worst: Floats  # per block: the greatest weighted distance,
    who: Ints  # the client that has it,
    reach: Floats  # the greatest distance,
    changed: Mask  # and whether these are out of date


@parallel
def _approach(
    lo: int, hi: int, lane: int, by_site: Any, scratch: Scratch, i: int, span: int, f: Frontier
) -> None:
    targets, values = scratch.target[lane], scratch.value[lane]
    for first in range(lo * span, hi * span, span):
        blocks = range(first // BLOCK, min((first + span) // BLOCK, len(f.reach)))
        radius = 0.0
        for block in blocks:
            radius = max(radius, f.reach[block])
        for e in range(row_below(by_site, i, radius, first, span, targets, values)):
            j = targets[e]
            if values[e] < f.distance[j]:
                f.distance[j], f.site[j], f.changed[j // BLOCK] = values[e], i, True
        for block in blocks:
            if f.changed[block]:
                distance, weight = f.distance[block * BLOCK :][:BLOCK], f.weight[block * BLOCK :]
                worst, who, reach = -1.0, 0, 0.0
                for e in range(len(distance)):
                    reach = max(reach, distance[e])
                    cost = weight[e] * distance[e] if weight[e] > 0 else -1.0
                    if cost > worst:
                        worst, who = cost, block * BLOCK + e
                f.worst[block], f.who[block], f.reach[block] = worst, who, reach
                f.changed[block] = False


@kernel
def traverse(
    team: Ints,
    by_client: Any,
    by_site: Any,
    scratch: Scratch,
    span: int,
    f: Frontier,
    is_open: Mask,
    sites: Ints,
    clients: Ints,
    lo: int,
    hi: int,
) -> int:
    """Open `sites[lo:hi]`, note in `clients` who is then farthest, and choose the next if it is -1.

    The next site is that client's nearest. Returns the step at which it was open already, or `hi`.
    """
    for step in range(lo, hi):
        if sites[step] < 0:
            return step
        is_open[sites[step]] = True
        _approach(team, 0, -(-len(f.site) // span), by_site, scratch, sites[step], span, f)
        top, worst = 0, -np.inf
        for block in range(len(f.worst)):
            if f.worst[block] > worst:
                top, worst = block, f.worst[block]
        clients[step + 1] = f.who[top]
        if sites[step + 1] < 0:
            nearest = two_nearest(by_client, f.who[top], scratch.value[0])[0]
            sites[step + 1] = -1 if nearest < 0 or is_open[nearest] else nearest
    return hi


@kernel
def least_shared_cost(rows: Lists, weight: Floats, least: Floats) -> float:
    """The least cost at which one site serves two rows. `least` is per site: inf, or 0 if fixed."""
    shared = np.inf
    for j in range(len(weight)):
        sites, distance = row_of(rows, j)
        for e in range(len(sites)):
            cost, i = weight[j] * distance[e], sites[e]
            shared, least[i] = min(shared, max(cost, least[i])), min(cost, least[i])
    return shared
