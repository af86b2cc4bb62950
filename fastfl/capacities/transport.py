"""The cheapest shares of all clients among given sites, on given pairs."""

from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import (
    Allocation,
    capacities_of,
    search_fines,
    search_weights,
    sizes_to_fit,
    walls,
)
from fastfl.capacities.kernels.tables import lay_out_pairs
from fastfl.capacities.kernels.transport import (
    LEVELS,
    LINKS,
    MARKS,
    NEGLIGIBLE,
    Transport,
    balance_slice,
    recount,
)
from fastfl.capacities.subsidies import by_subsidy, rounded_up
from fastfl.kernels.lists import triples
from fastfl.kernels.select import grouped, ranks
from fastfl.model.outcome import Flows
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import deadline, poll, run

# The clock is read after about this many operations.
_SLICE_WORK = 2e7
# An unserved share of a client that is below this was left by rounding alone.
_NEGLIGIBLE_SHARE = 1e-13
# To settle such rounding, limits grow by this factor, which is half of what `Capacities.room` allows.
_SETTLING_ROOM = 1 + 5e-13
# A floor that lacks less than this share of all demand was left short by rounding.
_ROUNDED_SHORTFALL = 1e-12
# Settling may read the pairs this many times. Each overload that rounding leaves takes about one.
_SETTLING_READS = 100


class Pairs(NamedTuple):
    """In the clients' order. `place` is a position among the open sites."""

    client: Ints
    place: Ints
    distance: Floats

    @classmethod
    def within(
        cls, problem: Problem, sites: Ints, radius: Floats, subsidy: Floats | None = None
    ) -> "Pairs":
        """Those nearer than `radius` in which the client fits; or further, by what a `subsidy` pays for."""
        if subsidy is None or not subsidy.any():
            pairs = cls(*triples(problem.costs.take(sites=sites).lists(radius)))
        else:
            parts = []
            offer = radius * search_weights(problem)
            for places, lists in by_subsidy(problem, sites, offer, rounded_up(subsidy)):
                client, place, distance = triples(lists)
                parts.append((client, places[place], distance))
            pairs = cls._make(map(np.concatenate, zip(*parts, strict=True)))
            pairs = pairs.where(grouped(pairs.client, problem.n)[0])
        poll()
        size = sizes_to_fit(problem)
        room = capacities_of(problem).room[sites]
        if size.max() <= room.min(initial=np.inf):
            return pairs
        return pairs.where(size[pairs.client] <= room[pairs.place])

    def where(self, kept: Mask | Ints) -> "Pairs":
        """Only these."""
        return Pairs(self.client[kept], self.place[kept], self.distance[kept])

    def best(self, problem: Problem, price: Floats, count: int) -> "Pairs":
        """So many for each client, the cheapest at these prices."""
        paid = search_weights(problem)[self.client] * self.distance
        paid += price[self.place] * capacities_of(problem).demand[self.client]
        poll()
        is_kept = ranks(paid, self.client, problem.n) < count
        poll()
        return self.where(is_kept)


def _posed(problem: Problem, sites: Ints, pairs: Pairs, price: Floats) -> tuple[Transport, Floats]:
    """The kernel's problem, and the distance of each of its pairs."""
    n = problem.n
    capacities = capacities_of(problem)
    rows, places, distances = pairs
    start = np.append(0, (np.bincount(rows, minlength=n) + 1).cumsum())
    size = start[-1]
    client, slot = np.empty((2, size), np.int64)
    distance, cost = np.empty((2, size))
    dearest = np.empty(n)
    out = (client, slot, distance, cost, dearest)
    run(lay_out_pairs, n, 4 * size, start, places, distances, search_weights(problem), out)
    fines = search_fines(problem)
    dearest = np.maximum(dearest, np.where(fines < np.inf, fines, 0.0))
    demand = capacities.demand
    # No path costs more per unit, so a client is stranded only if nothing can make room for it.
    steepest = (len(sites) + 1) * (dearest[demand > 0] / demand[demand > 0]).max(initial=0.0)
    wall = np.maximum(walls(demand, dearest.sum()), 2 * steepest * demand)
    cost[start[:-1]] = np.minimum(fines, wall)
    nodes = len(sites) + 2
    limit = capacities.limit[sites]
    floor = (
        np.zeros(len(sites))
        if capacities.floor is None
        else np.minimum(capacities.floor[sites], limit)
    )
    price = np.where(floor > 0, price, np.maximum(price, 0.0))
    transport = Transport(
        start=start,
        client=client,
        slot=slot,
        cost=cost,
        share=np.empty(size),
        demand=capacities.demand,
        capacity=np.append(np.inf, limit),
        floor=np.append(0.0, floor),
        price=np.concatenate([[0.0], price, [0.0]]),
        links=np.empty((LINKS, size), np.int64),
        marks=np.empty((MARKS, nodes), np.int64),
        levels=np.empty((LEVELS, nodes)),
        deadline=deadline(),
    )
    return transport, distance


def _balanced(transport: Transport, is_fresh: bool, patience: float, negligible: float) -> bool:
    """Whether the kernel finishes within so many reads of the pairs."""
    size = len(transport.cost)
    each = float(min(_SLICE_WORK, patience * size))
    work = 0.0
    while work < patience * size:
        poll()
        transport.deadline[:] = deadline()  # which moves whenever a kernel has had to be compiled
        if balance_slice(transport, is_fresh and work == 0, size + each, negligible):
            return True
        work += each
    return False


def _allocation(
    problem: Problem, sites: Ints, transport: Transport, distance: Floats
) -> Allocation:
    used = np.flatnonzero(transport.share > 0)
    used = used[(transport.slot[used] > 0) | (transport.share[used] > _NEGLIGIBLE_SHARE)]
    client = transport.client[used]
    share = transport.share[used] / np.bincount(client, transport.share[used])[client]
    flows = Flows(client, np.append(-1, sites)[transport.slot[used]], share, distance[used])
    return Allocation(problem, sites, flows, transport.price[1:-1].copy())


def transported(
    problem: Problem, sites: Ints, pairs: Pairs, price: Floats, patience: float = np.inf
) -> Allocation | None:
    """From these prices; None if it takes more reads of the pairs than its `patience`."""
    poll()
    transport, distance = _posed(problem, sites, pairs, price)
    if not _balanced(transport, True, patience, NEGLIGIBLE):
        return None
    found = _allocation(problem, sites, transport, distance)
    capacities = capacities_of(problem)
    is_nearly_filled = (found.shortfall > 0) & (
        found.shortfall < _ROUNDED_SHORTFALL * capacities.demand.sum()
    )
    if (found.loads <= capacities.room[sites]).all() and not is_nearly_filled.any():
        return found
    # The rounding of large clients' shares has overloaded a small site. Large sites can take that in.
    transport.capacity[:] *= _SETTLING_ROOM
    transport.floor[:] /= _SETTLING_ROOM
    recount(transport)
    if not _balanced(transport, False, _SETTLING_READS, 0.0):
        return found
    settled = _allocation(problem, sites, transport, distance)
    settled.price = found.price
    return min(settled, found, key=lambda each: each.overload)
