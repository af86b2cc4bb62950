"""Among dense sites: send a few facilities elsewhere, let all drift to rest, and keep what is better.

On even demand there are countless local optima, a fraction of a percent apart. Swaps cannot compare
them, since each needs many small moves before it shows its worth.
"""

import numpy as np

from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.seeding import sample

# Facilities take at most this many steps towards the middles of their clients.
_DRIFT_STEPS = 100
# In a trial they take at most this many, which is enough to compare it.
_TRIAL_STEPS = 60
# Every other trial moves one facility in this many, and the rest move just one.
_FACILITIES_PER_MOVED = 8


def _at_rest(cells: Problem, sites: Ints, steps: int) -> Ints:
    return np.unique(cells.shortcuts.drifted(sites, ~cells.fixed[sites], steps, cells.penalty))


def drifted(cells: Problem, sites: Ints, judge: Problem) -> Ints | None:
    """Where `sites` drift to among the `cells`, if the clients of `judge` are better off there."""
    moved = _at_rest(cells, sites, _DRIFT_STEPS)
    is_better = len(moved) == len(sites) and judge.cost_of(moved) < judge.cost_of(sites)
    return moved if is_better else None


def _shaken(cells: Problem, sites: Ints, count: int, rng: np.random.Generator) -> Ints:
    """`sites`, with up to `count` that would be missed little moved to where the cost is."""
    now = Incumbent.of(cells, sites)
    second = np.minimum(cells.weighted(now.found.far), now.ceiling)
    loss = np.bincount(now.facility, second - now.paid, len(sites)) / now.ceiling
    new = cells.costs.closest_sites(sample(now.paid, count, rng))
    leaving = sample(~cells.fixed[sites] / (loss**2 + 1e-30), len(new), rng)
    shaken = sites.copy()
    shaken[leaving] = new[: len(leaving)]
    return shaken


def relocated(
    cells: Problem, sites: Ints, judge: Problem, trials: int, rng: np.random.Generator
) -> Ints:
    """The best for `judge` of `sites`, and of so many `trials` among the `cells`."""
    least = judge.cost_of(sites)
    for trial in range(trials):
        count = max(2, len(sites) // _FACILITIES_PER_MOVED) if trial % 2 else 1
        moved = _at_rest(cells, _shaken(cells, sites, count, rng) if trial else sites, _TRIAL_STEPS)
        if len(moved) == len(sites) and (cost := judge.cost_of(moved)) < least:
            sites = moved
            least = cost
    return sites
