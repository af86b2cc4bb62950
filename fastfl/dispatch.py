"""One solve in memory: prepare the task, and deal with its terms from the outermost inward."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fastfl.bounds.certificate import proved
from fastfl.bounds.sums import close_sums
from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.feasible import refuse_too_little, refuse_unfilled_floors
from fastfl.capacities.idle_rows import ActiveRows
from fastfl.capacities.solve import search_capacitated, solve_capacitated
from fastfl.capacities.travel import onto, with_shorter_flows
from fastfl.center.feasible import refuse_unreachable
from fastfl.covering.travel import with_less_travel
from fastfl.drivers import Run, center_start, drive
from fastfl.inputs.arguments import Arguments, Settings, options_of
from fastfl.inputs.task import prepare
from fastfl.kernels.counts import Counts
from fastfl.model.infeasible import InfeasibleError, NoPlanError, explained
from fastfl.model.outcome import Flows, Outcome
from fastfl.model.problem import Problem
from fastfl.model.remedies import Call
from fastfl.results import served, solution_of
from fastfl.ruled_start import permitted_start, within_the_limits
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Inner
from fastfl.runtime.monitoring import monitoring
from fastfl.runtime.threads import using_threads
from fastfl.solution import Solution
from fastfl.sum_problems import solve_sum
from fastfl.unserved.capacitated_share import solve_capacitated_share

_TRAVEL_SHARE = 0.1  # of a time limit, kept back for choosing among equal covers

_Solve = Callable[[Run], Outcome]


def _unless_binding(
    r: Run,
    loose: Problem,
    solve_loose: _Solve,
    obeys: Callable[[Ints], bool],
    in_full: Callable[[Run, Ints], Outcome],
) -> Outcome:
    """While answers to the `loose` problem happen to obey the rest, solve only that: it is much quicker."""
    monitor = Inner(r.monitor, true_bounds=True)
    relaxed = r.on(loose)._replace(monitor=monitor)
    try:
        found = solve_loose(relaxed.by("auto" if loose.objective.minimax else "local_search"))
    except NoPlanError as failure:
        if failure.proved or not r.settings.method.branches:
            raise
        found = solve_loose(relaxed)
    is_done = loose.objective.minimax and not r.settings.method.branches and r.monitor.limit is None
    if obeys(found.sites) and r.settings.method.tight and not is_done:
        monitor.limit = r.monitor.limit
        found = solve_loose(relaxed.starting_at(found.sites if len(found.sites) else None))
    if obeys(found.sites):
        return found
    outcome = in_full(r, found.sites)
    if found.lower > outcome.lower:
        return replace(outcome, dual=found.dual, lower=found.lower, prices=found.prices)
    return outcome


def _uncapacitated(r: Run) -> Outcome:
    problem = r.problem
    objective = problem.objective
    if problem.costs.unrestricted is problem.costs or objective.minimax or objective.covers:
        return drive(r)
    if problem.rules is not None:  # whose start serves everyone already, and must not be lost
        return drive(r)
    loose = replace(problem, costs=problem.costs.unrestricted)
    return _unless_binding(
        r,
        loose,
        _uncapacitated,
        lambda sites: problem.cost_of(sites) <= loose.cost_of(sites),
        lambda r, _: drive(r),
    )


def _under_capacities(r: Run, sites: Ints) -> Outcome:
    given = r.task.start
    start = (sites, False) if given is None else (given, True)
    if r.settings.method.tight:
        outcome = solve_capacitated(r.problem, *start, r.wanted, r.rng, r.monitor)
    else:
        outcome = search_capacitated(r.problem, *start, r.rng, r.monitor)
    if capacities_of(r.problem).floor is not None:
        outcome.stats["min_load_binds"] = bool(Allocation.nearest(r.problem, sites).shortfall.any())
    return outcome


def _capacitated(r: Run) -> Outcome:
    refuse_unfilled_floors(r.problem)
    active = ActiveRows(r.problem)
    problem = active.problem
    r = r.on(problem)
    if r.task.start is not None:
        r = r.starting_at(active.among_active(r.task.start))
    loose = replace(problem, capacities=None)
    try:
        if problem.costs.may_forbid and problem.m < active.whole.m:
            refuse_unreachable(problem, problem.unserved_by(None))
        refuse_too_little(problem)
        outcome = _unless_binding(
            r,
            loose,
            _uncapacitated,
            lambda sites: Allocation.nearest(problem, sites).fits,
            _under_capacities,
        )
    except NoPlanError as failure:
        raise failure.renumbered(active.clients) from None
    flows = outcome.flows or Allocation.nearest(problem, outcome.sites).flows
    return active.for_whole(outcome, flows)


def _within_terms(r: Run) -> Outcome:
    """The outcome, if the problem has no rules on its sites or the start obeys them."""
    return _uncapacitated(r) if r.problem.capacities is None else _capacitated(r)


def _from_permitted_start(r: Run, sites: Ints) -> Outcome:
    start = permitted_start(r.problem, sites, r.settings.method.branches, r.rng, r.monitor)
    outcome = _within_terms(r.starting_at(start))
    if spacing := r.problem.rules and r.problem.rules.spacing:
        outcome.stats["spacing_binds"] = not spacing.holds_for(sites)
    return outcome


def _within_rules(r: Run) -> Outcome:
    problem = r.problem
    if problem.rules is None:
        return _within_terms(r)
    refuse_unfilled_floors(problem)
    if (
        problem.counts == Counts() and not problem.opening.any()
    ):  # without its rules, all would open
        given = r.task.start
        sites = within_the_limits(problem, r.rng, r.monitor) if given is None else given
        return _from_permitted_start(r, sites)
    loose = replace(problem, rules=None)
    return _unless_binding(r, loose, _within_terms, problem.permitted.obeys, _from_permitted_start)


def _cost_of_no_site(problem: Problem) -> float:
    """Infinite, unless a plan may open nothing."""
    if not problem.may_open_nothing:
        return np.inf
    return problem.cost_at(np.empty(0, np.int64), np.full(problem.n, np.inf))


def _with_no_site(problem: Problem, outcome: Outcome) -> Outcome:
    flows = problem.capacities and Flows.unserved(problem.n)
    return replace(outcome, sites=outcome.sites[:0], flows=flows)


def _bound_at_the_fines(problem: Problem) -> Outcome:
    """No sites, and what is proved if each client offers its fine."""
    u = np.where(problem.fines < np.inf, problem.fines, 0.0)
    loose = replace(problem, capacities=None, rules=None)
    lower = proved(loose, u, close_sums(loose, u, np.arange(problem.m)))
    return Outcome(np.empty(0, np.int64), u * (lower > 0), max(lower, 0.0))


def _with_sites_or_none(r: Run) -> Outcome:
    """The better of what a search finds, which opens some site, and any plan that opens none."""
    problem = r.problem
    idle = _cost_of_no_site(problem)
    if idle == 0:
        nothing = Outcome(np.empty(0, np.int64), np.zeros(problem.n), 0.0, optimal=True)
        return _with_no_site(problem, nothing)
    try:
        outcome = _within_rules(r)
    except NoPlanError as failure:
        if idle == np.inf:
            raise
        return _with_no_site(problem, replace(_bound_at_the_fines(problem), optimal=failure.proved))
    if idle < np.inf and idle <= served(r.task, outcome).cost:
        return _with_no_site(problem, outcome)
    return outcome


def _capacitated_share(r: Run) -> Outcome:
    def solve_other(problem: Problem, method: str) -> Outcome:
        return _with_sites_or_none(r.on(problem).by(method)._replace(monitor=Inner(r.monitor)))

    if _cost_of_no_site(r.problem) == 0:
        return _with_sites_or_none(r)
    return solve_capacitated_share(
        r.problem, solve_other, r.settings.method, r.wanted.gap, r.monitor
    )


def _covering(r: Run) -> Outcome:
    problem = r.problem
    r.monitor.reserve = _TRAVEL_SHARE * (r.monitor.limit or 0.0)
    has_both = problem.capacities is not None and problem.allowance is not None
    outcome = _capacitated_share(r) if has_both else _with_sites_or_none(r)
    given = (problem, r.task.plain, r.task.radius)
    with r.monitor.using_reserve():
        if outcome.flows is None:
            sites = with_less_travel(*given, outcome.sites, solve_sum, r.rng, r.monitor)
            return replace(outcome, sites=sites)
        flows = with_shorter_flows(*given, (outcome.sites, outcome.flows), r.rng, r.monitor)
    users = flows.site[problem.matters[flows.client]]
    sites = problem.in_use(outcome.sites, users)
    return replace(outcome, sites=sites, flows=onto(sites, flows, r.task.plain, r.task.radius))


def outcome_of(r: Run) -> Outcome:
    """What the drivers that suit the problem and the method find."""
    problem = r.problem
    if problem.costs.may_forbid and not problem.costs.symmetric:
        refuse_unreachable(problem, problem.unserved_by(None))
    if r.task.from_centers:
        r = r.starting_at(center_start(r))
    return _covering(r) if problem.objective.covers else _with_sites_or_none(r)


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
