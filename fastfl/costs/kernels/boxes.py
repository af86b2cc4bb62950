"""Upper bounds on the dual sums anywhere in a box of sites, from the moments of cells."""

import numpy as np

from fastfl.costs.kernels.moments import TINY, Moments, mean_excess, measure
from fastfl.kernels.metrics import SQUARES, SUM
from fastfl.kernels.point_source import PointTree
from fastfl.kernels.sweep import Reach, near_clients
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel

# The rows of scratch space, after the three that `measure` fills.
_SWING = 3  # how far a step within the box can change the length
_TILT = 4
_GRADIENT = 5  # three axes, and a spare
_PLANE = 9  # its slope along three axes
SCRATCH_ROWS = 12


@helper
def _gradients(tree: PointTree, c: int, first: int, length: Floats, out: Floats) -> None:
    """A gradient of the length from cell `c` at each site, by axis. `out` has a spare last row."""
    unused = out[-1]
    for e in range(len(length)):
        unused[e] = 1.0
    for axis in range(3):
        centre = tree.points[c, axis]
        at = tree.axes[axis][first:]
        part = out[axis]
        if tree.metric.norm == SQUARES:
            for e in range(len(length)):
                part[e] = (at[e] - centre) / (length[e] + TINY)
        elif tree.metric.norm == SUM:
            for e in range(len(length)):
                part[e] = np.sign(at[e] - centre)
        else:
            for e in range(len(length)):
                is_longest = abs(at[e] - centre) == length[e]
                part[e] = np.sign(at[e] - centre) * unused[e] if is_longest else 0.0
                unused[e] -= abs(part[e])


@helper
def _add_cell_to_boxes(
    tree: PointTree, moments: Moments, c: int, first: int, half: Floats, rows: Floats, out: Floats
) -> None:
    """Add a plane that lies above what cell `c` gives in each box: to `out`, and to the last 3 `rows`."""
    width = len(out)
    distance, length, slope = measure(tree, c, first, width, rows)
    gradient = rows[_GRADIENT:_PLANE]
    _gradients(tree, c, first, length, gradient)
    swing = rows[_SWING]
    tilt = rows[_TILT]
    for e in range(width):
        swing[e] = 0.0
    for axis in range(3):
        part = gradient[axis]
        side = half[axis][first:]
        for e in range(width):
            swing[e] += abs(part[e]) * side[e]
    radius = moments.radius[c]
    variance = moments.variance[c]
    drift = moments.drift[c]
    extent = moments.extent[c] + drift
    demand = moments.demand[c]
    reach = moments.reach[c]
    for e in range(width):
        a = radius - distance[e] + slope[e] * drift
        high = mean_excess(a + slope[e] * swing[e], slope[e] ** 2 * variance, slope[e] * extent)
        low = mean_excess(a - slope[e] * swing[e], slope[e] ** 2 * variance, slope[e] * extent)
        share = 0.5 * demand if length[e] <= reach else 0.0
        out[e] += share * (high + low)
        tilt[e] = share * (high - low) / (swing[e] + TINY)
    for axis in range(3):
        part = gradient[axis]
        total = rows[_PLANE + axis]
        for e in range(width):
            total[e] += tilt[e] * part[e]


@parallel
def bound_boxes(
    lo: int,
    hi: int,
    lane: int,
    tree: PointTree,
    moments: Moments,
    cells: Ints,
    reach: Reach,
    half: Floats,
    visits: Ints,
    scratch: Floats,
    out: Floats,
) -> None:
    """As `moments.bound_tiles`, for anywhere within `half`, by axis, of each site in three dimensions.

    Every client of a cell must have the same radius. What the cell gives is then at most a convex
    function of the site's step along the gradient, and so at most that function's chord. The chords
    add up to a plane, which is highest at a corner.
    """
    rows = scratch[lane]
    span = rows.shape[1]
    for first in range(lo * span, hi * span, span):
        sums = out[first : first + span]
        for axis in range(3):
            for e in range(span):
                rows[_PLANE + axis, e] = 0.0
        for c in visits[lane][: near_clients(tree, cells, reach, first, span, visits[lane])]:
            _add_cell_to_boxes(tree, moments, c, first, half, rows, sums)
        for axis in range(3):
            for e in range(len(sums)):
                sums[e] += abs(rows[_PLANE + axis, e]) * half[axis, first + e]
