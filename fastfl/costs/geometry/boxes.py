"""Bounds on a dual's sums for clients known only by their cells, at sites known only by their boxes."""

from typing import NamedTuple

import numpy as np

from fastfl.costs.geometry.cells import CellBounds
from fastfl.costs.geometry.points import PointSet
from fastfl.costs.kernels.moments import SAFETY, Moments
from fastfl.costs.metrics import lengths_of
from fastfl.kernels.metrics import NORMS, SUM, Metric
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of

_ULPS = 4 * np.finfo(float).eps  # of a coordinate, by which a computed middle may be off
_SIZE_CLASS = 4  # the ratio of sizes among boxes that are bounded together
_HALVINGS = 4  # of boxes per cell, at most
_LEAST_HALVINGS = 100_000


class Boxes(NamedTuple):
    """Axis-parallel boxes."""

    low: Floats
    high: Floats

    def take(self, rows: Ints | Mask) -> "Boxes":
        """These boxes."""
        return Boxes(self.low[rows], self.high[rows])

    def halves(self) -> "Boxes":
        """Each one cut across its longest side: all first halves, and then all second ones."""
        at = np.arange(len(self.low)), (self.high - self.low).argmax(axis=1)
        middle = (self.low[at] + self.high[at]) / 2
        raised = self.low.copy()
        lowered = self.high.copy()
        raised[at] = lowered[at] = middle
        return Boxes(np.vstack([self.low, raised]), np.vstack([lowered, self.high]))


class Tally(NamedTuple):
    """Per cell: its demand, the sums of demand times `y` and `y y'` from its anchor, and its box."""

    demand: Floats
    first: Floats
    second: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, points: Floats, weights: Floats, owner: Ints, anchors: Floats) -> "Tally":
        """The tally of embedded `points`, each in the cell of its `owner`."""
        count, axes = anchors.shape
        y = (points - anchors[owner]).T.copy()

        def total(values: Floats) -> Floats:
            return np.bincount(owner, weights * values, count).astype(np.float64)

        second = np.empty((count, axes, axes))
        low = np.full((axes, count), np.inf)
        high = -low
        for a in range(axes):
            np.minimum.at(low[a], owner, points[:, a])
            np.maximum.at(high[a], owner, points[:, a])
            for b in range(a + 1):
                second[:, a, b] = second[:, b, a] = total(y[a] * y[b])
        first = np.column_stack([total(axis) for axis in y])
        return cls(total(np.ones(1)), first, second, low.T, high.T)

    def joined(self, other: "Tally") -> "Tally":
        """The tally of the points of both."""
        sums = (own + more for own, more in zip(self[:3], other[:3], strict=True))
        demand, first, second = sums
        low = np.minimum(self.low, other.low)
        return Tally(demand, first, second, low, np.maximum(self.high, other.high))

    @property
    def boxes(self) -> Boxes:
        """Boxes that together hold every point."""
        return Boxes(self.low, self.high).take(self.low[:, 0] <= self.high[:, 0])


class TalliedCells:
    """The cells that have demand, in which every client's dual reaches to the same level.

    A squared length exceeds its tangent at a cell's centre by the client's own squared length from
    there. So `bend` times that can be added to each level for free, which makes `bonus` in all.
    """

    def __init__(self, tally: Tally, anchors: Floats, metric: Metric) -> None:
        self.metric = metric
        self.live = np.flatnonzero(tally.demand)
        demand, first, second, low, high = (column[self.live] for column in tally)
        mean = first / demand[:, None]
        self.demand = demand
        self.centre = np.clip(anchors[self.live] + mean, low, high)
        second = second / demand[:, None, None]
        rounding = SAFETY * np.abs(second).sum(axis=(1, 2))
        second -= mean[:, :, None] * mean[:, None]
        corner = np.maximum(high - self.centre, self.centre - low)
        self._extent = np.linalg.norm(corner, NORMS[metric.norm], axis=1) * (1 + SAFETY)
        off = (_ULPS * np.abs(self.centre) + SAFETY * (np.abs(mean) + corner)).sum(axis=1)
        self._drift = np.minimum(off, self._extent)
        if metric.norm == SUM:
            variance = np.abs(second).sum(axis=(1, 2))
        else:
            variance = np.abs(np.linalg.eigvalsh(second)).max(axis=1)
        self._variance = variance + rounding + self._drift**2
        self.bend = metric.scale * (1 - SAFETY) if metric.is_square and not metric.squared else 0.0
        spread = np.maximum(np.trace(second, axis1=1, axis2=2) - rounding, 0.0)
        self.bonus = self.bend * float(demand @ spread)

    def _bounds(self, level: Floats, beyond: float) -> CellBounds:
        none = np.zeros(len(level))
        reach = (
            lengths_of(self.metric, level) + (2 if self.bend else 1) * self._extent + beyond
        ) * (1 + SAFETY)
        moments = Moments(
            demand=self.demand * (1 + SAFETY),
            radius=level * (1 + SAFETY),
            radius_variance=none,
            radius_range=none,
            covariance=np.zeros_like(self.centre),
            variance=self._variance,
            extent=self._extent,
            drift=self._drift,
            reach=reach,
        )
        return CellBounds(self.centre, moments, self.metric)

    def at_places(self, level: Floats, places: Floats) -> Floats:
        """At least `rho` at each of the embedded `places`."""
        return self._bounds(level, 0.0).at(PointSet(places).index)

    def over_boxes(self, level: Floats, boxes: Boxes) -> Floats:
        """At least `rho` anywhere in each box."""
        middle = (boxes.low + boxes.high) / 2
        half = (boxes.high - boxes.low) / 2
        half += np.where(half > 0, _ULPS * np.abs(middle) + SAFETY * half, 0.0)
        size = np.linalg.norm(half, NORMS[self.metric.norm], axis=1)
        kind = np.log1p(size / (np.median(self._extent) or 1.0)) // np.log(_SIZE_CLASS)
        out = np.zeros(len(middle))
        for rows in (np.flatnonzero(kind == each) for each in np.unique(kind)):
            bounds = self._bounds(level, float(size[rows].max()))
            out[rows] = bounds.at(PointSet(middle[rows]).index, half[rows])
        return out

    def greatest(self, level: Floats, boxes: Boxes, slack: float) -> float:
        """At least `rho` anywhere in `boxes`. Those in the lead are halved until it is within `slack`."""
        left = max(_HALVINGS * len(level), _LEAST_HALVINGS)
        enough = self.at_places(level, (boxes.low + boxes.high) / 2).max() + slack
        bound = self.over_boxes(level, boxes)
        while left > 0:
            leading = np.flatnonzero((bound > enough) & (boxes.low < boxes.high).any(axis=1))
            if len(leading) == 0:
                break
            leading = leading[np.argsort(-bound[leading], kind="stable")[: 1 + left // 3]]
            halves = boxes.take(leading).halves()
            closer = np.minimum(self.over_boxes(level, halves), np.tile(bound[leading], 2))
            enough = max(
                enough, self.at_places(level, (halves.low + halves.high) / 2).max() + slack
            )
            rest = ~mask_of(leading, len(bound))
            boxes = Boxes(*map(np.vstack, zip(boxes.take(rest), halves, strict=True)))
            bound = np.append(bound[rest], closer)
            left -= len(leading)
        return float(bound.max())
