"""Cores, and the swap search on one.

A core keeps each client's pairs within a radius, and lets the client pay a cap instead. With the cap at
the radius no solution costs more in the core than in the instance, so the core's bounds hold in the
instance. Searches set the cap higher, so that they are not tempted to strand clients.
"""

from typing import NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints, Mask
from fastfl.kernels import swaps
from fastfl.kernels.jit import lanes_for, run
from fastfl.kernels.lists import Lists, entries, extend, keep_beyond, scale_rows, transpose
from fastfl.kernels.swaps import Core, Offers, Plan
from fastfl.problem import Problem
from fastfl.watch import Watch

NOISE = 1e-12
"""Savings below this share of the cost are rounding error."""
_TRIES = 3
_ACTIVE = 4  # sites per facility


def _weigh(problem: Problem, rows: Lists) -> Lists:
    if not problem.unweighted:
        run(scale_rows, problem.n, entries(rows), rows, problem.weights)
    return rows


def build_core(
    problem: Problem, sites: Ints | None, radius: Floats, ceiling: float, order: Ints | None = None
) -> Core:
    """The core of `sites` (or all) within `radius`, in which no client pays over `ceiling`.

    Moves are priced faster if `order` puts the clients of each facility together.
    """
    radius = np.minimum(radius, problem.radius(ceiling))
    rows = _weigh(problem, problem.costs.take(sites=sites).lists(radius))
    kept = slice(None) if sites is None else sites
    opening, fixed = problem.opening[kept], problem.fixed[kept]
    columns = transpose(rows, len(opening), order)
    return Core(rows, columns, problem.weights * radius, opening, fixed, problem.k, False)


def lengthen(core: Core, problem: Problem, sites: Ints | None, old: Floats, new: Floats) -> Core:
    """`core`, built for the radius `old`, at the radius `new`."""
    extra = problem.costs.take(sites=sites).lists(np.where(new > old, new, 0.0))
    run(keep_beyond, problem.n, entries(extra), extra, old)
    columns = extend(core.columns, transpose(_weigh(problem, extra), len(core.opening)))
    return core._replace(rows=extend(core.rows, extra), columns=columns, cap=problem.weights * new)


def plan_for(core: Core, sites: Ints) -> Plan:
    """The plan that opens `sites`; all of its clients are stale."""
    n, m = len(core.cap), len(core.opening)
    is_open = np.zeros(m + 1, bool)
    is_open[sites] = True
    first, second = np.empty(n, np.uint32), np.empty(n, np.uint32)
    return Plan(is_open, first, np.empty(n), second, np.empty(n), np.zeros(m + 1), np.ones(n, bool))


def settle(core: Core, plan: Plan, work: int, dirty: Mask | None = None) -> tuple[Ints, float]:
    """Make `plan` exact and mark the sites affected; return its open sites and its cost in the core."""
    sites, share = plan.is_open.nonzero()[0], np.count_nonzero(plan.stale) / len(core.cap)
    if dirty is not None and share > 0.15:  # nearly all are, and finding out is dear
        dirty[:], dirty = True, None
    marks = np.empty(0, bool) if dirty is None else dirty
    run(swaps.refresh, len(core.cap), share * work, core, plan, marks)
    run(swaps.total_losses, len(sites), 8 * len(core.cap), core, plan, sites)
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
    offers = Offers(np.zeros(m), np.empty(m), np.empty(m, np.int64), np.ones(m, bool))
    extra = np.zeros((lanes_for(work), m + 17))
    touched = np.empty(extra.shape, np.uint32)
    rounds, moves, best, hopeless, complete = 0, 0, np.inf, -np.inf, True
    sites, cost = settle(core, plan, work)
    while True:
        watch.poll()
        rounds += 1
        # 1. Price, in parallel, the best move with each site that the last round affected.
        by_loss = sites[plan.loss[sites].argsort()]
        run(swaps.price_moves, m, work, core, plan, by_loss[0], hopeless, extra, touched, offers)
        # 2. Recheck and make the improving ones, best first, unless the last round's were noise.
        good = np.flatnonzero(offers.profit > (share * cost if cost < best else np.inf))
        good = good[np.argsort(-offers.profit[good])]
        room = (extra[0], touched[0], np.full(m + 1, _TRIES))
        made = swaps.apply_moves(core, plan, good, offers.home, by_loss, share * cost, *room)
        if made:
            if complete and m > _ACTIVE * len(sites):  # until the next complete round, try the best
                ranked = np.partition(offers.profit, -_ACTIVE * len(sites))
                hopeless = min(float(ranked[-_ACTIVE * len(sites)]), -1e-300)
            best, moves, complete = cost, moves + made, False
            sites, cost = settle(core, plan, work, offers.dirty)
        elif complete:
            return Descent(sites, cost, plan, offers, rounds, moves)
        else:  # a move can also change prices far away, so the last round prices every site
            offers.dirty[:], hopeless, complete = True, -np.inf, True
