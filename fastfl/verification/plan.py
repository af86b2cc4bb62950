"""The check of a solution's facilities, assignment and cost."""

from typing import Any

import numpy as np

from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution
from fastfl.verification.claims import TOLERANCE, Instance, Plan, fines, require, require_none
from fastfl.verification.distances import within
from fastfl.verification.loads import checked_service


def _check_facilities(instance: Instance, opened: Ints, names: Any) -> None:
    objective = instance.objective
    may_be_none = objective.covers or instance.limits.may_leave_out
    are_sites = 0 <= opened.min(initial=0) <= opened.max(initial=0) < instance.source.m
    require(are_sites and (len(opened) or may_be_none), "a facility is not a site")
    require((np.diff(opened) > 0).all(), "the facilities are not sorted and distinct")
    k = (
        instance.least
        if instance.least == instance.most
        else f"{instance.least} to {instance.most}"
    )
    require(
        instance.least <= len(opened) <= instance.most, f"{len(opened)} sites are open, not k={k}"
    )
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


def _at_nearest(
    instance: Instance, solution: Solution, names: Any
) -> tuple[float, Array, Floats, float]:
    """As `checked_service`, where each client that is served has its nearest facility."""
    source = instance.source
    opened = np.asarray(solution.facilities)
    assignment = np.asarray(solution.assignment)
    served = assignment >= 0
    near, assigned = _distances(instance, opened, assignment)
    may_choose = not instance.objective.covers and instance.limits.may_leave_out
    due = np.where(~served & may_choose, np.inf, near)
    for values, what in ((assigned, "site"), (np.asarray(solution.distances), "distance")):
        right = np.isclose(values, due, rtol=2 * source.tolerance, atol=4 * source.noise)
        require_none(np.flatnonzero(~right), names, f"the {what} of client {{}} is not its nearest")
    too_far = np.flatnonzero(served & (assigned == np.inf))
    require_none(too_far, names, "client {} is assigned to a site that it may not use")
    own = _total(instance, opened, _as_assigned(instance, assigned, names))
    cost = _total(instance, opened, _at_best(instance, near))
    complaint = f"other clients should go unserved: these cost {own!r}, not {cost!r}"
    require(own <= cost + _rounding(instance, cost, due), complaint)
    loads = np.bincount(assignment[served], instance.weights[served], source.m)[opened]
    return cost, due, loads.astype(np.float64), float(loads.sum())


def _rounding(instance: Instance, cost: float, distances: Array) -> float:
    """By how much another program's figure for this cost may differ."""
    w = instance.weights
    slope = w * np.where((w > 0) & (distances < np.inf), distances + 1, 0) ** (
        instance.objective.power - 1
    )
    noise = 0.0 if instance.objective.covers else 4 * instance.source.noise
    return TOLERANCE * cost + noise * float(slope.sum())


def _check_loads(instance: Instance, solution: Solution, loads: Floats, served: float) -> None:
    if solution.loads is None:
        return
    is_right = np.shape(solution.loads) == loads.shape and np.allclose(
        solution.loads, loads, TOLERANCE, 0
    )
    require(is_right, "the loads are not those of the assignment")
    share = served / instance.weights.sum() if instance.weights.any() else 1.0
    require(
        abs(solution.served_share - share) <= TOLERANCE, f"the share that is served is {share!r}"
    )


def checked_plan(instance: Instance, solution: Solution, labels: Labels) -> Plan:
    """Check all but the bound."""
    client_names = solution.client_labels if labels.clients is None else labels.clients
    site_names = solution.site_labels if labels.sites is None else labels.sites
    opened = np.asarray(solution.facilities)
    u = np.asarray(solution.dual)
    assignment = np.asarray(solution.assignment)
    n = instance.source.n
    require(
        u.shape == assignment.shape == np.shape(solution.distances) == (n,),
        f"the data has {n} clients",
    )
    require(np.isfinite(u).all(), "the certificate holds a value that is not finite")
    _check_facilities(instance, opened, site_names)
    astray = np.flatnonzero(~np.isin(assignment, [*opened, -1]))
    require_none(astray, client_names, "client {} is assigned to a closed site")
    capacities = instance.limits.capacities
    if capacities is None:
        cost, distances, loads, served = _at_nearest(instance, solution, client_names)
    else:
        names = (client_names, site_names)
        cost, distances, loads, served = checked_service(instance, capacities, solution, names)
    room = _rounding(instance, cost, distances)
    require(abs(cost - solution.cost) <= room, f"the cost is {cost!r}, not {solution.cost!r}")
    _check_loads(instance, solution, loads, served)
    return Plan(u, assignment, cost, room)
