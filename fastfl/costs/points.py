"""Distances computed from coordinates as they are needed, and pruned with a k-d tree."""

from functools import cached_property
from typing import Any

import numpy as np

from fastfl.arrays import Array, Floats, Ints
from fastfl.costs import metrics
from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense
from fastfl.costs.swept import Swept
from fastfl.kernels import tree
from fastfl.kernels.curve import curve_order
from fastfl.kernels.jit import run
from fastfl.kernels.metrics import MATRIX_TILE, PLAIN, SQUARES, Metric, fill_matrix, take_axes
from fastfl.kernels.sources import Cloud
from fastfl.kernels.sweep import Reach, fill_reach
from fastfl.machine import fits

FEW_DIMENSIONS = 9
_MATRIX_BYTES = 1 << 31
_MATRIX_PACE = 1e10  # operations per second


class PointSet:
    """Embedded points, with the tree over them built on first use; a `rough` one serves few queries."""

    def __init__(self, points: Floats, in_order: bool = False, rough: bool = False) -> None:
        self.points, self.in_order = points, in_order
        self._order = curve_order if rough else tree.spatial_order

    @cached_property
    def index(self) -> tuple[Floats, Floats, Ints]:
        """The axes, boxes and order of a `Cloud` whose columns are these points."""
        order = np.arange(len(self.points)) if self.in_order else self._order(self.points)
        return *tree.build(self.points, order), order

    def take(self, rows: Ints | None) -> "PointSet":
        """These rows, or all."""
        return self if rows is None else PointSet(self.points.take(rows, axis=0))


def _lean(x: Floats, y: Floats) -> tuple[Array, Array]:
    """`x` and `y` without constant axes, as float32 if they are small whole numbers such as pixels."""
    sets = [x] if x is y else [x, y]
    low, high = np.min([p.min(0) for p in sets], 0), np.max([p.max(0) for p in sets], 0)
    small = low.min() > -256 and high.max() < 256
    kind = np.float32 if small and all(_is_whole(p) for p in sets) else np.float64
    axes, lean = np.flatnonzero(low < high), []
    for points in sets:  # each row starts on a cache line, and zeros fill its last one
        width = 16 * (len(axes) // 16 + 1)
        flat = np.zeros(len(points) * width + 16, kind)
        skip = -flat.ctypes.data % 64 // flat.itemsize
        lean.append(flat[skip : skip + len(points) * width].reshape(-1, width))
        run(take_axes, len(points), points.size, points, axes, lean[-1])
    return lean[0], lean[-1]


def _is_whole(points: Floats) -> bool:
    bands = (points[top : top + 64] for top in range(0, len(points), 64))
    return all((np.floor(band) == band).all() for band in bands)


class Points(Swept):
    """A built-in metric between two sets of points."""

    def __init__(self, clients: PointSet, sites: PointSet, metric: Metric, rounding: float) -> None:
        self.clients, self.sites, self.metric, self.rounding = clients, sites, metric, rounding
        self.n, self.m = len(clients.points), len(sites.points)
        self.dimensions = clients.points.shape[1]

    @classmethod
    def between(cls, clients: Floats, sites: Floats, name: str, squared: bool = False) -> "Points":
        """The built-in metric `name` between finite points, which keep their order."""
        rows = PointSet(metrics.embed(clients, name, "data"))
        columns = rows if sites is clients else PointSet(metrics.embed(sites, name, "sites"))
        return cls(rows, columns, metrics.formula(name, squared), metrics.rounding_of(name))

    @cached_property
    def source(self) -> Any:
        return Cloud(self.clients.points, *self.sites.index, self.metric)

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Points":
        rows = self.clients.take(clients)
        same = sites is clients and self.symmetric
        return Points(rows, rows if same else self.sites.take(sites), self.metric, self.rounding)

    def _transpose(self) -> "Points":
        return Points(self.sites, self.clients, self.metric, self.rounding)

    @property
    def symmetric(self) -> bool:
        return self.sites is self.clients

    @property
    def column_order(self) -> Ints | None:
        return None if self.sites.in_order else self.sites.index[2]

    def privacy(self) -> Floats:
        # Each distance is a power of a true metric, so the triangle inequality holds up to a factor.
        power = (1 + (self.metric[:2] == (SQUARES, PLAIN))) * (1 + self.metric.squared)
        apart = Points(self.clients, self.clients, self.metric, 0.0).nearest().far
        return apart * (1 - 1e-6) / 2**power

    def greatest(self) -> Floats:
        both = (self.clients.points, self.sites.points)
        extent = float(max(p.max() for p in both) - min(p.min() for p in both))
        across = 2 * self.dimensions * self.metric.scale * max(extent, 1.0) ** 2
        return np.full(self.n, across**2 if self.metric.squared else across)

    @property
    def work(self) -> float:
        return float(self.n) * (self.m + 64) * self.dimensions / 3

    def _tiling(self, rows: Ints, radius: Floats) -> tuple[int, Reach]:
        boxes = tree.build(self.clients.points, rows)[1]
        reach = Reach(boxes, np.empty(len(rows)), np.full(len(boxes), -1.0))
        fill_reach(self.metric, radius, reach)
        # Wide tiles spread the cost of a visit; narrow ones waste fewer pairs at a ball's rim.
        spread = np.zeros(self.n)
        spread[rows] = radius
        per_client = self.pairs_within(spread) / len(rows) if self.m > 1024 else 0
        span = 64 if per_client < 600 or self.dimensions > 200 else 128 if per_client < 3e3 else 256
        return span, reach

    def matrix(self) -> Floats:
        """All the distances."""
        out, mirror = np.empty((self.n, self.m)), self.symmetric
        arguments = (self.metric, *_lean(self.clients.points, self.sites.points), mirror, out)
        run(fill_matrix, -(-self.n // MATRIX_TILE), self.work / 4, *arguments)
        return out

    def fastest(self, seconds: float = np.inf) -> Costs:
        """These distances as a matrix, if a tree cannot prune them and the matrix is modest.

        Building it cannot be cut short, so it must also be likely to take less than `seconds`.
        """
        size = 8 * self.n * self.m
        if self.dimensions <= FEW_DIMENSIONS or size > _MATRIX_BYTES or not fits(2 * size):
            return self
        if self.work > _MATRIX_PACE * seconds:
            return self
        dense = Dense.checked(self.matrix(), False)
        dense.rounding = self.rounding
        return dense
