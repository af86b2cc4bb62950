"""The three places that distances come from, and how a kernel reads each.

`row_segment`, `row_below` and `two_nearest` work on all three, so a kernel is written once.
"""

from typing import NamedTuple

import numpy as np

from fastfl.arrays import Array, Floats, Ints
from fastfl.kernels.jit import by_source, helper
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.metrics import SQUARES, Metric, finish, fold, raw_limit
from fastfl.kernels.native import FLAGS, flags_below, prefetch, trailing_zeros
from fastfl.kernels.tree import LEAF, after, box_gap


class Grid(NamedTuple):
    """A matrix of any layout, in place: entry `(j, i)` is `flat[row_at[j] + column_at[i]]`."""

    flat: Array
    row_at: Ints
    column_at: Ints
    contiguous: bool  # column_at is 0, 1, 2, ...
    squared: bool


class Cloud(NamedTuple):
    """Row points, and a tree over the column points, which stand in tree order in `axes`."""

    points: Floats
    axes: Floats
    boxes: Floats
    column: Ints  # the column that stands at each position
    metric: Metric


class Scratch(NamedTuple):
    """Room for one row per lane."""

    target: Array
    value: Floats


def scratch_for(lanes: int, width: int) -> Scratch:
    """Scratch space for rows of up to `width` entries, padded so that lanes share no cache line."""
    return Scratch(np.empty((lanes, width + 32), np.uint32), np.empty((lanes, width + 32)))


@helper
def grid_segment(grid: Grid, j: int, first: int, out: Floats) -> None:
    """Distances from row `j` to the columns from `first` on."""
    if grid.contiguous:
        row = grid.flat[grid.row_at[j] + first :]
        for e in range(len(out)):
            out[e] = row[e]
    else:
        row, at = grid.flat[grid.row_at[j] :], grid.column_at[first:]
        for e in range(len(out)):
            out[e] = row[np.uint64(at[e])]
    if grid.squared:
        for e in range(len(out)):
            out[e] *= out[e]


@helper
def raw_segment(cloud: Cloud, j: int, first: int, out: Floats) -> None:
    """Raw distances from row `j` to the positions from `first` on."""
    point, norm = cloud.points[j], cloud.metric.norm
    if len(point) == 3 and norm == SQUARES:
        x, y, z = point[0], point[1], point[2]
        a, b, c = cloud.axes[0][first:], cloud.axes[1][first:], cloud.axes[2][first:]
        for e in range(len(out)):
            out[e] = fold(SQUARES, 0.0, a[e] - x, b[e] - y, c[e] - z)
        return
    for e in range(len(out)):
        out[e] = 0.0
    for t in range(0, len(point), 3):
        x, y, z = point[t], point[t + 1], point[t + 2]
        a, b, c = cloud.axes[t][first:], cloud.axes[t + 1][first:], cloud.axes[t + 2][first:]
        for e in range(len(out)):
            out[e] = fold(norm, out[e], a[e] - x, b[e] - y, c[e] - z)


@helper
def _cloud_segment(cloud: Cloud, j: int, first: int, out: Floats) -> None:
    raw_segment(cloud, j, first, out)
    finish(cloud.metric, out)


@helper
def _lists_segment(lists: Lists, j: int, first: int, out: Floats) -> None:
    columns, values = row_of(lists, j)
    at, end = 0, len(columns)
    while at < end:
        middle = (at + end) // 2
        at, end = (middle + 1, end) if columns[middle] < first else (at, middle)
    for e in range(len(out)):
        out[e] = np.inf
    while at < len(columns) and columns[at] < first + len(out):
        out[columns[at] - first], at = values[at], at + 1


row_segment = by_source({Grid: grid_segment, Cloud: _cloud_segment, Lists: _lists_segment})
"""`(source, j, first, out)`: row `j` from position `first` on. Lists must be sorted by column."""


@helper
def _keep_below(radius: float, targets: Array, values: Floats, to: Array, into: Floats) -> int:
    count = np.uint64(0)
    for e in range(len(values)):
        value = values[e]
        to[count], into[count] = targets[e], value
        count += np.uint64(value < radius)
    return int(np.int64(count))


@helper
def _pick_below(row: Array, radius: float, targets: Array, values: Floats) -> int:
    """Few entries pass, so test many at once and visit the hits. `row` may be `values` itself."""
    count = np.uint64(0)
    for start in range(0, len(row), FLAGS):
        for line in range(0, FLAGS, 16):  # so that memory works while the hits are visited
            prefetch(row, start + 16 * FLAGS + line)
        near = flags_below(row, start, radius) if start + FLAGS <= len(row) else 0
        for e in range(len(row) - start if start + FLAGS > len(row) else 0):
            near |= np.int64(row[start + e] < radius) << e
        while near:
            at = np.uint64(start + trailing_zeros(near))
            targets[count], values[count] = at, row[at]
            count += np.uint64(1)
            near &= near - 1
    return int(np.int64(count))


