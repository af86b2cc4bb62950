"""Rechecks a solution in plain NumPy and SciPy. No kernel and no search is trusted, or used."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks, record, suppliers, tables
from fastfl.inputs.arguments import counts_of
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.rules import among_sites
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.tables import Tables
from fastfl.inputs.terms import Terms
from fastfl.inputs.unpacking import unpacked
from fastfl.model.methods import EVALUATE, METHODS
from fastfl.model.objectives import OBJECTIVES, Objective
from fastfl.model.problem import Labels
from fastfl.parameters import described
from fastfl.solution import Solution
from fastfl.verification.certificates import CHECKS
from fastfl.verification.claims import (
    TOLERANCE,
    Instance,
    SiteDistances,
    VerificationError,
    require,
)
from fastfl.verification.distances import Distances, distances_of
from fastfl.verification.leaves import checked_leaves
from fastfl.verification.paths import Paths
from fastfl.verification.plan import checked_plan
from fastfl.verification.prices import from_nearest

__all__ = ["VerificationError", "Verified", "verify"]

ANY_NUMBER = (None, None)
"""In place of `k`, for a solution that does not know that it was found without one."""


class _Figures(NamedTuple):
    cost: float
    lower_bound: float


class Verified(_Figures):
    """The recomputed `cost`, and the `lower_bound` that the certificate proves.

    It unpacks as those two. `unchecked` has a sentence for each claim that could not be checked.
    """

    unchecked: tuple[str, ...] = ()

    def __repr__(self) -> str:
        unchecked = f", unchecked={self.unchecked!r}" if self.unchecked else ""
        return f"Verified(cost={self.cost!r}, lower_bound={self.lower_bound!r}{unchecked})"


def _opening_costs(objective: Objective, by_position: Any, by_name: Any) -> Any:
    if by_name is not None and (by_position is not None or not objective.has_opening_costs):
        raise TypeError(f"opening_costs is given twice, or {objective.name} has none")
    return by_position if objective.has_opening_costs and by_name is None else by_name


def _stated(solution: Solution, keywords: dict[str, Any]) -> dict[str, Any]:
    """The solution's own keywords if the call has none. One that has some is checked as it stands.

    To add to those would prove something of a problem that the caller did not ask about.
    """
    given = record.completed(None, keywords)
    if given.keys() <= {"opening_costs"}:
        return record.completed(solution._record, given)
    return given


def _distances_in(given: Tables, metric: Any) -> Distances:
    return Paths(given.routes) if given.routes else distances_of(given.data, metric, given.sites)


def _instance(
    objective: Objective,
    k: Any,
    given: Tables,
    metric: Any,
    source: Distances,
    keywords: dict[str, Any],
) -> Instance:
    """The problem that these checked `keywords` state."""
    opening = np.zeros(source.m)
    if objective.has_opening_costs:
        if "opening_costs" not in keywords and not objective.covers:
            raise TypeError(f"verify needs the opening_costs that {objective.name} had")
        opening = checks.opening_costs(keywords.get("opening_costs", 1), source.m, None)
    weights = checks.demand(keywords.get("weights"), source.n, None)
    inbound = np.zeros(source.m)
    if "suppliers" in keywords:
        journeys = suppliers.as_clients(keywords["suppliers"], given, metric)
        inbound = from_nearest(_distances_in(journeys, metric))
    terms = Terms.among(record.as_given(keywords)).checked(
        objective, given, metric, weights, inbound
    )
    pinned = keywords.get("fixed", np.empty(0, np.int64))
    least, most = (k, k)
    if objective.has_opening_costs or k is ANY_NUMBER:
        least, most = counts_of(keywords.get("k"))
    instance = Instance(objective, source, weights, opening, pinned, least, most, terms)
    if terms.spacing is None:
        return instance
    journeys, rows = among_sites(given, metric)
    between = source if journeys is given else _distances_in(journeys, metric)
    rows = np.arange(source.m) if rows is None else rows
    return instance._replace(among_sites=SiteDistances(between, rows))


def searched_bound(solution: Solution) -> float:
    """The highest bound that the solution claims, with or without a certificate."""
    if solution.stats.get("stopped") == "optimal":
        return solution.cost
    return max(solution.lower_bound, solution.stats.get("search_bound", 0.0))


def _unchecked(solution: Solution, certified: float) -> tuple[str, ...]:
    searched = searched_bound(solution)
    if searched <= certified * (1 + TOLERANCE):
        return ()
    claim = f"that no plan costs less than {searched:.10g}"
    return (
        f"{claim}: beyond {certified:.10g} that rests on an exact search, which leaves no certificate",
    )


def _checked_as_given(instance: Instance, solution: Solution, labels: Labels) -> Verified:
    """A plan whose sites were given. Under capacities its dual bounds the assignments to them."""
    sites = np.asarray(solution.facilities)
    capacities = instance.terms.capacities and instance.terms.capacities._replace(floor=None)
    without_rules = instance.terms._replace(capacities=capacities, limits=None, spacing=None)
    instance = instance._replace(terms=without_rules)
    instance = instance._replace(pinned=sites, least=len(sites), most=len(sites), is_given=True)
    plan = checked_plan(instance, solution, labels)
    require(solution.lower_bound == 0, "a plan that was given has no lower bound")
    if claimed := solution.stats.get("assignment_bound"):
        CHECKS[instance.objective.certificate](instance, plan, claimed)
    verified = Verified(plan.cost, 0.0)
    if instance.terms.capacities is not None and not claimed and plan.cost:
        verified.unchecked = ("that no other assignment to the given sites is better",)
    return verified


def _unchecked_of_baseline(instance: Instance, solution: Solution, labels: Labels) -> list[str]:
    """Check today's sites, by the same terms; and return any claims that have no certificate."""
    if solution.baseline is None:
        return []
    try:
        require(solution.baseline.problem == solution.problem, "the objective is another")
        unchecked = _checked_as_given(instance, solution.baseline, labels).unchecked
    except VerificationError as failure:
        raise VerificationError(f"in the baseline, {failure}") from None
    return [f"in the baseline, {claim}" for claim in unchecked]


