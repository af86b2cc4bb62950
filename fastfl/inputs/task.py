"""The one trip from a solver's arguments to a checked `Problem`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.cutoff import all_listed, cut_off, open_radius
from fastfl.inputs import checks, suppliers, tables
from fastfl.inputs.arguments import Arguments, Settings, SiteList
from fastfl.inputs.distances import source_of
from fastfl.inputs.fingerprint import fingerprints
from fastfl.inputs.fractional import fractional_of
from fastfl.inputs.leg_warnings import warn_of_legs
from fastfl.inputs.record import Record, checked, metric_name, titles_of
from fastfl.inputs.roads import Roads
from fastfl.inputs.rules import rules_of
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.tables import Tables
from fastfl.inputs.terms import CheckedTerms
from fastfl.kernels.counts import Counts
from fastfl.model.methods import Method
from fastfl.model.outcome import Fractional
from fastfl.model.permitted import size_of
from fastfl.model.problem import Labels, Problem
from fastfl.model.rates import Rates
from fastfl.model.rules import Rules
from fastfl.model.terms import RATE_TERMS
from fastfl.runtime.arrays import Array, Floats, Ints, Mask, mask_of
from fastfl.runtime.machine import require_memory
from fastfl.runtime.monitor import Monitor

_FEW_QUERIES = 2000  # farthest-first rounds below which sorting the points costs more than it saves
# Of all pairs: the program holds about one in a hundred, at a kilobyte each.
_LP_BYTES_PER_PAIR = 10
_BUILD_GRACE = 0.3  # seconds by which building a matrix may overrun a time limit
_GREATEST_SUM = 1e305  # leaves room for the multiples of a cost that the searches form


class Task(NamedTuple):
    """The problem, and where the caller wants its solve to start."""

    problem: Problem
    plain: Problem
    """With the distances and weights as they came, and none of the terms."""
    terms: CheckedTerms
    """In the problem's order."""
    start: Ints | None
    from_centers: bool
    fractional: Fractional | None
    record: Record
    supplier_labels: list[Any] | None
    """Each site's nearest supplier, in the caller's order of sites."""
    is_given: bool = False
    """Whether the plan's sites were given, so that it may fail to serve clients who must be."""

    @property
    def has_charges(self) -> bool:
        """Whether the costs of `problem` are other than distances."""
        return self.terms.rates is not None and self.terms.rates.has_charges

    @property
    def radius(self) -> Floats:
        """The distance of `plain` from which each client's pairs are forbidden."""
        reach = self.terms.reach
        if reach is None:
            return np.full(self.plain.n, np.inf)
        return open_radius(reach, self.plain.objective.squared)


def require_room(counts: Counts, m: int, fixed: int) -> None:
    """Refuse to open more than the `m` sites, or fewer than the `fixed` ones."""
    k = f"k={size_of(counts)}"
    if counts.least > m:
        raise ValueError(f"{k} is more than the {m} candidate sites; lower k")
    if counts.most < fixed:
        raise ValueError(f"fixed names {fixed} sites, which count towards {k}; raise k")


def site_terms(arguments: Arguments, m: int, labels: Labels) -> tuple[Floats, Ints]:
    """The checked opening costs and fixed sites; `k` is checked against them."""
    opening = np.zeros(m)
    if arguments.objective.has_opening_costs:
        opening = checks.opening_costs(arguments.opening_costs, m, labels.sites)
    fixed = site_numbers(arguments.fixed, "fixed", m, labels.sites)
    require_room(arguments.counts, m, len(fixed))
    return opening, fixed


def _renumbered(values: Array, ids: Ints | None) -> Array:
    return values if ids is None else values.take(ids)


