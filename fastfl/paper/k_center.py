"""k-center by binary search over dominator sets (section 6.1).

Factor 2 on a metric, or 3 where sites are not the clients. O(log m) probes, for m pairs, each one
U-dominator set of the graph that joins a client to the sites within the probed radius.

Departures from the paper: a dominator set's size is not monotone in the radius, so the search keeps
one radius that failed and one that succeeded, and ends when no distance lies between; the failed set
is the certificate, and fails too at every radius below which its members share no site; a set of fewer
than k sites is filled up. Each probe is the median of a sample of the distances in between, so they
need no sorting. A graph too large to list is taken in prefixes of a random order of the clients
(Blelloch, Fineman and Shun, 2012), most of whom are dominated before their turn.
"""

import numpy as np

from fastfl.bounds.certificate import far_apart, least_shared
from fastfl.costs.base import ROUNDING_MARGIN, closed
from fastfl.costs.sparse import listed
from fastfl.kernels.luby import NO_LABEL
from fastfl.model.outcome import Outcome
from fastfl.model.pairs import middle_cost, weighted_pairs
from fastfl.model.problem import Problem
from fastfl.paper.dominator_set import Bipartite, u_dominator_set
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor

# A prefix has about this many pairs in all, or per point, which repays finding whom it dominates.
_PREFIX_PAIRS = 200_000
_PREFIX_EACH = 4
_USUAL_PROBES = 20  # or fewer; for the time left on the progress bar


def _prefix(problem: Problem, order: Ints, radius: float) -> int:
    """How many of the clients in `order` have an affordable number of pairs within `radius`."""
    reach = np.zeros(problem.n)
    reach[order] = closed(problem.radius(radius)[order])
    affordable = max(_PREFIX_PAIRS, _PREFIX_EACH * (len(order) + problem.m))
    if len(order) * problem.m <= affordable:
        return len(order)
    return 1 + int(len(order) * affordable / max(problem.costs.pairs_within(reach), affordable))


def _paid_at(problem: Problem, clients: Ints, sites: Ints) -> Floats:
    """What each of `clients` pays at the nearest of `sites`."""
    return problem.weights[clients] * problem.costs.take(clients, sites).nearest().near


def _dominators(
    problem: Problem, clients: Ints, radius: float, most: int, rng: np.random.Generator
) -> tuple[Ints, int]:
    """A maximal set of `clients` that share no site, or one of over `most`; and Luby's rounds."""
    turn = rng.random(problem.n)
    chosen = clients[:0]
    rounds = 0
    while len(clients) and len(chosen) <= most:
        size = min(_prefix(problem, clients, radius), len(clients))
        in_prefix = turn[clients] <= np.partition(turn[clients], size - 1)[size - 1]
        prefix = clients[in_prefix]
        clients = clients[~in_prefix]
        reach = np.full(len(prefix), closed(radius))
        pairs = weighted_pairs(problem, prefix, None, radius)
        graph = Bipartite(pairs, pairs.by_site, reach, np.full(problem.m, closed(radius)))
        found, steps = u_dominator_set(graph, np.ones(len(prefix), bool), rng)
        rounds += steps
        chosen = np.append(chosen, prefix[found])
        claimed = np.flatnonzero(graph.to_v(np.where(found, 0, NO_LABEL)) == 0)
        if len(clients) and len(claimed) and len(chosen) <= most:
            clients = clients[_paid_at(problem, clients, claimed) > radius]
    return np.sort(chosen), rounds


def _within(problem: Problem, ceiling: float) -> Problem:
    """The problem on lists of the pairs up to `ceiling`, if those are few and slow to find."""
    costs = problem.costs
    reach = np.where(problem.weights > 0, closed(problem.radius(ceiling) * ROUNDING_MARGIN), 0.0)
    if costs.is_pruned or not costs.has_fewer(reach, costs.list_budget):
        return problem
    return problem.for_clients(listed(costs, reach), problem.weights)


def dominator(
    whole: Problem, ceiling: float, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """Find adjacent radii at which a dominator set has, and has not, more than `k` members.

    No radius from the optimum up can fail, so `ceiling` may be any solution's radius.
    """
    problem = _within(whole, ceiling)
    costs = whole.costs
    active = np.flatnonzero(problem.weights)
    fixed = np.flatnonzero(problem.fixed)
    free = problem.k - len(fixed)
    to_fixed = _paid_at(problem, active, fixed) if len(fixed) else np.full(len(active), np.inf)
    sampled = np.sort(rng.permutation(active)[: _prefix(problem, active, ceiling)])
    distances = weighted_pairs(problem, sampled, None, ceiling)
    # 1. Any radius below the remotest client's nearest site fails.
    failed = active[:1]
    least = 0.0
    if len(active) and not costs.symmetric:
        paid = problem.weighted(problem.costs.nearest().near)
        failed = active[[paid[active].argmax()]]
        least = float(paid.max())
    high = float(closed(ceiling))
    chosen = None
    rounds = luby_rounds = 0
    while least < high and len(active):
        monitor.advance(rounds / max(_USUAL_PROBES, rounds + 1))
        monitor.poll()
        radius = middle_cost(distances, least, high) or least
        # 2. A dominator set of the clients that no fixed site serves within the radius.
        found, steps = _dominators(problem, active[to_fixed > radius], radius, free, rng)
        rounds += 1
        luby_rounds += steps
        # 3. Its members need a site each.
        if len(found) <= free:
            high = radius
            chosen = found
            continue
        failed = found
        apart = least_shared(problem.costs.take(found), problem.weights[found], problem.fixed, high)
        least = max(apart, float(closed(radius)))
    served = failed[:free] if chosen is None else chosen
    sites = costs.closest_sites(served) if len(served) else served
    dual, lower = far_apart(whole, failed, np.inf if chosen is None else high)
    stats = {"rounds": rounds, "luby_rounds": luby_rounds}
    return Outcome(problem.fill_up(sites[sites >= 0]), dual, lower, stats)
