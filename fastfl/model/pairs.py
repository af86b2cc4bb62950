"""Weighted costs of client-site pairs, for the searches that ask about one radius at a time."""

import numpy as np

from fastfl.costs.base import ROUNDING_MARGIN, Costs, closed
from fastfl.costs.sparse import listed
from fastfl.kernels.lists import scale_rows
from fastfl.kernels.rows import sample_between
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.threads import run

_SAMPLED_ROWS = 512  # enough for a median that halves the search


def weighted_pairs(problem: Problem, clients: Ints, sites: Ints | None, ceiling: float) -> Costs:
    """The weighted costs of `clients`, listed: all up to `ceiling`, and perhaps a few just above."""
    weights = problem.weights[clients]
    with np.errstate(all="ignore"):
        radius = np.where(weights > 0, closed(ceiling / weights * ROUNDING_MARGIN), 0.0)
    pairs = listed(problem.costs.take(clients, sites), radius)
    if not problem.unweighted:
        run(scale_rows, pairs.n, pairs.work, pairs.source, weights)
    return pairs


def middle_cost(pairs: Costs, low: float, high: float) -> float | None:
    """A cost near the median of the listed ones strictly between `low` and `high`, if any is."""
    picked = np.empty(pairs.n)
    counts = np.empty(pairs.n, np.int64)
    run(sample_between, pairs.n, pairs.work, pairs.source, low, high, picked, counts)
    rows = np.flatnonzero(counts)
    if len(rows) == 0:
        return None
    rows = rows[:: max(1, len(rows) // _SAMPLED_ROWS)]
    rows = rows[np.argsort(picked[rows], kind="stable")]
    middle = np.searchsorted(counts[rows].cumsum(), counts[rows].sum() / 2)
    return float(picked[rows[middle]])
