"""A small weighted stand-in for a large set of points."""

from dataclasses import replace

import numpy as np

from fastfl.algorithms.seeding import sample
from fastfl.arrays import Floats, Ints
from fastfl.costs.points import Points
from fastfl.problem import Problem


def summarise(
    points: Points, weights: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Up to `size` clients, and the demand of the clients nearest to each.

    A quarter are drawn by weight, and the rest by what clients would pay to reach those, so that
    remote demand is represented too.
    """
    among = points.among(points.clients)
    rows = sample(weights, size if np.count_nonzero(weights) <= size else size // 4 + 1, rng)
    if len(rows) == 0:
        return np.zeros(1, np.int64), np.zeros(1)
    found = among.nearest(rows)
    owner = rows[found.first]
    more = sample(weights * found.near, size - len(rows), rng)
    if len(more):
        other = among.nearest(more)
        owner = np.where(other.near < found.near, more[other.first], owner)
    demand = np.bincount(owner, weights, points.n).astype(np.float64)
    return np.flatnonzero(demand), demand[demand > 0]


def coarsen(problem: Problem, size: int, rng: np.random.Generator) -> tuple[Problem, Problem, Ints]:
    """The summary with all sites, the summary with a few, and which those few are."""
    assert isinstance(problem.costs, Points)
    rows, demand = summarise(problem.costs, problem.weights, size, rng)
    wide = problem.costs.take(clients=rows)
    sites = problem.fill_up(rows if problem.costs.symmetric else wide.nearest().first)
    narrow = wide.take(sites=sites).fastest()
    return (
        replace(problem, costs=wide, weights=demand),
        Problem(narrow, demand, problem.opening[sites], problem.fixed[sites], problem.k),
        sites,
    )
