"""The cheapest shares of all clients among given sites, on given pairs."""

from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import (
    Allocation,
    capacities_of,
    is_too_large,
    search_fines,
    search_weights,
    walls,
)
from fastfl.kernels.lists import triples
from fastfl.kernels.select import ranks
from fastfl.kernels.transport import LEVELS, LINKS, MARKS, Transport, balance_slice
from fastfl.model.problem import Flows, Problem
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import poll

_SLICE_WORK = 2e7  # operations between looks at the clock
_DUST = 1e-12  # a share that only rounding has left


class Pairs(NamedTuple):
    """In the clients' order. `place` is a position among the open sites."""

    client: Ints
    place: Ints
    distance: Floats

    @classmethod
    def within(cls, problem: Problem, sites: Ints, radius: Floats) -> "Pairs":
        """Those nearer than `radius` in which the client fits."""
        pairs = cls(*triples(problem.costs.take(sites=sites).lists(radius)))
        return pairs.where(~is_too_large(problem, pairs.client, sites[pairs.place]))

    def where(self, kept: Mask) -> "Pairs":
        """Only these."""
        return Pairs(self.client[kept], self.place[kept], self.distance[kept])

    def best(self, problem: Problem, price: Floats, count: int) -> "Pairs":
        """So many for each client, the cheapest at these prices."""
        paid = search_weights(problem)[self.client] * self.distance
        paid += price[self.place] * capacities_of(problem).demand[self.client]
        return self.where(ranks(paid, self.client, problem.n) < count)


def transported(
    problem: Problem, sites: Ints, pairs: Pairs, price: Floats, patience: float = np.inf
) -> Allocation | None:
    """From these prices; None if it takes more reads of the pairs than its `patience`."""
    n = problem.n
    capacities = capacities_of(problem)
    rows, places, distances = pairs
    start = np.append(0, (np.bincount(rows, minlength=n) + 1).cumsum())
    size = start[-1]
    at = np.arange(len(rows)) + rows + 1  # each client's first pair is that of going unserved
    slot = np.zeros(size, np.int64)
    slot[at] = places + 1
    cost = np.zeros(size)
    cost[at] = search_weights(problem)[rows] * distances
    fines = search_fines(problem)
    dearest = np.maximum(
        np.maximum.reduceat(cost, start[:-1]), np.where(fines < np.inf, fines, 0.0)
    )
    demand = capacities.demand
    # No path costs more per unit, so a client is stranded only if nothing can make room for it.
    steepest = (len(sites) + 1) * (dearest[demand > 0] / demand[demand > 0]).max(initial=0.0)
    wall = np.maximum(walls(demand, dearest.sum()), 2 * steepest * demand)
    cost[start[:-1]] = np.minimum(fines, wall)
    nodes = len(sites) + 2
    transport = Transport(
        start=start,
        client=np.arange(n).repeat(np.diff(start)),
        slot=slot,
        cost=cost,
        share=np.empty(size),
        demand=capacities.demand,
        capacity=np.append(np.inf, capacities.limit[sites]),
        price=np.concatenate([[0.0], price, [0.0]]),
        links=np.empty((LINKS, size), np.int64),
        marks=np.empty((MARKS, nodes), np.int64),
        levels=np.empty((LEVELS, nodes)),
    )
    each = float(min(_SLICE_WORK, patience * size))
    work = 0.0
    while not balance_slice(transport, work == 0, size + each):
        work += each
        if work >= patience * size:
            return None
        poll()
    distance = np.full(size, np.inf)
    distance[at] = distances
    used = np.flatnonzero(transport.share > _DUST)
    client = transport.client[used]
    share = transport.share[used] / np.bincount(client, transport.share[used])[client]
    flows = Flows(client, np.append(-1, sites)[slot[used]], share, distance[used])
    return Allocation(problem, sites, flows, transport.price[1:-1])
