"""Blocks of distances between sets held as bits, and between sparse rows."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.metrics import SQUARES, Metric, finish
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.native import set_bits

_RUN = 512  # sites whose counts stay in the first-level cache while the words go by
_CANCELLED = 1e-4  # the share of two rows' norms below which a result has lost too many bits


@helper
def _jaccard(differing: Floats, size: float, sizes: Floats) -> None:
    """Divide by the sizes of the unions. Two empty sets are equal."""
    for e in range(len(differing)):
        differing[e] /= max(0.5 * (differing[e] + size + sizes[e]), 1.0)


@parallel
def fill_bits(
    lo: int, hi: int, lane: int, x: Ints, y: Ints, sizes: Floats, width: int, out: Floats
) -> None:
    """Hamming's distances over `width` features, or if that is 0 Jaccard's. `y` is by word."""
    for j in range(lo, hi):
        size = 0
        for word in x[j]:
            size += set_bits(word)
        for first in range(0, out.shape[1], _RUN):
            row = out[j][first : first + _RUN]
            for e in range(len(row)):
                row[e] = 0.0
            for t in range(len(y)):
                word = x[j, t]
                words = y[t][first:]
                for e in range(len(row)):
                    row[e] += set_bits(word ^ words[e])
            if width:
                for e in range(len(row)):
                    row[e] /= width
            else:
                _jaccard(row, size, sizes[first:])


class Features(NamedTuple):
    """Sparse rows with their features in rising order, and each one's raw distance from zero."""

    rows: Lists
    norms: Floats


@helper
def _term(norm: int, difference: float) -> float:
    return difference * difference if norm == SQUARES else abs(difference)


@helper
def _raw_apart(norm: int, x: Lists, j: int, y: Lists, i: int) -> float:
    """From differences, by merging the two rows."""
    left, own = row_of(x, j)
    right, other = row_of(y, i)
    a = b = 0
    raw = 0.0
    while a < len(left) or b < len(right):
        in_left = b == len(right) or (a < len(left) and left[a] <= right[b])
        in_right = a == len(left) or (b < len(right) and right[b] <= left[a])
        raw += _term(norm, (own[a] if in_left else 0.0) - (other[b] if in_right else 0.0))
        a += in_left
        b += in_right
    return raw


@helper
def _add_overlaps(norm: int, x: Lists, j: int, holders: Lists, out: Floats) -> None:
    """Add half of what the features that row `j` shares with each site take off their two norms."""
    features, values = row_of(x, j)
    for at in range(len(features)):
        own = values[at]
        sites, other = row_of(holders, np.int64(features[at]))
        if norm == SQUARES:
            for e in range(len(sites)):
                out[sites[e]] += own * other[e]
        else:
            for e in range(len(sites)):
                out[sites[e]] += 0.5 * (abs(own) + abs(other[e]) - abs(own - other[e]))


@parallel
def fill_sparse(
    lo: int,
    hi: int,
    lane: int,
    metric: Metric,
    as_sets: bool,
    x: Features,
    y: Features,
    holders: Lists,
    out: Floats,
) -> None:
    """The distances from `x` to `y`, whose transpose is `holders`; `as_sets`, Jaccard's."""
    for j in range(lo, hi):
        row = out[j]
        own = x.norms[j]
        for e in range(len(row)):
            row[e] = 0.0
        _add_overlaps(metric.norm, x.rows, j, holders, row)
        lost = 0
        for e in range(len(row)):
            row[e] = (own + y.norms[e]) - 2.0 * row[e]
            lost += row[e] < _CANCELLED * (own + y.norms[e])
        for e in range(len(row) if lost else 0):
            if row[e] < _CANCELLED * (own + y.norms[e]):
                row[e] = _raw_apart(metric.norm, x.rows, j, y.rows, e)
        if as_sets:
            _jaccard(row, own, y.norms)
        finish(metric, row)
