"""What one site can collect of a dual under capacities: the best knapsack of its clients' offers."""

import copy

import numpy as np

from fastfl.bounds.ascent import ascend, choice_for
from fastfl.bounds.sums import close_sums
from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.kernels.site_sums import BLOCK, sum_rows
from fastfl.capacities.smoothing import FIRST_SMOOTHING, PAIR_WORK, ascend_smoothly
from fastfl.costs.base import ROUNDING_MARGIN, closed
from fastfl.kernels.ascent import SMOOTHING, Ascent
from fastfl.kernels.knapsack import items_for
from fastfl.kernels.lists import Lists, entries, from_csr
from fastfl.kernels.relaxation import Knapsacks, knapsack_sums
from fastfl.model.permitted import Permitted
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import current_monitor, lanes_for, run
from fastfl.sums.collector import Collector, Goal
from fastfl.sums.core import build_core

# Beyond this many clients for each facility, a whole knapsack proves little more than a fractional one.
_CLIENTS_FOR_WHOLE_KNAPSACKS = 30
# With up to this many pairs all are listed, so that no client's dual is held back by its list.
_PAIRS_ALL_LISTED = 20_000
# The sums of a dual are taken over this many pairs at a time, to limit memory.
_PAIRS_LISTED_AT_ONCE = 1e6
# Reading this many pairs from a site's row takes as long as listing one.
_READS_PER_LISTED_PAIR = 2.5
# A pass sums at most this many pairs exactly. Beyond that, most sites are bounded through uniform prices.
_MOST_SUMMED_PAIRS = 2.5e8
# This many uniform prices of room are tried for those sites.
_UNIFORM_PRICES = 7
# A dual that is at least this share of its client's penalty counts as having reached it.
_NEAR_ITS_PENALTY = 0.9
# So many operations would be spread over every thread, each of which needs its own scratch space.
_WORK_FOR_ALL_THREADS = 1e9
# An ascent from another one's dual starts with widths that add up to this many times its gap.
_RESUMED_WIDTHS = 2.0
# A smoothed stage lets a dual rise by this many times its rise in the last stage, beside its trust region.
_MOMENTUM = 2.0


class KnapsackCollector(Collector):
    """`price` is about that of a unit of demand at each facility, and `surcharge` is on top of all those."""

    step_work = PAIR_WORK

    def __init__(self, plan: Allocation) -> None:
        super().__init__(plan.problem)
        self.capacities = capacities_of(self.problem)
        self.price = plan.price
        self.surcharge = 0.0
        self.step_scale = np.ones(self.problem.n)  # known once the ascent has begun
        has_few_clients = self.problem.n <= _CLIENTS_FOR_WHOLE_KNAPSACKS * len(plan.sites)
        self.is_whole = has_few_clients and not self.capacities.split
        self.level = np.zeros(1)

    def copy(self) -> "KnapsackCollector":
        other = copy.copy(self)
        other.level = self.level.copy()
        return other

    def prepare(self, ascent: Ascent, gap: float) -> None:
        if total := float(self.step_scale.sum()):  # with no steps there is nothing to smooth
            ascent.control[SMOOTHING] = min(_RESUMED_WIDTHS * gap / total, FIRST_SMOOTHING)

    def headroom(self, ascent: Ascent, step_scale: Floats, trust: float) -> Floats:
        if not ascent.control[SMOOTHING]:
            return trust * step_scale
        rise = _MOMENTUM * np.maximum(ascent.direction, 0.0)
        return (trust + ascent.control[SMOOTHING]) * step_scale + rise

    def ascend(
        self,
        permitted: Permitted,
        sites: Ints | None,
        radius: Floats,
        ceiling: float,
        ascent: Ascent,
        goal: Goal,
    ) -> float:
        """Smoothly at first. Subgradient steps then go on wherever a knapsack is whole."""
        if self.problem.n * self.problem.m <= _PAIRS_ALL_LISTED:
            radius = np.where(radius > 0, np.inf, 0.0)
        sacks = self._on_core(sites, radius, ceiling)
        permitted = permitted.among(sites)
        if ascent.control[SMOOTHING]:
            # Where any number may open, the knapsack of the total demand is whole.
            is_last = not self.is_whole and (bool(permitted.regions) or not permitted.is_free)
            given = (self.step_scale, len(self.price), goal, is_last)
            value, is_done = ascend_smoothly(sacks, permitted, ascent, *given)
            if is_last or not is_done or value >= goal.enough:
                return value
            ascent.control[SMOOTHING] = 0.0
        return ascend(sacks, ascent, *goal, current_monitor(), choice_for(permitted))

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
        if not costs.is_computed or costs.may_forbid or listed <= _PAIRS_LISTED_AT_ONCE / 2:
            return False
        if not costs.is_pruned:
            return True
        read = costs.by_site.take(clients=sites).pairs_within(np.full(len(sites), reach))
        return read <= _READS_PER_LISTED_PAIR * listed

    def sums_at(self, u: Floats, sites: Ints) -> Floats:
        radius = self._radius(u)
        listed = self.problem.costs.take(sites=sites).pairs_within(radius)
        if self._suits_rows(sites, float(radius.max()), listed):
            return self._sums_by_row(u, float(radius.max()), sites)
        return self._listed_sums(u, radius, sites, listed)

    def _listed_sums(self, u: Floats, radius: Floats, sites: Ints, pairs: float) -> Floats:
        sums = []
        for some in np.array_split(sites, min(1 + int(pairs / _PAIRS_LISTED_AT_ONCE), len(sites))):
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
        for price in np.unique(self._prices(u)):
            beyond = close_sums(problem, np.maximum(u - price * self.capacities.demand, 0.0), sites)
            np.minimum(rho, price * self.capacities.room[sites] + beyond, out=rho)
        return rho

    def quick_sums(self, u: Floats, sites: Ints) -> Floats:
        """Where exact sums at all would take too long, only those in the lead get one."""
        problem = self.problem
        costs = problem.costs
        pairs = costs.take(sites=sites).pairs_within(self._radius(u))
        if (
            pairs <= _MOST_SUMMED_PAIRS
            or not costs.can_sweep
            or (costs.is_computed and not costs.is_pruned)
        ):
            return self.sums_at(u, sites)
        rho = self._priced_sums(u, sites)
        profit = np.where(problem.fixed[sites], np.inf, rho - problem.opening[sites])
        count = 1 + int(len(sites) * _MOST_SUMMED_PAIRS / pairs)
        leaders = np.sort(np.argsort(-profit, kind="stable")[:count])
        rho[leaders] = np.minimum(rho[leaders], self.sums_at(u, sites[leaders]))
        return rho

    def sums(self, u: Floats) -> Floats:
        return self.quick_sums(u, np.arange(self.problem.m))
