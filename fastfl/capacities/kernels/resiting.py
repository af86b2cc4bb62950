"""Annealing of a region's sites, where each set of them costs what its best shared assignment does.

A move changes one or two slots. The present prices bound its cost from below in one read of the clients,
which rules out most moves. The rest start their assignment from those prices.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.capacities.kernels.regions import (
    CLOSED,
    Regions,
    closed_site_near,
    free_slot,
    kind_of_move,
)
from fastfl.capacities.kernels.transport import LEVELS, LINKS, MARKS, NEGLIGIBLE, Transport, balance
from fastfl.kernels.deadline import is_past
from fastfl.kernels.knapsack import Items, fractional, items_for
from fastfl.kernels.select import uniform
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, parallel

# In this share of the changes, the site that opens is unrelated to the one that closes.
_FAR_CHANGES = 0.2
# This share of the moves changes two facilities at once.
_DOUBLE_MOVES = 0.35
# Where any number may open, this share of the changes only closes a facility.
_CLOSING_CHANGES = 0.2
# This share then only opens one.
_OPENING_CHANGES = 0.2
# Screening a move is charged this many operations for each client.
_SCREEN_WORK = 3
# A region is given up if its first assignment takes more than this many budgets.
_FIRST_ASSIGNMENT_BUDGETS = 10
# A move that saves less than this share of the cost saves only rounding.
_LEAST_SAVING = 1e-12


class Workspace(NamedTuple):
    """A row for each lane."""

    start: Ints
    pairs: Ints  # each pair's client and slot
    amounts: Floats  # its cost and share
    links: Ints
    marks: Ints
    levels: Floats
    per_slot: Floats  # capacity, price, and the price before a move
    site: Ints
    is_open: Mask
    first: Ints  # per client: its cheapest slot at the prices,
    paid: Floats  # what it pays there, what at the next cheapest, and what after a move
    items: Items


def workspace_for(lanes: int, regions: Regions) -> Workspace:
    """Room for the largest of the `regions`."""
    _, m, n = regions.cost.shape
    nodes = regions.site.shape[1] + 1

    def rows(kind: type, *shape: int) -> np.ndarray:
        return np.zeros((lanes, *shape), kind)

    return Workspace(
        start=rows(np.int64, n + 1),
        pairs=rows(np.int64, 2, n * nodes),
        amounts=rows(float, 2, n * nodes),
        links=rows(np.int64, LINKS, n * nodes),
        marks=rows(np.int64, MARKS, nodes + 8),
        levels=rows(float, LEVELS, nodes + 8),
        per_slot=rows(float, 3, nodes + 8),
        site=rows(np.int64, nodes + 8),
        is_open=rows(bool, m + 64),
        first=rows(np.int64, n),
        paid=rows(float, 3, n),
        items=items_for(lanes, n),
    )


@helper
def _transport(regions: Regions, b: int, w: Workspace, lane: int) -> Transport:
    """The region's assignment problem, with every client paired with every slot; no slot is filled yet."""
    n = regions.clients[b]
    slots = regions.slots[b]
    pairs = w.pairs[lane]
    for j in range(n + 1):
        w.start[lane, j] = j * slots
    for e in range(n * slots):
        pairs[0, e] = e // slots
        pairs[1, e] = e % slots
    return Transport(
        w.start[lane],
        pairs[0],
        pairs[1],
        w.amounts[lane, 0],
        w.amounts[lane, 1],
        regions.demand[b][:n],
        w.per_slot[lane, 0][:slots],
        w.per_slot[lane, 1],
        w.links[lane],
        w.marks[lane],
        w.levels[lane],
        regions.deadline,
    )


@helper
def _fill(regions: Regions, b: int, t: Transport, slot: int, i: int) -> None:
    costs = regions.cost[b, i]
    for j in range(len(t.demand)):
        t.cost[t.start[j] + slot] = costs[j]
    t.capacity[slot] = regions.limit[b, i]


@helper
def _note_prices(t: Transport, first: Ints, paid: Floats, kept: Floats) -> None:
    """Each client's two cheapest slots at the prices, which are `kept`."""
    for slot in range(len(t.capacity) + 1):
        kept[slot] = t.price[slot]
    for j in range(len(t.demand)):
        near = far = np.inf
        for slot in range(len(t.capacity)):
            cost = t.cost[t.start[j] + slot] + t.price[slot] * t.demand[j]
            first[j] = slot if cost < near else first[j]
            far = min(far, max(near, cost))
            near = min(near, cost)
        paid[0, j] = near
        paid[1, j] = far


@helper
def _record(regions: Regions, b: int, t: Transport, site: Ints) -> None:
    for slot in range(len(site)):
        regions.site[b, slot] = site[slot]
        regions.price[b, slot] = t.price[slot]
    for j in range(len(t.demand)):
        best = 0
        for slot in range(len(site)):
            best = slot if t.share[t.start[j] + slot] > t.share[t.start[j] + best] else best
        regions.owner[b, j] = best


