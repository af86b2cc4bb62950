"""Points in many dimensions, where a tree prunes nothing: the matrix, one band at a time."""

from collections.abc import Iterator

import numpy as np

from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense
from fastfl.costs.packing import fill
from fastfl.costs.points import Points, PointSet
from fastfl.kernels.matrix_source import Matrix
from fastfl.kernels.sweep import Clients, Prices
from fastfl.kernels.tiles import SCRATCH, TILE, Duals, Packed, sum_tiles
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.machine import fits
from fastfl.runtime.threads import lanes_for, poll, run

_BAND = 1 << 20  # entries, which the last level of cache should hold
_SUMMED = 8 * TILE  # clients that a step of the dual sums takes
_MATRIX_BYTES = 1 << 31  # the largest matrix that is built to spare computing bands again
_MATRIX_PACE = 4e10  # products a second
_PER_PAIR = 100  # what fresh memory costs, in products


def _thickness(length: int) -> int:
    """How many lines of this `length` make a band: whole tiles, or for long lines whole panels."""
    lines = min(max(_BAND // length, TILE), max(8 * _BAND // length, 16))
    return lines - lines % (TILE if lines > TILE else 16)


class Tiled(Points):
    """Each band is computed, handed to the kernels for matrices, and overwritten by the next."""

    is_pruned = False

    def _with(self, clients: PointSet, sites: PointSet) -> Points:
        other = super()._with(clients, sites)
        other.packing = self.packing  # it suits any of these points, and takes a pass to find
        return other

    def _band(self, x: Packed, y: Packed, scratch: Floats, n: int, m: int, rows: Ints) -> Dense:
        poll()
        flat = fill(self.metric, x, y, scratch[: n * m].reshape(n, m)).reshape(-1)
        flat.flags.writeable = False
        source = Matrix(flat, rows * m, np.arange(m), True, False)
        return Dense(source, np.broadcast_to(np.inf, len(rows)))

    def bands(self, wanted: Mask | None = None) -> Iterator[tuple[slice, Costs]]:
        wanted = np.ones(self.n, bool) if wanted is None else wanted
        rows = np.flatnonzero(wanted)
        each = _thickness(self.m)
        sites = self.packing.packed(self.sites.points)
        scratch = np.empty(each * self.m)
        for first in range(0, len(rows), each):
            some = rows[first : first + each]
            at = slice(some[0], some[-1] + 1)
            x = self.packing.packed(self.clients.points, some)
            yield at, self._band(x, sites, scratch, len(some), self.m, wanted[at].cumsum() - 1)

    def sweep(self, clients: Clients) -> Prices:
        n = len(clients.row)
        each = _thickness(len(clients.row))
        parts = []
        x = self.packing.packed(self.clients.points, clients.row)
        scratch = np.empty(each * n)
        clients = clients._replace(row=np.arange(n))
        for first in range(0, self.m, each):
            some = self.sites.points[first : first + each]
            band = self._band(x, self.packing.packed(some), scratch, n, len(some), clients.row)
            parts.append(band.sweep(clients))
        return Prices(*map(np.concatenate, zip(*parts, strict=True)))

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        rows = np.flatnonzero(u > 0)
        mirror = self.symmetric and 2 * len(rows) > self.n
        rows = np.arange(self.n) if mirror else rows
        rho = np.zeros(self.m)
        sites = self.packing.packed(self.sites.points)
        terms = (weights[rows], u[rows], rho)
        clients = sites if mirror else self.packing.packed(self.clients.points, rows)
        scratch = np.empty((lanes_for(self.work), SCRATCH))
        for first in range(0, len(rows), _SUMMED):
            poll()
            band = first, min(first + _SUMMED, len(rows))
            tiles = -(-(band[1] if mirror else self.m) // TILE)
            duals = Duals(*terms, np.zeros((tiles if mirror else 0, band[1] - first)))
            work = min(self.work, tiles * TILE * _SUMMED * self.dimensions / 16)
            run(sum_tiles, tiles, work, self.metric, sites, clients, band, scratch, duals)
            if mirror:
                rho[slice(*band)] += duals.mirrored.sum(axis=0)
        return rho

    def fastest(self, seconds: float = np.inf) -> Costs:
        """A matrix if it is modest. Building it cannot be cut short, so it must fit the time too."""
        size = 8 * self.n * self.m
        products = self.n * self.m * (self.dimensions + _PER_PAIR)
        if size > _MATRIX_BYTES or not fits(2 * size) or products > _MATRIX_PACE * seconds:
            return self
        dense = Dense.checked(self.matrix(), False)
        dense.rounding = self.rounding
        return dense
