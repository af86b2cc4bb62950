"""Beyond a swap optimum: restarts that the bound guides, annealing, and recombination."""

import numpy as np

from fastfl.algorithms.core import Descent, build_core, descend, plan_for, settle
from fastfl.algorithms.incumbent import Incumbent
from fastfl.algorithms.seeding import sample
from fastfl.arrays import Floats, Ints
from fastfl.certified.bound import Bound
from fastfl.certified.recombine import recombine
from fastfl.kernels.anneal import Chains, anneal, confine
from fastfl.kernels.jit import lanes_for, run
from fastfl.kernels.lists import entries, sort_rows, transpose
from fastfl.kernels.select import grouped
from fastfl.kernels.swaps import Core, Plan
from fastfl.watch import Watch

_CHAINS = 4  # not the thread count, so that results do not depend on it
_REGION = 20  # facilities
_SLICE_WORK = 4e7


class Workshop:
    """A core of the sites that the bound favours, and the best solution found in it."""

    def __init__(
        self,
        best: Incumbent,
        bound: Bound,
        breadth: float,
        margin: float,
        rng: np.random.Generator,
        watch: Watch,
    ) -> None:
        problem, self.rng, self.watch = best.problem, rng, watch
        # Reduced-cost fixing: a site whose opening lifts the bound to the best cost is of no use.
        lift = bound.flips()[0]
        useful = np.flatnonzero(lift < best.cost)
        rank = np.where(bound.favour > 0.01, -bound.favour, lift - bound.lower)[useful]
        count = int(breadth * (len(best.sites) + min(60, 2e5 / problem.n)))
        self.problem, self.order = problem, best.order
        self.sites = np.union1d(useful[np.argsort(rank, kind="stable")[:count]], best.sites)
        radius = np.maximum(best.reach, problem.radius(bound.dual)) + margin * best.slack
        core = build_core(problem, self.sites, radius, best.ceiling, best.order)
        self.work = entries(core.rows)
        run(sort_rows, problem.n, 8 * self.work, core.rows)
        self.core, self.favour = (
            core._replace(cap=best.wary(radius), ordered=True),
            bound.favour[self.sites],
        )
        self.best = descend(self.core, np.searchsorted(self.sites, best.sites), watch)

    def result(self) -> Incumbent:
        """The best solution, at its cost in the whole instance."""
        return Incumbent.from_plan(self.problem, self.sites, self.best.plan)

    def _absorb(self, sites: Ints) -> None:
        other = descend(self.core, sites, self.watch)
        child = recombine(self.core, self.best, other)
        if np.array_equal(child, other.sites):
            self.best = other
        elif not np.array_equal(child, self.best.sites):
            self.best = descend(self.core, child, self.watch)

    def _rounded(self, sharpness: float) -> Ints:
        """Sites drawn by their fractional opening; at a high `sharpness`, simply the most open."""
        core, odds = self.core, self.favour / np.maximum(1 - self.favour, 1e-3)
        count = core.k or max(1, round(self.favour.sum()), int(core.fixed.sum()))
        mass = np.where(core.fixed, 0.0, np.maximum(odds, 1e-6) ** sharpness)
        drawn = sample(mass, count - int(core.fixed.sum()), self.rng)
        return np.union1d(drawn, np.flatnonzero(core.fixed))

    def restart(self, sharpness: float) -> None:
        """Descend from a rounding of the fractional solution."""
        self._absorb(self._rounded(sharpness))

    def anneal(self, work: float) -> None:
        """Spend about `work` operations on parallel chains: by region if there are many facilities."""
        by_region = len(self.best.sites) >= 3 * _REGION
        core, chains = self._regions() if by_region else self._rivals()
        sweep = (entries(core.columns) + 10 * len(self.sites)) * len(chains.best)
        if (sweeps := min(int(work / sweep), 3000)) < 10:
            return
        uphill = -self.best.offers.profit
        uphill = uphill[(uphill > 0) & (uphill < np.inf)]
        hottest = (
            (0.4 if by_region else 0.25) * float(np.quantile(uphill, 0.3)) if len(uphill) else 0.0
        )
        temperatures = hottest * np.geomspace(1, 0.12, sweeps)
        extra = np.zeros((lanes_for(work), len(self.sites) + 17))
        room, each = (extra, np.empty(extra.shape, np.uint32)), 1 + int(_SLICE_WORK / sweep)
        for first in range(0, sweeps, each):
            self.watch.poll()
            part, seed = temperatures[first : first + each], int(self.rng.integers(1 << 62))
            run(anneal, len(chains.row), min(work, _SLICE_WORK), core, chains, part, seed, *room)
        for found in chains.best:
            self._absorb(np.flatnonzero(found))

    def _chains(self, core: Core, starts: list[Ints], row: Ints, cuts: Ints, sites: Ints) -> Chains:
        plans = [plan_for(core, start) for start in starts]
        for plan in plans:
            settle(core, plan, self.work)
        stacked = Plan(*map(np.stack, zip(*plans, strict=True)))
        heat: Floats = np.exp(self.rng.uniform(-0.8, 0.8, len(row)))
        return Chains(
            stacked, row, cuts, sites, heat, np.full(len(row), -np.inf), stacked.is_open.copy()
        )

    def _rivals(self) -> tuple[Core, Chains]:
        """Chains over the whole core: one from the best solution, the rest from roundings."""
        starts = [self.best.sites, *(self._rounded(1.0) for _ in range(_CHAINS - 1))]
        sites = np.concatenate([self.rng.permutation(len(self.sites)) for _ in starts])
        cuts = np.arange(_CHAINS + 1) * len(self.sites)
        return self.core, self._chains(self.core, starts, np.arange(_CHAINS), cuts, sites)

    def _regions(self) -> tuple[Core, Chains]:
        """One chain per neighbourhood of adjacent facilities, on a core in which none overlap."""
        core, m = self.core, len(self.sites)
        region = _neighbourhoods(self.best, self.rng)
        rows = core.rows._replace(stop=np.empty_like(core.rows.stop))
        rows = rows._replace(target=np.empty_like(rows.target), value=np.empty_like(rows.value))
        cap = np.empty_like(core.cap)
        run(confine, len(cap), self.work, core, self.best.plan, region, rows, cap)
        core = core._replace(rows=rows, columns=transpose(rows, m, self.order), cap=cap)
        shuffled, count = self.rng.permutation(np.flatnonzero(region[:m] >= 0)), region.max() + 1
        order, cuts = grouped(region[shuffled], count)
        row = np.zeros(count, np.int64)
        return core, self._chains(core, [self.best.sites], row, cuts, shuffled[order])


def _neighbourhoods(best: Descent, rng: np.random.Generator) -> Ints:
    """A region for each site, grown from random facilities through those that share clients."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    plan, size = best.plan, len(best.plan.is_open)
    both = plan.second < size - 1
    ends = (plan.first[both].astype(np.int32), plan.second[both].astype(np.int32))
    shared = coo_array((np.ones(both.sum()), ends), (size, size)).tocsr()
    shared.data = rng.uniform(1, 2, shared.nnz)
    seeds = rng.choice(best.sites, len(best.sites) // _REGION, replace=False)
    owner = dijkstra(shared, False, seeds, return_predecessors=True, min_only=True)[2]
    owner = np.where(owner >= 0, owner, size + connected_components(shared, directed=False)[1])
    region = np.full(size, -1)
    region[best.sites] = np.unique(owner[best.sites], return_inverse=True)[1]
    region[:-1] = region[best.offers.home]
    return region
