"""The cheapest way to share all clients among given sites, on lists of their near ones."""

from collections.abc import Callable

import numpy as np

from fastfl.capacities.allocation import (
    Allocation,
    capacities_of,
    search_fines,
    search_weights,
)
from fastfl.capacities.stand_in import sampled
from fastfl.capacities.transport import Pairs, transported
from fastfl.costs.base import LIST_ENTRIES, ROUNDING_MARGIN, closed
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.sums.incumbent import Incumbent

# With up to this many pairs of a client and a facility, all of them are listed.
_PAIRS_ALL_LISTED = 60_000
# All pairs are also listed with up to this many facilities, since short lists would save little.
_FACILITIES_ALL_LISTED = 6
# With up to this many clients, an assignment is quick even on long lists.
_CLIENTS_ALWAYS_QUICK = 5000
# The lists' extra reach shrinks by this factor from one assignment to the next, as the sites improve.
_LIST_NARROWING = 0.8
# A list goes beyond the second-nearest facility by this share of the usual distance to that facility.
_FIRST_REACH = 0.6
# Lists are never lengthened beyond this many pairs, to limit memory.
_MOST_PAIRS = LIST_ENTRIES // 2
# Far from the right prices many clients must move, one path at a time. After this many reads of the
# pairs, a sample finds the prices first.
_READS_BEFORE_SAMPLING = 25
# Under floors a sample misjudges remote facilities, so from earlier prices this many reads come first.
_READS_FROM_SUBSIDIES = 400
# A sample gives useful prices only with at least this many clients for each facility.
_CLIENTS_PER_FACILITY_FOR_SAMPLING = 24
# The sample has one client in this many.
_CLIENTS_PER_SAMPLED = 6
# The sample's prices are refined on this many of each client's cheapest pairs, if its list is over twice
# as long.
_REFINING_PAIRS_PER_CLIENT = 3
# A facility's list allows for this multiple of the subsidy that it is expected to pay.
_SUBSIDY_MARGIN = 1.1
# If a floor cannot be filled, the lists of all that are held up allow for this many times as much.
_SUBSIDY_GROWTH = 2.0
# After this many such steps, all the lists grow instead.
_MOST_SUBSIDY_GROWTHS = 8


