"""One solve in memory: prepare the task, and run its method's driver."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import Allocation
from fastfl.capacities.feasible import refuse_too_little
from fastfl.capacities.idle_rows import ActiveRows
from fastfl.capacities.solve import search_capacitated, solve_capacitated
from fastfl.center.farthest_first import farthest_first
from fastfl.center.feasible import refuse_unreachable, serve_everyone
from fastfl.center.search import solve_center
from fastfl.controller import Wanted
from fastfl.covering.travel import with_less_travel
from fastfl.inputs.arguments import Arguments, Settings, options_of
from fastfl.inputs.task import Task, prepare
from fastfl.model.infeasible import InfeasibleError, NoPlanError, explained
from fastfl.model.objectives import K_CENTER, Certificate
from fastfl.model.problem import Flows, Outcome, Problem
from fastfl.model.remedies import Call
from fastfl.paper.greedy import greedy
from fastfl.paper.k_center import dominator
from fastfl.paper.lp_rounding import lp_rounding
from fastfl.paper.primal_dual import primal_dual
from fastfl.results import served, solution_of
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.runtime.monitoring import monitoring
from fastfl.runtime.threads import using_threads
from fastfl.solution import Solution
from fastfl.sum_problems import solve_sum
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.linear_program import relax
from fastfl.sums.quick import local_search
from fastfl.unserved.center import OutlierCenter
from fastfl.unserved.sums import search_with_allowance, solve_with_allowance

_TRAVEL_SHARE = 0.1  # of a time limit, kept back for choosing among equal covers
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


# For each certificate: the driver of `auto` and `exact`, and the one under an allowance.
_SEARCHES: dict[Certificate, tuple[Callable[..., Outcome], ...]] = {
    Certificate.DUAL_SUMS: (solve_sum, solve_with_allowance),
    Certificate.PACKING: (solve_center, functools.partial(solve_center, kind=OutlierCenter)),
}


def _certified(r: Run) -> Outcome:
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


def _starting_at(r: Run, start: Ints) -> Run:
    return r._replace(task=r.task._replace(start=start))


def _on(r: Run, problem: Problem) -> Run:
    return r._replace(task=r.task._replace(problem=problem))


def _center_start(r: Run) -> Ints:
    """The paper's start; farthest-first has the same guarantee where its graph would be large."""
    driver = _dominator if r.task.plain.costs.work <= _DOMINATOR_WORK else _farthest_first
    return driver(_on(r, replace(r.task.plain, objective=K_CENTER))).sites


def _drive(r: Run) -> Outcome:
    """The method's outcome, repaired if forbidden pairs have left a client unserved."""
    driver = _DRIVERS[r.settings.method.name]
    outcome = driver(r)
    is_plain = r.problem is r.task.plain  # whose assignment is then kept
    if (served(r.task, outcome).cost if is_plain else r.problem.cost_of(outcome.sites)) < np.inf:
        return outcome
    sites = serve_everyone(r.problem, outcome.sites, r.rng, r.monitor, thorough=False)
    if r.settings.method.stoppable:  # a search, which can go on from there
        return driver(_starting_at(r, sites))
    return replace(outcome, sites=sites, served=None)


def _unless_binding(
    r: Run, loose: Problem, obeys: Callable[[Ints], bool], in_full: Callable[[Run, Ints], Outcome]
) -> Outcome:
    """While answers to the `loose` problem happen to obey the rest, solve only that: it is much quicker."""
    monitor = Inner(r.monitor, true_bounds=True)
    relaxed = _on(r, loose)._replace(monitor=monitor)
    quick = replace(r.settings, method_name="local_search")
    try:
        found = _uncapacitated(relaxed._replace(settings=quick))
    except NoPlanError as failure:
        if failure.proved or not r.settings.method.branches:
            raise
        found = _uncapacitated(relaxed)
    if obeys(found.sites) and r.settings.method.tight:
        monitor.limit = r.monitor.limit
        found = _uncapacitated(_starting_at(relaxed, found.sites))
    if obeys(found.sites):
        return found
    outcome = in_full(r, found.sites)
    if found.lower > outcome.lower:
        return replace(outcome, dual=found.dual, lower=found.lower)
    return outcome


def _uncapacitated(r: Run) -> Outcome:
    problem = r.problem
    if problem.costs.unrestricted is problem.costs or problem.objective.minimax:
        return _drive(r)
    loose = replace(problem, costs=problem.costs.unrestricted)
    return _unless_binding(
        r,
        loose,
        lambda sites: problem.cost_of(sites) <= loose.cost_of(sites),
        lambda r, _: _drive(r),
    )


