"""What one site can collect of a dual: here, all that its clients offer beyond their costs.

Under capacities a site collects only what fits, as `fastfl.capacities.collector` works out. Every ascent
and every bound asks one of the two. `fastfl.verification` has its own implementation, on purpose.
"""

from typing import NamedTuple

import numpy as np

from fastfl.bounds.ascent import ascend, ascend_merged, choice_for
from fastfl.bounds.sums import close_sums
from fastfl.kernels.ascent import Ascent
from fastfl.model.permitted import Permitted
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import current_monitor
from fastfl.sums.core import build_core, merged_core


class Goal(NamedTuple):
    """An ascent takes so many `steps` towards the `target`, and ends early once its bound is `enough`."""

    steps: int
    target: float
    enough: float


class Collector:
    """The sums of a dual over all pairs, and the ascent that suits them on a core."""

    step_work = 1.0
    """The operations that a step of the ascent takes for each pair."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def copy(self) -> "Collector":
        """One that another thread may use."""
        return self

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

    def headroom(self, ascent: Ascent, step_scale: Floats, trust: float) -> Floats:
        """How far each client's dual may rise in the next stage, where it may take `trust` natural steps."""
        return trust * step_scale

    def ascend(
        self,
        permitted: Permitted,
        sites: Ints | None,
        radius: Floats,
        ceiling: float,
        ascent: Ascent,
        goal: Goal,
    ) -> float:
        """Raise the bound on a core of these `sites` or all, with the pairs within `radius`; return it."""
        problem = self.problem
        if sites is None or not problem.is_flat or permitted.regions:
            core = build_core(problem, sites, radius, ceiling)
            choice = choice_for(permitted.among(sites))
            return ascend(core, ascent, *goal, current_monitor(), choice)
        core, kind = merged_core(problem, sites, ceiling, None)
        cap = np.minimum(problem.fines, ceiling)
        return ascend_merged(core, kind, cap, ascent, goal, current_monitor())