def _record(
    arguments: Arguments, given: Tables, weights: Floats, fixed: Mask, terms: CheckedTerms
) -> Record:
    """What the solution will keep of the problem. The last three have been checked already."""
    keywords = arguments.keywords | {"limits": terms.limits}
    labels: list[Any] = []
    if "suppliers" in keywords:
        keywords["suppliers"], labels = suppliers.understood(
            keywords["suppliers"], given, arguments.metric
        )
    others = keywords | {"weights": None, "fixed": None}
    values = checked(others, given.labels, len(weights), len(fixed))
    if arguments.weights is not None:
        values["weights"] = weights
    if fixed.any():
        values["fixed"] = np.flatnonzero(fixed)
    return Record(
        clients=len(weights),
        sites=len(fixed),
        metric=metric_name(arguments.metric),
        has_sites=given.sites is not None,
        fingerprints=fingerprints(given, arguments.metric),
        keywords=values,
        titles=titles_of(keywords),
        columns=list(arguments.columns),
        suppliers=labels,
        has_any_k=arguments.k is None,
    )


def _supply(arguments: Arguments, given: Tables, m: int) -> tuple[list[Any] | None, Floats]:
    """Each site's nearest supplier, if there are any, and its distance from there."""
    if (value := arguments.terms.given.get("suppliers")) is None:
        return None, np.zeros(m)
    places = suppliers.understood(value, given, arguments.metric)
    return suppliers.nearest_to_sites(places, given, arguments.metric)


def _as_stated(arguments: Arguments, settings: Settings, monitor: Monitor) -> Task:
    """The task with its terms checked. Only its rules on the sites are applied yet."""
    given = tables.understood(arguments.data, arguments.metric, arguments.sites)
    tables.warn_of_doubts(given, arguments.metric)
    objective = arguments.objective
    few_queries = settings.method.few_passes and arguments.counts.most < _FEW_QUERIES
    # A network that is not prepared in time is searched directly, which has no way to add charges.
    may_stop = settings.method.stoppable and arguments.terms.given.keys().isdisjoint(RATE_TERMS)
    clock = monitor if may_stop else Monitor()
    costs, client_ids, site_ids = source_of(
        given, arguments.metric, objective.squared, few_queries, clock
    )
    weights = checks.demand(arguments.weights, costs.n, given.labels.clients)
    opening, fixed_sites = site_terms(arguments, costs.m, given.labels)
    fixed = mask_of(fixed_sites, costs.m)
    supplier_labels, inbound = _supply(arguments, given, costs.m)
    terms = arguments.terms.checked(objective, given, arguments.metric, weights, inbound)
    if given.routes is not None and isinstance(arguments.metric, Roads):
        loads = 0.0 if terms.capacities is None else terms.capacities.demand
        warn_of_legs(given.routes, given.labels, weights + loads > 0, arguments.metric)
    record = _record(arguments, given, weights, fixed, terms)
    # What is the same for all need not be renumbered, which a quick solve would notice.
    if arguments.weights is not None:
        weights = _renumbered(weights, client_ids)
    if objective.has_opening_costs:
        opening = _renumbered(opening, site_ids)
    if len(fixed_sites):
        fixed = _renumbered(fixed, site_ids)
    plain = Problem(
        objective,
        costs,
        weights,
        opening,
        fixed,
        arguments.counts,
        client_ids,
        site_ids,
        given.labels,
        is_on_roads=given.routes is not None,
    )
    terms = terms.reordered(client_ids, site_ids)
    problem = plain
    if (rules := rules_of(terms, given, arguments.metric, plain)) is not None:
        problem = replace(plain, rules=rules)
    return Task(problem, plain, terms, None, False, None, record, supplier_labels)


def _would_rather_go_unserved(problem: Problem, radius: Floats) -> bool:
    """Whether every client would sooner pay its penalty than go as far as its `radius`.

    Under capacities that is not enough to drop the radius. A client with no weight pays nothing either
    way, and a search that is not yet optimal may send any client far.
    """
    if problem.penalty is None or problem.capacities is not None:
        return False
    return bool((problem.penalty < radius).all())


def _in_money(problem: Problem, rates: Rates) -> Problem:
    """The problem with each client's rate moved into its weight."""
    scale = rates.scale
    with np.errstate(over="ignore"):  # costs that are too large are refused later
        weights = problem.weights * scale
        penalty = None if problem.penalty is None else problem.penalty / scale
    return replace(problem, weights=weights, penalty=penalty, has_rates=True)


