"""Another source, less the pairs beyond each client's reach."""

import numpy as np

from fastfl.costs.base import Costs, closed
from fastfl.costs.sparse import listed
from fastfl.kernels.lists import Lists
from fastfl.kernels.rows import Nearest
from fastfl.kernels.sweep import Clients, Prices
from fastfl.runtime.arrays import Floats, Ints, Mask

# With up to this many allowed pairs, listing them all beats asking a tree again.
_PAIRS_ALL_LISTED = 300_000


def open_radius(limit: Floats, squared: bool) -> Floats:
    """The radius below which lie the distances, or their squares, up to and including `limit`."""
    if not squared:
        return closed(limit)
    with np.errstate(over="ignore"):
        radius = closed(limit * limit)
    for _ in range(2):  # so many more squares can have the same root
        radius = np.where(np.sqrt(radius) <= limit, closed(radius), radius)
    return radius


def is_worth_listing(costs: Costs, reach: Floats) -> bool:
    """Whether the pairs within `reach` are few, or slow to find again."""
    most = _PAIRS_ALL_LISTED if costs.is_pruned else costs.list_budget
    return costs.is_listed or costs.has_fewer(reach, most)


class Cutoff(Costs):
    """Pairs not nearer than `reach` are forbidden. If `flat`, all the others cost nothing."""

    may_forbid = True
    has_rows = False

    def __init__(self, base: Costs, reach: Floats, flat: bool) -> None:
        self.base = base
        self.reach = reach
        self.flat = flat
        self.n = base.n
        self.m = base.m
        self.rounding = base.rounding
        self.pass_cost = base.pass_cost
        self.is_computed = base.is_computed
        self.is_pruned = base.is_pruned
        self.can_sweep = base.can_sweep

    @property
    def unrestricted(self) -> Costs:
        return self.base

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Cutoff":
        reach = self.reach if clients is None else self.reach[clients]
        return Cutoff(self.base.take(clients, sites), reach, self.flat)

    def _transpose(self) -> Costs:
        return all_listed(self).by_site

    def fastest(self, seconds: float = np.inf) -> Costs:
        return all_listed(self) if is_worth_listing(self.base, self.reach) else self

    def greatest(self) -> Floats:
        return np.zeros(self.n) if self.flat else np.minimum(self.base.greatest(), self.reach)

    def is_integral(self) -> bool:
        return self.flat or self.base.is_integral()

    def _within(self, radius: Floats) -> Floats:
        """The base's radius for the pairs that cost less than `radius` here."""
        return (
            np.where(radius > 0, self.reach, 0.0) if self.flat else np.minimum(radius, self.reach)
        )

    def nearest(self, sites: Ints | None = None) -> Nearest:
        found = self.base.nearest(sites)
        for site, distance in (found[:2], found[2:]):
            beyond = distance >= self.reach
            if self.flat:
                distance[:] = 0.0
            site[beyond] = -1
            distance[beyond] = np.inf
        return found

    def min_label(self, radius: Floats, limit: Floats, label: Ints) -> Ints:
        return listed(self, radius).min_label(radius, limit, label)

    def _gather(self, radius: Floats, room: int) -> tuple[Lists, int]:
        pairs, used = self.base._gather(self._within(radius), room)
        if self.flat and used <= room:
            pairs.value[:used] = 0.0
        return pairs, used

    def sweep(self, clients: Clients) -> Prices:
        return self.base.sweep(clients._replace(reach=self.reach[clients.row], flat=self.flat))

    def covered(self, radius: Floats, u: Floats) -> Floats:
        return self.base.covered(self._within(radius), u)

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        live: Mask = (u > 0) & (weights > 0)
        if not (self.can_sweep and live.any()):
            return super().surplus(weights, u)
        if self.flat and self.is_pruned:
            return self.base.covered(self.reach, np.where(live, u, 0.0))
        return self.sweep(Clients.of_dual(np.flatnonzero(live), weights, u)).gain

    def between_clients(self) -> Costs:
        return self.base.between_clients()

    def between_sites(self) -> Costs:
        return self.base.between_sites()

    def exclusive_radius(self) -> Floats:
        return super().exclusive_radius() if self.flat else self.base.exclusive_radius()

    @property
    def work(self) -> float:
        return self.base.work

    @property
    def is_dear(self) -> bool:
        return self.base.is_dear

    @property
    def list_budget(self) -> int:
        return self.base.list_budget

    @property
    def symmetric(self) -> bool:
        return self.base.symmetric


def cut_off(costs: Costs, radius: Floats, flat: bool) -> Costs:
    """`costs` without the pairs that are not nearer than `radius`; if `flat`, the others cost nothing."""
    if isinstance(costs, Cutoff):
        return Cutoff(costs.base, costs._within(radius), flat or costs.flat)
    return Cutoff(costs, radius, flat)


def all_listed(costs: Costs) -> Costs:
    """Every allowed pair, as a source whose rows kernels can read."""
    pairs = listed(costs, np.full(costs.n, np.inf))
    pairs.rounding = costs.rounding
    return pairs
