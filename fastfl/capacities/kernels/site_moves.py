"""One proposed change of a region's sites: drawing it, screening it, and pricing it in full.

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
    permits,
)
from fastfl.capacities.kernels.transport import LEVELS, LINKS, MARKS, NEGLIGIBLE, Transport, balance
from fastfl.kernels.knapsack import Items, fractional, items_for
from fastfl.kernels.select import uniform
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, subroutine

DRAWS_PER_MOVE = 16
"""The random numbers that are set aside for each move."""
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
# A move that saves less than this share of the cost saves only rounding.
_LEAST_SAVING = 1e-12
# Each lane's row is followed by this many unused entries, so that lanes share no cache line.
_PADDING = 8


class Workspace(NamedTuple):
    """A row for each lane, in which it assigns the clients of a region."""

    region: Ints  # first in each row: the region that the pairs are of, or -1
    site: Ints  # per slot: the site whose costs the pairs have
    start: Ints
    pairs: Ints  # each pair's client and slot
    amounts: Floats  # its cost and share
    links: Ints
    marks: Ints
    levels: Floats
    capacity: Floats  # per slot
    floor: Floats  # per slot
    paid: Floats  # per client, after a move
    items: Items


class State(NamedTuple):
    """Where the search of one region stands."""

    site: Ints  # per slot
    price: Floats  # per slot, and one more
    is_open: Mask  # per site
    first: Ints  # per client: its cheapest slot at the prices
    near: Floats  # per client: what it pays there
    far: Floats  # per client: what it would pay at the next cheapest
    cost: float
    temperature: float


class Trial(NamedTuple):
    """Room for the plan that a move leads to, and the deadline by which it must be priced."""

    site: Ints
    price: Floats
    deadline: Ints


def workspace_for(lanes: int, regions: Regions) -> Workspace:
    """Room for the largest of the `regions`."""
    n = regions.cost.shape[2]
    nodes = regions.site.shape[1] + 1

    def rows(kind: type, *shape: int) -> np.ndarray:
        return np.empty((lanes, *shape), kind)

    return Workspace(
        region=np.full((lanes, _PADDING), -1),
        site=rows(np.int64, nodes + _PADDING),
        start=rows(np.int64, n + 1),
        pairs=rows(np.int64, 2, n * nodes),
        amounts=rows(float, 2, n * nodes),
        links=rows(np.int64, LINKS, n * nodes),
        marks=rows(np.int64, MARKS, nodes + _PADDING),
        levels=rows(float, LEVELS, nodes + _PADDING),
        capacity=rows(float, nodes + _PADDING),
        floor=rows(float, nodes + _PADDING),
        paid=rows(float, n),
        items=items_for(lanes, n),
    )


@subroutine
def assigned(
    regions: Regions, b: int, w: Workspace, lane: int, trial: Trial, enough: float, budget: float
) -> tuple[float, float]:
    """`balance` for the sites of the `trial`, from its prices, which are updated."""
    n = regions.clients[b]
    slots = regions.slots[b]
    pairs = w.pairs[lane]
    costs = w.amounts[lane, 0]
    if w.region[lane, 0] != b:
        w.region[lane, 0] = b
        for j in range(n + 1):
            w.start[lane, j] = j * slots
        for slot in range(slots):
            w.site[lane, slot] = -1
        for j in range(n):
            for slot in range(slots):
                pairs[0, j * slots + slot] = j
                pairs[1, j * slots + slot] = slot
    for slot in range(slots):
        i = trial.site[slot]
        if w.site[lane, slot] != i:
            w.site[lane, slot] = i
            w.capacity[lane, slot] = regions.limit[b, i]
            w.floor[lane, slot] = regions.floor[b, i]
            for j in range(n):
                costs[j * slots + slot] = regions.cost[b, i, j]
    transport = Transport(
        w.start[lane],
        pairs[0],
        pairs[1],
        costs,
        w.amounts[lane, 1],
        regions.demand[b][:n],
        w.capacity[lane][:slots],
        w.floor[lane][:slots],
        trial.price,
        w.links[lane],
        w.marks[lane],
        w.levels[lane],
        trial.deadline,
    )
    return balance(transport, True, enough, budget, NEGLIGIBLE)


@helper
def _change(regions: Regions, b: int, now: State, j: int, other: int, draw: int) -> tuple[int, int]:
    """A slot that is not the `other`, and a site for it near client `j`; or -1 for the slot."""
    seed = regions.seed[b]
    site = now.site
    kind = kind_of_move(regions, b, draw)
    slot = now.first[j]
    if slot == other or slot == 0 or uniform(seed, draw + 1) < _FAR_CHANGES:
        slot = now.first[int(uniform(seed, draw + 2) * regions.clients[b])]
        if slot == other or slot == 0 or uniform(seed, draw + 3) < 0.5:
            slot = int(uniform(seed, draw + 2) * len(site))
    i = CLOSED
    if kind >= _CLOSING_CHANGES:
        i = closed_site_near(regions, b, j, now.is_open, draw + 4)
    if _CLOSING_CHANGES <= kind < _CLOSING_CHANGES + _OPENING_CHANGES:
        slot = free_slot(site, other)
    if slot < 0 or slot == other or i < 0 or regions.fixed[b, site[slot]] or i == site[slot]:
        return -1, CLOSED
    return slot, i


@helper
def _drawn(regions: Regions, b: int, now: State, draw: int, site: Ints) -> tuple[int, int]:
    """Put in `site` the sites after a random move, and return the slots that it changes, or -1 for each."""
    seed = regions.seed[b]
    j = int(uniform(seed, draw) * regions.clients[b])
    slot, i = _change(regions, b, now, j, -1, draw + 3)
    other_slot = -1
    other = CLOSED
    if slot >= 0 and uniform(seed, draw + 1) < _DOUBLE_MOVES:
        other_slot, other = _change(regions, b, now, j, slot, draw + 9)
    if slot < 0 or (other == i and i != CLOSED):
        return -1, -1
    for each in range(len(now.site)):
        site[each] = now.site[each]
    site[slot] = i
    if other_slot >= 0:
        site[other_slot] = other
    return slot, other_slot


@helper
def _collected(
    regions: Regions, b: int, i: int, paid: Floats, items: Items, lane: int
) -> tuple[float, float]:
    """The most that site `i` collects from clients who offer what they have `paid`, and its price."""
    costs = regions.cost[b, i]
    demand = regions.demand[b]
    count = 0
    for j in range(len(paid)):
        items.gain[lane, count] = paid[j] - costs[j]
        items.size[lane, count] = demand[j]
        count += paid[j] > costs[j]
    lacking = regions.floor[b, i]
    for e in range(count if lacking > 0 else 0):
        lacking -= items.size[lane, e]
    if lacking <= 0:
        return fractional(items, lane, count, regions.limit[b, i])
    for j in range(len(paid)):
        if paid[j] <= costs[j] and demand[j] > 0:
            items.gain[lane, count] = paid[j] - costs[j]
            items.size[lane, count] = demand[j]
            count += 1
    return fractional(items, lane, count, regions.floor[b, i])


@helper
def _least_travel(
    regions: Regions,
    b: int,
    now: State,
    w: Workspace,
    lane: int,
    trial: Trial,
    changed: tuple[int, int],
) -> float:
    """A bound on the cost of the assignment after a move. It also sets the trial's first prices."""
    paid = w.paid[lane][: regions.clients[b]]
    bound = 0.0
    for j in range(len(paid)):
        has_lost = now.first[j] == changed[0] or now.first[j] == changed[1]
        paid[j] = now.far[j] if has_lost else now.near[j]
        bound += paid[j]
    trial.price[0] = now.price[0]
    for slot in range(1, len(now.site)):
        i = trial.site[slot]
        if slot != changed[0] and slot != changed[1]:
            trial.price[slot] = now.price[slot]
            load = regions.limit[b, i] if now.price[slot] >= 0 else regions.floor[b, i]
            bound -= now.price[slot] * load
            continue
        collected, trial.price[slot] = _collected(regions, b, i, paid, w.items, lane)
        bound -= collected
    return bound


