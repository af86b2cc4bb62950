"""k-center by binary search over dominator sets (section 6.1).

Factor 2 on a metric, or 3 where sites are not the clients. O(log m) probes, for m pairs, each one
U-dominator set of the graph that joins a client to the sites within the probed radius.

Departures from the paper: a dominator set's size is not monotone in the radius, so the search keeps
one radius that failed and one that succeeded, and ends when no distance lies between; the failed set
is the certificate; a set of fewer than k sites is filled up. Each probe is the median of a sample of
the distances in between, so they need no sorting.
"""

import numpy as np

from fastfl.algorithms.certificate import far_apart
from fastfl.algorithms.dominator_set import Bipartite, u_dominator_set
from fastfl.algorithms.farthest_first import farthest_first
from fastfl.arrays import Ints
from fastfl.costs.base import closed
from fastfl.costs.sparse import Sparse
from fastfl.kernels.jit import run
from fastfl.kernels.lists import scale_rows
from fastfl.kernels.rows import sample_between
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch


def weighted_pairs(problem: Problem, clients: Ints, sites: Ints | None, ceiling: float) -> Sparse:
    """The weighted costs of `clients`: all those up to `ceiling`, and perhaps a few just above."""
    weights, part = problem.weights[clients], problem.costs.take(clients, sites)
    with np.errstate(all="ignore"):
        radius = np.where(weights > 0, closed(ceiling / weights * (1 + 1e-9)), 0.0)
    pairs = Sparse(part.lists(radius), part.m)
    if not problem.unweighted:
        run(scale_rows, pairs.n, pairs.work, pairs.source, weights)
    return pairs


def middle_cost(pairs: Sparse, low: float, high: float) -> float | None:
    """A cost near the median of those strictly between `low` and `high`, if there is one."""
    picked, counts = np.empty(pairs.n), np.empty(pairs.n, np.int64)
    run(sample_between, pairs.n, pairs.work, pairs.source, low, high, picked, counts)
    rows = np.flatnonzero(counts)
    if len(rows) == 0:
        return None
    rows = rows[:: max(1, len(rows) // 512)]
    rows = rows[np.argsort(picked[rows], kind="stable")]
    return float(picked[rows[np.searchsorted(counts[rows].cumsum(), counts[rows].sum() / 2)]])


def dominator(problem: Problem, rng: np.random.Generator, watch: Watch) -> Outcome:
    """Find adjacent radii at which a dominator set has, and has not, more than `k` members."""
    # No radius from the optimum up can fail, so any solution's radius bounds the search.
    ceiling = problem.cost_of(farthest_first(problem, rng, watch).sites)
    pairs = weighted_pairs(problem, np.arange(problem.n), None, ceiling)
    fixed = np.flatnonzero(problem.fixed)
    nearest, to_fixed = pairs.nearest(), pairs.nearest(fixed).near
    active = problem.weights > 0
    failed = np.array([np.where(active, nearest.near, -1.0).argmax()])
    low = float(np.nextafter(nearest.near[failed[0]] if active.any() else 0.0, -np.inf))
    high, chosen, rounds, luby_rounds = float(closed(ceiling)), None, 0, 0
    by_site = pairs.by_site
    while (radius := middle_cost(pairs, low, high)) is not None:
        watch.poll()
        live = active & (to_fixed > radius)
        reach = np.where(live, closed(radius), 0.0)
        graph = Bipartite(pairs, by_site, reach, np.full(problem.m, closed(radius)))
        found, steps = u_dominator_set(graph, live, rng)
        rounds, luby_rounds = rounds + 1, luby_rounds + steps
        if found.sum() + len(fixed) > problem.k:
            low, failed = radius, np.flatnonzero(found)
        else:
            high, chosen = radius, np.flatnonzero(found)
            if rounds in (1, 2, 4) and radius < 0.8 * ceiling:  # later probes read less
                pairs, ceiling = Sparse(pairs.lists(np.full(pairs.n, high)), pairs.m), radius
                by_site = pairs.by_site
    sites = nearest.first[failed[: problem.k - len(fixed)] if chosen is None else chosen]
    dual, lower = far_apart(problem, failed, np.inf if chosen is None else high)
    stats = {"rounds": rounds, "luby_rounds": luby_rounds}
    return Outcome(problem.fill_up(sites[sites >= 0]), dual, lower, stats)