def _require_sites(
    solution: Solution | None, value: Any, name: str, m: int, labels: Labels
) -> None:
    """If the call has a `value` for this list of sites, they must be those of the `solution`."""
    if value is not None:
        own = () if solution is None else solution.facilities
        is_same = np.array_equal(site_numbers(value, name, m, labels.sites), own)
        require(is_same, f"the solution was found with another value of {name}")


def _checked(instance: Instance, solution: Solution, labels: Labels) -> Verified:
    if solution.method == EVALUATE:
        return _checked_as_given(instance, solution, labels)
    plan = checked_plan(instance, solution, labels)
    require(
        0 <= solution.lower_bound <= plan.cost + plan.room,
        "the lower bound is not between 0 and the cost",
    )
    check = CHECKS[instance.objective.certificate]
    claimed = solution.lower_bound
    if solution.method in METHODS and METHODS[solution.method].branches:
        claimed = solution.stats["dual_bound"]
        if solution.proof is not None:
            claimed = solution.stats.get("proof_bound", solution.lower_bound)
    require(0 <= claimed <= solution.lower_bound, "the certificate's bound exceeds the lower bound")
    if solution.proof is None:
        check(instance, plan, claimed)
    else:
        require(not instance.objective.minimax, "a k-center solution has no tree")
        leaves = checked_leaves(solution.proof, instance.source.n, instance.source.m)
        check(instance, plan, solution.stats.get("dual_bound", 0.0))
        for at, leaf in enumerate(leaves):
            own = plan._replace(u=leaf.dual, prices=leaf.prices)
            try:
                check(instance._replace(counts=leaf.counts), own, claimed)
            except VerificationError as failure:
                raise VerificationError(f"in leaf {at} of the proof, {failure}") from None
    verified = Verified(plan.cost, float(claimed))
    verified.unchecked = _unchecked(solution, claimed)
    return verified


def _other_problem(
    solution: Solution, given: Tables, metric: Any, keywords: dict[str, Any]
) -> str | None:
    """How the arguments differ from what the solution was found for, if they do."""
    own = solution._record
    return own and (record.other_terms(own, keywords) or record.other_places(own, given, metric))


