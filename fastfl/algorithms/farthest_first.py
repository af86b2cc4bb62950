"""Gonzalez's farthest-first traversal for k-center.

Factor 2 on a metric, or 3 where sites are not the clients. k rounds of O(n) work and O(log n) depth;
a round touches only the clients within the present radius of the new site.
"""

import numpy as np

from fastfl.algorithms.certificate import far_apart
from fastfl.kernels import farthest
from fastfl.kernels.jit import team_for
from fastfl.kernels.sources import scratch_for
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch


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
    blocks = -(-n // farthest.BLOCK)
    maxima = (np.empty(blocks), np.empty(blocks, np.int64), np.full(blocks, np.inf))
    state = (problem.weights, np.full(n, -1), np.full(n, np.inf), *maxima, np.ones(blocks, bool))
    frontier, is_open = farthest.Frontier(*state), np.zeros(problem.m, bool)
    step_work = costs.work / problem.m
    team = team_for(16 * step_work)
    span = max(farthest.BLOCK, 1 << (n // 16).bit_length()) if costs.splits_rows else 1 << 32
    scratch = scratch_for(int(team[1]), max(n, problem.m))
    sources = (costs.source, costs.by_site.source, scratch, span, frontier, is_open)
    done, stop = 0, 0
    while done == stop < k:
        watch.poll()
        stop = min(k, done + 1 + int(2e7 / max(step_work, 1)))
        done = farthest.traverse(team, *sources, sites, clients, done, stop)
    radius = max(float(frontier.worst.max()), 0.0)
    dual, lower = far_apart(problem, clients[len(fixed) : done + 1], radius)
    served = (frontier.site, frontier.distance) if done == k else None
    return Outcome(problem.fill_up(sites[:done]), dual, lower, {"rounds": done}, served)
