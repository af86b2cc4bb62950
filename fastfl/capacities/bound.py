"""The ascent of `fastfl.sums.bound`, with a knapsack at each site."""

from dataclasses import replace

import numpy as np

from fastfl.bounds.ascent import ascend, start_ascent
from fastfl.bounds.certificate import lagrangian, proved
from fastfl.bounds.sums import close_sums, rough_sums
from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.costs.base import ROUNDING_MARGIN, closed
from fastfl.kernels.ascent import Ascent
from fastfl.kernels.knapsack import items_for
from fastfl.kernels.lists import entries
from fastfl.kernels.relaxation import Knapsacks, knapsack_sums
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import lanes_for, run
from fastfl.sums.bound import Bound
from fastfl.sums.core import build_core
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.start import first_dual

# Beyond this many clients for each facility, a whole knapsack proves little more than a fractional one.
_CLIENTS_FOR_WHOLE_KNAPSACKS = 30
# With up to this many pairs all are listed, so that no client's dual is held back by its list.
_PAIRS_ALL_LISTED = 20_000
# A client's step in the ascent grows by this share of what it pays for the room that it takes.
_PRICE_STEP = 0.3
# The sums of a dual are taken over this many pairs at a time, to limit memory.
_PAIRS_LISTED_AT_ONCE = 4e6
# One pass lists at most this many pairs. Beyond that, most sites are bounded through uniform prices.
_MOST_LISTED_PAIRS = 4e7
# This many uniform prices of room are tried for those sites.
_UNIFORM_PRICES = 7
# A dual that is at least this share of its client's penalty counts as having reached it.
_NEAR_ITS_PENALTY = 0.9
# So many operations would be spread over every thread, each of which needs its own scratch space.
_WORK_FOR_ALL_THREADS = 1e9
# This many surcharges on all demand are tried, each half the one before.
_SURCHARGES_TRIED = 5
# Each of them takes a pass, so they are tried only with up to this many pairs.
_MOST_PAIRS_FOR_SURCHARGES = 2e7
# With up to this many sites, the bound is found again for each site that is made to open.
_MOST_SITES_TO_FORCE = 500


class CapacitatedIncumbent(Incumbent):
    """An allowed `allocation`, as the steps of `Auto` see an answer."""

    def __init__(self, allocation: Allocation) -> None:
        super().__init__(allocation.problem, allocation.sites, allocation.plain.found, exact=False)
        self.allocation = allocation
        self.cost = self.true_cost = allocation.cost
        self.ceiling = 2 * self.cost or 1.0


def _shares_of_opening_costs(found: Allocation) -> Floats:
    """For each client, the part of its facility's opening cost that its demand accounts for."""
    demand = capacities_of(found.problem).demand
    load = np.maximum(found.loads[found.facility], demand)
    part = np.divide(demand, load, out=np.zeros(len(load)), where=load > 0)
    return part * found.problem.opening[found.sites][found.facility]


