"""Jaccard's and Hamming's distances between rows of zeros and ones, on packed bits."""

import numpy as np

from fastfl.costs.kernels.features import fill_bits
from fastfl.costs.tabled import Tabled
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.threads import run

METRICS = ("jaccard", "hamming")
_WORD = 64
_BAND = 1 << 20  # numbers that are looked at or packed at once
_BITS_IN_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1)


def _bands(table: Array) -> list[Array]:
    return np.array_split(table, min(len(table), 1 + table.size // _BAND))


def is_binary(table: Array) -> bool:
    """Whether `table` holds only zeros and ones."""
    return table.dtype == bool or all(((b == 0) | (b == 1)).all() for b in _bands(table))


def _packed(table: Array) -> Ints:
    octets = np.concatenate([np.packbits(band != 0, axis=1) for band in _bands(table)])
    words = np.zeros((len(table), -(-table.shape[1] // _WORD)), np.int64)
    words.view(np.uint8)[:, : octets.shape[1]] = octets
    return words


class Bits(Tabled):
    """One of `METRICS` between binary tables."""

    rounding = 1e-12
    # Counting bits is about as quick as reading a matrix that is not in cache.
    matrix_bytes = 1 << 23

    def __init__(self, clients: Array, sites: Array, name: str, squared: bool) -> None:
        rows = _packed(clients)
        super().__init__(rows, rows if sites is clients else _packed(sites), len(rows), len(sites))
        self.width = clients.shape[1] if name == "hamming" else 0
        self.squared = squared
        self.pair_work = 1 + rows.shape[1] / 2

    def _laid_out(self, gathered: Ints) -> tuple[Ints, Floats]:
        sizes = _BITS_IN_BYTE[gathered.view(np.uint8)].sum(axis=1, dtype=np.float64)
        return gathered.T.copy(), sizes

    def _fill(self, rows: Ints, columns: tuple[Ints, Floats], out: Floats) -> None:
        run(fill_bits, len(out), self.pair_work * out.size, rows, *columns, self.width, out)
        if self.squared:
            out *= out

    def greatest(self) -> Floats:
        return np.ones(self.n)
