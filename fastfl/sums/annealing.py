"""Parallel chains of annealing on a core: rivals over all of it, or a few in each region."""

import numpy as np

from fastfl.kernels.lists import entries, transpose
from fastfl.kernels.select import grouped
from fastfl.kernels.swaps import Core, Plan, move_scratch
from fastfl.model.permitted import Permitted
from fastfl.paper.local_search import Descent, plan_for, settle
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import lanes_for, run
from fastfl.sums.descender import Descender
from fastfl.sums.kernels.anneal import Chains, SoftCaps, anneal, confine
from fastfl.sums.walls import Walls

# This many chains anneal the whole core. It is not the thread count, so that results do not depend on
# that.
RIVALS = 4
# A region has about this many facilities: enough for a chain of moves, and few enough to anneal well.
_FACILITIES_PER_REGION = 20
# With too few facilities for this many regions, the whole core is annealed.
_LEAST_REGIONS = 3
# Each region is annealed several times over, so that there are about this many chains in all.
_CHAINS_OF_REGIONS = 20
# That is done only so far as each chain keeps this many sweeps.
_SWEEPS_OF_A_COPY = 30
# Sites whose moves are far uphill rest, so a sweep takes about this share of the work of pricing them all.
_PRICED_SHARE = 0.7
# A chain runs on one thread, so uneven regions are drawn again, up to this many times.
_MOST_DRAWS = 8
# Regions are uneven if one has more than this share of the work.
_LARGEST_REGION = 0.5
# A run that could afford fewer sweeps than this would only quench, so it is skipped.
_LEAST_SWEEPS = 10
# No run has more sweeps than this.
_MOST_SWEEPS = 3000
# The first temperature is a share of what a cheap uphill move costs, which is this quantile of all.
_CHEAP_MOVE_QUANTILE = 0.3
# For a region, which is small and can recover from more heat, the share is this.
_HEAT_BY_REGION = 0.4
# For a chain over the whole core, it is this.
_HEAT_OF_RIVALS = 0.25
# The last temperature is this share of the first.
_COOLING = 0.12
# Where forbidden pairs bind, it is this share.
_WALLED_COOLING = 0.3
# The best temperature is unknown, so the chains' differ by up to e to this power either way.
_HEAT_SPREAD = 0.8
# The clock is read after about this many operations.
_SLICE_WORK = 4e7


