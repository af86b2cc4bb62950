"""Among equal covers under capacities, less travel: the same sites, with their clients assigned again."""

from dataclasses import replace

import numpy as np

from fastfl.capacities import effort
from fastfl.capacities.allocation import Allocation
from fastfl.capacities.assignment import Assigner
from fastfl.capacities.improve import exchanged
from fastfl.costs.cutoff import cut_off
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import K_MEDIAN
from fastfl.model.outcome import Flows
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor

# Leaving a client uncovered counts as this many of the longest journeys, so that covering comes first.
_JOURNEYS_PER_UNCOVERED = 1e4
# A cover that leaves at most this share of all weight more uncovered differs from another only by rounding.
_EQUAL_COVER = 1e-14


def _uncovered(plain: Problem, flows: Flows) -> float:
    left = flows.where(flows.site < 0)
    return float(left.share @ plain.weights[left.client])


def with_shorter_flows(
    cover: Problem,
    plain: Problem,
    radius: Floats,
    plan: tuple[Ints, Flows],
    rng: np.random.Generator,
    monitor: Monitor,
) -> Flows:
    """Flows to the sites of the `plan` that cover no less than its own, with the distances of `plain`."""
    sites, flows = plan
    is_served = flows.site >= 0
    distance = np.full(len(is_served), np.inf)
    distance[is_served] = plain.costs.paired(flows.client[is_served], flows.site[is_served])
    flows = flows._replace(distance=distance)
    if len(sites) == 0:
        return flows
    costs = cut_off(plain.costs, radius, flat=False)
    longest = float(np.minimum(costs.greatest(), radius).max()) or 1.0
    may_leave = cover.penalty is not None or cover.allowance is not None
    travel = replace(
        plain,
        objective=K_MEDIAN,
        costs=costs,
        opening=np.zeros(plain.m),
        counts=Counts(len(sites), len(sites)),
        capacities=cover.capacities,
        penalty=np.full(plain.n, _JOURNEYS_PER_UNCOVERED * longest) if may_leave else None,
    )
    assert cover.capacities is not None
    plans = [Allocation(travel, sites, flows, np.zeros(len(sites)))]
    with monitor.stoppable():
        if cover.capacities.split:
            plans.append(Assigner(travel).share(sites, thorough=True))
        else:
            nearest = Assigner(travel).share(sites).rounded()
            plans += exchanged([plans[0], nearest], None, effort.LAST_EXCHANGE, rng)
    most = _uncovered(plain, flows) + _EQUAL_COVER * plain.weights.sum()
    equal = [found for found in plans[1:] if found.fits and _uncovered(plain, found.flows) <= most]
    return min([plans[0], *equal], key=lambda found: found.cost).flows


def onto(sites: Ints, flows: Flows, plain: Problem, radius: Floats) -> Flows:
    """The `flows`, where those that lead to none of these `sites` go to the nearest within the `radius`.

    Only a client with neither weight nor demand can be at a site that has been closed.
    """
    is_lost = (flows.site >= 0) & ~np.isin(flows.site, sites)
    if not is_lost.any():
        return flows
    site = np.where(is_lost, -1, flows.site)
    distance = np.where(is_lost, np.inf, flows.distance)
    if len(sites):
        nearest = cut_off(plain.costs, radius, flat=False).nearest(sites)
        site[is_lost] = np.append(sites, -1)[nearest.first[flows.client[is_lost]]]
        distance[is_lost] = nearest.near[flows.client[is_lost]]
    return flows._replace(site=site, distance=distance)
