"""Points packed for the tile kernel, and the distances between them."""

from typing import NamedTuple

import numpy as np

from fastfl.costs.kernels.tiles import LINE, NARROW_RANGE, SCRATCH, TILE, Packed, fill_tiles, pack
from fastfl.kernels.metrics import Metric
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.threads import lanes_for, run


class Packing(NamedTuple):
    """The axes that vary, what to take off each, and a type that holds the rest exactly."""

    axes: Ints
    shift: Floats
    kind: type
    shortfall: float = 0.0
    """The share by which norms are understated, where `kind` does not hold the points exactly."""

    @classmethod
    def of(cls, x: Floats, y: Floats) -> "Packing":
        """float32, which is twice as fast, for small whole numbers such as pixels."""
        sets = [x] if x is y else [x, y]
        low = np.min([p.min(0) for p in sets], 0)
        high = np.max([p.max(0) for p in sets], 0)
        axes = np.flatnonzero(low < high)
        low = low[axes]
        high = high[axes]
        if (high - low <= NARROW_RANGE).all() and all(map(_is_whole, sets)):
            return cls(axes, low, np.float32)
        # Offsets make products cancel. Taking off a number within a factor of 2 rounds nothing.
        near, far = np.sort(np.abs([low, high]), axis=0)
        middle = np.copysign(np.minimum((near + far) / 2, 2 * near), low)
        offset = (np.sign(low) == np.sign(high)) & (far <= 4 * near)
        return cls(axes, np.where(offset, middle, 0.0), np.float64)

    def packed(self, points: Floats, rows: Ints | None = None) -> Packed:
        """These `rows`, or all, in panels that start on a cache line."""
        rows = np.arange(len(points)) if rows is None else rows
        width = LINE // np.dtype(self.kind).itemsize
        shape = (-(-len(rows) // width), len(self.axes), width)
        flat: Array = np.empty(np.prod(shape) + width, self.kind)
        out = flat[-flat.ctypes.data % LINE // flat.itemsize :][: len(flat) - width].reshape(shape)
        packed = Packed(out, np.empty(len(out) * width))
        run(pack, len(out), out.size, points, rows, self.axes, self.shift, packed)
        packed.norms[:] *= 1 - self.shortfall
        return packed


def _is_whole(points: Floats) -> bool:
    bands = (points[top : top + 64] for top in range(0, len(points), 64))
    return all((np.floor(band) == band).all() for band in bands)


def fill(metric: Metric, x: Packed, y: Packed, out: Floats) -> Floats:
    """Set `out` to the distances between the first points of the packed `x` and `y`."""
    tiles = -(-out.shape[0] // TILE) * -(-out.shape[1] // TILE)
    work = out.size * (x.panels.shape[1] + 16) / 16
    scratch = np.empty((lanes_for(work), SCRATCH))
    run(fill_tiles, tiles, work, metric, x, y, x is y, scratch, out)
    return out
