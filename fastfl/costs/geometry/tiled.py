"""Points in many dimensions, where a tree prunes nothing: the matrix, one band at a time."""

from collections.abc import Iterator

import numpy as np

from fastfl.costs.banded import Banded
from fastfl.costs.base import Costs
from fastfl.costs.geometry.packing import Packing, fill
from fastfl.costs.geometry.points import Points, PointSet
from fastfl.costs.kernels.tiles import SCRATCH, TILE, Duals, Packed, sum_tiles
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import lanes_for, poll, run

_SUMMED = 8 * TILE  # clients that a step of the dual sums takes
_NEARLY_ALL = 0.9  # of the clients: packing just those would cost more than summing the rest


class Tiled(Banded, Points):
    """A built-in metric, computed as a matrix product is."""

    has_rows = True

    def _with(self, clients: PointSet, sites: PointSet) -> Points:
        other = super()._with(clients, sites)
        other.packing = self.packing  # it suits any of these points, and takes a pass to find
        return other

    def repacked(self, packing: Packing) -> Points:
        """The same points, for the kernel to take in another way."""
        clients = PointSet(self.clients.points)
        other = self._with(clients, clients if self.symmetric else PointSet(self.sites.points))
        other.packing = packing
        return other

    def _packed(self, points: PointSet) -> Packed:
        if points.packed is None:
            points.packed = self.packing.packed(points.points)
        return points.packed

    def norms(self) -> tuple[Floats, Floats]:
        """The squared lengths of the packed clients and sites."""
        return self._packed(self.clients).norms[: self.n], self._packed(self.sites).norms[: self.m]

    def _rows(self, clients: Ints) -> Packed:
        whole = self.clients.packed
        if whole is not None and clients[0] % TILE == 0 and (np.diff(clients) == 1).all():
            return whole if len(clients) == self.n else whole.part(clients[0], len(clients))
        return self.packing.packed(self.clients.points, clients)

    def _columns(self, first: int, count: int) -> Packed:
        whole = self._packed(self.sites)
        return whole if count == self.m else whole.part(first, count)

    def _fill(self, rows: Packed, columns: Packed, out: Floats) -> None:
        fill(self.metric, rows, columns, out)

    def bands(self, wanted: Mask | None = None) -> Iterator[tuple[slice, Costs]]:
        if wanted is None or wanted.all():
            self._packed(self.clients)  # once, for this pass and the next
        return super().bands(wanted)

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        rows = np.flatnonzero(u > 0)
        if len(rows) == 0:
            return np.zeros(self.m)
        nearly_all = len(rows) > (0.5 if self.symmetric else _NEARLY_ALL) * self.n
        mirror = self.symmetric and nearly_all
        rows = np.arange(self.n) if nearly_all else rows
        rho = np.zeros(self.m)
        sites = self._packed(self.sites)
        terms = (weights[rows], u[rows], rho)
        clients = self._packed(self.clients) if nearly_all else self._rows(rows)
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
