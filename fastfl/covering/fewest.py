"""`auto` for a set cover whose sites all cost the same, and for facility location that is nearly one."""

import math

import numpy as np

from fastfl.center.fewest import FewestSites
from fastfl.costs.cutoff import cut_off
from fastfl.model.problem import Problem
from fastfl.runtime.monitor import Inner
from fastfl.sums.auto import Improver
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.summary import is_large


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

        fewest = FewestSites(problem, now.rng, now.monitor)
        for sites in fewest.covers(now.best.sites, least(), multiple):
            now.consider(sites)
        for u, rho in fewest.packings(now.best.sites, least()):
            now.bound.offer(each * u, each * rho)
            now.offer()

    def finish(self) -> None:
        """No swap of sites that cost the same can improve a cover."""


def _usual_opening(best: Incumbent) -> float:
    return float(np.median(best.problem.opening[best.sites]))


def is_nearly_a_cover(best: Incumbent) -> bool:
    """Whether a small problem needs several facilities, though each costs more than all the travel.

    Most pairs are then forbidden, or so dear that they may as well be.
    """
    problem = best.problem
    if problem.penalty is not None or problem.is_flat or not problem.permitted.is_free:
        return False
    return len(best.sites) > 1 and best.paid.sum() < _usual_opening(best) and not is_large(best)


class NearCoverImprover(Improver):
    """The usual generations seldom find a plan with one site less, so the first seeks it as a cover."""

    def generation(self, turn: int, multiple: int = 1) -> None:
        now = self.standing
        problem = self.problem
        if turn == 0:
            allowed = cut_off(
                problem.costs, problem.radius(_usual_opening(now.best)), flat=True
            ).fastest()
            fewest = FewestSites(
                problem.for_clients(allowed, problem.weights), now.rng, now.monitor
            )
            least = problem.permitted.nearest_count(int(len(now.best.sites) * (1 - now.gap_left)))
            for sites in fewest.covers(now.best.sites, least, multiple):
                now.offer(search(problem, sites, None, now.rng, Inner(now.monitor)).best)
        super().generation(turn, multiple)
