"""What one site can collect of a dual under capacities: the best knapsack of its clients' offers."""

from typing import Self

import numpy as np

from fastfl.bounds.ascent import Goal, ascend, choice_for
from fastfl.bounds.rule_prices import PricesOnCore
from fastfl.bounds.smoothing import ascend_smoothly
from fastfl.bounds.sums import close_sums
from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.kernels.site_sums import BLOCK, sum_rows
from fastfl.costs.base import ROUNDING_MARGIN, closed
from fastfl.kernels.ascent import SMOOTHING, STEPS, Ascent
from fastfl.kernels.knapsack import items_for
from fastfl.kernels.lists import Lists, entries, from_csr
from fastfl.kernels.relaxation import Knapsacks, knapsack_sums
from fastfl.model.permitted import Permitted
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import current_monitor, lanes_for, run
from fastfl.sums.collector import Collector, Reached
from fastfl.sums.core import build_core

PAIRS_LISTED_AT_ONCE = 1e6
"""The sums of a dual are taken over this many pairs at a time, to limit memory."""
# Beyond this many clients for each facility, a whole knapsack proves little more than a fractional one.
_CLIENTS_FOR_WHOLE_KNAPSACKS = 30
# With up to this many pairs all are listed, so that no client's dual is held back by its list.
_PAIRS_ALL_LISTED = 20_000
# Reading this many pairs from a site's row takes as long as listing one.
_READS_PER_LISTED_PAIR = 2.5
# A pass sums at most this many pairs exactly. Beyond that, most sites are bounded through uniform prices.
_MOST_SUMMED_PAIRS = 2.5e8
# A cover sums only this many, since its pairs must be listed, and uniform prices bound its sites well.
_MOST_SUMMED_PAIRS_OF_A_COVER = 2e7
# This many uniform prices of room are tried for those sites.
_UNIFORM_PRICES = 7
# A dual that is at least this share of its client's penalty counts as having reached it.
_NEAR_ITS_PENALTY = 0.9
# So many operations would be spread over every thread, each of which needs its own scratch space.
_WORK_FOR_ALL_THREADS = 1e9


