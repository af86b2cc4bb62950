"""`auto`, `exact` and `local_search` under capacities."""

import itertools

import numpy as np

from fastfl import controller
from fastfl.capacities import effort
from fastfl.capacities.allocation import Allocation
from fastfl.capacities.bin_packing import packed
from fastfl.capacities.bound import CapacitatedIncumbent, KnapsackBound
from fastfl.capacities.choosing import with_enough_room, with_room_for_the_largest
from fastfl.capacities.coarse_bound import COARSE_STAGES, CoarseBound
from fastfl.capacities.exact import Model
from fastfl.capacities.feasible import find_any_plan
from fastfl.capacities.search import PlanSearch
from fastfl.controller import Verdict
from fastfl.model.problem import Outcome, Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sums.auto import Auto
from fastfl.sums.effort import ASCENT_SHARE, STAGES
from fastfl.sums.linear_program import suits_time_limit
from fastfl.sums.swap_search import Search

# With up to this many pairs, HiGHS settles the problem at once.
_PAIRS_FOR_HIGHS = 150


class _CapacityAuto(Auto):
    """The stages of `Auto`, with rounds of the search under capacities for restarts and generations."""

    bound: KnapsackBound

    def __init__(self, plans: PlanSearch, gap: float) -> None:
        best = CapacitatedIncumbent(plans.best)
        super().__init__(Search(best, None, plans.monitor), gap, plans.rng, plans.monitor)
        self.plans = plans
        self.bound = (
            KnapsackBound(best) if plans.owner is None else CoarseBound(best, plans, plans.owner)
        )

    def take(self, found: Allocation) -> None:
        """Offer this plan."""
        self.plans.keep(found)
        self.offer(
            CapacitatedIncumbent(self.plans.best) if self.plans.best.cost < self.best.cost else None
        )

    def _optimal_dual(self) -> Floats | None:
        return Model.of_all(self.problem, self.plans.best).optimal_dual(self.monitor)

    def _round(self, length: float, roundings: int) -> bool:
        before = self.best.cost
        self.plans.follow(self.bound.y, self.bound.rho - self.problem.opening)
        self.plans.round(length, roundings)
        self.take(self.plans.best)
        return effort.was_useful(before - self.best.cost, self.best.cost - self.bound.lower)

    def restart(self, rounds: int) -> None:
        self._round(effort.RESTART_LENGTH, 1)

    def generation(self, multiple: int = 1) -> bool:
        self.stats["generations"] += 1
        return self._round(multiple, effort.roundings(self.plans.shape))

    @property
    def is_tiny(self) -> bool:
        """Whether HiGHS is quicker than more rounds would be."""
        return self.problem.n * self.problem.m <= _PAIRS_FOR_HIGHS

    def converge(self, stages: int = STAGES) -> None:
        super().converge(stages if self.plans.owner is None else COARSE_STAGES)

    def evolve(self, generations: int | None = None) -> None:
        if self.is_tiny:
            return
        most = effort.generations(self.plans.shape)
        idle = 0
        for turn in range(most):
            idle = 0 if self.generation() else idle + 1
            self.monitor.advance(ASCENT_SHARE + (1 - ASCENT_SHARE) * (turn + 1) / most)
            if idle >= effort.patience(self.plans.shape, self.gap_left):
                break

    def until_stopped(self) -> None:
        for turn in itertools.count():
            self.raise_bound()
            self.generation(min(2 + turn, effort.MOST_OVERTIME_LENGTH))

    def outcome(self) -> Outcome:
        best = self.plans.finish()
        stats = self.stats | self.plans.stats | {"ascent_steps": self.bound.steps}
        return Outcome(best.sites, self.bound.dual, self.bound.lower, stats, flows=best.flows)


class _CapacityCloser:
    """The linear program, and then HiGHS on the sites and pairs that the bound leaves in doubt."""

    def __init__(self, auto: _CapacityAuto) -> None:
        self.auto = auto
        self.branched = 0.0

    def try_early(self) -> Verdict:
        self.auto.solve_program()
        return Verdict.OPEN

    def close(self, exact: bool) -> Verdict:
        auto = self.auto
        if not (exact or auto.is_tiny):
            return Verdict.OPEN
        auto.monitor.advance(None)
        model = Model.within(auto.bound, auto.plans.best, auto.cutoff)
        if not suits_time_limit(model.pairs, auto.monitor):
            return Verdict.OPEN
        answer = model.solve(auto.plans, exact)
        self.branched = min(answer.lower, auto.cutoff)
        auto.stats["stopped"] = answer.stopped
        auto.take(answer.plan or auto.plans.best)
        if answer.stopped == "optimal":
            return Verdict.OPTIMAL
        return Verdict.GAVE_UP if exact else Verdict.OPEN


def _quick_rounds(plans: PlanSearch) -> None:
    if plans.has_started:
        with plans.monitor.stoppable():
            for length in effort.QUICK_ROUND_LENGTHS:
                plans.monitor.poll()
                plans.round(length)


def _spare_plan(problem: Problem, sites: Ints) -> Allocation:
    sites = with_room_for_the_largest(problem, with_enough_room(problem, sites, -problem.opening))
    return packed(problem, sites, np.zeros(len(sites)))


def _searched(
    problem: Problem,
    sites: Ints,
    is_given: bool,
    thorough: bool,
    rng: np.random.Generator,
    monitor: Monitor,
) -> PlanSearch:
    # Under a time limit a plan is made at once, since there may be no time for it afterwards.
    spare = None if monitor.limit is None else _spare_plan(problem, sites)
    plans = PlanSearch(problem, sites, is_given, rng, monitor)
    with monitor.grace(effort.ASSIGNMENT_GRACE):
        plans.start()
    _quick_rounds(plans)
    if spare is not None and monitor.reason:
        plans.keep(spare)
        if not plans.has_started and plans.first_prices.any():
            plans.keep(plans.packed())
    if plans.best.overload:
        find_any_plan(plans, thorough)
        _quick_rounds(plans)
    return plans


def _without_bound(plans: PlanSearch) -> Outcome:
    best = plans.finish()
    return Outcome(best.sites, np.zeros(plans.problem.n), 0.0, plans.stats, flows=best.flows)


def search_capacitated(
    problem: Problem, sites: Ints, is_given: bool, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """`local_search`, from these sites. It leaves the bound to the problem without capacities."""
    return _without_bound(_searched(problem, sites, is_given, False, rng, monitor))


def solve_capacitated(
    problem: Problem,
    sites: Ints,
    is_given: bool,
    gap: float,
    exact: bool,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """Raise the bound and improve the plan; then, if `exact` or if it is quick, close the gap."""
    plans = _searched(problem, sites, is_given, exact, rng, monitor)
    auto = None
    with monitor.stoppable():
        monitor.poll()
        auto = _CapacityAuto(plans, gap)
    if auto is None:
        return _without_bound(plans)
    monitor.advance(0.0)
    return controller.run(auto, _CapacityCloser(auto), exact)
