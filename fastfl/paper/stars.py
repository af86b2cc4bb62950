"""The cheapest star of every site as clients leave, shared by the greedy and primal-dual algorithms.

Both act only at the level of the cheapest star, so the levels in between are skipped. Prices only
rise, so an old price is a lower bound and only sites near the level are priced again. Only pairs
below a horizon just above the level are read.
"""

import numpy as np

from fastfl.costs.base import Costs, closed
from fastfl.costs.sparse import cached
from fastfl.model.problem import Problem
from fastfl.paper.kernels.stars import star_prices, star_sums
from fastfl.runtime.arrays import Floats, Ints, Mask, union
from fastfl.runtime.threads import run

LIST_ALLOWANCE = 2
"""Times the usual budget for lists, since many rounds read them."""
_PROBES = 24  # sites that are priced to place the horizon: half the cheapest, half spread out
_HEADROOM = 1.2  # of the horizon over the level, so that it lasts a few rounds
_MOSTLY_BUSY = 0.8  # the share of clients above which leaving out the idle ones saves too little
# Gamma is taken over a sample of at least this many clients, or of about this many pairs.
_GAMMA_CLIENTS = 16
_GAMMA_PAIRS = 30_000


def _price(by_site: Costs, horizon: float, demand: Floats, opening: Floats) -> Floats:
    price = np.empty(by_site.n)
    for at, band in by_site.bands():
        scratch = band.scratch()
        rest = (np.empty_like(scratch.value), horizon, demand, opening[at], price[at])
        run(star_prices, band.n, band.work, band.source, scratch, *rest)
    return price


class Stars:
    """`opening` is what is still to pay for each site and `demand` is 0 for clients that have left.

    `view` holds at least the pairs below the horizon of the clients `rows`.
    """

    def __init__(self, problem: Problem) -> None:
        self.costs = problem.costs
        self.demand = problem.weights.copy()
        self.opening = np.where(problem.fixed, 0.0, problem.opening)
        self.price = np.zeros(problem.m)
        self._clients = np.count_nonzero(self.demand)
        self.horizon = 0.0
        self.view = problem.costs
        self.rows = np.arange(problem.n)

    @property
    def share_served(self) -> float:
        """The share of the clients that have left."""
        return 1 - np.count_nonzero(self.demand) / self._clients

    def _widen(self, slack: float, least: float) -> None:
        """Move the horizon past the price of a few likely sites, and so past the cheapest."""
        self.rows = np.flatnonzero(self.demand)
        live = self.costs.take(clients=self.rows)
        order = np.lexsort((self.opening, self.price))
        spread = order[:: max(1, 2 * len(order) // _PROBES)]
        probes = union(order[: _PROBES // 2], spread)
        rest = (np.inf, self.demand[self.rows], self.opening[probes])
        level = _price(live.take(sites=probes).by_site, *rest).min()
        self.horizon = float(closed(max(level, least, self.horizon) * slack * _HEADROOM))
        self.view = cached(live, np.full(live.n, self.horizon), allowance=LIST_ALLOWANCE)

    def _by_site(self, demand: Floats) -> tuple[Costs, Floats]:
        """The view by site with its `demand`. Where pairs are not listed, idle clients are cut."""
        if self.view.is_listed or not 0 < np.count_nonzero(demand) <= _MOSTLY_BUSY * len(demand):
            return self.view.by_site, demand
        busy = np.flatnonzero(demand)
        return self.view.take(clients=busy).by_site, demand[busy]

    def cheapest(self, slack: float, floor: float = 0.0) -> float:
        """The least price `tau`; prices up to `slack * max(tau, floor)` are then exact."""
        exact = np.zeros(len(self.price), bool)
        tau = np.inf
        while True:
            lowest = self.price[~exact].min(initial=np.inf)
            reach = slack * max(min(tau, lowest * slack), floor)
            if reach >= self.horizon and self.horizon < np.inf:
                if min(tau, lowest) * slack >= self.horizon or floor * slack >= self.horizon:
                    self._widen(slack, floor)
                reach = min(reach, np.nextafter(self.horizon, 0))
            sites = np.flatnonzero(~exact & (self.price <= reach))
            if len(sites) == 0:
                return float(tau)
            by_site, demand = self._by_site(self.demand[self.rows])
            found = _price(by_site.take(clients=sites), self.horizon, demand, self.opening[sites])
            inside = (found < self.horizon) | (self.horizon == np.inf)
            self.price[sites] = np.minimum(found, self.horizon)
            exact[sites] = inside
            tau = min(tau, found[inside].min(initial=np.inf))

    def sums(self, sites: Ints, radius: float, demand: Floats) -> Floats:
        """For each of `sites`, the `demand` (by row) nearer than `radius`, and its total distance."""
        if not demand.any():
            return np.zeros((2, len(sites)))
        (by_site, demand) = self._by_site(demand)
        out = np.empty((len(sites), 2))
        for at, band in by_site.take(clients=sites).bands():
            run(star_sums, band.n, band.work, band.source, band.scratch(), radius, demand, out[at])
        return out.T

    def least_label(self, sites: Ints, label: Ints, radius: float) -> Ints:
        """For each remaining client (by row), the least `label` among `sites` within `radius`."""
        reach = np.where(self.demand[self.rows] > 0, radius, 0.0)
        if self.view.is_listed:
            limit = np.zeros(self.view.m)
            labels = np.zeros(self.view.m, np.int64)
            limit[sites] = np.inf
            labels[sites] = label
            return self.view.min_label(reach, limit, labels)
        return self.view.take(sites=sites).min_label(reach, np.full(len(sites), np.inf), label)

    def reached(self, sites: Ints, radius: float) -> Mask:
        """Which remaining clients (by row) have one of `sites` within `radius`."""
        return self.least_label(sites, np.zeros(len(sites), np.int64), radius) == 0


def free_level(problem: Problem) -> float:
    """The paper's `gamma / m^2`, below which a star is so cheap that it is opened at once.

    With weights, `m` counts a client of weight `w` as `w` of the lightest.
    """
    weights = problem.weights[problem.weights > 0]
    if len(weights) == 0:
        return 0.0
    pairs = weights.sum() / weights.min() * problem.m
    return float(gamma(problem) / weights.min() / pairs / pairs)


def gamma(problem: Problem) -> float:
    """`max_j min_i (f_i + c_ji)`, over a sample of clients where there are many: at most `opt`."""
    live = np.flatnonzero(problem.weights)
    rows = live[
        :: max(1, min(len(live) // _GAMMA_CLIENTS, len(live) * problem.m // _GAMMA_PAIRS))
    ].copy()
    lists = problem.costs.take(clients=rows).lists(np.full(len(rows), np.inf))
    opening = np.where(problem.fixed, 0.0, problem.opening)
    return max(
        float((opening[lists.target[a:b]] + w * lists.value[a:b]).min())
        for a, b, w in zip(lists.start, lists.stop, problem.weights[rows], strict=True)
    )