class KnapsackCollector(Collector):
    """`price` is about that of a unit of demand at each facility, and `surcharge` is on top of all those."""

    def __init__(self, plan: Allocation) -> None:
        super().__init__(plan.problem)
        self.capacities = capacities_of(self.problem)
        self.price = plan.price
        self.surcharge = 0.0
        self.scales = self.scales._replace(facilities=len(plan.sites))
        has_few_clients = self.problem.n <= _CLIENTS_FOR_WHOLE_KNAPSACKS * len(plan.sites)
        self.is_whole = has_few_clients and not self.capacities.split
        self.level = np.zeros(1)

    @property
    def may_smooth(self) -> bool:
        return True

    def copy(self) -> Self:
        other = super().copy()
        other.level = self.level.copy()
        return other

    def _for_ascent(self, sites: Ints | None, highest: Floats, ceiling: float) -> Knapsacks:
        radius = self.problem.core_radius(highest)
        if self.problem.n * self.problem.m <= _PAIRS_ALL_LISTED:
            radius = np.where(radius > 0, np.inf, 0.0)
        return self._on_core(sites, radius, ceiling)

    def _learn(self, sacks: Knapsacks, sites: Ints | None) -> object:
        """Note whatever a stage has shown of these `sites` that the next one needs."""

    def ascend(
        self,
        permitted: Permitted,
        sites: Ints | None,
        highest: Floats,
        ceiling: float,
        ascent: Ascent,
        goal: Goal,
    ) -> Reached:
        """Smoothly at first. Subgradient steps then go on wherever a knapsack is whole."""
        sacks = self._for_ascent(sites, highest, ceiling)
        prices = PricesOnCore(permitted, sites)
        if self.must_smooth and not ascent.control[SMOOTHING] > 0:  # no client has a step to take
            ascent.rho[:] = self.sums_at(
                ascent.best, np.arange(self.problem.m) if sites is None else sites
            )
            return Reached(0.0)
        if ascent.control[SMOOTHING]:
            # Where any number may open, the knapsack of the total demand is whole.
            is_last = not self.is_whole and (bool(permitted.regions) or not permitted.is_free)
            is_last |= self.must_smooth and not self.is_whole
            value, is_done = ascend_smoothly(sacks, prices, ascent, self.scales, goal, is_last)
            self._learn(sacks, sites)
            if is_last or not is_done or value >= goal.enough:
                return Reached(value, prices.for_whole())
        choice = choice_for(prices.permitted)
        charges = prices.permitted.charges
        if charges is None:
            ascent.control[SMOOTHING] = 0.0
            return Reached(ascend(sacks, ascent, *goal, current_monitor(), choice))
        # These steps leave the rules' prices alone, so their openings would not obey the rules.
        sacks = sacks._replace(opening=sacks.opening + charges.by_site, needed=0.0)
        goal = Goal(goal.steps, goal.target + charges.rebate, goal.enough + charges.rebate)
        aside = ascent._replace(y=ascent.y.copy(), direction=np.zeros(len(ascent.best)))
        aside.control[STEPS] = 0
        value = ascend(sacks, aside, *goal, current_monitor(), choice)
        return Reached(value - charges.rebate, prices.for_whole())

    def _knapsacks(
        self, columns: Lists, cap: Floats, sites: Ints | slice, longest: int
    ) -> Knapsacks:
        """Those of these `sites`, none of which has more than the `longest` number of clients."""
        problem = self.problem
        opening = problem.opening[sites]
        return Knapsacks(
            columns,
            cap,
            opening,
            problem.fixed[sites],
            problem.counts,
            self.capacities.demand,
            self.capacities.room[sites],
            self.capacities.least_load[sites],
            np.zeros(len(opening)),
            problem.needed,
            self.is_whole,
            self.level,
            np.zeros(len(opening), bool),
            np.zeros(len(opening)),
            np.zeros(len(opening)),
            items_for(lanes_for(_WORK_FOR_ALL_THREADS), max(longest, len(opening))),
        )

    def _on_core(self, sites: Ints | None, radius: Floats, ceiling: float) -> Knapsacks:
        core = build_core(self.problem, sites, radius, ceiling)
        longest = int((core.columns.stop - core.columns.start).max())
        return self._knapsacks(
            core.columns, core.cap, slice(None) if sites is None else sites, longest
        )

    def _sums_by_row(self, u: Floats, reach: float, sites: Ints) -> Floats:
        problem = self.problem
        rho = np.empty(len(sites))
        no_lists = from_csr(np.zeros(1), np.zeros(0, np.uint32), np.zeros(0))
        for at, band in problem.costs.by_site.take(clients=sites).bands():
            sacks = self._knapsacks(no_lists, u, sites[at], problem.n)
            given = (band.source, band.scratch(), reach, sacks, problem.weights, u, rho[at])
            run(sum_rows, -(-band.n // BLOCK), band.work, *given)
        return rho

    def _radius(self, u: Floats) -> Floats:
        return np.where(u > 0, closed(self.problem.radius(u) * ROUNDING_MARGIN), 0.0)

    def _suits_rows(self, sites: Ints, reach: float, listed: float) -> bool:
        """Whether reading the sites' rows as far as `reach` beats making lists of so many pairs."""
        costs = self.problem.costs
        if not costs.is_computed or costs.may_forbid or listed <= PAIRS_LISTED_AT_ONCE / 2:
            return False
        if not costs.is_pruned:
            return True
        read = costs.by_site.take(clients=sites).pairs_within(np.full(len(sites), reach))
        return read <= _READS_PER_LISTED_PAIR * listed

    def _pairs(self, u: Floats, sites: Ints) -> float:
        """About how many pairs the sums of `u` at these `sites` read."""
        return self.problem.costs.take(sites=sites).pairs_within(self._radius(u))

    def sums_at(self, u: Floats, sites: Ints) -> Floats:
        radius = self._radius(u)
        listed = self._pairs(u, sites)
        if self._suits_rows(sites, float(radius.max()), listed):
            return self._sums_by_row(u, float(radius.max()), sites)
        return self._listed_sums(u, radius, sites, listed)

    def _listed_sums(self, u: Floats, radius: Floats, sites: Ints, pairs: float) -> Floats:
        sums = []
        for some in np.array_split(sites, min(1 + int(pairs / PAIRS_LISTED_AT_ONCE), len(sites))):
            sacks = self._on_core(None if len(some) == self.problem.m else some, radius, np.inf)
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

    def _priced_sums(self, u: Floats, sites: Ints) -> Floats:
        """At any price, a site collects at most that of its capacity, and what is offered beyond it."""
        problem = self.problem
        rho = np.full(len(sites), np.inf)
        for price in np.unique(np.maximum(self._prices(u), 0.0)):
            beyond = close_sums(problem, np.maximum(u - price * self.capacities.demand, 0.0), sites)
            np.minimum(rho, price * self.capacities.room[sites] + beyond, out=rho)
        return rho

    def quick_sums(self, u: Floats, sites: Ints) -> Floats:
        """Where exact sums at all would take too long, only those in the lead get one."""
        problem = self.problem
        costs = problem.costs
        pairs = self._pairs(u, sites)
        most = _MOST_SUMMED_PAIRS_OF_A_COVER if problem.is_flat else _MOST_SUMMED_PAIRS
        if pairs <= most or not costs.can_sweep or (costs.is_computed and not costs.is_pruned):
            return self.sums_at(u, sites)
        rho = self._priced_sums(u, sites)
        profit = np.where(problem.fixed[sites], np.inf, rho - problem.opening[sites])
        count = 1 + int(len(sites) * most / pairs)
        leaders = np.sort(np.argsort(-profit, kind="stable")[:count])
        rho[leaders] = np.minimum(rho[leaders], self.sums_at(u, sites[leaders]))
        return rho

    def sums(self, u: Floats) -> Floats:
        return self.quick_sums(u, np.arange(self.problem.m))
