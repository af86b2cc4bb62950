"""A dual for all clients, raised at the price of a summary.

The ascent runs on cells and on a few sites that each stand for their neighbours. Between stages the
dual is handed down to the clients and summed at every site. Whatever the best of a site's neighbours
then earns beyond the summary's own figure is added to that site in the next stage. This is the defect
correction of multigrid: the error of a summary hardly changes with the dual, so the stages raise the
true bound.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastfl.bounds.ascent import ascend, start_ascent, with_twins
from fastfl.costs.base import closed
from fastfl.kernels.ascent import AVERAGING, STEP_SIZE
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import run
from fastfl.sums import effort
from fastfl.sums.auto import Auto
from fastfl.sums.core import build_core
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.kernels.clients import hand_down
from fastfl.sums.start import trimmed

# The dual is close already, so one stage may raise it by only this many natural steps.
_TRUST_REGION = 0.25
# For the same reason, a step aims for only this share of the way to the target.
_STEP_SIZE = 0.03
# A new subgradient gets at most this weight in the direction of the ascent.
_AVERAGING = 0.1


class Trial(NamedTuple):
    """What the cells' `levels` prove for all clients, each group's `profit`, and the dual's `total`."""

    value: float
    profit: Floats
    total: float
    levels: Floats


class CorrectedAscent:
    """An ascent on the problem of `coarse`, whose sites stand for those with the same `group`."""

    def __init__(self, coarse: Incumbent, group: Ints, dual: Floats, scale: Floats) -> None:
        self.coarse = coarse
        self.group = group
        self.scale = scale
        self.ascent = start_ascent(dual, scale, coarse.problem.m)
        self.ascent.control[AVERAGING] = _AVERAGING
        self.ascent.control[STEP_SIZE] = _STEP_SIZE
        self._trim(coarse.problem.opening)

    @classmethod
    def after(
        cls, solved: Auto, coarse: Incumbent, parent: Ints, whole: Problem, sites: Ints
    ) -> "CorrectedAscent":
        """Go on from a `solved` summary, in whose cell `parent[j]` our cell `j` lies.

        `coarse` has these `sites` of the `whole` problem.
        """
        demand = coarse.problem.weights
        dual = demand * solved.problem.radius(solved.bound.dual)[parent]
        scale = demand * solved.problem.radius(solved.step_scale)[parent]
        return cls(coarse, _groups(whole, sites), dual, scale)

    def _trim(self, opening: Floats) -> None:
        problem = self.coarse.problem
        self._rho = problem.costs.surplus(problem.weights, self.ascent.best)
        self.ascent.best[:] = trimmed(self.coarse, self.ascent.best, self._rho, opening)
        self._rho = problem.costs.surplus(problem.weights, self.ascent.best)

    @property
    def levels(self) -> Floats:
        """The radius that each cell's dual reaches."""
        return self.coarse.problem.radius(self.ascent.best)

    def _stage(self, last: Trial, cost: float, monitor: Monitor) -> None:
        """Ascend towards `cost`, with the corrections that the present levels were found to need."""
        problem = self.coarse.problem
        ascent = self.ascent
        opening = self._rho - last.profit
        radius = closed(problem.radius(ascent.best + _TRUST_REGION * self.scale))
        core = build_core(problem, None, radius, np.inf)._replace(opening=opening)
        ascent.control[STEP_SIZE] = max(ascent.control[STEP_SIZE], _STEP_SIZE)
        target = cost + float(ascent.best.sum()) - last.total
        choice = with_twins(core, last.profit, len(self.coarse.sites))
        ascend(core, ascent, effort.STEPS_PER_STAGE, target, target, monitor, choice)
        self._trim(opening)

    def trials(
        self, last: Trial, measure: Callable[[Floats], Trial], cost: float, monitor: Monitor
    ) -> Iterator[Trial]:
        """The result of each stage, from the trial of the present levels until they settle."""
        value = last.value
        gained = np.inf
        for stage in range(effort.CORRECTED_STAGES):
            if effort.correction_has_settled(stage, gained, cost - value, cost):
                return
            self._stage(last, cost, monitor)
            last = measure(self.levels)
            gained = last.value - value
            value = max(value, last.value)
            yield last


def _groups(problem: Problem, sites: Ints) -> Ints:
    """For every site, the position of the one of `sites` that stands for it; a fixed one is alone."""
    free = np.flatnonzero(~problem.fixed[sites])
    group = np.zeros(problem.m, np.int64)
    if len(free):
        group = free[problem.costs.between_sites().nearest(sites[free]).first]
    group[sites] = np.arange(len(sites))
    return group


def handed_down(
    best: Incumbent, coarse: Incumbent, owner: Ints, levels: Floats, parallel: bool
) -> Floats:
    """Each client's dual: at its cell's level or, if `parallel`, as far above its cost as that is.

    A tight dual lies between a client's two nearest costs, so none strays further out than its cell's.
    """
    n = best.problem.n
    radius = np.empty(n)
    run(hand_down, n, 4 * n, best.found, coarse.found, owner, levels, parallel, radius)
    return best.problem.weighted(radius)
