"""Which driver runs each method, on a problem that has no capacities."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl.center.farthest_first import farthest_first
from fastfl.center.feasible import serve_everyone
from fastfl.center.search import solve_center
from fastfl.controller import Wanted
from fastfl.inputs.arguments import Settings
from fastfl.inputs.task import Task
from fastfl.model.objectives import K_CENTER, Certificate
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.paper.greedy import greedy
from fastfl.paper.k_center import dominator
from fastfl.paper.lp_rounding import lp_rounding
from fastfl.paper.primal_dual import primal_dual
from fastfl.results import served
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sum_problems import solve_sum
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.linear_program import relax
from fastfl.sums.quick import local_search
from fastfl.unserved.center import OutlierCenter
from fastfl.unserved.ruled_center import solve_ruled_center
from fastfl.unserved.sums import search_with_allowance, solve_with_allowance

_PAPER_EPS = 0.1
_DOMINATOR_WORK = 2e7  # pairs up to which the paper's k-center start is quick


class Run(NamedTuple):
    """What a driver is called with."""

    task: Task
    settings: Settings
    rng: np.random.Generator
    monitor: Monitor
    threads: int

    @property
    def problem(self) -> Problem:
        return self.task.problem

    @property
    def eps(self) -> float:
        return self.settings.eps or _PAPER_EPS

    @property
    def wanted(self) -> Wanted:
        settings = self.settings
        if settings.method.branches:
            return Wanted(0.0, exact=True, branch=True)
        return Wanted(settings.gap, branch=settings.branch)

    def starting_at(self, start: Ints | None) -> "Run":
        """From these sites."""
        return self._replace(task=self.task._replace(start=start))

    def on(self, problem: Problem) -> "Run":
        """For another problem."""
        return self._replace(task=self.task._replace(problem=problem))

    def by(self, method: str) -> "Run":
        """By another method."""
        return self._replace(settings=replace(self.settings, method_name=method))


# For each certificate: the driver of `auto` and `exact`, and the one under an allowance.
_SEARCHES: dict[Certificate, tuple[Callable[..., Outcome], ...]] = {
    Certificate.DUAL_SUMS: (solve_sum, solve_with_allowance),
    Certificate.PACKING: (solve_center, functools.partial(solve_center, kind=OutlierCenter)),
}


def _certified(r: Run) -> Outcome:
    if r.problem.objective.minimax and r.problem.rules is not None:
        assert r.task.start is not None
        return solve_ruled_center(r.problem, r.task.start, r.wanted, r.rng, r.monitor)
    driver = _SEARCHES[r.problem.objective.certificate][r.problem.allowance is not None]
    return driver(r.problem, r.task.start, r.wanted, r.rng, r.monitor)


def _local_search(r: Run) -> Outcome:
    if r.problem.allowance is not None:
        return search_with_allowance(r.problem, r.task.start, r.rng, r.monitor)
    return local_search(r.problem, r.task.start, r.settings.eps, r.rng, r.monitor)


def _lp_rounding(r: Run) -> Outcome:
    fractional = r.task.fractional
    if fractional is None:
        best = search(r.problem, None, None, r.rng, Monitor()).best
        fractional = relax(r.problem, r.monitor, best.list_radius, best.cost)
    return lp_rounding(r.problem, fractional, r.eps, r.rng, r.monitor)


def _farthest_first(r: Run) -> Outcome:
    return farthest_first(r.problem, r.rng, r.monitor)


def _dominator(r: Run) -> Outcome:
    return dominator(r.problem, r.problem.cost_of(_farthest_first(r).sites), r.rng, r.monitor)


_DRIVERS: dict[str, Callable[[Run], Outcome]] = {
    "auto": _certified,
    "exact": _certified,
    "local_search": _local_search,
    "greedy": lambda r: greedy(r.problem, r.eps, r.rng, r.monitor),
    "primal_dual": lambda r: primal_dual(r.problem, r.eps, r.rng, r.monitor),
    "lp_rounding": _lp_rounding,
    "dominator": _dominator,
    "farthest_first": _farthest_first,
}


def center_start(r: Run) -> Ints:
    """The paper's start; farthest-first has the same guarantee where its graph would be large."""
    driver = _dominator if r.task.plain.costs.work <= _DOMINATOR_WORK else _farthest_first
    return driver(r.on(replace(r.task.plain, objective=K_CENTER))).sites


def drive(r: Run) -> Outcome:
    """The method's outcome, repaired if forbidden pairs have left a client unserved."""
    driver = _DRIVERS[r.settings.method.name]
    outcome = driver(r)
    is_plain = r.problem is r.task.plain  # whose assignment is then kept
    if (served(r.task, outcome).cost if is_plain else r.problem.cost_of(outcome.sites)) < np.inf:
        return outcome
    sites = serve_everyone(r.problem, outcome.sites, r.rng, r.monitor, thorough=False)
    if r.settings.method.stoppable:  # a search, which can go on from there
        return driver(r.starting_at(sites))
    return replace(outcome, sites=sites, served=None)