@helper
def _change(
    regions: Regions, b: int, site: Ints, first: Ints, is_open: Mask, j: int, other: int, draw: int
) -> tuple[int, int]:
    """A slot that is not the `other`, and a site for it near client `j`; or -1 for the slot."""
    seed = regions.seed[b]
    kind = kind_of_move(regions, b, draw)
    slot = first[j]
    if slot == other or slot == 0 or uniform(seed, draw + 1) < _FAR_CHANGES:
        slot = first[int(uniform(seed, draw + 2) * regions.clients[b])]
        if slot == other or slot == 0 or uniform(seed, draw + 3) < 0.5:
            slot = int(uniform(seed, draw + 2) * len(site))
    i = CLOSED if kind < _CLOSING_CHANGES else closed_site_near(regions, b, j, is_open, draw + 4)
    if _CLOSING_CHANGES <= kind < _CLOSING_CHANGES + _OPENING_CHANGES:
        slot = free_slot(site, other)
    if slot < 0 or slot == other or i < 0 or regions.fixed[b, site[slot]] or i == site[slot]:
        return -1, CLOSED
    return slot, i


@helper
def _collected(
    regions: Regions, b: int, i: int, u: Floats, items: Items, lane: int
) -> tuple[float, float]:
    """What site `i` collects of the dual `u`, and the price at which it is full."""
    count = 0
    costs = regions.cost[b, i]
    for j in range(regions.clients[b]):
        items.gain[lane, count] = u[j] - costs[j]
        items.size[lane, count] = regions.demand[b, j]
        count += u[j] > costs[j]
    return fractional(items, lane, count, regions.limit[b, i])


@parallel
def resite(lo: int, hi: int, lane: int, regions: Regions, w: Workspace, budget: float) -> None:
    """Search each region for about `budget` operations, and leave its best state in `regions`."""
    for b in range(lo, hi):
        n = regions.clients[b]
        t = _transport(regions, b, w, lane)
        site = w.site[lane][: regions.slots[b]]
        is_open = w.is_open[lane]
        first = w.first[lane]
        paid = w.paid[lane]
        kept = w.per_slot[lane, 2]
        for i in range(regions.sites[b]):
            is_open[i] = False
        current = 0.0
        for slot in range(len(site)):
            site[slot] = regions.site[b, slot]
            is_open[site[slot]] = True
            t.price[slot] = regions.price[b, slot]
            current += regions.opening[b, site[slot]]
            _fill(regions, b, t, slot, site[slot])
        travel, work = balance(t, True, np.inf, _FIRST_ASSIGNMENT_BUDGETS * budget, NEGLIGIBLE)
        if np.isnan(travel):
            continue
        best = current = current + travel
        _record(regions, b, t, site)
        _note_prices(t, first, paid, kept)
        draw = 0
        while work < budget and not is_past(regions.deadline):
            draw += 16
            work += _SCREEN_WORK * n
            j = int(uniform(regions.seed[b], draw) * n)
            one = _change(regions, b, site, first, is_open, j, -1, draw + 3)
            two = (-1, CLOSED)
            if one[0] < 0:
                continue
            if uniform(regions.seed[b], draw + 1) < _DOUBLE_MOVES:
                two = _change(regions, b, site, first, is_open, j, one[0], draw + 9)
                if two[1] == one[1] and two[1] != CLOSED:
                    continue
            opening = room = bound = 0.0
            count = 0
            for slot in range(1, len(site)):
                is_changed = slot == one[0] or slot == two[0]
                i = (one[1] if slot == one[0] else two[1]) if is_changed else site[slot]
                opening += regions.opening[b, i]
                room += regions.limit[b, i]
                count += i != CLOSED
                bound -= 0.0 if is_changed else t.price[slot] * t.capacity[slot]
            if room < regions.needed[b] or count < regions.fewest[b]:
                continue
            heat = regions.temperature[b] * (1 - work / budget)
            enough = (
                current * (1 - _LEAST_SAVING)
                - heat * math.log(uniform(regions.seed[b], draw + 2))
                - opening
            )
            for j in range(n):
                paid[2, j] = paid[1, j] if first[j] == one[0] or first[j] == two[0] else paid[0, j]
                bound += paid[2, j]
            for slot, i in (one, two):
                if slot >= 0:
                    value, t.price[slot] = _collected(regions, b, i, paid[2], w.items, lane)
                    bound -= value
            travel = np.inf
            if bound < enough:
                for slot, i in (one, two):
                    if slot >= 0:
                        _fill(regions, b, t, slot, i)
                travel, more = balance(t, True, enough, budget, NEGLIGIBLE)
                work += more
            for slot, i in (one, two):
                if slot >= 0 and travel < enough:
                    is_open[site[slot]] = False
                    is_open[i] = True
                    site[slot] = i
                elif slot >= 0 and bound < enough:
                    _fill(regions, b, t, slot, site[slot])
            if travel < enough:
                current = opening + travel
                work += n * len(site)
                _note_prices(t, first, paid, kept)
                if current < best:
                    best = current
                    _record(regions, b, t, site)
            for slot in range(len(site) + 1):
                t.price[slot] = kept[slot]
