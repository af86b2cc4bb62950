"""The checks of what a dual proves."""

import functools
from collections.abc import Iterator

import numpy as np

from fastfl.model.objectives import Certificate
from fastfl.runtime.arrays import Floats
from fastfl.verification.claims import (
    Instance,
    Plan,
    VerificationError,
    fines,
    must_be_served,
    require,
)
from fastfl.verification.distances import within
from fastfl.verification.knapsacks import ever_closer
from fastfl.verification.leaves import best_sites
from fastfl.verification.prices import unit_costs
from fastfl.verification.rules import priced_rules

_ROOTED = 1e-12  # by which a whole number may change when its root is squared again
# The share of its sums by which a bound must pass a whole number to count as the next. That is more
# than our own rounding, and less than what the solvers give up for theirs.
_SURELY_ABOVE = 1e-14


def _dual_sums(instance: Instance, u: Floats, plan: Plan, limit: float | None) -> Floats:
    """`rho`; with a `limit`, that of k-center."""
    source = unit_costs(instance)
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
    radius = reach ** (1 / power)
    for group, near in source.groups(live, radius):
        for rows, columns, block in source.blocks(group, near, radius):
            if power == 2:
                block *= block
            if limit is None:
                np.subtract(reach[rows, None], block, out=block)
                rho[columns] += w[rows] @ np.maximum(block, 0.0, out=block)
            else:
                block += 4 * source.noise  # by which the solver's distances may be longer than ours
                rho[columns] += u[rows] @ (w[rows, None] * block < limit)
    return rho


def _held_by_the_unserved(instance: Instance, u: Floats) -> float:
    """The most of `u` that fits in the allowance, if clients may be taken in part."""
    if instance.terms.allowance is None:
        return 0.0
    size, total = instance.terms.allowance
    live = np.flatnonzero(u > 0)
    live = live[np.argsort(size[live] / u[live])]
    return float(
        np.interp(total, np.append(0.0, size[live].cumsum()), np.append(0.0, u[live].cumsum()))
    )


def _unmet(instance: Instance, u: Floats, profit: Floats) -> float:
    """The sum of the dual, less the most that a plan within the counts collects of it or leaves out."""
    chosen = best_sites(instance, profit)
    if chosen is None:
        return np.inf
    return float(u.sum() - profit[chosen].sum() - _held_by_the_unserved(instance, u))


def _is_whole(instance: Instance) -> bool:
    """Whether every cost is a whole number, but for the rounding of a root that was squared again."""
    if instance.terms.rates is not None:
        return False
    source = within(instance.source, instance.terms.reach, flat=False)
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
    return instance.source.is_whole or all(
        np.allclose(c, np.round(c), _ROOTED * (power - 1), 0.0) for c in costs
    )


def _check_packing(instance: Instance, plan: Plan, claimed: float) -> None:
    if claimed:
        u = np.minimum(plan.u, fines(instance))
        charges, rebate = priced_rules(instance, plan.prices)
        unmet = _unmet(instance, u, _dual_sums(instance, u, plan, claimed) - charges) - rebate
        require(
            u.min() >= 0 and unmet > 1e-12 * u.sum(), f"the certificate does not prove {claimed!r}"
        )


def _bounds(instance: Instance, plan: Plan) -> Iterator[float]:
    """What the dual proves; under capacities, ever more of that."""
    u = np.minimum(plan.u, fines(instance))
    capacities = instance.terms.capacities
    # At their prices, the rules are no more than other opening costs and a rebate.
    charges, rebate = priced_rules(instance, plan.prices)
    instance = instance._replace(opening=instance.opening + charges)
    if capacities is None:
        yield _unmet(instance, u, _dual_sums(instance, u, plan, None) - instance.opening) - rebate
        return
    needed = float(capacities.demand[must_be_served(instance)].sum())
    if instance.terms.allowance is not None:
        needed = 0.0
    for profit, lost in ever_closer(instance, u, plan.assignment, needed):
        yield _unmet(instance, u, profit) - rebate
        if instance.objective.has_opening_costs:
            any_number = instance._replace(least=0, most=len(profit), counts=())
            yield _unmet(any_number, u, profit) + lost - rebate


def _check_dual_sums(instance: Instance, plan: Plan, claimed: float) -> None:
    room = plan.room
    size = float(np.abs(plan.u).sum())
    capacities = instance.terms.capacities
    is_whole = functools.cache(
        lambda: not (capacities and capacities.split) and _is_whole(instance)
    )
    value = -np.inf
    for found in _bounds(instance, plan):
        value = max(value, found - 1e-15 * size)  # a huge dual must not pass by rounding error
        if claimed <= max(value, 0) + room:
            return
        if claimed <= np.ceil(value - _SURELY_ABOVE * (size + plan.cost)) and is_whole():
            return
    raise VerificationError(f"the certificate proves {value!r}, not {claimed!r}")


CHECKS = {Certificate.DUAL_SUMS: _check_dual_sums, Certificate.PACKING: _check_packing}
