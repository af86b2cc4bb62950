"""One solve in memory: prepare the task, run its method's driver, and build the `Solution`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastfl.bounds.certificate import proved, rounded_up
from fastfl.covering.center import solve_center
from fastfl.covering.farthest_first import farthest_first
from fastfl.covering.feasible import serve_everyone
from fastfl.inputs.arguments import Arguments, Settings
from fastfl.inputs.task import Task, prepare
from fastfl.kernels.rows import put_back
from fastfl.model.methods import Method
from fastfl.model.objectives import K_CENTER, Certificate
from fastfl.model.problem import Outcome, Problem
from fastfl.paper.greedy import greedy
from fastfl.paper.k_center import dominator
from fastfl.paper.lp_rounding import lp_rounding
from fastfl.paper.primal_dual import primal_dual
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor, monitoring
from fastfl.runtime.threads import run, using_threads
from fastfl.solution import Solution
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.linear_program import relax
from fastfl.sums.quick import local_search
from fastfl.sums.solve import solve_sum

_PAPER_EPS = 0.1
_DOMINATOR_WORK = 2e7  # pairs up to which the paper's k-center start is quick


class _Run(NamedTuple):
    """What a driver is called with."""

    task: Task
    settings: Settings
    rng: np.random.Generator
    monitor: Monitor

    @property
    def problem(self) -> Problem:
        return self.task.problem

    @property
    def eps(self) -> float:
        return self.settings.eps or _PAPER_EPS


_SEARCHES = {Certificate.DUAL_SUMS: solve_sum, Certificate.PACKING: solve_center}


def _certified(r: _Run) -> Outcome:
    exact = r.settings.method.branches
    gap = 0.0 if exact else r.settings.gap
    driver = _SEARCHES[r.problem.objective.certificate]
    return driver(r.problem, r.task.start, gap, exact, r.rng, r.monitor)


def _local_search(r: _Run) -> Outcome:
    return local_search(r.problem, r.task.start, r.settings.eps, r.rng, r.monitor)


def _lp_rounding(r: _Run) -> Outcome:
    fractional = r.task.fractional
    if fractional is None:
        best = search(r.problem, None, None, r.rng, Monitor()).best
        fractional = relax(r.problem, r.monitor, best.list_radius, best.cost)
    return lp_rounding(r.problem, fractional, r.eps, r.rng, r.monitor)


def _farthest_first(r: _Run) -> Outcome:
    return farthest_first(r.problem, r.rng, r.monitor)


def _dominator(r: _Run) -> Outcome:
    return dominator(r.problem, r.problem.cost_of(_farthest_first(r).sites), r.rng, r.monitor)


_DRIVERS: dict[str, Callable[[_Run], Outcome]] = {
    "auto": _certified,
    "exact": _certified,
    "local_search": _local_search,
    "greedy": lambda r: greedy(r.problem, r.eps, r.rng, r.monitor),
    "primal_dual": lambda r: primal_dual(r.problem, r.eps, r.rng, r.monitor),
    "lp_rounding": _lp_rounding,
    "dominator": _dominator,
    "farthest_first": _farthest_first,
}


def _starting_at(r: _Run, start: Ints) -> _Run:
    return r._replace(task=r.task._replace(start=start))


def _center_start(r: _Run) -> Ints:
    """The paper's start; farthest-first has the same guarantee where its graph would be large."""
    centers = r._replace(task=r.task._replace(problem=replace(r.problem, objective=K_CENTER)))
    driver = _dominator if r.problem.costs.work <= _DOMINATOR_WORK else _farthest_first
    return driver(centers).sites


def _served(problem: Problem, outcome: Outcome) -> tuple[Ints, Floats]:
    """Each client's site and distance, which are kept in `outcome`."""
    if outcome.served is None:
        found = problem.costs.nearest(outcome.sites)
        outcome.served = np.append(outcome.sites, -1)[found.first], found.near
    return outcome.served


