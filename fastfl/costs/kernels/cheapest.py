"""Each row's two cheapest columns, where the nearest need not be the cheapest."""

import numpy as np

from fastfl.kernels.charged_source import ChargedRows, charged, distance_within, least_charge
from fastfl.kernels.rows import Nearest
from fastfl.kernels.scans import Best
from fastfl.kernels.sources import Scratch, row_below, two_nearest
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, parallel

# Neighbouring rows are alike. So a row is first searched this many times as far as the last one needed.
_GUESS_FACTOR = 1.2


@helper
def _two_below(source: ChargedRows, j: int, radius: float, targets: Array, values: Floats) -> Best:
    """Of equal costs the lower column wins, so that the result does not depend on the radius."""
    first, near, second, far = -1, np.inf, -1, np.inf
    for e in range(row_below(source, j, radius, targets, values)):
        i = np.int64(targets[e])
        cost = values[e]
        if cost < near or (cost == near and i < first):
            first, near, second, far = i, cost, first, near  # type: ignore[assignment]
        elif cost < far or (cost == far and i < second):
            second, far = i, cost  # type: ignore[assignment]
    return first, near, second, far


@helper
def _above_two_nearest(source: ChargedRows, j: int, values: Floats) -> float:
    """A cost above those of the row's two nearest columns, and so above its two least."""
    first, near, second, far = two_nearest(source.base, j, values)
    if second < 0:
        return np.inf
    at_first = charged(source.rows, j, source.columns, first, near)
    at_second = charged(source.rows, j, source.columns, second, far)
    return max(at_first, at_second) * (1 + 1e-9) + 1e-300


@parallel
def cheapest_rows(
    lo: int, hi: int, lane: int, source: ChargedRows, scratch: Scratch, out: Nearest
) -> None:
    """The two least entries of each row."""
    targets = scratch.target[lane]
    values = scratch.value[lane]
    needed = 0.0
    for j in range(lo, hi):
        least = least_charge(source, j)
        best = _two_below(source, j, least + _GUESS_FACTOR * needed, targets, values)
        if best[2] < 0:
            best = _two_below(source, j, _above_two_nearest(source, j, values), targets, values)
        needed = best[3] - least if best[2] >= 0 else 0.0
        out.first[j], out.near[j], out.second[j], out.far[j] = best


@parallel
def distances_within(
    lo: int, hi: int, lane: int, source: ChargedRows, rows: Ints, radius: Floats, out: Floats
) -> None:
    """For each of `rows`, a distance beyond which no pair costs less than its `radius`."""
    for at in range(lo, hi):
        out[at] = distance_within(source, rows[at], radius[at])
