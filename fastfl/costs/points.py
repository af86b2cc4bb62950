"""Distances computed from coordinates as they are needed, and pruned with a k-d tree."""

from functools import cached_property
from typing import Any

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.costs.base import Costs
from fastfl.costs.packing import Packing, fill
from fastfl.costs.swept import Swept
from fastfl.kernels import tree
from fastfl.kernels.curve import curve_order
from fastfl.kernels.metrics import PLAIN, SQUARES, Metric
from fastfl.kernels.sources import Cloud
from fastfl.kernels.sweep import Reach, fill_reach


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


class Points(Swept):
    """A built-in metric between two sets of points."""

    pruned = True
    """Whether a tree spares most pairs."""

    def __init__(self, clients: PointSet, sites: PointSet, metric: Metric, rounding: float) -> None:
        self.clients, self.sites, self.metric, self.rounding = clients, sites, metric, rounding
        self.n, self.m = len(clients.points), len(sites.points)
        self.dimensions = clients.points.shape[1]

    def _with(self, clients: PointSet, sites: PointSet) -> "Points":
        return type(self)(clients, sites, self.metric, self.rounding)

    def among(self, points: PointSet) -> "Points":
        """The distances from these clients, or these sites, to each other."""
        return self._with(points, points)

    @cached_property
    def source(self) -> Any:
        return Cloud(self.clients.points, *self.sites.index, self.metric)

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Points":
        rows = self.clients.take(clients)
        same = sites is clients and self.symmetric
        return self._with(rows, rows if same else self.sites.take(sites))

    def _transpose(self) -> "Points":
        return self._with(self.sites, self.clients)

    @property
    def symmetric(self) -> bool:
        return self.sites is self.clients

    @property
    def column_order(self) -> Ints | None:
        return None if self.sites.in_order else self.sites.index[2]

    def privacy(self) -> Floats:
        # Each distance is a power of a true metric, so the triangle inequality holds up to a factor.
        power = (1 + (self.metric[:2] == (SQUARES, PLAIN))) * (1 + self.metric.squared)
        apart = self.among(self.clients).nearest().far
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
        span = 64 if per_client < 600 else 128 if per_client < 3e3 else 256
        return span, reach

    @cached_property
    def packing(self) -> Packing:
        """How the tile kernel takes these points."""
        return Packing.of(self.clients.points, self.sites.points)

    def matrix(self) -> Floats:
        """All the distances."""
        x = self.packing.packed(self.clients.points)
        y = x if self.symmetric else self.packing.packed(self.sites.points)
        return fill(self.metric, x, y, np.empty((self.n, self.m)))

    def fastest(self, seconds: float = np.inf) -> Costs:
        """These distances as a matrix, if a tree cannot prune them and the matrix is modest.

        Building it cannot be cut short, so it must also be likely to take less than `seconds`.
        """
        return self
