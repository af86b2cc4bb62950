"""The sum problems with an allowance: outliers, and a set cover of a share. Each is solved at a price."""

import contextlib
from dataclasses import replace

import numpy as np

from fastfl.branching.tree import Tree
from fastfl.controller import Steps, Wanted
from fastfl.covering.shares import just_enough
from fastfl.kernels.counts import Counts
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import GapProved, Inner, Monitor
from fastfl.sum_problems import auto_for, conclude
from fastfl.sums.auto import Auto
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.mending import mended
from fastfl.sums.quick import with_loose_bound
from fastfl.sums.seeding import seed
from fastfl.sums.standing import Standing
from fastfl.sums.swap_search import Search
from fastfl.unserved import prices
from fastfl.unserved.questions import coverage_of, serve_enough, smaller_covers

# From this many clients each solve at a price is slow. The pairs below are for fewer clients, and for so
# many.
_MANY_CLIENTS = 50_000
# At most this many prices get a swap search.
_PRICES_SEARCHED = (8, 3)
# At most this many prices get an ascent.
_PRICES_ASCENDED = (7, 3)
# At most this many searches are made for only those clients who are not left out.
_POLISHES = (4, 1)
# A price is right once the unserved demand is within this share of the allowance.
_ALLOWANCE_TOLERANCE = 0.02
# Another ascent is made only if it should be able to close this share of the gap.
_LEAST_PROMISE = (0.05, 0.2)
# It is also made only if the gap is at least this.
_LEAST_GAP_FOR_ASCENT = (0.0, 0.05)
# An ascent that goes on from the dual at another price has at most this many stages.
_RESUMED_STAGES = 6


