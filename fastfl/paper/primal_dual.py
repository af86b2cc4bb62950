"""The parallel primal-dual algorithm for facility location (section 5).

Factor 3 + eps on a metric. O(log m) levels (to base 1 + eps) of O(m) work and O(log m) depth, for m
pairs, and one U-dominator set.

Departures from the paper: `H` holds only tentatively open facilities, and joins one to a client only
if the client paid towards opening it; with the printed rule the ratio is unbounded. Levels at which
nothing opens or freezes are skipped, which changes no result.
"""

import math

import numpy as np

from fastfl.bounds.certificate import proved
from fastfl.costs.base import closed
from fastfl.costs.sparse import cached
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.paper.dominator_set import Bipartite, u_dominator_set
from fastfl.paper.stars import LIST_ALLOWANCE, Stars, free_level
from fastfl.runtime.arrays import Floats, Mask
from fastfl.runtime.monitor import Monitor


def primal_dual(
    problem: Problem, eps: float, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """Raise the duals in steps of `1 + eps`, then keep facilities that share no paying client."""
    stars = Stars(problem)
    base = floor = free_level(problem)
    # `offer` is (1 + eps) alpha_j, and `opened_at` is (1 + eps) t_i or -1.
    offer = np.zeros(problem.n)
    opened_at = np.where(problem.fixed, 0.0, -1.0)
    rounds = 0
    level = -1.0
    while stars.demand.any():
        monitor.advance(stars.share_served)
        monitor.poll()
        rounds += 1
        # 1. Go to the first level at which a site is paid for or a client reaches an open one.
        tau = stars.cheapest(1 + eps, base)
        base = base or tau  # gamma is 0: any positive level can start the ladder
        level = _next_level(max(tau, float(closed(level))), base, eps)
        # 2. Open the sites that are paid for.
        paid = stars.price <= level
        opened_at[paid & (opened_at < 0)] = level
        stars.opening[paid] = 0.0
        # 3. Freeze the clients that reach an open site; their offers go on counting.
        frozen = stars.reached(np.flatnonzero(paid), float(closed(level)))
        unopened = np.flatnonzero(opened_at < 0)
        demand, distance = stars.sums(
            unopened, level, np.where(frozen, stars.demand[stars.rows], 0.0)
        )
        owed = stars.opening[unopened] - (level * demand - distance)
        stars.opening[unopened] = np.maximum(owed, 0.0)
        offer[stars.rows[frozen]] = level
        stars.demand[stars.rows[frozen]] = 0.0
    free = (opened_at >= 0) & (opened_at <= floor)
    chosen, luby_rounds = _prune(problem, offer, np.where(free, -1.0, opened_at), rng)
    dual = problem.weights * np.where(offer > base, offer / (1 + eps), 0.0)
    lower = proved(problem, dual, problem.costs.surplus(problem.weights, dual))
    stats = {"rounds": rounds, "luby_rounds": luby_rounds}
    return Outcome(problem.fill_up(np.flatnonzero(chosen | free)), dual, lower, stats)


def _next_level(least: float, base: float, eps: float) -> float:
    """The first of `base * (1 + eps)^l` that is at least `least`."""
    if least <= base or base == 0:
        return base
    steps = math.ceil((math.log(least) - math.log(base)) / math.log1p(eps) - 1e-9)
    return min(max(least, math.exp(math.log(base) + steps * math.log1p(eps))), least * (1 + eps))


def _prune(
    problem: Problem, offer: Floats, opened_at: Floats, rng: np.random.Generator
) -> tuple[Mask, int]:
    """Post-processing: MaxUDom on the graph of who paid towards which tentative facility."""
    sites = np.flatnonzero(opened_at >= 0)
    chosen = np.zeros(problem.m, bool)
    if len(sites) == 0:
        return chosen, 0
    pairs = cached(problem.costs.take(sites=sites), offer, allowance=LIST_ALLOWANCE)
    graph = Bipartite(pairs.by_site, pairs, opened_at[sites], offer)
    chosen[sites], rounds = u_dominator_set(graph, np.ones(len(sites), bool), rng)
    return chosen, rounds
