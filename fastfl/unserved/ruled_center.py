"""k-center under rules. At one radius it is a maximal coverage under the same rules."""

import numpy as np

from fastfl import controller
from fastfl.center import effort
from fastfl.center.search import CenterCloser
from fastfl.controller import Wanted
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor, relative_gap
from fastfl.unserved.center import OutlierCenter
from fastfl.unserved.questions import ask, settle

# One descent tries at most this many radii.
_PROBES_PER_DESCENT = 12
# The first descent ends once the radii that are left differ by less than this share.
_COARSE_SHARE = 0.01
# A question gets these numbers of stages and of generations in the first descent.
_COARSE_EFFORT = (3, 1)
# It gets these in later ones.
_FINE_EFFORT = (4, 3)
# At one radius, the clients that a cover has missed are added at most this many times.
_MOST_ADDITIONS = 30


class RuledCenter(OutlierCenter):
    """Every plan that it looks at obeys the rules, and every packing comes with their prices."""

    def _get_below(self, limit: float, how_hard: tuple[int, int]) -> bool:
        sites = self.sites
        for _ in range(_MOST_ADDITIONS):
            rows = np.flatnonzero(self.critical)
            coverage = self._question(rows, np.ones(len(rows)), limit)
            found = ask(coverage, self.outliers, sites, how_hard, self.rng, self.monitor)
            self.rounds += 1
            sites = found.best.sites
            if found.best.cost > self.outliers:
                self._offer_packing(rows, found.bound, limit)
                return False
            if self.evaluate(sites, limit) < limit:
                return True
        return False

    def descend(self, phase: effort.Phase) -> None:
        """Bisect the costs between the bound and the best radius."""
        is_coarse = phase is effort.COARSE
        if is_coarse:
            self.critical[self._net()[0]] = True
            self.near.update(self.critical, self.cost)
        low = self.floor
        for _ in range(_PROBES_PER_DESCENT):
            if self.cost <= low or (is_coarse and relative_gap(self.cost, low) < _COARSE_SHARE):
                break
            limit = self._cost_between(low, self.cost) or self.cost
            if not self._get_below(limit, _COARSE_EFFORT if is_coarse else _FINE_EFFORT):
                low = limit
            self.report()

    def run_phase(self, phase: effort.Phase, always_prove: bool = True) -> None:
        self.descend(phase)
        if always_prove:
            self.monitor.advance(0.5 if self.has_end else None)
            self.raise_bound(phase)

    def close(self, thorough: bool) -> str:
        while self.cost > self.floor:
            limit = self.cost
            rows = np.flatnonzero(self.critical)
            coverage = self._question(rows, np.ones(len(rows)), limit)
            sites, is_settled = settle(coverage, self.outliers, self.sites, self.rng, self.monitor)
            self.monitor.poll()
            if coverage.cost_of(sites) > self.outliers:
                return "optimal" if is_settled else "solver_error"
            self.evaluate(sites, limit)
            self.report()
        return "optimal"


def solve_ruled_center(
    problem: Problem, init: Ints, wanted: Wanted, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """`auto` and `exact`, from sites that obey the rules and serve all who must be."""
    state = RuledCenter(problem, Outcome(init, np.zeros(problem.n), 0.0), wanted.gap, rng, monitor)
    return controller.run(state, state, CenterCloser(state), wanted.exact)