class Annealing:
    """One run of about so much `work`, for which `as_rivals` or `by_region` sets up the chains.

    The `descender` has any rules. Without a `temperature`, one is found from the moves of the `best` plan.
    """

    def __init__(
        self,
        core: Core,
        best: Descent,
        walls: Walls | None,
        work: float,
        rng: np.random.Generator,
        descender: Descender,
        temperature: float | None = None,
    ) -> None:
        self.descender = descender
        self.temperature = temperature
        self.work = work if walls else work / _PRICED_SHARE
        self._regions: Ints | None = None  # of each site, if chains are by region
        self.core = core
        self.best = best
        self.walls = walls
        self.rng = rng
        self._walled = np.empty(0, np.int64) if walls is None else walls.clients

    @property
    def has_regions(self) -> bool:
        """Whether there are enough facilities for several, and no rules that would tie them together."""
        is_large = len(self.best.sites) >= _LEAST_REGIONS * _FACILITIES_PER_REGION
        return is_large and not self.descender.has_rules

    def as_rivals(self, starts: list[Ints]) -> None:
        """A chain over the whole core from each of the `starts`."""
        m = len(self.core.opening)
        count = len(starts)
        sites = np.concatenate([self.rng.permutation(m) for _ in starts])
        self._heat = _HEAT_OF_RIVALS
        self._counts = [np.full(count, limit) for limit in self.core.counts]
        self._start(starts, 1, np.arange(count), sites, np.arange(count + 1) * m)
        self._soften(np.tile(self._walled, count), np.arange(count + 1) * len(self._walled))

    def by_region(self, order: Ints | None) -> None:
        """Chains for each neighbourhood of adjacent facilities, on a core in which none overlap."""
        core = self.core
        m = len(core.opening)
        region = _neighbourhoods(self.best, core.columns.stop - core.columns.start, self.rng)
        rows = core.rows._replace(
            stop=np.empty_like(core.rows.stop),
            target=np.empty_like(core.rows.target),
            value=np.empty_like(core.rows.value),
        )
        cap = np.empty_like(core.cap)
        run(confine, len(cap), entries(core.rows), core, self.best.plan, region, rows, cap)
        self.core = core._replace(rows=rows, columns=transpose(rows, m, order), cap=cap)
        shuffled = self.rng.permutation(np.flatnonzero(region[:m] >= 0))
        count = region.max() + 1
        together, cuts = grouped(region[shuffled], count)
        served_in = region[self.best.plan.first]
        self._walled = self._walled[
            (served_in >= 0)[self._walled] & (cap == core.cap)[self._walled]
        ]
        self._heat = _HEAT_BY_REGION
        sizes = np.bincount(region[self.best.sites])
        copies = int(min(_CHAINS_OF_REGIONS / count, self._sweeps(1) / _SWEEPS_OF_A_COPY))
        copies = 1 if self.walls else max(copies, 1)
        limits = Permitted(core.fixed, core.counts).divided(sizes)
        self._counts = [np.tile(limit, copies) for limit in limits]
        self._regions = region
        row = np.arange(copies).repeat(count)
        self._start([self.best.sites], copies, row, *_repeated(shuffled[together], cuts, copies))
        together, cuts = grouped(served_in[self._walled], count)
        self._soften(*_repeated(self._walled[together], cuts, copies))

    def _start(self, starts: list[Ints], copies: int, row: Ints, sites: Ints, cuts: Ints) -> None:
        self._cap = self.core.cap.copy()
        if self.walls is not None:
            self._cap[self._walled] = self.walls.start[self._walled]
        core = self.core._replace(cap=self._cap)
        plans = [plan_for(core, start) for start in starts]
        for plan in plans:
            settle(core, plan, entries(core.rows))
        stacked = Plan(*map(np.stack, zip(*plans * copies, strict=True)))
        heat: Floats = np.exp(self.rng.uniform(-_HEAT_SPREAD, _HEAT_SPREAD, len(row)))
        excess = np.full(len(row), -np.inf)
        if self.walls is not None:
            excess[row == 0] = 0.0
        pairs = np.append(0, (core.columns.stop - core.columns.start)[sites].cumsum())
        queue = np.argsort(-np.diff(pairs[cuts]), kind="stable")
        least, most = self._counts
        best = stacked.is_open.copy()
        progress = (excess, np.zeros(len(row)), best, np.zeros(len(sites), np.uint8))
        self.chains = Chains(stacked, row, cuts, sites, least, most, heat, *progress, queue)

    def _soften(self, clients: Ints, cuts: Ints) -> None:
        caps = np.tile(self._cap, (len(self.chains.best), 1))
        walls = self.walls
        steps = (self._cap, self._cap) if walls is None else (walls.floor, walls.rise)
        self.soft = SoftCaps(caps, clients, cuts, *steps, walls.least if walls else 0.0)

    def _temperatures(self, sweeps: int) -> Floats:
        if self.temperature is not None:
            return np.full(sweeps, self.temperature)
        if self.walls is not None:
            return self.walls.temperature * np.geomspace(1, _WALLED_COOLING, sweeps)
        uphill = -self.best.priced.profit
        if self.descender.has_rules:  # a move that pays a hard toll says nothing of the costs
            uphill = uphill[uphill < self.best.cost]
        uphill = uphill[(uphill > 0) & (uphill < np.inf)]
        hottest = (
            self._heat * float(np.quantile(uphill, _CHEAP_MOVE_QUANTILE)) if len(uphill) else 0.0
        )
        return hottest * np.geomspace(1, _COOLING, sweeps)

    def _sweeps(self, rows: int) -> float:
        """How many sweeps the work affords, over so many `rows` of chains."""
        sweep = entries(self.core.columns) + 10 * len(self.core.opening)
        return self.work / ((sweep + self.descender.added_work(len(self.best.sites))) * rows)

    def _results(self) -> list[Ints]:
        """The best sites of each rival; or one plan, in which each region has those of its best chain."""
        chains = self.chains
        if self._regions is None:
            return [np.flatnonzero(found) for found in chains.best]
        saved = (chains.saved + chains.excess).reshape(len(chains.best), -1)
        winner = np.append(saved.argmax(axis=0), 0)[self._regions]
        return [np.flatnonzero(chains.best[winner, np.arange(len(winner))])]

    def run(self, monitor: Monitor) -> list[Ints]:
        """Anneal, and return the plans that are worth keeping."""
        chains = self.chains
        m = len(self.core.opening)
        work = self.work
        sweep_work = work / self._sweeps(len(chains.best))
        sweeps = min(int(work / sweep_work), _MOST_SWEEPS)
        if sweeps < _LEAST_SWEEPS:
            return []
        temperatures = self._temperatures(sweeps)
        scratch = move_scratch(lanes_for(work), m)
        ledgers = self.descender.ledgers(chains.plans.is_open)
        each = 1 + int(_SLICE_WORK / sweep_work)
        for first in range(0, sweeps, each):
            monitor.poll()
            steps = (temperatures[first : first + each], int(self.rng.integers(1 << 62)))
            state = (self.core, chains, self.soft, ledgers)
            run(anneal, len(chains.row), min(work, _SLICE_WORK), *state, *steps, *scratch)
        return self._results()


def _repeated(members: Ints, cuts: Ints, copies: int) -> tuple[Ints, Ints]:
    """So many `copies` of the groups into which the `cuts` divide the `members`, and their cuts."""
    return np.tile(members, copies), np.append(0, np.tile(np.diff(cuts), copies).cumsum())


def _neighbourhoods(best: Descent, pairs: Ints, rng: np.random.Generator) -> Ints:
    """A region for each site, grown from random facilities through those that share clients.

    A site's `pairs` stand for the work that it takes.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    plan = best.plan
    size = len(plan.is_open)
    both = plan.second < size - 1
    links = union(plan.first[both].astype(np.int64) * size + plan.second[both])
    ends = tuple(end.astype(np.int32) for end in np.divmod(links, size))
    shared = coo_array((np.ones(len(links)), ends), (size, size)).tocsr()
    shared.data = rng.uniform(1, 2, shared.nnz)
    unreached = size + connected_components(shared, directed=False)[1]
    drawn = []
    for _ in range(_MOST_DRAWS):
        seeds = rng.choice(best.sites, len(best.sites) // _FACILITIES_PER_REGION, replace=False)
        owner = dijkstra(shared, False, seeds, return_predecessors=True, min_only=True)[2]
        owner = np.where(owner >= 0, owner, unreached)
        region = np.full(size, -1)
        region[best.sites] = np.unique(owner[best.sites], return_inverse=True)[1]
        region[:-1] = region[best.priced.rival]
        work = np.bincount(region[:-1] + 1, pairs)[1:]  # -1 is no region
        if work.max() <= _LARGEST_REGION * work.sum():
            return region
        drawn.append((work.max(), region))
    return min(drawn, key=lambda draw: draw[0])[1]
