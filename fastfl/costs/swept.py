"""Sources that can price every site in one vectorised sweep."""

from abc import abstractmethod

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.costs.base import Costs, closed
from fastfl.costs.sparse import Sparse
from fastfl.kernels.jit import lanes_for, run
from fastfl.kernels.sweep import ROOM_ROWS, Clients, Prices, Reach, sweep_tiles

_FEW_PAIRS = (
    100_000  # up to which lists give the dual sums, sparing a first call the longest compile
)


class Swept(Costs):
    """A source in which the distances to a run of sites are contiguous."""

    @abstractmethod
    def _tiling(self, rows: Ints, radius: Floats) -> tuple[int, Reach]:
        """The tile width and the pruning data."""

    def sweep(self, clients: Clients) -> Prices:
        """Price every site against `clients`."""
        costs = clients.far if len(clients.far) else clients.near
        span, reach = self._tiling(clients.row, costs / clients.weight)
        lanes = lanes_for(self.work)
        visits = np.empty((lanes, len(clients.row) + 32), np.int64)
        room = np.zeros((lanes, ROOM_ROWS, span + 24))
        out = Prices(np.zeros(self.m), np.full(self.m, -np.inf), np.zeros(self.m, np.int64))
        arguments = (self.source, span, clients, reach, visits, room, out)
        run(sweep_tiles, -(-self.m // span), self.work, *arguments)
        for column in out if self.column_order is not None else ():
            column[self.column_order] = column.copy()
        return out

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        rows, none = np.flatnonzero((u > 0) & (weights > 0)), np.empty(0)
        if len(rows) == 0:
            return np.zeros(self.m)
        if self.n * self.m <= _FEW_PAIRS:
            radius = np.zeros(self.n)
            with np.errstate(over="ignore"):
                radius[rows] = closed(u[rows] / weights[rows] * (1 + 1e-9))
            return Sparse(self.lists(radius), self.m).surplus(weights, u)
        return self.sweep(Clients(rows, weights[rows], u[rows], none, 0 * rows, np.zeros(1))).gain
