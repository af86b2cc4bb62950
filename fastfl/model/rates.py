"""What a unit of weight costs in money: its journey, its handling, and its way from a supplier."""

from typing import NamedTuple

import numpy as np

from fastfl.costs.base import Costs
from fastfl.costs.charged import with_charges
from fastfl.kernels.charged_source import Side
from fastfl.runtime.arrays import Floats, Ints


class Rates(NamedTuple):
    """A unit of client `j` costs `rate[j] * d + handling[i] + supply_rate[j] * inbound[i]` at site `i`."""

    rate: Floats
    supply_rate: Floats
    handling: Floats
    inbound: Floats
    """Each site's distance from its nearest supplier. A site that none can reach serves nobody."""

    def for_clients(self, rows: Ints) -> "Rates":
        """For these clients alone."""
        return self._replace(rate=self.rate[rows], supply_rate=self.supply_rate[rows])

    def for_sites(self, sites: Ints) -> "Rates":
        """For these sites alone."""
        return self._replace(handling=self.handling[sites], inbound=self.inbound[sites])

    @property
    def scale(self) -> Floats:
        """The factor that the searches move from each client's costs into its weight."""
        return np.where(self.rate > 0, self.rate, 1.0)

    @property
    def has_charges(self) -> bool:
        """Whether costs over that `scale` are anything but the distances."""
        return bool(self.handling.any() or self.inbound.any() or not self.rate.all())

    def charged(self, distances: Costs, reach: Floats) -> Costs:
        """The costs over that `scale`, of the pairs that are nearer than each client's `reach`."""
        is_supplied = self.inbound < np.inf
        handling = np.where(is_supplied, self.handling, np.inf)
        inbound = np.where(is_supplied, self.inbound, 0.0)
        if np.ptp(self.supply_rate) == 0:  # one charge for each site lets searches prune more
            handling += self.supply_rate[0] * inbound
            inbound[:] = 0.0
        scale = self.scale
        rows = Side(self.rate / scale, 1 / scale, self.supply_rate / scale, reach)
        columns = Side(np.ones(distances.m), handling, inbound, np.full(distances.m, np.inf))
        return with_charges(distances, rows, columns)
