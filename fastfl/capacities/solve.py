"""`auto`, `exact` and `local_search` under capacities."""

import functools
from dataclasses import replace

import numpy as np

from fastfl import controller
from fastfl.branching.regions import Regions, suits_regions
from fastfl.branching.tree import Tree
from fastfl.capacities import effort
from fastfl.capacities.allocation import Allocation
from fastfl.capacities.assignment import levels
from fastfl.capacities.bin_packing import packed
from fastfl.capacities.bound import CapacitatedIncumbent, KnapsackBound
from fastfl.capacities.choosing import with_enough_room, with_room_for_the_largest
from fastfl.capacities.coarse_bound import CoarseBound
from fastfl.capacities.exact import Model
from fastfl.capacities.feasible import find_any_plan
from fastfl.capacities.search import PlanSearch
from fastfl.controller import Verdict, Wanted
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sums.auto import Auto, Improver
from fastfl.sums.effort import is_large_for_rules
from fastfl.sums.linear_program import suits_time_limit
from fastfl.sums.standing import Standing
from fastfl.sums.swap_search import Search

# With up to this many pairs, HiGHS settles the problem at once.
_PAIRS_FOR_HIGHS = 150


def _is_tiny(problem: Problem) -> bool:
    """Whether HiGHS is quicker than more rounds would be."""
    return problem.n * problem.m <= _PAIRS_FOR_HIGHS


def _has_slow_floors(problem: Problem) -> bool:
    """Whether it has floors, and is so large that each round takes several times a solve without them."""
    return problem.has_floors and is_large_for_rules(problem.n * problem.m)


def _offer_best(plans: PlanSearch, standing: Standing) -> None:
    is_better = plans.best.cost < standing.best.cost
    standing.offer(CapacitatedIncumbent(plans.best) if is_better else None)


class _Rounds(Improver):
    """Rounds of the search under capacities, as restarts and as generations."""

    def __init__(self, plans: PlanSearch, standing: Standing) -> None:
        super().__init__(standing)
        self.plans = plans

    @property
    def most_generations(self) -> int:
        if _is_tiny(self.problem):
            return 0
        return 1 if self.standing.is_settled else effort.generations(self.plans.shape)

    @property
    def patience(self) -> int:
        gap = self.standing.gap_left
        if _has_slow_floors(self.problem) and gap < effort.NARROW_GAP_UNDER_FLOORS:
            return 1
        return effort.patience(self.plans.shape, gap)

    def _round(self, length: float, roundings: int, favoured: Ints | None = None) -> None:
        bound = self.standing.bound
        self.plans.follow(bound.y, bound.profit)
        self.plans.round(length, roundings, favoured)
        _offer_best(self.plans, self.standing)

    def restart(self, rounds: int) -> None:
        now = self.standing
        if not (
            self.problem.permitted.leaves_a_choice
            and suits_regions(self.problem, len(now.best.sites))
        ):
            self._round(effort.RESTART_LENGTH, 1)
            return
        opened = np.flatnonzero((now.bound.y > 0) & ~self.problem.fixed)
        favoured = Regions(self.problem, opened, now.rng).rounded(now.bound.y)
        self._round(effort.RESTART_LENGTH, int(self.plans.shape.is_small), favoured)

    def generation(self, turn: int, multiple: int = 1) -> None:
        self._round(min(multiple, effort.MOST_OVERTIME_LENGTH), effort.roundings(self.plans.shape))

    def try_sites(self, sites: Ints) -> None:
        self.plans.try_sites(sites)
        _offer_best(self.plans, self.standing)

    def was_useful(self, saved: float) -> bool:
        return effort.was_useful(saved, self.standing.best.cost - self.standing.bound.lower)

    def finish(self) -> None:
        """The rounds have looked at all sites already."""


