"""Distances for the checks, from NumPy and SciPy alone."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fastfl.inputs import checks, matrices
from fastfl.runtime.arrays import Array, Floats, Ints

_BLOCK = 1 << 17  # distances in one temporary, which so stays in cache
_NORMS = {"euclidean": 2, "sqeuclidean": 2, "cityblock": 1, "chebyshev": np.inf, "cosine": 2}
_ALIASES = {"l2": "euclidean", "l1": "cityblock", "manhattan": "cityblock"}
_RADII = {
    "great_circle": 6371.0088,
    "great_circle_m": 6_371_008.8,
    "great_circle_miles": 6_371_008.8 / 1609.344,
    "great_circle_ft": 6_371_008.8 / 0.3048,
    "haversine": 1.0,
}
# SciPy scales these by the points of each call, so they cannot be computed in blocks.
_SCALED = ("seuclidean", "se", "s", "mahalanobis", "mahal", "mah")
_FEW_AXES = 12  # in which a k-d tree finds the sites near a group
_GROUP = 64  # clients that lie together, and share one search
_ROWS = 256  # of a matrix product, or of a stored matrix, at once
_DOUBT = 1e-6  # the share by which a search looks further than it must
_CANCELLED = 1e-3  # the share of two rows' norms below which a product has lost too many digits
_MOST_DENSE = 1 << 24  # numbers, up to which sparse features are simply made dense


class Distances(ABC):
    """Blocks of the matrix. `noise` is the absolute error of an entry, and `tolerance` the relative."""

    n: int
    m: int
    noise = 0.0
    tolerance = 1e-9
    is_whole = False
    """Whether every entry is known to be a whole number."""
    is_stored = False
    """Whether the entries were given, so that no other formula can have rounded them otherwise."""

    @abstractmethod
    def block(self, rows: Ints, columns: Ints) -> Floats:
        """A new array of these distances."""

    def groups(self, rows: Ints, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
        """All `rows` in groups, each with at least the sites within `radius[j]` of a member `j`."""
        for at in range(0, len(rows), _ROWS):
            yield rows[at : at + _ROWS], np.arange(self.m)

    def blocks(
        self, rows: Ints, columns: Ints, radius: Floats | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows, columns and distances that make up this block. Beyond `radius[j]` any may be infinite."""
        width = min(max(len(columns), 1), _BLOCK // min(max(len(rows), 1), _ROWS))
        for top in range(0, len(rows), _BLOCK // width):
            some = rows[top : top + _BLOCK // width]
            for left in range(0, len(columns), width):
                across = columns[left : left + width]
                yield some, across, self.block(some, across)

    def values(self) -> Iterator[Floats]:
        """Every finite distance, and perhaps infinite ones."""
        return (block for *_, block in self.blocks(np.arange(self.n), np.arange(self.m)))


class _Matrix(Distances):
    is_stored = True

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.n, self.m = matrix.shape

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self.matrix[np.ix_(rows, columns)].astype(np.float64)


class _StoredPairs(Distances):
    is_stored = True

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix.tocsr(copy=True)
        self.matrix.data = matrices.without_noise(self.matrix.data)
        self.n, self.m = matrix.shape

    def block(self, rows: Ints, columns: Ints) -> Floats:
        stored = self.matrix[rows][:, columns].tocoo()
        dense = np.full(stored.shape, np.inf)
        dense[stored.row, stored.col] = stored.data
        return dense

    def groups(self, rows: Ints, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
        for at in range(0, len(rows), _GROUP):
            yield rows[at : at + _GROUP], np.unique(self.matrix[rows[at : at + _GROUP]].indices)

    def values(self) -> Iterator[Floats]:
        yield self.matrix.data


class _AnyMetric(Distances):
    def __init__(self, points: Floats, sites: Floats, metric: Any) -> None:
        self.points = points
        self.sites = sites
        self.metric = metric
        self.n = len(points)
        self.m = len(sites)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        from scipy.spatial.distance import cdist

        distances = cdist(self.points[rows], self.sites[columns], self.metric)
        if isinstance(self.metric, str):  # SciPy's formulas can round a zero to just below it
            distances[(distances < 0) & (distances > -1e-12)] = 0.0
        return distances


def _lengths(table: Any, norm: int) -> Floats:
    """Each row's sum of squares, or of absolute values."""
    return np.asarray((table * table if norm == 2 else abs(table)).sum(axis=1)).ravel()


def _placed(table: Any, metric: str) -> Any:
    """Points whose straight lengths give the metric."""
    if metric in _RADII:
        north, east = (table if metric == "haversine" else np.radians(table)).T
        return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    if metric != "cosine":
        return table
    for norm in (1, 2):  # the first keeps squares from underflowing
        table = table * (_lengths(table, norm) ** (-1 / norm))[:, None]
    return table.tocsr() if checks.is_sparse(table) else table


class _Space(Distances):
    """A metric that rises with the straight length between two points."""

    def __init__(self, points: Any, sites: Any, metric: str) -> None:
        self.metric = metric
        self.norm = _NORMS.get(metric, 2)
        self.points = _placed(points, metric)
        self.sites = self.points if sites is points else _placed(sites, metric)
        self.n = points.shape[0]
        self.m = sites.shape[0]
        self.noise = 1e-15 * _RADII.get(metric, 1.0 if metric == "cosine" else 0.0)
        if metric in _RADII:
            self.tolerance = 2e-8  # antipodes lose half the digits

    def _of_squares(self, squares: Floats) -> Floats:
        """The distances at these squared lengths, which are overwritten. Whole squares stay whole."""
        if self.metric in ("cosine", "sqeuclidean"):
            return np.multiply(squares, 0.5 if self.metric == "cosine" else 1.0, out=squares)
        lengths = np.sqrt(squares, out=squares)
        if self.metric in _RADII:
            lengths *= 0.5
            np.arcsin(np.minimum(lengths, 1.0, out=lengths), out=lengths)
            lengths *= 2 * _RADII[self.metric]
        return lengths

    def _as_lengths(self, distances: Floats) -> Floats:
        if self.metric in _RADII:
            return 2 * np.sin(np.minimum(distances / _RADII[self.metric], np.pi) / 2)
        if self.metric in ("cosine", "sqeuclidean"):
            return np.sqrt(distances * (2.0 if self.metric == "cosine" else 1.0))
        return distances

    def block(self, rows: Ints, columns: Ints) -> Floats:
        from scipy.spatial.distance import cdist

        ends = (self.points[rows], self.sites.take(columns, axis=0))
        if self.norm == 2:
            return self._of_squares(cdist(*ends, "sqeuclidean"))
        return cdist(*ends, self.metric)

    def groups(self, rows: Ints, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
        from scipy.spatial import KDTree

        if self.points.shape[1] > _FEW_AXES:
            yield from super().groups(rows, radius)
            return
        reach = self._as_lengths(radius + 1e3 * self.noise)
        leaves = _leaves(KDTree(self.sites, _GROUP))
        middles, spans = zip(*(self._ball(self.sites[leaf], 0.0) for leaf in leaves), strict=True)
        middle_of = np.array(middles)
        span_of = np.array(spans)
        for leaf in _leaves(KDTree(self.points[rows], _GROUP)):
            middle, span = self._ball(self.points[rows[leaf]], reach[rows[leaf]])
            apart = np.linalg.norm(middle_of - middle, self.norm, axis=1)
            near = np.flatnonzero(apart <= (span + span_of) * (1 + _DOUBT))
            yield rows[leaf], np.concatenate([rows[:0], *(leaves[at] for at in near)])

    def _ball(self, points: Floats, reach: Floats | float) -> tuple[Floats, float]:
        """A centre and a radius that take in all that lies within `reach` of these points."""
        middle = points.mean(axis=0)
        return middle, float((np.linalg.norm(points - middle, self.norm, axis=1) + reach).max())


def _leaves(tree: Any) -> list[Ints]:
    nodes = [tree.tree]
    leaves = []
    while nodes:
        node = nodes.pop()
        if hasattr(node, "less"):
            nodes += [node.greater, node.less]
        else:
            leaves.append(node.idx)
    return leaves


class _Products(_Space):
    """Euclidean lengths in many dimensions, dense or sparse; from differences where products cancel."""

    @cached_property
    def _squares(self) -> tuple[Floats, Floats]:
        return _lengths(self.points, 2), _lengths(self.sites, 2)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        a = self.points[rows]
        b = self.sites[columns]
        products = a @ b.T
        norms = self._squares[0][rows, None] + self._squares[1][columns]
        squares = norms - 2 * (products.toarray() if checks.is_sparse(products) else products)
        doubtful = squares < _CANCELLED * norms
        if checks.is_sparse(a) or doubtful.sum() <= len(rows) + len(columns):
            j, i = np.nonzero(doubtful)
            squares[j, i] = _lengths(a[j] - b[i], 2)
            return self._of_squares(squares)
        return super().block(rows, columns)


class _SparseRows(Distances):
    """Any metric to which columns of zeros make no difference, on the columns that a block uses."""

    def __init__(self, points: Any, sites: Any, metric: str) -> None:
        self.points = points
        self.sites = sites
        self.metric = metric
        self.n = points.shape[0]
        self.m = sites.shape[0]

    def block(self, rows: Ints, columns: Ints) -> Floats:
        from scipy.spatial.distance import cdist

        a = self.points[rows]
        b = self.sites[columns]
        used = np.union1d(np.append(a.indices, 0), b.indices)
        distances = cdist(a[:, used].toarray(), b[:, used].toarray(), self.metric)
        return distances * (len(used) / a.shape[1] if self.metric == "hamming" else 1.0)


class _Within(Distances):
    def __init__(self, whole: Distances, reach: Floats, flat: bool) -> None:
        self.whole = whole
        self.reach = reach
        self.flat = flat
        self.n = whole.n
        self.m = whole.m

    def _cut(self, rows: Ints, block: Floats) -> Floats:
        allowed = (block <= self.reach[rows, None]) & (block < np.inf)
        return np.where(allowed, 0.0 if self.flat else block, np.inf)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self._cut(rows, self.whole.block(rows, columns))

    def blocks(
        self, rows: Ints, columns: Ints, radius: Floats | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        for some, across, block in self.whole.blocks(
            rows, columns, self.reach if radius is None or self.flat else radius
        ):
            yield some, across, self._cut(some, block)

    def groups(self, rows: Ints, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
        return self.whole.groups(rows, self.reach if self.flat else np.minimum(radius, self.reach))

    def values(self) -> Iterator[Floats]:
        for group, near in self.groups(np.arange(self.n), self.reach):
            yield from (block for *_, block in self.blocks(group, near))


def within(source: Distances, reach: Floats | None, flat: bool) -> Distances:
    """`source` with infinity beyond each client's `reach` and, if `flat`, 0 up to it."""
    return source if reach is None else _Within(source, reach, flat)


def _of_features(data: Any, sites: Any, metric: Any) -> Distances:
    stays_sparse = metric in (*_NORMS, "jaccard", "hamming") and checks.is_sparse(data)
    if stays_sparse and data.shape[0] * data.shape[1] > _MOST_DENSE:
        points = checks.sparse_coordinates(data, "data")
        sites = points if sites is None else checks.sparse_coordinates(sites, "sites")
        return (_Products if _NORMS.get(metric) == 2 else _SparseRows)(points, sites, metric)
    points, sites = (t.toarray() if checks.is_sparse(t) else t for t in (data, sites))
    points = checks.coordinates(points, "data")
    sites = points if sites is None else checks.coordinates(sites, "sites")
    if _NORMS.get(metric) == 2 and points.shape[1] > _FEW_AXES:
        return _Products(points, sites, metric)
    if metric in _NORMS or metric in _RADII:
        return _Space(points, sites, metric)
    source = _AnyMetric(points, sites, metric)
    if str(getattr(metric, "__name__", metric)).lower().removeprefix("test_") in _SCALED:
        return _Matrix(source.block(np.arange(source.n), np.arange(source.m)))
    return source


def distances_of(data: Any, metric: Any, sites: Any) -> Distances:
    """The distances that these arguments of a solver state."""
    if metric != "precomputed":
        return _of_features(data, sites, _ALIASES.get(metric, metric))
    if checks.is_sparse(data):
        return _StoredPairs(data)
    return _Matrix(matrices.without_noise(checks.table(data, "data")))
