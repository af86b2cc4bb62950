"""The ascent of `fastfl.sums.bound`, with a knapsack at each site."""

from dataclasses import replace

import numpy as np

from fastfl.bounds.ascent import start_ascent
from fastfl.bounds.certificate import lagrangian, proved
from fastfl.bounds.sums import rough_sums
from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.collector import KnapsackCollector
from fastfl.capacities.exact import Model
from fastfl.capacities.floor_collector import FloorCollector
from fastfl.kernels.ascent import SMOOTHING, Ascent
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats
from fastfl.runtime.monitor import Monitor
from fastfl.sums.bound import Bound
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.start import first_dual

# A client's step in the ascent grows by this share of what it pays for the room that it takes.
_PRICE_STEP = 0.3
# Where any number may open, only a problem with more pairs than this is smoothed. A smaller one owes much
# of its bound to the knapsack of the total demand, which smoothing leaves out.
_PAIRS_FOR_SMOOTHING = 20_000
# This many surcharges on all demand are tried, each half the one before.
_SURCHARGES_TRIED = 5
# Each of them takes a pass, so they are tried only with up to this many pairs.
_MOST_PAIRS_FOR_SURCHARGES = 2e7
# Under floors, a client's step grows until a stage moves its dual by this many widths of the smoothing.
_WIDTHS_PER_STAGE = 5.0
# One stage multiplies a step by at most this.
_MOST_STEP_GROWTH = 4.0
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
    """Its ascent starts from the prices of room in the best plan."""

    collector: KnapsackCollector

    def __init__(self, best: CapacitatedIncumbent) -> None:
        super().__init__(best, None)
        self.capacities = capacities_of(self.problem)
        kind = KnapsackCollector if self.capacities.floor is None else FloorCollector
        self.collector = kind(best.allocation)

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
        surcharge = self.collector.surcharge = self._best_surcharge(
            start + toll, float(gain.max()), best
        )
        toll += surcharge * self.capacities.demand * (problem.weights > 0)
        self.step_scale = scale + _PRICE_STEP * np.maximum(np.abs(toll), rent)
        if self.capacities.floor is not None:  # then even a client with no weight has a dual
            subsidy = _PRICE_STEP * found.usual_price * self.capacities.demand
            self.step_scale = np.where(problem.weights > 0, self.step_scale, subsidy)
        self.collector.scales = self.collector.scales._replace(steps=self.step_scale)
        ascent = start_ascent(start + toll, self.step_scale, 0)
        is_small = problem.n * problem.m <= _PAIRS_FOR_SMOOTHING
        if self.collector.must_smooth or not (problem.permitted.is_free and is_small):
            self.collector.prepare(ascent, np.inf)
        return ascent

    def stage(self, best: Incumbent, enough: float, rng: np.random.Generator) -> None:
        """Under floors, a client whose dual has run far gets longer steps.

        The dual of a remote town may have to rise to the cost of a journey to the mainland.
        """
        super().stage(best, enough, rng)
        ascent = self._ascent
        if self.problem.has_floors and ascent is not None and ascent.control[SMOOTHING]:
            wanted = np.abs(ascent.direction) / (_WIDTHS_PER_STAGE * ascent.control[SMOOTHING])
            steps = self.step_scale
            np.clip(wanted, steps, _MOST_STEP_GROWTH * steps, out=steps)

    def _best_surcharge(self, u: Floats, gain: float, best: Incumbent) -> float:
        """A price on all demand, where a remote site would `gain` much but no facility can be spared for it.

        Every facility must then earn that much, which small steps would take long to find out.
        """
        problem = self.problem
        count = len(best.sites)
        if (
            problem.permitted.may_add(count)
            or self.collector.must_smooth
            or gain < best.cost / count
            or problem.n * problem.m > _MOST_PAIRS_FOR_SURCHARGES
        ):
            return 0.0
        demand = self.capacities.demand * (problem.weights > 0)

        def value(surcharge: float) -> float:
            raised = np.minimum(u + surcharge * demand, problem.fines)
            return proved(problem, raised, self.collector.sums(raised))

        highest = gain * count / (demand.sum() or 1.0)
        return max([0.0, *(highest * 0.5 ** np.arange(_SURCHARGES_TRIED))], key=value)

    def optimal_dual(
        self, best: Incumbent, monitor: Monitor
    ) -> tuple[Floats, RulePrices | None] | None:
        assert isinstance(best, CapacitatedIncumbent)
        return Model.of_all(self.problem, best.allocation).optimal_dual(monitor)

    def _sums(self, best: Incumbent, u: Floats, prices: RulePrices | None) -> Floats:
        assert isinstance(best, CapacitatedIncumbent)
        self.collector.price = best.allocation.price
        return self.collector.sums(u)

    def if_forced(self) -> tuple[Floats, Floats]:
        """Reduced costs add only to the bound that leaves out the total demand."""
        problem = self.problem
        permitted = problem.permitted.at(self.prices)
        plain = lagrangian(float(self.dual.sum()), self.rho, problem.opening, permitted)
        if_open, if_closed = (forced + (plain - self.lower) for forced in super().if_forced())
        if not problem.permitted.is_free or problem.m > _MOST_SITES_TO_FORCE:
            return if_open, if_closed
        for site in range(problem.m):
            fixed = problem.fixed.copy()
            fixed[site] = True
            if_open[site] = proved(replace(problem, fixed=fixed), self.dual, self.rho)
        return if_open, if_closed
