"""The `local_search` method: the swap search, and a bound that costs next to nothing."""

import contextlib
import functools

import numpy as np

from fastfl.bounds.certificate import proved
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import GapProved, Monitor
from fastfl.sums.auto import Auto
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.swap_search import Search

# Where nothing is pruned, no bound is computed if it would take more operations than this.
_MOST_BOUND_WORK = 2e9
# A stand-in that is this many times smaller than the whole repays a short ascent, and a restart from it.
_REDUCTION_FOR_RESTART = 16
# That ascent has this many stages.
_STAGES = 2
# It ends early at this gap.
_GAP = 1e-3
# Under rules, an ascent on the whole problem has this many stages.
_STAGES_UNDER_RULES = 4


def _restarted(clients: int, rng: np.random.Generator, found: Search) -> Ints:
    """The sites of a search on a stand-in for so many `clients`, or better ones."""
    if _REDUCTION_FOR_RESTART * found.problem.n > clients:
        return found.best.sites
    auto = Auto(found, _GAP, rng, found.monitor)
    with contextlib.suppress(GapProved):
        auto.converge(_STAGES)
    return auto.best.sites


def _loose_sums(problem: Problem, u: Floats) -> tuple[Floats, Floats]:
    """`u` and the cheapest bound on its sums; or zeros, if even that would outlast the search."""
    costs = problem.costs
    if costs.is_computed and costs.work > _MOST_BOUND_WORK and not costs.is_pruned_well:
        return np.zeros(problem.n), np.zeros(problem.m)
    return u, problem.shortcuts.ladder(u, slack=np.inf)[0].sums(None)


def _under_rules(found: Search, rng: np.random.Generator) -> Outcome:
    """Swaps alone get stuck under rules, so a short ascent shows where to start again."""
    auto = Auto(found, _GAP, rng, found.monitor)
    with contextlib.suppress(GapProved), found.monitor.stoppable():
        auto.converge(_STAGES_UNDER_RULES)
    auto.stats["stopped"] = "local_optimum"
    return auto.outcome()


def local_search(
    problem: Problem,
    init: Ints | None,
    eps: float | None,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """The search, with what each client pays as the dual: its sums come with the last pricing."""
    if problem.rules is not None:
        return _under_rules(search(problem, init, eps, rng, monitor), rng)
    state = search(problem, init, eps, rng, monitor, functools.partial(_restarted, problem.n, rng))
    return with_loose_bound(state, state.best.paid)


def with_loose_bound(state: Search, u: Floats) -> Outcome:
    """The answer of a finished search, and what `u` proves. `state.gain`, if known, is its sums."""
    problem = state.problem
    monitor = state.monitor
    monitor.advance(1.0)
    best = state.best
    outcome = Outcome(best.sites, np.zeros(problem.n), 0.0, state.stats, best.served())
    with monitor.stoppable():
        gain = state.gain
        if gain is None:
            monitor.poll()
            u, gain = _loose_sums(problem, u)
        outcome.dual = u
        outcome.lower = proved(problem, u, gain)
    return outcome
