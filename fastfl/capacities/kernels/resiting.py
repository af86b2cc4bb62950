"""Annealing of a region's sites, where each set of them costs what its best shared assignment does.

Most moves are refused, so a batch of them is priced side by side from the same state. The first that is
accepted is made, and the later ones are forgotten. The chain is so the same on any number of threads.
"""

from typing import NamedTuple

import numpy as np

from fastfl.capacities.kernels.regions import Regions
from fastfl.capacities.kernels.site_moves import (
    DRAWS_PER_MOVE,
    State,
    Trial,
    Workspace,
    assigned,
    try_move,
)
from fastfl.kernels.deadline import cancel, is_past
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, parallel, parallel_step

MANY_CLIENTS = 500
"""From this many clients, a move repays a thread, and can take longer than the whole search may."""
# Such a move is given up soon enough for at least this many to be tried.
_LEAST_MOVES = 16
# It may always read the pairs this many times.
_LEAST_READS = 12
# A batch has this many moves. It ends with its slowest one, so it is long.
_BATCH = 256
# A region is given up if its first assignment takes more than this many budgets.
_FIRST_ASSIGNMENT_BUDGETS = 10
# Each row is followed by this many unused entries, so that lanes share no cache line.
_PADDING = 8


class Batches(NamedTuple):
    """A row for each region that is searched at one time: its state, and the moves of its batch."""

    site: Ints
    price: Floats
    is_open: Mask
    first: Ints
    near: Floats
    far: Floats
    trial_site: Ints  # per move, as are the rest
    trial_price: Floats
    deadline: Ints
    cost: Floats
    work: Floats


def batches_for(lanes: int, regions: Regions) -> Batches:
    """Room for so many searches at one time."""
    _, m, n = regions.cost.shape
    nodes = regions.site.shape[1] + 1 + _PADDING

    def rows(kind: type, *shape: int) -> np.ndarray:
        return np.zeros((lanes, *shape), kind)

    return Batches(
        site=rows(np.int64, nodes),
        price=rows(float, nodes),
        is_open=rows(bool, m + 8 * _PADDING),
        first=rows(np.int64, n),
        near=rows(float, n),
        far=rows(float, n),
        trial_site=rows(np.int64, _BATCH, nodes),
        trial_price=rows(float, _BATCH, nodes),
        deadline=rows(np.int64, _BATCH, len(regions.deadline)),
        cost=rows(float, _BATCH),
        work=rows(float, _BATCH),
    )


@helper
def _trial(s: Batches, row: int, move: int) -> Trial:
    return Trial(s.trial_site[row, move], s.trial_price[row, move], s.deadline[row, move])


@helper
def _state(s: Batches, row: int, slots: int, cost: float, temperature: float) -> State:
    clients = (s.first[row], s.near[row], s.far[row])
    return State(s.site[row][:slots], s.price[row], s.is_open[row], *clients, cost, temperature)


@helper
def _adopt(regions: Regions, b: int, now: State, trial: Trial) -> None:
    """Go on from the plan of a `trial`, and note each client's two cheapest slots at its prices."""
    n = regions.clients[b]
    for i in range(regions.sites[b]):
        now.is_open[i] = False
    for j in range(n):
        now.near[j] = now.far[j] = np.inf
    for slot in range(len(now.site)):
        i = now.site[slot] = trial.site[slot]
        price = now.price[slot] = trial.price[slot]
        now.is_open[i] = True
        for j in range(n):
            cost = regions.cost[b, i, j] + price * regions.demand[b, j]
            now.first[j] = slot if cost < now.near[j] else now.first[j]
            now.far[j] = min(now.far[j], max(now.near[j], cost))
            now.near[j] = min(now.near[j], cost)


@parallel_step
def _try_moves(
    lo: int,
    hi: int,
    lane: int,
    regions: Regions,
    b: int,
    now: State,
    s: Batches,
    row: int,
    w: Workspace,
    draw: int,
    left: float,
    each: float,
) -> None:
    """Price moves, until one is accepted or the work that is `left` is spent. That cancels the later ones."""
    for move in range(lo, hi):
        trial = _trial(s, row, move)
        if is_past(trial.deadline):
            continue
        own = draw + DRAWS_PER_MOVE * move
        cost, work = try_move(regions, b, now, w, row + lane, trial, own, each)
        s.cost[row, move] = cost
        s.work[row, move] = work
        spent = 0.0
        if work > left / _BATCH:  # only such moves can spend it all
            for earlier in range(move + 1):
                spent += s.work[row, earlier]  # one that is still being priced adds nothing
        if cost < np.inf or spent >= left:
            for later in range(move + 1, _BATCH):
                cancel(s.deadline[row, later])


@helper
def _clear(regions: Regions, s: Batches, row: int) -> None:
    for move in range(_BATCH):
        s.cost[row, move] = np.inf
        s.work[row, move] = 0.0
        for entry in range(len(regions.deadline)):
            s.deadline[row, move, entry] = regions.deadline[entry]


@helper
def _record(regions: Regions, b: int, now: State) -> None:
    for slot in range(len(now.site)):
        regions.site[b, slot] = now.site[slot]
        regions.price[b, slot] = now.price[slot]


@parallel
def resite(
    lo: int,
    hi: int,
    lane: int,
    team: Ints,
    regions: Regions,
    s: Batches,
    w: Workspace,
    budget: float,
) -> None:
    """Search each region for about `budget` operations, and leave its best sites and prices in `regions`.

    The `team` prices the moves. Unless it has one lane, the regions must be searched on one.
    """
    for b in range(lo, hi):
        slots = regions.slots[b]
        _clear(regions, s, lane)
        trial = _trial(s, lane, 0)
        cost = 0.0
        for slot in range(slots):
            trial.site[slot] = regions.site[b, slot]
            trial.price[slot] = regions.price[b, slot]
            cost += regions.opening[b, trial.site[slot]]
        patience = _FIRST_ASSIGNMENT_BUDGETS * budget
        travel, work = assigned(regions, b, w, lane, trial, np.inf, patience)
        if np.isnan(travel):
            continue
        best = cost = cost + travel
        _adopt(regions, b, _state(s, lane, slots, cost, 0.0), trial)
        _record(regions, b, _state(s, lane, slots, cost, 0.0))
        draw = 0
        each = budget
        if regions.clients[b] >= MANY_CLIENTS:
            each = max(budget / _LEAST_MOVES, _LEAST_READS * regions.clients[b] * slots)
        while work < budget and not is_past(regions.deadline):
            now = _state(s, lane, slots, cost, regions.temperature[b] * (1 - work / budget))
            _clear(regions, s, lane)
            left = budget - work
            _try_moves(team, 0, _BATCH, regions, b, now, s, lane, w, draw, left, each)
            spent = 0.0
            for move in range(_BATCH):
                draw += DRAWS_PER_MOVE
                spent += s.work[lane, move]
                if s.cost[lane, move] < np.inf:
                    cost = s.cost[lane, move]
                    spent += regions.clients[b] * slots
                    _adopt(regions, b, now, _trial(s, lane, move))
                    break
                if spent >= left:
                    break
            work += spent
            if cost < best:
                best = cost
                _record(regions, b, now)
