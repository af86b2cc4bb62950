"""A clients x sites matrix, read where it lies."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastfl.arrays import Array, Floats, Ints
from fastfl.costs.base import LIST_ENTRIES, SMALL_LISTS
from fastfl.costs.swept import Swept
from fastfl.kernels.jit import lanes_for, run
from fastfl.kernels.rows import scan_matrix
from fastfl.kernels.sources import Grid
from fastfl.kernels.sweep import NO_REACH, Reach

_TILE = 2560
_BAND = 1 << 20  # entries that a NumPy step handles at once, to keep its temporaries small


class Dense(Swept):
    """A float32 or float64 matrix with strides that are not negative."""

    pass_cost = 0.045

    def __init__(self, grid: Grid, greatest: Floats) -> None:
        self.source, self._greatest = grid, greatest
        self.n, self.m = len(grid.row_at), len(grid.column_at)

    @classmethod
    def checked(cls, matrix: Array, squared: bool, name: str = "data") -> "Dense":
        """Wrap `matrix`, after one pass that refuses NaN and negative entries."""
        (n, m), (down, across) = matrix.shape, (s // matrix.itemsize for s in matrix.strides)
        size = (n - 1) * down + (m - 1) * across + 1
        flat = as_strided(matrix, (size,), (matrix.itemsize,), writeable=False)
        grid = Grid(flat, np.arange(n) * down, np.arange(m) * across, across == 1, squared)
        by_column = across > down and n > 1 and m > 1
        greatest, forbids = _greatest_finite(matrix, by_column, name)
        if by_column:
            greatest = np.full(n, greatest.max())
        with np.errstate(over="ignore"):
            dense = cls(grid, greatest**2 if squared else greatest)
        dense.may_forbid = forbids
        return dense

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Dense":
        grid, greatest = self.source, self._greatest
        if clients is not None:
            grid, greatest = grid._replace(row_at=grid.row_at[clients]), greatest[clients]
        if sites is not None:
            grid = grid._replace(column_at=grid.column_at[sites], contiguous=False)
        return Dense(grid, greatest)

    def _transpose(self) -> "Dense":
        grid = self.source
        flipped = Grid(grid.flat, grid.column_at, grid.row_at, False, grid.squared)
        return Dense(flipped, np.full(self.m, self._greatest.max(initial=0.0)))

    def greatest(self) -> Floats:
        return self._greatest

    def is_integral(self) -> bool:
        grid, top, rows = self.source, 0, 1
        while top < self.n:
            if grid.contiguous:
                band = np.array(
                    [grid.flat[at : at + self.m] for at in grid.row_at[top : top + rows]]
                )
            else:
                band = grid.flat[grid.row_at[top : top + rows, None] + grid.column_at]
            if (np.floor(band) != band).any():
                return False
            top, rows = top + rows, max(1, _BAND // 16 // self.m)
        return True

    @property
    def list_budget(self) -> int:
        return max(SMALL_LISTS, min(LIST_ENTRIES, self.n * self.m // 14))

    def _tiling(self, rows: Ints, radius: Floats) -> tuple[int, Reach]:
        lanes = lanes_for(self.work)
        tiles = lanes * -(-self.m // (lanes * _TILE))
        return 16 * -(-self.m // (16 * tiles)), NO_REACH


def _greatest_finite(matrix: Array, by_column: bool, name: str) -> tuple[Floats, bool]:
    """The greatest finite entry of each row or column, and whether any entry may be infinite."""
    lines = matrix.T if by_column else matrix
    unsigned = np.dtype(f"u{matrix.itemsize}")
    bits = lines.view(unsigned)
    bits.flags.writeable = False
    infinity = np.array(np.inf, matrix.dtype).view(unsigned)[()]
    top = np.empty((len(lines), 2), unsigned)
    run(scan_matrix, len(lines), matrix.size / 2, bits, infinity, top)
    for line in np.flatnonzero(top[:, 0] > infinity):  # negative zero comes here too, and is fine
        for at in np.flatnonzero(~(lines[line] >= 0))[:1]:
            row, column = (at, line) if by_column else (line, at)
            raise bad_cost(name, int(row), int(column), matrix[row, column])
    return top[:, 1].copy().view(matrix.dtype).astype(np.float64), bool(top[:, 0].max() >= infinity)


def bad_cost(name: str, row: int, column: int, value: float) -> ValueError:
    """The error for an entry that is NaN or negative."""
    what = "NaN" if np.isnan(value) else f"a negative value ({value:g})"
    return ValueError(
        f"{name} has {what} at row {row}, column {column}; "
        "costs must be >= 0 (use inf to forbid a pair)"
    )
