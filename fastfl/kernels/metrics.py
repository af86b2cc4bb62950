"""Distances between points.

Every built-in metric is a rising function of a *raw* value that needs no root: a sum of squares, a
sum or a maximum of coordinate differences. Searches compare raw values and finish only those that
they keep. Differences are taken before squaring, so offsets and near-duplicates lose no precision.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats
from fastfl.runtime.jit import helper, kernel

SQUARES, SUM, MAXIMUM = range(3)
NORMS = {SQUARES: 2, SUM: 1, MAXIMUM: np.inf}  # as NumPy names them
PLAIN, ROOT, ARC = range(3)

# asin(h) / h as a series in h^2, exact to rounding below the limit. Unlike math.asin, it vectorises.
_ASIN = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(11, -1, -1))
_ASIN_LIMIT = 1 / 16


class Metric(NamedTuple):
    """The distance `scale * curve(raw)`, squared if asked. `ARC` turns a chord into an angle."""

    norm: int
    curve: int
    scale: float
    squared: bool

    @property
    def is_square(self) -> bool:
        """Whether the distance, before any squaring, is a multiple of the squared length."""
        return self.norm == SQUARES and self.curve == PLAIN

    @property
    def power(self) -> int:
        """The power of a short length to which the distance is proportional."""
        return (2 if self.is_square else 1) * (2 if self.squared else 1)

    def of_squares(self, squares: Floats) -> Floats:
        """The distances at these squared lengths; for arcs and other norms, roughly."""
        distances = self.scale * (squares if self.is_square else np.sqrt(squares))
        return distances**2 if self.squared else distances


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
        z = 0.25 * values[e]
        series = 0.0
        for coefficient in _ASIN:
            series = series * z + coefficient
        far += z > _ASIN_LIMIT
        values[e] = -z if z > _ASIN_LIMIT else 2.0 * math.sqrt(z) * series
    if far:
        for e in range(len(values)):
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
