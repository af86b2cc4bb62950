"""Local search for k-median, k-means and facility location (section 7).

On a metric a local optimum is within 5 + eps (k-median), 81 + eps (k-means) or 3 + eps (facility
location, with open and close moves) of optimal, from any start. A round prices every move in O(m) work
and O(log m) depth, for m pairs; the k-center start bounds the rounds by O(k log n / eps).

Departures from the paper: all swaps are priced in O(n^2), not O(k n^2), from each client's two nearest
facilities; a round makes many moves, each rechecked; and rounds run on a core, which
`fastfl.sums.swap_search` widens until a pass over all pairs finds no move.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels import swaps
from fastfl.kernels.ledger import NO_RULES, Ledger, NoRules
from fastfl.kernels.lists import entries
from fastfl.kernels.swaps import Core, Moves, Plan
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import lanes_for, run

NOISE = 1e-12
"""Savings below this share of the cost are rounding error."""
_TRIES = 3  # moves that a round rechecks near one facility; later ones are mostly spoilt
_ACTIVE = 4  # sites per facility that are priced again between complete rounds
_MOSTLY_STALE = 0.15  # the share of changed clients from which nearly every site is affected


class Descent(NamedTuple):
    """A local optimum of a core. The gains of `priced` are the dual sums of `plan.near`."""

    sites: Ints
    cost: float
    plan: Plan
    priced: Moves
    rounds: int
    moves: int


def least_saving(eps: float | None, facilities: int) -> float:
    """The share of the cost that a move must save: the paper's `beta / k`."""
    return NOISE if eps is None else max(NOISE, eps / (1 + eps) / facilities)


def plan_for(core: Core, sites: Ints) -> Plan:
    """The plan that opens `sites`; all of its clients are stale."""
    n = len(core.cap)
    is_open = np.zeros(len(core.opening) + 1, bool)
    is_open[sites] = True
    return Plan(
        is_open=is_open,
        first=np.empty(n, np.uint32),
        near=np.empty(n),
        second=np.empty(n, np.uint32),
        far=np.empty(n),
        loss=np.zeros(len(is_open)),
        stale=np.ones(n, bool),
    )


def settle(core: Core, plan: Plan, work: int, dirty: Mask | None = None) -> tuple[Ints, float]:
    """Make `plan` exact and mark the sites affected; return its open sites and its cost in the core."""
    n = len(core.cap)
    sites = plan.is_open.nonzero()[0]
    share = np.count_nonzero(plan.stale) / n
    marks = np.empty(0, bool)
    if dirty is not None and share > _MOSTLY_STALE:
        dirty[:] = True
    elif dirty is not None:
        marks = dirty
    run(swaps.refresh, n, share * work, core, plan, marks)
    run(swaps.total_losses, len(sites), 8 * n, core, plan, sites)
    return sites, float(plan.near.sum() + core.opening[sites].sum())


def _promising(profit: Floats, facilities: int) -> float:
    """The least profit of the sites that are worth pricing again; always below 0."""
    count = _ACTIVE * facilities
    if len(profit) <= count:
        return -np.inf
    return min(float(np.partition(profit, -count)[-count]), -1e-300)


def _tolls(ledger: Ledger | NoRules) -> float:
    return float(ledger.due[0]) if isinstance(ledger, Ledger) else 0.0


def descend(
    core: Core,
    start: Ints,
    monitor: Monitor,
    share: float = NOISE,
    ledger: Ledger | NoRules = NO_RULES,
) -> Descent:
    """Make moves that each save more than `share` of the cost, until there is none.

    Under rules, the cost counts the tolls of the `ledger`, which must stand at the `start`.
    """
    m = len(core.opening)
    work = entries(core.columns)
    plan = plan_for(core, start)
    priced = Moves(np.zeros(m), np.empty(m), np.empty(m, np.int64), np.ones(m, bool))
    extra, touched = swaps.move_scratch(lanes_for(work), m)
    state = (core, plan, ledger)
    rounds = moves = 0
    previous_cost = np.inf
    least_profit = -np.inf
    complete = True
    sites, cost = settle(core, plan, work)
    cost += _tolls(ledger)
    while True:
        monitor.poll()
        rounds += 1
        # 1. Price, in parallel, the best move with each site that the last round affected.
        by_loss = sites[plan.loss[sites].argsort()]
        run(swaps.price_moves, m, work, *state, by_loss, least_profit, extra, touched, priced)
        # 2. Recheck and make the improving ones, best first, unless the last round's were noise.
        least = share * abs(cost)
        good = np.flatnonzero(priced.profit > (least if cost < previous_cost else np.inf))
        good = good[np.argsort(-priced.profit[good])]
        scratch = (extra[0], touched[0], np.full(m + 1, _TRIES))
        made = swaps.apply_moves(*state, good, priced.rival, by_loss, least, *scratch)
        if made:
            if complete:
                least_profit = _promising(priced.profit, len(sites))
            previous_cost = cost
            moves += made
            complete = False
            sites, cost = settle(core, plan, work, priced.dirty)
            cost += _tolls(ledger)
        elif complete:
            return Descent(sites, cost, plan, priced, rounds, moves)
        else:  # a move can also change prices far away, so the last round prices every site
            priced.dirty[:] = True
            least_profit = -np.inf
            complete = True
