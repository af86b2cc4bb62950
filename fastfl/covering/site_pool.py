"""The sites that a k-center search looks at, where there are too many to take them all."""

import numpy as np

from fastfl.covering.set_cover import cover_sums
from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints

# Every site is taken up to this many pairs in all, or per client.
_PAIRS = 1_200_000
_PAIRS_EACH = 120
# Older batches are dropped once the pool has this many sites per client, and this many more.
_SITES_EACH = 6
_SPARE_SITES = 3000
_LEAST_BATCHES = 2
_TIE_BREAK = 1e-6


class SitePool:
    """Around each critical client, the sites that have lately covered the most. `sites` is None for all."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem = problem
        self.rng = rng
        self.clients = 0
        self.sites: Ints | None = None
        self._batches: list[Ints] = []
        self._cell = self._always = np.empty(0, np.int64)

    def renew(self, clients: Ints, limit: float, value: Floats) -> None:
        """Choose for covering `clients`, each worth its `value`, below `limit`."""
        problem = self.problem
        part = self.problem.costs.take(clients=clients)
        self.clients = len(clients)
        self.sites = None
        if part.has_fewer(problem.radius(limit)[clients], max(_PAIRS, _PAIRS_EACH * len(clients))):
            return
        self._cell = part.by_site.nearest().first + 1
        self._always = np.union1d(part.nearest().first, np.flatnonzero(problem.fixed))
        u = np.zeros(problem.n)
        u[clients] = value[clients] + value[clients].mean() * self.rng.random(len(clients))
        self.add(cover_sums(problem, u, limit), 0.0)

    def add(self, rho: Floats, least: float) -> None:
        """Add each cell's best site by `rho`, and a random one, of those above `least`."""
        noise = self.rng.random(len(rho))
        scores = (rho * (1 + _TIE_BREAK * noise), np.where(rho > least, noise, 0.0))
        found = np.concatenate([shortlist(s, self._cell, self.clients + 1, [0]) for s in scores])
        self._batches = [*self._batches, found[rho[found] > least]]
        most = _SITES_EACH * self.clients + _SPARE_SITES
        while len(self._batches) > _LEAST_BATCHES and sum(map(len, self._batches)) > most:
            del self._batches[0]
        self.sites = np.unique(np.concatenate([self._always, *self._batches]))

    def along_with(self, sites: Ints) -> Ints | None:
        """The pool and `sites`, or None for all sites."""
        return None if self.sites is None else np.union1d(self.sites, sites)
