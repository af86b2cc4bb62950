"""Upper bounds on a dual's sums from float32 arithmetic, which is several times as fast.

Every rounding is paid for beforehand by lengthening each client's radius. A rounded coordinate moves a
point by at most 2^-24 of its distance from the origin, and each operation errs by 2^-24 of its result.
Distances are convex in the length, so none within a client's radius errs by more than one at the radius.
"""

import functools
from typing import Any

import numpy as np

from fastfl.costs.geometry.packing import Packing
from fastfl.costs.kernels.narrow import PANEL, Narrow, convert_rows, narrow_sums
from fastfl.costs.kernels.tiles import DEPTH
from fastfl.kernels.metrics import ARC, NORMS, Metric
from fastfl.kernels.sweep import NO_REACH, reach_of
from fastfl.kernels.tree import LEAF
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.threads import run

PACE = 0.3
"""The time of a pair here, over that of an exact sweep."""
_ROUNDING = 2.0**-24
_OTHER_OPERATIONS = 24  # that go into a distance, beside one for each axis
_SUMMING = 1 + 32 * _ROUNDING  # a leaf's sum is about 16 operations deep
_LEAST = 1e-18  # of the points' extent, or of the greatest weight: its square does not underflow
_GREATEST = 1e30  # radius, which keeps a leaf's sum finite
_ARC_SLOPE = 3  # the most at which the kernel's arcs grow with the chord
_SPANS = {True: LEAF, False: 128}  # sites in a tile: few if pruned, and else what the cache holds
_SAMPLE = 200  # points whose median is the origin, which outliers so do not move
_FARTHEST = 1e15  # from the origin, up to which float32 holds a product


def _lengthened(
    metric: Metric, radius: Floats, axes: int, from_origin: Floats, extent: float
) -> tuple[Floats, float]:
    """Radii that allow for rounding points in units of `extent`, in a unit of distance; and that unit."""
    power = 2 if metric.is_square else 1
    unit = metric.scale * extent**power
    length = ((np.sqrt(radius) if metric.squared else radius) / unit) ** (1 / power)
    relative = (axes + _OTHER_OPERATIONS) * _ROUNDING
    error = relative * length + 3 * _ROUNDING * from_origin + _LEAST
    longer = (length + (_ARC_SLOPE if metric.curve == ARC else 1) * error) ** power
    return (longer**2, unit**2) if metric.squared else (longer, unit)


