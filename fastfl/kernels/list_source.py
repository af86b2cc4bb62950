"""How kernels read lists of pairs."""

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.scans import Best, admit, keep_below
from fastfl.runtime.arrays import Array, Floats
from fastfl.runtime.jit import helper


@helper
def lists_segment(lists: Lists, j: int, first: int, out: Floats) -> None:
    columns, values = row_of(lists, j)
    at = 0
    end = len(columns)
    while at < end:
        middle = (at + end) // 2
        if columns[middle] < first:
            at = middle + 1
        else:
            end = middle
    for e in range(len(out)):
        out[e] = np.inf
    while at < len(columns) and columns[at] < first + len(out):
        out[columns[at] - first] = values[at]
        at += 1


@helper
def lists_below(lists: Lists, j: int, radius: float, targets: Array, values: Floats) -> int:
    columns, stored = row_of(lists, j)
    return keep_below(radius, columns, stored, targets, values)


@helper
def lists_two(lists: Lists, j: int, values: Floats) -> Best:
    best = (-1, np.inf, -1, np.inf)
    (columns, stored) = row_of(lists, j)
    for e in range(len(columns)):
        best = admit(best, columns[e], stored[e])
    return best
