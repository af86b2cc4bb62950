"""The cheapest way to share all clients among given sites, on lists of their near ones."""

from dataclasses import replace

import numpy as np

from fastfl.capacities.allocation import (
    Allocation,
    capacities_of,
    search_fines,
    search_weights,
    walls,
)
from fastfl.costs.base import LIST_ENTRIES, closed
from fastfl.kernels.lists import triples
from fastfl.kernels.transport import LEVELS, LINKS, MARKS, Transport, balance_slice
from fastfl.model.problem import Flows, Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import poll
from fastfl.sums.incumbent import Incumbent

_FEW_PAIRS = 60_000  # up to which every pair is listed, as it is for
_FEW_FACILITIES = 6
_FIRST_REACH = (
    0.6  # how far lists go beyond the second-nearest facility, in the usual distance to that
)
_MOST_PAIRS = LIST_ENTRIES // 2
_CROWDED = 300  # clients per facility from which a sample of them finds the prices first:
_THINNING = 6  # one in so many
_SLICE_WORK = 2e7  # operations between looks at the clock
_DUST = 1e-12  # a share that only rounding has left


def _solved(problem: Problem, sites: Ints, radius: Floats, price: Floats) -> Allocation:
    n = problem.n
    capacities = capacities_of(problem)
    rows, places, distances = triples(problem.costs.take(sites=sites).lists(radius))
    start = np.append(0, (np.bincount(rows, minlength=n) + 1).cumsum())
    size = start[-1]
    at = np.arange(len(rows)) + rows + 1  # each client's first pair is that of going unserved
    slot = np.zeros(size, np.int64)
    slot[at] = places + 1
    cost = np.zeros(size)
    cost[at] = search_weights(problem)[rows] * distances
    fines = search_fines(problem)
    dearest = np.maximum.reduceat(cost, start[:-1]).sum() + fines[fines < np.inf].sum()
    cost[start[:-1]] = np.minimum(fines, walls(capacities.demand, dearest))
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
    is_fresh = True
    while not balance_slice(transport, is_fresh, size + _SLICE_WORK):
        is_fresh = False
        poll()
    distance = np.full(size, np.inf)
    distance[at] = distances
    used = np.flatnonzero(transport.share > _DUST)
    client = transport.client[used]
    share = transport.share[used] / np.bincount(client, transport.share[used])[client]
    flows = Flows(client, np.append(-1, sites)[slot[used]], share, distance[used])
    return Allocation(problem, sites, flows, transport.price[1:-1])


def _thinned(problem: Problem) -> Problem:
    capacities = capacities_of(problem)
    rows = np.arange(0, problem.n, _THINNING)
    demand = capacities.demand[rows]
    limit = capacities.limit * (demand.sum() / (capacities.demand.sum() or 1.0))
    part = problem.for_clients(problem.costs.take(clients=rows), problem.weights[rows], rows)
    return replace(part, capacities=capacities._replace(limit=limit, demand=demand))


def levels(found: Allocation) -> Floats:
    """What each client pays with the price of its demand: no site that costs it more is of any use."""
    problem = found.problem
    flows = found.flows.main(problem.n)
    price = found.price[found.facility] * capacities_of(problem).demand
    paid = np.where(flows.site < 0, 0.0, flows.distance) * search_weights(problem) + price
    return np.where(flows.site < 0, search_fines(problem), paid)


class Assigner:
    """Remembers how long the lists of one problem had to be."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.reach = _FIRST_REACH
        self._sample: Assigner | None = None

    def _radius(self, near: Incumbent) -> Floats:
        far = near.found.far
        known = far < np.inf
        count = len(near.sites)
        usual = np.bincount(near.facility[known], far[known], count) / np.maximum(
            np.bincount(near.facility[known], minlength=count), 1
        )
        usual = np.maximum(usual, np.median(usual) / 4)
        return (
            closed(far + self.reach * usual[near.facility])
            if usual.all()
            else np.full(len(far), np.inf)
        )

    def _first_prices(self, sites: Ints, price: Floats | None) -> Floats:
        if self.problem.n < _CROWDED * len(sites):
            return np.zeros(len(sites)) if price is None else price
        self._sample = self._sample or Assigner(_thinned(self.problem))
        found = self._sample.share(sites, price)
        return np.zeros(len(sites)) if found.overload else found.price

    def on_all_pairs(self, sites: Ints) -> Allocation | None:
        """The assignment from lists of every allowed pair, unless those are too many."""
        radius = np.full(self.problem.n, np.inf)
        if not self.problem.costs.take(sites=sites).has_fewer(radius, _MOST_PAIRS):
            return None
        return _solved(self.problem, sites, radius, np.zeros(len(sites)))

    def share(self, sites: Ints, price: Floats | None = None, thorough: bool = False) -> Allocation:
        """From these prices. Lists grow if a client is stranded or, if `thorough`, could gain from it."""
        problem = self.problem
        price = self._first_prices(sites, price)
        if problem.n * len(sites) <= _FEW_PAIRS or len(sites) <= _FEW_FACILITIES:
            return _solved(problem, sites, np.full(problem.n, np.inf), price)
        near = Incumbent.of(problem, sites)
        part = problem.costs.take(sites=sites)
        radius = self._radius(near)
        has_room = capacities_of(problem).room[sites].sum() >= problem.needed
        while True:
            found = _solved(problem, sites, radius, price)
            if found.overload and has_room:
                self.reach *= 2
                wider = np.maximum(radius, self._radius(near))
                is_short = part.pairs_within(radius) < part.pairs_within(np.full(problem.n, np.inf))
            else:
                price = found.price
                wider = np.maximum(
                    radius, levels(found) / search_weights(problem) * (1 + _FIRST_REACH / 4)
                )
                is_short = thorough and bool(
                    (levels(found) > radius * search_weights(problem)).any()
                )
            if not (is_short and part.has_fewer(wider, _MOST_PAIRS)):
                if found.overload:  # these sites are at fault, and not the lists
                    self.reach = _FIRST_REACH
                return found
            radius = wider