def _subsidy_for(price: Floats) -> Floats:
    return _SUBSIDY_MARGIN * np.maximum(-price, 0.0)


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
        self._subsidy: Floats | None = None  # that each facility's list allows for, under floors

    @property
    def has_short_lists(self) -> bool:
        """Whether an assignment is quick."""
        return self.reach <= 4 * _FIRST_REACH or self.problem.n <= _CLIENTS_ALWAYS_QUICK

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

    def _from_sample(self, sites: Ints, price: Floats) -> Floats:
        """The prices of a sample, whose lists also show how long ours must be."""
        self._sample = self._sample or Assigner(
            sampled(self.problem, self.problem.n // _CLIENTS_PER_SAMPLED, 0.5)
        )
        found = self._sample.share(sites, price)
        self.reach = max(self.reach, self._sample.reach)
        if self._subsidy is not None and not found.overload:
            self._subsidy = np.maximum(self._subsidy, _subsidy_for(found.price))
        return np.zeros(len(sites)) if found.overload else found.price

    def _on_pairs(self, sites: Ints, pairs: Pairs, price: Floats) -> Allocation:
        problem = self.problem
        if len(pairs.client) > 2 * _REFINING_PAIRS_PER_CLIENT * problem.n and price.any():
            refined = transported(
                problem, sites, pairs.best(problem, price, _REFINING_PAIRS_PER_CLIENT), price
            )
            price = price if refined is None or refined.overload else refined.price
        found = transported(problem, sites, pairs, price)
        assert found is not None
        return found

    def _on_lists(self, sites: Ints, radius: Callable[[], Floats], price: Floats) -> Allocation:
        problem = self.problem
        patience: float = _READS_BEFORE_SAMPLING
        if problem.n < _CLIENTS_PER_FACILITY_FOR_SAMPLING * len(sites):
            patience = np.inf
        elif problem.has_floors and price.any():
            patience = _READS_FROM_SUBSIDIES
        pairs = Pairs.within(problem, sites, radius(), self._subsidy)
        found = transported(problem, sites, pairs, price, patience)
        if found is not None:
            return found
        price = self._from_sample(sites, price)
        return self._on_pairs(sites, Pairs.within(problem, sites, radius(), self._subsidy), price)

    def on_all_pairs(self, sites: Ints) -> Allocation | None:
        """The assignment from lists of every allowed pair, unless those are too many."""
        radius = np.full(self.problem.n, np.inf)
        if not self.problem.costs.take(sites=sites).has_fewer(radius, _MOST_PAIRS):
            return None
        self._subsidy = None
        return self._on_lists(sites, lambda: radius, np.zeros(len(sites)))

    def pairs_of(self, found: Allocation) -> Pairs:
        """Those that these shares use, and the others that are about as near."""
        flows = found.flows
        farthest = np.zeros(self.problem.n)
        np.maximum.at(farthest, flows.client, np.where(flows.site < 0, 0.0, flows.distance))
        radius = np.maximum(self._radius(found.plain), closed(farthest))
        return Pairs.within(self.problem, found.sites, radius, _subsidy_for(found.price))

    def share(self, sites: Ints, price: Floats | None = None, thorough: bool = False) -> Allocation:
        """From these prices. Lists grow if a client is stranded or, if `thorough`, could gain from it."""
        problem = self.problem
        price = np.zeros(len(sites)) if price is None else price
        every = np.full(problem.n, np.inf)
        self._subsidy = None
        if problem.n * len(sites) <= _PAIRS_ALL_LISTED or len(sites) <= _FACILITIES_ALL_LISTED:
            found = self._on_lists(sites, lambda: every, price)
            found.is_cheapest = True
            return found
        near = Incumbent.of(problem, sites)
        part = problem.costs.take(sites=sites)
        weights = search_weights(problem)
        capacities = capacities_of(problem)
        has_room = capacities.room[sites].sum() >= problem.needed
        if capacities.floor is not None:
            has_room &= capacities.least_load[sites].sum() <= capacities.demand.sum()
            self._subsidy = _subsidy_for(price)
        least = np.zeros(problem.n)
        self.reach = max(_LIST_NARROWING * self.reach, _FIRST_REACH)

        def radius() -> Floats:
            return np.maximum(least, self._radius(near))

        growths = _MOST_SUBSIDY_GROWTHS if has_room else 0
        while True:
            found = self._on_lists(sites, radius, price)
            if self._subsidy is not None and growths and found.shortfall.any():
                growths -= 1
                is_held_up = found.loads <= capacities.least_load[sites] * ROUNDING_MARGIN
                grown = np.maximum(_SUBSIDY_GROWTH * self._subsidy, found.usual_price)
                self._subsidy = np.where(is_held_up, grown, self._subsidy)
                continue
            if found.overload:
                is_short = has_room and part.pairs_within(radius()) < part.pairs_within(every)
                self.reach *= 2
            else:
                price = found.price
                found.is_cheapest = not (levels(found) > radius() * weights).any()
                if self._subsidy is not None:
                    found.is_cheapest &= bool((-price <= self._subsidy).all())
                    self._subsidy = np.maximum(self._subsidy, _subsidy_for(price))
                is_short = thorough and not found.is_cheapest
                np.maximum(least, levels(found) / weights * (1 + _FIRST_REACH / 4), out=least)
            if not (is_short and part.has_fewer(radius(), _MOST_PAIRS)):
                if found.overload:  # these sites are at fault, and not the lists
                    self.reach = _FIRST_REACH
                return found
