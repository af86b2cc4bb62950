"""Small weighted stand-ins for a large set of clients whose distances are computed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl.costs.base import Costs
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.sums.seeding import sample

_THINNING = 8  # neighbours that one client stands for


class Coarse(NamedTuple):
    """A summary of the clients with all the sites, and with just the `sites` nearest to it."""

    all_sites: Problem
    few_sites: Problem
    sites: Ints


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


def coarsen(problem: Problem, size: int, rng: np.random.Generator) -> Coarse:
    """The problem on a summary of about `size` clients."""
    rows, demand = summarise(problem.costs, problem.weights, size, rng)
    costs = problem.costs.take(clients=rows)
    sites = problem.fill_up(rows if problem.costs.symmetric else costs.nearest().first)
    few_sites = Problem(
        problem.objective,
        costs.take(sites=sites).fastest(),
        demand,
        problem.opening[sites],
        problem.fixed[sites],
        problem.k,
    )
    return Coarse(replace(problem, costs=costs, weights=demand), few_sites, sites)


def thinned(problem: Problem) -> Problem:
    """One client for each short run, with the run's demand. In tree order they lie together."""
    starts = np.arange(0, problem.n, _THINNING)
    rows = np.minimum(starts + _THINNING // 2, problem.n - 1)
    demand = np.add.reduceat(problem.weights, starts)
    return replace(problem, costs=problem.costs.take(clients=rows), weights=demand)
