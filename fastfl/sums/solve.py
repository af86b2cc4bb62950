"""The `auto` and `exact` methods for facility location, k-median and k-means."""

import numpy as np

from fastfl.model.problem import Outcome, Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import GapProved, Monitor
from fastfl.sums import effort
from fastfl.sums.auto import Auto
from fastfl.sums.exact import Reduced


def solve_sum(
    problem: Problem,
    init: Ints | None,
    gap: float,
    exact: bool,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """Raise the bound and improve the answer; then, if `exact` or if it is quick, close the gap."""
    auto = Auto(problem, init, gap, rng, monitor, thorough=exact)
    reduced = None
    optimal = False
    try:
        with monitor.stoppable():
            auto.converge()
            if effort.may_branch(problem.n, problem.m):
                reduced = Reduced(auto)
                if effort.should_branch(int(reduced.free.sum()), reduced.pairs):
                    optimal = reduced.branch(effort.BRANCHING_NODES)
            if not optimal:
                auto.evolve()
            if exact and not optimal:
                reduced = Reduced(auto)
                optimal = reduced.close()
            elif monitor.limit is not None and not optimal:
                auto.until_stopped()
    except GapProved:
        auto.stats["stopped"] = "gap"
        optimal = exact
    outcome = auto.outcome()
    if optimal:
        outcome.stats["stopped"] = "optimal"
    if exact:
        outcome.optimal = optimal
        outcome.branched = reduced.lower if reduced else 0.0
    return outcome
