"""The first sites: those without capacities, drawn towards where the demand does not fit."""

from dataclasses import replace

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.assignment import Assigner
from fastfl.capacities.choosing import sites_beside, with_enough_room
from fastfl.capacities.ruled_sites import with_moves
from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints, union
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.coarse_to_fine import search

# The search without capacities is repeated with new weights at most this many times.
_MOST_REWEIGHTINGS = 5
# With floors and no capacities it is repeated this many times, since more do not lead to better plans.
_REWEIGHTINGS_FOR_FLOORS = 2
# With fewer clients than this for each facility, loads are too uneven to learn from.
_LEAST_CLIENTS_PER_FACILITY = 8
# Reweighting ends once the overload is at most this share of the demand.
_BALANCED_EXCESS = 0.04
# A client's weight grows by at most this factor in one round.
_MOST_WEIGHT_GROWTH = 4.0
# An overload earns a new site even if it falls short of a whole capacity by this share.
_EXCESS_ROUNDING = 0.3
# Where no more may open, that site may replace a facility with a load below this share of its capacity.
_UNDERUSED_SHARE = 0.7
# Reweighting gives way to the assignment after this share of a time limit.
_SPREADING_SHARE = 0.25
# Moving facilities to the middles of their clients ends after this share of a time limit.
_DRIFTING_SHARE = 0.5
# The facilities are moved at most this many times.
_MOST_DRIFTS = 30
# Where clients go far, each assignment is slow, and they are moved only this many times.
_MOST_SLOW_DRIFTS = 3
# After a move that saves less than this share of the cost, the next is not worth its time.
_LEAST_SAVING = 3e-4


def _beside_the_heavy(found: Allocation) -> Ints:
    """More sites where a facility has about twice its capacity or more: no weight draws two to one client."""
    problem = found.problem
    capacities = capacities_of(problem)
    limit = capacities.limit[found.sites]
    usual = np.median(limit) or np.inf
    lacking = np.minimum(
        np.maximum(found.loads - limit, 0.0) / usual + _EXCESS_ROUNDING, len(limit)
    ).astype(np.int64)
    heaviest = shortlist(capacities.demand, found.facility, len(limit), [0])
    heaviest = heaviest[np.argsort(-lacking[found.facility[heaviest]], kind="stable")]
    new = sites_beside(problem, heaviest.repeat(lacking[found.facility[heaviest]]), found.sites)
    if problem.permitted.allows(len(found.sites) + len(new)):
        return union(found.sites, new)
    plain = found.plain
    second = np.minimum(problem.weighted(plain.found.far), plain.ceiling)
    loss = np.bincount(plain.facility, second - plain.paid, len(limit))
    spare = np.flatnonzero((found.loads < _UNDERUSED_SHARE * limit) & ~problem.fixed[found.sites])
    spare = spare[np.argsort(loss[spare], kind="stable")][: len(new)]
    return union(np.delete(found.sites, spare), new[: len(spare)])


def spread_by_load(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor
) -> Ints:
    """Search again with more weight on the clients of overloaded facilities, which draws others there.

    Those of a facility that is below its floor get less. The sites need not obey any rules.
    """
    capacities = capacities_of(problem)
    factor, discount = np.ones((2, problem.n))
    offered = np.arange(problem.m)
    if problem.costs.is_pruned and problem.m > problem.n:
        offered = union(np.maximum(problem.costs.closest_sites(np.arange(problem.n)), 0), sites)
    plain = replace(problem, capacities=None, rules=None).on_sites(offered)
    if problem.rules is not None:  # which may be all that caps the number of sites
        plain = plain.with_exactly(len(sites))
    is_capped = capacities.limit.min() < capacities.demand.sum() or not problem.has_floors
    with monitor.stoppable():
        for _ in range(_MOST_REWEIGHTINGS if is_capped else _REWEIGHTINGS_FOR_FLOORS):
            found = Allocation.nearest(problem, sites)
            limit = capacities.limit[sites]
            excess = np.maximum(found.loads - limit, 0.0).sum() + found.shortfall.sum()
            is_balanced = excess <= _BALANCED_EXCESS * capacities.demand.sum()
            is_uneven = problem.n < _LEAST_CLIENTS_PER_FACILITY * len(sites)
            if is_balanced or is_uneven or monitor.has_used(_SPREADING_SHARE):
                break
            use = np.minimum(found.loads, _MOST_WEIGHT_GROWTH * limit) / np.maximum(limit, 1e-300)
            factor = np.maximum(factor * use[found.facility], 1.0)
            lacking = found.shortfall / np.maximum(capacities.least_load[sites], 1e-300)
            discount *= np.maximum(1 - lacking, 1 / _MOST_WEIGHT_GROWTH)[found.facility]
            heavier = replace(plain, weights=problem.weights * factor * discount)
            sites = offered[
                search(
                    heavier, np.searchsorted(offered, sites), None, rng, Inner(monitor)
                ).best.sites
            ]
    sites = _beside_the_heavy(Allocation.nearest(problem, sites))
    cheapness = capacities.limit / np.maximum(problem.opening, 1e-150)
    crowding = np.ones(problem.m)
    if problem.costs.symmetric:
        crowding = factor
    return with_enough_room(problem, sites, cheapness * crowding * rng.uniform(0.7, 1.0, problem.m))


def drifted(found: Allocation, assigner: Assigner, monitor: Monitor) -> Allocation:
    """Move each facility to the middle of its clients, and assign them again, while that saves."""
    problem = found.problem
    limit = capacities_of(problem).limit
    floor = capacities_of(problem).least_load
    for _ in range(_MOST_DRIFTS if assigner.has_short_lists else _MOST_SLOW_DRIFTS):
        moving, centres = found.middles()
        if centres is None or found.overload or monitor.has_used(_DRIFTING_SHARE):
            break
        old = found.sites[moving]
        new = centres.nearest().first
        is_fit = (
            (limit[new] >= limit[old])
            & (floor[new] <= floor[old])
            & (problem.opening[new] <= problem.opening[old])
            & ~problem.fixed[old]
        )
        is_fit &= ~np.isin(new, found.sites) & (
            np.bincount(new[is_fit], minlength=problem.m)[new] == 1
        )
        sites = with_moves(problem, found.sites, moving[is_fit], new[is_fit])
        order = np.argsort(sites)
        moved = assigner.share(sites[order], found.price[order]) if is_fit.any() else found
        has_settled = moved.rank >= (0.0, (1 - _LEAST_SAVING) * found.cost)
        found = min(found, moved, key=lambda each: each.rank)
        if has_settled:
            break
    return found
