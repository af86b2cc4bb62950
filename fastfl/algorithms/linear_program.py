"""The linear program of facility location, over a core, and its solution by HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.algorithms import highs
from fastfl.algorithms.core import build_core
from fastfl.arrays import Floats
from fastfl.kernels.lists import triples
from fastfl.kernels.swaps import Core
from fastfl.machine import require_memory
from fastfl.problem import Problem
from fastfl.watch import Watch

BYTES_PER_PAIR = 1000  # of a HiGHS model and its factorisation, rounded up


class Fractional(NamedTuple):
    """Each client's mean distance under `x`, the openings `y`, and the row duals if known."""

    distance: Floats
    y: Floats
    dual: Floats | None = None


def formulate(core: Core, unit: float) -> highs.Model:
    """Variables: `y` by site, "pays its cap" by client, `x` by pair. Costs are in `unit`s."""
    from scipy import sparse

    clients, sites, costs = triples(core.rows)
    n, m, pairs = len(core.cap), len(core.opening), np.arange(len(costs))
    ones = np.ones(len(pairs))
    serves = sparse.csr_array((ones, (clients, pairs)), (n, len(pairs)))
    needs = sparse.csr_array((-ones, (pairs, sites)), (len(pairs), m))
    blocks: list[list[Any]] = [
        [None, sparse.eye_array(n), serves],
        [needs, None, sparse.eye_array(len(pairs))],
        [sparse.csr_array(np.ones((1, m))), None, None],
    ]
    return highs.Model(
        np.concatenate([core.opening, core.cap, costs]) / unit,
        np.concatenate([core.fixed, np.zeros(n + len(pairs))]),
        sparse.block_array(blocks),
        np.concatenate([np.ones(n), -np.inf * ones, [core.k]]),
        np.concatenate([np.ones(n), 0 * ones, [core.k or np.inf]]),
    )


def relax(problem: Problem, watch: Watch, radius: Floats, upper: float) -> Fractional:
    """An optimal fractional solution, given the cost `upper` of some integral one.

    The program starts with the pairs within `radius`, and a client's list grows until it no longer
    prefers to pay the cost at the list's end.
    """
    while True:
        pairs = problem.costs.pairs_within(radius)
        instead = 'use method="auto", which needs no linear program'
        require_memory(BYTES_PER_PAIR * pairs, f"a program with {pairs:,.0f} pairs", instead)
        core = build_core(problem, None, radius, 4 * upper or 1.0)
        core = core._replace(opening=np.minimum(core.opening, 4 * upper or 1.0))
        unit = (upper or 1.0) / (100 * problem.n)
        answer = highs.solve(formulate(core, unit), watch)
        if answer.x is None or not answer.finished:
            fault = f"HiGHS could not solve the linear program ({answer.stopped})"
            raise RuntimeError(f'{fault}; try method="auto"')
        y, capped, x = np.split(np.clip(answer.x, 0, 1), [problem.m, problem.m + problem.n])
        short = (capped > 1e-7) & (problem.weights > 0) & (core.cap < 3 * upper)
        if not short.any():
            break
        radius = np.where(
            short, np.maximum(1.5 * radius, problem.radius(upper / problem.n)), radius
        )
    clients, _, costs = triples(core.rows)
    mass = np.maximum(np.bincount(clients, x, problem.n), 1e-300)
    mean = problem.radius(np.bincount(clients, x * costs, problem.n) / mass)
    nearest = np.where(problem.weights > 0, problem.costs.nearest().near, 0.0)
    return Fractional(
        np.maximum(mean, nearest), y, np.maximum(answer.row_dual[: problem.n], 0) * unit
    )