class _Pricing(Search):
    """The best answer under the allowance, from swap searches at one price after another."""

    def __init__(
        self, problem: Problem, start: Ints, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        super().__init__(Incumbent.of(problem, start), None, monitor)
        assert problem.allowance is not None
        self.size, self.total = problem.allowance
        self.rng = rng
        self.scale = int(problem.n >= _MANY_CLIENTS)
        self.price = prices.first_price(problem, start)
        self.last: Ints | None = None

    def keep(self, sites: Ints) -> bool:
        """Keep these sites, or in covering those that they lead to, if they are better."""
        problem = self.problem
        if problem.is_flat and problem.counts == Counts():
            enough = just_enough(problem, sites)
            sites = enough if problem.permitted.obeys(enough) else sites
        if not problem.permitted.obeys(sites):
            return False
        found = Incumbent.of(problem, sites)
        is_better = (found.true_cost, found.cost) < (self.best.true_cost, self.best.cost)
        if is_better:
            self.best = found
            self.monitor.report(found.true_cost)
        return is_better

    def at(self, price: float) -> Search:
        """A swap search at this `price`, from where the last one ended."""
        found = search(
            prices.priced(self.problem, price), self.last, None, self.rng, Inner(self.monitor)
        )
        self.last = found.best.sites
        for name in ("rounds", "moves", "passes"):
            self.stats[name] += found.stats[name]
        return found

    def find_price(self) -> None:
        """Move the price until a swap search leaves out about the allowance."""
        trials = prices.PriceSearch(self.price, self.total)
        for left in range(_PRICES_SEARCHED[self.scale] - 1, -1, -1):
            found = self.at(trials.price).best
            unserved = prices.unserved_size(found, self.size)
            is_near = abs(unserved - self.total) <= _ALLOWANCE_TOLERANCE * self.total
            if is_near or not (left and self.scale and self.problem.is_flat):
                self.keep(found.sites)
            if is_near:
                break
            trials.note(unserved)
        self.price = trials.price

    def polish(self) -> None:
        """Search for just those whom the best answer serves, which can only improve it."""
        problem = self.problem
        for _ in range(0 if problem.is_flat else _POLISHES[self.scale]):
            weights = problem.weights.copy()
            weights[problem.left_out(self.best.found.near)] = 0.0
            inliers = replace(problem, weights=weights, allowance=None)
            if not self.keep(
                search(inliers, self.best.sites, None, self.rng, Inner(self.monitor)).best.sites
            ):
                break


class _AtPrices:
    """Ascents at a few prices, and then generations at the best of those."""

    def __init__(self, pricing: _Pricing, gap: float) -> None:
        self.standing = Standing(pricing, gap, pricing.rng, pricing.monitor)
        self.pricing = pricing
        self.rng = pricing.rng
        self.monitor = pricing.monitor
        self.trials = prices.PriceSearch(pricing.price, pricing.total)
        self.leading: tuple[Auto, Steps] | None = None

    def _learn(self, inner: Auto, steps: Steps) -> None:
        before = self.standing.bound.lower
        self.standing.bound.offer(inner.bound.dual, inner.bound.rho, inner.bound.prices)
        if self.standing.bound.lower > before or self.leading is None:
            self.leading = inner, steps
        self.pricing.keep(inner.best.sites)
        self.standing.keep(self.pricing.best)

    def guide(self) -> Standing:
        """The standing at the price that has proved most."""
        assert self.leading is not None
        return self.leading[0]

    def try_sites(self, sites: Ints) -> None:
        """Offer these sites, or in covering those that they lead to."""
        if self.pricing.problem.rules is not None:
            near = mended(self.guide().problem, sites, self.rng, self.monitor)
            sites = sites if near is None else near
        self.pricing.keep(sites)
        self.standing.offer(self.pricing.best)

    def _ascend(self, inner: Auto, steps: Steps) -> None:
        """A cover's dual changes little with the price, so its ascent goes on from the best so far.

        With many clients there are few prices, which lie too far apart for that.
        """
        known = self.leading[0].bound if self.leading else None
        may_resume = (
            inner.problem.is_flat and inner.problem.rules is None and not self.pricing.scale
        )
        if known is None or not (known.stages and may_resume):
            steps.converge()
            return
        dual = np.minimum(known.dual, inner.problem.fines)
        inner.bound.offer(dual, known.rho)
        inner.bound.resume(dual, known.step_scale, known.y)
        inner.converge(_RESUMED_STAGES)

    def _at_next_price(self) -> float:
        """One ascent; return about what the bound can still gain."""
        found = self.pricing.at(self.trials.price)
        gap = self.standing.gap / 2 * min(self.standing.best.cost / (found.best.cost or 1.0), 1.0)
        inner, steps = auto_for(found, gap, False, self.rng, Inner(self.monitor))
        try:
            with contextlib.suppress(GapProved):
                self._ascend(inner, steps)
        finally:
            with self.monitor.unstoppable():
                self._learn(inner, steps)
        self.pricing.last = inner.best.sites
        self.standing.stats["prices"] = self.standing.stats.get("prices", 0) + 1
        self.standing.offer()
        return self.trials.note(prices.unserved_fractionally(inner, self.pricing.size))

    def converge(self) -> None:
        self.standing.offer()
        scale = self.pricing.scale
        for turn in range(_PRICES_ASCENDED[scale]):
            promise = self._at_next_price()
            self.monitor.advance((turn + 1) / (_PRICES_ASCENDED[scale] + 1))
            gap = self.standing.best.cost - self.standing.bound.lower
            if (
                promise < _LEAST_PROMISE[scale] * gap
                or self.standing.gap_left < _LEAST_GAP_FOR_ASCENT[scale]
            ):
                break

    @property
    def _counts_sites(self) -> bool:
        """Whether this is a cover whose sites all cost the same, so that a better one has one less."""
        problem = self.standing.problem
        free = problem.opening[~problem.fixed]
        is_cover = problem.is_flat and problem.permitted.is_free
        return is_cover and len(free) > 0 and not np.ptp(free)

    def _with_fewer_sites(self) -> None:
        problem = self.standing.problem
        sites = self.standing.best.sites
        least = problem.permitted.nearest_count(1)
        if len(sites) <= least:
            return
        coverage = coverage_of(problem, None, np.full(problem.n, np.inf), self.pricing.size)
        for fewer in smaller_covers(
            coverage, self.pricing.total, sites, least, self.rng, self.monitor
        ):
            self.try_sites(fewer)

    def evolve(self) -> None:
        if self._counts_sites and not self.pricing.scale:
            self._with_fewer_sites()
            return
        if self.leading is not None and not self.leading[0].is_proved:
            inner, steps = self.leading
            with contextlib.suppress(GapProved):
                steps.evolve()
            self._learn(inner, steps)
            self.standing.offer()
        self.pricing.polish()
        self.standing.offer(self.pricing.best)

    def until_stopped(self) -> None:
        while True:
            self.trials = prices.PriceSearch(self.trials.price, self.pricing.total)
            self.converge()
            self.evolve()


def _searched(
    problem: Problem, init: Ints | None, thorough: bool, rng: np.random.Generator, monitor: Monitor
) -> _Pricing:
    if init is not None:
        start = init
    elif problem.is_flat:
        start = problem.fill_up(np.empty(0, np.int64))
    else:
        start = seed(replace(problem, allowance=None), rng)[0]
    state = _Pricing(problem, start, rng, monitor)
    state.last = init
    with monitor.stoppable():
        state.find_price()
        state.polish()
    if state.best.true_cost == np.inf and problem.permitted.is_free:
        state.keep(state.best.sites if state.last is None else state.last)
    if state.best.true_cost == np.inf:
        state.keep(serve_enough(problem, state.best.sites, rng, monitor, thorough))
        with monitor.stoppable():
            state.polish()
    return state


def solve_with_allowance(
    problem: Problem,
    init: Ints | None,
    wanted: Wanted,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """`auto` and `exact`."""
    steps = _AtPrices(_searched(problem, init, wanted.exact, rng, monitor), wanted.gap)
    return conclude(
        steps.standing, steps, wanted, Tree(steps.standing, steps.guide, steps.try_sites)
    )


def search_with_allowance(
    problem: Problem, init: Ints | None, rng: np.random.Generator, monitor: Monitor
) -> Outcome:
    """`local_search`. Those who are left out offer what the dearest of the rest pays."""
    state = _searched(problem, init, False, rng, monitor)
    state.stats["stopped"] = "local_optimum"
    best = state.best
    return with_loose_bound(state, np.minimum(problem.weighted(best.found.near), best.paid.max()))
