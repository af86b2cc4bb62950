"""Beyond a swap optimum: restarts that the bound guides, annealing, and recombination."""

import numpy as np

from fastfl.kernels.anneal import Chains, anneal, confine
from fastfl.kernels.lists import entries, sort_rows, transpose
from fastfl.kernels.select import grouped
from fastfl.kernels.swaps import Core, Plan, move_scratch
from fastfl.paper.local_search import Descent, descend, plan_for, settle
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import lanes_for, run
from fastfl.sums.bound import Bound
from fastfl.sums.core import build_core
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.recombine import recombine
from fastfl.sums.seeding import sample

_IN_USE = 0.01  # the fractional opening from which a site ranks by that, and not by reduced cost
# A small instance can afford a core for more facilities than it has: this many, in this many pairs.
_SPARE_FACILITIES = 60
_SPARE_PAIRS = 2e5
_GREATEST_ODDS = 1e3  # of a site in a rounding
_LEAST_ODDS = 1e-6
_CHAINS = 4  # not the thread count, so that results do not depend on it
_REGION = 20  # facilities: enough for a chain of moves, and few enough to anneal well
_LEAST_REGIONS = 3
_LEAST_SWEEPS = 10  # fewer would only quench
_MOST_SWEEPS = 3000
# The first temperature is a share of a cheap uphill move. A region is small, and can recover from more.
_CHEAP_MOVES = 0.3  # their quantile
_HEAT_BY_REGION = 0.4
_HEAT_OF_RIVALS = 0.25
_COOLING = 0.12  # the last temperature over the first
_HEAT_SPREAD = 0.8  # chains differ by up to e to this power either way, since the best is unknown
_SLICE_WORK = 4e7  # operations between looks at the clock


