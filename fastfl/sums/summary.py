"""Small weighted stand-ins for a large set of clients whose distances are computed."""

from typing import NamedTuple

import numpy as np

from fastfl.costs.base import Costs
from fastfl.costs.shortcuts import Summary
from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.seeding import at_even_steps, sample

# In a thinned problem, one client stands for this many neighbours.
_THINNING = 8
# A summary has this many cells for each facility.
_CELLS_PER_FACILITY = 100
# It has at least this many cells in all.
_LEAST_CELLS = 3000
# It has at most one cell for this many clients, or it would save too little.
_LEAST_REDUCTION = 4
# A step towards all clients has this many times as many cells.
_REFINEMENT = 6
# That step is skipped unless it multiplies the cells, and still divides the clients, by this.
_LEAST_REFINEMENT = 3
# For every this many cells, one site is taken at even steps through all, wherever it stands.
_CELLS_PER_SPREAD_SITE = 4
# From this many clients within a site's reach, cells are small beside that reach, and a summary pays.
_CLIENTS_IN_REACH = 600


class Coarse(NamedTuple):
    """The problem on a summary's cells, and about as many `sites` that stand for all."""

    problem: Problem
    sites: Ints
    summary: Summary


def is_large(best: Incumbent) -> bool:
    """Whether a search from `best` should go through a stand-in."""
    costs = best.problem.costs
    if best.cost == 0:
        return False
    if not costs.is_pruned or costs.n < _LEAST_REDUCTION * _LEAST_CELLS:
        return costs.is_dear
    return costs.pairs_within(best.list_radius) > _CLIENTS_IN_REACH * costs.m


def summary_size(problem: Problem, facilities: int) -> int:
    """The number of cells on which so many facilities can be placed well."""
    return min(max(_LEAST_CELLS, _CELLS_PER_FACILITY * facilities), problem.n // _LEAST_REDUCTION)


def on_cells(problem: Problem, size: int) -> Problem | None:
    """The problem on `size` cells; None if the source has no cells."""
    summary = problem.shortcuts.summary(size)
    return summary and problem.on_summary(summary)


def on_finer_cells(problem: Problem, size: int) -> Problem | None:
    """The problem on several times `size` cells, if those are still far fewer than the clients."""
    finer = min(_REFINEMENT * size, problem.n // _LEAST_REFINEMENT)
    return on_cells(problem, finer) if finer >= _LEAST_REFINEMENT * size else None


def coarsen(problem: Problem, size: int) -> Coarse | None:
    """As `on_cells`, with the sites that are nearest to the cells, cheapest near them, or spread out."""
    summary = problem.shortcuts.summary(size)
    if summary is None:
        return None
    cells = problem.on_summary(summary)
    chosen = [np.arange(problem.m) if problem.m <= size else cells.costs.nearest().first]
    if not problem.costs.symmetric:
        chosen.append(np.arange(0, problem.m, 1 + _CELLS_PER_SPREAD_SITE * problem.m // size))
    chosen.append(cheapest_sites(problem, size))
    return Coarse(cells, problem.fill_up(np.concatenate(chosen)), summary)


def cheapest_sites(problem: Problem, count: int) -> Ints:
    """The cheapest to open in each of `count` runs of sites, which in tree order lie together."""
    if np.ptp(problem.opening) == 0:
        return np.empty(0, np.int64)
    return shortlist(-problem.opening, np.arange(problem.m) * count // problem.m, count, [0])


def on_sample(best: Incumbent, size: int, rng: np.random.Generator) -> tuple[Ints, Problem]:
    """About `size` clients, and the problem in which they stand for all. No distance is computed.

    Half are drawn by what they pay, and half evenly from each facility, so that outliers and small
    clusters are represented too.
    """
    weights = best.problem.weights
    served = np.bincount(best.facility, weights, len(best.sites))[best.facility]
    evenly = np.divide(weights, served, out=np.zeros(len(weights)), where=weights > 0)
    chance = evenly / evenly.sum() + best.paid / (best.paid.sum() or 1.0)
    chance = np.minimum(chance * size / chance.sum(), 1.0)
    rows = np.sort(best.by_facility[at_even_steps(chance[best.by_facility], rng.random())])
    costs = best.problem.costs.take(clients=rows)
    return rows, best.problem.for_clients(costs, weights[rows] / chance[rows], rows)


def summarise(
    costs: Costs, weights: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Up to `size` clients, and the demand of the clients nearest to each.

    A quarter are drawn by weight, and the rest by what clients would pay to reach those, so that
    remote demand is represented too.
    """
    among = costs.between_clients()
    rows = sample(weights, size if np.count_nonzero(weights) <= size else size // 4 + 1, rng)
    if len(rows) == 0:
        return np.zeros(1, np.int64), np.zeros(1)
    found = among.nearest(rows)
    owner = rows[found.first]
    more = sample(weights * found.near, size - len(rows), rng)
    if len(more):
        other = among.nearest(more)
        owner = np.where(other.near < found.near, more[other.first], owner)
    demand = np.bincount(owner, weights, costs.n).astype(np.float64)
    return np.flatnonzero(demand), demand[demand > 0]


def thinned(problem: Problem) -> Problem:
    """One client for each short run, with the run's demand. In tree order they lie together."""
    starts = np.arange(0, problem.n, _THINNING)
    rows = np.minimum(starts + _THINNING // 2, problem.n - 1)
    demand = np.add.reduceat(problem.weights, starts)
    return problem.for_clients(problem.costs.take(clients=rows), demand, rows)
