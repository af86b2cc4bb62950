"""From a solver's arguments to a checked `Problem`."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastfl import checks
from fastfl.algorithms.linear_program import Fractional
from fastfl.arrays import Floats, Ints
from fastfl.checks import Labels
from fastfl.costs.build import build
from fastfl.costs.points import Points
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.tables import Tables
from fastfl.kernels.jit import run
from fastfl.kernels.lists import from_csr, triples
from fastfl.kernels.rows import read_entries
from fastfl.options import Options
from fastfl.problem import Problem

_NOISE = 1e-5  # what an LP solver's tolerances may leave in a fractional solution


def site_terms(options: Options, m: int, labels: Labels) -> tuple[Floats, Ints]:
    """The checked opening costs and fixed sites; `k` is checked against them."""
    opening = np.zeros(m) if options.k else checks.opening_costs(options.opening_costs, m, labels)
    fixed = site_numbers(options.fixed, "fixed", m, labels.sites)
    require_room(options.k, m, len(fixed))
    return opening, fixed


def require_room(k: int | None, m: int, fixed: int) -> None:
    """Refuse a `k` above the number of sites or below the number of fixed ones."""
    if k is not None and k > m:
        raise ValueError(f"k={k} is more than the {m} candidate sites; lower k")
    if k is not None and fixed > k:
        raise ValueError(f"fixed names {fixed} sites, which count towards k={k}; raise k")


def _ordered(values: Any, ids: Ints | None) -> Any:
    return values if ids is None else values.take(ids)


def problem_of(tables: Tables, options: Options) -> Problem:
    """The instance, with every argument that describes it checked."""
    data, sites, labels = tables
    squared = options.problem == "k_means"
    brief = options.method == "farthest_first" and options.k < 2000
    costs, client_ids, site_ids = build(data, options.metric, sites, squared, brief)
    weights = checks.demand(options.weights, costs.n, labels)
    opening, fixed = site_terms(options, costs.m, labels)
    return Problem(
        costs,
        weights if options.weights is None else _ordered(weights, client_ids),
        opening if options.k else _ordered(opening, site_ids),
        _ordered(checks.mask_of(fixed, costs.m), site_ids if len(fixed) else None),
        int(options.k or 0),
        options.problem == "k_center",
        client_ids,
        site_ids,
    )


def ready(problem: Problem, options: Options) -> Problem:
    """`problem` with the quickest source for the method, once every client is known to have a site."""
    costs = problem.costs
    if isinstance(costs, Points):
        if options.method == "farthest_first":
            return problem
        return replace(problem, costs=costs.fastest((options.time_limit or np.inf) + 0.3))
    if costs.may_forbid:
        stranded = np.flatnonzero((costs.nearest().first < 0) & (problem.weights > 0))
        if len(stranded):
            why = "every site is forbidden for them, so it is proved that no solution exists"
            raise problem.infeasible(stranded, why, proved=True)
    with np.errstate(over="ignore"):
        if not problem.penalty < 1e305:
            raise ValueError(
                "data and weights give costs too large to add up in float64; "
                "rescale them, and use inf to forbid a pair"
            )
    return problem


def start_of(problem: Problem, init: Any, labels: Labels) -> Ints:
    """The checked starting sites, with the fixed ones, in the problem's numbering."""
    mask = checks.mask_of(site_numbers(init, "init", problem.m, labels.sites), problem.m)
    sites = np.flatnonzero(_ordered(mask, problem.site_ids) | problem.fixed)
    if len(sites) != (problem.k or max(len(sites), 1)):
        wanted = f"k={problem.k}" if problem.k else "at least one"
        raise ValueError(
            f"init has {len(sites)} sites, counting the fixed ones, but needs {wanted}"
        )
    return sites


def fractional_of(problem: Problem, lp_solution: Any) -> Fractional:
    """The checked `(x, y)`, cleaned of solver noise."""
    from scipy import sparse

    if not isinstance(lp_solution, tuple | list) or len(lp_solution) != 2:
        raise TypeError("lp_solution must be a pair (x, y), with x clients x sites and y per site")
    x, y = lp_solution[0], checks.numeric(lp_solution[1], "lp_solution's y").astype(np.float64)
    x = x if checks.is_sparse(x) else checks.table(x, "lp_solution's x")
    if x.shape != (problem.n, problem.m) or y.shape != (problem.m,):
        raise ValueError(
            f"lp_solution needs x of shape {(problem.n, problem.m)} (clients x sites) and y of "
            f"shape {(problem.m,)}, not {x.shape} and {y.shape}"
        )
    x = sparse.csr_array(x, dtype=np.float64, copy=True)
    x.sum_duplicates()
    if not (np.concatenate([x.data, y]) >= -_NOISE).all() or not np.isfinite(y).all():
        raise ValueError("lp_solution has NaN, infinite or negative values; x and y lie in [0, 1]")
    for at in np.flatnonzero(x.data > y[x.indices] + _NOISE)[:1]:
        raise ValueError(f"lp_solution is infeasible: x exceeds y at site {x.indices[at]}")
    x.data[x.data < 1e-9] = 0.0
    if problem.client_ids is not None:
        x, y = x[problem.client_ids][:, problem.site_ids], y[problem.site_ids]
    live, pairs = problem.weights > 0, from_csr(x.indptr, x.indices, np.empty(x.nnz))
    run(read_entries, problem.n, 8 * x.nnz, problem.costs.source, pairs)
    clients, _, costs = triples(pairs)
    allowed = costs < np.inf
    clients, share, costs = clients[allowed], x.data[allowed], costs[allowed]
    mass = np.bincount(clients, share, problem.n)
    for row in np.flatnonzero(live & (mass < 1 - 100 * _NOISE))[:1]:
        client = row if problem.client_ids is None else problem.client_ids[row]
        raise ValueError(f"lp_solution is infeasible: client {client}'s x sums to less than 1")
    mean = np.bincount(clients, share * costs, problem.n) / np.maximum(mass, 0.5)
    distance = np.where(live, np.maximum(mean, problem.costs.nearest().near), 0.0)
    return Fractional(distance, np.clip(y, 0, 1))
