"""From any dual vector to a bound. Every bound that the library reports is computed here."""

import math

import numpy as np

from fastfl.costs.base import LIST_ENTRIES, ROUNDING_MARGIN, Costs, closed
from fastfl.costs.sparse import cached
from fastfl.kernels.counts import Counts
from fastfl.kernels.farthest import least_shared_cost
from fastfl.kernels.knapsack import items_for
from fastfl.kernels.relaxation import least_loss
from fastfl.model.permitted import Permitted
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints, Mask

ROUNDING = 1e-13
"""The share of its sums that a bound gives up, which is more than pairwise summation can lose."""
_EXACT_INTEGERS = 2.0**50  # below which a float's distance to a whole number can be trusted
_GOLDEN_STEPS = 7  # each is a pass over the pairs, and the bound is flat near its top
# The limit falls fastest at first, so batches of clients start small.
_FIRST_BATCH = 4
_BATCH_GROWTH = 8


def lagrangian(total: float, rho: Floats, opening: Floats, permitted: Permitted) -> float:
    """What a dual that sums to `total` proves, less an allowance for rounding.

    A dual or a sum that is not a number proves nothing, and neither does an infinite sum that counts.
    """
    if not math.isfinite(total) or np.isnan(rho).any():
        return -math.inf
    taken, size = permitted.best_profit(rho, opening)
    return float(total - taken - ROUNDING * (abs(total) + size))


def waived(problem: Problem, u: Floats) -> float:
    """At least the part of `u` that the clients who are left out may hold."""
    return 0.0 if problem.allowance is None else problem.allowance.holds(u) * (1 + ROUNDING)


def _for_the_demand(problem: Problem, profit: Floats, rho: Floats) -> float:
    """At most what is lost on the sites that must open only so that the demand is held."""
    assert problem.capacities is not None
    room = problem.capacities.room
    loss = -profit
    is_open = problem.fixed | (loss < 0)
    lacking = problem.needed * (1 - ROUNDING) - room[is_open].sum()
    others = np.flatnonzero(~is_open & (room > 0))
    if lacking <= 0 or len(others) == 0:
        return 0.0
    items = items_for(1, len(others))
    items.gain[0, : len(others)] = loss[others]
    items.size[0, : len(others)] = room[others]
    error = ROUNDING * float(np.abs(rho - profit)[others].sum() + np.maximum(-rho[others], 0).sum())
    return max(least_loss(items, len(others), lacking) - error, 0.0)


def proved(problem: Problem, u: Floats, rho: Floats, prices: RulePrices | None = None) -> float:
    """The bound from `u` and its sums `rho` over all pairs, with any rules at these `prices`."""
    permitted = problem.permitted.at(prices)
    plain = lagrangian(float(u.sum()), rho, problem.opening, permitted)
    if plain == -math.inf:
        return plain
    if problem.capacities is None or not problem.objective.has_opening_costs or problem.allowance:
        return plain - waived(problem, u)
    # Where sites are paid for, holding the demand may prove more than the limits on their number do.
    any_number = permitted._replace(counts=Counts())
    uncounted = lagrangian(float(u.sum()), rho, problem.opening, any_number)
    profit = permitted.profit(rho, problem.opening)
    return max(plain, uncounted + _for_the_demand(problem, profit, rho))


def rounded_up(problem: Problem, bound: float) -> float:
    """`bound`, raised to a whole number if every solution costs one."""
    return float(math.ceil(bound)) if 0 < bound < _EXACT_INTEGERS and problem.integral else bound


def best_multiple(problem: Problem, u: Floats, low: float, high: float) -> tuple[Floats, float]:
    """The multiple of `u` between `low` and `high` that proves most, and its bound.

    The bound is concave in the multiple, so a golden-section search finds it.
    """
    radius = np.where(u > 0, closed(problem.radius(high * u)), 0.0)
    costs = cached(problem.costs, radius * ROUNDING_MARGIN)

    def bound(scale: float) -> float:
        return proved(problem, scale * u, costs.surplus(problem.weights, scale * u))

    shrink = (math.sqrt(5) - 1) / 2
    best = low + shrink * (high - low)
    value = bound(best)
    for _ in range(_GOLDEN_STEPS):
        trial = low + high - best
        found = bound(trial)
        if found > value:
            best, trial = trial, best
            value = found
        if trial < best:
            low = trial
        else:
            high = trial
    return best * u, value


def far_apart(problem: Problem, clients: Ints, ceiling: float) -> tuple[Floats, float]:
    """The k-center certificate from one more client than there are sites to choose.

    Below the least cost at which one site serves two of them, or a fixed site serves one, they need
    a site each. One client alone proves its nearest site's cost. Nothing above `ceiling` is sought.
    Each outlier takes one more client.
    """
    clients = np.unique(clients[problem.weights[clients] > 0])
    outliers = 0 if problem.allowance is None else int(problem.allowance.total)
    u = np.zeros(problem.n)
    bound = 0.0
    if len(clients) > outliers:
        part = problem.costs.take(clients=clients)
        weights = problem.weights[clients]
        alone = np.zeros_like(weights) if problem.costs.symmetric else weights * part.nearest().near
        remotest = np.argsort(-alone, kind="stable")[: outliers + 1]
        support = clients[remotest]
        bound = float(alone[remotest[-1]])
        if len(clients) > problem.k - problem.fixed.sum() + outliers:
            shared = least_shared(part, weights, problem.fixed, ceiling)
            if shared > bound:
                support = clients
                bound = shared
        u[support] = 1.0
    return u, bound * (1 - problem.costs.rounding)


def least_shared(costs: Costs, weights: Floats, fixed: Mask, limit: float) -> float:
    """The least cost, up to `limit`, at which a site serves two clients or a fixed site serves one.

    The most crowded clients come first, so the limit soon falls and the rest list few pairs or none.
    """
    floor = np.zeros(costs.n) if fixed.any() else costs.exclusive_radius() * weights.min()
    order = np.argsort(floor, kind="stable")
    least = np.full(costs.m, np.inf)
    least[fixed] = 0.0
    size = _FIRST_BATCH
    while len(order := order[floor[order] < limit]):
        rows = order[:size]
        order = order[size:]
        pairs = costs.take(clients=rows).lists(closed(limit / weights[rows]) * ROUNDING_MARGIN)
        limit = min(limit, least_shared_cost(pairs, weights[rows], least))
        size = max(_FIRST_BATCH, min(_BATCH_GROWTH * size, LIST_ENTRIES // costs.m))
    return limit
