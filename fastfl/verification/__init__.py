"""Rechecks a solution in plain NumPy. No kernel and no search is trusted, or used."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks, tables
from fastfl.inputs.site_lists import site_numbers
from fastfl.model.methods import METHODS
from fastfl.model.objectives import OBJECTIVES, Certificate, Objective
from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution
from fastfl.verification.distances import Distances, distances_of

_TOLERANCE = 1e-9
_ROOTED = 1e-12


class VerificationError(ValueError):
    """A solution's claims do not hold for the data."""


class Verified(NamedTuple):
    """The recomputed cost, and the bound that the certificate proves."""

    cost: float
    lower_bound: float


def _require(holds: Any, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)


def _require_none(faulty: Ints, names: Any, complaint: str) -> None:
    """Complain of the first of the `faulty` clients or sites, by its label if it has one."""
    if len(faulty):
        at = int(faulty[0])
        label = list(names[at : at + 1]) if names is not None else []
        raise VerificationError(complaint.format(repr(label[0]) if label else at))


class _Instance(NamedTuple):
    objective: Objective
    source: Distances
    weights: Floats
    opening: Floats
    pinned: Ints
    k: int


class _Plan(NamedTuple):
    """A solution's dual and assignment, its true distances and cost, and the cost's rounding error."""

    u: Array
    assignment: Array
    near: Floats
    cost: float
    room: float


