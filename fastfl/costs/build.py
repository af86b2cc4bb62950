"""From the caller's `data`, `metric` and `sites` to a source of distances."""

from typing import Any

import numpy as np

from fastfl import checks
from fastfl.arrays import Array, Ints
from fastfl.costs import metrics
from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense, bad_cost
from fastfl.costs.points import Points, PointSet
from fastfl.costs.sparse import Sparse
from fastfl.costs.tiled import Tiled
from fastfl.inputs import matrices
from fastfl.kernels.jit import run
from fastfl.kernels.lists import from_csr
from fastfl.kernels.rows import take_rows
from fastfl.kernels.tree import spatial_order
from fastfl.machine import fits, require_memory

_SMALL_BYTES = 1 << 20
_FEW_DIMENSIONS = 9
_NO_MATRIX = f"use a built-in metric ({', '.join(metrics.BUILT_IN)}), which needs no matrix"


def sparse_costs(matrix: Any, squared: bool, name: str = "data") -> Sparse:
    """The stored entries of a SciPy matrix, zeros included."""
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    if rows.nnz != matrix.nnz:
        stored = matrix.tocoo()
        keys, counts = np.unique(
            stored.row * np.int64(rows.shape[1]) + stored.col, return_counts=True
        )
        row, column = divmod(int(keys[counts.argmax()]), rows.shape[1])
        raise ValueError(f"{name} stores row {row}, column {column} more than once; keep one entry")
    values = matrices.without_noise(checks.numeric(rows.data, name))
    for at in np.flatnonzero(~(values >= 0))[:1]:
        row = int(np.searchsorted(rows.indptr, at, "right")) - 1
        raise bad_cost(name, row, rows.indices[at], values[at])
    costs = Sparse(from_csr(rows.indptr, rows.indices, values), rows.shape[1])
    if values.max(initial=0) == np.inf:
        costs = Sparse(costs.lists(np.full(costs.n, np.inf)), costs.m)
    if squared:
        with np.errstate(all="ignore"):
            np.square(costs.source.value, out=costs.source.value)
    return costs


def _is_mapped(array: Any) -> bool:
    return array is not None and (
        isinstance(array, np.memmap) or _is_mapped(getattr(array, "base", None))
    )


def _is_symmetric(matrix: Array) -> bool:
    n, step = len(matrix), 256
    return matrix.shape == (n, n) and all(
        np.array_equal(matrix[a : a + step, b : b + step], matrix[b : b + step, a : a + step].T)
        for a in range(0, n, step)
        for b in range(a, n, step)
    )


def dense_costs(matrix: Array, squared: bool, name: str = "data") -> Dense:
    """`matrix` in place if it is float32 or float64, and otherwise converted."""
    usable = matrix.dtype in (np.float32, np.float64) and matrix.flags.aligned
    if not usable or any(s < 0 or s % matrix.itemsize for s in matrix.strides):
        narrow = matrix.itemsize <= 2 or (matrix.dtype.kind == "f" and matrix.itemsize == 4)
        kind = np.dtype(np.float32 if narrow else np.float64)
        what = f"converting {name} from {matrix.dtype} to {kind}"
        require_memory(
            kind.itemsize * matrix.size, what, "store it as float32, which needs no copy"
        )
        matrix = np.array(matrix, kind, order="C")
    elif not matrix.flags.c_contiguous:
        # Rows are read whole, so a matrix stored by column is much slower in place.
        spare = matrix.itemsize == 8 and not _is_mapped(matrix) and fits(4 * matrix.nbytes)
        if matrix.flags.f_contiguous and _is_symmetric(matrix):
            matrix = matrix.T
        elif matrix.nbytes <= _SMALL_BYTES or (spare and matrix.strides[1] != matrix.itemsize):
            matrix = np.ascontiguousarray(matrix)
    try:
        return Dense.checked(matrix, squared, name)
    except ValueError:  # looking for noise only now spares a sound matrix a pass
        return Dense.checked(matrices.without_noise(matrix), squared, name)


def _through_matrix(clients: Array, sites: Array, metric: Any, squared: bool) -> Dense:
    from scipy.spatial.distance import cdist

    label = getattr(metric, "__name__", metric)
    size = f"metric={label!r} on {len(clients):,} x {len(sites):,} points"
    require_memory(8.0 * len(clients) * len(sites), size, _NO_MATRIX)
    try:
        matrix = cdist(clients, sites, metric)
    except ValueError as error:
        if callable(metric):
            raise
        known = ", ".join(("precomputed", *metrics.BUILT_IN))
        raise ValueError(
            f"metric={metric!r} cannot be used ({error}); choose {known} or a SciPy metric"
        ) from None
    if isinstance(metric, str):  # SciPy's formulas can round a zero to just below it
        matrix[(matrix < 0) & (matrix > -1e-12)] = 0.0
    return Dense.checked(matrix, squared, f"the matrix from metric={label!r}")


def _dense_points(value: Any, name: str) -> Array:
    if checks.is_sparse(value):
        instead = 'pass fewer features, or distances with metric="precomputed"'
        require_memory(16.0 * value.shape[0] * value.shape[-1], f"making {name} dense", instead)
        value = value.toarray()
    return checks.coordinates(value, name)


def _in_tree_order(points: Array, brief: bool) -> tuple[PointSet, Ints | None]:
    if points.shape[1] > _FEW_DIMENSIONS:
        return PointSet(points, in_order=True), None
    if brief:
        return PointSet(points, rough=points.shape[1] == 3), None
    order, ordered = spatial_order(points), np.empty_like(points)
    run(take_rows, len(points), points.size, points, order, ordered)
    return PointSet(ordered, in_order=True), order


def _source(clients: PointSet, sites: PointSet, name: str, squared: bool) -> Points:
    formula, rounding = metrics.formula(name, squared), metrics.rounding_of(name)
    if clients.points.shape[1] > _FEW_DIMENSIONS:
        return Tiled(clients, sites, formula, max(rounding, 1e-11))
    return Points(clients, sites, formula, rounding)


def between(clients: Array, sites: Array, name: str, squared: bool = False) -> Points:
    """The built-in metric `name` between finite points, which keep their order."""
    rows = PointSet(metrics.embed(clients, name, "data"))
    columns = rows if sites is clients else PointSet(metrics.embed(sites, name, "sites"))
    return _source(rows, columns, name, squared)


def build(
    data: Any, metric: Any, sites: Any, squared: bool, brief: bool
) -> tuple[Costs, Ints | None, Ints | None]:
    """The source, and the caller's numbers for its clients and sites if it has reordered them.

    A `brief` solve makes too few queries to repay reordering, or a good tree.
    """
    if metric == "precomputed":
        if checks.is_sparse(data):
            checks.require_table(data.shape, "data")
            return sparse_costs(data, squared), None, None
        return dense_costs(checks.table(data, "data"), squared), None, None
    clients = _dense_points(data, "data")
    places = clients if sites is None else _dense_points(sites, "sites")
    if places.shape[1] != clients.shape[1]:
        raise ValueError(f"sites has {places.shape[1]} columns, but data has {clients.shape[1]}")
    if sites is None:
        matrices.warn_if_distances(clients)
    if (name := metrics.built_in(metric)) is None:
        return _through_matrix(clients, places, metric, squared), None, None
    rows, client_ids = columns, site_ids = _in_tree_order(
        metrics.embed(clients, name, "data"), brief
    )
    if sites is not None:
        columns, site_ids = _in_tree_order(metrics.embed(places, name, "sites"), brief)
    return _source(rows, columns, name, squared), client_ids, site_ids
