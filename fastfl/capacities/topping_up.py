"""Filling the floors of a plan in one pass, from the facilities that have demand to spare."""

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of, search_weights
from fastfl.kernels.lists import triples
from fastfl.model.outcome import Flows
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import poll


def _cheapest_to_move(found: Allocation, flows: Flows, site: int) -> tuple[Ints, Floats]:
    """The flows that could go to `site`, by what a unit of their demand would lose; and their distances."""
    problem = found.problem
    distance = np.full(problem.n, np.inf)
    column = problem.costs.take(sites=np.array([site])).lists(distance)
    clients, _, distances = triples(column)
    distance[clients] = distances
    demand = capacities_of(problem).demand[flows.client]
    distance = distance[flows.client]
    movable = np.flatnonzero((distance < np.inf) & (demand > 0) & (flows.site != site))
    now = np.where(flows.site < 0, distance, flows.distance)[movable]
    loss = search_weights(problem)[flows.client[movable]] * (distance[movable] - now)
    movable = movable[np.argsort(loss / demand[movable], kind="stable")]
    return movable, distance[movable]


def topped_up(found: Allocation) -> Allocation:
    """The plan, with flows moved whole to each facility that is below its floor. Some may stay so."""
    if not found.shortfall.any():
        return found
    problem = found.problem
    capacities = capacities_of(problem)
    flows = Flows._make(part.copy() for part in found.flows)
    size = flows.share * capacities.demand[flows.client]
    spare = np.append(-capacities.least_load, np.inf)  # the last entry is for the unserved
    spare[found.sites] += found.loads
    most = capacities.room - capacities.least_load
    for site in found.sites[found.shortfall > 0]:
        poll()
        for at, distance in zip(*_cheapest_to_move(found, flows, site), strict=True):
            if spare[site] >= 0:
                break
            is_shared = at > 0 and flows.client[at - 1] == flows.client[at]
            is_shared |= at + 1 < len(size) and flows.client[at + 1] == flows.client[at]
            if size[at] <= min(spare[flows.site[at]], most[site] - spare[site]) and not is_shared:
                spare[flows.site[at]] -= size[at]
                spare[site] += size[at]
                flows.site[at] = site
                flows.distance[at] = distance
    return Allocation(problem, found.sites, flows, found.price)
