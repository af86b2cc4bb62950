"""The swap search from its start. A large instance is solved on a stand-in, and that answer refined."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints, union
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.candidates import centrality, pool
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
from fastfl.sums.swap_search import RANKS, Search

# On the finer cells, there are at most this many passes over a wide pool of sites.
_WIDE_PASSES = 4
# On all clients, there are at most this many over a narrow one.
_LAST_PASSES = 2
# Those passes offer each facility the sites of these ranks.
_LAST_RANKS = RANKS[:6]
# After a pass that saves less than this share of the cost, the next is not worth its time.
_LEAST_SAVING = 3e-4
# Where a source has no cells, a sample of at least this many clients stands in.
_LEAST_SAMPLE = 1500
# It has at least this many clients for each facility.
_SAMPLE_PER_FACILITY = 6
# All clients are then offered this many central sites for each facility, with no pass to price them.
_OFFERED_PER_FACILITY = 3
# A distance is cheap if it takes at most this many operations, as in 64 dimensions.
_CHEAP_PAIR_WORK = 22
# Where distances are cheap, there is time for this many such offers.
_OFFERS_IF_CHEAP = 4
# There is then also time for a sample of one client in this many.
_CLIENTS_PER_SAMPLED_IF_CHEAP = 20
# That larger sample has at most this many clients.
_MOST_SAMPLED_IF_CHEAP = 4000
# From this many clients, a cover is first sought for a thinned set of them.
_CLIENTS_FOR_THINNED_COVER = 30_000
# That search starts among this many sampled sites for each facility.
_FIRST_SITES_PER_FACILITY = 8
# It ends after a pass that saves less than this share of the cost.
_LEAST_COVER_SAVING = 0.01
# This share of the time that seeding took is kept back for the final assignment.
_FINAL_ASSIGNMENT_SHARE = 0.5


Polish = Callable[[Search], Ints]
"""Gives the sites to go on from, after a search on a stand-in."""


class CoarseToFine(Search):
    """A search that can go from cells, or from a sample, to all clients."""

    def _in_pool(self, wide: bool, rng: np.random.Generator) -> None:
        """Improve among the sites in the middle of each facility's clients; if `wide`, far ones too."""
        rank = centrality(self.best)
        if rank is None:
            self.guided(self._sample(rng)[1], _LAST_RANKS[:_OFFERED_PER_FACILITY], 1)
        elif not self.problem.costs.is_pruned:
            self._around_middles(rank, rng)
        else:
            sites = pool(self.best, rank, wide, rng)
            inner = Search(self.best.among(sites), None, Inner(self.monitor, true_costs=True))
            try:
                inner.guided(
                    inner.problem,
                    _LAST_RANKS,
                    _WIDE_PASSES if wide else _LAST_PASSES,
                    _LEAST_SAVING,
                )
            finally:
                self.best = inner.best.renamed(self.problem, sites)
                self.gain = None

    def _around_middles(self, rank: Ints, rng: np.random.Generator) -> None:
        """Offer all clients the most central sites; if distances are cheap, those of rivals too."""
        if not self._is_ample:
            self.improve(np.flatnonzero(rank < _OFFERED_PER_FACILITY))
            return
        for turn in range(_OFFERS_IF_CHEAP):
            best = self.best
            own = centrality(best) if turn else rank
            rivals = sample((best.paid / (best.cost or 1.0)) ** 2, len(best.sites) // 2 + 1, rng)
            wider = union(best.sites, self.problem.costs.closest_sites(rivals).clip(0))
            other = centrality(Incumbent.of(self.problem, wider))
            assert own is not None and other is not None
            self.improve(
                np.flatnonzero((own < _OFFERED_PER_FACILITY) | (other < _OFFERED_PER_FACILITY))
            )

    @property
    def _is_ample(self) -> bool:
        costs = self.problem.costs
        return costs.work <= _CHEAP_PAIR_WORK * costs.n * costs.m

    def _sample(self, rng: np.random.Generator) -> tuple[Ints, Problem]:
        size = max(_LEAST_SAMPLE, _SAMPLE_PER_FACILITY * len(self.best.sites))
        if self._is_ample:
            size = max(
                size, min(self.problem.n // _CLIENTS_PER_SAMPLED_IF_CHEAP, _MOST_SAMPLED_IF_CHEAP)
            )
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
            between = CoarseToFine(Incumbent.of(finer, sites), None, Inner(self.monitor))
            between._in_pool(True, rng)
            sites = between.best.sites
        self.best = Incumbent.of(problem, sites)
        try:
            self._in_pool(finer is None, rng)
        finally:
            self.best = min(self.best, start, key=lambda found: found.cost)

    def through_thinned(self, rng: np.random.Generator, warm: bool) -> None:
        """For a large cover, which has no cells: let a few of the clients point to the sites."""
        if not warm:
            self.improve(self._sampled(rng, _FIRST_SITES_PER_FACILITY))
        self.guided(thinned(self.problem), RANKS, _WIDE_PASSES, _LEAST_COVER_SAVING)

    def through_stand_in(self, rng: np.random.Generator, warm: bool, polish: Polish | None) -> None:
        """Solve a stand-in, unless the start is `warm` already, and refine its answer."""
        problem = self.problem
        sites = self.best.sites
        if not warm:
            coarse = coarsen(problem, summary_size(problem, len(sites)))
            if coarse is None:
                rows, clients = self._sample(rng)
                offered = problem.costs.closest_sites(rows).clip(0)  # a client may reach none
            else:
                clients = coarse.problem
                offered = coarse.sites
            offered = union(offered, sites)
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
    """Search from `init`, or from a seeded sample, for as long as `monitor` allows.

    Under rules there must be an `init` that obeys them. The search is then brief, since only a bound
    can tell which sites the rules leave worth trying.
    """
    began = monitor.spent
    sites, found = seed(problem, rng) if init is None else (init, locate(problem, init))
    state = CoarseToFine(Incumbent(problem, sites, found), eps, monitor)
    monitor.reserve = max(monitor.reserve, _FINAL_ASSIGNMENT_SHARE * (monitor.spent - began))
    monitor.report(state.best.true_cost)
    with monitor.stoppable():
        is_large_cover = problem.is_flat and problem.n >= _CLIENTS_FOR_THINNED_COVER
        if is_large_cover and problem.costs.can_sweep:
            state.through_thinned(rng, init is not None)
            state.stats["stopped"] = "refined_summary"
        elif problem.rules is not None:
            state.briefly(rng)
            state.stats["stopped"] = "local_optimum"
        elif eps is None and is_large(state.best):
            state.through_stand_in(rng, init is not None, polish)
            state.stats["stopped"] = "refined_summary"
        else:
            state.to_local_optimum(rng, warm=init is not None)
            state.stats["stopped"] = "local_optimum"
    return state
