"""The best answer and bound of a sum problem so far, and whether they prove the gap that was asked for."""

from typing import Any

import numpy as np

from fastfl.bounds.certificate import rounded_up
from fastfl.model.outcome import Outcome
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import GapProved, Monitor, relative_gap
from fastfl.sums import effort
from fastfl.sums.bound import Bound
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.swap_search import Search

# An answer counts as optimal within this share of the cost that the choice of sites can change.
_OPTIMALITY_TOLERANCE = 1e-9
# No smaller gap than this is sought, since bounds give up about as much for rounding.
_LEAST_GAP = 1e-11
# Neither tolerance is ever below this share of the whole cost.
_ROUNDING = 1e-12
# A stage aims at this share of the gap that was asked for, since a core flatters the bound.
_AIMED_SHARE_OF_GAP = 0.9


class Standing:
    """Every step of a search offers what it finds here. `offer` raises `GapProved` once the gap is."""

    def __init__(
        self,
        found: Search,
        gap: float,
        rng: np.random.Generator,
        monitor: Monitor,
        bound: Bound | None = None,
    ) -> None:
        self.problem = found.problem
        self.gap = gap
        self.rng = rng
        self.monitor = monitor
        self.best = found.best
        self.bound = bound or Bound(found.best, found.gain)
        self.proof_bound = 0.0  # what the leaves of a tree prove
        self.stats: dict[str, Any] = found.stats | {"generations": 0, "stopped": "effort"}

    @property
    def lower(self) -> float:
        """The best bound that has a certificate, rounded up where that holds."""
        return rounded_up(self.problem, max(self.bound.lower, self.proof_bound))

    @property
    def cutoff(self) -> float:
        """The bound at which the best answer is proved optimal."""
        cost = self.best.cost
        noise = max(_OPTIMALITY_TOLERANCE * self.problem.tolerance_base(cost), _ROUNDING * cost)
        return cost - (max(noise, 1 - noise) if self.problem.integral else noise)

    @property
    def tolerance_share(self) -> float:
        """The share of the best cost that tolerances are taken of; 1, unless nearly all is unavoidable."""
        return (
            self.problem.tolerance_base(self.best.cost) / self.best.cost if self.best.cost else 1.0
        )

    @property
    def gap_left(self) -> float:
        """The proved gap, as a share of that part of the cost."""
        return relative_gap(self.best.cost, self.bound.lower) / self.tolerance_share

    @property
    def goal(self) -> float:
        """A bound that would prove the gap that was asked for."""
        wanted = self.best.cost * (1 - _AIMED_SHARE_OF_GAP * self.gap * self.tolerance_share)
        return min(wanted, self.cutoff + 1e-6 * (self.best.cost - self.cutoff))

    @property
    def is_proved(self) -> bool:
        """Whether the gap that was asked for is."""
        wanted = max(self.tolerance_share * max(self.gap, _LEAST_GAP), _ROUNDING)
        return relative_gap(self.best.cost, self.lower) <= wanted

    @property
    def is_settled(self) -> bool:
        """Whether a large problem with rules is proved closely enough to save the slower steps."""
        problem = self.problem
        is_ruled = problem.rules is not None or problem.has_floors
        return is_ruled and effort.rules_are_settled(problem.n * problem.m, self.gap_left)

    @property
    def step_scale(self) -> Floats:
        """The steps of the ascent, or the natural ones if none was needed."""
        return self.bound.step_scale if self.bound.stages else self.best.step_scale

    def keep(self, found: Incumbent) -> None:
        """Keep `found` if it is better."""
        if found.cost < self.best.cost and self.problem.permitted.obeys(found.sites):
            self.best = found

    def offer(self, found: Incumbent | None = None) -> None:
        """Keep `found` if it is better, report, and end the search if the gap is proved."""
        self.keep(found or self.best)
        self.monitor.report(self.best.cost, self.lower)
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
        bound.stage(self.best, self.goal, self.rng)
        self.offer()
        return effort.stage_was_useful(
            bound.lower - before, cost - bound.lower, self.tolerance_share, cost
        )

    def solve_program(self) -> None:
        """Offer the linear program's own dual, if the ascent may have fallen well short of that."""
        is_wanted = effort.is_worth_a_program(self.problem.n * self.problem.m, self.gap_left)
        if is_wanted and (found := self.bound.optimal_dual(self.best, self.monitor)) is not None:
            dual, prices = found
            self.bound.offer(dual, self.bound.collector.sums(dual), prices)
            self.offer()

    def outcome(self) -> Outcome:
        """The answer, with the bound that the dual proves."""
        stats = self.stats | {"ascent_steps": self.bound.steps}
        bound = self.bound
        served = self.best.served()
        return Outcome(self.best.sites, bound.dual, bound.lower, stats, served, prices=bound.prices)
