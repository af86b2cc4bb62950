"""The source that suits each kind of checked input."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs import metrics
from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense
from fastfl.costs.points import Points, PointSet
from fastfl.costs.sparse import Sparse, listed
from fastfl.costs.tiled import Tiled
from fastfl.kernels.lists import from_csr
from fastfl.kernels.rows import take_rows
from fastfl.kernels.tree import spatial_order
from fastfl.runtime.arrays import Array, Ints
from fastfl.runtime.machine import fits, require_memory
from fastfl.runtime.threads import run

_SMALL_BYTES = 1 << 20  # a matrix of which a copy costs nothing
_SPARE_COPIES = 4  # that must fit before a larger one is copied just for speed
_FEW_DIMENSIONS = 9  # beyond which a k-d tree prunes too little to beat a matrix product
_TILE_ROUNDING = 1e-11  # products lose more digits than differences do
_SYMMETRY_BLOCK = 256  # two of which stay in cache
_NO_MATRIX = f"use a built-in metric ({', '.join(metrics.BUILT_IN)}), which needs no matrix"


class Source(NamedTuple):
    """Distances, and the caller's numbers for their clients and sites if those were reordered."""

    costs: Costs
    client_ids: Ints | None = None
    site_ids: Ints | None = None


def sparse_costs(rows: Any, squared: bool) -> Costs:
    """The finite stored entries of a CSR matrix, zeros included. It may be overwritten."""
    costs: Costs = Sparse(from_csr(rows.indptr, rows.indices, rows.data), rows.shape[1])
    if rows.data.max(initial=0) == np.inf:
        costs = listed(costs, np.full(costs.n, np.inf))
    if squared:
        with np.errstate(all="ignore"):
            np.square(costs.source.value, out=costs.source.value)
    return costs


def _is_mapped(array: Any) -> bool:
    if array is None:
        return False
    return isinstance(array, np.memmap) or _is_mapped(getattr(array, "base", None))


def _is_symmetric(matrix: Array) -> bool:
    n = len(matrix)
    step = _SYMMETRY_BLOCK
    return matrix.shape == (n, n) and all(
        np.array_equal(matrix[a : a + step, b : b + step], matrix[b : b + step, a : a + step].T)
        for a in range(0, n, step)
        for b in range(a, n, step)
    )


def _converted(matrix: Array) -> Array:
    narrow = matrix.itemsize <= 2 or (matrix.dtype.kind == "f" and matrix.itemsize == 4)
    kind = np.dtype(np.float32 if narrow else np.float64)
    what = f"converting data from {matrix.dtype} to {kind}"
    require_memory(kind.itemsize * matrix.size, what, "store it as float32, which needs no copy")
    return np.array(matrix, kind, order="C")


def _by_row(matrix: Array) -> Array:
    """Rows are read whole, so a matrix stored by column is much slower in place."""
    if matrix.flags.f_contiguous and _is_symmetric(matrix):
        return matrix.T
    spare = matrix.itemsize == 8 and not _is_mapped(matrix) and fits(_SPARE_COPIES * matrix.nbytes)
    if matrix.nbytes <= _SMALL_BYTES or (spare and matrix.strides[1] != matrix.itemsize):
        return np.ascontiguousarray(matrix)
    return matrix


def dense_costs(matrix: Array, squared: bool) -> Costs:
    """`matrix` in place if it is float32 or float64, and otherwise converted."""
    usable = matrix.dtype in (np.float32, np.float64) and matrix.flags.aligned
    if not usable or any(stride < 0 or stride % matrix.itemsize for stride in matrix.strides):
        matrix = _converted(matrix)
    elif not matrix.flags.c_contiguous:
        matrix = _by_row(matrix)
    return Dense.checked(matrix, squared)


def _through_matrix(clients: Array, sites: Array, metric: Any, squared: bool) -> Costs:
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
        fault = f"metric={metric!r} cannot be used ({error})"
        raise ValueError(f"{fault}; choose {known} or a SciPy metric") from None
    if isinstance(metric, str):  # SciPy's formulas can round a zero to just below it
        matrix[(matrix < 0) & (matrix > -1e-12)] = 0.0
    return Dense.checked(matrix, squared, f"the matrix from metric={label!r}")


def _in_tree_order(points: Array, few_queries: bool) -> tuple[PointSet, Ints | None]:
    if points.shape[1] > _FEW_DIMENSIONS:
        return PointSet(points, in_order=True), None
    if few_queries:
        return PointSet(points, z_order=points.shape[1] == 3), None
    order = spatial_order(points)
    ordered = np.empty_like(points)
    run(take_rows, len(points), points.size, points, order, ordered)
    return PointSet(ordered, in_order=True), order


def _between_sets(clients: PointSet, sites: PointSet, name: str, squared: bool) -> Points:
    formula = metrics.formula(name, squared)
    rounding = metrics.rounding_of(name)
    if clients.points.shape[1] > _FEW_DIMENSIONS:
        return Tiled(clients, sites, formula, max(rounding, _TILE_ROUNDING))
    return Points(clients, sites, formula, rounding)


def between(clients: Array, sites: Array, name: str, squared: bool = False) -> Points:
    """The built-in metric `name` between finite points, which keep their order."""
    rows = PointSet(metrics.embed(clients, name, "data"))
    columns = rows if sites is clients else PointSet(metrics.embed(sites, name, "sites"))
    return _between_sets(rows, columns, name, squared)


def point_costs(
    clients: Array,
    sites: Array | None,
    metric: str | Callable[..., float],
    squared: bool,
    few_queries: bool,
) -> Source:
    """Any metric between finite points; without `sites`, the clients are the sites."""
    name = metrics.built_in(metric)
    if name is None:
        return Source(
            _through_matrix(clients, clients if sites is None else sites, metric, squared)
        )
    rows, client_ids = _in_tree_order(metrics.embed(clients, name, "data"), few_queries)
    if sites is None:
        return Source(_between_sets(rows, rows, name, squared), client_ids, client_ids)
    columns, site_ids = _in_tree_order(metrics.embed(sites, name, "sites"), few_queries)
    return Source(_between_sets(rows, columns, name, squared), client_ids, site_ids)
