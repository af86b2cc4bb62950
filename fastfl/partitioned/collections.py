"""Dask arrays and DataFrames of points, as partitions."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastfl.costs.metrics import BUILT_IN, built_in
from fastfl.inputs import checks, dask_frames, frames
from fastfl.inputs.advice import warn
from fastfl.inputs.arguments import Arguments, Settings, options_of
from fastfl.model.terms import TERMS
from fastfl.partitioned import driver, labelled
from fastfl.partitioned.passes import ChangedInputError, Partitions, Piece, Space
from fastfl.partitioned.service import Service
from fastfl.runtime.extras import need
from fastfl.solution import Solution

# A task has at most this many rows, since its working memory is a few hundred bytes a row.
_MOST_ROWS = 1_000_000
_USABLE = {"gap", "time_limit", *(name for name, term in TERMS.items() if term.works_on_dask)}


def _with_known_chunks(array: Any, name: str) -> Any:
    if not hasattr(array, "chunks"):
        raise TypeError(f"{name} must be a Dask array or DataFrame")
    unknown = any(np.isnan(size) for size in array.shape)
    return array.copy().compute_chunk_sizes() if unknown else array


def _refuse_unusable(arguments: Arguments, settings: Settings) -> None:
    if arguments.objective.covers:
        raise ValueError(
            f"{arguments.objective.name} cannot be used with Dask; load the points first"
        )
    if built_in(arguments.metric) is None:
        known = ", ".join(BUILT_IN)
        raise ValueError(
            f"metric={arguments.metric!r} cannot be used with Dask; use one of {known}"
        )
    if not settings.method.partitioned:
        fault = f"method={settings.method_name!r} needs all points in memory"
        raise ValueError(f'{fault}; with Dask use "auto"')
    if refused := sorted(options_of(arguments, settings) - _USABLE):
        raise ValueError(f"{refused[0]} cannot be used with Dask; load the points, or leave it out")
    Service.of(arguments)
    if arguments.sites is None and np.ndim(arguments.opening_costs):
        raise ValueError("with Dask, opening_costs must be one number unless sites are given")


def _space(arguments: Arguments) -> Space:
    return Space(str(built_in(arguments.metric)), arguments.objective.squared)


def _cuts(size: int) -> list[slice]:
    return [slice(at, min(at + _MOST_ROWS, size)) for at in range(0, size, _MOST_ROWS)]


def _weights_by_position(weights: Any, sizes: list[int]) -> list[Any]:
    """A delayed array for each piece."""
    if weights is None:
        return [None] * len(sizes)
    if checks.is_instance(weights, "pandas", "Series"):
        raise TypeError("pandas weights cannot be aligned with a Dask array; pass an array")
    if hasattr(weights, "to_dask_array"):
        weights = dask_frames.by_position(weights)
    if checks.is_lazy(weights):
        weights = _with_known_chunks(weights, "weights")
    else:
        weights = checks.numeric(weights, "weights")
    if weights.shape != (sum(sizes),):
        fault = f"one value per client ({sum(sizes)}), not shape {weights.shape}"
        raise ValueError(f"weights must hold {fault}")
    return list(need("dask.array").asarray(weights).rechunk((tuple(sizes),)).to_delayed())


def _solve_array(data: Any, arguments: Arguments, settings: Settings) -> Solution:
    points = _with_known_chunks(data, "data")
    checks.require_table(points.shape, "data")
    sizes = [cut.stop - cut.start for size in points.chunks[0] for cut in _cuts(size)]
    blocks = points.rechunk((tuple(sizes), -1)).to_delayed().ravel()
    weights = _weights_by_position(arguments.weights, sizes)
    parts = Partitions(list(map(Piece, blocks, weights, sizes)), points.shape[1], _space(arguments))
    return driver.solve(parts, arguments, settings)


def _solve_rows(
    rows: dask_frames.Ordered, columns: list[Any], arguments: Arguments, settings: Settings
) -> Solution:
    checks.require_table((sum(rows.sizes), len(columns)), "data")
    delayed = need("dask").delayed
    counted = list(map(delayed(labelled.counted, pure=False), rows.parts, rows.sizes))
    cuts = [
        (part, cut) for part, size in zip(counted, rows.sizes, strict=True) for cut in _cuts(size)
    ]
    sizes = [cut.stop - cut.start for _, cut in cuts]
    take = delayed(labelled.values, pure=False)
    points = [take(part, cut, slice(len(columns))) for part, cut in cuts]
    if dask_frames.WEIGHT in rows.meta:
        weights = [take(part, cut, -1) for part, cut in cuts]
    else:
        weights = _weights_by_position(rows.weights, sizes)
    pieces = list(map(Piece, points, weights, sizes))
    empty = [part for part, size in zip(counted, rows.sizes, strict=True) if size == 0]
    parts = Partitions(pieces, len(columns), _space(arguments), empty)
    found = driver.solve(parts, arguments, settings)
    found.stats["row_order"] = rows.order
    table = labelled.Table(
        cuts, rows, columns, parts, found, arguments.sites is None, Service.of(arguments)
    )
    object.__setattr__(found, "_table", table)
    return found


def _solve_frame(data: Any, arguments: Arguments, settings: Settings) -> Solution:
    checks.require_table((1,) * data.ndim, "data")
    order = dask_frames.ORDERS[0]
    while True:
        rows = dask_frames.ordered(data, arguments.weights, order)
        try:
            found = _solve_rows(rows, list(data.columns), arguments, settings)
            break
        except ChangedInputError:  # perhaps only in its order
            if rows.order == dask_frames.ORDERS[-1] or rows.weights is not None:
                raise
            order = dask_frames.ORDERS[dask_frames.ORDERS.index(rows.order) + 1]
    if rows.order == "values" and arguments.sites is None:
        warn(
            "these rows have neither a lasting order nor lasting labels, as after a merge, so "
            'facilities number the rows of to_frame(), and stats["facility_points"] says where they '
            "are; for labels, use set_index on an id"
        )
    return found


def solve(arguments: Arguments, settings: Settings) -> Solution:
    """Solve on the active Dask scheduler."""
    _refuse_unusable(arguments, settings)
    sites = checks.native(arguments.sites)
    if checks.is_lazy(sites):
        sites = sites.compute()
    data, sites = frames.arranged(arguments.data, sites, arguments.metric)
    frames.warn_of_points(data, arguments.metric)
    arguments = replace(arguments, sites=sites, weights=checks.native(arguments.weights))
    solve_kind = _solve_frame if hasattr(data, "to_dask_array") else _solve_array
    return solve_kind(data, arguments, settings)
