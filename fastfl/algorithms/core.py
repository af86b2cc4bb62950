"""Cores, and the swap search on one.

A core keeps each client's pairs within a radius and lets it pay the cost at that radius instead. No
solution costs more in a core than in the instance, so a solution in which no client takes that way
out, and which is optimal or locally optimal in the core, is so in the instance, among the core's sites.
"""

from typing import NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.costs.base import Costs
from fastfl.kernels import swaps
from fastfl.kernels.jit import lanes_for, run
from fastfl.kernels.lists import entries, scale_rows, transpose
from fastfl.kernels.swaps import Core, Offers, Plan
from fastfl.problem import Problem
from fastfl.watch import Watch

NOISE = 1e-12
"""Savings below this share of the cost are rounding error."""
_TRIES = 3


def build_core(problem: Problem, sites: Ints | None, radius: Floats, ceiling: float) -> Core:
    """The core of `sites` (or all) within `radius`, in which no client pays over `ceiling`."""
    radius = np.minimum(radius, problem.radius(ceiling))
    part: Costs = problem.costs if sites is None else problem.costs.take(sites=sites)
    rows, kept = part.lists(radius), slice(None) if sites is None else sites
    if not problem.unweighted:
        run(scale_rows, problem.n, entries(rows), rows, problem.weights)
    rest = (problem.opening[kept], problem.fixed[kept], problem.k, False)
    return Core(rows, transpose(rows, part.m), problem.weights * radius, *rest)


def plan_for(core: Core, sites: Ints) -> Plan:
    """The plan that opens `sites`; all of its clients are stale."""
    n, m = len(core.cap), len(core.opening)
    is_open = np.zeros(m + 1, bool)
    is_open[sites] = True
    first, second = np.empty(n, np.uint32), np.empty(n, np.uint32)
    return Plan(is_open, first, np.empty(n), second, np.empty(n), np.zeros(m + 1), np.ones(n, bool))


def settle(core: Core, plan: Plan, dirty: np.ndarray, work: int) -> tuple[Ints, float]:
    """Make `plan` exact; return its open sites and its cost in the core."""
    sites = np.flatnonzero(plan.is_open)
    run(swaps.refresh, len(core.cap), work, core, plan, dirty)
    run(swaps.total_losses, len(sites), 4 * len(core.cap), core, plan, sites)
    return sites, float(plan.near.sum() + core.opening[sites].sum())


class Descent(NamedTuple):
    """A local optimum of a core. The offers' gains are the dual sums of `plan.near`."""

    sites: Ints
    cost: float
    plan: Plan
    offers: Offers
    rounds: int
    moves: int


def descend(core: Core, start: Ints, watch: Watch, share: float = NOISE) -> Descent:
    """Make moves that each save more than `share` of the cost, until there is none."""
    m, work, plan = len(core.opening), entries(core.columns), plan_for(core, start)
    offers = Offers(np.empty(m), np.empty(m), np.empty(m, np.int64), np.ones(m, bool))
    extra = np.zeros((lanes_for(work), m + 17))
    touched = np.empty(extra.shape, np.uint32)
    rounds, moves, best, complete = 0, 0, np.inf, True
    sites, cost = settle(core, plan, offers.dirty, work)
    while True:
        watch.poll()
        rounds += 1
        # 1. Price, in parallel, the best move with each site that the last round affected.
        by_loss = sites[np.argsort(plan.loss[sites], kind="stable")]
        run(swaps.price_moves, m, work, core, plan, by_loss[0], extra, touched, offers)
        # 2. Recheck and make the improving ones, best first, unless the last round's were noise.
        good = np.flatnonzero(offers.profit > (share * cost if cost < best else np.inf))
        good = good[np.argsort(-offers.profit[good])]
        room = (extra[0], touched[0], np.full(m + 1, _TRIES))
        made = swaps.apply_moves(core, plan, good, offers.home, by_loss, share * cost, *room)
        if made:
            best, moves, complete = cost, moves + made, False
            sites, cost = settle(core, plan, offers.dirty, work)
        elif complete:
            return Descent(sites, cost, plan, offers, rounds, moves)
        else:  # a move can also change prices far away, so the last round prices every site
            offers.dirty[:], complete = True, True
