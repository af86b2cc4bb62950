"""Checks of single arguments. Each error names the argument, the place and the remedy."""

import math
import numbers
import sys
from typing import Any, NamedTuple

import numpy as np

from fastfl.arrays import Array, Floats, Ints, Mask


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance`, for a class of a library that need not be imported to find out."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sparse(value: object) -> bool:
    """Whether `value` is a SciPy sparse matrix or array."""
    return any(is_instance(value, "scipy.sparse", name) for name in ("spmatrix", "sparray"))


def is_lazy(value: object) -> bool:
    """Whether `value` is a Dask collection."""
    return hasattr(type(value), "__dask_graph__") and not is_instance(value, "xarray", "DataArray")


def native(value: Any) -> Any:
    """A table or column of xarray, Polars or Arrow as pandas, NumPy or Dask; anything else as it is."""
    if is_instance(value, "xarray", "DataArray"):
        labelled = value.chunks is None and value.ndim in (1, 2) and len(value.indexes)
        return value.to_pandas() if labelled else value.data
    if is_instance(value, "polars", "LazyFrame"):
        raise TypeError("a Polars LazyFrame cannot be read; call collect() on it")
    if is_instance(value, "polars", "DataFrame"):
        import pandas as pd

        return pd.DataFrame({column.name: column.to_numpy() for column in value.get_columns()})
    return value.to_pandas() if is_instance(value, "pyarrow", "Table") else value


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def real_number(value: Any, name: str, low: float, high: float, rule: str) -> float:
    """`value` as a float from `low` to `high`."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be {rule}, not {value}")
    return float(value)


def seed_and_threads(seed: Any, threads: Any) -> tuple[np.random.Generator, int | None]:
    """The generator for `seed`, and the checked thread count."""
    count = None if threads is None else whole_number(threads, "threads", 1)
    return np.random.default_rng(whole_number(seed, "seed", 0)), count


def numeric(value: Any, name: str) -> Array:
    """`value` as an array of real numbers, without a copy if it is one."""
    if is_instance(value, "numpy.ma", "MaskedArray") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them in, with inf to forbid a pair")
    if is_instance(value, "pandas", "DataFrame"):
        for column, kind in value.dtypes.items():
            if kind.kind not in "biuf":
                raise TypeError(
                    f"column {column!r} of {name} is not numeric; drop it or make it the index"
                )
        if not all(isinstance(kind, np.dtype) for kind in value.dtypes):
            return value.to_numpy(np.float64, na_value=np.nan)
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def table(value: Any, name: str) -> Array:
    """`value` as a two-dimensional array that is not empty."""
    array = numeric(value, name)
    require_table(array.shape, name)
    return array


def require_table(shape: tuple[int, ...], name: str) -> None:
    """Refuse a shape that is not two-dimensional, or is empty."""
    if len(shape) != 2:
        hint = "; for points on a line use reshape(-1, 1)" if len(shape) == 1 else ""
        raise ValueError(f"{name} must be two-dimensional, but has shape {shape}{hint}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: it has shape {shape}")


def coordinates(value: Any, name: str, first_row: int = 0) -> Floats:
    """`value` as finite float64 points."""
    points = np.asarray(table(value, name), np.float64)
    if not max(points.max(), -points.min()) <= 1e70:
        row, column = np.argwhere(~(np.abs(points) <= 1e70))[0]
        found = "NaN" if np.isnan(points[row, column]) else points[row, column]
        raise ValueError(
            f"{name} has {found} at row {row + first_row}, column {column}; "
            "coordinates must be finite (and below 1e70)"
        )
    return points


def aligned(series: Any, labels: Any, name: str, kind: str) -> Any:
    """A pandas Series in the order of `labels`; anything else as it is."""
    series = native(series)
    if labels is None or not is_instance(series, "pandas", "Series") or series.index.equals(labels):
        return series
    for index, owner in ((series.index, name), (labels, f"the {kind}s")):
        if index.has_duplicates:
            twice = index[index.duplicated()][0]
            raise ValueError(f"{name} cannot be aligned by label: {twice!r} repeats in {owner}")
    for label in labels[~labels.isin(series.index)][:1]:
        raise ValueError(f"{name} has no value for {kind} {label!r}; a Series is aligned by label")
    for label in series.index[~series.index.isin(labels)][:1]:
        raise ValueError(f"{name} has the label {label!r}, which is no {kind}")
    return series.reindex(labels)


def amounts(value: Any, name: str, size: int, kind: str, first_row: int = 0) -> Floats:
    """A copy of `value` as one finite number >= 0 per client or site."""
    array = numeric(value, name).astype(np.float64)
    if array.shape != (size,):
        raise ValueError(f"{name} must hold one value per {kind} ({size}), not shape {array.shape}")
    for at in np.flatnonzero(~((array >= 0) & (array < math.inf)))[:1]:
        found = "NaN" if np.isnan(array[at]) else f"{array[at]:g}"
        raise ValueError(f"{name}[{at + first_row}] is {found}; it must be finite and not negative")
    return array


def mask_of(sites: Ints, m: int) -> Mask:
    """The mask of `m` entries that is true at `sites`."""
    mask = np.zeros(m, bool)
    mask[sites] = True
    return mask


class Labels(NamedTuple):
    """The pandas indexes of the clients and sites, if the input had any."""

    clients: Any
    sites: Any


def demand(weights: Any, n: int, labels: Labels) -> Floats:
    """The checked weights."""
    if weights is None:
        return np.ones(n)
    return amounts(aligned(weights, labels.clients, "weights", "client"), "weights", n, "client")


def opening_costs(value: Any, m: int, labels: Labels) -> Floats:
    """The checked opening costs, one per site."""
    given = numeric(aligned(value, labels.sites, "opening_costs", "site"), "opening_costs")
    return amounts(given if given.ndim else np.full(m, given), "opening_costs", m, "site")