def _middle(points: Floats) -> Floats:
    return np.median(points[:: 1 + len(points) // _SAMPLE], axis=0)


class NarrowSums:
    """The points of a source in float32, about their middle and in units of their extent."""

    def __init__(self, costs: Any, weights: Floats) -> None:
        self.costs = costs
        clients = costs.clients.points
        sets = [clients] if costs.symmetric else [clients, costs.sites.points]
        if costs.is_pruned:  # the roots of the trees have the extremes already
            sets = [costs.clients.index[1][1], costs.sites.index[1][1]]
        low = np.min([points.min(axis=0) for points in sets], axis=0)
        high = np.max([points.max(axis=0) for points in sets], axis=0)
        self._axes = np.flatnonzero(low < high)
        self._origin = _middle(clients)
        self._unit = 1.0 if costs.metric.curve == ARC else float((high - low).max()) or 1.0
        self._order = costs.clients.index[2] if costs.is_pruned else np.arange(costs.n)
        self._weights = weights[self._order]
        self._rows = self._converted(clients, self._order, LEAF, spare=2)
        self._heaviest = float(weights.max()) or 1.0
        self._rows[: costs.n, -1] = np.maximum(self._weights / self._heaviest, _LEAST)
        self._from_origin = np.linalg.norm(self._rows[: costs.n, :-2], NORMS[costs.metric.norm], 1)
        self._radius: Floats | None = None  # that which the rows, the scale and the reach are for
        self._scale = np.inf
        self._reach = NO_REACH

    def _converted(self, points: Floats, rows: Ints, multiple: int, spare: int = 0) -> Array:
        """These `rows`, with `spare` columns and enough rows of zeros to fill up a `multiple`."""
        axes = len(self._axes)
        out = np.zeros((multiple * -(-len(rows) // multiple), axes + spare), np.float32)
        frame = (self._axes, self._origin, self._unit)
        run(convert_rows, len(rows), 2 * out.size, points, rows, *frame, out)
        return out

    def _panels(self, sites: Any) -> tuple[Array, Floats, Ints]:
        """The panels of a `PointSet`, the boxes over them, and their order."""
        if self.costs.is_pruned:
            boxes, order = sites.index[1:]
        else:
            boxes = NO_REACH.boxes
            order = np.arange(len(sites.points))
        rows = self._converted(sites.points, order, PANEL)
        panels = rows.reshape(len(rows) // PANEL, PANEL, -1).transpose(0, 2, 1)
        return np.ascontiguousarray(panels), boxes, order

    @functools.cached_property
    def _all_panels(self) -> tuple[Array, Floats, Ints]:
        return self._panels(self.costs.sites)

    def _take_radius(self, radius: Floats) -> None:
        """Put the lengthened radii in the rows. The scale of the sums is infinite if float32 fails them."""
        costs = self.costs
        with np.errstate(all="ignore"):
            terms = (len(self._axes), self._from_origin, self._unit)
            longer, unit = _lengthened(costs.metric, radius, *terms)
            self._scale = _SUMMING * unit * self._heaviest
        if not (longer.max() < _GREATEST and 1e-200 < self._scale < 1e200):
            self._scale = np.inf
            return
        self._rows[: costs.n, -2] = np.where(radius > 0, longer, 0.0)
        if costs.is_pruned:
            self._reach = reach_of(costs.metric, radius, costs.clients.index[1])

    def sums(self, radius: Floats, sites: Ints | None) -> Floats:
        """At least the sums, at these `sites` or all, of the dual that reaches to each `radius`.

        The caller must not change `radius` afterwards.
        """
        costs = self.costs
        if radius is not self._radius:  # a ladder asks again and again about the same dual
            self._radius = None
            self._take_radius(radius[self._order])
            self._radius = radius
        scale = self._scale
        reach = self._reach
        if scale == np.inf:
            return np.full(costs.m if sites is None else len(sites), np.inf)
        chosen = costs.sites.take(sites)
        panels, boxes, order = self._all_panels if sites is None else self._panels(chosen)
        span = _SPANS[costs.is_pruned]
        points = Narrow(panels, self._rows.reshape(len(self._rows) // LEAF, LEAF, -1))
        sums = np.zeros(len(panels) * PANEL)
        work = PACE * costs.work * len(order) / costs.m
        run(
            narrow_sums,
            -(-len(order) // span),
            work,
            costs.metric,
            points,
            span,
            boxes,
            reach,
            sums,
        )
        out = np.empty(len(order))
        out[order] = (sums[: len(order)] + 2 * costs.n * _LEAST**2) * scale  # what may underflow
        return out


class ProductSums:
    """Euclidean lengths in many dimensions from a float32 product, which takes half the operations.

    A product of `t` terms errs by at most `t 2^-24 |x| |y|`. That share is taken off every norm, so no
    squared length is overstated.
    """

    def __init__(self, costs: Any, weights: Floats) -> None:
        axes = costs.packing.axes
        self._shortfall = (min(len(axes), DEPTH) + _OTHER_OPERATIONS) * _ROUNDING
        origin = _middle(costs.clients.points)[axes]
        self.costs = costs.repacked(Packing(axes, origin, np.float32, self._shortfall))
        self.weights = weights
        rows, columns = self.costs.norms()
        self._from_origin = np.sqrt(rows / (1 - self._shortfall))
        self._overflows = not max(rows.max(), columns.max()) < _FARTHEST**2

    def slack(self, radius: Floats) -> float:
        """About the share by which these radii are overstated."""
        if self._overflows:
            return np.inf
        metric = self.costs.metric
        squares = (np.sqrt(radius) if metric.squared else radius) / metric.scale
        squares = squares if metric.is_square else squares**2
        lost = 2 * self._shortfall * self._from_origin**2 + _LEAST
        return float(self.weights @ np.minimum(lost / (squares + 1e-300), 1.0) / self.weights.sum())

    def sums(self, radius: Floats, sites: Ints | None) -> Floats:
        """At least the sums, at these `sites` or all, of the dual that reaches to each `radius`."""
        costs = self.costs
        longer, unit = _lengthened(costs.metric, radius, costs.dimensions, self._from_origin, 1.0)
        u = np.where(radius > 0, self.weights * longer * unit, 0.0)
        return (costs if sites is None else costs.take(sites=sites)).surplus(self.weights, u)
