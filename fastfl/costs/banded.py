"""Sources that nothing prunes: the matrix, one band at a time."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense
from fastfl.costs.kernels.tiles import TILE
from fastfl.kernels.matrix_source import Matrix
from fastfl.kernels.sweep import Clients, Prices
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.machine import fits
from fastfl.runtime.threads import poll

_BAND = 1 << 20  # entries, which the last level of cache should hold
_MATRIX_PACE = 1.3e10  # operations a second
_PER_PAIR = 33  # what fresh memory costs, in operations


def _thickness(length: int) -> int:
    """How many lines of this `length` make a band: whole tiles, or for long lines whole panels."""
    lines = min(max(_BAND // length, TILE), max(8 * _BAND // length, 16))
    return lines - lines % (TILE if lines > TILE else 16)


class Banded(Costs):
    """Each band is computed, handed to the kernels for matrices, and overwritten by the next."""

    is_computed = True
    is_pruned = False
    can_sweep = True
    has_rows = False
    matrix_bytes = 1 << 31
    """The largest matrix that is built to spare computing bands again."""
    many_clients = 12_000
    """Below this many, a sample that can stand in for them is too large a share to save time."""

    @abstractmethod
    def _rows(self, clients: Ints) -> Any:
        """These clients, as `_fill` takes them."""

    @abstractmethod
    def _columns(self, first: int, count: int) -> Any:
        """A run of sites, as `_fill` takes them."""

    @abstractmethod
    def _fill(self, rows: Any, columns: Any, out: Floats) -> None:
        """Set `out` to their distances."""

    @property
    def is_dear(self) -> bool:
        return self.n >= self.many_clients and self.m >= self.many_clients // 4

    def _band(self, x: Any, y: Any, scratch: Floats, n: int, m: int, rows: Ints) -> Dense:
        poll()
        flat = scratch[: n * m]
        self._fill(x, y, flat.reshape(n, m))
        flat.flags.writeable = False
        source = Matrix(flat, rows * m, np.arange(m), True, False)
        return Dense(source, np.broadcast_to(np.inf, len(rows)))

    def bands(self, wanted: Mask | None = None) -> Iterator[tuple[slice, Costs]]:
        wanted = np.ones(self.n, bool) if wanted is None else wanted
        rows = np.flatnonzero(wanted)
        each = _thickness(self.m)
        sites = self._columns(0, self.m)
        scratch = np.empty(min(each, len(rows)) * self.m)
        for first in range(0, len(rows), each):
            some = rows[first : first + each]
            at = slice(some[0], some[-1] + 1)
            x = self._rows(some)
            yield at, self._band(x, sites, scratch, len(some), self.m, wanted[at].cumsum() - 1)

    def row(self, j: int, radius: float) -> Matrix:
        [(_, band)] = self.take(clients=np.array([j])).bands()
        return band.source

    def sweep(self, clients: Clients) -> Prices:
        n = len(clients.row)
        each = _thickness(n)
        parts = []
        x = self._rows(clients.row)
        scratch = np.empty(each * n)
        clients = clients._replace(row=np.arange(n))
        for first in range(0, self.m, each):
            count = min(each, self.m - first)
            band = self._band(x, self._columns(first, count), scratch, n, count, clients.row)
            parts.append(band.sweep(clients))
        return Prices(*map(np.concatenate, zip(*parts, strict=True)))

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        rho = np.zeros(self.m)
        for at, band in self.bands((u > 0) & (weights > 0)):
            rho += band.surplus(weights[at], u[at])
        return rho

    def matrix(self) -> Floats:
        """All the distances."""
        out = np.empty((self.n, self.m))
        columns = self._columns(0, self.m)
        self._fill(self._rows(np.arange(self.n)), columns, out)
        return out

    def fastest(self, seconds: float = np.inf) -> Costs:
        """A matrix if it is modest. Building it cannot be cut short, so it must fit the time too."""
        size = 8 * self.n * self.m
        work = self.work + _PER_PAIR * self.n * self.m
        if size > self.matrix_bytes or not fits(size * 2) or work > _MATRIX_PACE * seconds:
            return self
        dense = Dense.checked(self.matrix(), False)
        dense.rounding = self.rounding
        return dense
