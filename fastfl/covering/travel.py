"""Among equal covers, less travel: a k-median or facility location in which covering comes first."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastfl.controller import Wanted
from fastfl.costs.cutoff import cut_off
from fastfl.model.objectives import FACILITY_LOCATION, K_MEDIAN
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.swap_search import RANKS, Search

# Covering outweighs travel by at most this factor. With more, travel would be lost in rounding.
_MOST_PRIORITY = 1e7
# With up to this many pairs, the whole of `auto` is quick.
_PAIRS_FOR_FULL_SOLVE = 2500
# From this many clients there is time for only one pass.
_CLIENTS_FOR_ONE_PASS = 12_000
# A cover that costs at most this multiple of another differs from it only by rounding.
_EQUAL_COST = 1 + 1e-13


def _priority(values: Floats) -> float:
    """A factor that makes the least of `values` outweigh their sum, within reason."""
    positive = values[values > 0]
    return min(2 * positive.sum() / positive.min(), _MOST_PRIORITY) if len(positive) else 1.0


def _travel(cover: Problem, plain: Problem, radius: Floats, sites: Ints) -> Problem:
    costs = cut_off(plain.costs, radius, flat=False).fastest()
    travel = replace(plain, objective=K_MEDIAN, costs=costs, opening=np.zeros(plain.m))
    travel = replace(travel, rules=cover.rules)
    farthest = float(travel.greatest.max())
    free = cover.opening[~cover.fixed]
    if len(free) and np.ptp(free):
        weights = plain.weights * (cover.costs.nearest(sites).first >= 0)
        opening = cover.opening / free.sum() * _priority(free) * farthest * float(weights.sum())
        return replace(travel, objective=FACILITY_LOCATION, weights=weights, opening=opening)
    travel = travel.with_exactly(len(sites))
    if cover.penalty is None and cover.allowance is None:
        return travel
    return replace(travel, penalty=np.full(plain.n, farthest * _priority(plain.weights)))


def with_less_travel(
    cover: Problem,
    plain: Problem,
    radius: Floats,
    sites: Ints,
    solve_sum: Callable[..., Outcome],
    rng: np.random.Generator,
    monitor: Monitor,
) -> Ints:
    """Sites that are no worse for `cover`, and nearer by the distances and weights of `plain`.

    `solve_sum` is the driver of `auto`, which a tiny problem gets in full.
    """
    if len(sites) == 0:
        return sites
    travel = _travel(cover, plain, radius, sites)
    if travel.is_flat:
        return sites
    state = Search(Incumbent.of(travel, sites), None, Inner(monitor))
    with monitor.stoppable():
        if plain.n * plain.m <= _PAIRS_FOR_FULL_SOLVE:
            found = solve_sum(travel, sites, Wanted(0.0), rng, state.monitor)
            state.best = Incumbent.of(travel, found.sites)
        elif plain.n >= _CLIENTS_FOR_ONE_PASS and travel.costs.can_sweep:
            state.guided(travel, RANKS, 1)
        else:
            state.to_local_optimum(rng, warm=True)
    nearer = state.best.sites
    return nearer if cover.cost_of(nearer) <= _EQUAL_COST * cover.cost_of(sites) else sites
