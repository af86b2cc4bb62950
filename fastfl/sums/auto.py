"""The default method for the sum problems: a near-optimal answer and a tight bound."""

import itertools
from typing import Any

import numpy as np

from fastfl.bounds.certificate import rounded_up
from fastfl.model.problem import Outcome
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import GapProved, Inner, Monitor, relative_gap
from fastfl.sums import effort
from fastfl.sums.bound import Bound
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.improve import CoreSearch
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.linear_program import optimal_dual
from fastfl.sums.swap_search import Search

# An answer counts as optimal within this share of the cost that the choice of sites can change.
_OPTIMALITY_TOLERANCE = 1e-9
# No smaller gap than this is sought, since bounds give up about as much for rounding.
_LEAST_GAP = 1e-11
# Neither tolerance is ever below this share of the whole cost.
_ROUNDING = 1e-12
# A stage aims at this share of the gap that was asked for, since a core flatters the bound.
_AIMED_SHARE_OF_GAP = 0.9
# A restart's roundings raise the sites' odds to these powers: first to follow the bound closely, and then
# for variety.
_RESTART_SHARPNESS = (8.0, 2.0)
# A generation's rounding raises them to this power.
_GENERATION_SHARPNESS = 1.5


class Auto:
    """The best answer and bound so far, and the steps that improve them."""

    def __init__(
        self, found: Search, gap: float, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self.problem = found.problem
        self.gap = gap
        self.rng = rng
        self.monitor = monitor
        self.best = found.best
        self.bound = Bound(found.best, found.gain)
        self.stats: dict[str, Any] = found.stats | {"generations": 0, "stopped": "effort"}

    @property
    def cutoff(self) -> float:
        """The bound at which the best answer is proved optimal."""
        cost = self.best.cost
        noise = max(_OPTIMALITY_TOLERANCE * self.problem.tolerance_base(cost), _ROUNDING * cost)
        return cost - (max(noise, 1 - noise) if self.problem.integral else noise)

    @property
    def share(self) -> float:
        """The share of the best cost that is at stake."""
        return (
            self.problem.tolerance_base(self.best.cost) / self.best.cost if self.best.cost else 1.0
        )

    @property
    def gap_left(self) -> float:
        """The proved gap, as a share of what is at stake."""
        return relative_gap(self.best.cost, self.bound.lower) / self.share

    @property
    def is_proved(self) -> bool:
        """Whether the gap that was asked for is."""
        wanted = max(self.share * max(self.gap, _LEAST_GAP), _ROUNDING)
        return relative_gap(self.best.cost, rounded_up(self.problem, self.bound.lower)) <= wanted

    @property
    def step_scale(self) -> Floats:
        """The steps of the ascent, or the natural ones if none was needed."""
        return self.bound.step_scale if self.bound.stages else self.best.step_scale

    def keep(self, found: Incumbent) -> None:
        """Keep `found` if it is better."""
        if found.cost < self.best.cost:
            self.best = found

    def offer(self, found: Incumbent | None = None) -> None:
        """Keep `found` if it is better, report, and end the search if the gap is proved."""
        self.keep(found or self.best)
        self.monitor.report(self.best.cost, rounded_up(self.problem, self.bound.lower))
        if self.is_proved:
            raise GapProved
        self.monitor.poll()

    def consider(self, sites: Ints) -> float:
        """Offer these sites; return the cutoff."""
        self.offer(Incumbent.of(self.problem, np.sort(sites)))
        return self.cutoff

    def raise_bound(self) -> bool:
        """One stage of ascent; say whether it was worth its while."""
        bound = self.bound
        cost = self.best.cost
        before = bound.lower
        past_cutoff = self.cutoff + 1e-6 * (cost - self.cutoff)
        enough = min(cost * (1 - _AIMED_SHARE_OF_GAP * self.gap * self.share), past_cutoff)
        bound.stage(self.best, enough, self.rng, self.monitor)
        self.offer()
        return effort.stage_was_useful(bound.lower - before, cost - bound.lower, self.share, cost)

    def _optimal_dual(self) -> Floats | None:
        return optimal_dual(self.problem, self.best.cost, self.monitor)

    def solve_program(self) -> None:
        """Offer the linear program's own dual, if the ascent may have fallen well short of that."""
        is_wanted = effort.is_worth_a_program(self.problem.n * self.problem.m, self.gap_left)
        if is_wanted and (dual := self._optimal_dual()) is not None:
            self.bound.offer(dual, self.bound.sums(dual))
            self.offer()

    def _core_search(self, breadth: float) -> CoreSearch:
        return CoreSearch(self.best, self.bound, breadth, self.rng, self.monitor)

    def restart(self, rounds: int) -> None:
        """Descend from the sites that the bound favours."""
        searched = self._core_search(effort.RESTART_BREADTH)
        for sharpness in _RESTART_SHARPNESS[:rounds]:
            searched.restart(sharpness)
        self.offer(searched.result())

    def generation(self, multiple: int = 1) -> bool:
        """Restart, anneal and recombine once; say whether the answer improved."""
        before = self.best.cost
        work = effort.annealing_work(self.problem.n, len(self.best.sites), self.gap_left) * multiple
        if self.best.is_walled:
            work *= effort.walled_share(self.stats["generations"], self.problem.is_flat)
        breadth = effort.breadth(self.stats["generations"], self.problem.is_flat)
        self.stats["generations"] += 1
        searched = self._core_search(breadth)
        searched.restart(_GENERATION_SHARPNESS)
        for _ in range(effort.ANNEALINGS_PER_GENERATION):
            searched.anneal(work)
        self.offer(searched.result())
        return self.best.cost < before

    def converge(self, stages: int = effort.STAGES) -> None:
        """Raise the bound until it settles, in so many `stages` at most."""
        self.offer()
        idle = 0
        for stage in range(stages):
            idle = 0 if self.raise_bound() else idle + 1
            self.monitor.advance(effort.ASCENT_SHARE * (stage + 1) / stages)
            if stage in effort.RESTART_AFTER:
                self.restart(effort.restarts(self.problem.n))
            lower = self.bound.lower
            overstated = (self.bound.in_core - lower) / (self.best.cost - lower)
            if effort.ascent_has_settled(stage + 1, idle, overstated):
                break
        if stage not in effort.RESTART_AFTER:
            self.restart(1)

    def evolve(self, generations: int | None = None) -> None:
        """Run generations until several in a row bring nothing; by default, as many as suit the size."""
        most = generations or effort.generations(self.problem.n)
        idle = 0
        for turn in range(most):
            idle = 0 if self.generation() else idle + 1
            self.monitor.advance(1 - (1 - effort.ASCENT_SHARE) * (1 - (turn + 1) / most))
            if idle >= effort.idle_generations(self.problem.is_flat):
                break
        if generations is None and effort.ends_with_full_search(self.problem.n):
            self.offer(
                search(
                    self.problem, self.best.sites, None, self.rng, Inner(self.monitor, True)
                ).best
            )

    def until_stopped(self) -> None:
        """Go on, with growing effort."""
        for turn in itertools.count():
            self.raise_bound()
            self.generation(effort.overtime(turn))

    def outcome(self) -> Outcome:
        """The answer, with the bound that the dual proves."""
        stats = self.stats | {"ascent_steps": self.bound.steps}
        return Outcome(
            self.best.sites, self.bound.dual, self.bound.lower, stats, self.best.served()
        )
