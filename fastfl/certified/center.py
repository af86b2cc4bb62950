"""The `auto` and `exact` methods for k-center: covering on a growing subset of clients."""

import itertools

import numpy as np

from fastfl.algorithms.farthest_first import farthest_first
from fastfl.algorithms.k_center import middle_cost, weighted_pairs
from fastfl.algorithms.local_search import shortlist
from fastfl.algorithms.seeding import sample
from fastfl.arrays import Ints
from fastfl.certified.auto import Reached
from fastfl.certified.covering import Covering, certifies, cover_sums
from fastfl.certified.feasible import serve_everyone
from fastfl.costs.base import closed
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch, relative_gap

_PAIRS = 400_000  # beyond this, and 40 per client, a covering takes a sample of the sites


class _Center:
    """The best radius and bound so far, and the clients that have proved hard to serve."""

    def __init__(
        self, problem: Problem, start: Outcome, gap: float, rng: np.random.Generator, watch: Watch
    ) -> None:
        self.problem, self.gap, self.rng, self.watch = problem, gap, rng, watch
        self.sites, self.cost, self.dual, self.lower = start.sites, np.inf, start.dual, start.lower
        self.hard, self.weight = start.dual > 0, np.ones(problem.n, np.int64)
        self.packing, self.liked = start.dual, np.zeros(problem.m, bool)
        self.floor, self.rounds = start.lower, 0  # no solution costs less than `floor`
        self.evaluate(start.sites, 0.0)

    def evaluate(self, sites: Ints, limit: float) -> float:
        """The cost of `sites`. Each one's worst client joins the subset if it pays `limit` or more."""
        found = self.problem.costs.nearest(sites)
        paid = self.problem.weighted(found.near)
        late = np.flatnonzero((paid >= limit) & (self.problem.weights > 0))
        worst = late[shortlist(paid[late], np.maximum(found.first[late], 0), len(sites), 1)]
        self.hard[worst] = True
        if (cost := float(paid.max())) < self.cost:
            self.sites, self.cost = sites, cost
            self.liked[sites] = True
        return cost

    def report(self) -> None:
        """Tell the watch, and end the search if the gap is proved."""
        self.watch.report(self.cost, self.lower)
        if relative_gap(self.cost, self.lower) <= max(self.gap, 2 * self.problem.costs.rounding):
            raise Reached
        self.watch.poll()

    def candidates(self, keep: Ints, limit: float) -> Ints | None:
        """All sites if that is affordable; otherwise a sample that gives every client a choice."""
        problem, clients = self.problem, np.flatnonzero(self.hard)
        radius = problem.radius(limit)[clients]
        part = problem.costs.take(clients=clients)
        room = max(_PAIRS, 40 * len(clients))
        if part.pairs_within(radius) <= 3 * room:
            return None
        drawn = self.rng.choice(problem.m, min(problem.m, 30 * problem.k + 2000), replace=False)
        # Drawing against the local density keeps the few sites of remote places.
        cells = problem.costs.take(clients=clients).by_site.nearest().first
        density = np.bincount(cells + 1)[cells + 1]
        drawn = sample(1.0 / density, len(drawn), self.rng)
        parts = [keep, drawn, part.nearest().first, np.flatnonzero(self.liked | problem.fixed)]
        return np.unique(np.concatenate(parts))

    def get_below(self, limit: float, budget: float) -> bool:
        """Search for a solution that costs less than `limit`."""
        sites, choice = self.sites, self.candidates(self.sites, limit)
        self.weight = (self.weight + 3) // 4
        for _ in range(200):
            self.rounds += 1
            covering = Covering(self.problem, np.flatnonzero(self.hard), choice, limit)
            if len(covering.hopeless) and choice is not None:
                nearest = self.problem.costs.take(clients=covering.hopeless).nearest().first
                choice = np.union1d(choice, nearest)
                covering = Covering(self.problem, np.flatnonzero(self.hard), choice, limit)
            sites, done, work = covering.search(sites, self.weight, budget, self.rng, self.watch)
            if done and self.evaluate(sites, limit) < limit:
                self.report()
                return True
            budget -= work + min(30 * self.problem.n, budget / 30)
            if not done or budget <= 0:
                break
        return False

    def descend(self, step: float, finest: float, budget: float) -> None:
        """Lower the radius in steps that shrink after each failure."""
        while self.cost > self.floor:
            step = min(step, relative_gap(self.cost, self.floor) / 2)
            limit = self.cost * (1 - step) if step > finest else self.cost
            if not self.get_below(max(limit, float(closed(self.floor))), budget):
                if step <= finest:
                    return
                step /= 3

    def prove(self, limit: float, steps: int) -> bool:
        """Try to certify that nothing costs less than `limit`."""
        problem = self.problem
        choice = self.candidates(self.sites, limit)
        for _ in range(6):
            covering = Covering(problem, np.flatnonzero(self.hard), choice, limit)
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
            if choice is None:
                break
            wanted = sample(np.maximum(rho - 1, 0) ** 2, 5 * problem.k + 500, self.rng)
            self.liked[wanted[::4]], choice = True, np.union1d(choice, wanted)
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

    def close(self) -> bool:
        """Ask HiGHS for a better solution until there is none, or no time."""
        while self.cost > self.floor:
            covering = Covering(self.problem, np.flatnonzero(self.hard), None, self.cost)
            sites, decided = covering.decide(self.watch)
            if sites is None:
                return decided
            if self.evaluate(sites, covering.limit) < covering.limit:
                self.report()
                self.descend(0.0, 0.0, 1e7)
        return True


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
            state.descend(0.1, 0.004, effort / 10)
            state.raise_bound(600)
            before = state.cost
            state.descend(0.01, 0.002, effort)
            if state.cost < before:
                state.raise_bound(1000)
            if exact or problem.n * problem.m <= 1000:
                optimal, stopped = state.close(), "time_limit"
            for turn in itertools.count() if watch.limit is not None and not optimal else ():
                state.descend(0.002, 0.002, effort * (2 + turn))
                state.raise_bound(2000)
                watch.poll()
    except Reached:
        stopped, optimal = "gap", exact
    stats = {"rounds": state.rounds, "clients_used": int(state.hard.sum())}
    report = stats | {"stopped": "optimal" if optimal else stopped}
    return Outcome(state.sites, state.dual, state.lower, report, optimal=optimal and exact)
