"""A starting solution, by sampling clients in proportion to what they pay (as k-means++, in batches)."""

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.kernels.rows import Nearest
from fastfl.problem import Problem

_GROWTH = 3


def sample(mass: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct positions, drawn in proportion to `mass`, sorted."""
    live = np.flatnonzero(mass > 0)
    if len(live) <= count:
        return live
    keys = rng.standard_exponential(len(live)) * (mass.max() / mass[live])
    return np.sort(live[np.argpartition(keys, count)[:count]])


def locate(problem: Problem, sites: Ints, clients: Ints | None = None) -> Nearest:
    """The two nearest of `sites` for `clients` (or all), by site number."""
    found, names = problem.costs.take(clients=clients).nearest(sites), np.append(sites, -1)
    return found._replace(first=names[found.first], second=names[found.second])


def _merge(a: Nearest, b: Nearest) -> Nearest:
    closer = b.near < a.near
    beaten, beaten_at = np.where(closer, a.first, b.first), np.maximum(a.near, b.near)
    runner, runner_at = np.where(closer, b.second, a.second), np.where(closer, b.far, a.far)
    first, second = (
        np.where(closer, b.first, a.first),
        np.where(beaten_at <= runner_at, beaten, runner),
    )
    return Nearest(first, np.minimum(a.near, b.near), second, np.minimum(beaten_at, runner_at))


def seed(problem: Problem, rng: np.random.Generator) -> tuple[Ints, Nearest]:
    """Starting sites, and each client's two nearest.

    For facility location, batches stop once opening costs match half of the service cost.
    """
    chosen, none = problem.fixed.copy(), np.full(problem.n, -1)
    count, found = int(chosen.sum()), Nearest(none, none * -np.inf, none, none * -np.inf)
    if count:
        found = locate(problem, np.flatnonzero(chosen))
    while count < (problem.k or problem.m):
        paid = (
            np.minimum(problem.weighted(found.near), problem.penalty) if count else problem.weights
        )
        batch = max(1, (_GROWTH - 1) * count)
        if problem.k:
            batch = min(max(batch, problem.k // 27), problem.k - count)
        elif count and 2 * problem.opening[chosen].sum() >= paid.sum():
            break
        new = problem.costs.take(clients=sample(paid, batch, rng)).nearest().first
        new = np.unique(new[(new >= 0) & ~chosen[new]])
        if 4 * len(new) < batch:  # the clients that pay most are at their best sites already
            if count and not problem.k:
                break
            others = ~chosen
            others[new] = False
            new = np.union1d(new, sample(others * 1.0, batch - len(new), rng))
        chosen[new], count, found = True, count + len(new), _merge(found, locate(problem, new))
    return np.flatnonzero(chosen), found
