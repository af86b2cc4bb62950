"""Gonzalez's farthest-first traversal for k-center.

Factor 2 on a metric, or 3 where sites are not the clients. k rounds of O(n) work and O(log n) depth;
a round reads only the blocks of clients that the new site may serve better.
"""

import numpy as np

from fastfl.algorithms.certificate import far_apart
from fastfl.kernels import farthest
from fastfl.kernels.jit import SOLO, run, team_for
from fastfl.kernels.sources import scratch_for
from fastfl.kernels.tree import LEAF, leaves_for
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch

_SOLO_WORK = 6000  # operations in a round, below which a second thread costs more than it saves


def _frontier(problem: Problem) -> farthest.Frontier:
    n, nodes = problem.n, 2 * max(1, leaves_for(problem.n) * LEAF // farthest.BLOCK)
    heaps = np.full(nodes, -1), np.zeros(nodes, np.int64)
    visit = np.empty(-(-n // farthest.BLOCK), np.int64)
    order, weights = problem.costs.by_site.column_order, problem.weights
    if order is None:
        order = visit[:0]
    elif not problem.unweighted:
        weights = weights.take(order)
    return farthest.Frontier(order, weights, np.empty(n, np.int64), np.empty(n), *heaps, visit)


def farthest_first(problem: Problem, rng: np.random.Generator, watch: Watch) -> Outcome:
    """Open the nearest site of the worst-served client, `k` times."""
    n, k, costs = problem.n, problem.k, problem.costs
    fixed = np.flatnonzero(problem.fixed)
    sites, clients = np.full(k + 1, -1), np.full(k + 1, int(problem.weights.argmax()))
    sites[: len(fixed)] = fixed
    if len(fixed) == 0:
        if problem.unweighted:
            clients[0] = rng.integers(n)
        sites[0] = max(costs.take(clients=clients[:1]).nearest().first[0], 0)
    frontier, is_open = _frontier(problem), np.zeros(problem.m, bool)
    step_work = costs.work / problem.m
    teams = np.stack([SOLO, team_for(4 * step_work)])
    few = int(_SOLO_WORK * len(frontier.visit) / max(step_work, 1))
    room = scratch_for(teams[1, 1], max(problem.m, farthest.BLOCK)).value
    sources = (costs.source, costs.by_site.source, room, frontier, is_open)
    done, stop = 0, 0
    while done == stop < k:
        watch.poll()
        stop = min(k, done + 1 + int(2e7 / max(step_work, 1)))
        done = farthest.traverse(teams, few, costs.symmetric, *sources, sites, clients, done, stop)
    radius = float(np.maximum(frontier.worst[1], 0).view(np.float64))
    dual, lower = far_apart(problem, clients[len(fixed) : done + 1], radius)
    stats = {"rounds": done, "order": sites[:done].tolist()}
    served = None
    if done == k:
        served = np.empty(n, np.int64), np.empty(n)
        run(farthest.read_frontier, n, 4 * n, frontier, *served)
    return Outcome(problem.fill_up(sites[:done]), dual, lower, stats, served)
