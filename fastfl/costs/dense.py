"""A clients x sites matrix, read where it lies."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastfl.costs.base import LIST_ENTRIES, SMALL_LISTS
from fastfl.costs.contiguous import Contiguous
from fastfl.kernels.matrix_source import Matrix
from fastfl.kernels.rows import scan_matrix
from fastfl.kernels.sweep import NO_REACH, Reach
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.threads import lanes_for, run

_TILE = 2560  # sites whose running sums stay in cache while the rows stream past
_BAND = 1 << 16  # entries that a NumPy step handles at once, to keep its temporaries small
_LISTED_SHARE = 14  # lists of one pair in this many take about the memory of a float32 matrix


class Dense(Contiguous):
    """A float32 or float64 matrix with strides that are not negative."""

    pass_cost = (
        0.03  # a pass streams a row about thirty times as fast as lists are made and searched
    )
    _may_be_whole = True

    def __init__(self, source: Matrix, greatest: Floats) -> None:
        self.source = source
        self._greatest = greatest
        self.n = len(source.row_at)
        self.m = len(source.column_at)

    @classmethod
    def checked(cls, matrix: Array, squared: bool, name: str = "data") -> "Dense":
        """Wrap `matrix`, after one pass that refuses NaN and negative entries."""
        n, m = matrix.shape
        down, across = (stride // matrix.itemsize for stride in matrix.strides)
        size = (n - 1) * down + (m - 1) * across + 1
        flat = as_strided(matrix, (size,), (matrix.itemsize,), writeable=False)
        source = Matrix(flat, np.arange(n) * down, np.arange(m) * across, across == 1, squared)
        by_column = across > down and n > 1 and m > 1
        greatest, forbids = _greatest_finite(matrix, by_column, name)
        if by_column:
            greatest = np.full(n, greatest.max())
        with np.errstate(over="ignore"):
            dense = cls(source, greatest**2 if squared else greatest)
        dense.may_forbid = forbids
        return dense

    @classmethod
    def of_computed(cls, matrix: Floats, rounding: float) -> "Dense":
        """Wrap a C-ordered matrix of distances that are known to be finite and not negative."""
        n, m = matrix.shape
        flat = matrix.reshape(-1)
        flat.flags.writeable = False
        dense = cls(Matrix(flat, np.arange(n) * m, np.arange(m), True, False), matrix.max(axis=1))
        dense.rounding = rounding
        dense._may_be_whole = False  # as for more points, where finding out would take a pass
        return dense

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Dense":
        source = self.source
        greatest = self._greatest
        if clients is not None:
            source = source._replace(row_at=source.row_at[clients])
            greatest = greatest[clients]
        if sites is not None:
            source = source._replace(column_at=source.column_at[sites], contiguous=False)
        part = Dense(source, greatest)
        part.may_forbid = self.may_forbid
        return part

    def _transpose(self) -> "Dense":
        source = self.source
        flipped = Matrix(source.flat, source.column_at, source.row_at, False, source.squared)
        return Dense(flipped, np.full(self.m, self._greatest.max(initial=0.0)))

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        source = self.source
        stored = source.flat[source.row_at[clients] + source.column_at[sites]].astype(np.float64)
        return stored * stored if source.squared else stored

    def greatest(self) -> Floats:
        return self._greatest

    def is_integral(self) -> bool:
        if not self._may_be_whole:
            return False
        source = self.source
        top = 0
        rows = 1
        while top < self.n:
            if source.contiguous:
                band = np.array(
                    [source.flat[at : at + self.m] for at in source.row_at[top : top + rows]]
                )
            else:
                band = source.flat[source.row_at[top : top + rows, None] + source.column_at]
            if (np.floor(band) != band).any():
                return False
            top += rows
            rows = max(1, _BAND // self.m)
        return True

    @property
    def list_budget(self) -> int:
        return max(SMALL_LISTS, min(LIST_ENTRIES, self.n * self.m // _LISTED_SHARE))

    def _tiling(self, rows: Ints, radius: Floats) -> tuple[Matrix, int, Reach]:
        lanes = lanes_for(self.work)
        tiles = lanes * -(-self.m // (lanes * _TILE))
        return self.source, 16 * -(-self.m // (16 * tiles)), NO_REACH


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
        faulty = np.flatnonzero(~(lines[line] >= 0))
        if len(faulty):
            row, column = (faulty[0], line) if by_column else (line, faulty[0])
            raise bad_cost(name, int(row), int(column), matrix[row, column])
    return top[:, 1].copy().view(matrix.dtype).astype(np.float64), bool(top[:, 0].max() >= infinity)


def bad_cost(name: str, row: int, column: int, value: float) -> ValueError:
    """The error for an entry that is NaN or negative."""
    what = "NaN" if np.isnan(value) else f"a negative value ({value:g})"
    return ValueError(
        f"{name} has {what} at row {row}, column {column}; "
        "costs must be >= 0 (use inf to forbid a pair)"
    )
