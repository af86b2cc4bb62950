"""The sites that a k-center search looks at, where there are too many to take them all."""

import numpy as np

from fastfl.algorithms.local_search import shortlist
from fastfl.arrays import Floats, Ints
from fastfl.certified.covering import cover_sums
from fastfl.problem import Problem

_PAIRS, _PAIRS_EACH = 1_200_000, 120  # in all, or per client, up to which every site is taken


class SitePool:
    """Around each hard client, the sites that have lately covered the most. `sites` is None for all."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng, self.clients = problem, rng, 0
        self.sites: Ints | None = None
        self._batches: list[Ints] = []

    def renew(self, clients: Ints, limit: float, value: Floats) -> None:
        """Choose for covering `clients`, each worth its `value`, below `limit`."""
        problem, part = self.problem, self.problem.costs.take(clients=clients)
        self.clients, self.sites = len(clients), None
        if part.has_fewer(problem.radius(limit)[clients], max(_PAIRS, _PAIRS_EACH * len(clients))):
            return
        self._cell = part.by_site.nearest().first + 1
        self._always = np.union1d(part.nearest().first, np.flatnonzero(problem.fixed))
        worth = np.zeros(problem.n)
        worth[clients] = value[clients] + value[clients].mean() * self.rng.random(len(clients))
        self.add(cover_sums(problem, worth, limit), 0.0)

    def add(self, rho: Floats, least: float) -> None:
        """Add each cell's best site by `rho`, and a random one, of those above `least`."""
        noise = self.rng.random(len(rho))
        scores = (rho * (1 + 1e-6 * noise), noise * (rho > least))
        found = np.concatenate([shortlist(s, self._cell, self.clients + 1, [0]) for s in scores])
        self._batches = [*self._batches, found[rho[found] > least]]
        while len(self._batches) > 2 and sum(map(len, self._batches)) > 6 * self.clients + 3000:
            del self._batches[0]
        self.sites = np.unique(np.concatenate([self._always, *self._batches]))

    def along_with(self, sites: Ints) -> Ints | None:
        """The pool and `sites`, or None for all sites."""
        return None if self.sites is None else np.union1d(self.sites, sites)