class _CapacityCloser:
    """The linear program, and then HiGHS on the sites and pairs that the bound leaves in doubt."""

    def __init__(self, auto: Auto, plans: PlanSearch) -> None:
        self.auto = auto
        self.plans = plans
        self.branched = 0.0

    def try_early(self) -> Verdict:
        self.auto.solve_program()
        return Verdict.OPEN

    def close(self, exact: bool) -> Verdict:
        auto = self.auto
        if not (exact or _is_tiny(auto.problem)):
            return Verdict.OPEN
        auto.monitor.advance(None)
        model = Model.within(auto.bound, self.plans.best, auto.cutoff)
        if not suits_time_limit(model.pairs, auto.monitor):
            return Verdict.OPEN
        answer = model.solve(self.plans, exact)
        self.branched = min(answer.lower, auto.cutoff)
        auto.stats["stopped"] = answer.stopped
        self.plans.keep(answer.plan or self.plans.best)
        _offer_best(self.plans, auto)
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
    roomy = with_room_for_the_largest(problem, with_enough_room(problem, sites, -problem.opening))
    sites = roomy if problem.permitted.obeys(roomy) else sites
    return packed(problem, sites, np.zeros(len(sites)))


def _searched(
    problem: Problem,
    sites: Ints,
    is_given: bool,
    wanted: Wanted | None,
    rng: np.random.Generator,
    monitor: Monitor,
) -> PlanSearch:
    """The first search. If no bound is `wanted`, it is the only one."""
    # Under a time limit a plan is made at once, since there may be no time for it afterwards.
    spare = None if monitor.limit is None else _spare_plan(problem, sites)
    plans = PlanSearch(problem, sites, is_given, rng, monitor)
    with monitor.grace(effort.ASSIGNMENT_GRACE):
        plans.start()
    # Under slow floors the quick rounds are wasted, since the first rounding of the bound does better.
    if wanted is None or plans.best.overload or not _has_slow_floors(problem):
        _quick_rounds(plans)
    if spare is not None and monitor.reason:
        plans.keep(spare)
        if not plans.has_started and plans.first_prices.any():
            plans.keep(plans.packed())
    if plans.best.overload:
        find_any_plan(plans, wanted is not None and wanted.exact)
        _quick_rounds(plans)
    return plans


def _without_bound(plans: PlanSearch) -> Outcome:
    best = plans.finish()
    return Outcome(best.sites, np.zeros(plans.problem.n), 0.0, plans.stats, flows=best.flows)


def search_capacitated(
    problem: Problem, sites: Ints, is_given: bool, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """`local_search`, from these sites. It leaves the bound to the problem without capacities."""
    return _without_bound(_searched(problem, sites, is_given, None, rng, monitor))


def solve_capacitated(
    problem: Problem,
    sites: Ints,
    is_given: bool,
    wanted: Wanted,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """Raise the bound and improve the plan; then, if that is `wanted` or is quick, close the gap."""
    plans = _searched(problem, sites, is_given, wanted, rng, monitor)
    auto = None
    with monitor.stoppable():
        monitor.poll()
        best = CapacitatedIncumbent(plans.best)
        # The cells are offered only some of the sites, and the rules' prices would miss the others.
        if plans.owner is None or problem.rules is not None:
            bound = KnapsackBound(best)
        else:
            bound = CoarseBound(best, plans, plans.owner)
        if plans.first_shares is not None and not problem.permitted.leaves_a_choice:
            # With the sites given, the prices of the assignment are an optimal dual.
            u = np.where(problem.weights > 0, levels(plans.first_shares), 0.0)
            u = np.minimum(u, np.minimum(problem.fines, problem.big_m))
            bound.offer(u, bound.collector.sums(u))
        improver = functools.partial(_Rounds, plans)
        auto = Auto(Search(best, None, monitor), wanted.gap, rng, monitor, improver, bound)
    if auto is None:
        return _without_bound(plans)
    monitor.advance(0.0)
    tree = Tree(auto, lambda: auto, auto.improver.try_sites) if wanted.branch else None
    outcome = controller.run(auto, auto, _CapacityCloser(auto, plans), wanted.exact, tree)
    plan = plans.finish()
    return replace(outcome, sites=plan.sites, flows=plan.flows, stats=outcome.stats | plans.stats)
