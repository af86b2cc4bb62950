"""Distances computed from coordinates as they are needed, and pruned with a k-d tree."""

from functools import cached_property
from typing import Any

import numpy as np

from fastfl.costs.base import Costs, closed
from fastfl.costs.contiguous import Contiguous
from fastfl.costs.dense import Dense
from fastfl.costs.geometry.packing import Packing, fill
from fastfl.costs.geometry.point_shortcuts import PointShortcuts
from fastfl.costs.kernels.curve import curve_order
from fastfl.costs.kernels.tiles import Packed
from fastfl.costs.metrics import lengths_of
from fastfl.costs.shortcuts import Shortcuts
from fastfl.kernels import tree
from fastfl.kernels.metrics import ARC, MAXIMUM, PLAIN, SQUARES, Metric, finish_all
from fastfl.kernels.pairs import paired_points
from fastfl.kernels.point_source import PointTree
from fastfl.kernels.sweep import Clients, Prices, Reach, cover_tiles, reach_of
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import lanes_for, run

TINY_PAIRS = 40_000
"""Up to this many pairs a tree does not repay building."""
_WALK = 64  # distances that a walk down the tree costs as much as
# Wide tiles spread the cost of a visit; narrow ones waste fewer pairs at a ball's rim.
_TILE_WIDTHS = ((600, 64), (3000, 128), (np.inf, 256))  # below so many pairs per client, this width
_HAIR = 1 + 1e-13  # widens a reach by more than its conversion can lose
_FEW_SITES = 1024  # for which the narrowest will do


class PointSet:
    """Embedded points, with the tree over them built on first use.

    A tree in `z_order` is quicker to build and slower to search.
    """

    def __init__(self, points: Floats, in_order: bool = False, z_order: bool = False) -> None:
        self.points = points
        self.in_order = in_order
        self.packed: Packed | None = None  # for a source that computes tiles
        self._order = curve_order if z_order else tree.spatial_order

    @cached_property
    def index(self) -> tuple[Floats, Floats, Ints]:
        """The axes, boxes and order of a `PointTree` whose columns are these points."""
        order = np.arange(len(self.points)) if self.in_order else self._order(self.points)
        return *tree.build(self.points, order), order

    def take(self, rows: Ints | None) -> "PointSet":
        """These rows, or all."""
        return self if rows is None else PointSet(self.points.take(rows, axis=0))


class Points(Contiguous):
    """A built-in metric between two sets of points."""

    is_computed = True
    is_pruned = True

    def __init__(self, clients: PointSet, sites: PointSet, metric: Metric, rounding: float) -> None:
        self.clients = clients
        self.sites = sites
        self.metric = metric
        self.rounding = rounding
        self.n = len(clients.points)
        self.m = len(sites.points)
        self.dimensions = clients.points.shape[1]
        self.has_small_cells = self.is_pruned_well = self.dimensions == 3

    def _with(self, clients: PointSet, sites: PointSet) -> "Points":
        return type(self)(clients, sites, self.metric, self.rounding)

    def between_clients(self) -> "Points":
        return self._with(self.clients, self.clients)

    def between_sites(self) -> "Points":
        return self._with(self.sites, self.sites)

    @cached_property
    def source(self) -> Any:
        return PointTree(self.clients.points, *self.sites.index, self.metric)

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

    def fastest(self, seconds: float = np.inf) -> Costs:
        """A tiny instance is quicker as a matrix, and a first call then compiles no tree."""
        if self.n * self.m > TINY_PAIRS:
            return self
        apart = np.abs(self.clients.points[:, None] - self.sites.points)
        apart = apart**2 if self.metric.norm == SQUARES else apart
        raw = apart.max(axis=2) if self.metric.norm == MAXIMUM else apart.sum(axis=2)
        if self.metric.norm == SQUARES and self.metric.curve != ARC:
            return Dense.of_computed(self.metric.of_squares(raw), self.rounding)
        finish_all(self.metric, raw.reshape(-1))
        return Dense.of_computed(raw, self.rounding)

    def shortcuts(self, weights: Floats) -> Shortcuts:
        return PointShortcuts(self, weights)

    def from_places(self, places: Floats) -> "Points":
        """The distances to the sites from other embedded `places`."""
        return self._with(PointSet(places), self.sites)

    def to_places(self, places: Floats) -> "Points":
        """The distances from the clients to other embedded `places`."""
        return self._with(self.clients, PointSet(places))

    def exclusive_radius(self) -> Floats:
        # Each distance is a power of a true metric, so the triangle inequality holds up to a factor.
        apart = self.between_clients().nearest().far
        return apart * (1 - 1e-6) / 2**self.metric.power

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        out = np.empty(len(clients))
        ends = (self.clients.points, clients, self.sites.points, sites)
        run(paired_points, len(clients), len(clients) * self.dimensions, self.metric, *ends, out)
        return out

    def greatest(self) -> Floats:
        both = (self.clients.points, self.sites.points)
        extent = float(max(p.max() for p in both) - min(p.min() for p in both))
        across = 2 * self.dimensions * self.metric.scale * max(extent, 1.0) ** 2
        return np.full(self.n, across**2 if self.metric.squared else across)

    @property
    def work(self) -> float:
        return float(self.n) * (self.m + _WALK) * self.dimensions / 3

    def _tiling(self, rows: Ints, radius: Floats) -> tuple[Any, int, Reach]:
        is_everyone = self.clients.in_order and len(rows) == self.n and (rows[1:] > rows[:-1]).all()
        boxes = self.clients.index[1] if is_everyone else tree.build(self.clients.points, rows)[1]
        reach = reach_of(self.metric, radius, boxes)
        spread = np.zeros(self.n)
        spread[rows] = radius
        per_client = self.pairs_within(spread) / len(rows) if self.m > _FEW_SITES else 0
        return self.source, next(width for most, width in _TILE_WIDTHS if per_client < most), reach

    def sweep(self, clients: Clients) -> Prices:
        if not clients.flat:
            return super().sweep(clients)
        # Only being in reach matters, and that shows before any root or arc is taken.
        norm = self.metric.norm
        raw = Points(self.clients, self.sites, Metric(norm, PLAIN, 1.0, False), self.rounding)
        with np.errstate(over="ignore"):
            reach = lengths_of(self.metric, clients.reach) ** (2 if norm == SQUARES else 1)
        return Contiguous.sweep(raw, clients._replace(reach=closed(reach * _HAIR)))

    def covered(self, radius: Floats, u: Floats) -> Floats:
        rows = np.flatnonzero(u)
        source, span, reach = self._tiling(rows, radius[rows])
        lanes = lanes_for(self.work)
        scratch = (np.empty((lanes, len(rows) + 8), np.int64), np.empty((lanes, span)))
        sums = np.zeros(self.m)
        run(
            cover_tiles,
            -(-self.m // span),
            self.work,
            source,
            rows,
            u[rows],
            reach,
            *scratch,
            sums,
        )
        out = np.empty(self.m)
        out[self.sites.index[2]] = sums
        return out

    @cached_property
    def packing(self) -> Packing:
        """How the tile kernel takes these points."""
        return Packing.of(self.clients.points, self.sites.points)

    def matrix(self) -> Floats:
        """All the distances."""
        x = self.packing.packed(self.clients.points)
        y = x if self.symmetric else self.packing.packed(self.sites.points)
        return fill(self.metric, x, y, np.empty((self.n, self.m)))
