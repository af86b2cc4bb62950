"""Distances between points.

Every built-in metric is a rising function of a *raw* value that needs no root: a sum of squares, a
sum or a maximum of coordinate differences. Searches compare raw values and finish only those that
they keep. Differences are taken before squaring, so offsets and near-duplicates lose no precision.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.arrays import Array, Floats, Ints
from fastfl.kernels.jit import helper, kernel, parallel, summing

SQUARES, SUM, MAXIMUM = range(3)
PLAIN, ROOT, ARC = range(3)
MATRIX_TILE = 32

# asin(h) / h as a series in h^2, exact to rounding below the limit. Unlike math.asin, it vectorises.
_ASIN = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(11, -1, -1))
_ASIN_LIMIT = 1 / 16


class Metric(NamedTuple):
    """The distance `scale * curve(raw)`, squared if asked. `ARC` turns a chord into an angle."""

    norm: int
    curve: int
    scale: float
    squared: bool


@helper
def fold(norm: int, raw: float, x: float, y: float, z: float) -> float:
    """`raw` extended by three coordinate differences."""
    if norm == SQUARES:
        return raw + x * x + y * y + z * z
    if norm == SUM:
        return raw + abs(x) + abs(y) + abs(z)
    return max(max(raw, abs(x)), max(abs(y), abs(z)))


@helper
def _arcs(values: Floats) -> None:
    far = 0
    for e in range(len(values)):
        z, series = 0.25 * values[e], 0.0
        for coefficient in _ASIN:
            series = series * z + coefficient
        far += z > _ASIN_LIMIT
        values[e] = -z if z > _ASIN_LIMIT else 2.0 * math.sqrt(z) * series
    for e in range(len(values) if far else 0):
        if values[e] < 0:
            values[e] = 2.0 * math.asin(math.sqrt(min(-values[e], 1.0)))


@helper
def finish(metric: Metric, values: Floats) -> None:
    """Turn raw values into distances, in place."""
    if metric.curve == ROOT:
        for e in range(len(values)):
            values[e] = math.sqrt(values[e])
    elif metric.curve == ARC:
        _arcs(values)
    if metric.scale != 1.0:
        for e in range(len(values)):
            values[e] *= metric.scale
    if metric.squared:
        for e in range(len(values)):
            values[e] *= values[e]


@kernel
def finish_all(metric: Metric, values: Floats) -> None:
    """`finish`, for drivers."""
    finish(metric, values)


@helper
def raw_limit(metric: Metric, radius: float) -> float:
    """A raw value that no distance below `radius` exceeds."""
    limit = (math.sqrt(radius) if metric.squared else radius) / metric.scale
    if metric.curve == ARC:
        limit = 2.0 * math.sin(0.5 * limit) if limit < 3.0 else np.inf
    if metric.curve != PLAIN:
        limit *= limit
    return limit * (1.0 + 1e-12)


@summing
def _squares_block(x: Array, y: Array, out: Floats) -> float:
    """Two rows against four, and the greatest result: eight running sums share six loads."""
    a = b = c = d = e = f = g = h = x.dtype.type(0)
    for t in range(x.shape[1]):
        p, q, r, s, u, v = x[0, t], x[1, t], y[0, t], y[1, t], y[2, t], y[3, t]
        a, e = a + (p - r) * (p - r), e + (q - r) * (q - r)
        b, f = b + (p - s) * (p - s), f + (q - s) * (q - s)
        c, g = c + (p - u) * (p - u), g + (q - u) * (q - u)
        d, h = d + (p - v) * (p - v), h + (q - v) * (q - v)
    out[0, 0], out[0, 1], out[0, 2], out[0, 3] = a, b, c, d
    out[1, 0], out[1, 1], out[1, 2], out[1, 3] = e, f, g, h
    return float(max(a, b, c, d, e, f, g, h))


@summing
def _one_pair(norm: int, x: Array, y: Array) -> float:
    raw = 0.0
    for t in range(len(x) if norm == SQUARES else 0):
        raw += np.float64(x[t] - y[t]) * np.float64(x[t] - y[t])
    for t in range(len(x) if norm == SUM else 0):
        raw += abs(x[t] - y[t])
    for t in range(len(x) if norm == MAXIMUM else 0):
        raw = max(raw, abs(x[t] - y[t]))
    return raw


@helper
def _fill_block(norm: int, x: Array, y: Array, out: Floats) -> None:
    # float32 points are whole numbers, whose sums are exact while they stay below 2^24.
    exact = 2.0**24 if x.itemsize == 4 else np.inf
    if norm != SQUARES or len(x) < 2 or len(y) < 4 or _squares_block(x, y, out) >= exact:
        for j in range(len(x)):
            for i in range(len(y)):
                out[j, i] = _one_pair(norm, x[j], y[i])


@parallel
def take_axes(lo: int, hi: int, lane: int, points: Floats, axes: Ints, out: Array) -> None:
    """Copy these `axes` of `points` to the first columns of `out`."""
    for j in range(lo, hi):
        for t in range(len(axes)):
            out[j, t] = points[j, np.uint64(axes[t])]


@parallel
def fill_matrix(
    lo: int, hi: int, lane: int, metric: Metric, x: Array, y: Array, mirror: bool, out: Floats
) -> None:
    """Distances from bands of `MATRIX_TILE` rows of `x` to `y`; with `mirror`, `x` is `y`."""
    for top in range(lo * MATRIX_TILE, hi * MATRIX_TILE, MATRIX_TILE):
        bottom = min(top + MATRIX_TILE, len(x))
        for left in range(top if mirror else 0, len(y), MATRIX_TILE):
            right = min(left + MATRIX_TILE, len(y))
            for i in range(left, right, 4):
                for j in range(top, bottom, 2):
                    _fill_block(metric.norm, x[j : j + 2], y[i : i + 4], out[j:, i:])
            for j in range(top, bottom):
                finish(metric, out[j][left:right])
            for i in range(left, right if mirror else left):
                for j in range(top, min(bottom, i)):
                    out[i, j] = out[j, i]
