"""Points in many dimensions, where a tree prunes nothing: the matrix, one band at a time."""

from collections.abc import Iterator

import numpy as np

from fastfl.arrays import Floats, Ints, Mask
from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense
from fastfl.costs.packing import fill
from fastfl.costs.points import Points, PointSet
from fastfl.kernels.jit import lanes_for, poll, run
from fastfl.kernels.sources import Grid
from fastfl.kernels.sweep import Clients, Prices
from fastfl.kernels.tiles import ROOM, TILE, Duals, Packed, sum_tiles
from fastfl.machine import fits

_BAND = 1 << 20  # entries, which the last level of cache should hold
_SUMMED = 8 * TILE  # clients that a step of the dual sums takes
_MATRIX_BYTES = 1 << 31
_MATRIX_PACE, _PER_PAIR = 4e10, 100  # products a second; what fresh memory costs, in products


def _thickness(length: int) -> int:
    """How many lines of this `length` make a band: whole tiles, or for long lines whole panels."""
    lines = min(max(_BAND // length, TILE), max(8 * _BAND // length, 16))
    return lines - lines % (TILE if lines > TILE else 16)


class Tiled(Points):
    """Each band is computed, handed to the kernels for matrices, and overwritten by the next."""

    pruned = False

    def _with(self, clients: PointSet, sites: PointSet) -> Points:
        other = super()._with(clients, sites)
        other.packing = self.packing  # it suits any of these points, and takes a pass to find
        return other

    def _band(self, x: Packed, y: Packed, room: Floats, n: int, m: int, rows: Ints) -> Dense:
        poll()
        flat = fill(self.metric, x, y, room[: n * m].reshape(n, m)).reshape(-1)
        flat.flags.writeable = False
        grid = Grid(flat, rows * m, np.arange(m), True, False)
        return Dense(grid, np.broadcast_to(np.inf, len(rows)))

    def bands(self, wanted: Mask | None = None) -> Iterator[tuple[slice, Costs]]:
        wanted = np.ones(self.n, bool) if wanted is None else wanted
        rows, each = np.flatnonzero(wanted), _thickness(self.m)
        sites, room = self.packing.packed(self.sites.points), np.empty(each * self.m)
        for first in range(0, len(rows), each):
            some = rows[first : first + each]
            at, x = slice(some[0], some[-1] + 1), self.packing.packed(self.clients.points, some)
            yield at, self._band(x, sites, room, len(some), self.m, wanted[at].cumsum() - 1)

    def sweep(self, clients: Clients) -> Prices:
        n, each, parts = len(clients.row), _thickness(len(clients.row)), []
        x, room = self.packing.packed(self.clients.points, clients.row), np.empty(each * n)
        clients = clients._replace(row=np.arange(n))
        for first in range(0, self.m, each):
            some = self.sites.points[first : first + each]
            band = self._band(x, self.packing.packed(some), room, n, len(some), clients.row)
            parts.append(band.sweep(clients))
        return Prices(*map(np.concatenate, zip(*parts, strict=True)))

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        rows = np.flatnonzero(u > 0)
        mirror = self.symmetric and 2 * len(rows) > self.n
        rows, rho = np.arange(self.n) if mirror else rows, np.zeros(self.m)
        sites, terms = self.packing.packed(self.sites.points), (weights[rows], u[rows], rho)
        clients = sites if mirror else self.packing.packed(self.clients.points, rows)
        room = np.empty((lanes_for(self.work), ROOM))
        for first in range(0, len(rows), _SUMMED):
            poll()
            band = first, min(first + _SUMMED, len(rows))
            tiles = -(-(band[1] if mirror else self.m) // TILE)
            duals = Duals(*terms, np.zeros((tiles * mirror, band[1] - first)))
            work = min(self.work, tiles * TILE * _SUMMED * self.dimensions / 16)
            run(sum_tiles, tiles, work, self.metric, sites, clients, band, room, duals)
            if mirror:
                rho[slice(*band)] += duals.mirrored.sum(axis=0)
        return rho

    def fastest(self, seconds: float = np.inf) -> Costs:
        size, products = 8 * self.n * self.m, self.n * self.m * (self.dimensions + _PER_PAIR)
        if size > _MATRIX_BYTES or not fits(2 * size) or products > _MATRIX_PACE * seconds:
            return self
        dense = Dense.checked(self.matrix(), False)
        dense.rounding = self.rounding
        return dense
