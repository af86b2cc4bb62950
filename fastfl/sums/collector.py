"""What one site can collect of a dual: here, all that its clients offer beyond their costs.

Under capacities a site collects only what fits, as `fastfl.capacities.collector` works out. Every ascent
and every bound asks one of the two. `fastfl.verification` has its own implementation, on purpose.
"""

import numpy as np

from fastfl.bounds.ascent import ascend, ascend_merged
from fastfl.kernels.ascent import Ascent
from fastfl.kernels.relaxation import Knapsacks
from fastfl.kernels.swaps import Core
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sums.core import build_core, merged_core


class Collector:
    """The sums of a dual over all pairs, and the same on a core for the kernels of the ascent."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def sums(self, u: Floats) -> Floats:
        """At least what each site collects of the dual `u`."""
        return self.problem.costs.surplus(self.problem.weights, u)

    def relaxation(self, sites: Ints | None, radius: Floats, ceiling: float) -> Core | Knapsacks:
        """These `sites` or all, with the pairs within `radius`. No dual in it passes the `ceiling`."""
        return build_core(self.problem, sites, radius, ceiling)

    def ascend(
        self,
        sites: Ints | None,
        radius: Floats,
        ceiling: float,
        ascent: Ascent,
        goal: tuple[int, float, float],
        monitor: Monitor,
    ) -> float:
        """Raise the bound of that `relaxation`, and return it."""
        problem = self.problem
        if sites is None or problem.capacities is not None or not problem.is_flat:
            return ascend(self.relaxation(sites, radius, ceiling), ascent, *goal, monitor)
        core, kind = merged_core(problem, sites, ceiling, None)
        return ascend_merged(core, kind, np.minimum(problem.fines, ceiling), ascent, goal, monitor)