def _under_capacities(r: Run, sites: Ints) -> Outcome:
    given = r.task.start
    start = (sites, False) if given is None else (given, True)
    if not r.settings.method.tight:
        return search_capacitated(r.problem, *start, r.rng, r.monitor)
    return solve_capacitated(r.problem, *start, r.wanted, r.rng, r.monitor)


def _capacitated(r: Run) -> Outcome:
    active = ActiveRows(r.problem)
    problem = active.problem
    r = _on(r, problem)
    if r.task.start is not None:
        r = _starting_at(r, active.among_active(r.task.start))
    loose = replace(problem, capacities=None)
    try:
        refuse_too_little(problem)
        outcome = _unless_binding(
            r, loose, lambda sites: Allocation.nearest(problem, sites).fits, _under_capacities
        )
    except NoPlanError as failure:
        raise failure.renumbered(active.clients) from None
    flows = outcome.flows or Allocation.nearest(problem, outcome.sites).flows
    return active.for_whole(outcome, flows)


def _covering(r: Run) -> Outcome:
    r.monitor.reserve = _TRAVEL_SHARE * (r.monitor.limit or 0.0)
    outcome = _drive(r)
    with r.monitor.using_reserve():
        sites = with_less_travel(
            r.problem, r.task.plain, r.task.radius, outcome.sites, solve_sum, r.rng, r.monitor
        )
    return replace(outcome, sites=sites)


def _cost_of_no_site(problem: Problem) -> float:
    """Infinite, unless a plan may open nothing."""
    if not problem.may_open_nothing:
        return np.inf
    return problem.cost_at(np.empty(0, np.int64), np.full(problem.n, np.inf))


def _with_no_site(problem: Problem, outcome: Outcome) -> Outcome:
    flows = problem.capacities and Flows.unserved(problem.n)
    return replace(outcome, sites=outcome.sites[:0], flows=flows)


def outcome_of(r: Run) -> Outcome:
    """What the drivers that suit the problem and the method find."""
    problem = r.problem
    if problem.costs.may_forbid and not problem.costs.symmetric:
        refuse_unreachable(problem, problem.unserved_by(None))
    nothing = np.empty(0, np.int64)
    idle = _cost_of_no_site(problem)
    if idle == 0:
        return _with_no_site(problem, Outcome(nothing, np.zeros(problem.n), 0.0, optimal=True))
    if r.task.from_centers:
        r = _starting_at(r, _center_start(r))
    if problem.objective.covers:
        outcome = _covering(r)
    elif problem.capacities is not None:
        outcome = _capacitated(r)
    else:
        outcome = _uncapacitated(r)
    if idle < np.inf and idle <= served(r.task, outcome).cost:
        return _with_no_site(problem, outcome)
    return outcome


def _explained(
    failure: NoPlanError, problem: Problem, arguments: Arguments, settings: Settings
) -> InfeasibleError:
    """The error that names the clients as the caller does, with advice that suits the call."""
    call = Call(
        problem.objective.name,
        settings.method_name,
        options_of(arguments, settings),
        can_raise_k=problem.permitted.most < problem.m,
        forbids_pairs=problem.costs.may_forbid,
        is_on_roads=problem.is_on_roads,
        is_on_dask=arguments.is_summary,
    )
    if problem.client_ids is not None:
        failure = failure.renumbered(problem.client_ids)
    if problem.labels.clients is None or not failure.clients:
        return explained(failure, call)
    labels = problem.labels.clients[failure.clients].tolist()
    names = [f"{label!r} (row {row})" for label, row in zip(labels, failure.clients, strict=True)]
    error = explained(failure, call, names)
    error.labels = labels
    return error


@contextlib.contextmanager
def started(arguments: Arguments, settings: Settings) -> Iterator[Run]:
    """A block with the clock, the threads and the task, for arguments that have passed `check`."""
    with (
        monitoring(settings.time_limit, settings.progress) as monitor,
        using_threads(settings.threads, monitor) as threads,
    ):
        rng = np.random.default_rng(int(settings.seed))
        yield Run(prepare(arguments, settings, monitor), settings, rng, monitor, threads)


def answer(r: Run, arguments: Arguments) -> Solution:
    """The best plan that the method finds."""
    try:
        outcome = outcome_of(r)
    except NoPlanError as failure:
        raise _explained(failure, r.task.problem, arguments, r.settings) from None
    outcome.stats["threads"] = r.threads
    return solution_of(r.task, outcome, r.settings, r.monitor)


def solve(arguments: Arguments, settings: Settings) -> Solution:
    """Solve an instance whose `arguments` and `settings` have passed `check`."""
    with started(arguments, settings) as r:
        return answer(r, arguments)
