"""Filtering and parallel rounding of a fractional solution (section 6.2).

Factor 4 + eps over the fractional cost, on a metric. O(log m) rounds (to base 1 + eps), each one
U-dominator set, for m pairs.

Departures from the paper: MaxUDom runs on the round's clients only; every client whose ball meets a
chosen ball is then removed, so chosen balls are disjoint across rounds; alpha is 1/3; `x` is cleaned
of solver noise, and a ball always holds the client's nearest site.
"""

import numpy as np

from fastfl.bounds.certificate import best_multiple, proved
from fastfl.costs.base import closed
from fastfl.costs.sparse import cached
from fastfl.kernels.luby import NO_LABEL
from fastfl.model.outcome import Fractional, Outcome
from fastfl.model.problem import Problem
from fastfl.paper.dominator_set import Bipartite, u_dominator_set
from fastfl.runtime.monitor import Monitor

_ALPHA = 1 / 3
_LIST_ALLOWANCE = 4  # times the usual budget for lists: every round reads the balls again
_MULTIPLES = (0.8, 2.5)  # of the fractional distances; a dual also pays towards opening


def lp_rounding(
    problem: Problem, fractional: Fractional, eps: float, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """Open the cheapest site in each of a family of disjoint balls, smallest balls first."""
    started = monitor.seconds
    delta = fractional.distance
    live = problem.weights > 0
    # Filtering: the ball B_j, and the cheapest site in it.
    radius = np.where(live, closed((1 + _ALPHA) * delta), 0.0)
    balls = cached(problem.costs, radius, allowance=_LIST_ALLOWANCE)
    graph = Bipartite(balls, balls.by_site, radius, np.full(problem.m, np.inf))
    by_cost = np.lexsort((-fractional.y, np.where(problem.fixed, 0.0, problem.opening)))
    cheapest = graph.to_u(np.argsort(by_cost), live)
    theta = float((problem.weights * delta).sum() + (problem.opening * fractional.y).sum())
    floor = theta / (problem.weights.sum() or 1.0) / (problem.n * problem.m**2)
    opened = problem.fixed.copy()
    rounds = 0
    luby_rounds = 0
    while live.any():
        monitor.poll()
        # 1, 2. The clients within 1 + eps of the least fractional distance.
        batch = np.flatnonzero(live & (delta <= max((1 + eps) * delta[live].min(), floor)))
        part = balls.take(clients=batch)
        within = Bipartite(part, part.by_site, radius[batch], graph.v_radius)
        # 3. Choose disjoint balls, open a site in each, and drop all clients whose ball meets one.
        chosen, steps = u_dominator_set(within, np.ones(len(batch), bool), rng)
        opened[by_cost[cheapest[batch[chosen]]]] = True
        live &= graph.to_u(within.to_v(np.where(chosen, 0, NO_LABEL)), live) == NO_LABEL
        rounds += 1
        luby_rounds += steps
    stats = {"rounds": rounds, "luby_rounds": luby_rounds, "lp_value": theta}
    stats["rounding_seconds"] = monitor.seconds - started
    if (dual := fractional.dual) is None:
        dual, lower = best_multiple(problem, problem.weights * delta, *_MULTIPLES)
    else:
        lower = proved(problem, dual, problem.costs.surplus(problem.weights, dual))
    return Outcome(problem.fill_up(np.flatnonzero(opened)), dual, lower, stats)
