"""Fewer clients that stand for all, and may be shared among sites."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import capacities_of
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.sums.seeding import at_even_steps

# A stand-in has this many cells for each facility.
_CELLS_PER_FACILITY = 100
# It has at least this many cells in all.
_LEAST_CELLS = 1500
# A sample of clients is noisier than cells, so it is this many times as large.
_SAMPLE_OVER_CELLS = 3
# A stand-in is used only if the clients are at least this many times its size.
_LEAST_REDUCTION = 2.5


class StandIn(NamedTuple):
    """`owner` is each client's cell, if the clients of `problem` are cells."""

    problem: Problem
    owner: Ints | None = None


def sampled(problem: Problem, size: int, offset: float) -> Problem:
    """About `size` clients, drawn at even steps from this `offset`: by number, weight and demand alike."""
    capacities = capacities_of(problem)
    parts = (np.ones(problem.n), problem.weights, capacities.demand)
    chance = np.minimum(size * np.mean([part / (part.sum() or 1.0) for part in parts], axis=0), 1.0)
    rows = at_even_steps(chance, offset)
    demand = capacities.demand[rows] / chance[rows]
    drawn = chance[rows] < 1
    if demand[drawn].any():  # so that it all fits as well as the whole does
        demand[drawn] *= (
            max(capacities.demand.sum() - demand[~drawn].sum(), 0.0) / demand[drawn].sum()
        )
    part = problem.for_clients(
        problem.costs.take(clients=rows), problem.weights[rows] / chance[rows], rows
    )
    return replace(part, capacities=capacities._replace(demand=demand))


def stand_in(problem: Problem, facilities: int, rng: np.random.Generator) -> StandIn:
    """The problem with shared clients, and fewer of them if each facility has very many."""
    whole = capacities_of(problem)
    is_lumpy = not whole.split and whole.demand.max() > whole.room.min()
    capacities = whole._replace(split=True, is_lumpy=is_lumpy)
    shared = replace(problem, capacities=capacities)
    has_cells = problem.costs.has_small_cells and (problem.weights[whole.demand > 0] > 0).all()
    has_cells = has_cells and whole.demand.max() * _CELLS_PER_FACILITY < np.median(whole.room)
    # A full facility turns away the clients with the least penalties, which a cell's mean would hide.
    if problem.penalty is not None and problem.penalty.min() < problem.penalty.max():
        has_cells = False
    size = max(_CELLS_PER_FACILITY * facilities, _LEAST_CELLS) * (
        1 if has_cells else _SAMPLE_OVER_CELLS
    )
    if problem.n < _LEAST_REDUCTION * size or problem.costs.may_forbid or not problem.weights.any():
        return StandIn(shared)
    if has_cells and (summary := problem.shortcuts.summary(size)) is not None:
        demand = np.bincount(summary.owner, whole.demand, len(summary.demand)).astype(np.float64)
        cells = replace(
            problem.on_summary(summary), capacities=whole._replace(split=True, demand=demand)
        )
        return StandIn(cells, summary.owner)
    return StandIn(sampled(shared, size, rng.random()))
