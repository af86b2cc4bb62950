"""The `auto` and `exact` methods for facility location, k-median and k-means."""

import numpy as np

from fastfl.center.feasible import serve_everyone
from fastfl.covering.coverage import CoverageAuto, is_coverage
from fastfl.covering.fewest import FewestAuto, counts_sites
from fastfl.model.problem import Outcome, Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import GapProved, Monitor
from fastfl.sums import effort
from fastfl.sums.auto import Auto
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.exact import Reduced
from fastfl.sums.large import LargeAuto
from fastfl.sums.summary import is_large
from fastfl.sums.swap_search import Search


def auto_for(
    found: Search, gap: float, exact: bool, rng: np.random.Generator, monitor: Monitor
) -> Auto:
    """The kind of `Auto` that suits the problem, at the end of this search."""
    kind = Auto
    if is_coverage(found.problem):
        kind = CoverageAuto
    elif counts_sites(found.problem):
        kind = FewestAuto
    elif not exact and is_large(found.best) and not found.best.is_walled:
        kind = LargeAuto
    return kind(found, gap, rng, monitor)


def solve_sum(
    problem: Problem,
    init: Ints | None,
    gap: float,
    exact: bool,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """Raise the bound and improve the answer; then, if `exact` or if it is quick, close the gap."""
    found = search(problem, init, None, rng, monitor)
    if found.best.true_cost == np.inf:
        start = serve_everyone(problem, found.best.sites, rng, monitor, thorough=exact)
        found = search(problem, start, None, rng, monitor)
    return conclude(auto_for(found, gap, exact, rng, monitor), exact)


def conclude(auto: Auto, exact: bool) -> Outcome:
    """All the steps of `auto`, and if `exact` those that close its gap."""
    problem = auto.problem
    monitor = auto.monitor
    monitor.advance(0.0)
    reduced = None
    optimal = False
    try:
        with monitor.stoppable():
            auto.converge()
            auto.solve_program()
            if effort.may_branch(problem.n, problem.m):
                reduced = Reduced(auto)
                if effort.should_branch(int(reduced.free.sum()), reduced.pairs):
                    optimal = reduced.attempt(effort.BRANCHING_NODES)
            if not optimal:
                auto.evolve()
            if exact and not optimal:
                monitor.advance(None)
                reduced = Reduced(auto)
                optimal = reduced.close()
            elif monitor.limit is not None and not optimal:
                auto.until_stopped()
    except GapProved:
        auto.stats["stopped"] = "gap"
        optimal = exact
    outcome = auto.outcome()
    outcome.optimal = optimal
    if exact:
        outcome.branched = reduced.lower if reduced else 0.0
    return outcome
