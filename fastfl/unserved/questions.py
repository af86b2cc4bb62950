"""Can k sites reach all but so much demand? That is a maximal coverage which may stop once it is known."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastfl.center.feasible import failure
from fastfl.controller import Wanted
from fastfl.costs.cutoff import cut_off
from fastfl.covering.coverage import Chains, CoverageImprover, widest_breadth
from fastfl.model.objectives import MAX_COVERAGE
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import LAST_RESORT_SECONDS, GapProved, Inner, Monitor
from fastfl.sum_problems import solve_sum
from fastfl.sums.auto import Auto, Improver
from fastfl.sums.coarse_to_fine import search

# The ascent that shows which sites a smaller cover may use has this many stages.
_GUIDING_STAGES = 5
# Each number of sites gets these runs of annealing, with so many offers for each facility, until one
# succeeds.
_OFFERS_PER_FACILITY = (500, 3000)
# No run has more offers than this.
_MOST_OFFERS = 5e5
# With up to this many pairs, an exact search settles whether a plan exists, under every method.
_PAIRS_FOR_EXACT = 1000


class _Deciding(Inner):
    """Ends a search once its cost is at most `total`, or its bound above that."""

    def __init__(self, outer: Monitor, total: float) -> None:
        super().__init__(outer)
        self.total = total

    def report(self, cost: float = np.inf, lower: float = 0.0) -> None:
        if cost <= self.total or lower > self.total:
            raise GapProved


def as_coverage(problem: Problem, size: Floats) -> Problem:
    """The problem of leaving the least `size` uncovered, where every pair is already free or forbidden."""
    free = replace(problem, objective=MAX_COVERAGE, opening=np.zeros(problem.m))
    return replace(free, weights=size, penalty=np.ones(len(size)), allowance=None)


def coverage_of(problem: Problem, rows: Ints | None, radius: Floats, size: Floats) -> Problem:
    """The clients in `rows` or all, each of this `size`, to be covered by sites nearer than `radius`."""
    costs = cut_off(problem.costs.take(clients=rows), radius, flat=True).fastest()
    return as_coverage(replace(problem, costs=costs), size)


def ask(
    coverage: Problem,
    total: float,
    start: Ints | None,
    effort: tuple[int, int],
    rng: np.random.Generator,
    monitor: Monitor,
) -> Auto:
    """Search for sites that leave at most `total` uncovered, in so many stages and generations."""
    stages, generations = effort
    found = search(coverage, start, None, rng, Inner(monitor))
    improver = CoverageImprover if coverage.rules is None else Improver
    auto = Auto(found, 0.0, rng, _Deciding(monitor, total), improver)
    with contextlib.suppress(GapProved):
        auto.converge(stages)
        if generations:
            auto.evolve(generations)
    return auto


def smaller_covers(
    coverage: Problem,
    total: float,
    sites: Ints,
    least: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Iterator[Ints]:
    """Ever fewer than the `sites`, down to `least`, that leave at most `total` uncovered.

    One core serves for every number of sites. Each number gets ever longer runs of annealing.
    """
    first = search(coverage.with_exactly(len(sites) - 1), None, None, rng, Inner(monitor))
    auto = Auto(first, 0.0, rng, Inner(monitor), CoverageImprover)
    with contextlib.suppress(GapProved):
        auto.converge(_GUIDING_STAGES)
    if auto.bound.lower > total:
        return
    searched = auto.improver.core_search(widest_breadth(auto.best))
    chains = Chains(searched)
    while True:
        count = len(searched.best.sites)
        for offers in _OFFERS_PER_FACILITY:
            if searched.best.cost > total:
                chains.anneal(min(offers * count, _MOST_OFFERS), total)
        if searched.best.cost > total:
            return
        yield searched.sites[searched.best.sites]
        if count == least:
            return
        searched.drop_a_site()


def is_settled_quickly(problem: Problem) -> bool:
    """Whether it is so small that every method can afford an exact search for any plan."""
    return problem.n * problem.m <= _PAIRS_FOR_EXACT


def settle(
    coverage: Problem, total: float, start: Ints, rng: np.random.Generator, monitor: Monitor
) -> tuple[Ints, bool]:
    """The best sites of an exact search; and whether it is proved that no others leave `total` or less."""
    found = solve_sum(coverage, start, Wanted(0.0, exact=True), rng, Inner(monitor))
    return found.sites, found.optimal or found.lower > total


def serve_enough(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor, thorough: bool
) -> Ints:
    """Sites that leave no more clients unserved than any allowance; or `NoPlanError`.

    Under rules, the `sites` must obey them.
    """
    size, total = problem.allowance or (1.0 * problem.must_be_served, 0.0)
    if problem.permitted.may_add(len(sites)):
        nearest = problem.costs.take(clients=problem.unserved_by(sites)).nearest().first
        more = union(sites, nearest[nearest >= 0])
        if problem.permitted.allows(len(more)) and problem.permitted.obeys(more):
            return more
    if problem.rules is None:
        problem = problem.with_exactly(problem.permitted.most)
        sites = problem.fill_up(sites)
    coverage = coverage_of(problem, None, np.full(problem.n, np.inf), size * (problem.weights > 0))
    proved = False
    with monitor.grace(LAST_RESORT_SECONDS):
        found = solve_sum(coverage, sites, Wanted(0.0), rng, Inner(monitor))
        sites = found.sites
        proved = found.optimal or found.lower > total
        may_settle = thorough or is_settled_quickly(problem)
        if may_settle and not proved and total < coverage.cost_of(sites):
            sites, proved = settle(coverage, total, sites, rng, monitor)
    if coverage.cost_of(sites) <= total:
        return sites
    raise failure(problem, sites, proved)
