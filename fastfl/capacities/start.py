"""The first sites: those without capacities, drawn towards where the demand does not fit."""

from dataclasses import replace

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.assignment import Assigner
from fastfl.capacities.choosing import with_enough_room
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.coarse_to_fine import search

# A stand-in has so many cells for each facility, or in all. A sample needs more.
_CELLS_EACH = 100
_LEAST_CELLS = 1500
_SAMPLE_OVER_CELLS = 3
_LEAST_REDUCTION = 2.5
_REWEIGHTINGS = 5
_FEW_CLIENTS = 8  # per facility, below which loads are too uneven to learn from
_BALANCED = 0.04  # the share of the demand in excess at which reweighting ends
_MOST_GROWTH = 4.0  # of a weight in one round
_DRIFTS = 30
_SETTLED = 3e-4  # of the cost: after a step that saves less, the next is not worth its time


def stand_in(problem: Problem, facilities: int, rng: np.random.Generator) -> Problem:
    """The problem with shared clients, and fewer of them if each facility has very many."""
    capacities = capacities_of(problem)._replace(split=True)
    size = max(_CELLS_EACH * facilities, _LEAST_CELLS)
    has_cells = problem.costs.has_small_cells and (problem.weights[capacities.demand > 0] > 0).all()
    size *= 1 if has_cells else _SAMPLE_OVER_CELLS
    if problem.n < _LEAST_REDUCTION * size or problem.costs.may_forbid or not problem.weights.any():
        return replace(problem, capacities=capacities)
    if has_cells and (summary := problem.shortcuts.summary(size)) is not None:
        demand = np.bincount(summary.owner, capacities.demand, len(summary.demand)).astype(
            np.float64
        )
        return replace(problem.on_summary(summary), capacities=capacities._replace(demand=demand))
    total = capacities.demand.sum()
    chance = np.minimum(
        size / 2 * (problem.weights / problem.weights.sum() + capacities.demand / total), 1.0
    )
    rows = np.flatnonzero(np.diff(np.floor(np.append(0.0, chance.cumsum()) + rng.random())))
    demand = capacities.demand[rows] / chance[rows]
    part = problem.for_clients(
        problem.costs.take(clients=rows), problem.weights[rows] / chance[rows], rows
    )
    return replace(
        part, capacities=capacities._replace(demand=demand * (total / (demand.sum() or 1.0)))
    )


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
            if excess <= _BALANCED * capacities.demand.sum() or problem.n < _FEW_CLIENTS * len(
                sites
            ):
                break
            use = np.minimum(found.loads, _MOST_GROWTH * limit) / np.maximum(limit, 1e-300)
            factor = np.maximum(factor * use[found.facility], 1.0)
            heavier = replace(plain, weights=problem.weights * factor)
            sites = offered[
                search(
                    heavier, np.searchsorted(offered, sites), None, rng, Inner(monitor)
                ).best.sites
            ]
    cheapness = capacities.limit / np.maximum(problem.opening, 1e-150)
    crowding = np.ones(problem.m)
    if problem.costs.symmetric:
        crowding = factor
    return with_enough_room(problem, sites, cheapness * crowding * rng.uniform(0.7, 1.0, problem.m))


def drifted(found: Allocation, assigner: Assigner) -> Allocation:
    """Move each facility to the middle of its clients, and assign them again, while that saves."""
    problem = found.problem
    limit = capacities_of(problem).limit
    for _ in range(_DRIFTS):
        count = len(found.sites)
        flows = found.flows.main(problem.n)
        near = np.where(flows.site < 0, 0.0, flows.distance)
        group = np.where(flows.site < 0, count, found.facility)
        centres = problem.shortcuts.centres(group, count + 1, near)
        if centres is None or found.overload:
            break
        moving = np.flatnonzero(np.bincount(group, problem.weights, count + 1)[:count])
        old = found.sites[moving]
        new = centres.nearest().first[: len(moving)]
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
