"""The check of a solution's facilities, assignment and cost."""

from typing import Any

import numpy as np

from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution
from fastfl.verification.claims import TOLERANCE, Instance, Plan, fines, require, require_none
from fastfl.verification.distances import within
from fastfl.verification.loads import checked_service
from fastfl.verification.prices import in_money
from fastfl.verification.rules import check_rules


def _check_facilities(instance: Instance, opened: Ints, names: Any) -> None:
    objective = instance.objective
    may_be_none = objective.covers or instance.terms.may_leave_out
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


def _distances(
    instance: Instance, opened: Ints, assignment: Array
) -> tuple[Floats, Floats, Floats]:
    """What a unit of each client costs at its best facility and at its own, and how far its own is.

    Without rates a cost is a distance. Each is infinite where the pair is not allowed.
    """
    source = within(instance.source, instance.terms.reach, flat=False)
    near, assigned, distances = np.full((3, source.n), np.inf)
    for rows, columns, block in source.blocks(np.arange(source.n), opened):
        costs = in_money(instance.terms.rates, rows[:, None], columns, block)
        near[rows] = np.minimum(near[rows], costs.min(1))
        at = np.searchsorted(columns[:-1], assignment[rows])
        here = np.flatnonzero(columns[at] == assignment[rows])
        assigned[rows[here]] = costs[here, at[here]]
        distances[rows[here]] = block[here, at[here]]
    return near, assigned, distances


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


def _as_assigned(instance: Instance, assigned: Floats, near: Floats, names: Any) -> Floats:
    """What each client pays under the solution's own assignment."""
    paid = np.where(assigned < np.inf, _paid(instance, assigned), fines(instance))
    allowance = instance.terms.allowance
    if instance.is_given:  # those out of reach may go unserved, but use up the allowance first
        is_stranded = (paid == np.inf) & (near == np.inf)
        paid[is_stranded] = 0.0
        if allowance is not None:
            left = allowance.total - allowance.size[is_stranded].sum()
            allowance = allowance._replace(total=max(left, 0.0))
    unserved = np.flatnonzero(paid == np.inf)
    if allowance is None:
        require_none(unserved, names, "client {} is not served")
    else:
        require(allowance.size[unserved].sum() <= allowance.total, "too much demand is not served")
        paid[unserved] = 0.0
    return paid


def _at_best(instance: Instance, near: Floats) -> Floats:
    """What each client pays under the best assignment to the same facilities."""
    paid = np.minimum(_paid(instance, near), fines(instance))
    allowance = instance.terms.allowance
    if allowance is not None:
        dearest = len(paid) if instance.objective.covers else int(allowance.total)
        paid[np.argsort(-paid)[:dearest]] = 0.0
    return np.where(paid < np.inf, paid, 0.0) if instance.is_given else paid


def _steepest(instance: Instance) -> float:
    """The most by which the cost of a unit of weight changes, if every distance changes by 1."""
    rates = instance.terms.rates
    return 1.0 if rates is None else float((rates.rate + rates.supply_rate).max())


def _at_nearest(
    instance: Instance, solution: Solution, names: Any
) -> tuple[float, Array, Floats, float]:
    """As `checked_service`, where each client that is served has its nearest facility."""
    source = instance.source
    opened = np.asarray(solution.facilities)
    assignment = np.asarray(solution.assignment)
    served = assignment >= 0
    near, assigned, distances = _distances(instance, opened, assignment)
    may_choose = not instance.objective.covers and instance.terms.may_leave_out
    due = np.where(~served & may_choose, np.inf, near)
    best = "nearest" if instance.terms.rates is None else "cheapest"
    noise = 4 * source.noise
    right = np.isclose(assigned, due, rtol=2 * source.tolerance, atol=noise * _steepest(instance))
    require_none(np.flatnonzero(~right), names, f"the site of client {{}} is not its {best}")
    right = np.isclose(
        np.asarray(solution.distances), distances, rtol=2 * source.tolerance, atol=noise
    )
    require_none(np.flatnonzero(~right), names, f"the distance of client {{}} is not its {best}")
    too_far = np.flatnonzero(served & (assigned == np.inf))
    require_none(too_far, names, "client {} is assigned to a site that it may not use")
    own = _total(instance, opened, _as_assigned(instance, assigned, near, names))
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
    noise = 0.0 if instance.objective.covers else 4 * instance.source.noise * _steepest(instance)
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


def _check_supply(instance: Instance, solution: Solution) -> None:
    rates = instance.terms.rates
    if rates is not None and solution._supply is not None:
        source = instance.source
        true = rates.inbound[solution.facilities]
        is_right = np.allclose(solution._supply[1], true, 2 * source.tolerance, 4 * source.noise)
        require(is_right, "a facility's distance from its supplier is misstated")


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
    check_rules(instance, opened, site_names)
    astray = np.flatnonzero(~np.isin(assignment, [*opened, -1]))
    require_none(astray, client_names, "client {} is assigned to a closed site")
    capacities = instance.terms.capacities
    if capacities is None:
        cost, distances, loads, served = _at_nearest(instance, solution, client_names)
    else:
        names = (client_names, site_names)
        cost, distances, loads, served = checked_service(instance, capacities, solution, names)
    room = _rounding(instance, cost, distances)
    require(abs(cost - solution.cost) <= room, f"the cost is {cost!r}, not {solution.cost!r}")
    _check_loads(instance, solution, loads, served)
    _check_supply(instance, solution)
    return Plan(u, assignment, cost, room, solution.prices)
