"""`auto` where a pass over all pairs is dear: most of the work is done on a smaller problem.

In few dimensions that has fewer clients, the cells of a summary. In many, or on a network, it has
fewer sites. Either way the answer is measured on all clients, and the bound proved for all sites.
"""

import contextlib
import functools

import numpy as np

from fastfl.bounds.certificate import proved
from fastfl.bounds.sums import close_sums, dual_sums, rough_sums
from fastfl.costs.shortcuts import Summary
from fastfl.kernels.select import shortlist
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import GapProved, Inner
from fastfl.sums import effort
from fastfl.sums.auto import Auto
from fastfl.sums.bound import Bound
from fastfl.sums.candidates import GuessedSums
from fastfl.sums.coarse_to_fine import CoarseToFine
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.lift import CorrectedAscent, Trial, handed_down
from fastfl.sums.relocate import relocated
from fastfl.sums.summary import Coarse, coarsen, on_finer_cells, summary_size
from fastfl.sums.swap_search import Search

# A summary with more blur than this has a dual that is no guide to that of all clients.
_MOST_USEFUL_BLUR = 0.32
# With less blur than this, it costs the bound under half a percent.
_HARMLESS_BLUR = 0.12
# The core of the corrected ascent has at most about this many pairs for each client.
_CORRECTED_PAIRS_PER_CLIENT = 25
# Where passes over all pairs are pruned, a gap wider than this is worth more of them.
_NARROW_GAP = 1e-3
# A summary is solved to no smaller gap than this, since it is not that faithful.
_SUMMARY_GAP = 1e-4


