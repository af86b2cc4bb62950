"""Cells of clients: cutting them in two at their centroid."""

from typing import NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel


class CellTable(NamedTuple):
    """Cell `c` holds the clients `order[start[c]:stop[c]]`."""

    order: Ints
    start: Ints
    stop: Ints
    demand: Floats
    centre: Floats
    variance: Floats  # along each axis


@helper
def _measure(points: Floats, weights: Floats, cells: CellTable, c: int) -> None:
    """Sums are taken from the first member, so that offsets cost no digits and twins have no spread."""
    members = cells.order[cells.start[c] : cells.stop[c]]
    origin = points[members[0]]
    for t in range(0, points.shape[1], 3):
        demand = x = y = z = xx = yy = zz = 0.0
        for j in members:
            w = weights[np.uint64(j)]
            point = points[np.uint64(j)]
            dx = point[t] - origin[t]
            dy = point[t + 1] - origin[t + 1]
            dz = point[t + 2] - origin[t + 2]
            demand += w
            x += w * dx
            y += w * dy
            z += w * dz
            xx += w * dx * dx
            yy += w * dy * dy
            zz += w * dz * dz
        cells.demand[c] = demand
        for axis, first, second in ((t, x, xx), (t + 1, y, yy), (t + 2, z, zz)):
            mean = first / demand
            cells.centre[c, axis] = origin[axis] + mean
            cells.variance[c, axis] = max(second / demand - mean * mean, 0.0)


@parallel
def measure_cells(
    lo: int, hi: int, lane: int, points: Floats, weights: Floats, cells: CellTable
) -> None:
    """Set the demand, centre and variance of each cell."""
    for c in range(lo, hi):
        _measure(points, weights, cells, c)


@parallel
def sum_cells(lo: int, hi: int, lane: int, cells: CellTable, values: Floats, out: Floats) -> None:
    """The sum of the `values` of each cell's clients."""
    for c in range(lo, hi):
        total = 0.0
        for j in cells.order[cells.start[c] : cells.stop[c]]:
            total += values[np.uint64(j)]
        out[c] = total


@helper
def _move_below(points: Floats, axis: int, pivot: float, members: Ints) -> int:
    front = np.uint64(0)
    for e in range(len(members)):
        j = members[e]
        members[e] = members[front]
        members[front] = j
        front += np.uint64(points[np.uint64(j), axis] < pivot)
    return int(np.int64(front))


@parallel
def split_cells(
    lo: int,
    hi: int,
    lane: int,
    points: Floats,
    weights: Floats,
    cells: CellTable,
    chosen: Ints,
    count: int,
) -> None:
    """Cut each `chosen` cell across its widest axis; the far half of the `e`th is cell `count + e`.

    A cell that cannot be cut is kept, and its other half is empty.
    """
    for e in range(lo, hi):
        c = chosen[e]
        members = cells.order[cells.start[c] : cells.stop[c]]
        axis = 0
        for other in range(points.shape[1]):
            if cells.variance[c, other] > cells.variance[c, axis]:
                axis = other
        pivot = cells.centre[c, axis]
        below = 0
        for bound in (pivot, np.nextafter(pivot, np.inf)):
            below = below or _move_below(points, axis, bound, members)
        cells.stop[count + e] = cells.stop[c]
        cells.stop[c] = cells.start[count + e] = cells.start[c] + (below or len(members))
        for half in (c, count + e):
            if cells.stop[half] > cells.start[half]:
                _measure(points, weights, cells, half)
