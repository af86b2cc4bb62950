"""Points along a Z-order curve: a rougher tree order than median splits give, but far quicker."""

import numpy as np

from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.threads import run

_SAMPLE = 2000  # points from which the extent is taken; the few beyond it are clamped


@helper
def _spread(bits: int) -> int:
    """Put two zeros between neighbouring bits of a 21-bit number."""
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


@parallel
def _keys(
    lo: int,
    hi: int,
    lane: int,
    points: Floats,
    low: Floats,
    scale: float,
    top: float,
    shift: int,
    out: Ints,
) -> None:
    for j in range(lo, hi):
        key = 0
        for axis in range(3):
            key |= _spread(int(min(max((points[j, axis] - low[axis]) * scale, 0.0), top))) << axis
        out[j] = key << shift | j


def curve_order(points: Floats) -> Ints:
    """The permutation that puts points with three axes in Z-order."""
    sample = points[:: 1 + len(points) // _SAMPLE]
    shift = len(points).bit_length()
    low = sample.min(axis=0)
    top = float(2 ** ((63 - shift) // 3) - 1)
    keys = np.empty(len(points), np.int64)
    extent = float((sample - low).max())
    run(_keys, len(keys), 8 * len(keys), points, low, top / max(extent, 1e-200), top, shift, keys)
    keys.sort()
    keys &= (1 << shift) - 1
    return keys
