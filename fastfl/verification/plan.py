"""The check of a solution's facilities, assignment and cost."""

from typing import Any

import numpy as np

from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution
from fastfl.verification.claims import Instance, Plan, require, require_none
from fastfl.verification.distances import within

_TOLERANCE = 1e-9


def _check_facilities(instance: Instance, opened: Ints, names: Any) -> None:
    objective = instance.objective
    may_be_none = objective.covers or any(each is not None for each in instance.limits[2:])
    are_sites = 0 <= opened.min(initial=0) <= opened.max(initial=0) < instance.source.m
    require(are_sites and (len(opened) or may_be_none), "a facility is not a site")
    require((np.diff(opened) > 0).all(), "the facilities are not sorted and distinct")
    has_k = objective.has_opening_costs or len(opened) == instance.k
    require(has_k, f"{len(opened)} sites are open, not k={instance.k}")
    require_none(np.setdiff1d(instance.pinned, opened), names, "the fixed site {} is not open")


def _distances(instance: Instance, opened: Ints, assignment: Array) -> tuple[Floats, Floats]:
    """Each client's distance to its nearest facility and to its own; infinite if that is not allowed."""
    source = within(instance.source, instance.limits.reach, flat=False)
    near = np.full(source.n, np.inf)
    assigned = np.full(source.n, np.inf)
    for rows, columns, block in source.blocks(np.arange(source.n), opened):
        near[rows] = np.minimum(near[rows], block.min(1))
        at = np.searchsorted(columns[:-1], assignment[rows])
        here = np.flatnonzero(columns[at] == assignment[rows])
        assigned[rows[here]] = block[here, at[here]]
    return near, assigned


def _paid(instance: Instance, distances: Floats) -> Floats:
    """What each client pays at these distances, before any penalty or allowance."""
    w = instance.weights
    if instance.objective.covers:
        distances = np.where(distances < np.inf, 0.0, np.inf)
    return w * np.where(w > 0, distances, 0.0) ** instance.objective.power


def fines(instance: Instance) -> Floats:
    """What each client pays if it is not served."""
    penalty = instance.limits.penalty
    return instance.weights * np.where(
        instance.weights > 0, np.inf if penalty is None else penalty, 0.0
    )


def _total(instance: Instance, opened: Ints, paid: Floats) -> float:
    return float(
        paid.max() if instance.objective.minimax else paid.sum() + instance.opening[opened].sum()
    )


def _as_assigned(instance: Instance, assigned: Floats, names: Any) -> Floats:
    """What each client pays under the solution's own assignment."""
    paid = np.where(assigned < np.inf, _paid(instance, assigned), fines(instance))
    unserved = np.flatnonzero(paid == np.inf)
    allowance = instance.limits.allowance
    if allowance is None:
        require_none(unserved, names, "client {} is not served")
    else:
        require(allowance.size[unserved].sum() <= allowance.total, "too much demand is not served")
        paid[unserved] = 0.0
    return paid


def _at_best(instance: Instance, near: Floats) -> Floats:
    """What each client pays under the best assignment to the same facilities."""
    paid = np.minimum(_paid(instance, near), fines(instance))
    allowance = instance.limits.allowance
    if allowance is not None:
        dearest = len(paid) if instance.objective.covers else int(allowance.total)
        paid[np.argsort(-paid)[:dearest]] = 0.0
    return paid


def _check_loads(instance: Instance, solution: Solution, opened: Ints, assignment: Array) -> None:
    if solution.loads is None:
        return
    w = instance.weights
    served = assignment >= 0
    loads = np.bincount(assignment[served], w[served], instance.source.m)[opened]
    is_right = np.shape(solution.loads) == loads.shape and np.allclose(
        solution.loads, loads, _TOLERANCE, 0
    )
    require(is_right, "the loads are not those of the assignment")
    share = w[served].sum() / w.sum() if w.any() else 1.0
    require(
        abs(solution.served_share - share) <= _TOLERANCE, f"the share that is served is {share!r}"
    )


def checked_plan(instance: Instance, solution: Solution, labels: Labels) -> Plan:
    """Check all but the bound."""
    objective = instance.objective
    source = instance.source
    w = instance.weights
    names = solution.client_labels if labels.clients is None else labels.clients
    opened = np.asarray(solution.facilities)
    u = np.asarray(solution.dual)
    assignment = np.asarray(solution.assignment)
    distances = np.asarray(solution.distances)
    n = source.n
    require(u.shape == assignment.shape == distances.shape == (n,), f"the data has {n} clients")
    require(np.isfinite(u).all(), "the certificate holds a value that is not finite")
    _check_facilities(
        instance, opened, solution.site_labels if labels.sites is None else labels.sites
    )
    astray = np.flatnonzero(~np.isin(assignment, [*opened, -1]))
    require_none(astray, names, "client {} is assigned to a closed site")
    near, assigned = _distances(instance, opened, assignment)
    may_choose = not objective.covers and any(each is not None for each in instance.limits[2:])
    due = np.where((assignment < 0) & may_choose, np.inf, near)
    for values, what in ((assigned, "site"), (distances, "distance")):
        right = np.isclose(values, due, rtol=2 * source.tolerance, atol=4 * source.noise)
        require_none(np.flatnonzero(~right), names, f"the {what} of client {{}} is not its nearest")
    too_far = np.flatnonzero((assignment >= 0) & (assigned == np.inf))
    require_none(too_far, names, "client {} is assigned to a site that it may not use")
    own = _total(instance, opened, _as_assigned(instance, assigned, names))
    cost = _total(instance, opened, _at_best(instance, near))
    slope = w * np.where((w > 0) & (due < np.inf), due + 1, 0) ** (objective.power - 1)
    room = _TOLERANCE * cost + (0.0 if objective.covers else 4 * source.noise * float(slope.sum()))
    require(abs(cost - solution.cost) <= room, f"the cost is {cost!r}, not {solution.cost!r}")
    require(
        own <= cost + room, f"other clients should go unserved: these cost {own!r}, not {cost!r}"
    )
    _check_loads(instance, solution, opened, assignment)
    return Plan(u, assignment, cost, room)
