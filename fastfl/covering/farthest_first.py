"""Gonzalez's farthest-first traversal for k-center.

Factor 2 on a metric, or 3 where sites are not the clients. k rounds of O(n) work and O(log n) depth;
a round reads only the blocks of clients that the new site may serve better.
"""

import numpy as np

from fastfl.bounds.certificate import far_apart
from fastfl.kernels import farthest
from fastfl.kernels.sources import scratch_for
from fastfl.kernels.tree import LEAF, leaves_for
from fastfl.model.problem import Outcome, Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import SOLO, run, team_for

_SOLO_WORK = 6000  # operations in a round, below which a second thread costs more than it saves
_CALL_WORK = 2e7  # operations between looks at the clock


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
        sites[0] = max(problem.costs.take(clients=clients[:1]).nearest().first[0], 0)
    return sites, clients


def farthest_first(problem: Problem, rng: np.random.Generator, monitor: Monitor) -> Outcome:
    """Open the nearest site of the worst-served client, `k` times."""
    n = problem.n
    k = problem.k
    costs = problem.costs
    sites, clients = _first_picks(problem, rng)
    frontier = _frontier(problem)
    step_work = max(costs.work / problem.m, 1)
    teams = np.stack([SOLO, team_for(4 * step_work)])
    few_blocks = int(_SOLO_WORK * len(frontier.visit) / step_work)
    scratch = scratch_for(teams[1, 1], max(problem.m, farthest.BLOCK)).value
    state = (costs.source, costs.by_site.source, scratch, frontier, np.zeros(problem.m, bool))
    done = stop = 0
    while done == stop < k:
        monitor.poll()
        stop = min(k, done + 1 + int(_CALL_WORK / step_work))
        done = farthest.traverse(
            teams, few_blocks, costs.symmetric, *state, sites, clients, done, stop
        )
    radius = float(np.maximum(frontier.worst[1], 0).view(np.float64))
    dual, lower = far_apart(problem, clients[np.count_nonzero(problem.fixed) : done + 1], radius)
    served = None
    if done == k:
        served = np.empty(n, np.int64), np.empty(n)
        run(farthest.read_frontier, n, 4 * n, frontier, *served)
    stats = {"rounds": done, "order": sites[:done].tolist()}
    return Outcome(problem.fill_up(sites[:done]), dual, lower, stats, served)
