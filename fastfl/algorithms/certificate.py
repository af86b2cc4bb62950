"""From any dual vector to a bound. Every bound that the library reports is computed here."""

import math

import numpy as np

from fastfl.arrays import Floats, Ints, Mask
from fastfl.costs.base import closed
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
        alone = weights * part.nearest().near
        support, bound = clients[[alone.argmax()]], float(alone.max())
        if len(clients) > problem.k - problem.fixed.sum():
            for limit in (0.6 * ceiling, ceiling):  # on a metric the first is usually enough
                rows = part.lists(closed(limit / weights) * (1 + 1e-9))
                shared = least_shared_cost(rows, weights, np.where(problem.fixed, 0.0, np.inf))
                if shared <= limit:
                    break
            if min(shared, ceiling) > bound:
                support, bound = clients, min(shared, ceiling)
        u[support] = 1.0
    return u, bound * (1 - problem.costs.rounding)
