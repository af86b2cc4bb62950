"""The `auto` and `exact` methods for k-center: covering on a growing subset of clients."""

import itertools

import numpy as np

from fastfl.algorithms.farthest_first import farthest_first
from fastfl.algorithms.k_center import middle_cost, weighted_pairs
from fastfl.algorithms.local_search import shortlist
from fastfl.arrays import Ints
from fastfl.certified.auto import Reached
from fastfl.certified.covering import Covering, certifies, cover_sums
from fastfl.certified.feasible import serve_everyone
from fastfl.certified.site_pool import SitePool
from fastfl.costs.base import closed
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch, relative_gap


class _Center:
    """The best radius and bound so far, and the clients that have proved hard to serve."""

    def __init__(
        self, problem: Problem, start: Outcome, gap: float, rng: np.random.Generator, watch: Watch
    ) -> None:
        self.problem, self.gap, self.rng, self.watch = problem, gap, rng, watch
        self.sites, self.cost, self.dual, self.lower = start.sites, np.inf, start.dual, start.lower
        self.hard, self.weight = start.dual > 0, np.ones(problem.n, np.int64)
        self.packing, self.pool, self.work = start.dual, SitePool(problem, rng), 0.0
        self.floor, self.rounds = start.lower, 0  # no solution costs less than `floor`
        self.evaluate(start.sites, 0.0)

    def evaluate(self, sites: Ints, limit: float) -> float:
        """The cost of `sites`. Each one's worst client joins the subset if it pays `limit` or more."""
        found = self.problem.costs.nearest(sites)
        paid = self.problem.weighted(found.near)
        late = np.flatnonzero((paid >= limit) & (self.problem.weights > 0))
        worst = late[shortlist(paid[late], np.maximum(found.first[late], 0), len(sites), [0])]
        self.hard[worst] = True
        if (cost := float(paid.max())) < self.cost:
            self.sites, self.cost = sites, cost
        return cost

    def report(self) -> None:
        """Tell the watch, and end the search if the gap is proved."""
        self.watch.report(self.cost, self.lower)
        if relative_gap(self.cost, self.lower) <= max(self.gap, 2 * self.problem.costs.rounding):
            raise Reached
        self.watch.poll()

    def covering(self, keep: Ints, limit: float) -> Covering:
        """The question at `limit` for the hard clients, on sites that include `keep`."""
        clients, pool = np.flatnonzero(self.hard), self.pool
        if len(clients) > 1.2 * pool.clients:
            pool.renew(clients, limit, self.weight.astype(np.float64))
        covering = Covering(self.problem, clients, pool.along_with(keep), limit)
        if len(covering.hopeless) and pool.sites is not None:
            keep = np.union1d(keep, self.problem.costs.take(covering.hopeless).nearest().first)
            covering = Covering(self.problem, clients, pool.along_with(keep), limit)
        return covering

    def get_below(self, limit: float, budget: float) -> bool:
        """Search for a solution that costs less than `limit`."""
        sites, self.weight, end = self.sites, (self.weight + 3) // 4, self.work + budget
        while self.work < end:
            covering, left = self.covering(sites, limit), end - self.work
            sites, done, work = covering.search(sites, self.weight, left, self.rng, self.watch)
            self.work += work + min(10 * (covering.pairs.work + self.problem.n), budget / 30)
            self.rounds += 1
            if not done:
                self.pool.clients = 0  # other sites may do better
                break
            if self.evaluate(sites, limit) < limit:
                self.report()
                return True
        return False

    def descend(self, step: float, finest: float, budget: float) -> None:
        """Lower the radius in steps that shrink after each failure, of `budget` operations each."""
        end = self.work + 12 * budget
        while self.cost > self.floor and self.work < end:
            step = min(step, relative_gap(self.cost, self.floor) / 2)
            limit = self.cost * (1 - step) if step > finest else self.cost
            if not self.get_below(max(limit, float(closed(self.floor))), budget):
                if step <= finest:
                    return
                step /= 3

    def prove(self, limit: float, steps: int) -> bool:
        """Try to certify that nothing costs less than `limit`."""
        problem = self.problem
        for _ in range(8):
            covering = self.covering(self.sites, limit)
            u, value = covering.pack(self.packing, steps, self.watch)
            if 0 < value < np.inf:
                self.packing = u
            if value <= covering.k:
                break
            if certifies(problem, u, rho := cover_sums(problem, u, limit)):
                self.dual, self.lower = u, limit * (1 - problem.costs.rounding)
                self.floor = max(self.floor, limit)
                self.report()
                return True
            if self.pool.sites is None:
                break
            self.pool.add(rho, 1.0)
        return False

    def raise_bound(self, steps: int) -> None:
        """Bisect over the costs between the bound and the best radius."""
        problem, high = self.problem, self.cost
        low = self.lower * (1 + 2 * problem.costs.rounding)
        for probe in range(12):
            limit: float | None = high
            if probe:
                rows = np.flatnonzero(self.hard)
                rows = rows[:: max(1, len(rows) * problem.m // problem.k // 3_000_000)].copy()
                limit = middle_cost(weighted_pairs(problem, rows, None, high), low, high)
            if limit is None or (probe > 4 and high - low < 0.03 * (self.cost - low)):
                break
            low, high = (limit, high) if self.prove(limit, steps) else (low, limit)

    def close(self) -> str:
        """Ask HiGHS for a better solution until there is none; return why it stopped."""
        while self.cost > self.floor:
            covering = Covering(self.problem, np.flatnonzero(self.hard), None, self.cost)
            sites, stopped = covering.decide(self.watch)
            if sites is None:
                return stopped
            if self.evaluate(sites, covering.limit) < covering.limit:
                self.report()
                self.descend(0.0, 0.0, 1e7)
        return "optimal"


def solve_center(
    problem: Problem,
    init: Ints | None,
    gap: float,
    exact: bool,
    rng: np.random.Generator,
    watch: Watch,
) -> Outcome:
    """Start from farthest-first, lower the radius by covering, and raise the bound by packing."""
    state = _Center(problem, farthest_first(problem, rng, watch), gap, rng, watch)
    watch.reserve = 0.3 * watch.seconds
    if init is not None:
        state.evaluate(init, np.inf)
    if state.cost == np.inf:
        state.evaluate(serve_everyone(problem, state.sites, rng, watch, exact), 0.0)
    effort = min(2e4 * problem.n * min(1.0, problem.m / 50), 2e8)
    stopped, optimal = "effort", False
    try:
        with watch.stoppable():
            state.report()
            state.descend(0.1, 0.004, effort / 4)
            state.raise_bound(600)
            before = state.cost
            state.descend(0.01, 0.002, effort)
            if state.cost < before:
                state.raise_bound(1000)
            if exact or problem.n * problem.m <= 1000:
                stopped = state.close()
                optimal = stopped == "optimal"
            for turn in itertools.count() if watch.limit is not None and not optimal else ():
                state.descend(0.002, 0.002, effort * (2 + turn))
                state.raise_bound(2000)
                watch.poll()
    except Reached:
        stopped, optimal = "gap", exact
    stats = {"rounds": state.rounds, "clients_used": int(state.hard.sum())}
    report = stats | {"stopped": "optimal" if optimal else stopped}
    return Outcome(state.sites, state.dual, state.lower, report, optimal=optimal and exact)
