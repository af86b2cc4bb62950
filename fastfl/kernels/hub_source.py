"""How kernels read distances from hub labels: the least sum over the hubs that two places share."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.scans import Best, admit, keep_below
from fastfl.runtime.arrays import Array, Floats
from fastfl.runtime.jit import helper, parallel


class HubLabels(NamedTuple):
    """The labels of the `rows` and `columns`, and each hub's `buckets` of columns; all nearest first."""

    rows: Lists
    columns: Lists
    buckets: Lists
    squared: bool


@helper
def hubs_segment(labels: HubLabels, j: int, first: int, out: Floats) -> None:
    """One pair at a time, which suits only a few."""
    ours, there = row_of(labels.rows, j)
    for at in range(len(out)):
        theirs, back = row_of(labels.columns, first + at)
        out[at] = np.inf
        for a in range(len(ours)):
            for b in range(len(theirs)):
                if ours[a] == theirs[b]:
                    out[at] = min(out[at], there[a] + back[b])
        out[at] *= out[at] if labels.squared else 1.0


@helper
def hubs_below(labels: HubLabels, j: int, radius: float, targets: Array, values: Floats) -> int:
    """`targets` is twice as long as a row. Its far half says where a column stands, or holds junk."""
    place = targets[len(targets) // 2 :]
    hubs, there = row_of(labels.rows, j)
    limit = np.sqrt(radius) * (1 + 1e-15) if labels.squared else radius
    count = np.uint64(0)
    for a in range(len(hubs)):
        if there[a] >= limit:
            break
        columns, back = row_of(labels.buckets, hubs[a])
        for b in range(len(columns)):
            distance = there[a] + back[b]
            if distance >= limit:
                break
            at = np.uint64(place[columns[b]])
            if at < count and targets[at] == columns[b]:
                values[at] = min(values[at], distance)
            else:
                place[columns[b]] = count
                targets[count] = columns[b]
                values[count] = distance
                count += np.uint64(1)
    found = values[: np.int64(count)]
    if not labels.squared:
        return len(found)
    for e in range(len(found)):
        found[e] *= found[e]
    return keep_below(radius, targets, found, targets, values)


@helper
def hubs_two(labels: HubLabels, j: int, values: Floats) -> Best:
    best = (-1, np.inf, -1, np.inf)
    hubs, there = row_of(labels.rows, j)
    for a in range(len(hubs)):
        if there[a] > best[3]:
            break
        columns, back = row_of(labels.buckets, hubs[a])
        for b in range(min(len(columns), 2)):
            distance = there[a] + back[b]
            if columns[b] == best[0]:
                best = (best[0], min(best[1], distance), best[2], best[3])
            else:
                best = admit(best, columns[b], distance)
    if labels.squared:
        return best[0], best[1] * best[1], best[2], best[3] * best[3]
    return best


@parallel
def greatest_sums(lo: int, hi: int, lane: int, rows: Lists, beyond: Floats, out: Floats) -> None:
    """Each row's greatest distance to a hub plus what lies `beyond` that hub, and at least 0."""
    for j in range(lo, hi):
        hubs, there = row_of(rows, j)
        out[j] = 0.0
        for a in range(len(hubs)):
            out[j] = max(out[j], there[a] + beyond[hubs[a]])


@parallel
def cut_labels(lo: int, hi: int, lane: int, rows: Lists, radius: Floats) -> None:
    """Let each label stop at its `radius`."""
    for j in range(lo, hi):
        while rows.stop[j] > rows.start[j] and rows.value[rows.stop[j] - 1] >= radius[j]:
            rows.stop[j] -= 1
