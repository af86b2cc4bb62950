"""What a unit of each client's weight costs at each site, with the limit on distance and any rates."""

from collections.abc import Iterator

import numpy as np

from fastfl.model.rates import Rates
from fastfl.runtime.arrays import Floats, Ints
from fastfl.verification.claims import Instance
from fastfl.verification.distances import Distances, within

_DOUBT = 1 + 1e-9  # by which a search looks further than it must


def in_money(rates: Rates | None, clients: Ints, sites: Ints, distances: Floats) -> Floats:
    """The cost of a unit of weight over these pairs. The three arrays are broadcast together."""
    if rates is None:
        return distances
    with np.errstate(invalid="ignore"):  # a rate of 0 times no route
        costs = rates.rate[clients] * distances + rates.handling[sites]
        costs += rates.supply_rate[clients] * rates.inbound[sites]
    return np.where(np.isnan(costs), np.inf, costs)


class _InMoney(Distances):
    def __init__(self, distances: Distances, rates: Rates) -> None:
        self.distances = distances
        self.rates = rates
        self.n = distances.n
        self.m = distances.m
        self._last: tuple[Floats, Floats] | None = None

    def _as_distances(self, radius: Floats) -> Floats:
        """How far a site can be from each client, and cost no more than its `radius`."""
        if self._last is None or self._last[0] is not radius:  # each group asks again
            spare = np.maximum(radius * _DOUBT - self.rates.handling.min(), 0.0)
            rate = self.rates.rate
            self._last = radius, np.divide(spare, rate, out=np.full(self.n, np.inf), where=rate > 0)
        return self._last[1]

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return in_money(self.rates, rows[:, None], columns, self.distances.block(rows, columns))

    def blocks(
        self, rows: Ints, columns: Ints, radius: Floats | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        reach = None if radius is None else self._as_distances(radius)
        for some, across, block in self.distances.blocks(rows, columns, reach):
            yield some, across, in_money(self.rates, some[:, None], across, block)

    def groups(self, rows: Ints, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
        return self.distances.groups(rows, self._as_distances(radius))


def unit_costs(instance: Instance) -> Distances:
    """Infinite for a pair that is forbidden. In k-means these are still to be squared."""
    allowed = within(instance.source, instance.terms.reach, instance.objective.covers)
    rates = instance.terms.rates
    return allowed if rates is None else _InMoney(allowed, rates)


def from_nearest(suppliers: Distances) -> Floats:
    """Each site's distance from the nearest of the `suppliers`, which are this source's clients."""
    least = np.full(suppliers.m, np.inf)
    for _, columns, block in suppliers.blocks(np.arange(suppliers.n), np.arange(suppliers.m)):
        least[columns] = np.minimum(least[columns], block.min(axis=0))
    return least
