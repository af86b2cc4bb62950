"""The checks of what a dual proves."""

import math

import numpy as np

from fastfl.model.objectives import Certificate
from fastfl.runtime.arrays import Floats
from fastfl.verification.claims import Instance, Plan, require
from fastfl.verification.distances import within
from fastfl.verification.plan import fines

_ROOTED = 1e-12


def _dual_sums(instance: Instance, u: Floats, plan: Plan, limit: float | None) -> Floats:
    """`rho`; with a `limit`, that of k-center."""
    source = within(instance.source, instance.limits.reach, instance.objective.covers)
    w = instance.weights
    power = instance.objective.power
    rho = np.zeros(source.m)
    live = np.flatnonzero(u > 0)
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


def _held_by_the_unserved(instance: Instance, u: Floats) -> float:
    """The most of `u` that fits in the allowance, if clients may be taken in part."""
    if instance.limits.allowance is None:
        return 0.0
    size, total = instance.limits.allowance
    live = np.flatnonzero(u > 0)
    live = live[np.argsort(size[live] / u[live])]
    return float(
        np.interp(total, np.append(0.0, size[live].cumsum()), np.append(0.0, u[live].cumsum()))
    )


def _unmet(instance: Instance, plan: Plan, limit: float | None) -> float:
    """The sum of the dual, less the most that a permitted plan collects of it or leaves out."""
    u = np.minimum(plan.u, fines(instance))
    profit = _dual_sums(instance, u, plan, limit) - instance.opening
    others = np.delete(profit, instance.pinned)
    if instance.k:
        chosen = np.sort(others)[len(others) - (instance.k - len(instance.pinned)) :]
    else:
        chosen = others[others > 0]
    return float(
        u.sum() - profit[instance.pinned].sum() - chosen.sum() - _held_by_the_unserved(instance, u)
    )


def _is_whole(instance: Instance) -> bool:
    """Whether every cost is a whole number, but for the rounding of a root that was squared again."""
    source = within(instance.source, instance.limits.reach, flat=False)
    if not all(
        (np.floor(amounts) == amounts).all() for amounts in (instance.opening, fines(instance))
    ):
        return False
    if instance.objective.covers:
        return True
    if not (np.floor(instance.weights) == instance.weights).all():
        return all(((block == 0) | (block == np.inf)).all() for block in source.values())
    power = instance.objective.power
    costs = (block**power for block in source.values())
    return all(np.allclose(c, np.round(c), _ROOTED * (power - 1), 0.0) for c in costs)


def _check_packing(instance: Instance, plan: Plan, claimed: float) -> None:
    outweighs = claimed == 0 or (
        plan.u.min() >= 0 and _unmet(instance, plan, claimed) > 1e-12 * plan.u.sum()
    )
    require(outweighs, f"the certificate does not prove {claimed!r}")


def _check_dual_sums(instance: Instance, plan: Plan, claimed: float) -> None:
    value = _unmet(instance, plan, None)
    value -= 1e-15 * float(np.abs(plan.u).sum())  # a huge dual must not pass by rounding error
    room = plan.room
    if claimed > value + room and _is_whole(instance):
        value = float(math.ceil(value - room))
    require(claimed <= max(value, 0) + room, f"the certificate proves {value!r}, not {claimed!r}")


CHECKS = {Certificate.DUAL_SUMS: _check_dual_sums, Certificate.PACKING: _check_packing}
