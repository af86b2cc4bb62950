"""Problems with rules, made from real populations. No published instances have these rules.

Most rules are set from the plan that `local_search` finds without them, so that they bind.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

import fastfl
from bench.demand import by_size
from fastfl import Limit
from fastfl.costs.metrics import EARTH_RADIUS_KM, embed
from fastfl.runtime.arrays import Floats

# A country is cut into this many regions, from west to east, which have equal numbers of sites.
_REGIONS = 4
# The largest places, which make up this share of the sites, may hold at most a third of the facilities.
_CITY_SHARE = 0.25
# A budget lies this share of the way from what the cheapest k sites cost to what the free plan spends.
_BUDGET_SHARE = 0.25
# Among this many sites, the usual spacing may allow no plan.
_FEW_SITES = 30
# So many of today's sites may move, and at most a quarter of them.
_MOVES = 3
# A facility serves at least this share of the mean load.
_LEAST_SHARE_OF_MEAN = 0.7
# A site comes in these sizes, as multiples of the mean load.
_SIZES = np.array([0.6, 1.2, 2.4])
# The cost of a size grows as this power of it.
_ECONOMY_OF_SCALE = 0.7
# A site of the mean size costs this share of what k-median pays for each facility.
_OPENING_SHARE = 0.5
# In covering, the radius is the distance within which the plan without rules has this share of the people.
_SHARE_IN_RADIUS = 0.8

Arguments = dict[str, Any]


class Study(NamedTuple):
    """A solver's name, and its arguments with the rules and without them."""

    solver: str
    arguments: Arguments
    plain: Arguments


def kilometres(clients: Floats, sites: Floats) -> Floats:
    """The matrix of distances on the sphere."""
    ends = (embed(places, "great_circle", "places") for places in (clients, sites))
    return 2 * EARTH_RADIUS_KM * np.arcsin(cdist(*ends) / 2)


class Country:
    """The `n` largest places are the clients, and the `m` largest the sites, of which `k` open."""

    def __init__(self, code: str, n: int, m: int, k: int) -> None:
        places = by_size(code)[:n]
        self.name = f"{code}, {n:,} x {m:,}, k = {k}"
        self.k = k
        self.people = places[:, 2]
        self.sites = places[:m, :2]
        self.plain: Arguments = {
            "data": places[:, :2],
            "metric": "great_circle",
            "weights": self.people,
        }
        self.plain |= {"k": k} if m == n else {"k": k, "sites": self.sites}
        self.free = fastfl.k_median(**self.plain, method="local_search")
        self.mean_load = self.people.sum() / k
        rng = np.random.default_rng(0)
        self.land = np.round(self.people[:m] ** 0.3 * rng.lognormal(0, 0.3, m), 2)

    def _with(self, *limits: Limit, **terms: Any) -> Study:
        return Study("k_median", self.plain | terms | {"limits": list(limits)}, self.plain)

    def _quotas(self) -> list[Limit]:
        m = len(self.sites)
        regions = np.array_split(np.argsort(self.sites[:, 1], kind="stable"), _REGIONS)
        even = self.k / _REGIONS
        by_region = [Limit(region, np.floor(even), np.ceil(even)) for region in regions]
        return [*by_region, Limit(np.arange(m) < _CITY_SHARE * m, most=self.k // 3)]

    def _budget(self, share: float) -> Limit:
        least = np.sort(self.land)[: self.k].sum()
        spent = self.land[self.free.facilities].sum()
        return Limit(amounts=self.land, most=round(least + share * (spent - least), 2))

    def _spacing(self, quantile: float) -> float:
        """The distance from its nearest neighbour within which this share of the free plan's sites lie."""
        apart = kilometres(*[self.sites[self.free.facilities]] * 2)
        return float(np.round(1.05 * np.quantile(np.sort(apart)[:, 1], quantile), 1))

    def _moves(self) -> Limit:
        """Today's sites are the largest places."""
        return Limit(np.arange(self.k), least=self.k - min(_MOVES, self.k // 4))

    def quotas(self) -> Study:
        """Each region has an even share of the facilities, and the cities at most a third."""
        return self._with(*self._quotas())

    def budget(self) -> Study:
        """Land is dearer in larger places."""
        return self._with(self._budget(_BUDGET_SHARE))

    def budget_alone(self) -> Study:
        """Only the budget limits the number of sites."""
        return self._with(self._budget(_BUDGET_SHARE), k=None)

    def spacing(self) -> Study:
        """A third of the free plan's facilities are too near another, or a quarter if sites are few."""
        share = 1 / 3 if len(self.sites) > _FEW_SITES else 1 / 4
        return self._with(spacing=self._spacing(share))

    def moving(self) -> Study:
        """All but a few of today's sites stay."""
        return self._with(self._moves())

    def minimum_load(self) -> Study:
        """Every facility serves a fair part of the mean load, with whole clients."""
        return self._with(min_load=_LEAST_SHARE_OF_MEAN * self.mean_load)

    def coverage(self) -> Study:
        """Each site holds the mean load, or the largest place if that is more."""
        order = np.argsort(self.free.distances)
        share = self.people[order].cumsum() / self.people.sum()
        plain = self.plain | {"radius": self.free.distances[order][share >= _SHARE_IN_RADIUS][0]}
        capacity = max(self.mean_load, self.people.max())
        return Study("max_coverage", plain | {"capacities": capacity}, plain)

    def sizes(self) -> Study:
        """Each site is listed once for each size, and at most one of those opens. Demand is split."""
        m = len(self.sites)
        size = np.tile(_SIZES, m)
        rent = _OPENING_SHARE * self.free.cost / self.k
        plain = {name: value for name, value in self.plain.items() if name != "k"}
        plain |= {"sites": self.sites.repeat(len(_SIZES), axis=0), "split": True}
        plain |= {
            "opening_costs": rent * size**_ECONOMY_OF_SCALE,
            "capacities": size * self.mean_load,
        }
        one_each = [Limit(own, most=1) for own in np.arange(len(size)).reshape(m, -1)]
        return Study("facility_location", plain | {"limits": one_each}, plain)

    def quotas_budget_and_spacing(self) -> Study:
        """The quota on cities, with a milder budget and spacing, beside k."""
        return self._with(self._quotas()[-1], self._budget(0.7), spacing=self._spacing(0.1))

    def moving_and_minimum_load(self) -> Study:
        """With half of the mean load."""
        return self._with(self._moves(), min_load=self.mean_load / 2)

    def sizes_spacing_and_minimum_load(self) -> Study:
        """Each size must be at least half full."""
        study = self.sizes()
        rules = {"spacing": self._spacing(0.25), "min_load": study.plain["capacities"] / 2}
        return study._replace(arguments=study.arguments | rules)

    def idle_limits(self) -> Study:
        """A budget of twice what the free plan spends, and a quota that allows nearly anything."""
        spent = self.land[self.free.facilities].sum()
        return self._with(
            Limit(amounts=self.land, most=2 * spent), Limit(np.arange(self.k), most=self.k - 1)
        )

    def idle_spacing(self) -> Study:
        """Half of the least distance in the free plan."""
        return self._with(spacing=self._spacing(0) / 2)

    def idle_minimum_load(self) -> Study:
        """Half of the least load in the free plan."""
        loads = np.bincount(self.free.assignment, self.people)[self.free.facilities]
        return self._with(min_load=loads.min() / 2)
