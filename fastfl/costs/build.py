"""The source that suits each kind of checked input."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs import bits, metrics, sparse_features
from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense
from fastfl.costs.functions import Function
from fastfl.costs.geometry.points import TINY_PAIRS, Points, PointSet
from fastfl.costs.geometry.tiled import Tiled
from fastfl.costs.sparse import Sparse, listed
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
# Sparse features are made dense if they are no more than this many, or fill more than this share.
_FEW_FEATURES = 256
_FILLED = 0.2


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


def between_embedded(clients: Array, sites: Array, name: str, squared: bool) -> Points:
    """As `between`, for places in the space that `metrics.embed` leads to."""
    return _between_sets(PointSet(clients), PointSet(sites), name, squared)


def set_costs(clients: Array, sites: Array, metric: Any, squared: bool) -> Costs | None:
    """Packed bits, if the metric is one for sets and both tables hold only zeros and ones."""
    tables = [clients] if sites is clients else [clients, sites]
    if metric in bits.METRICS and all(map(bits.is_binary, tables)):
        return bits.Bits(clients, sites, metric, squared)
    return None


def feature_costs(clients: Any, sites: Any, metric: Any, squared: bool) -> Costs | None:
    """The source for checked CSR tables, unless they must or had better be made dense."""
    name = metrics.built_in(metric) or metric
    n, width = clients.shape
    if name not in sparse_features.METRICS or width <= _FEW_FEATURES:
        return None
    if clients.nnz > _FILLED * n * width and fits(_SPARE_COPIES * 8 * n * width):
        return None
    if name in bits.METRICS and not ((clients.data == 1).all() and (sites.data == 1).all()):
        return None
    return sparse_features.SparseFeatures(clients, sites, name, squared)


def point_costs(
    clients: Array,
    sites: Array | None,
    metric: str | Callable[..., float],
    squared: bool,
    few_queries: bool,
) -> Source:
    """Any metric between finite points; without `sites`, the clients are the sites."""
    name = metrics.built_in(metric)
    tiny = len(clients) * len(clients if sites is None else sites) <= TINY_PAIRS
    if name is None:
        costs = Function(clients, clients if sites is None else sites, metric, squared)
        return Source(costs.fastest() if tiny else costs)
    few_queries |= tiny
    rows, client_ids = _in_tree_order(metrics.embed(clients, name, "data"), few_queries)
    if sites is None:
        return Source(_between_sets(rows, rows, name, squared), client_ids, client_ids)
    columns, site_ids = _in_tree_order(metrics.embed(sites, name, "sites"), few_queries)
    return Source(_between_sets(rows, columns, name, squared), client_ids, site_ids)
