"""k-center by binary search over dominator sets (section 6.1).

Factor 2 on a metric, or 3 where sites are not the clients. O(log m) probes, for m pairs, each one
U-dominator set of the graph that joins a client to the sites within the probed radius.

Departures from the paper: a dominator set's size is not monotone in the radius, so the search keeps
one radius that failed and one that succeeded, and ends when no distance lies between; the failed set
is the certificate; a set of fewer than k sites is filled up. Each probe is the median of a sample of
the distances in between, so they need no sorting.
"""

import numpy as np

from fastfl.bounds.certificate import far_apart
from fastfl.costs.base import closed
from fastfl.costs.sparse import listed
from fastfl.model.pairs import middle_cost, weighted_pairs
from fastfl.model.problem import Outcome, Problem
from fastfl.paper.dominator_set import Bipartite, u_dominator_set
from fastfl.runtime.monitor import Monitor

# A success in an early round, well below the listed radius, repays listing the pairs afresh.
_RELIST_ROUNDS = (1, 2, 4)
_RELIST_BELOW = 0.8


def dominator(
    problem: Problem, ceiling: float, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """Find adjacent radii at which a dominator set has, and has not, more than `k` members.

    No radius from the optimum up can fail, so `ceiling` may be any solution's radius.
    """
    pairs = weighted_pairs(problem, np.arange(problem.n), None, ceiling)
    fixed = np.flatnonzero(problem.fixed)
    nearest = pairs.nearest()
    to_fixed = pairs.nearest(fixed).near
    active = problem.weights > 0
    # 1. Any radius below the remotest client's nearest site fails.
    failed = np.array([np.where(active, nearest.near, -1.0).argmax()])
    low = float(np.nextafter(nearest.near[failed[0]] if active.any() else 0.0, -np.inf))
    high = float(closed(ceiling))
    chosen = None
    rounds = luby_rounds = 0
    while (radius := middle_cost(pairs, low, high)) is not None:
        monitor.poll()
        # 2. A dominator set of the clients that no fixed site serves within the radius.
        live = active & (to_fixed > radius)
        reach = np.where(live, closed(radius), 0.0)
        graph = Bipartite(pairs, pairs.by_site, reach, np.full(problem.m, closed(radius)))
        found, steps = u_dominator_set(graph, live, rng)
        rounds += 1
        luby_rounds += steps
        # 3. Its members need a site each.
        if found.sum() + len(fixed) > problem.k:
            low = radius
            failed = np.flatnonzero(found)
            continue
        high = radius
        chosen = np.flatnonzero(found)
        if rounds in _RELIST_ROUNDS and radius < _RELIST_BELOW * ceiling:
            pairs = listed(pairs, np.full(pairs.n, high))
            ceiling = radius
    sites = nearest.first[failed[: problem.k - len(fixed)] if chosen is None else chosen]
    dual, lower = far_apart(problem, failed, np.inf if chosen is None else high)
    stats = {"rounds": rounds, "luby_rounds": luby_rounds}
    return Outcome(problem.fill_up(sites[sites >= 0]), dual, lower, stats)
