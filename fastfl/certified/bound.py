"""A lower bound for the sum problems, raised in stages.

A stage climbs on a core: the pairs a little beyond the present dual, for as many sites as are
affordable. A pass over all pairs then gives the true bound and shows which sites the core lacked.
"""

import numpy as np

from fastfl.algorithms.certificate import proved
from fastfl.algorithms.core import build_core
from fastfl.algorithms.incumbent import Incumbent
from fastfl.algorithms.local_search import shortlist
from fastfl.arrays import Floats, Ints
from fastfl.certified.ascent import climb_on, flip_costs, start_climb
from fastfl.certified.start import first_dual
from fastfl.costs.base import closed
from fastfl.costs.swept import Swept
from fastfl.kernels.ascent import MEMORY, PACE
from fastfl.watch import Watch

_STEPS = 100
_BOX = 0.4  # how far a stage may raise a client's dual, in units of its spacing
_WHOLE_PAIRS, _WHOLE_EACH = 600_000, 40  # in all, or per client, up to which a core has every site


class Bound:
    """`dual` proves `lower`, and `rho` is its sums. `favour` estimates the fractional optimum."""

    def __init__(self, best: Incumbent, gain: Floats | None) -> None:
        problem = self.problem = best.problem
        self.dual, self.rho = np.zeros(problem.n), np.zeros(problem.m)
        self.lower = proved(problem, self.dual, self.rho)
        self.favour, self.reached, self.stages, self.steps = np.zeros(problem.m), 0.0, 0, 0
        self._gain, self._latest, self._kept = gain, self.rho, np.zeros(problem.m)
        self.spacing = np.zeros(problem.n)  # each client's natural step, from the first stage on
        self._home: tuple[Ints, int] | None = None
        if gain is not None:
            self._offer(best.paid, gain)

    def _offer(self, u: Floats, rho: Floats) -> None:
        self._latest = rho
        if (value := proved(self.problem, u, rho)) > self.lower:
            self.dual, self.rho, self.lower = u.copy(), rho, value

    def _begin(self, best: Incumbent) -> None:
        problem, gain = self.problem, self._gain
        if gain is None:
            self._offer(best.paid, gain := problem.costs.surplus(problem.weights, best.paid))
        start, self.spacing = first_dual(best, gain)
        self._climb = start_climb(start, self.spacing, 0)

    def _sites(self, best: Incumbent, radius: Floats, rng: np.random.Generator) -> Ints | None:
        """The sites of the next core: those of use lately, and those that now earn too much."""
        problem, count = self.problem, len(best.sites)
        pairs = problem.costs.pairs_within(radius)
        if not isinstance(problem.costs, Swept) or pairs <= max(
            _WHOLE_PAIRS, _WHOLE_EACH * problem.n
        ):
            return None
        if self._home is None:
            self._home = best.homes(), count
        home, groups = self._home
        worth = self._latest - problem.opening
        level = float(np.median(worth[best.sites])) if problem.k else 0.0
        each = 4 if problem.n > 400_000 else 6 if problem.n > 50_000 else 8
        drawn = np.maximum(worth - level, 0.0) if self.stages else 1 / np.bincount(home)[home]
        kept = np.argsort(-self._kept)[: min((8 + 2 * each) * count, np.count_nonzero(self._kept))]
        parts = [best.sites, kept, shortlist(worth, home, groups, [0])]
        parts.append(_spread(drawn, home, groups, each if self.stages else 3 * each, rng))
        return np.unique(np.concatenate(parts))

    def stage(self, best: Incumbent, enough: float, rng: np.random.Generator, watch: Watch) -> None:
        """Climb on one core, and price the result against all pairs."""
        if self.stages == 0:
            self._begin(best)
        problem, climb = self.problem, self._climb
        radius = closed(problem.radius(climb.best + _BOX * self.spacing)) * (problem.weights > 0)
        sites = self._sites(best, radius, rng)
        core, at = (
            build_core(problem, sites, radius, best.ceiling),
            slice(None) if sites is None else sites,
        )
        climb = self._climb = climb._replace(
            y=self.favour[at].copy(), rho=np.zeros(len(core.opening))
        )
        climb.dials[PACE] = max(climb.dials[PACE], 0.1 / (1 + self.stages))
        self.reached = climb_on(core, climb, _STEPS, best.cost, enough, watch)
        climb.dials[MEMORY] = max(0.8 * climb.dials[MEMORY], 0.01)
        self.favour[:], self.stages, self.steps = 0.0, self.stages + 1, self.steps + _STEPS
        self.favour[at] = climb.y
        self._kept = 0.9 * self._kept + self.favour
        del core
        self._offer(climb.best, problem.costs.surplus(problem.weights, climb.best))

    def flips(self) -> tuple[Floats, Floats]:
        """Per site: a bound on the solutions that open it, and on those that close it."""
        problem, free = self.problem, np.flatnonzero(~self.problem.fixed)
        opened, shut = np.zeros(problem.m), np.full(problem.m, np.inf)
        forced = problem.m - len(free)
        opened[free], shut[free] = flip_costs(self.rho, problem.opening, problem.k, forced, free)
        return self.lower + opened, self.lower + shut


def _spread(mass: Floats, home: Ints, groups: int, each: int, rng: np.random.Generator) -> Ints:
    """Up to `each` sites around every facility, drawn in proportion to `mass`."""
    drawn = shortlist(mass / rng.standard_exponential(len(mass)), home, groups, range(each))
    return drawn[mass[drawn] > 0]
