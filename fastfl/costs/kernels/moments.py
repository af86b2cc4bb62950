"""Upper bounds on the dual sums, from a few moments of each cell of clients.

A client at `c + y`, with weight `w` and radius `r = u / w`, gives a site `w max(0, r - distance)`. Every
built-in distance is convex in the client's position, so it is at least its value `d` at the cell's
centre `c` plus `g . y`, for a gradient `g`. The cell so gives at most its demand times the mean of
`max(0, a + e)`, where `a` is the mean radius less `d`, and `e = (r - mean r) - g . y` has mean 0.
Given the variance and the range of `e`, that mean is greatest for a distribution on two points
(Scarf, 1958), which `mean_excess` takes.
"""

import math
from typing import Any, NamedTuple

from fastfl.costs.kernels.cells import CellTable
from fastfl.kernels.metrics import ARC, PLAIN, SQUARES, SUM, Metric, finish, fold, raw_limit
from fastfl.kernels.point_source import PointTree, raw_segment
from fastfl.kernels.sweep import Reach, near_clients
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel

SAFETY = 1e-9
"""The share by which each moment is distrusted, which is more than summing can lose."""
SCRATCH_ROWS = 4
TINY = 1e-300  # keeps a quotient of two zeros at 0


class Moments(NamedTuple):
    """Per cell. Means are weighted by demand, and `y` runs from the cell's centre to a client."""

    demand: Floats
    radius: Floats  # its mean
    radius_variance: Floats
    radius_range: Floats  # the farthest from the mean
    covariance: Floats  # of the radius with each axis of `y`
    variance: Floats  # at least the mean of `(g . y)^2`, for any gradient `g` of the length
    extent: Floats  # the greatest length of `y`
    drift: Floats  # at least the length of the mean of `y`, which only rounding keeps from 0
    reach: Floats  # the length from the centre beyond which a site gets nothing


@helper
def _length(norm: int, raw: float) -> float:
    return math.sqrt(raw) if norm == SQUARES else raw


@helper
def _raw_apart(norm: int, a: Floats, b: Floats) -> float:
    raw = 0.0
    for t in range(0, len(a), 3):
        raw = fold(norm, raw, a[t] - b[t], a[t + 1] - b[t + 1], a[t + 2] - b[t + 2])
    return raw


@helper
def directional_variance(norm: int, second: Floats) -> float:
    """`Moments.variance` from the matrix of second moments; by Gershgorin's discs, for unit vectors."""
    total = widest = trace = 0.0
    for a in range(len(second)):
        row = 0.0
        for b in range(len(second)):
            row += abs(second[a, b])
        total += row
        widest = max(widest, row)
        trace += second[a, a]
    return total if norm == SUM else min(widest, trace)


@parallel
def take_moments(
    lo: int,
    hi: int,
    lane: int,
    metric: Metric,
    points: Floats,
    weights: Floats,
    u: Floats,
    cells: CellTable,
    scratch: Floats,
    out: Moments,
) -> None:
    """The moments of each cell. `out.covariance` starts at 0; `scratch` is two rows taller than wide."""
    axes = points.shape[1]
    second = scratch[lane][:axes]
    y = scratch[lane][axes]
    first = scratch[lane][axes + 1]
    # A squared length exceeds its tangent by exactly |y|^2, which can so come off the radius.
    is_square = metric.norm == SQUARES and metric.curve == PLAIN and not metric.squared
    bend = metric.scale * (1 - SAFETY) if is_square else 0.0
    for c in range(lo, hi):
        members = cells.order[cells.start[c] : cells.stop[c]]
        centre = cells.centre[c]
        demand = cells.demand[c]
        mean = farthest = widest = 0.0
        for j in members:
            raw = _raw_apart(metric.norm, points[j], centre)
            mean += u[j] - weights[j] * bend * raw
            farthest = max(farthest, raw)
            widest = max(widest, u[j] / weights[j])
        mean /= demand
        for a in range(axes):
            first[a] = 0.0
            for b in range(axes):
                second[a, b] = 0.0
        variance = spread = 0.0
        for j in members:
            share = weights[j] / demand
            off = u[j] / weights[j] - bend * _raw_apart(metric.norm, points[j], centre) - mean
            variance += share * off * off
            spread = max(spread, abs(off))
            for a in range(axes):
                y[a] = points[j, a] - centre[a]
            for a in range(axes):
                first[a] += share * y[a]
                out.covariance[c, a] += share * off * y[a]
                for b in range(axes):
                    second[a, b] += share * y[a] * y[b]
        extent = _length(metric.norm, farthest) * (1 + SAFETY)
        drift = SAFETY * extent
        for a in range(axes):
            drift += abs(first[a])
        out.demand[c] = demand * (1 + SAFETY)
        out.radius[c] = mean + SAFETY * (abs(mean) + math.sqrt(variance) + bend * farthest)
        out.radius_variance[c] = variance * (1 + SAFETY)
        out.radius_range[c] = spread + SAFETY * (spread + abs(mean))
        out.variance[c] = directional_variance(metric.norm, second) * (1 + SAFETY)
        out.extent[c] = extent
        out.drift[c] = drift
        out.reach[c] = _length(metric.norm, raw_limit(metric, widest)) + extent


