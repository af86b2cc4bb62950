"""Plans whose sites are given: today's, and one that is to be evaluated."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl import dispatch
from fastfl.drivers import Run
from fastfl.inputs.arguments import DEFAULT_GAP, Arguments, Settings, SiteList
from fastfl.inputs.task import Task, named_sites
from fastfl.kernels.counts import Counts
from fastfl.kernels.lists import triples
from fastfl.model.infeasible import NoPlanError
from fastfl.model.methods import EVALUATE
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.model.terms import RULES
from fastfl.results import solution_of
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.solution import Solution
from fastfl.unserved.questions import as_coverage

# Under capacities, assigning the clients to today's sites gets this share of a time limit.
_BASELINE_TIME_SHARE = 0.25
# Where not all demand fits, leaving a unit unserved counts as this many of the longest journeys.
# That puts serving it first, and leaves float64 enough digits to choose among the journeys.
_JOURNEYS_PER_UNSERVED = 1e4
# The longest journey is judged from this many clients.
_SAMPLED_CLIENTS = 1000


def _without_rules(task: Task) -> Task:
    """Rules limit which plans may be chosen, and so do not apply to one that is given."""
    keywords = task.record["keywords"]
    if keywords.keys().isdisjoint(RULES):
        return task
    capacities = task.terms.capacities
    if capacities is not None:
        capacities = capacities._replace(floor=None)
    record = task.record.copy()
    record["keywords"] = {name: value for name, value in keywords.items() if name not in RULES}
    if "min_load" in keywords:  # a load is still counted in demand, and may still be shared
        record["keywords"].setdefault("capacities", np.inf)
    return task._replace(
        problem=replace(task.problem, capacities=capacities, rules=None),
        terms=task.terms._replace(capacities=capacities, limits=None, spacing=None),
        record=record,
    )


def _with_only(task: Task, is_open: Mask) -> Task:
    """The task in which these sites, and no others, are open."""
    task = _without_rules(task)
    count = int(is_open.sum())
    plain = replace(task.plain, fixed=is_open, counts=Counts(count, count))
    problem = replace(task.problem, fixed=is_open, counts=plain.counts)
    record = task.record.copy()
    record["keywords"] = {
        name: value for name, value in record["keywords"].items() if name not in ("fixed", "k")
    }
    return task._replace(
        problem=plain if task.problem is task.plain else problem,
        plain=plain,
        start=None,
        from_centers=False,
        record=record,
        is_given=True,
    )


def _serving_the_most(problem: Problem) -> Problem:
    """The problem in which a client who must be served may go without, but only as a last resort."""
    rows = np.arange(0, problem.n, 1 + problem.n // _SAMPLED_CLIENTS)
    sample = problem.costs.take(clients=rows).lists(np.full(len(rows), np.inf))
    penalty = np.full(problem.n, np.inf) if problem.penalty is None else problem.penalty
    others = np.concatenate([triples(sample)[2], problem.costs.nearest().near, penalty])
    longest = others[others < np.inf].max(initial=0.0) or 1.0
    return replace(problem, penalty=np.minimum(penalty, _JOURNEYS_PER_UNSERVED * longest))


def _within_capacities(r: Run, sites: Ints) -> Outcome:
    """The cheapest assignment to `sites` that is found. It has a bound, unless some demand is left over."""

    def assigned(problem: Problem, gap: float) -> Outcome:
        settings = replace(r.settings, gap=gap, branch=False)
        rng = np.random.default_rng(int(settings.seed))  # so that the solve's draws stay its own
        task = r.task._replace(problem=problem, plain=r.task.plain.on_sites(sites))
        return dispatch.outcome_of(r._replace(task=task, settings=settings, rng=rng))

    own = r.problem.on_sites(sites)
    gap = min(r.settings.gap, DEFAULT_GAP)
    found = None
    if own.objective.covers and own.objective.has_opening_costs:
        # The sites cost the same whomever they cover, so they cover all that they can.
        serving_the_most = as_coverage(own, r.task.plain.weights)
    else:
        with contextlib.suppress(NoPlanError):
            found = assigned(own, gap)
        serving_the_most = own if found else _serving_the_most(own)
    if found is None:
        found = assigned(serving_the_most, gap / _JOURNEYS_PER_UNSERVED)
        found = replace(found, dual=np.zeros(own.n), lower=0.0)
    assert found.flows is not None
    flows = found.flows._replace(site=np.append(sites, -1)[found.flows.site])
    return Outcome(sites, found.dual, found.lower, flows=flows)


def _priced(r: Run, is_open: Mask) -> Solution:
    """The solution that opens these sites. It has no bound, since it claims nothing of other sites."""
    r = r._replace(task=_with_only(r.task, is_open))
    sites = np.flatnonzero(is_open)
    outcome = Outcome(sites, np.zeros(r.problem.n), 0.0)
    if r.problem.capacities is not None:
        outcome = _within_capacities(r, sites)
    found = solution_of(r.task, outcome, replace(r.settings, method_name=EVALUATE), r.monitor)
    stats = found.stats | {"threads": r.threads, "dual_bound": 0.0, "search_bound": 0.0}
    if outcome.lower:
        stats["assignment_bound"] = found.stats["dual_bound"]
    if r.monitor.reason and outcome.flows is not None:
        stats["stopped"] = r.monitor.reason
    return replace(found, lower_bound=0.0, stats=stats)


def _baseline(r: Run, existing: SiteList) -> Solution | None:
    began = r.monitor.seconds
    if existing is None or not (is_open := named_sites(r.problem, existing, "existing")).any():
        return None
    method = r.settings.method_name if r.settings.method.branches else "auto"
    with r.monitor.aside(_BASELINE_TIME_SHARE):
        found = _priced(r._replace(settings=replace(r.settings, method_name=method)), is_open)
    found.stats["seconds"] -= began
    return found


def solve(arguments: Arguments, settings: Settings) -> Solution:
    """Solve in memory, and price any existing sites by the same objective and terms."""
    with dispatch.started(arguments, settings) as r:
        baseline = _baseline(r, arguments.existing)
        found = dispatch.answer(r, arguments)
    return found if baseline is None else replace(found, baseline=baseline)


def _given_sites(r: Run, facilities: SiteList) -> Mask:
    if facilities is None:
        return np.ones(r.problem.m, bool)
    is_open = named_sites(r.problem, facilities, "facilities")
    if not is_open.any():
        raise ValueError("facilities names no site; leave it out to open all the sites")
    return is_open


def evaluate(arguments: Arguments, settings: Settings, facilities: SiteList) -> Solution:
    """The plan that opens these `facilities`, or all sites."""
    with dispatch.started(arguments, settings) as r:
        is_open = _given_sites(r, facilities)
        baseline = _baseline(r, arguments.existing)
        return replace(_priced(r, is_open), baseline=baseline)


class Closure(NamedTuple):
    """What closing one facility would add to the cost, and to the weight that is not served."""

    cost: float
    unserved: float


def _closures_by_second_site(task: Task, sites: Ints) -> list[Closure]:
    """Where clients do not depend on each other, those of a closed site go to their second."""
    problem = task.problem
    found = problem.costs.nearest(sites)

    def paid_and_lost(distances: Floats) -> tuple[Floats, Floats]:
        paid = problem.weighted(distances)
        is_lost = (distances == np.inf) | (distances > problem.capped(distances))
        return np.where(paid < np.inf, paid, 0.0), task.plain.weights * is_lost

    changes = np.subtract(paid_and_lost(found.far), paid_and_lost(found.near))
    costs, lost = (np.bincount(found.first + 1, row, len(sites) + 1)[1:] for row in changes)
    return list(map(Closure, (costs - problem.opening[sites]).tolist(), lost.tolist()))


def _closures_by_pricing_again(r: Run, is_open: Mask) -> list[Closure]:
    whole = _priced(r, is_open)
    weight = float(r.task.plain.weights.sum())
    closures = []
    for site in np.flatnonzero(is_open):
        rest = _priced(r, is_open & (np.arange(len(is_open)) != site))
        lost = weight * (whole.served_share - rest.served_share)
        closures.append(Closure(rest.cost - whole.cost, lost))
    return closures


def closures(arguments: Arguments, settings: Settings, facilities: SiteList) -> list[Closure]:
    """For each of two or more `facilities`, in the order of the sites, what closing it alone would do."""
    with dispatch.started(arguments, settings) as r:
        problem = r.problem
        is_open = _given_sites(r, facilities)
        sites = np.flatnonzero(is_open)
        if (
            problem.capacities is None
            and problem.allowance is None
            and not problem.objective.minimax
        ):
            found = _closures_by_second_site(r.task, sites)
        else:
            found = _closures_by_pricing_again(r, is_open)
    order = np.argsort(sites if problem.site_ids is None else problem.site_ids[sites])
    return [found[at] for at in order]
