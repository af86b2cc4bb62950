"""The `auto` and `exact` methods for facility location, k-median and k-means."""

import numpy as np

from fastfl import controller
from fastfl.branching.tree import Tree
from fastfl.center.feasible import serve_everyone
from fastfl.controller import Steps, Verdict, Wanted
from fastfl.covering.coverage import CoverageImprover, is_coverage
from fastfl.covering.fewest import (
    FewestImprover,
    NearCoverImprover,
    counts_sites,
    is_nearly_a_cover,
)
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sums import effort
from fastfl.sums.auto import Auto, Improver
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.exact import Reduced
from fastfl.sums.large import OnStandIns
from fastfl.sums.standing import Standing
from fastfl.sums.summary import is_large
from fastfl.sums.swap_search import Search


def auto_for(
    found: Search, gap: float, exact: bool, rng: np.random.Generator, monitor: Monitor
) -> tuple[Auto, Steps]:
    """The standing at the end of this search, and the steps that suit the problem."""
    if found.problem.rules is not None:  # which only the usual improver heeds
        auto = Auto(found, gap, rng, monitor)
        return auto, auto
    improver = Improver
    if is_coverage(found.problem):
        improver = CoverageImprover
    elif counts_sites(found.problem):
        improver = FewestImprover
    elif is_nearly_a_cover(found.best):
        improver = NearCoverImprover
    auto = Auto(found, gap, rng, monitor, improver)
    if improver is Improver and not exact and is_large(found.best) and not found.best.is_walled:
        return auto, OnStandIns(auto)
    return auto, auto


def solve_sum(
    problem: Problem,
    init: Ints | None,
    wanted: Wanted,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """Raise the bound and improve the answer; then, if that is `wanted` or is quick, close the gap."""
    found = search(problem, init, None, rng, monitor)
    if found.best.true_cost == np.inf:
        start = serve_everyone(problem, found.best.sites, rng, monitor, thorough=wanted.exact)
        found = search(problem, start, None, rng, monitor)
    auto, steps = auto_for(found, wanted.gap, wanted.exact, rng, monitor)
    return conclude(auto, steps, wanted, Tree(auto, lambda: auto, auto.improver.try_sites))


class _SumCloser:
    """The linear program, our own branching, and then HiGHS, on the sites that the bound leaves in doubt."""

    def __init__(self, auto: Standing, steps: Steps) -> None:
        self.auto = auto
        self.steps = steps
        self.reduced: Reduced | None = None

    @property
    def branched(self) -> float:
        return self.reduced.lower if self.reduced else 0.0

    def try_early(self) -> Verdict:
        self.auto.solve_program()
        if effort.may_branch(self.auto.problem.n, self.auto.problem.m):
            reduced = self.reduced = Reduced(self.auto)
            is_small = effort.should_branch(int(reduced.free.sum()), reduced.pairs)
            if is_small and reduced.attempt(effort.BRANCHING_NODES):
                return Verdict.OPTIMAL
        return Verdict.OPEN

    def close(self, exact: bool) -> Verdict:
        if not exact:
            return Verdict.OPEN
        self.auto.monitor.advance(None)
        self.reduced = Reduced(self.auto)
        return Verdict.OPTIMAL if self.reduced.close(self.steps) else Verdict.GAVE_UP


def conclude(auto: Standing, steps: Steps, wanted: Wanted, tree: Tree) -> Outcome:
    """All the steps of `auto`, and any that are `wanted` to close its gap."""
    auto.monitor.advance(0.0)
    return controller.run(
        auto, steps, _SumCloser(auto, steps), wanted.exact, tree if wanted.branch else None
    )
