"""How kernels compute distances between points, pruned by a k-d tree."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.metrics import SQUARES, Metric, finish, fold, raw_limit
from fastfl.kernels.scans import Best, admit, keep_below
from fastfl.kernels.tree import LEAF, after, box_gap
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper


class PointTree(NamedTuple):
    """Row points, and a tree over the column points, which stand in tree order in `axes`."""

    points: Floats
    axes: Floats
    boxes: Floats
    column: Ints  # the column that stands at each position
    metric: Metric


@helper
def raw_segment(tree: PointTree, j: int, first: int, out: Floats) -> None:
    """Raw distances from row `j` to the positions from `first` on."""
    point = tree.points[j]
    norm = tree.metric.norm
    if len(point) == 3 and norm == SQUARES:
        x = point[0]
        y = point[1]
        z = point[2]
        a = tree.axes[0][first:]
        b = tree.axes[1][first:]
        c = tree.axes[2][first:]
        for e in range(len(out)):
            out[e] = fold(SQUARES, 0.0, a[e] - x, b[e] - y, c[e] - z)
        return
    for e in range(len(out)):
        out[e] = 0.0
    for t in range(0, len(point), 3):
        x = point[t]
        y = point[t + 1]
        z = point[t + 2]
        a = tree.axes[t][first:]
        b = tree.axes[t + 1][first:]
        c = tree.axes[t + 2][first:]
        for e in range(len(out)):
            out[e] = fold(norm, out[e], a[e] - x, b[e] - y, c[e] - z)


@helper
def points_segment(tree: PointTree, j: int, first: int, out: Floats) -> None:
    raw_segment(tree, j, first, out)
    finish(tree.metric, out)


@helper
def points_below(tree: PointTree, j: int, radius: float, targets: Array, values: Floats) -> int:
    leaves = len(tree.boxes) // 2
    point = tree.points[j]
    limit = raw_limit(tree.metric, radius)
    node = 1
    count = 0
    while node:
        if box_gap(tree.metric.norm, point, point, tree.boxes[node]) <= limit:
            if node < leaves:
                node *= 2
                continue
            at = (node - leaves) * LEAF
            columns = tree.column[at : at + LEAF]
            raw = values[count : count + len(columns)]
            raw_segment(tree, j, at, raw)
            count += keep_below(limit + 1e-300, columns, raw, targets[count:], raw)
        node = after(node, 1)
    finish(tree.metric, values[:count])
    return keep_below(radius, targets, values[:count], targets, values)


@helper
def points_two(tree: PointTree, j: int, values: Floats) -> Best:
    leaves = len(tree.boxes) // 2
    point = tree.points[j]
    norm = tree.metric.norm
    best = (-1, np.inf, -1, np.inf)
    own = 1
    while own < leaves:
        left = box_gap(norm, point, point, tree.boxes[2 * own])
        right = box_gap(norm, point, point, tree.boxes[2 * own + 1])
        own = 2 * own + 1 if right < left else 2 * own
    node = root = own
    while own:  # its own leaf first, then the sibling of each of its ancestors
        while node:
            if box_gap(norm, point, point, tree.boxes[node]) <= best[3]:
                if node < leaves:
                    node *= 2
                    continue
                at = (node - leaves) * LEAF
                columns = tree.column[at : at + LEAF]
                raw_segment(tree, j, at, values[: len(columns)])
                for e in range(len(columns)):
                    if values[e] <= best[3]:
                        best = admit(best, columns[e], values[e])
            node = after(node, root)
        node = root = own ^ 1
        own >>= 1
    values[0] = best[1]
    values[1] = best[3]
    found = 2 if best[2] >= 0 else 1 if best[0] >= 0 else 0
    finish(tree.metric, values[:found])
    return best[0], values[0], best[2], values[1]
