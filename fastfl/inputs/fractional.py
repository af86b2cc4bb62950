"""The caller's `lp_solution`, checked and cleaned of solver noise."""

from typing import Any

import numpy as np

from fastfl.inputs import checks
from fastfl.kernels.lists import from_csr, only_rows, triples
from fastfl.kernels.rows import read_entries
from fastfl.model.outcome import Fractional
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, first
from fastfl.runtime.threads import run

_NOISE = 1e-5  # what an LP solver's tolerances may leave in one value
_ROW_NOISE = 100 * _NOISE  # and in the sum of a client's
_ZERO = 1e-9  # shares below this would only widen a client's ball


def _checked(problem: Problem, lp_solution: Any) -> tuple[Any, Floats]:
    from scipy import sparse

    if not isinstance(lp_solution, tuple | list) or len(lp_solution) != 2:
        raise TypeError("lp_solution must be a pair (x, y), with x clients x sites and y per site")
    x, y = lp_solution
    y = checks.numeric(y, "lp_solution's y").astype(np.float64)
    if not checks.is_sparse(x):
        x = checks.table(x, "lp_solution's x")
    if x.shape != (problem.n, problem.m) or y.shape != (problem.m,):
        raise ValueError(
            f"lp_solution needs x of shape {(problem.n, problem.m)} (clients x sites) and y of "
            f"shape {(problem.m,)}, not {x.shape} and {y.shape}"
        )
    x = sparse.csr_array(x, dtype=np.float64, copy=True)
    x.sum_duplicates()
    if not (np.concatenate([x.data, y]) >= -_NOISE).all() or not np.isfinite(y).all():
        raise ValueError("lp_solution has NaN, infinite or negative values; x and y lie in [0, 1]")
    if (at := first(x.data > y[x.indices] + _NOISE)) is not None:
        raise ValueError(f"lp_solution is infeasible: x exceeds y at site {x.indices[at]}")
    x.data[x.data < _ZERO] = 0.0
    return x, y


def fractional_of(problem: Problem, lp_solution: Any) -> Fractional:
    """`(x, y)` in the problem's numbering, with `x` reduced to each client's mean distance."""
    x, y = _checked(problem, lp_solution)
    if problem.client_ids is not None:
        x = x[problem.client_ids][:, problem.site_ids]
        y = y[problem.site_ids]
    pairs = from_csr(x.indptr, x.indices, np.empty(x.nnz))
    for at, band in problem.costs.bands():
        here = only_rows(pairs, at)
        run(read_entries, band.n, 8 * x.nnz * band.n / problem.n, band.source, here)
    clients, _, costs = triples(pairs)
    allowed = costs < np.inf
    clients = clients[allowed]
    share = x.data[allowed]
    mass = np.bincount(clients, share, problem.n)
    live = problem.weights > 0
    if (row := first(live & (mass < 1 - _ROW_NOISE))) is not None:
        client = row if problem.client_ids is None else problem.client_ids[row]
        raise ValueError(f"lp_solution is infeasible: client {client}'s x sums to less than 1")
    mean = np.bincount(clients, share * costs[allowed], problem.n) / np.maximum(mass, 0.5)
    distance = np.where(live, np.maximum(mean, problem.costs.nearest().near), 0.0)
    return Fractional(distance, np.clip(y, 0, 1))