def _restated(
    solution: Solution, data: Any, sites: Any, metric: Any, keywords: dict[str, Any]
) -> tuple[Tables, Any, Distances, dict[str, Any]]:
    """The tables, the metric, its distances and the checked keywords, completed from the solution."""
    own = solution._record
    metric = record.completed_metric(own, metric, data)
    data, sites, metric, keywords, _ = unpacked(
        data, sites, metric, keywords, record.named_columns(own)
    )
    keywords = _stated(solution, keywords)
    Terms.among(keywords).check(OBJECTIVES[solution.problem])
    if checks.is_lazy(data):
        from fastfl.inputs.dask_frames import gathered

        data, keywords["weights"] = gathered(
            data, keywords.get("weights"), solution.stats.get("row_order")
        )
    given = tables.understood(data, metric, sites)
    source = _distances_in(given, metric)
    if own and (other := record.other_size(own, source.n, source.m)):
        raise VerificationError(other)
    keywords = suppliers.with_plain_suppliers(keywords, given, metric)
    return given, metric, source, record.checked(keywords, given.labels, source.n, source.m)


@described(
    solution=("Solution", "What is to be checked, with its baseline."),
    k_or_opening_costs=(
        "optional",
        "The solver's second argument: `k`, the `opening_costs`, or the `facilities` of `evaluate`.",
    ),
    k=("int or (least, most), optional", "That of `facility_location`."),
)
def verify(
    solution: Solution,
    data: Any,
    k_or_opening_costs: Any = None,
    *,
    metric: Any = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: int | np.integer[Any] | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    radius: Any = None,
    share: float | None = None,
    opening_costs: Any = None,
    k: Any = None,
    existing: Any = None,
    facilities: Any = None,
    rate: Any = None,
    handling_costs: Any = None,
    suppliers: Any = None,
    supply_rate: Any = None,
    min_load: Any = None,
    limits: Any = None,
    spacing: Any = None,
) -> Verified:
    """Recompute a solution's assignment, cost and bound from the data.

    Pass the `data`, with any `sites`, and a `metric` that is a network or a function. The solution
    knows the rest of its problem. A call that gives any of the other keywords must give all that the
    solver had, with `radius` and the `k` of `facility_location` by name. Any other `k` may be left out.

    If the solution has a `proof`, its leaves must cover every plan, and each must prove the bound.
    The bound of an `exact` solution may exceed what its certificate proves. So the certificate's own
    bound is checked and returned, and the result's `unchecked` says what is left.

    Returns
    -------
    Verified
        The recomputed `cost`, the certified `lower_bound`, and the `unchecked` claims.

    Raises
    ------
    VerificationError
        If any claim is false, or the arguments state another problem than the one that was solved.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0], [1], [2], [10], [11], [12]]
    >>> verify(fastfl.k_median(points, 2), points, 2).cost
    4.0
    """
    terms = Terms.among(locals())
    objective = OBJECTIVES[solution.problem]
    if solution.method == EVALUATE and not objective.has_opening_costs:
        if np.ndim(k_or_opening_costs) and facilities is None:
            facilities = k_or_opening_costs
        k_or_opening_costs = None
    opening_costs = _opening_costs(objective, k_or_opening_costs, opening_costs)
    if k is not None and (objective.covers or not objective.has_opening_costs):
        raise TypeError(f"only facility_location has k by name; {objective.name} does not")
    others = {"weights": weights, "fixed": fixed, "opening_costs": opening_costs, "k": k}
    given, metric, source, keywords = _restated(solution, data, sites, metric, others | terms.given)
    _require_sites(solution, facilities, "facilities", source.m, given.labels)
    _require_sites(solution.baseline, existing, "existing", source.m, given.labels)
    other = _other_problem(solution, given, metric, keywords)
    k = k_or_opening_costs
    if k is None:
        has_any_k = solution._record and solution._record.get("has_any_k")
        k = ANY_NUMBER if has_any_k else len(solution.facilities)
    instance = _instance(objective, k, given, metric, source, keywords)
    try:
        verified = _checked(instance, solution, given.labels)
        verified.unchecked += (*_unchecked_of_baseline(instance, solution, given.labels),)
    except VerificationError as failure:
        if other:
            raise VerificationError(f"{other}; for the problem as given, {failure}") from None
        raise
    require(other is None, str(other))
    return verified
