"""`auto` for a set cover whose sites all cost the same."""

import math

import numpy as np

from fastfl.center.fewest import FewestSites
from fastfl.model.problem import Problem
from fastfl.sums.auto import Auto


def counts_sites(problem: Problem) -> bool:
    """Whether `FewestAuto` suits the problem."""
    if not problem.permitted.is_free or problem.penalty is not None or not problem.is_flat:
        return False
    free = problem.opening[~problem.fixed]
    return len(free) > 0 and free.min() == free.max() > 0


class FewestAuto(Auto):
    """After the ascent, the covering search of k-center drops one site after another."""

    def generation(self, multiple: int = 1) -> bool:
        problem = self.problem
        before = self.best.cost
        each = float(problem.opening[~problem.fixed][0])

        def least() -> int:
            spare = math.floor((self.best.cost - self.bound.lower) / each)
            return max(len(self.best.sites) - spare, int(np.count_nonzero(problem.fixed)), 1)

        self.stats["generations"] += 1
        search = FewestSites(problem, self.rng, self.monitor)
        for sites in search.covers(self.best.sites, least(), multiple):
            self.consider(sites)
        for u, rho in search.packings(self.best.sites, least()):
            self.bound.offer(each * u, each * rho)
            self.offer()
        return self.best.cost < before

    def evolve(self, generations: int | None = None) -> None:
        self.generation()