class KnapsackBound(Bound):
    """`price` is about that of a unit of demand at each of the facilities that the ascent starts from."""

    def __init__(self, best: CapacitatedIncumbent) -> None:
        super().__init__(best, None)
        self.capacities = capacities_of(self.problem)
        self.price = best.allocation.price
        self.is_whole = (
            not self.capacities.split
            and self.problem.n <= _CLIENTS_FOR_WHOLE_KNAPSACKS * len(best.sites)
        )
        self.level = np.zeros(1)
        self.surcharge = 0.0

    def _begin(self, best: Incumbent) -> Ascent:
        assert isinstance(best, CapacitatedIncumbent)
        problem = self.problem
        found = best.allocation
        plain = found.plain
        gain = rough_sums(problem, plain.paid)
        start, scale = first_dual(plain, gain)
        toll = np.minimum(found.price[found.facility] * self.capacities.demand, best.cost) * (
            problem.weights > 0
        )
        rent = _shares_of_opening_costs(found) * (problem.weights > 0)
        self.surcharge = self._best_surcharge(start + toll, float(gain.max()), best)
        toll += self.surcharge * self.capacities.demand * (problem.weights > 0)
        self.step_scale = scale + _PRICE_STEP * np.maximum(toll, rent)
        return start_ascent(start + toll, self.step_scale, 0)

    def _best_surcharge(self, u: Floats, gain: float, best: Incumbent) -> float:
        """A price on all demand, where a remote site would `gain` much but no facility can be spared for it.

        Every facility must then earn that much, which small steps would take long to find out.
        """
        problem = self.problem
        count = len(best.sites)
        if (
            problem.permitted.may_add(count)
            or gain < best.cost / count
            or problem.n * problem.m > _MOST_PAIRS_FOR_SURCHARGES
        ):
            return 0.0
        demand = self.capacities.demand * (problem.weights > 0)

        def value(surcharge: float) -> float:
            raised = np.minimum(u + surcharge * demand, problem.fines)
            return proved(problem, raised, self.sums(raised))

        highest = gain * count / (demand.sum() or 1.0)
        return max([0.0, *(highest * 0.5 ** np.arange(_SURCHARGES_TRIED))], key=value)

    def _knapsacks(self, sites: Ints | None, radius: Floats, ceiling: float) -> Knapsacks:
        problem = self.problem
        core = build_core(problem, sites, radius, ceiling)
        longest = int((core.columns.stop - core.columns.start).max())
        return Knapsacks(
            core.columns,
            core.cap,
            core.opening,
            core.fixed,
            core.counts,
            self.capacities.demand,
            self.capacities.room[slice(None) if sites is None else sites],
            problem.needed,
            self.is_whole,
            self.level,
            np.zeros(len(core.opening), bool),
            np.zeros(len(core.opening)),
            np.zeros(len(core.opening)),
            items_for(lanes_for(_WORK_FOR_ALL_THREADS), max(longest, len(core.opening))),
        )

    def _ascend(
        self,
        best: Incumbent,
        sites: Ints | None,
        radius: Floats,
        ascent: Ascent,
        goal: tuple[int, float, float],
        monitor: Monitor,
    ) -> float:
        if sites is None and self.problem.n * self.problem.m <= _PAIRS_ALL_LISTED:
            radius = np.where(radius > 0, np.inf, 0.0)
        return ascend(self._knapsacks(sites, radius, best.ceiling), ascent, *goal, monitor)

    def _listed_sums(self, u: Floats, radius: Floats, sites: Ints, pairs: float) -> Floats:
        sums = []
        for some in np.array_split(sites, min(1 + int(pairs / _PAIRS_LISTED_AT_ONCE), len(sites))):
            sacks = self._knapsacks(None if len(some) == self.problem.m else some, radius, np.inf)
            sums.append(np.empty(len(some)))
            arguments = (sacks, np.arange(len(some)), u, float(self.level[0]), sums[-1])
            run(knapsack_sums, len(some), 4 * entries(sacks.columns), *arguments)
        return np.concatenate(sums)

    def _prices(self, u: Floats) -> Floats:
        """From nothing, which suits a remote site, to the highest that a facility is likely to have."""
        demand = self.capacities.demand
        pays_penalty = (u >= _NEAR_ITS_PENALTY * self.problem.fines) & (u > 0) & (demand > 0)
        # Where a client would as soon go unserved, its penalty may set the price of room.
        bids = u[pays_penalty] / demand[pays_penalty]
        by_penalties = np.quantile(bids, np.linspace(0, 1, _UNIFORM_PRICES)) if len(bids) else bids
        return np.append(self._prices_of_plan(), by_penalties)

    def _prices_of_plan(self) -> Floats:
        if not self.surcharge:
            return np.linspace(0.0, self.price.max(), _UNIFORM_PRICES)
        return np.append(
            0.0,
            np.linspace(self.surcharge / 2, self.price.max() + 2 * self.surcharge, _UNIFORM_PRICES),
        )

    def _priced_sums(self, u: Floats) -> Floats:
        """At any price, a site collects at most that of its capacity, and what is offered beyond it."""
        problem = self.problem
        every = np.arange(problem.m)
        rho = np.full(problem.m, np.inf)
        for price in np.unique(self._prices(u)):
            beyond = close_sums(problem, np.maximum(u - price * self.capacities.demand, 0.0), every)
            np.minimum(rho, price * self.capacities.room + beyond, out=rho)
        return rho

    def sums(self, u: Floats) -> Floats:
        problem = self.problem
        radius = np.where(u > 0, closed(problem.radius(u) * ROUNDING_MARGIN), 0.0)
        pairs = problem.costs.pairs_within(radius)
        if pairs <= _MOST_LISTED_PAIRS or not problem.costs.can_sweep:
            return self._listed_sums(u, radius, np.arange(problem.m), pairs)
        rho = self._priced_sums(u)
        profit = np.where(problem.fixed, np.inf, rho - problem.opening)
        leaders = np.sort(
            np.argsort(-profit, kind="stable")[: 1 + int(problem.m * _MOST_LISTED_PAIRS / pairs)]
        )
        rho[leaders] = np.minimum(
            rho[leaders], self._listed_sums(u, radius, leaders, _MOST_LISTED_PAIRS)
        )
        return rho

    def _price(self, best: Incumbent, sites: Ints, ascent: Ascent) -> None:
        assert isinstance(best, CapacitatedIncumbent)
        self.price = best.allocation.price
        self.offer(ascent.best, self.sums(ascent.best))

    def if_forced(self) -> tuple[Floats, Floats]:
        """Reduced costs add only to the bound that leaves out the total demand."""
        problem = self.problem
        plain = lagrangian(float(self.dual.sum()), self.rho, problem.opening, problem.permitted)
        if_open, if_closed = (forced + (plain - self.lower) for forced in super().if_forced())
        if not problem.permitted.is_free or problem.m > _MOST_SITES_TO_FORCE:
            return if_open, if_closed
        for site in range(problem.m):
            fixed = problem.fixed.copy()
            fixed[site] = True
            if_open[site] = proved(replace(problem, fixed=fixed), self.dual, self.rho)
        return if_open, if_closed
