"""Clients in few dimensions, gathered into cells that stand in for them."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.kernels import boxes as box_kernels
from fastfl.costs.kernels import moments as kernels
from fastfl.costs.kernels.cells import CellTable, measure_cells, split_cells, sum_cells
from fastfl.costs.kernels.moments import Moments
from fastfl.kernels import tree
from fastfl.kernels.metrics import PLAIN, SQUARES, Metric
from fastfl.kernels.point_source import PointTree
from fastfl.kernels.sweep import reach_of
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import lanes_for, run

_LAG = 3  # a round cuts the cells within this factor of the worst, about what one cut gains
_TILE = 64  # sites that visit the cells together
_RAW = Metric(SQUARES, PLAIN, 1.0, False)  # under which a radius is its own raw limit
_SLACK = 3  # a sum is overstated by about this many variances of a cell over the squared radius
CELL_WORK = 4
"""The pairs that take as long as bounding one cell's sum at one site."""


def across(variance: Floats) -> Floats:
    """The sum of each short row, which NumPy's own `sum` takes ten times as long over."""
    return np.einsum("ca->c", variance)


class Cells:
    """A tree over the clients with demand, grown on request where moving them to a centroid costs most.

    Each facility so gets about as many cells, outliers get their own, and twins are never parted.
    """

    def __init__(self, points: Floats, weights: Floats, metric: Metric) -> None:
        self.points = points
        self.weights = weights
        self.metric = metric
        order = np.flatnonzero(weights)
        room = 2 * len(order)  # what is not used is never touched
        axes = points.shape[1]
        bounds = (np.zeros(room, np.int64), np.zeros(room, np.int64))
        shape = (np.empty(room), np.zeros((room, axes)), np.zeros((room, axes)))
        self._table = CellTable(order, *bounds, *shape)
        self._table.stop[0] = len(order)
        self._error = np.zeros(1)
        self._cuts: dict[int, CellTable] = {}
        run(measure_cells, 1, 0, points, weights, self._table)
        self._rate(np.zeros(1, np.int64))

    def _split(self, chosen: Ints) -> None:
        table = self._table
        count = len(self._error)
        work = 4 * self.points.shape[1] * int((table.stop[chosen] - table.start[chosen]).sum())
        run(split_cells, len(chosen), work, self.points, self.weights, table, chosen, count)
        halves = count + np.arange(len(chosen))
        parted = table.stop[halves] > table.start[halves]
        added = halves[: parted.sum()]
        for column in table[1:]:
            column[added] = column.take(halves[parted], axis=0)
        self._error = np.append(self._error, np.zeros(len(added)))
        self._error[chosen] = 0.0
        self._rate(np.append(chosen[parted], added))

    def _rate(self, changed: Ints) -> None:
        table = self._table
        variance = across(table.variance.take(changed, axis=0))
        self._error[changed] = table.demand[changed] * self.metric.of_squares(variance)

    def cut(self, size: int) -> CellTable:
        """`size` cells, or as many as there are places; neighbours stand together."""
        while len(self._error) < size and (worst := self._error.max()) > 0:
            chosen = np.flatnonzero(self._error > worst / _LAG)
            wanted = size - len(self._error)
            if len(chosen) > wanted:
                chosen = chosen[np.argsort(-self._error[chosen], kind="stable")[:wanted]]
            self._split(chosen)
        if size not in self._cuts:
            self._cuts[size] = self._first(size)
        return self._cuts[size]

    def _first(self, size: int) -> CellTable:
        """The cells as they were when there were `size`: a later one goes back into the one before it."""
        table = self._table
        count = min(size, len(self._error))
        along = np.argsort(table.start[:count])
        cells = CellTable._make(
            [table.order, *(column.take(along, axis=0) for column in table[1:])]
        )
        if count < len(self._error):
            cells.stop[:] = np.append(cells.start[1:], len(table.order))
            run(measure_cells, count, self.points.size, self.points, self.weights, cells)
        return cells

    def slack(self, size: int, u: Floats) -> float:
        """About the share by which the cut of this `size` overstates the sums of `u`."""
        cells = self.cut(size)
        offered = np.empty(len(cells.start))
        run(sum_cells, len(offered), 2 * len(cells.order), cells, u, offered)
        error = cells.demand * self.metric.of_squares(across(cells.variance))
        blur = np.divide(error, offered, out=np.ones(len(error)), where=error < offered)
        blur **= 2 / self.metric.power
        return _SLACK * float(blur @ offered) / float(offered.sum())

    def bounds(self, size: int, u: Floats) -> "CellBounds":
        """The moments of the dual `u` in the cut of this `size`."""
        cells = self.cut(size)
        count, axes = cells.centre.shape
        columns = {name: np.empty(count) for name in Moments._fields}
        moments = Moments(**columns | {"covariance": np.zeros((count, axes))})
        work = 4 * len(cells.order) * axes * axes
        scratch = np.empty((lanes_for(work), axes + 2 + 8, axes))  # padded by a cache line or more
        given = (self.metric, self.points, self.weights, u, cells)
        run(kernels.take_moments, count, work, *given, scratch, moments)
        return CellBounds(cells.centre, moments, self.metric)


class CellBounds(NamedTuple):
    """Cells with the moments of a dual, which bound its sums at any site."""

    centre: Floats
    moments: Moments
    metric: Metric

    def at(self, index: tuple[Floats, Floats, Ints], half: Floats | None = None) -> Floats:
        """An upper bound on `rho` at each site of a `PointSet.index`, or within `half` of it."""
        axes, _, order = index
        cells = np.arange(len(self.centre))
        boxes = tree.build(self.centre, cells)[1]
        with np.errstate(over="ignore"):
            raw = self.moments.reach**2 if self.metric.norm == SQUARES else self.moments.reach
        reach = reach_of(_RAW, raw, boxes)
        work = CELL_WORK * len(cells) * len(order) * len(axes) / 3
        lanes = lanes_for(work)
        visits = np.empty((lanes, len(cells) + 8), np.int64)
        scratch = np.zeros((lanes, max(kernels.SCRATCH_ROWS, box_kernels.SCRATCH_ROWS), _TILE))
        sums = np.zeros(len(order))
        given: tuple[Any, ...] = (
            PointTree(self.centre, *index, self.metric),
            self.moments,
            cells,
            reach,
        )
        if half is not None:
            given += (half[order].T.copy(),)
        kernel = kernels.bound_tiles if half is None else box_kernels.bound_boxes
        run(kernel, -(-len(order) // _TILE), work, *given, visits, scratch, sums)
        out = np.empty(len(order))
        out[order] = np.where(sums >= 0, sums, np.inf)  # a sum that overflowed bounds nothing
        return out
