"""A starting solution, by sampling clients in proportion to what they pay (as k-means++, in batches)."""

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.kernels.jit import run
from fastfl.kernels.rows import Nearest, merge_nearest
from fastfl.problem import Problem

_GROWTH, _FIRST = 4, 16


def sample(mass: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct positions, drawn in proportion to `mass`, sorted."""
    if 0 < 50 * count < len(mass) and (total := mass.cumsum())[-1] > 0:
        # Few of many: the first distinct ones among draws with replacement, if there are enough.
        drawn = np.searchsorted(total[:-1], total[-1] * rng.random(2 * count + 8), "right")
        first = np.unique(drawn, return_index=True)[1]
        if len(first) >= count:
            return np.sort(drawn[np.sort(first)[:count]])
    live = np.flatnonzero(mass > 0)
    if len(live) <= count:
        return live
    keys = np.log(rng.standard_exponential(len(live))) - np.log(mass[live])
    return np.sort(live[np.argpartition(keys, count)[:count]])


def locate(problem: Problem, sites: Ints, clients: Ints | None = None) -> Nearest:
    """The two nearest of `sites` for `clients` (or all), by site number."""
    found, names = problem.costs.take(clients=clients).nearest(sites), np.append(sites, -1)
    return found._replace(first=names[found.first], second=names[found.second])


def seed(problem: Problem, rng: np.random.Generator) -> tuple[Ints, Nearest]:
    """Starting sites, and each client's two nearest.

    For facility location, batches stop once opening costs match half of the service cost.
    """
    chosen, none = problem.fixed.copy(), np.full(problem.n, -1)
    count, found = int(chosen.sum()), Nearest(none, none * -np.inf, none.copy(), none * -np.inf)
    if count:
        found = locate(problem, np.flatnonzero(chosen))
    while count < (problem.k or problem.m):
        paid = (
            np.minimum(problem.weighted(found.near), problem.penalty) if count else problem.weights
        )
        batch = max(1, (_GROWTH - 1) * count)
        if problem.k:
            batch = min(max(batch, problem.k // _FIRST), problem.k - count)
        elif count and 2 * problem.opening[chosen].sum() >= paid.sum():
            break
        new = problem.costs.take(clients=sample(paid, batch, rng)).nearest().first
        new = np.unique(new[(new >= 0) & ~chosen[new]])
        if 4 * len(new) < batch:  # the clients that pay most are at their best sites already
            if count and not problem.k:
                break
            others = ~chosen
            others[new] = False
            new = np.union1d(new, sample(others.astype(np.float64), batch - len(new), rng))
        chosen[new], count = True, count + len(new)
        run(merge_nearest, problem.n, 8 * problem.n, found, problem.costs.nearest(new), new)
    return np.flatnonzero(chosen), found
