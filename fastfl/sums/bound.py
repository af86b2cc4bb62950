"""A lower bound for the sum problems, raised in stages.

A stage ascends on a core: the pairs a little beyond the present dual, for as many sites as are
affordable. A pass over all pairs then gives the true bound and shows which sites the core lacked.
"""

import numpy as np

from fastfl.bounds.ascent import FIRST_STEP_SIZE, ascend, reduced_costs, start_ascent
from fastfl.bounds.certificate import proved
from fastfl.costs.base import closed
from fastfl.kernels.ascent import AVERAGING, STEP_SIZE
from fastfl.kernels.select import shortlist
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sums import effort
from fastfl.sums.core import build_core
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.start import first_dual

_TRUST_REGION = 0.4  # how far a stage may raise a client's dual, in units of its step scale
# A core has every site up to this many pairs in all, or per client.
_WHOLE_PAIRS = 600_000
_WHOLE_EACH = 40
_KEPT_EACH = 8  # sites per facility that stay in the core, beside two stages' newcomers
_FIRST_CORE = 3  # stages' worth of newcomers, since nothing is known of the sites yet
_USE_DECAY = 0.9  # by which a stage forgets how much a site was open
# Each stage averages over more steps than the last, as the ascent nears the top.
_AVERAGING_DECAY = 0.8
_LEAST_AVERAGING = 0.01


class Bound:
    """`dual` proves `lower`, and `rho` is its sums. `y` estimates the fractional openings."""

    def __init__(self, best: Incumbent, gain: Floats | None) -> None:
        problem = self.problem = best.problem
        self.dual = np.zeros(problem.n)
        self.rho = np.zeros(problem.m)
        self.lower = proved(problem, self.dual, self.rho)
        self.y = np.zeros(problem.m)
        self.in_core = 0.0  # what the last stage reached on its core
        self.stages = 0
        self.step_scale = np.zeros(problem.n)  # known from the first stage on
        self._gain = gain
        self._latest_rho = self.rho
        self._recent_use = np.zeros(problem.m)
        self._territories: tuple[Ints, int] | None = None
        if gain is not None:
            self._offer(best.paid, gain)

    @property
    def steps(self) -> int:
        """The steps that the stages were allowed."""
        return self.stages * effort.STEPS_PER_STAGE

    def _offer(self, u: Floats, rho: Floats) -> None:
        self._latest_rho = rho
        value = proved(self.problem, u, rho)
        if value > self.lower:
            self.dual = u.copy()
            self.rho = rho
            self.lower = value

    def _begin(self, best: Incumbent) -> None:
        gain = self._gain
        if gain is None:
            gain = self.problem.costs.surplus(self.problem.weights, best.paid)
            self._offer(best.paid, gain)
        start, self.step_scale = first_dual(best, gain)
        self._ascent = start_ascent(start, self.step_scale, 0)

    def _sites(self, best: Incumbent, radius: Floats, rng: np.random.Generator) -> Ints | None:
        """The sites of the next core: those of use lately, and those that now earn too much."""
        problem = self.problem
        whole = max(_WHOLE_PAIRS, _WHOLE_EACH * problem.n)
        if not problem.costs.can_sweep or problem.costs.pairs_within(radius) <= whole:
            return None
        if self._territories is None:
            self._territories = best.territories(), len(best.sites)
        territory, groups = self._territories
        profit = self._latest_rho - problem.opening
        each = effort.new_sites_per_facility(problem.n)
        most = min((_KEPT_EACH + 2 * each) * len(best.sites), np.count_nonzero(self._recent_use))
        kept = np.argsort(-self._recent_use)[:most]
        leaders = shortlist(profit, territory, groups, [0])
        if self.stages:
            level = float(np.median(profit[best.sites])) if problem.k else 0.0
            drawn = _drawn(np.maximum(profit - level, 0.0), territory, groups, each, rng)
        else:
            evenly = 1 / np.bincount(territory)[territory]
            drawn = _drawn(evenly, territory, groups, _FIRST_CORE * each, rng)
        return np.unique(np.concatenate([best.sites, kept, leaders, drawn]))

    def stage(
        self, best: Incumbent, enough: float, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        """Ascend on one core, and price the result against all pairs."""
        if self.stages == 0:
            self._begin(best)
        problem = self.problem
        highest = self._ascent.best + _TRUST_REGION * self.step_scale
        radius = np.where(problem.weights > 0, closed(problem.radius(highest)), 0.0)
        sites = self._sites(best, radius, rng)
        core = build_core(problem, sites, radius, best.ceiling)
        at = slice(None) if sites is None else sites
        ascent = self._ascent._replace(y=self.y[at].copy(), rho=np.zeros(len(core.opening)))
        self._ascent = ascent
        control = ascent.control
        control[STEP_SIZE] = max(control[STEP_SIZE], FIRST_STEP_SIZE / (1 + self.stages))
        self.in_core = ascend(core, ascent, effort.STEPS_PER_STAGE, best.cost, enough, monitor)
        control[AVERAGING] = max(_AVERAGING_DECAY * control[AVERAGING], _LEAST_AVERAGING)
        self.stages += 1
        self.y[:] = 0.0
        self.y[at] = ascent.y
        self._recent_use = _USE_DECAY * self._recent_use + self.y
        del core
        self._offer(ascent.best, problem.costs.surplus(problem.weights, ascent.best))

    def if_forced(self) -> tuple[Floats, Floats]:
        """Per site: a bound on the solutions that open it, and on those that close it."""
        problem = self.problem
        free = np.flatnonzero(~problem.fixed)
        to_open = np.zeros(problem.m)
        to_close = np.full(problem.m, np.inf)
        forced = problem.m - len(free)
        to_open[free], to_close[free] = reduced_costs(
            self.rho, problem.opening, problem.k, forced, free
        )
        return self.lower + to_open, self.lower + to_close


def _drawn(mass: Floats, territory: Ints, groups: int, each: int, rng: np.random.Generator) -> Ints:
    """Up to `each` sites around every facility, drawn in proportion to `mass`."""
    drawn = shortlist(mass / rng.standard_exponential(len(mass)), territory, groups, range(each))
    return drawn[mass[drawn] > 0]
