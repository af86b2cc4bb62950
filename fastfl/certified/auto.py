"""The default method for the sum problems: a near-optimal answer and a tight bound."""

import itertools
import math
from typing import Any

import numpy as np

from fastfl.algorithms.certificate import rounded_up
from fastfl.algorithms.incumbent import Incumbent
from fastfl.algorithms.local_search import search
from fastfl.algorithms.seeding import locate
from fastfl.arrays import Ints
from fastfl.certified.bound import Bound
from fastfl.certified.feasible import serve_everyone
from fastfl.certified.improve import Workshop
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch, relative_gap

_STAGES = 16
_GENERATIONS = 12


class Reached(Exception):
    """The requested gap is proved."""


class Auto:
    """The best answer and bound so far, and the steps that improve them."""

    def __init__(
        self,
        problem: Problem,
        init: Ints | None,
        gap: float,
        rng: np.random.Generator,
        watch: Watch,
        thorough: bool = False,
    ) -> None:
        self.problem, self.gap, self.rng, self.watch = problem, gap, rng, watch
        found = search(problem, init, None, rng, watch)
        if found.best.true_cost == np.inf:
            start = serve_everyone(problem, found.best.sites, rng, watch, thorough)
            found = search(problem, start, None, rng, watch)
        self.best, self.bound = found.best, Bound(found.best, found.gain)
        self.margin = 0.5  # of the lists that generations search, in units of slack
        self.stats: dict[str, Any] = found.stats | {"generations": 0, "stopped": "effort"}

    @property
    def cutoff(self) -> float:
        """The bound at which the best answer is proved optimal."""
        cost = self.best.cost
        noise = max(1e-9 * self.problem.at_stake(cost), 1e-12 * cost)
        return cost - max(noise, 1 - noise if self.problem.integral else 0.0)

    @property
    def share(self) -> float:
        """The share of the best cost that is at stake."""
        return self.problem.at_stake(self.best.cost) / self.best.cost if self.best.cost else 1.0

    def offer(self, found: Incumbent | None = None) -> None:
        """Keep `found` if it is better, report, and end the search if the gap is proved."""
        if found is not None and found.cost < self.best.cost:
            self.best = found
        lower = rounded_up(self.problem, self.bound.lower)
        self.watch.report(self.best.cost, lower)
        if relative_gap(self.best.cost, lower) <= max(self.share * max(self.gap, 1e-11), 1e-12):
            raise Reached
        self.watch.poll()

    def consider(self, sites: Ints) -> float:
        """Offer these sites; return the cutoff."""
        sites = np.sort(sites)
        self.offer(Incumbent(self.problem, sites, locate(self.problem, sites)))
        return self.cutoff

    def raise_bound(self) -> bool:
        """One stage of ascent; say whether it was worth its while."""
        bound, cost = self.bound, self.best.cost
        before = bound.lower
        enough = min(
            cost * (1 - 0.9 * self.gap * self.share), self.cutoff + 1e-6 * (cost - self.cutoff)
        )
        bound.stage(self.best, enough, self.rng, self.watch)
        self.offer()
        return bound.lower - before > max(0.02 * (cost - bound.lower), 1e-5 * self.share * cost)

    def _collect(self, shop: Workshop) -> None:
        found = shop.result()
        if found.cost > shop.best.cost * (1 + 1e-9):  # the lists were too short to show this
            self.margin = min(2 * self.margin, 8.0)
        self.offer(found)

    def restart(self, rounds: int) -> None:
        """Descend from the sites that the bound favours."""
        shop = Workshop(self.best, self.bound, 3, self.margin, self.rng, self.watch)
        for sharpness in (8.0, 2.0, 2.0)[:rounds]:
            shop.restart(sharpness)
        self._collect(shop)

    def generation(self, effort: float) -> bool:
        """Restart, anneal and recombine once; say whether the answer improved."""
        before, number = self.best.cost, self.stats["generations"]
        self.stats["generations"] += 1
        shop = Workshop(
            self.best, self.bound, (2, 3, 5)[number % 3], self.margin, self.rng, self.watch
        )
        shop.restart(1.5)
        for _ in range(2):
            shop.anneal(effort)
        self._collect(shop)
        return self.best.cost < before

    def converge(self) -> None:
        """Raise the bound until it settles. Effort is counted in steps, never in seconds."""
        self.offer()
        idle = 0
        for stage in range(_STAGES):
            idle = 0 if self.raise_bound() else idle + 1
            if stage in (1, 3, 7):
                self.restart(2 if self.problem.n < 50_000 else 1)
            # A core that lacks sites overstates the bound, and needs patience while it gains them.
            lacking = (self.bound.reached - self.bound.lower) / (self.best.cost - self.bound.lower)
            if stage >= 4 and idle >= (8 if lacking > 0.3 else 3 if lacking > 0.01 else 1):
                break
        self.restart(1)

    def evolve(self) -> None:
        """Run generations until several in a row bring nothing."""
        idle = 0
        for _ in range(_GENERATIONS if self.problem.n < 50_000 else 2):
            idle = 0 if self.generation(self.effort) else idle + 1
            if idle >= 4:
                break
        if self.problem.n < 50_000:  # a local optimum among all sites, not just those of a core
            self.offer(search(self.problem, self.best.sites, None, self.rng, self.watch).best)

    @property
    def effort(self) -> float:
        """The operations in one annealing run."""
        usual = 1e7 + 3e3 * self.problem.n * math.log2(2 + len(self.best.sites) / 50)
        # A wide gap marks an instance on which the bound is a poor guide, and search must do more.
        gap = relative_gap(self.best.cost, self.bound.lower) / self.share
        hardness = min(max(gap / 0.004, 0.5), 5.0)
        return min(usual * hardness, 3e8)

    def until_stopped(self) -> None:
        """Go on, with growing effort."""
        for turn in itertools.count():
            self.raise_bound()
            self.generation(self.effort * min(2 + turn, 30))

    def outcome(self) -> Outcome:
        """The answer, with the bound that the dual proves."""
        best, bound = self.best, self.bound
        stats = self.stats | {"ascent_steps": bound.steps}
        return Outcome(best.sites, bound.dual, bound.lower, stats, best.served())