class CoreSearch:
    """A core of the sites that the bound favours, and the best solution found in it."""

    def __init__(
        self,
        best: Incumbent,
        bound: Bound,
        breadth: float,
        list_margin: float,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        problem = self.problem = best.problem
        self.rng = rng
        self.monitor = monitor
        self.order = best.order
        self.sites = _favoured(best, bound, breadth)
        self.y = bound.y[self.sites]
        radius = (
            np.maximum(best.list_radius, problem.radius(bound.dual)) + list_margin * best.margin
        )
        core = build_core(problem, self.sites, radius, best.ceiling, best.order)
        self.work = entries(core.rows)
        run(sort_rows, problem.n, 8 * self.work, core.rows)
        self.core = core._replace(cap=best.search_caps(radius), ordered=True)
        self.best = descend(self.core, np.searchsorted(self.sites, best.sites), monitor)

    def result(self) -> Incumbent:
        """The best solution, at its cost in the whole instance."""
        return Incumbent.from_plan(self.problem, self.sites, self.best.plan)

    def _absorb(self, sites: Ints) -> None:
        other = descend(self.core, sites, self.monitor)
        child = recombine(self.core, self.best, other)
        if np.array_equal(child, other.sites):
            self.best = other
        elif not np.array_equal(child, self.best.sites):
            self.best = descend(self.core, child, self.monitor)

    def _rounded(self, sharpness: float) -> Ints:
        """Sites drawn by their fractional opening; at a high `sharpness`, simply the most open."""
        fixed = np.flatnonzero(self.core.fixed)
        odds = self.y / np.maximum(1 - self.y, 1 / _GREATEST_ODDS)
        count = self.core.k or max(1, round(self.y.sum()), len(fixed))
        mass = np.where(self.core.fixed, 0.0, np.maximum(odds, _LEAST_ODDS) ** sharpness)
        return np.union1d(sample(mass, count - len(fixed), self.rng), fixed)

    def restart(self, sharpness: float) -> None:
        """Descend from a rounding of the fractional solution."""
        self._absorb(self._rounded(sharpness))

    def _temperatures(self, heat: float, sweeps: int) -> Floats:
        uphill = -self.best.priced.profit
        uphill = uphill[(uphill > 0) & (uphill < np.inf)]
        hottest = heat * float(np.quantile(uphill, _CHEAP_MOVES)) if len(uphill) else 0.0
        return hottest * np.geomspace(1, _COOLING, sweeps)

    def anneal(self, work: float) -> None:
        """Spend about `work` operations on parallel chains: by region if there are many facilities."""
        by_region = len(self.best.sites) >= _LEAST_REGIONS * _REGION
        core, chains = self._regions() if by_region else self._rivals()
        sweep_work = (entries(core.columns) + 10 * len(self.sites)) * len(chains.best)
        sweeps = min(int(work / sweep_work), _MOST_SWEEPS)
        if sweeps < _LEAST_SWEEPS:
            return
        temperatures = self._temperatures(_HEAT_BY_REGION if by_region else _HEAT_OF_RIVALS, sweeps)
        scratch = move_scratch(lanes_for(work), len(self.sites))
        each = 1 + int(_SLICE_WORK / sweep_work)
        for first in range(0, sweeps, each):
            self.monitor.poll()
            part = temperatures[first : first + each]
            seed = int(self.rng.integers(1 << 62))
            run(anneal, len(chains.row), min(work, _SLICE_WORK), core, chains, part, seed, *scratch)
        for found in chains.best:
            self._absorb(np.flatnonzero(found))

    def _chains(self, core: Core, starts: list[Ints], row: Ints, cuts: Ints, sites: Ints) -> Chains:
        plans = [plan_for(core, start) for start in starts]
        for plan in plans:
            settle(core, plan, self.work)
        stacked = Plan(*map(np.stack, zip(*plans, strict=True)))
        heat: Floats = np.exp(self.rng.uniform(-_HEAT_SPREAD, _HEAT_SPREAD, len(row)))
        excess = np.full(len(row), -np.inf)
        return Chains(stacked, row, cuts, sites, heat, excess, stacked.is_open.copy())

    def _rivals(self) -> tuple[Core, Chains]:
        """Chains over the whole core: one from the best solution, the rest from roundings."""
        starts = [self.best.sites, *(self._rounded(1.0) for _ in range(_CHAINS - 1))]
        sites = np.concatenate([self.rng.permutation(len(self.sites)) for _ in starts])
        cuts = np.arange(_CHAINS + 1) * len(self.sites)
        return self.core, self._chains(self.core, starts, np.arange(_CHAINS), cuts, sites)

    def _regions(self) -> tuple[Core, Chains]:
        """One chain per neighbourhood of adjacent facilities, on a core in which none overlap."""
        core = self.core
        m = len(self.sites)
        region = _neighbourhoods(self.best, self.rng)
        rows = core.rows._replace(
            stop=np.empty_like(core.rows.stop),
            target=np.empty_like(core.rows.target),
            value=np.empty_like(core.rows.value),
        )
        cap = np.empty_like(core.cap)
        run(confine, len(cap), self.work, core, self.best.plan, region, rows, cap)
        core = core._replace(rows=rows, columns=transpose(rows, m, self.order), cap=cap)
        shuffled = self.rng.permutation(np.flatnonzero(region[:m] >= 0))
        count = region.max() + 1
        order, cuts = grouped(region[shuffled], count)
        row = np.zeros(count, np.int64)
        return core, self._chains(core, [self.best.sites], row, cuts, shuffled[order])


def _favoured(best: Incumbent, bound: Bound, breadth: float) -> Ints:
    """The open sites, and about `breadth` for each of those that the bound likes best."""
    if_open = bound.if_forced()[0]
    # Reduced-cost fixing: a site whose opening lifts the bound to the best cost is of no use.
    useful = np.flatnonzero(if_open < best.cost)
    rank = np.where(bound.y > _IN_USE, -bound.y, if_open - bound.lower)[useful]
    spare = min(_SPARE_FACILITIES, _SPARE_PAIRS / best.problem.n)
    count = int(breadth * (len(best.sites) + spare))
    return np.union1d(useful[np.argsort(rank, kind="stable")[:count]], best.sites)


def _neighbourhoods(best: Descent, rng: np.random.Generator) -> Ints:
    """A region for each site, grown from random facilities through those that share clients."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    plan = best.plan
    size = len(plan.is_open)
    both = plan.second < size - 1
    ends = (plan.first[both].astype(np.int32), plan.second[both].astype(np.int32))
    shared = coo_array((np.ones(both.sum()), ends), (size, size)).tocsr()
    shared.data = rng.uniform(1, 2, shared.nnz)
    seeds = rng.choice(best.sites, len(best.sites) // _REGION, replace=False)
    owner = dijkstra(shared, False, seeds, return_predecessors=True, min_only=True)[2]
    owner = np.where(owner >= 0, owner, size + connected_components(shared, directed=False)[1])
    region = np.full(size, -1)
    region[best.sites] = np.unique(owner[best.sites], return_inverse=True)[1]
    region[:-1] = region[best.priced.rival]
    return region
