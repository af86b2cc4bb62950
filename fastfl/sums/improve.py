"""Beyond a swap optimum: restarts that the bound guides, annealing, and recombination."""

import numpy as np

from fastfl.kernels.counts import Counts
from fastfl.kernels.lists import entries, sort_rows
from fastfl.kernels.swaps import Core
from fastfl.paper.local_search import Descent
from fastfl.runtime.arrays import Ints, union
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import run
from fastfl.sums.annealing import RIVALS, Annealing
from fastfl.sums.bound import Bound
from fastfl.sums.core import build_core, merged_core
from fastfl.sums.descender import Descender
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.recombine import recombine
from fastfl.sums.seeding import sample
from fastfl.sums.walls import walls_of

# A site with a fractional opening above this is ranked by that opening, and any other by its reduced
# cost.
_LEAST_RANKED_OPENING = 0.01
# A small instance can afford a core for up to this many more facilities than it has.
_SPARE_FACILITIES = 60
# Those spare facilities times the clients are at most this.
_SPARE_PAIRS = 2e5
# No site has higher odds than this in a rounding, so that even a fully open one may be left out.
_GREATEST_ODDS = 1e3
# No site has lower odds than this, so that a rounding can always find enough.
_LEAST_ODDS = 1e-6
# The core's lists go this many margins beyond both the answer's lists and the dual.
_EXTRA_LIST_MARGIN = 0.5


class CoreSearch:
    """A core of the sites that the bound favours and any `others`, and the best solution found in it."""

    def __init__(
        self,
        best: Incumbent,
        bound: Bound,
        breadth: float,
        rng: np.random.Generator,
        monitor: Monitor,
        others: Ints | None = None,
    ) -> None:
        problem = self.problem = best.problem
        self.rng = rng
        self.monitor = monitor
        self.sites = _favoured(best, bound, breadth)
        if others is not None:
            self.sites = union(self.sites, others)
        self.descender = Descender(problem, self.sites, best.worth, bound.prices)
        self.y = bound.y[self.sites]
        self.order = None
        if problem.is_flat:
            self.core, kind = merged_core(problem, self.sites, best.ceiling, best.order)
        else:
            self.order = best.order
            kind = np.arange(problem.n)
            self.core = self._sorted_core(best, bound)
        self.best = self._descend(np.searchsorted(self.sites, best.sites))
        self.walls = walls_of(self.core, kind, best, bound)
        self._annealings = 0

    def _descend(self, sites: Ints) -> Descent:
        return self.descender.descend(self.core, sites, self.monitor)

    def _sorted_core(self, best: Incumbent, bound: Bound) -> Core:
        problem = self.problem
        radius = (
            np.maximum(best.list_radius, problem.radius(bound.dual))
            + _EXTRA_LIST_MARGIN * best.margin
        )
        core = build_core(problem, self.sites, radius, best.ceiling, best.order)
        run(sort_rows, problem.n, 8 * entries(core.rows), core.rows)
        return core._replace(cap=best.search_caps(radius), ordered=True)

    def result(self) -> Incumbent:
        """The best solution, at its cost in the whole instance."""
        if self.problem.is_flat:
            return Incumbent.of(self.problem, self.sites[self.best.sites])
        return Incumbent.from_plan(self.problem, self.sites, self.best.plan)

    def absorb(self, sites: Ints) -> None:
        """Descend from `sites`, and keep the best of that and the best so far, region by region."""
        other = self._descend(sites)
        if other.cost == np.inf:
            return
        child = recombine(self.core, self.best, other)
        if np.array_equal(child, other.sites):
            self.best = other
        elif not np.array_equal(child, self.best.sites):
            # A child of two plans that obey the rules may have to be mended, and so end up worse.
            rivals = (self.best, other) if self.descender.has_rules else ()
            self.best = min([self._descend(child), *rivals], key=lambda found: found.cost)

    def pair_moves(self) -> None:
        """Under rules, make the pairs of moves that save together, of which neither may be made alone."""
        self.best = self.descender.with_paired_moves(self.core, self.best, self.monitor)

    def drop_a_site(self) -> None:
        """Go on with exactly one facility less, at first without the one that is missed least."""
        sites = self.best.sites
        start = np.delete(sites, self.best.plan.loss[sites].argmin())
        self.core = self.core._replace(counts=Counts(len(start), len(start)))
        self.best = self._descend(start)

    def _rounded(self, sharpness: float) -> Ints:
        """Sites drawn by their fractional opening; at a high `sharpness`, simply the most open."""
        fixed = np.flatnonzero(self.core.fixed)
        odds = self.y / np.maximum(1 - self.y, 1 / _GREATEST_ODDS)
        count = self.problem.permitted.nearest_count(round(self.y.sum()))
        mass = np.where(self.core.fixed, 0.0, np.maximum(odds, _LEAST_ODDS) ** sharpness)
        return union(sample(mass, count - len(fixed), self.rng), fixed)

    def restart(self, sharpness: float) -> None:
        """Descend from a rounding of the fractional solution."""
        self.absorb(self._rounded(sharpness))

    def anneal(self, work: float, temperature: float | None = None) -> None:
        """Spend about `work` operations on parallel chains: by region if there are many facilities.

        They cool as suits the best plan, unless they are held at a `temperature`.
        """
        annealing = Annealing(
            self.core, self.best, self.walls, work, self.rng, self.descender, temperature
        )
        self._annealings += 1
        # A region keeps its number of facilities, and behind walls it may have too few or too many.
        if annealing.has_regions and not (self.walls and self._annealings % 2):
            annealing.by_region(self.order)
        else:
            annealing.as_rivals([self.best.sites, *(self._rounded(1.0) for _ in range(RIVALS - 1))])
        for sites in annealing.run(self.monitor):
            self.absorb(sites)


def _favoured(best: Incumbent, bound: Bound, breadth: float) -> Ints:
    """The open sites, and about `breadth` for each of those that the bound likes best."""
    if_open = bound.if_forced()[0]
    # Reduced-cost fixing: a site whose opening lifts the bound to the best cost is of no use.
    useful = np.flatnonzero(if_open < best.cost)
    rank = np.where(bound.y > _LEAST_RANKED_OPENING, -bound.y, if_open - bound.lower)[useful]
    spare = min(_SPARE_FACILITIES, _SPARE_PAIRS / best.problem.n)
    count = int(breadth * (len(best.sites) + spare))
    return union(useful[np.argsort(rank, kind="stable")[:count]], best.sites)