@helper
def _slopes(metric: Metric, length: Floats, distance: Floats, out: Floats) -> None:
    """How fast each distance grows with the length."""
    slope = metric.scale
    if metric.curve == ARC:
        for e in range(len(out)):
            out[e] = slope / math.sqrt(max(1.0 - 0.25 * length[e] * length[e], 1e-30))
    elif metric.curve == PLAIN and metric.norm == SQUARES:
        for e in range(len(out)):
            out[e] = 2.0 * slope * length[e]
    else:
        for e in range(len(out)):
            out[e] = slope
    if metric.squared:
        for e in range(len(out)):
            out[e] *= 2.0 * math.sqrt(distance[e])


@helper
def mean_excess(a: float, variance: float, spread: float) -> float:
    """The most that `max(0, a + e)` can average, if `e` has mean 0 and these variance and range."""
    far = min(abs(a) + math.sqrt(a * a + variance), spread)
    return max(a, 0.0) + variance / (variance + far * far + TINY) * max(far - abs(a), 0.0)


@helper
def measure(tree: PointTree, c: int, first: int, width: int, rows: Floats) -> Any:
    """From cell `c` to the sites from position `first` on: distances, lengths and slopes."""
    distance = rows[0][:width]
    length = rows[1][:width]
    slope = rows[2][:width]
    raw_segment(tree, c, first, distance)
    for e in range(width):
        length[e] = _length(tree.metric.norm, distance[e])
    finish(tree.metric, distance)
    _slopes(tree.metric, length, distance, slope)
    return distance, length, slope


@helper
def _add_cell(
    tree: PointTree, moments: Moments, c: int, first: int, rows: Floats, out: Floats
) -> None:
    """Add cell `c` to the bounds `out` of the sites from position `first` on."""
    metric = tree.metric
    width = len(out)
    distance, length, slope = measure(tree, c, first, width, rows)
    along = rows[3][:width]
    for e in range(width):
        along[e] = 0.0
    for axis in range(tree.points.shape[1]):
        covariance = moments.covariance[c, axis]
        centre = tree.points[c, axis]
        at = tree.axes[axis][first:]
        if metric.norm != SQUARES:  # each entry of the gradient may be as bad as -1 or 1
            for e in range(width):
                along[e] -= abs(covariance) * length[e]
        elif covariance != 0:
            for e in range(width):
                along[e] += covariance * (centre - at[e])
    radius = moments.radius[c]
    radius_variance = moments.radius_variance[c]
    radius_range = moments.radius_range[c]
    demand = moments.demand[c]
    variance = moments.variance[c]
    drift = moments.drift[c]
    extent = moments.extent[c] + drift
    reach = moments.reach[c]
    for e in range(width):
        shared = 2.0 * along[e] / (length[e] + TINY)
        total = max(radius_variance + slope[e] * (slope[e] * variance - shared), 0.0)
        a = radius - distance[e] + slope[e] * drift
        excess = mean_excess(a, total, radius_range + slope[e] * extent)
        out[e] += demand * excess if length[e] <= reach else 0.0


@parallel
def bound_tiles(
    lo: int,
    hi: int,
    lane: int,
    tree: PointTree,
    moments: Moments,
    cells: Ints,
    reach: Reach,
    visits: Ints,
    scratch: Floats,
    out: Floats,
) -> None:
    """Bound the dual sums of each tile of sites. Rows of `tree` are the `cells`; `out` starts at 0.

    The rows of `scratch` are as long as a tile.
    """
    rows = scratch[lane]
    span = rows.shape[1]
    for first in range(lo * span, hi * span, span):
        for c in visits[lane][: near_clients(tree, cells, reach, first, span, visits[lane])]:
            _add_cell(tree, moments, c, first, rows, out[first : first + span])