def _feasible(r: _Run, outcome: Outcome) -> Outcome:
    """`outcome`, repaired if forbidden pairs have left a client unserved."""
    if r.problem.cost_at(outcome.sites, _served(r.problem, outcome)[1]) < np.inf:
        return outcome
    sites = serve_everyone(r.problem, outcome.sites, r.rng, r.monitor, thorough=False)
    if r.settings.method.stoppable:  # a search, which can go on from there
        return _DRIVERS[r.settings.method.name](_starting_at(r, sites))
    return replace(outcome, sites=sites, served=None)


def solve(arguments: Arguments, settings: Settings) -> Solution:
    """Solve an instance whose `arguments` and `settings` have passed `check`."""
    with (
        monitoring(settings.time_limit, settings.progress) as monitor,
        using_threads(settings.threads, monitor.poll) as threads,
    ):
        rng = np.random.default_rng(int(settings.seed))
        r = _Run(prepare(arguments, settings), settings, rng, monitor)
        if r.task.from_centers:
            r = _starting_at(r, _center_start(r))
        outcome = _feasible(r, _DRIVERS[settings.method.name](r))
        outcome.stats["threads"] = threads
        return _solution(r.problem, outcome, settings.method, monitor)


def _tightened(problem: Problem, outcome: Outcome, method: Method) -> Outcome:
    """`outcome` with a bound no worse than that of a zero dual, and rounded up where that holds."""
    if problem.objective.certificate is not Certificate.DUAL_SUMS:
        return outcome
    trivial = proved(problem, np.zeros(1), np.zeros(problem.m))
    if outcome.lower <= trivial:
        outcome = replace(outcome, dual=np.zeros(problem.n), lower=max(trivial, 0.0))
    if method.tight:
        outcome.lower = rounded_up(problem, outcome.lower)
        outcome.branched = rounded_up(problem, outcome.branched)
    return outcome


def _in_callers_order(problem: Problem, outcome: Outcome) -> tuple[Ints, Ints, Floats, Floats]:
    """The sites, the assignment, the distances and the dual."""
    assignment, distances = _served(problem, outcome)
    if problem.site_ids is None:
        return outcome.sites, assignment, distances, outcome.dual
    inner = (problem.site_ids.take(assignment), distances, outcome.dual)
    outer = (np.empty(problem.n, np.int64), np.empty(problem.n), np.empty(problem.n))
    run(put_back, problem.n, 4 * problem.n, problem.client_ids, inner, outer)
    return np.sort(problem.site_ids[outcome.sites]), *outer


def _stats(problem: Problem, outcome: Outcome, sites: Ints) -> dict[str, Any]:
    stats: dict[str, Any] = {"rounds": 0, "moves": 0, "stopped": "finished"} | outcome.stats
    if "order" in stats:
        picked = np.array(stats["order"], np.int64)
        if problem.site_ids is not None:
            picked = problem.site_ids[picked]
        stats["order"] = [*picked.tolist(), *np.setdiff1d(sites, picked).tolist()]
    return stats


def _solution(problem: Problem, outcome: Outcome, method: Method, monitor: Monitor) -> Solution:
    cost = problem.cost_at(outcome.sites, _served(problem, outcome)[1])
    outcome = _tightened(problem, outcome, method)
    certified = min(outcome.lower, cost)
    lower = cost if outcome.optimal else min(max(certified, outcome.branched), cost)
    sites, assignment, distances, dual = _in_callers_order(problem, outcome)
    stats = _stats(problem, outcome, sites)
    if monitor.reason and method.stoppable and not outcome.optimal:
        stats["stopped"] = monitor.reason
    monitor.finish(cost, lower)
    labels = problem.labels
    return Solution(
        sites,
        assignment,
        np.sqrt(distances) if problem.objective.squared else distances,
        cost,
        float(lower),
        dual,
        method.name,
        stats | {"dual_bound": float(certified), "seconds": monitor.seconds},
        problem.objective.name,
        client_labels=None if labels.clients is None else tuple(labels.clients.tolist()),
        site_labels=None if labels.sites is None else tuple(labels.sites.tolist()),
    )