def _with_charges(problem: Problem, rates: Rates, reach: Floats | None, method: Method) -> Problem:
    radius = np.full(problem.n, np.inf) if reach is None else open_radius(reach, squared=False)
    costs = rates.charged(problem.costs, radius)
    if reach is not None and not method.stoppable:
        costs = all_listed(costs)
    return replace(problem, costs=costs, has_cutoff=reach is not None)


def _under(terms: CheckedTerms, rules: Rules | None, plain: Problem, method: Method) -> Problem:
    """The problem with its terms."""
    objective = plain.objective
    if all(term is None for term in terms):
        return plain
    problem = replace(plain, penalty=terms.penalty, allowance=terms.allowance, rules=rules)
    problem = replace(problem, capacities=terms.capacities)
    if objective.covers and objective.has_opening_costs:  # weights only count towards the share
        problem = replace(problem, weights=(plain.weights > 0).astype(np.float64))
    if terms.rates is not None:
        problem = _in_money(problem, terms.rates)
        if terms.rates.has_charges:
            return _with_charges(problem, terms.rates, terms.reach, method)
    if terms.reach is None:
        return problem
    radius = open_radius(terms.reach, objective.squared)
    costs = cut_off(plain.costs, radius, objective.covers)
    if not objective.covers and _would_rather_go_unserved(problem, radius):
        return problem
    return replace(
        problem, costs=costs.fastest() if method.stoppable else all_listed(costs), has_cutoff=True
    )


def named_sites(problem: Problem, value: SiteList, name: str) -> Mask:
    """The sites that the argument `name` lists, in the problem's numbering."""
    given = mask_of(site_numbers(value, name, problem.m, problem.labels.sites), problem.m)
    return _renumbered(given, problem.site_ids)


def _start(problem: Problem, init: SiteList) -> Ints:
    """The starting sites, with the fixed ones, in the problem's numbering."""
    sites = np.flatnonzero(named_sites(problem, init, "init") | problem.fixed)
    if len(sites) == 0 or not problem.permitted.allows(len(sites)):
        wanted = (
            f"k={size_of(problem.counts)}" if problem.counts.least or len(sites) else "at least one"
        )
        fault = f"init has {len(sites)} sites, counting the fixed ones"
        raise ValueError(f"{fault}, but needs {wanted}")
    return sites


def _refuse_large_program(problem: Problem) -> None:
    if not problem.costs.is_listed:
        what = f"lp_rounding on {problem.n:,} clients x {problem.m:,} sites"
        instead = 'use method="auto", which needs no linear program'
        require_memory(_LP_BYTES_PER_PAIR * problem.n * problem.m, what, instead)


def _refuse_overflow(problem: Problem) -> None:
    if problem.costs.is_computed and problem.penalty is None and not problem.has_rates:
        return  # its distances are known to be moderate, or checked as they come
    with np.errstate(over="ignore"):
        if not problem.big_m < _GREATEST_SUM:
            raise ValueError(
                "data and weights give costs too large to add up in float64; "
                "rescale them, and use inf to forbid a pair or to allow no penalty"
            )


def _at_its_fastest(problem: Problem, settings: Settings) -> Problem:
    method = settings.method
    if method.few_passes or (method.samples and problem.costs.is_dear):
        return problem
    seconds = (settings.time_limit or np.inf) + _BUILD_GRACE
    return replace(problem, costs=problem.costs.fastest(seconds))


def prepare(arguments: Arguments, settings: Settings, monitor: Monitor) -> Task:
    """Check everything that depends on the data, and choose the quickest source for the method."""
    task = _as_stated(arguments, settings, monitor)
    problem = task.plain
    if "lp_solution" in settings.method.takes and arguments.lp_solution is None:
        _refuse_large_program(problem)
    from_centers = isinstance(arguments.init, str)
    start = None
    if arguments.init is not None and not from_centers:
        start = _start(problem, arguments.init)
    plain = _at_its_fastest(problem, settings)
    problem = _under(task.terms, task.problem.rules, plain, settings.method)
    _refuse_overflow(problem)
    fractional = None
    if arguments.lp_solution is not None:
        fractional = fractional_of(problem, arguments.lp_solution)
    return task._replace(
        problem=problem, plain=plain, start=start, from_centers=from_centers, fractional=fractional
    )
