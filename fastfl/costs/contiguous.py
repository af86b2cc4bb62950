"""Sources that can price every site in one vectorised sweep."""

from abc import abstractmethod
from typing import Any

import numpy as np

from fastfl.costs.base import Costs
from fastfl.kernels.sweep import SCRATCH_ROWS, Clients, Prices, Reach, sweep_tiles
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import lanes_for, run

# With up to this many pairs, lists give the dual sums, which spares a first call a long compile.
_PAIRS_SUMMED_BY_LISTS = 100_000
_PADDING = 32  # entries between two lanes' scratch, so that they share no cache line
_ROW_PADDING = 24  # and between rows, so that they do not fall in the same cache sets


class Contiguous(Costs):
    """A source in which the distances to a run of sites lie side by side."""

    can_sweep = True

    @abstractmethod
    def _tiling(self, rows: Ints, radius: Floats) -> tuple[Any, int, Reach]:
        """What the kernel reads, the tile width and the pruning data."""

    def sweep(self, clients: Clients) -> Prices:
        source, span, reach = self._tiling(clients.row, clients.radius)
        lanes = lanes_for(self.work)
        visits = np.empty((lanes, len(clients.row) + _PADDING), np.int64)
        scratch = np.zeros((lanes, SCRATCH_ROWS, span + _ROW_PADDING))
        out = Prices(np.zeros(self.m), np.full(self.m, -np.inf), np.zeros(self.m, np.int64))
        arguments = (source, span, clients, reach, visits, scratch, out)
        run(sweep_tiles, -(-self.m // span), self.work, *arguments)
        if self.column_order is not None:
            for column in out:
                column[self.column_order] = column.copy()
        return out

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        rows = np.flatnonzero((u > 0) & (weights > 0))
        if len(rows) == 0:
            return np.zeros(self.m)
        if self.n * self.m <= _PAIRS_SUMMED_BY_LISTS:
            return super().surplus(weights, u)
        return self.sweep(Clients.of_dual(rows, weights, u)).gain
