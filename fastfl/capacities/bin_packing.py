"""A plan in one read of the pairs, for when the search has none: the largest clients choose first."""

from collections.abc import Iterator

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of, search_fines, search_weights
from fastfl.capacities.kernels.bin_packing import (
    CHEAPEST,
    EMPTIEST,
    FULLEST,
    Bins,
    Items,
    Parts,
    place_in_turn,
)
from fastfl.capacities.topping_up import topped_up
from fastfl.kernels.lists import Lists, from_csr
from fastfl.model.outcome import Flows
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, mask_of
from fastfl.runtime.threads import poll

# This many pairs are listed at once, which takes some hundredths of a second.
_PAIRS_LISTED_AT_ONCE = 3_000_000
# For split demand, limits grow by this factor, so that exactly tight capacities hold rounded shares.
_SPLIT_ROOM = 1 + 1e-13


class _Packing:
    """The clients that have been placed so far, and the room that they have left."""

    def __init__(self, problem: Problem, sites: Ints, price: Floats, rule: int) -> None:
        self.problem = problem
        self.capacities = capacities_of(problem)
        self.rule = rule
        self.is_open = mask_of(sites, problem.m)
        split = self.capacities.split
        self.left = self.capacities.limit * _SPLIT_ROOM if split else self.capacities.room
        self.price = np.zeros(problem.m)
        self.price[sites] = price
        self.weights = search_weights(problem)
        self.fines = search_fines(problem)
        self.unplaced = np.ones(problem.n)
        self.parts: list[Flows] = []

    def place_on(self, pairs: Lists, clients: Ints, sites: Ints) -> None:
        """Let these `clients` choose in turn. `pairs` has a row for each, of positions in `sites`."""
        per_client = (self.capacities.demand, self.weights, self.fines, self.unplaced)
        items = Items._make(values[clients] for values in per_client)
        opening = np.where(self.is_open[sites], 0.0, self.problem.opening[sites])
        bins = Bins(self.left[sites], self.price[sites], opening)
        most = len(clients) + len(sites)
        out = Parts._make(np.empty(most, kind) for kind in (np.int64, np.int64, float, float))
        count = place_in_turn(pairs, items, bins, self.capacities.split, self.rule, out)
        client, site, share, distance = Parts._make(column[:count] for column in out)
        self.parts.append(Flows(clients[client], sites[site], share, distance))
        self.is_open[sites[site]] = True
        self.left[sites] = bins.left
        self.unplaced[clients] = items.unplaced

    def place(self, clients: Ints, sites: Ints) -> None:
        """Let these `clients` choose among these `sites`, in turn."""
        size = 1 + _PAIRS_LISTED_AT_ONCE // len(sites)
        for first in range(0, len(clients), size):
            poll()
            batch = clients[first : first + size]
            smallest = self.capacities.demand[batch].min()
            left = self.left[sites]
            usable = sites[(left >= smallest) | (self.capacities.split & (left > 0))]
            if len(usable):
                pairs = self.problem.costs.take(batch, usable).lists(np.full(len(batch), np.inf))
                self.place_on(pairs, batch, usable)

    def place_the_rest(self, turns: Ints, sites: Ints) -> None:
        """Offer `sites` to all who are not yet placed. If all may open, more do for those who fit in none."""
        problem = self.problem
        self.place(turns[self.unplaced[turns] > 0], sites)
        if problem.permitted.allows(problem.m) and problem.rules is None:
            is_stranded = (self.unplaced > 0) & problem.must_be_served
            self.place(turns[is_stranded[turns]], np.arange(problem.m))

    def allocation(self) -> Allocation:
        """The plan, in which whatever has not been placed is unserved."""
        rest = np.flatnonzero(self.unplaced > 0)
        nowhere = np.full(len(rest), -1)
        unserved = Flows(rest, nowhere, self.unplaced[rest], np.full(len(rest), np.inf))
        flows = Flows._make(map(np.concatenate, zip(*self.parts, unserved, strict=True)))
        sites = np.flatnonzero(self.is_open)
        in_order = flows.where(np.argsort(flows.client, kind="stable"))
        return topped_up(Allocation(self.problem, sites, in_order, self.price[sites]))


def _turns(problem: Problem, sites: Ints) -> Ints:
    """The clients in the order in which they choose.

    Those who must be served come first, and among them those who have only one site. Then the larger
    come before the smaller, and the nearer before the further.
    """
    found = problem.costs.nearest(sites)
    keys = (found.near, -capacities_of(problem).demand, found.second >= 0, ~problem.must_be_served)
    return np.lexsort(keys)


def packed(problem: Problem, sites: Ints, price: Floats, rule: int = CHEAPEST) -> Allocation:
    """A plan on these `sites`, at these prices, which may strand clients."""
    packing = _Packing(problem, sites, price, rule)
    packing.place_the_rest(_turns(problem, sites), sites)
    return packing.allocation()


def repacked(shared: Allocation) -> Allocation:
    """A plan in which each client stays where most of it is in `shared`, for as long as it fits there."""
    problem = shared.problem
    packing = _Packing(problem, shared.sites, shared.price, CHEAPEST)
    turns = _turns(problem, shared.sites)
    main = shared.flows.main(problem.n).where(turns)
    main = main.where(main.site >= 0)
    own_site = from_csr(np.arange(len(main.client) + 1), main.site, main.distance)
    packing.place_on(own_site, main.client, np.arange(problem.m))
    packing.place_the_rest(turns, shared.sites)
    return packing.allocation()


def _largest_sites(problem: Problem, sites: Ints) -> Ints:
    """As many as may open of the sites that hold most. Ties go to those among `sites`."""
    limit = capacities_of(problem).limit
    order = np.lexsort((~mask_of(sites, problem.m), -limit, ~problem.fixed))
    return np.sort(order[: problem.permitted.most])


def tighter_packings(problem: Problem, sites: Ints) -> Iterator[Allocation]:
    """A plan by each rule for choosing a site: on these `sites`, and then on the largest."""
    choices = [sites]
    largest = _largest_sites(problem, sites)
    is_new = len(largest) < problem.m and not np.array_equal(largest, sites)
    if is_new and problem.permitted.obeys(largest):
        choices.append(largest)
    for chosen in choices:
        for rule in (CHEAPEST, FULLEST, EMPTIEST):
            yield packed(problem, chosen, np.zeros(len(chosen)), rule)
