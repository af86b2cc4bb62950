"""A k-d tree with no pointers: an ordering of the points, and a heap of boxes over its runs.

Node 1 is the root and node `v` has children `2v` and `2v + 1`. Each leaf holds `LEAF` consecutive
points. `boxes[v]` is the low corner and then the high corner; a node with no points has low > high.
"""

import numpy as np

from fastfl.kernels.metrics import fold
from fastfl.kernels.select import partition
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel
from fastfl.runtime.threads import run

LEAF = 32
"""Points in a leaf: enough to fill a few vector instructions, and few enough to prune well."""
# The widest axis is judged from this many points.
_AXIS_SAMPLE = 16
# A subtree of up to this many points is ordered by one task, since another launch would take as long.
_POINTS_IN_ONE_TASK = 1024


def leaves_for(count: int) -> int:
    """The number of leaves, a power of two, in the tree over `count` points."""
    return 1 << (max(count - 1, 0) // LEAF).bit_length()


@helper
def _widest_axis(points: Floats, members: Ints) -> int:
    best = 0
    widest = -1.0
    for axis in range(points.shape[1]):
        low = np.inf
        high = -np.inf
        for e in range(0, len(members), len(members) // _AXIS_SAMPLE):
            low = min(low, points[members[e], axis])
            high = max(high, points[members[e], axis])
        if high - low > widest:
            best = axis
            widest = high - low
    return best


@parallel
def _split(
    lo: int, hi: int, lane: int, points: Floats, top: int, bottom: int, order: Ints, keys: Floats
) -> None:
    """Halve each run of `top` points along its widest axis, again and again, into runs of `bottom`."""
    span = top
    while span > bottom:
        for first in range(lo * top, hi * top, span):
            members = order[first : first + span]
            key = keys[first : first + span]
            if len(members) > span // 2:
                axis = _widest_axis(points, members)
                for e in range(len(members)):
                    key[e] = points[np.uint64(members[e]), axis]
                partition(key, members, span // 2)
        span //= 2


def spatial_order(points: Floats) -> Ints:
    """The permutation that puts `points` in tree order."""
    count = len(points)
    order = np.arange(count)
    keys = np.empty(count)
    span = LEAF * leaves_for(count)
    while span > LEAF:
        bottom = span // 2 if span > _POINTS_IN_ONE_TASK else LEAF
        levels = (span // bottom).bit_length() - 1
        run(_split, -(-count // span), 8 * count * levels, points, span, bottom, order, keys)
        span = bottom
    return order


@parallel
def _leaf_boxes(
    lo: int, hi: int, lane: int, points: Floats, order: Ints, axes: Floats, boxes: Floats
) -> None:
    for leaf in range(lo, hi):
        members = order[leaf * LEAF : (leaf + 1) * LEAF]
        box = boxes[len(boxes) // 2 + leaf]
        for axis in range(points.shape[1]):
            low = np.inf
            high = -np.inf
            along = axes[axis][leaf * LEAF :]
            for e in range(len(members)):
                along[e] = x = points[np.uint64(members[e]), axis]
                low = min(low, x)
                high = max(high, x)
            box[0, axis] = low
            box[1, axis] = high


@kernel
def _merge_boxes(boxes: Floats) -> None:
    for v in range(len(boxes) // 2 - 1, 0, -1):
        for axis in range(boxes.shape[2]):
            boxes[v, 0, axis] = min(boxes[2 * v, 0, axis], boxes[2 * v + 1, 0, axis])
            boxes[v, 1, axis] = max(boxes[2 * v, 1, axis], boxes[2 * v + 1, 1, axis])


def build(points: Floats, order: Ints) -> tuple[Floats, Floats]:
    """`points[order]` with one row per axis, and the boxes over it."""
    leaves = leaves_for(len(order))
    dimensions = points.shape[1]
    axes = np.empty((dimensions, len(order)))
    boxes = np.empty((2 * leaves, 2, dimensions))
    run(_leaf_boxes, leaves, 2 * axes.size, points, order, axes, boxes)
    _merge_boxes(boxes)
    return axes, boxes


@helper
def box_gap(norm: int, low: Floats, high: Floats, box: Floats) -> float:
    """The least raw distance from the box `low..high` to `box`. Axes come in threes."""
    raw = 0.0
    a = box[0]
    b = box[1]
    for group in range(len(low) // 3):
        t = 3 * group
        x = max(max(a[t] - high[t], low[t] - b[t]), 0.0)
        y = max(max(a[t + 1] - high[t + 1], low[t + 1] - b[t + 1]), 0.0)
        z = max(max(a[t + 2] - high[t + 2], low[t + 2] - b[t + 2]), 0.0)
        raw = fold(norm, raw, x, y, z)
    return raw


@helper
def after(node: int, root: int) -> int:
    """The node that follows the subtree of `node` in a walk of the subtree of `root`, or 0."""
    while node != root and node & 1:
        node >>= 1
    return 0 if node == root else node + 1
