"""The `auto` and `exact` methods for facility location, k-median and k-means."""

import numpy as np

from fastfl.arrays import Ints
from fastfl.certified.auto import Auto, Reached
from fastfl.certified.exact import Closer
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch

_FEW_SITES, _FEW_PAIRS, _FEW_NODES = 60, 100_000, 200


def solve_sum(
    problem: Problem,
    init: Ints | None,
    gap: float,
    exact: bool,
    rng: np.random.Generator,
    watch: Watch,
) -> Outcome:
    """Raise the bound and improve the answer; then, if `exact` or if it is quick, close the gap."""
    auto, closer, optimal = Auto(problem, init, gap, rng, watch, thorough=exact), None, False
    try:
        with watch.stoppable():
            auto.converge()
            if problem.n * problem.m <= 20 * _FEW_PAIRS:
                closer = Closer(auto)
                if closer.free.sum() <= _FEW_SITES and closer.pairs <= _FEW_PAIRS:
                    optimal = closer.branch(_FEW_NODES)
            if not optimal:
                auto.evolve()
            if exact and not optimal:
                closer = Closer(auto)
                optimal = closer.close()
            elif watch.limit is not None and not optimal:
                auto.until_stopped()
    except Reached:
        auto.stats["stopped"], optimal = "gap", exact
    outcome = auto.outcome()
    if optimal:
        outcome.stats["stopped"] = "optimal"
    if exact:
        outcome.optimal, outcome.branched = optimal, closer.lower if closer else 0.0
    return outcome