@helper
def _grid_below(grid: Grid, j: int, radius: float, targets: Array, values: Floats) -> int:
    width = len(grid.column_at)
    if grid.contiguous and not grid.squared:
        return _pick_below(grid.flat[grid.row_at[j] :][:width], radius, targets, values)
    grid_segment(grid, j, 0, values[:width])
    return _pick_below(values[:width], radius, targets, values)


@helper
def _cloud_below(cloud: Cloud, j: int, radius: float, targets: Array, values: Floats) -> int:
    leaves, point, limit = len(cloud.boxes) // 2, cloud.points[j], raw_limit(cloud.metric, radius)
    node, count = 1, 0
    while node:
        if box_gap(cloud.metric.norm, point, point, cloud.boxes[node]) <= limit:
            if node < leaves:
                node *= 2
                continue
            at = (node - leaves) * LEAF
            columns = cloud.column[at : at + LEAF]
            raw = values[count : count + len(columns)]
            raw_segment(cloud, j, at, raw)
            count += _keep_below(limit + 1e-300, columns, raw, targets[count:], raw)
        node = after(node, 1)
    finish(cloud.metric, values[:count])
    return _keep_below(radius, targets, values[:count], targets, values)


@helper
def _lists_below(lists: Lists, j: int, radius: float, targets: Array, values: Floats) -> int:
    columns, stored = row_of(lists, j)
    count = np.uint64(0)
    for e in range(len(columns)):
        targets[count], values[count] = columns[e], stored[e]
        count += np.uint64(stored[e] < radius)
    return int(np.int64(count))


row_below = by_source({Grid: _grid_below, Cloud: _cloud_below, Lists: _lists_below})
"""`(source, j, radius, targets, values)`: write row `j`'s entries below `radius`, and count them."""

Best = tuple[int, float, int, float]


@helper
def admit(best: Best, i: int, d: float) -> Best:
    """The nearest and second-nearest `(column, distance)`, given one more; the lower index wins."""
    first, near, _, far = best
    if d < near or (d == near and i < first and d < np.inf):
        return int(np.int64(i)), d, first, near
    if d < far:
        return first, near, int(np.int64(i)), d
    return best


@helper
def _grid_two(grid: Grid, j: int, values: Floats) -> Best:
    best, row = (-1, np.inf, -1, np.inf), values[: len(grid.column_at)]
    grid_segment(grid, j, 0, row)
    for start in range(0, len(row), FLAGS):
        if start + FLAGS > len(row) or flags_below(row, start, best[3]):
            first, near, second, far = best
            for i in range(start, min(start + FLAGS, len(row))):
                d = row[np.uint64(i)]
                if d < far:
                    second, far = first if d < near else i, max(near, d)
                    first, near = i if d < near else first, min(near, d)
            best = (first, near, second, far)
    return best


@helper
def _cloud_two(cloud: Cloud, j: int, values: Floats) -> Best:
    leaves, point, norm = len(cloud.boxes) // 2, cloud.points[j], cloud.metric.norm
    best, home = (-1, np.inf, -1, np.inf), 1
    while home < leaves:
        left = box_gap(norm, point, point, cloud.boxes[2 * home])
        home = 2 * home + (box_gap(norm, point, point, cloud.boxes[2 * home + 1]) < left)
    node = root = home
    while home:  # the home leaf first, then the sibling of each of its ancestors
        while node:
            if box_gap(norm, point, point, cloud.boxes[node]) <= best[3]:
                if node < leaves:
                    node *= 2
                    continue
                at = (node - leaves) * LEAF
                columns = cloud.column[at : at + LEAF]
                raw_segment(cloud, j, at, values[: len(columns)])
                for e in range(len(columns)):
                    if values[e] <= best[3]:
                        best = admit(best, columns[e], values[e])
            node = after(node, root)
        node = root = home ^ 1
        home >>= 1
    values[0], values[1] = best[1], best[3]
    finish(cloud.metric, values[: (best[0] >= 0) + (best[2] >= 0)])
    return best[0], values[0], best[2], values[1]


@helper
def _lists_two(lists: Lists, j: int, values: Floats) -> Best:
    best, (columns, stored) = (-1, np.inf, -1, np.inf), row_of(lists, j)
    for e in range(len(columns)):
        best = admit(best, columns[e], stored[e])
    return best


two_nearest = by_source({Grid: _grid_two, Cloud: _cloud_two, Lists: _lists_two})
"""`(source, j, scratch)`: row `j`'s two least entries; a missing one is `(-1, inf)`."""
