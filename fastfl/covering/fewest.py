"""`auto` for a set cover whose sites all cost the same."""

import math

from fastfl.center.fewest import FewestSites
from fastfl.model.problem import Problem
from fastfl.sums.auto import Improver


def counts_sites(problem: Problem) -> bool:
    """Whether `FewestImprover` suits the problem."""
    if not problem.permitted.is_free or problem.penalty is not None or not problem.is_flat:
        return False
    free = problem.opening[~problem.fixed]
    return len(free) > 0 and free.min() == free.max() > 0


class FewestImprover(Improver):
    """After the ascent, the covering search of k-center drops one site after another."""

    most_generations = 1

    def generation(self, turn: int, multiple: int = 1) -> None:
        now = self.standing
        problem = self.problem
        each = float(problem.opening[~problem.fixed][0])

        def least() -> int:
            spare = math.floor((now.best.cost - now.bound.lower) / each)
            return problem.permitted.nearest_count(len(now.best.sites) - spare)

        search = FewestSites(problem, now.rng, now.monitor)
        for sites in search.covers(now.best.sites, least(), multiple):
            now.consider(sites)
        for u, rho in search.packings(now.best.sites, least()):
            now.bound.offer(each * u, each * rho)
            now.offer()

    def finish(self) -> None:
        """No swap of sites that cost the same can improve a cover."""
