"""The pairs of the critical clients, kept where computing them again would be dear."""

import numpy as np

from fastfl.costs.base import ROUNDING_MARGIN, closed
from fastfl.costs.sparse import listed, with_more
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Mask

# The lists are shortened once the best cost is below this share of the one that they were made for.
_FALL_BEFORE_SHORTENING = 0.99


class NearPairs:
    """`problem` is right for the clients and up to the cost of the last `update`."""

    def __init__(self, whole: Problem) -> None:
        self.problem = self._whole = whole
        self._known = np.zeros(whole.n, bool)
        self._cost = np.inf

    def update(self, clients: Mask, cost: float) -> None:
        """Take in these `clients`. The `cost` may only fall."""
        whole = self._whole
        if whole.costs.is_pruned or not whole.costs.is_computed:
            return
        radius = closed(whole.radius(cost) * ROUNDING_MARGIN)
        pairs = self.problem.costs
        if self._known.any() and cost < _FALL_BEFORE_SHORTENING * self._cost:
            pairs = listed(pairs, radius)
            self._cost = cost
        if (new := clients & ~self._known).any() or self.problem is whole:
            more = listed(whole.costs, np.where(new, radius, 0.0))
            pairs = more if self.problem is whole else with_more(pairs, more)
            self._known |= new
        self.problem = whole.for_clients(pairs, whole.weights)
