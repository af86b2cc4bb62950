"""The swap search: the paper's rounds on cores, between passes over all pairs."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.paper.local_search import descend, least_saving
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.candidates import centrality, pool
from fastfl.sums.core import build_core, lengthen
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.relocate import drifted
from fastfl.sums.seeding import locate, sample, seed
from fastfl.sums.summary import (
    coarsen,
    is_large,
    on_cells,
    on_finer_cells,
    on_sample,
    summary_size,
    thinned,
)

# The first core is a sample of sites. With few facilities it is cheap, and can be richer.
_SAMPLED_EACH = 8
_SAMPLED_EACH_OF_FEW = 12
_FEW_FACILITIES = 30
# Later cores take the best sites around each facility, and some lesser ones that may come good.
_RANKS = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40)
# A core holds every site, and no pass is needed, up to this many pairs per client, or in all.
_WHOLE_EACH = 96
_WHOLE_PAIRS = 2e5
_LEAST_WIDENING = 1.001  # of a list that has run out, so that widening ends
_IMPRECISE = 1e-3  # a cost this far below the ceiling of its core has lost digits to it
# From this many clients per facility, a thinned set of them points to the same sites.
_CROWDED = 400
_THINNED_PASSES = 4
_USUAL_PASSES = 10  # or fewer; for the time left on the progress bar
# A large instance is solved on a summary, then on a finer one, and at last on all clients.
_WIDE_PASSES = 4
_LAST_RANKS = _RANKS[:6]
_LAST_PASSES = 2
_SETTLED = 3e-4  # of the cost: after a pass that saves less, the next is not worth its time
# Where a source has no cells, a sample stands in: so many clients in all, or per facility.
_SAMPLE = 1500
_SAMPLE_EACH = 6
_UNPRICED = 3  # sites per facility that all clients are then offered
_CHEAP_PAIR = 22  # operations, as in 64 dimensions, up to which there is time for
_AMPLE_ROUNDS = 4
_SAMPLED_OF = 20  # and for a sample of one client in so many,
_AMPLE_SAMPLE = 4000  # up to this size
_RESERVE = 0.5  # of the time that seeding took, kept back for the final assignment


Polish = Callable[["Search"], Ints]
"""Gives the sites to go on from, after a search on a stand-in."""


class Search:
    """The state of one search: the best answer, and the counts for `stats`."""

    def __init__(self, best: Incumbent, eps: float | None, monitor: Monitor) -> None:
        self.best = best
        self.problem = best.problem
        self.monitor = monitor
        self.share = least_saving(eps, self.problem.k or self.problem.m)
        self.gain: Floats | None = None  # the dual sums of `best.paid` over all pairs
        self.stats: dict[str, Any] = {"rounds": 0, "moves": 0, "passes": 0}

    def improve(self, candidates: Ints | None) -> bool:
        """Descend on a core of `candidates`, or of all sites; say whether the answer improved."""
        problem = self.problem
        start = self.best
        sites = None if candidates is None else np.union1d(candidates, start.sites)
        longest = problem.radius(start.ceiling)
        radius = np.minimum(start.list_radius, longest)
        core = build_core(problem, sites, radius, start.ceiling, start.order)
        core = core._replace(cap=start.search_caps(radius))
        guessed_caps = True
        while True:
            best = self.best
            opened = best.sites if sites is None else np.searchsorted(sites, best.sites)
            found = descend(core, opened, self.monitor, self.share)
            self.stats["rounds"] += found.rounds
            self.stats["moves"] += found.moves
            new = Incumbent.from_plan(problem, sites, found.plan) if found.moves else best
            if new.cost < best.cost:
                self.best = new
                self.gain = None
                self.monitor.report(new.true_cost)
            # Guessed caps can hide a move from a client whose list has run out. Caps at the radius
            # hide none, but may strand a client.
            short = (found.plan.second == len(core.opening)) & (radius < longest)
            stranded = new.paid > problem.weights * radius
            if sites is None and self.best is new and not stranded.any():
                self.gain = found.priced.gain
            doubtful = short if guessed_caps else short & stranded
            improved = self.best is not start
            if not doubtful.any() or (sites is not None and improved):
                return improved
            wanted = np.maximum(new.list_radius, _LEAST_WIDENING * radius)
            wider = np.where(short, np.minimum(wanted, longest), radius)
            core = lengthen(core, problem, sites, radius, wider)
            radius = wider
            guessed_caps = False

    def _priced(self, rng: np.random.Generator) -> Ints | None:
        """One pass over all sites: a shortlist, or None if no move helps."""
        profit, self.gain, rival = self.best.price_all()
        self.stats["passes"] += 1
        if profit.max() <= self.share * self.best.cost:
            return None
        best = shortlist(profit, rival, len(self.best.sites), _RANKS)
        return np.append(best, self._sampled(rng, 1))

    def _sampled(self, rng: np.random.Generator, each: int) -> Ints:
        """About `each` sites per facility, drawn where the cost is."""
        problem = self.problem
        count = each * len(self.best.sites)
        if problem.costs.symmetric:
            return sample(np.sqrt(self.best.paid * problem.weights), count, rng)
        return rng.choice(problem.m, min(count, problem.m), replace=False)

    def _lists_everything(self, warm: bool) -> bool:
        """Whether the next core should hold every site. Once `warm`, it saves a pass."""
        costs = self.problem.costs
        limit = float(_WHOLE_EACH * costs.n)
        if warm:
            limit = max(limit, min(costs.list_budget, costs.pass_cost * costs.n * costs.m))
        return not costs.can_sweep or costs.has_fewer(
            self.best.list_radius, max(limit, _WHOLE_PAIRS)
        )

    def _warm_up(self, rng: np.random.Generator) -> None:
        """Get near a local optimum without a full pass."""
        few = len(self.best.sites) < _FEW_FACILITIES
        self.improve(self._sampled(rng, _SAMPLED_EACH_OF_FEW if few else _SAMPLED_EACH))
        if self.problem.costs.is_computed and self.problem.n >= _CROWDED * len(self.best.sites):
            self._guided(thinned(self.problem), _RANKS, _THINNED_PASSES)

    def to_local_optimum(self, rng: np.random.Generator, warm: bool) -> None:
        """Alternate passes over all pairs and descents on cores, until a pass finds nothing."""
        for turn in itertools.count():
            self.monitor.advance(turn / max(_USUAL_PASSES, turn + 1))
            if self._lists_everything(warm):
                ceiling = self.best.ceiling
                self.improve(None)
                if not 0 < self.best.cost < _IMPRECISE * ceiling:
                    return
            elif not warm:
                self._warm_up(rng)
            else:
                candidates = self._priced(rng)
                if candidates is None or not self.improve(candidates):
                    return
            warm = True

    def _guided(
        self, guide: Problem, ranks: Sequence[int], passes: int, settled: float = 0.0
    ) -> None:
        """Improve among the sites that look best to the clients of `guide`, until that saves little."""
        for _ in range(passes):
            before = self.best.cost
            own = guide is self.problem
            profit, _, rival = (
                self.best if own else Incumbent.of(guide, self.best.sites)
            ).price_all()
            self.improve(shortlist(profit, rival, len(self.best.sites), ranks))
            if self.best.cost >= (1 - settled) * before:
                break

    def _in_pool(self, wide: bool, rng: np.random.Generator) -> None:
        """Improve among the sites in the middle of each facility's clients; if `wide`, far ones too."""
        rank = centrality(self.best)
        if rank is None:
            self._guided(self._sample(rng)[1], _LAST_RANKS[:_UNPRICED], 1)
        elif not self.problem.costs.is_pruned:
            self._around_middles(rank, rng)
        else:
            sites = pool(self.best, rank, wide, rng)
            inner = Search(self.best.among(sites), None, Inner(self.monitor, true_costs=True))
            try:
                inner._guided(
                    inner.problem, _LAST_RANKS, _WIDE_PASSES if wide else _LAST_PASSES, _SETTLED
                )
            finally:
                self.best = inner.best.renamed(self.problem, sites)
                self.gain = None

    def _around_middles(self, rank: Ints, rng: np.random.Generator) -> None:
        """Offer all clients the most central sites; if distances are cheap, those of rivals too."""
        if not self._is_ample:
            self.improve(np.flatnonzero(rank < _UNPRICED))
            return
        for turn in range(_AMPLE_ROUNDS):
            best = self.best
            own = centrality(best) if turn else rank
            rivals = sample((best.paid / (best.cost or 1.0)) ** 2, len(best.sites) // 2 + 1, rng)
            wider = np.union1d(best.sites, self.problem.costs.closest_sites(rivals))
            other = centrality(Incumbent.of(self.problem, wider))
            assert own is not None and other is not None
            self.improve(np.flatnonzero((own < _UNPRICED) | (other < _UNPRICED)))

    @property
    def _is_ample(self) -> bool:
        costs = self.problem.costs
        return costs.work <= _CHEAP_PAIR * costs.n * costs.m

    def _sample(self, rng: np.random.Generator) -> tuple[Ints, Problem]:
        size = max(_SAMPLE, _SAMPLE_EACH * len(self.best.sites))
        if self._is_ample:
            size = max(size, min(self.problem.n // _SAMPLED_OF, _AMPLE_SAMPLE))
        return on_sample(self.best, size, rng)

    def refine(self, sites: Ints, rng: np.random.Generator, thorough: bool = False) -> None:
        """Go from the answer to a stand-in to one for all clients, and keep it if it is better."""
        problem = self.problem
        start = self.best
        coarse = summary_size(problem, len(sites))
        finer = on_finer_cells(problem, coarse)
        if (cells := on_cells(problem, coarse)) is not None:
            judge = finer or problem
            moved = drifted(judge if thorough else cells, sites, judge)
            if moved is not None and problem.costs.has_small_cells and not thorough:
                self.best = min(Incumbent.of(problem, moved), start, key=lambda found: found.cost)
                return
            sites = sites if moved is None else moved
        if finer is not None:
            between = Search(Incumbent.of(finer, sites), None, Inner(self.monitor))
            between._in_pool(True, rng)
            sites = between.best.sites
        self.best = Incumbent.of(problem, sites)
        try:
            self._in_pool(finer is None, rng)
        finally:
            self.best = min(self.best, start, key=lambda found: found.cost)

    def coarse_to_fine(self, rng: np.random.Generator, warm: bool, polish: Polish | None) -> None:
        """Solve a stand-in, unless the start is `warm` already, and refine its answer."""
        problem = self.problem
        sites = self.best.sites
        if not warm:
            coarse = coarsen(problem, summary_size(problem, len(sites)))
            if coarse is None:
                rows, clients = self._sample(rng)
                offered = problem.costs.closest_sites(rows)
            else:
                clients = coarse.problem
                offered = coarse.sites
            offered = np.union1d(offered, sites)
            small = clients.on_sites(offered)
            small = replace(small, costs=small.costs.fastest())
            start = Incumbent.of(small, np.searchsorted(offered, sites))
            found = Search(start, None, Inner(self.monitor))
            found.to_local_optimum(rng, warm=False)
            self.stats = found.stats
            sites = offered[polish(found) if polish else found.best.sites]
        self.refine(sites, rng)


def search(
    problem: Problem,
    init: Ints | None,
    eps: float | None,
    rng: np.random.Generator,
    monitor: Monitor,
    polish: Polish | None = None,
) -> Search:
    """Search from `init`, or from a seeded sample, for as long as `monitor` allows."""
    began = monitor.spent
    sites, found = seed(problem, rng) if init is None else (init, locate(problem, init))
    state = Search(Incumbent(problem, sites, found), eps, monitor)
    monitor.reserve = max(monitor.reserve, _RESERVE * (monitor.spent - began))
    monitor.report(state.best.true_cost)
    with monitor.stoppable():
        if eps is None and is_large(state.best):
            state.coarse_to_fine(rng, init is not None, polish)
            state.stats["stopped"] = "refined_summary"
        else:
            state.to_local_optimum(rng, warm=init is not None)
            state.stats["stopped"] = "local_optimum"
    return state
