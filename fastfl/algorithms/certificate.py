"""From any dual vector to a bound. Every bound that the library reports is computed here."""

import math

import numpy as np

from fastfl.arrays import Floats, Ints, Mask
from fastfl.costs.base import LIST_ENTRIES, Costs, closed
from fastfl.costs.sparse import cached
from fastfl.kernels.farthest import least_shared_cost
from fastfl.problem import Problem


def top(rho: Floats, fixed: Mask, k: int) -> float:
    """The sum of `rho` over the fixed sites and the largest others, `k` in all."""
    others = rho[~fixed]
    skipped = len(rho) - k
    best = np.partition(others, skipped)[skipped:].sum() if skipped < len(others) else 0.0
    return float(rho[fixed].sum() + best)


def lagrangian(total: float, rho: Floats, opening: Floats, fixed: Mask, k: int) -> float:
    """What a dual that sums to `total` proves, less an allowance for rounding."""
    if k:
        taken = size = top(rho, fixed, k)
    else:
        counted = fixed | (rho > opening)
        taken, size = (rho - opening)[counted].sum(), (rho + opening)[counted].sum()
    return float(total - taken - 1e-13 * (abs(total) + size))


def proved(problem: Problem, u: Floats, rho: Floats) -> float:
    """The bound from `u` and its sums `rho` over all pairs."""
    return lagrangian(float(u.sum()), rho, problem.opening, problem.fixed, problem.k)


def rounded_up(problem: Problem, bound: float) -> float:
    """`bound`, raised to a whole number if every solution costs one."""
    return float(math.ceil(bound)) if 0 < bound < 2.0**50 and problem.integral else bound


def best_multiple(problem: Problem, u: Floats, low: float, high: float) -> tuple[Floats, float]:
    """The multiple of `u` between `low` and `high` that proves most, and its bound.

    The bound is concave in the multiple, so a golden-section search finds it.
    """
    costs = cached(problem.costs, closed(problem.radius(high * u)) * (u > 0) * (1 + 1e-9))

    def bound(scale: float) -> float:
        return proved(problem, scale * u, costs.surplus(problem.weights, scale * u))

    shrink = (math.sqrt(5) - 1) / 2
    best = low + shrink * (high - low)
    value = bound(best)
    for _ in range(7):
        trial = low + high - best
        if (found := bound(trial)) > value:
            best, trial, value = trial, best, found
        low, high = (trial, high) if trial < best else (low, trial)
    return best * u, value


def far_apart(problem: Problem, clients: Ints, ceiling: float) -> tuple[Floats, float]:
    """The k-center certificate from one more client than there are sites to choose.

    Below the least cost at which one site serves two of them, or a fixed site serves one, they need
    a site each. One client alone proves its nearest site's cost. Nothing above `ceiling` is sought.
    """
    clients = np.unique(clients[problem.weights[clients] > 0])
    u, bound = np.zeros(problem.n), 0.0
    if len(clients):
        part, weights = problem.costs.take(clients=clients), problem.weights[clients]
        alone = 0 * weights if problem.costs.symmetric else weights * part.nearest().near
        support, bound = clients[[alone.argmax()]], float(alone.max())
        if len(clients) > problem.k - problem.fixed.sum():
            shared = least_shared(part, weights, problem.fixed, ceiling)
            if shared > bound:
                support, bound = clients, shared
        u[support] = 1.0
    return u, bound * (1 - problem.costs.rounding)


def least_shared(costs: Costs, weights: Floats, fixed: Mask, limit: float) -> float:
    """The least cost, up to `limit`, at which a site serves two clients or a fixed site serves one.

    The most crowded clients come first, so the limit soon falls and the rest list few pairs or none.
    """
    floor = np.zeros(costs.n) if fixed.any() else costs.privacy() * weights.min()
    order, least = np.argsort(floor, kind="stable"), np.full(costs.m, np.inf)
    least[fixed], size = 0.0, 4
    while len(order := order[floor[order] < limit]):
        rows, order = order[:size], order[size:]
        pairs = costs.take(clients=rows).lists(closed(limit / weights[rows]) * (1 + 1e-9))
        limit = min(limit, least_shared_cost(pairs, weights[rows], least))
        size = max(4, min(8 * size, LIST_ENTRIES // costs.m))
    return limit
