"""Rechecks a solution in plain NumPy and SciPy. No kernel and no search is trusted, or used."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks, geometry, tables
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.terms import Terms
from fastfl.model.methods import METHODS
from fastfl.model.objectives import OBJECTIVES
from fastfl.solution import Solution
from fastfl.verification.certificates import CHECKS
from fastfl.verification.claims import Instance, VerificationError, require
from fastfl.verification.distances import distances_of
from fastfl.verification.paths import Paths
from fastfl.verification.plan import checked_plan

__all__ = ["VerificationError", "Verified", "verify"]


class Verified(NamedTuple):
    """The recomputed cost, and the bound that the certificate proves."""

    cost: float
    lower_bound: float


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
    outliers: int | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    radius: Any = None,
    share: float | None = None,
    opening_costs: Any = None,
) -> Verified:
    """Recompute a solution's assignment, cost and bound from the data.

    Pass what the solver was given; `k` may be left out, and `radius` goes by name. The bound of an
    `exact` solution may exceed what its certificate proves, so the certificate's own bound is
    checked, and returned.

    Raises
    ------
    VerificationError
        If any claim is false.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0], [1], [2], [10], [11], [12]]
    >>> verify(fastfl.k_median(points, 2), points, 2).cost
    4.0
    """
    objective = OBJECTIVES[solution.problem]
    terms = Terms(max_distance, penalty, outliers, capacities, demand, split, radius, share)
    terms.check(objective)
    if opening_costs is not None and (
        k_or_opening_costs is not None or not objective.has_opening_costs
    ):
        raise TypeError(f"opening_costs is given twice, or {objective.name} has none")
    data, sites, metric = geometry.located(data, sites, metric)
    data = checks.native(data)
    if checks.is_lazy(data):
        from fastfl.inputs.dask_frames import gathered

        data, weights = gathered(data, weights, solution.stats.get("row_order"))
    given = tables.understood(data, metric, sites)
    labels = given.labels
    source = Paths(given.routes) if given.routes else distances_of(given.data, metric, given.sites)
    opening = np.zeros(source.m)
    k = len(solution.facilities) if k_or_opening_costs is None else k_or_opening_costs
    if objective.has_opening_costs:
        costs = k_or_opening_costs if opening_costs is None else opening_costs
        opening = checks.opening_costs(
            1 if costs is None and objective.covers else costs, source.m, labels.sites
        )
        k = 0
    weights = checks.demand(weights, source.n, labels.clients)
    pinned = site_numbers(fixed, "fixed", source.m, labels.sites)
    limits = terms.limits(objective, given, metric, weights, source.m)
    instance = Instance(objective, source, weights, opening, pinned, k, limits)
    plan = checked_plan(instance, solution, labels)
    require(
        0 <= solution.lower_bound <= plan.cost + plan.room,
        "the lower bound is not between 0 and the cost",
    )
    claimed = solution.lower_bound
    if solution.method in METHODS and METHODS[solution.method].branches:
        claimed = solution.stats["dual_bound"]
    require(0 <= claimed <= solution.lower_bound, "the certificate's bound exceeds the lower bound")
    CHECKS[objective.certificate](instance, plan, claimed)
    return Verified(plan.cost, float(claimed))
