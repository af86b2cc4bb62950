"""Scans of one row that every source shares: entries below a radius, and the two least."""

import numpy as np

from fastfl.runtime.arrays import Array, Floats
from fastfl.runtime.jit import helper
from fastfl.runtime.native import FLAGS, flags_below, prefetch, trailing_zeros

Best = tuple[int, float, int, float]
_PREFETCH = 16 * FLAGS  # entries ahead, which is about what memory takes to answer


@helper
def keep_below(radius: float, targets: Array, values: Floats, to: Array, into: Floats) -> int:
    """Copy the entries below `radius` with no branch to mispredict, and count them."""
    count = np.uint64(0)
    for e in range(len(values)):
        value = values[e]
        to[count] = targets[e]
        into[count] = value
        count += np.uint64(value < radius)
    return int(np.int64(count))


@helper
def pick_below(row: Array, radius: float, targets: Array, values: Floats) -> int:
    """Few entries pass, so test many at once and visit the hits. `row` may be `values` itself."""
    count = np.uint64(0)
    for start in range(0, len(row), FLAGS):
        for line in range(0, FLAGS, 16):  # so that memory works while the hits are visited
            prefetch(row, start + _PREFETCH + line)
        near = 0
        if start + FLAGS <= len(row):
            near = flags_below(row, start, radius)
        else:
            for e in range(len(row) - start):
                near |= int(row[start + e] < radius) << e
        while near:
            at = np.uint64(start + trailing_zeros(near))
            targets[count] = at
            values[count] = row[at]
            count += np.uint64(1)
            near &= near - 1
    return int(np.int64(count))


@helper
def admit(best: Best, i: int, d: float) -> Best:
    """The nearest and second-nearest `(column, distance)`, given one more; the lower index wins."""
    first, near, _, far = best
    if d < near or (d == near and i < first and d < np.inf):
        return int(np.int64(i)), d, first, near
    if d < far:
        return first, near, int(np.int64(i)), d
    return best