class OnStandIns:
    """The steps of `auto`, which it takes on stand-ins first."""

    def __init__(self, auto: Auto) -> None:
        self.auto = auto
        self.problem = auto.problem
        self.rng = auto.rng
        self.monitor = auto.monitor
        self.until_stopped = auto.until_stopped

    def converge(self) -> None:
        """Solve a stand-in, and bring its answer and its dual to all clients."""
        self.auto.offer()
        coarse = coarsen(self.problem, summary_size(self.problem, len(self.auto.best.sites)))
        if coarse is not None:
            inner = self._solve_summary(coarse)
            if coarse.summary.blur(float(self.auto.best.paid.sum())) <= _MOST_USEFUL_BLUR:
                self._from_summary(coarse, inner)
                return
        self._by_guessing()
        if (
            coarse is None
            and self.problem.costs.is_pruned_well
            and self.auto.gap_left > _NARROW_GAP
        ):
            self._on_all_clients()

    def evolve(self) -> None:
        """The stand-ins have had the generations."""

    def _solve_summary(self, coarse: Coarse) -> Auto:
        """Solve it, and offer its answer once that is refined."""
        start = self.auto.best.sites
        sites, found = Search.among(coarse.problem, coarse.sites, start, self.monitor)
        found.to_local_optimum(self.rng, warm=True)
        inner = Auto(found, max(self.auto.gap, _SUMMARY_GAP), self.rng, found.monitor)
        trials = effort.relocations(self.problem.n, self.problem.m, coarse.problem.n, len(start))
        try:
            inner.converge()
            self.monitor.advance(0.1)
            inner.evolve(effort.summary_generations(self.problem.n, coarse.problem.n, trials))
        except GapProved:
            trials = 0
        self.auto.stats["generations"] = inner.stats["generations"]
        self.monitor.advance(0.3)
        answer = sites[inner.best.sites]
        if trials:
            judge = on_finer_cells(self.problem, coarse.problem.n) or self.problem
            answer = min(answer, self.auto.best.sites, key=judge.cost_of)
            answer = relocated(coarse.problem, answer, judge, trials, self.rng)
        refined = CoarseToFine(self.auto.best, None, self.monitor)
        try:
            refined.refine(answer, self.rng, thorough=True)
        finally:
            self.auto.keep(refined.best)
        self.auto.offer()
        self.monitor.advance(0.4)
        return inner

    def _from_summary(self, coarse: Coarse, inner: Auto) -> None:
        """Hand the summary's dual down, and go on with all clients if that has lost much."""
        problem = self.problem
        best = self.auto.best
        sites = union(coarse.sites, best.sites)
        fine = self._sharper(coarse.summary, len(sites))
        cells = problem.on_summary(fine).on_sites(sites)
        on_cells = Incumbent.of(cells, np.searchsorted(sites, best.sites))
        parent = np.zeros(len(fine.demand), np.int64)
        live = problem.weights > 0
        parent[fine.owner[live]] = coarse.summary.owner[live]
        ascent = CorrectedAscent.after(inner, on_cells, parent, problem, sites)
        dual = self._corrected(ascent, fine.owner)
        self.auto.bound.offer(dual, dual_sums(problem, dual, best.cost))
        y = np.zeros(problem.m)
        y[sites] = ascent.ascent.y
        self.auto.bound.resume(dual, problem.weights * (ascent.scale / fine.demand)[fine.owner], y)
        self.auto.offer()
        if effort.is_worth_all_clients(self.auto.gap_left, inner.gap_left):
            self._on_all_clients(inner.gap_left)

    def _trial(self, ascent: CorrectedAscent, owner: Ints, parallel: bool, levels: Floats) -> Trial:
        """A close guess at what `levels` prove, from the site in each group that seems to earn most."""
        problem = self.problem
        group = ascent.group
        u = handed_down(self.auto.best, ascent.coarse, owner, levels, parallel)
        rho = rough_sums(problem, u)
        self.auto.bound.offer(u, rho)
        self.auto.offer()
        witnesses = np.sort(shortlist(rho - problem.opening, group, group.max() + 1, [0]))
        close = close_sums(problem, u, witnesses)
        overstated = np.zeros(len(witnesses))
        overstated[group[witnesses]] = rho[witnesses] - close
        profit = np.empty(len(witnesses))
        profit[group[witnesses]] = close - problem.opening[witnesses]
        return Trial(proved(problem, u, rho - overstated[group]), profit, float(u.sum()), levels)

    def _corrected(self, ascent: CorrectedAscent, owner: Ints) -> Floats:
        """The best dual for all clients that the stages of `ascent` reach."""
        firsts = {way: self._trial(ascent, owner, way, ascent.levels) for way in (False, True)}
        parallel = firsts[True].value > firsts[False].value
        best = firsts[parallel]
        measure = functools.partial(self._trial, ascent, owner, parallel)
        for stage, trial in enumerate(
            ascent.trials(best, measure, self.auto.best.cost, self.monitor)
        ):
            best = max(best, trial, key=lambda each: each.value)
            self.monitor.advance(0.4 + 0.3 * (stage + 1) / effort.CORRECTED_STAGES)
        return handed_down(self.auto.best, ascent.coarse, owner, best.levels, parallel)

    def _sharper(self, summary: Summary, sites: int) -> Summary:
        """`summary`, or a finer one if that is blurred and so many `sites` allow it."""
        n = self.problem.n
        most = min(n // 4, _CORRECTED_PAIRS_PER_CLIENT * n * len(self.auto.best.sites) // sites)
        size = len(summary.demand)
        while (
            summary.blur(float(self.auto.best.paid.sum())) > _HARMLESS_BLUR
            and (size := 2 * size) <= most
        ):
            summary = self.problem.shortcuts.summary(size) or summary
        return summary

    def _on_all_clients(self, summary_gap: float = 0.0) -> None:
        idle = 0
        for stage in range(effort.FINE_STAGES):
            idle = 0 if self.auto.raise_bound() else idle + 1
            if effort.has_caught_up(self.auto.gap_left, summary_gap, self.problem.n):
                break
            if stage == effort.FINE_RESTART:
                self.auto.improver.restart(1)
            self.monitor.advance(0.7 + 0.3 * (stage + 1) / effort.FINE_STAGES)
            if idle >= effort.IDLE_FINE_STAGES:
                break

    def _by_guessing(self) -> None:
        """Let guessed sums steer the search, and prove only the dual that it ends with."""
        problem = self.problem
        monitor = Inner(self.monitor, true_costs=True)
        inner = Auto(Search(self.auto.best, None, monitor), self.auto.gap / 2, self.rng, monitor)
        guessed = GuessedSums(self.auto.best, self.rng)
        inner.bound = Bound(self.auto.best, None, guessed)
        for turn in range(effort.MOST_FULL_PASSES):
            try:
                with contextlib.suppress(GapProved):
                    inner.converge(effort.GUESSED_STAGES)
            finally:
                self.auto.keep(inner.best)
            self.monitor.advance(0.6 + 0.2 * turn)
            guess = inner.bound
            self.auto.bound.offer(guess.dual, dual_sums(problem, guess.dual, self.auto.best.cost))
            self.auto.bound.resume(guess.dual, inner.step_scale, guess.y)
            self.auto.bound.stages = guess.stages
            self.auto.offer()
            if not effort.is_worth_another_proof(self.auto.gap_left):
                break
            guessed.learn(self.auto.bound.dual, self.auto.bound.rho)
            guess.correct(self.auto.bound.dual, self.auto.bound.rho)
