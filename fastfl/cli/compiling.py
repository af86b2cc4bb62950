"""Filling the cache of kernels, by solving a small instance from every kind of source."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfl
from fastfl.model.objectives import OBJECTIVES
from fastfl.runtime.cache import folders, writable_folder
from fastfl.runtime.jit import prange_loop
from fastfl.solvers import SOLVERS

_SMALL = 400  # points: too many for every pair to be listed
_MIDDLING = 4000  # too many for the pairs within a radius to be listed
_LARGE = 17_000  # too many for a matrix to be built
_GRID = 100  # nodes on a side: too many for a search from each point
_K = 30
_NO_TIME = 1e-9  # seconds; a solve that is stopped at once takes kernels of its own


def _small_inputs(rng: np.random.Generator) -> Iterator[tuple[Any, str]]:
    from scipy import sparse

    points = rng.random((_SMALL, 2))
    matrix = np.linalg.norm(points[:, None] - points, axis=2)
    yield points, "euclidean"
    for kind in (np.float64, np.float32):
        yield matrix.astype(kind), "precomputed"
        yield np.asfortranarray(matrix[:, 1:], kind), "precomputed"
    yield sparse.csr_array(np.where(matrix < 0.4, matrix + 1e-3, 0.0)), "precomputed"
    yield rng.random((_SMALL, 20)), "euclidean"
    yield rng.integers(256, size=(_SMALL, 20)), "euclidean"
    yield rng.random((_SMALL, 20)) < 0.5, "jaccard"
    yield sparse.csr_array(rng.random((_SMALL, 300)) < 0.1), "cosine"


def _every_method(data: Any, metric: Any, rng: np.random.Generator) -> None:
    weights = 1 + rng.random(_SMALL)
    for objective in OBJECTIVES.values():
        size = 0.5 if objective.has_opening_costs else _K
        for method in objective.methods:
            if method != "exact" and not (objective.squared or objective.covers):
                SOLVERS[objective.name](data, size, metric=metric, weights=weights, method=method)


def _large_inputs(rng: np.random.Generator) -> Iterator[Any]:
    for axes in (2, 12, 48):
        centres = rng.normal(size=(_K, axes))
        yield centres[rng.integers(_K, size=_LARGE)] + rng.normal(size=(_LARGE, axes))
    yield rng.integers(256, size=(_LARGE, 12))


def _with_costs_at_sites(data: Any, metric: Any, rng: np.random.Generator) -> None:
    handling = 0.1 * rng.random(data.shape[-1] if metric == "precomputed" else len(data))
    rent = 0.01 * len(data)
    fastfl.facility_location(data, rent, metric=metric, handling_costs=handling, gap=0.05)


def _with_rules(points: Any) -> None:
    rules: dict[str, Any] = {"limits": [fastfl.Limit(points[:, 0] < 0.5, most=2)], "spacing": 0.25}
    fastfl.k_median(points, 8, **rules, branch=True)
    fastfl.k_median(points, 8, min_load=0.95 * len(points) / 8, **rules, gap=0.05)
    for terms in ({}, rules):
        fastfl.max_coverage(points, 8, 0.2, capacities=len(points) / 10, **terms, gap=0.05)


def _on_a_network(rng: np.random.Generator) -> None:
    node = np.arange(_GRID**2).reshape(_GRID, _GRID)
    tails = np.append(node[:-1], node[:, :-1])
    heads = np.append(node[1:], node[:, 1:])
    roads = fastfl.Network.from_edges(tails, heads, 1 + rng.random(len(tails)), directed=False)
    places = rng.choice(roads.nodes, _SMALL, replace=False)
    fastfl.k_median(roads.nodes, 3, metric=roads, time_limit=_NO_TIME)
    _every_method(places, roads, rng)
    fastfl.k_median(places, 3, sites=places[:_K], metric=roads)
    fastfl.k_median(places, 4, capacities=_SMALL / 4 + 1, metric=roads, gap=0.05)
    fastfl.k_median(roads.nodes, 3, metric=roads, gap=1e-2)
    _with_costs_at_sites(roads.nodes[:_MIDDLING], roads, rng)


def compile_all() -> None:
    """The `compile` command."""
    from scipy import sparse

    folder = writable_folder()
    if folder is None:
        tried = ", ".join(map(str, folders()))
        raise ValueError(f"no cache folder can be written ({tried}); set NUMBA_CACHE_DIR to one")
    print(f"Compiling kernels into {folder}; this can take a few minutes.", flush=True)
    rng = np.random.default_rng(0)
    prange_loop()
    for data, metric in _small_inputs(rng):
        _every_method(data, metric, rng)
    for points in _large_inputs(rng):
        fastfl.k_median(points, 3, gap=1e-3)
        fastfl.k_center(points, 3, gap=0.1)
    fastfl.k_median(rng.random((_LARGE, 2)), _LARGE // 5, method="local_search")
    fastfl.k_median(rng.random((_K, 2)), 3, method="exact")
    points = rng.random((_MIDDLING, 2))
    fastfl.max_coverage(points, _K, 0.1)
    fastfl.k_median(points[:_SMALL], 20, capacities=24, demand=points[:_SMALL, 0] * 2, gap=0.02)
    fastfl.facility_location(points[:_K], 0.5, capacities=4)
    fastfl.k_median(points, 4, capacities=_MIDDLING / 4, time_limit=_NO_TIME)
    fastfl.k_median(points, 2, capacities=_MIDDLING / 2, gap=1e-3, branch=True)
    _with_costs_at_sites(points, "euclidean", rng)
    _with_costs_at_sites(rng.random((_MIDDLING, _SMALL)), "precomputed", rng)
    _with_rules(points[:_SMALL])
    _on_a_network(rng)
    graph = sparse.csr_array(np.eye(_K, k=1) + np.eye(_K, k=-1))
    fastfl.max_dominator_set(graph)
    fastfl.max_u_dominator_set(graph)
    print("Done: solves on this machine now start at once.")