def verify(
    solution: Solution,
    data: Any,
    k_or_opening_costs: Any = None,
    *,
    metric: Any = "euclidean",
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
) -> Verified:
    """Recompute a solution's assignment, cost and bound from the data.

    Pass what the solver was given; `k` may be left out. The bound of an `exact` solution may exceed
    what its certificate proves, so the certificate's own bound is checked, and returned.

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
    data = checks.native(data)
    if checks.is_lazy(data):
        from fastfl.inputs.dask_frames import gathered

        data, weights = gathered(data, weights, solution.stats.get("row_order"))
    data, sites, labels = tables.understood(data, metric, sites)
    source = distances_of(data, metric, sites)
    objective = OBJECTIVES[solution.problem]
    opening = np.zeros(source.m)
    k = len(solution.facilities) if k_or_opening_costs is None else k_or_opening_costs
    if objective.has_opening_costs:
        opening = checks.opening_costs(k_or_opening_costs, source.m, labels.sites)
        k = 0
    weights = checks.demand(weights, source.n, labels.clients)
    pinned = site_numbers(fixed, "fixed", source.m, labels.sites)
    instance = _Instance(objective, source, weights, opening, pinned, k)
    plan = _checked_plan(instance, solution, labels)
    _require(
        0 <= solution.lower_bound <= plan.cost + plan.room,
        "the lower bound is not between 0 and the cost",
    )
    claimed = solution.lower_bound
    if solution.method in METHODS and METHODS[solution.method].branches:
        claimed = solution.stats["dual_bound"]
    _require(
        0 <= claimed <= solution.lower_bound, "the certificate's bound exceeds the lower bound"
    )
    _CERTIFICATES[objective.certificate](instance, plan, claimed)
    return Verified(plan.cost, float(claimed))


def _checked_plan(instance: _Instance, solution: Solution, labels: Labels) -> _Plan:
    """Check the facilities, the assignment and the cost."""
    objective, source, w, opening, pinned, k = instance
    client_names = solution.client_labels if labels.clients is None else labels.clients
    site_names = solution.site_labels if labels.sites is None else labels.sites
    opened = np.asarray(solution.facilities)
    u = np.asarray(solution.dual)
    assignment = np.asarray(solution.assignment)
    distances = np.asarray(solution.distances)
    n = source.n
    _require(u.shape == assignment.shape == distances.shape == (n,), f"the data has {n} clients")
    _require(np.isfinite(u).all(), "the certificate holds a value that is not finite")
    _require(
        len(opened) and 0 <= opened.min() <= opened.max() < source.m, "a facility is not a site"
    )
    _require((np.diff(opened) > 0).all(), "the facilities are not sorted and distinct")
    _require(
        objective.has_opening_costs or len(opened) == k, f"{len(opened)} sites are open, not k={k}"
    )
    _require_none(np.setdiff1d(pinned, opened), site_names, "the fixed site {} is not open")
    near = _nearest(source, opened, assignment, distances, client_names)
    paid = w * np.where(w > 0, near, 0.0) ** objective.power
    _require_none(np.flatnonzero(paid == np.inf), client_names, "client {} is not served")
    cost = float(paid.max() if objective.minimax else paid.sum() + opening[opened].sum())
    slope = w * np.where(w > 0, near + 1, 0) ** (objective.power - 1)
    room = _TOLERANCE * cost + 4 * source.noise * float(slope.sum())
    _require(abs(cost - solution.cost) <= room, f"the cost is {cost!r}, not {solution.cost!r}")
    return _Plan(u, assignment, near, cost, room)


def _unmet(instance: _Instance, plan: _Plan, limit: float | None) -> float:
    """The sum of the dual, less the most that a permitted set of sites collects of it."""
    rho = _dual_sums(instance.source, instance.weights, instance.objective.power, plan, limit)
    profit = rho - instance.opening
    others = np.delete(profit, instance.pinned)
    if instance.k:
        chosen = np.sort(others)[len(others) - (instance.k - len(instance.pinned)) :]
    else:
        chosen = others[others > 0]
    return float(plan.u.sum() - profit[instance.pinned].sum() - chosen.sum())


def _check_packing(instance: _Instance, plan: _Plan, claimed: float) -> None:
    outweighs = plan.u.min() >= 0 and _unmet(instance, plan, claimed) > 1e-12 * plan.u.sum()
    _require(claimed == 0 or outweighs, f"the certificate does not prove {claimed!r}")


def _check_dual_sums(instance: _Instance, plan: _Plan, claimed: float) -> None:
    value = _unmet(instance, plan, None)
    value -= 1e-15 * float(np.abs(plan.u).sum())  # a huge dual must not pass by rounding error
    if claimed > value + plan.room and _is_whole(instance):
        value = float(math.ceil(value - plan.room))
    _require(
        claimed <= max(value, 0) + plan.room, f"the certificate proves {value!r}, not {claimed!r}"
    )


_CERTIFICATES = {Certificate.DUAL_SUMS: _check_dual_sums, Certificate.PACKING: _check_packing}


def _nearest(
    source: Distances, opened: Ints, assignment: Array, distances: Array, names: Any
) -> Floats:
    near = np.full(source.n, np.inf)
    assigned = np.full(source.n, np.inf)
    astray = np.flatnonzero(~np.isin(assignment, [*opened, -1]))
    _require_none(astray, names, "client {} is assigned to a closed site")
    for rows, columns, block in source.blocks(np.arange(source.n), opened):
        near[rows] = np.minimum(near[rows], block.min(1))
        at = np.searchsorted(columns[:-1], assignment[rows])
        here = np.flatnonzero(columns[at] == assignment[rows])
        assigned[rows[here]] = block[here, at[here]]
    for values, what in ((assigned, "site"), (distances, "distance")):
        right = np.isclose(values, near, rtol=source.tolerance, atol=4 * source.noise)
        _require_none(
            np.flatnonzero(~right), names, f"the {what} of client {{}} is not its nearest"
        )
    return near


def _dual_sums(
    source: Distances, w: Floats, power: int, plan: _Plan, limit: float | None
) -> Floats:
    """`rho`; with a `limit`, that of k-center."""
    u = plan.u
    rho = np.zeros(source.m) + (u[(w == 0) & (u > 0)].sum() if limit != 0 else 0.0)
    live = np.flatnonzero((w > 0) & (u > 0))
    live = live[np.argsort(plan.assignment[live], kind="stable")]  # so that groups share sites
    if len(live) == 0:
        return rho
    reach = np.zeros(source.n)
    with np.errstate(over="ignore"):
        reach[live] = (u[live] if limit is None else limit) / w[live]
    for group, near in source.groups(live, reach ** (1 / power)):
        for rows, columns, block in source.blocks(group, near):
            if power == 2:
                block *= block
            if limit is None:
                np.subtract(reach[rows, None], block, out=block)
                rho[columns] += w[rows] @ np.maximum(block, 0.0, out=block)
            else:
                rho[columns] += u[rows] @ (w[rows, None] * block < limit)
    return rho


def _is_whole(instance: _Instance) -> bool:
    """Whether every cost is a whole number, but for the rounding of a root that was squared again."""
    if not all(
        (np.floor(amounts) == amounts).all() for amounts in (instance.weights, instance.opening)
    ):
        return False
    power = instance.objective.power
    costs = (block**power for block in instance.source.values())
    return all(np.allclose(c, np.round(c), _ROOTED * (power - 1), 0.0) for c in costs)
