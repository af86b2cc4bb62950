"""The first sites: those without capacities, drawn towards where the demand does not fit."""

from dataclasses import replace

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.assignment import Assigner
from fastfl.capacities.choosing import sites_beside, with_enough_room
from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.coarse_to_fine import search

_REWEIGHTINGS = 5
_FEW_CLIENTS = 8  # per facility, below which loads are too uneven to learn from
_BALANCED = 0.04  # the share of the demand in excess at which reweighting ends
_MOST_GROWTH = 4.0  # of a weight in one round
_NEARLY = 0.3  # of a capacity, by which an excess may fall short of being worth a site
_UNDERUSED = 0.7  # of its capacity, below which a facility may be moved there
_SPREADING_SHARE = 0.25  # of a time limit, after which reweighting gives way to the assignment
_DRIFTING_SHARE = 0.5  # of a time limit, after which drifting ends for the same reason
_DRIFTS = 30
_DEAR_DRIFTS = 3  # where clients go far, and each assignment is slow
_SETTLED = 3e-4  # of the cost: after a step that saves less, the next is not worth its time


def _beside_the_heavy(found: Allocation) -> Ints:
    """More sites where a facility has about twice its capacity or more: no weight draws two to one client."""
    problem = found.problem
    capacities = capacities_of(problem)
    limit = capacities.limit[found.sites]
    usual = np.median(limit) or np.inf
    lacking = np.minimum(np.maximum(found.loads - limit, 0.0) / usual + _NEARLY, len(limit)).astype(
        np.int64
    )
    heaviest = shortlist(capacities.demand, found.facility, len(limit), [0])
    heaviest = heaviest[np.argsort(-lacking[found.facility[heaviest]], kind="stable")]
    new = sites_beside(problem, heaviest.repeat(lacking[found.facility[heaviest]]), found.sites)
    if not problem.k:
        return np.union1d(found.sites, new)
    plain = found.plain
    second = np.minimum(problem.weighted(plain.found.far), plain.ceiling)
    loss = np.bincount(plain.facility, second - plain.paid, len(limit))
    spare = np.flatnonzero((found.loads < _UNDERUSED * limit) & ~problem.fixed[found.sites])
    spare = spare[np.argsort(loss[spare], kind="stable")][: len(new)]
    return np.union1d(np.delete(found.sites, spare), new[: len(spare)])


def spread_by_load(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor
) -> Ints:
    """Search again with more weight on the clients of overloaded facilities, which draws others there."""
    capacities = capacities_of(problem)
    factor = np.ones(problem.n)
    offered = np.arange(problem.m)
    if problem.costs.is_pruned and problem.m > problem.n:
        offered = np.union1d(
            np.maximum(problem.costs.closest_sites(np.arange(problem.n)), 0), sites
        )
    plain = replace(problem, capacities=None).on_sites(offered)
    with monitor.stoppable():
        for _ in range(_REWEIGHTINGS):
            found = Allocation.nearest(problem, sites)
            limit = capacities.limit[sites]
            excess = np.maximum(found.loads - limit, 0.0).sum()
            is_balanced = excess <= _BALANCED * capacities.demand.sum()
            is_uneven = problem.n < _FEW_CLIENTS * len(sites)
            if is_balanced or is_uneven or monitor.has_used(_SPREADING_SHARE):
                break
            use = np.minimum(found.loads, _MOST_GROWTH * limit) / np.maximum(limit, 1e-300)
            factor = np.maximum(factor * use[found.facility], 1.0)
            heavier = replace(plain, weights=problem.weights * factor)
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
    for _ in range(_DRIFTS if assigner.has_short_lists else _DEAR_DRIFTS):
        moving, centres = found.middles()
        if centres is None or found.overload or monitor.has_used(_DRIFTING_SHARE):
            break
        old = found.sites[moving]
        new = centres.nearest().first
        is_fit = (
            (limit[new] >= limit[old])
            & (problem.opening[new] <= problem.opening[old])
            & ~problem.fixed[old]
        )
        is_fit &= ~np.isin(new, found.sites) & (
            np.bincount(new[is_fit], minlength=problem.m)[new] == 1
        )
        sites = found.sites.copy()
        sites[moving[is_fit]] = new[is_fit]
        order = np.argsort(sites)
        moved = assigner.share(sites[order], found.price[order]) if is_fit.any() else found
        has_settled = moved.rank >= (0.0, (1 - _SETTLED) * found.cost)
        found = min(found, moved, key=lambda each: each.rank)
        if has_settled:
            break
    return found
