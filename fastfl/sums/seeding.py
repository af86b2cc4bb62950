"""A starting solution, by sampling clients in proportion to what they pay (as k-means++, in batches)."""

import numpy as np

from fastfl.kernels.rows import Nearest, merge_nearest
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask, union
from fastfl.runtime.threads import run

# Each batch of sites grows the solution by this factor, so that a few passes suffice.
_BATCH_GROWTH = 4
# A batch has at least k divided by this many sites.
_LEAST_BATCH_DIVISOR = 16
# With this many positions for each draw, drawing with replacement seldom repeats.
_POSITIONS_PER_DRAW = 50
# With up to this many pairs, finding all nearest sites afresh is as quick as merging, and compiles a
# kernel less.
_PAIRS_LOCATED_AFRESH = 4000
# If a new site takes more draws than this, the clients that cost most are served already.
_MOST_DRAWS_PER_SITE = 4


def sample(mass: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct positions, drawn in proportion to `mass`, sorted."""
    if 0 < _POSITIONS_PER_DRAW * count < len(mass) and (total := mass.cumsum())[-1] > 0:
        drawn = np.searchsorted(total[:-1], total[-1] * rng.random(2 * count + 8), "right")
        first = np.unique(drawn, return_index=True)[1]
        if len(first) >= count:
            return np.sort(drawn[np.sort(first)[:count]])
    live = np.flatnonzero(mass > 0)
    if len(live) <= count:
        return live
    keys = np.log(rng.standard_exponential(len(live))) - np.log(mass[live])
    return np.sort(live[np.argpartition(keys, count)[:count]])


def at_even_steps(chance: Floats, offset: float) -> Ints:
    """A systematic sample: each position is drawn with its `chance`, and every run gets its due number."""
    return np.flatnonzero(np.diff(np.floor(np.append(0.0, chance.cumsum()) + offset)))


def locate(problem: Problem, sites: Ints, clients: Ints | None = None) -> Nearest:
    """The two nearest of `sites` for `clients` (or all), by site number."""
    found = problem.costs.take(clients=clients).nearest(sites)
    names = np.append(sites, -1)
    return found._replace(first=names[found.first], second=names[found.second])


def _topped_up(new: Ints, chosen: Mask, size: int, rng: np.random.Generator) -> Ints:
    others = ~chosen
    others[new] = False
    return union(new, sample(others.astype(np.float64), size - len(new), rng))


def seed(problem: Problem, rng: np.random.Generator) -> tuple[Ints, Nearest]:
    """Starting sites, and each client's two nearest.

    Once there are enough sites, batches stop when opening costs match half of the service cost.
    """
    n = problem.n
    chosen = problem.fixed.copy()
    count = int(chosen.sum())
    if count:
        found = locate(problem, np.flatnonzero(chosen))
    else:
        found = Nearest(np.full(n, -1), np.full(n, np.inf), np.full(n, -1), np.full(n, np.inf))
    least = problem.counts.least
    while count < problem.permitted.most:
        paid = problem.weighted(found.near) if count else problem.weights
        if paid.max() == np.inf:
            paid = np.minimum(paid, problem.big_m)
        if count and problem.has_rates and not problem.costs.symmetric:
            # Charges can be most of the cost, and no number of sites would save them.
            paid = np.maximum(paid - problem.least_paid, 0.0)
        batch = max(1, (_BATCH_GROWTH - 1) * count)
        batch = min(batch, problem.counts.most - count)
        if count < least:
            batch = max(batch, least if problem.is_tiny else least // _LEAST_BATCH_DIVISOR)
            batch = min(batch, least - count)
        elif count and 2 * problem.opening[chosen].sum() >= paid.sum():
            break
        new = problem.costs.closest_sites(sample(paid, batch, rng))
        new = np.unique(new[(new >= 0) & ~chosen[new]])
        if _MOST_DRAWS_PER_SITE * len(new) < batch:
            if count >= problem.permitted.fewest:
                break
            new = _topped_up(new, chosen, batch, rng)
        chosen[new] = True
        count += len(new)
        if n * count <= _PAIRS_LOCATED_AFRESH or count == len(new):
            found = locate(problem, np.flatnonzero(chosen))
        else:
            run(merge_nearest, n, 8 * n, found, problem.costs.nearest(new), new)
    return np.flatnonzero(chosen), found
