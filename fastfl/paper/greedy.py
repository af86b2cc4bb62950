"""The parallel greedy algorithm for facility location (section 4).

Factor 3.722 + eps on a metric. O(log m) rounds, each with O(log m) subselection steps (logarithms to
base 1 + eps) of O(m) work and O(log m) depth, for m pairs.

Departures from the paper: a star's price sums the distances of the remaining clients; a facility with
no neighbour leaves `I`, and a client may have none; rounding never expels the cheapest facility;
`alpha / 1.861` need not be feasible, so the bound is that of the best multiple of `alpha`.
"""

import numpy as np

from fastfl.bounds.certificate import best_multiple
from fastfl.costs.base import closed
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.paper.stars import Stars, free_level
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.monitor import Monitor

# Of alpha, among which the best dual is sought: 1 / 1.861 and 1, with room.
_MULTIPLES = (0.45, 1.15)


def greedy(problem: Problem, eps: float, rng: np.random.Generator, monitor: Monitor) -> Outcome:
    """Open, round by round, a well-paid subset of the stars within `1 + eps` of the cheapest."""
    stars = Stars(problem)
    floor = free_level(problem)
    opened = problem.fixed.copy()
    alpha = np.zeros(problem.n)
    rounds = steps = 0
    while stars.demand.any():
        monitor.advance(stars.share_served)
        monitor.poll()
        rounds += 1
        # 1, 2. Price the stars. All that cost less than gamma / m^2 go in one preprocessing round.
        tau = stars.cheapest(1 + eps, floor)
        level = max(tau * (1 + eps), floor)
        candidates = np.flatnonzero(stars.price <= level)
        # 3, 4. H joins them to the clients within the level.
        steps += _subselect(stars, candidates, level, tau, eps, opened, alpha, rng)
    dual, lower = best_multiple(problem, problem.weights * alpha, *_MULTIPLES)
    stats = {"rounds": rounds, "subselection_rounds": steps}
    return Outcome(problem.fill_up(np.flatnonzero(opened)), dual, lower, stats)


def _subselect(
    stars: Stars,
    candidates: Ints,
    level: float,
    tau: float,
    eps: float,
    opened: Mask,
    alpha: Floats,
    rng: np.random.Generator,
) -> int:
    """Step 4: open candidates that win enough votes, until none is worth its price."""
    radius = float(closed(level))
    steps = 0
    untouched = True
    degree = stars.sums(candidates, radius, stars.demand[stars.rows])[0]
    while len(candidates):
        steps += 1
        # (a), (b). Each client votes for its first neighbour in a random order.
        rank = rng.permutation(len(candidates))
        choice = stars.least_label(candidates, rank, radius)
        voters = choice < len(candidates)
        votes = np.bincount(choice[voters], stars.demand[stars.rows[voters]], len(candidates))[rank]
        # (c). Open the well supported, and remove their neighbours.
        wins = (votes > 0) & (votes >= degree / (2 * (1 + eps)))
        if wins.any():
            served = stars.rows[stars.reached(candidates[wins], radius)]
            opened[candidates[wins]] = True
            stars.opening[candidates[wins]] = 0.0
            stars.price[candidates[wins]] = 0.0
            stars.demand[served] = 0.0
            alpha[served] = tau
            untouched = False
        # (d). Drop those that have become too dear. Until a client leaves, only rounding could.
        candidates = candidates[~wins]
        degree, distance = stars.sums(candidates, radius, stars.demand[stars.rows])
        stays = degree > 0
        if not untouched:
            stays &= stars.opening[candidates] + distance <= level * degree
        candidates = candidates[stays]
        degree = degree[stays]
    return steps
