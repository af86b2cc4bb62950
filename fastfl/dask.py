"""Dask arrays and DataFrames of points, as the partitions that `fastfl.partitioned` works on."""

from typing import Any

import numpy as np

from fastfl import checks
from fastfl.costs.metrics import BUILT_IN, built_in
from fastfl.extras import need
from fastfl.options import Options
from fastfl.partitioned import driver
from fastfl.partitioned.passes import Partitions
from fastfl.solution import Solution

_METHODS = ("auto", "local_search", "farthest_first")
_MOST_ROWS = 1_000_000  # in a task, whose working memory is a few hundred bytes a row


def _as_array(collection: Any, name: str) -> Any:
    if hasattr(collection, "to_dask_array"):
        for column, kind in (
            getattr(collection, "dtypes", {}).items() if collection.ndim == 2 else ()
        ):
            if kind.kind not in "biuf":
                raise TypeError(f"column {column!r} of {name} is not numeric; drop it")
        return collection.astype(np.float64).to_dask_array(lengths=True)
    if not hasattr(collection, "chunks"):
        raise TypeError(f"{name} must be a Dask array, DataFrame or Series")
    unknown = any(np.isnan(size) for size in collection.shape)
    return collection.copy().compute_chunk_sizes() if unknown else collection


def _refuse_unusable(options: Options) -> None:
    if built_in(options.metric) is None:
        known = ", ".join(BUILT_IN)
        raise ValueError(f"metric={options.metric!r} cannot be used with Dask; use one of {known}")
    if options.method not in _METHODS:
        raise ValueError(
            f'method={options.method!r} needs all points in memory; with Dask use "auto"'
        )
    for name in ("init", "eps"):
        if getattr(options, name) is not None:
            raise ValueError(f"{name} cannot be used with Dask; leave it out")
    if options.sites is None and np.ndim(options.opening_costs):
        raise ValueError("with Dask, opening_costs must be one number unless sites are given")
    if checks.is_instance(options.weights, "pandas", "Series"):
        raise TypeError(
            "pandas weights cannot be aligned with Dask data; pass a Dask column or an array"
        )


def solve(data: Any, options: Options) -> Solution:
    """Solve on the active Dask scheduler."""
    arrays = need("dask.array")
    _refuse_unusable(options)
    sites = options.sites.compute() if checks.is_lazy(options.sites) else options.sites
    if hasattr(data, "columns") and checks.is_instance(sites, "pandas", "DataFrame"):
        sites = sites[list(data.columns)] if set(data.columns) == set(sites.columns) else sites
    points = _as_array(data, "data")
    weights: Any = options.weights
    checks.require_table(points.shape, "data")
    rows = [
        min(_MOST_ROWS, size - at) for size in points.chunks[0] for at in range(0, size, _MOST_ROWS)
    ]
    points = points.rechunk((tuple(rows), -1))
    if weights is not None:
        lazy = checks.is_lazy(weights)
        weights = _as_array(weights, "weights") if lazy else checks.numeric(weights, "weights")
        if weights.shape != (len(points),):
            raise ValueError(
                f"weights must hold one value per client ({len(points)}), not shape {weights.shape}"
            )
        weights = arrays.asarray(weights).rechunk((tuple(rows),))
    return driver.solve(Partitions(points, weights, options), sites, options)
