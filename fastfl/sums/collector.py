"""What one site can collect of a dual: here, all that its clients offer beyond their costs.

Under capacities a site collects only what fits, as `fastfl.capacities.collector` works out. Every ascent
and every bound asks one of the two. `fastfl.verification` has its own implementation, on purpose.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from fastfl.bounds.ascent import Goal, ascend, ascend_merged, choice_for
from fastfl.bounds.rule_prices import PricesOnCore
from fastfl.bounds.smoothing import FIRST_SMOOTHING, PAIR_WORK, Scales, ascend_smoothly
from fastfl.bounds.sums import close_sums
from fastfl.kernels.ascent import SMOOTHING, Ascent
from fastfl.model.permitted import Permitted
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import current_monitor
from fastfl.sums.core import build_core, merged_core

# An ascent from another one's dual starts with widths that add up to this many times its gap.
_RESUMED_WIDTHS = 2.0
# A smoothed stage lets a dual rise by this many times its rise in the last stage, beside its trust region.
_MOMENTUM = 2.0


class Reached(NamedTuple):
    """The bound of a core, and the prices of any rules that go with its dual."""

    value: float
    prices: RulePrices | None = None


class Collector:
    """The sums of a dual over all pairs, and the ascent that suits them on a core.

    Under rules the ascent is smoothed, and moves their prices too. It then needs its `scales`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.scales = Scales(np.ones(problem.n), 1)

    @property
    def may_smooth(self) -> bool:
        """Whether the ascent can be smoothed."""
        return self.must_smooth

    @property
    def must_smooth(self) -> bool:
        """Whether subgradient steps cannot take over from the smoothed ascent."""
        return self.problem.rules is not None

    @property
    def step_work(self) -> float:
        """The operations that a step of the ascent takes for each pair."""
        return PAIR_WORK if self.may_smooth else 1.0

    def copy(self) -> Self:
        """One that another thread may use."""
        return copy.copy(self)

    def sums(self, u: Floats) -> Floats:
        """At least what each site collects of the dual `u`."""
        return self.problem.costs.surplus(self.problem.weights, u)

    def sums_at(self, u: Floats, sites: Ints) -> Floats:
        """What these `sites` collect of it. Several threads may ask their own copies at once."""
        return self.problem.costs.take(sites=sites).surplus(self.problem.weights, u)

    def quick_sums(self, u: Floats, sites: Ints) -> Floats:
        """At least that, by the source's shortcuts. They keep state, so only one thread may use them."""
        return close_sums(self.problem, u, sites)

    def prepare(self, ascent: Ascent, gap: float) -> None:
        """Prepare an ascent whose dual is within this `gap` of its target, which may be infinite."""
        total = float(self.scales.steps.sum())
        if self.may_smooth and total:  # with no steps there is nothing to smooth
            ascent.control[SMOOTHING] = min(_RESUMED_WIDTHS * gap / total, FIRST_SMOOTHING)

    def headroom(self, ascent: Ascent, step_scale: Floats, trust: float) -> Floats:
        """How far each client's dual may rise in the next stage, where it may take `trust` natural steps."""
        if not ascent.control[SMOOTHING]:
            return trust * step_scale
        rise = _MOMENTUM * np.maximum(ascent.direction, 0.0)
        return (trust + ascent.control[SMOOTHING]) * step_scale + rise

    def ascend(
        self,
        permitted: Permitted,
        sites: Ints | None,
        highest: Floats,
        ceiling: float,
        ascent: Ascent,
        goal: Goal,
    ) -> Reached:
        """Raise the bound on a core of these `sites` or all, in which each dual may rise to `highest`."""
        problem = self.problem
        radius = problem.core_radius(highest)
        if ascent.control[SMOOTHING] > 0:
            core = build_core(problem, sites, radius, ceiling)
            prices = PricesOnCore(permitted, sites)
            value, _ = ascend_smoothly(core, prices, ascent, self.scales, goal, is_last=True)
            return Reached(value, prices.for_whole())
        if sites is None or not problem.is_flat or permitted.regions:
            core = build_core(problem, sites, radius, ceiling)
            choice = choice_for(permitted.among(sites))
            return Reached(ascend(core, ascent, *goal, current_monitor(), choice))
        core, kind = merged_core(problem, sites, ceiling, None)
        cap = np.minimum(problem.fines, ceiling)
        return Reached(ascend_merged(core, kind, cap, ascent, goal, current_monitor()))
