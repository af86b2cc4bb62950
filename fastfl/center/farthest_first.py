"""Gonzalez's farthest-first traversal for k-center.

Factor 2 on a metric, or 3 where sites are not the clients. k rounds of O(n) work and O(log n) depth;
a round reads only the blocks of clients that the new site may serve better.
"""

import numpy as np

from fastfl.bounds.certificate import far_apart
from fastfl.kernels import farthest
from fastfl.kernels.sources import scratch_for
from fastfl.kernels.tree import LEAF, leaves_for
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import SOLO, lanes_for, run, team_for

# In a round of fewer operations than this, a second thread costs more than it saves.
_SOLO_WORK = 6000
# The clock is read after about this many operations.
_WORK_BETWEEN_POLLS = 2e7


def _frontier(problem: Problem) -> farthest.Frontier:
    n = problem.n
    nodes = 2 * max(1, leaves_for(n) * LEAF // farthest.BLOCK)
    order = problem.costs.by_site.column_order
    weights = problem.weights
    if order is None:
        order = np.empty(0, np.int64)
    elif not problem.unweighted:
        weights = weights.take(order)
    return farthest.Frontier(
        client=order,
        weight=weights,
        site=np.empty(n, np.int64),
        distance=np.empty(n),
        worst=np.full(nodes, -1),
        reach=np.zeros(nodes, np.int64),
        visit=np.empty(-(-n // farthest.BLOCK), np.int64),
    )


def _first_picks(problem: Problem, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Room for each step's site and farthest client, with the fixed sites or a first one filled in."""
    fixed = np.flatnonzero(problem.fixed)
    sites = np.full(problem.k + 1, -1)
    clients = np.full(problem.k + 1, int(problem.weights.argmax()))
    sites[: len(fixed)] = fixed
    if len(fixed) == 0:
        if problem.unweighted:
            clients[0] = rng.integers(problem.n)
        sites[0] = max(problem.costs.closest_sites(clients[:1])[0], 0)
    return sites, clients


def _by_rows(
    problem: Problem, frontier: farthest.Frontier, sites: Ints, clients: Ints, monitor: Monitor
) -> int:
    """Take the steps, many in a call; return how many there were."""
    costs = problem.costs
    step_work = max(costs.work / problem.m, 1)
    few_blocks = int(_SOLO_WORK * len(frontier.visit) / step_work)
    scratch = scratch_for(lanes_for(4 * step_work), max(problem.m, farthest.BLOCK)).value
    state = (costs.source, costs.by_site.source, scratch, frontier, np.zeros(problem.m, bool))
    done = stop = 0
    while done == stop < problem.k:
        monitor.advance(done / problem.k)
        monitor.poll()
        stop = min(problem.k, done + 1 + int(_WORK_BETWEEN_POLLS / step_work))
        teams = (SOLO, team_for(4 * step_work))
        done = farthest.traverse(
            teams, few_blocks, costs.symmetric, *state, sites, clients, done, stop
        )
    return done


def _row_by_row(
    problem: Problem, frontier: farthest.Frontier, sites: Ints, clients: Ints, monitor: Monitor
) -> int:
    """The same, where each new site's distances must be computed before a kernel can read them."""
    costs = problem.costs
    scratch = scratch_for(1, farthest.BLOCK).value
    is_open = np.zeros(problem.m, bool)
    same_row = np.zeros(problem.m, np.int64)
    for step in range(problem.k):
        monitor.advance(step / problem.k)
        monitor.poll()
        if sites[step] < 0:
            sites[step] = costs.closest_sites(clients[step : step + 1])[0]
        if sites[step] < 0 or is_open[sites[step]]:
            return step
        farthest_served = frontier.reach.view(np.float64)[1] if step else np.inf
        row = costs.by_site.row(sites[step], farthest_served)._replace(row_at=same_row)
        planned = np.maximum(sites, 0)  # so that the kernel does not choose the next
        state = (row, row, scratch, frontier, is_open, planned, clients)
        farthest.traverse((SOLO, SOLO), 0, False, *state, step, step + 1)
    return problem.k


def farthest_first(problem: Problem, rng: np.random.Generator, monitor: Monitor) -> Outcome:
    """Open the nearest site of the worst-served client, `k` times."""
    n = problem.n
    k = problem.k
    sites, clients = _first_picks(problem, rng)
    frontier = _frontier(problem)
    traverse = _by_rows if problem.costs.has_rows else _row_by_row
    done = traverse(problem, frontier, sites, clients, monitor)
    monitor.advance(1.0)
    radius = float(np.maximum(frontier.worst[1], 0).view(np.float64))
    dual, lower = far_apart(problem, clients[np.count_nonzero(problem.fixed) : done + 1], radius)
    served = None
    if done == k:
        served = np.empty(n, np.int64), np.empty(n)
        run(farthest.read_frontier, n, 4 * n, frontier, *served)
    stats = {"rounds": done, "order": sites[:done].tolist()}
    return Outcome(problem.fill_up(sites[:done]), dual, lower, stats, served)
