"""How kernels read a matrix."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.scans import Best, pick_below
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper
from fastfl.runtime.native import FLAGS, flags_below, prefetch


class Matrix(NamedTuple):
    """A matrix of any layout, in place: entry `(j, i)` is `flat[row_at[j] + column_at[i]]`."""

    flat: Array
    row_at: Ints
    column_at: Ints
    contiguous: bool  # column_at is 0, 1, 2, ...
    squared: bool


@helper
def matrix_segment(matrix: Matrix, j: int, first: int, out: Floats) -> None:
    """Distances from row `j` to the columns from `first` on."""
    if matrix.contiguous:
        row = matrix.flat[matrix.row_at[j] + first :]
        for e in range(len(out)):
            out[e] = row[e]
    else:
        row = matrix.flat[matrix.row_at[j] :]
        at = matrix.column_at[first:]
        # Scattered entries wait for memory, so those of the row that usually comes next are asked for now.
        ahead = matrix.row_at[min(j + 1, len(matrix.row_at) - 1)]
        for e in range(len(out)):
            prefetch(matrix.flat, ahead + at[e])
            out[e] = row[np.uint64(at[e])]
    if matrix.squared:
        for e in range(len(out)):
            out[e] *= out[e]


@helper
def matrix_below(matrix: Matrix, j: int, radius: float, targets: Array, values: Floats) -> int:
    width = len(matrix.column_at)
    if matrix.contiguous and not matrix.squared:
        return pick_below(matrix.flat[matrix.row_at[j] :][:width], radius, targets, values)
    matrix_segment(matrix, j, 0, values[:width])
    return pick_below(values[:width], radius, targets, values)


@helper
def matrix_two(matrix: Matrix, j: int, values: Floats) -> Best:
    best = (-1, np.inf, -1, np.inf)
    row = values[: len(matrix.column_at)]
    matrix_segment(matrix, j, 0, row)
    for start in range(0, len(row), FLAGS):
        if start + FLAGS > len(row) or flags_below(row, start, best[3]):
            first, near, second, far = best
            for i in range(start, min(start + FLAGS, len(row))):
                d = row[np.uint64(i)]
                if d < far:
                    second = first if d < near else i
                    far = max(near, d)
                    first = i if d < near else first
                    near = min(near, d)
            best = (first, near, second, far)
    return best