@helper
def try_move(
    regions: Regions,
    b: int,
    now: State,
    w: Workspace,
    lane: int,
    trial: Trial,
    draw: int,
    budget: float,
) -> tuple[float, float]:
    """The cost after the move of this `draw`, which is infinite unless it is accepted; and the work done."""
    work = float(_SCREEN_WORK * regions.clients[b])
    changed = _drawn(regions, b, now, draw, trial.site)
    if changed[0] < 0:
        return np.inf, work
    opening = room = 0.0
    count = 0
    for i in trial.site[1 : len(now.site)]:
        opening += regions.opening[b, i]
        room += regions.limit[b, i]
        count += i != CLOSED
    if room < regions.needed[b] or count < regions.fewest[b]:
        return np.inf, work
    site = trial.site[: len(now.site)]
    if not (
        permits(regions, b, site, changed[0]) and permits(regions, b, site, max(changed[1], 0))
    ):
        return np.inf, work
    slack = -now.temperature * math.log(uniform(regions.seed[b], draw + 2))
    enough = now.cost * (1 - _LEAST_SAVING) + slack - opening
    if not _least_travel(regions, b, now, w, lane, trial, changed) < enough:
        return np.inf, work
    travel, more = assigned(regions, b, w, lane, trial, enough, budget)
    return opening + travel if travel < enough else np.inf, work + more
