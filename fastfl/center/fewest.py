"""The fewest sites that cover everyone: k-center's question, asked at one radius for falling k."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastfl.center import effort
from fastfl.center.near_pairs import NearPairs
from fastfl.center.packing import Packer
from fastfl.center.search import Center
from fastfl.model.objectives import K_CENTER
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import GapProved, Inner, Monitor

# A covered client costs 0 and any other costs infinity, so any positive limit tells them apart.
_COVERED = 1.0
# The first try drops the sites between the best cover and the bound, divided by this.
_FIRST_STEP_DIVISOR = 4
# A try that drops fewer than the cover's sites divided by this is not worth its time.
_LEAST_STEP_DIVISOR = 200
# With up to this many pairs, all clients are covered from the start. Finding the hard ones takes longer.
_PAIRS_ALL_CRITICAL = 300_000
# At most this many packings are tried, each for a smaller k.
_MOST_PACKINGS = 3
# A packing can usually prove this share of the size of the fractional cover.
_PROVABLE_SHARE = 0.99


class FewestSites:
    """For a `problem` whose pairs are free or forbidden. The hard clients carry over from k to k."""

    def __init__(self, problem: Problem, rng: np.random.Generator, monitor: Monitor) -> None:
        self.problem = replace(problem, objective=K_CENTER, opening=np.zeros(problem.m))
        self.rng = rng
        self.monitor = Inner(monitor)
        self._has_few_pairs = problem.costs.has_fewer(
            np.full(problem.n, np.inf), _PAIRS_ALL_CRITICAL
        )
        self.critical = (problem.weights > 0) & self._has_few_pairs
        self.weight = np.ones(problem.n, np.int64)

    def _without(self, sites: Ints, count: int) -> Ints:
        """`sites`, less so many of those that cover fewest alone."""
        found = self.problem.costs.nearest(sites)
        alone = (found.second < 0) & (self.problem.weights > 0)
        loss = np.bincount(found.first[alone], minlength=len(sites))
        loss[self.problem.fixed[sites]] = self.problem.n + 1
        return np.sort(sites[np.argsort(loss, kind="stable")[count:]])

    def _cover_from(self, start: Ints, budget: float) -> Ints | None:
        problem = self.problem.with_exactly(len(start))
        state = Center(
            problem,
            Outcome(start, self.critical.astype(np.float64), 0.0),
            0.0,
            self.rng,
            self.monitor,
        )
        state.weight = self.weight
        try:
            state.report()
            state.get_below(_COVERED, budget)
        except GapProved:
            return state.sites
        finally:
            self.critical = state.critical
            self.weight = state.weight
        return None

    def covers(self, sites: Ints, least: int, multiple: int) -> Iterator[Ints]:
        """Ever smaller covers than `sites`, down to `least`, for this `multiple` of the usual work."""
        step = max((len(sites) - least) // _FIRST_STEP_DIVISOR, 1)
        while (step := min(step, len(sites) - least)) > len(sites) // _LEAST_STEP_DIVISOR:
            is_last = step // 2 <= len(sites) // _LEAST_STEP_DIVISOR
            gap = 1 - least / len(sites) if self._has_few_pairs else 0.0
            budget = effort.last_site_budget(gap) if is_last else effort.COARSE.budget
            found = self._cover_from(self._without(sites, step), multiple * budget)
            if found is None:
                step //= 2
            else:
                sites = found
                yield sites

    def packings(self, sites: Ints, proved: int) -> Iterator[tuple[Floats, Floats]]:
        """Packings that may show that more than `proved` sites are needed, each with its sums."""
        k = len(sites) - 1
        last = None
        for _ in range(_MOST_PACKINGS):
            if k < max(proved, self.problem.fixed.sum(), 1) or not self.critical.any():
                return
            packer = Packer(NearPairs(self.problem.with_exactly(k)), self.rng, self.monitor)
            packer.last = last or packer.last
            u, rho = packer.refute(
                np.flatnonzero(self.critical), _COVERED, sites, effort.FINE.packing_steps
            )
            if rho is not None:
                yield u, rho
                return
            last = packer.last
            k = min(int(_PROVABLE_SHARE * packer.need * k), k - 1)
