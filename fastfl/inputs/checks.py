"""Checks of single arguments. Each error names the argument, the place and the remedy."""

import math
import numbers
import sys
from typing import Any

import numpy as np

from fastfl.runtime.arrays import Array, Floats, first

_FARTHEST = 1e70  # a coordinate whose fourth power, as in k-means on squares, is still finite
_FINITE = sys.float_info.max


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


def _bad_coordinate(name: str, row: int, column: int, value: float) -> ValueError:
    found = "NaN" if np.isnan(value) else value
    fault = f"{name} has {found} at row {row}, column {column}"
    return ValueError(f"{fault}; coordinates must be finite (and below 1e70)")


def coordinates(value: Any, name: str, first_row: int = 0) -> Floats:
    """`value` as finite float64 points."""
    given = table(value, name)
    points = np.asarray(given, np.float64)
    if not max(float(given.max()), -float(given.min())) <= _FARTHEST:
        row, column = np.argwhere(~(np.abs(points) <= _FARTHEST))[0]
        raise _bad_coordinate(name, row + first_row, column, points[row, column])
    return points


def sparse_coordinates(value: Any, name: str) -> Any:
    """A copy of `value` as finite float64 CSR rows, with sorted indices and no stored zero."""
    from scipy import sparse

    given = value if is_sparse(value) else table(value, name)
    require_table(given.shape, name)
    rows = sparse.csr_array(given, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rows.data = numeric(rows.data, name).astype(np.float64, copy=False)
    if (at := first(~(np.abs(rows.data) <= _FARTHEST))) is not None:
        row = int(np.searchsorted(rows.indptr, at, "right")) - 1
        raise _bad_coordinate(name, row, rows.indices[at], rows.data[at])
    return rows


def require_same_axes(dimensions: int, sites: Floats) -> None:
    """Refuse sites that have not as many coordinates as the clients."""
    if sites.shape[1] != dimensions:
        raise ValueError(f"sites has {sites.shape[1]} columns, but data has {dimensions}")


def aligned(series: Any, labels: Any, name: str, kind: str) -> Any:
    """A pandas Series in the order of `labels`; anything else as it is."""
    series = native(series)
    if labels is None or not is_instance(series, "pandas", "Series") or series.index.equals(labels):
        return series
    for index, owner in ((series.index, name), (labels, f"the {kind}s")):
        if index.has_duplicates:
            twice = index[index.duplicated()][0]
            raise ValueError(f"{name} cannot be aligned by label: {twice!r} repeats in {owner}")
    lacking = labels[~labels.isin(series.index)].tolist()
    if lacking:
        fault = f"{name} has no value for {kind} {lacking[0]!r}"
        raise ValueError(f"{fault}; a Series is aligned by label")
    unknown = series.index[~series.index.isin(labels)].tolist()
    if unknown:
        raise ValueError(f"{name} has the label {unknown[0]!r}, which is no {kind}")
    return series.reindex(labels)


def amounts(
    value: Any, name: str, size: int, kind: str, first_row: int = 0, most: float = _FINITE
) -> Floats:
    """A copy of `value` as one number >= 0 per client or site, which is finite unless `most` is not."""
    array = numeric(value, name).astype(np.float64)
    if array.shape != (size,):
        raise ValueError(f"{name} must hold one value per {kind} ({size}), not shape {array.shape}")
    if (at := first(~((array >= 0) & (array <= most)))) is not None:
        found = "NaN" if np.isnan(array[at]) else f"{array[at]:g}"
        rule = "at least 0" if most == math.inf else "finite and not negative"
        raise ValueError(f"{name}[{at + first_row}] is {found}; it must be {rule}")
    return array


def one_or_each(
    value: Any, name: str, size: int, kind: str, labels: Any, most: float = _FINITE
) -> Floats:
    """`amounts`, of which one number may stand for all. A Series is aligned with the `labels`."""
    given = numeric(aligned(value, labels, name, kind), name)
    if given.ndim == 0 and most == math.inf:
        real_number(given.item(), name, 0, most, "at least 0")
    elif given.ndim == 0:
        real_number(float(given), name, 0, most, "finite and not negative")
    return amounts(given if given.ndim else np.full(size, given), name, size, kind, most=most)


def demand(weights: Any, n: int, labels: Any) -> Floats:
    """The checked weights. `labels` is the pandas index of the clients, or None."""
    if weights is None:
        return np.ones(n)
    return amounts(aligned(weights, labels, "weights", "client"), "weights", n, "client")


def opening_costs(value: Any, m: int, labels: Any) -> Floats:
    """The checked opening costs, one per site. `labels` is the sites' pandas index, or None."""
    return one_or_each(value, "opening_costs", m, "site", labels)
