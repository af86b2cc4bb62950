"""The `auto` and `exact` methods for k-center: covering on a growing subset of clients."""

import itertools

import numpy as np

from fastfl.costs.base import closed
from fastfl.covering import effort
from fastfl.covering.farthest_first import farthest_first
from fastfl.covering.feasible import serve_everyone
from fastfl.covering.set_cover import SetCover, certifies, cover_sums
from fastfl.covering.site_pool import SitePool
from fastfl.kernels.select import shortlist
from fastfl.model.pairs import middle_cost, weighted_pairs
from fastfl.model.problem import Outcome, Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import GapProved, Monitor, relative_gap

_POOL_GROWTH = 1.2  # of the critical clients, after which the pool of sites is chosen afresh
_WEIGHT_DECAY = 4  # of the clients' weights at a new radius, where other clients are hard
_STEP_DECAY = 3  # after a radius is not reached
_SETUP_WORK = 10  # per pair and client that a round lists,
_LEAST_ROUNDS = 30  # but never so much that a budget allows fewer rounds than this
_PROBE_PAIRS = 3_000_000  # from which a radius to probe is drawn
_RESERVE = 0.3  # of the time that farthest-first took, kept back for the final assignment


class _Center:
    """The best radius and bound so far, and the critical clients: those that were ever worst served."""

    def __init__(
        self,
        problem: Problem,
        start: Outcome,
        gap: float,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        self.problem = problem
        self.gap = gap
        self.rng = rng
        self.monitor = monitor
        self.sites = start.sites
        self.cost = np.inf
        self.dual = start.dual
        self.lower = start.lower  # as reported, with an allowance for other programs' rounding
        self.floor = start.lower  # no solution costs less in our own arithmetic
        self.critical = start.dual > 0
        self.weight = np.ones(problem.n, np.int64)
        self.packing = start.dual
        self.pool = SitePool(problem, rng)
        self.work = 0.0
        self.rounds = 0
        self.evaluate(start.sites, 0.0)

    def evaluate(self, sites: Ints, limit: float) -> float:
        """The cost of `sites`. Each one's worst client becomes critical if it pays `limit` or more."""
        found = self.problem.costs.nearest(sites)
        paid = self.problem.weighted(found.near)
        late = np.flatnonzero((paid >= limit) & (self.problem.weights > 0))
        worst = late[shortlist(paid[late], np.maximum(found.first[late], 0), len(sites), [0])]
        self.critical[worst] = True
        cost = float(paid.max())
        if cost < self.cost:
            self.sites = sites
            self.cost = cost
        return cost

    def report(self) -> None:
        """Tell the monitor, and end the search if the gap is proved."""
        self.monitor.report(self.cost, self.lower)
        if relative_gap(self.cost, self.lower) <= max(self.gap, 2 * self.problem.costs.rounding):
            raise GapProved
        self.monitor.poll()

    def _cover(self, keep: Ints, limit: float) -> SetCover:
        """The question at `limit` for the critical clients, on sites that include `keep`."""
        clients = np.flatnonzero(self.critical)
        pool = self.pool
        if len(clients) > _POOL_GROWTH * pool.clients:
            pool.renew(clients, limit, self.weight.astype(np.float64))
        cover = SetCover(self.problem, clients, pool.along_with(keep), limit)
        if len(cover.uncoverable) and pool.sites is not None:
            keep = np.union1d(keep, self.problem.costs.take(cover.uncoverable).nearest().first)
            cover = SetCover(self.problem, clients, pool.along_with(keep), limit)
        return cover

    def _get_below(self, limit: float, budget: float) -> bool:
        """Search for a solution that costs less than `limit`."""
        sites = self.sites
        self.weight = -(-self.weight // _WEIGHT_DECAY)
        end = self.work + budget
        while self.work < end:
            cover = self._cover(sites, limit)
            left = end - self.work
            sites, covers, work = cover.search(sites, self.weight, left, self.rng, self.monitor)
            setup = _SETUP_WORK * (cover.pairs.work + self.problem.n)
            self.work += work + min(setup, budget / _LEAST_ROUNDS)
            self.rounds += 1
            if not covers:
                self.pool.clients = 0  # other sites may do better
                break
            if self.evaluate(sites, limit) < limit:
                self.report()
                return True
        return False

    def descend(self, step: float, finest: float, budget: float) -> None:
        """Lower the radius in steps that shrink after each failure, of `budget` operations each."""
        end = self.work + effort.ATTEMPTS * budget
        while self.cost > self.floor and self.work < end:
            step = min(step, relative_gap(self.cost, self.floor) / 2)
            limit = self.cost * (1 - step) if step > finest else self.cost
            if not self._get_below(max(limit, float(closed(self.floor))), budget):
                if step <= finest:
                    return
                step /= _STEP_DECAY

    def _prove(self, limit: float, steps: int) -> bool:
        """Try to certify that nothing costs less than `limit`."""
        problem = self.problem
        for _ in range(effort.POOL_ROUNDS):
            cover = self._cover(self.sites, limit)
            u, value = cover.pack(self.packing, steps, self.monitor)
            if 0 < value < np.inf:
                self.packing = u
            if value <= cover.k:
                break
            rho = cover_sums(problem, u, limit)
            if certifies(problem, u, rho):
                self.dual = u
                self.lower = limit * (1 - problem.costs.rounding)
                self.floor = max(self.floor, limit)
                self.report()
                return True
            if self.pool.sites is None:
                break
            self.pool.add(rho, 1.0)
        return False

    def _cost_between(self, low: float, high: float) -> float | None:
        problem = self.problem
        rows = np.flatnonzero(self.critical)
        rows = rows[:: max(1, len(rows) * problem.m // problem.k // _PROBE_PAIRS)].copy()
        return middle_cost(weighted_pairs(problem, rows, None, high), low, high)

    def raise_bound(self, steps: int) -> None:
        """Bisect over the costs between the bound and the best radius, which is tried first."""
        low = self.lower * (1 + 2 * self.problem.costs.rounding)
        high = self.cost
        for probe in range(effort.PROBES):
            limit = self._cost_between(low, high) if probe else high
            if limit is None or effort.bisection_has_settled(probe, high - low, self.cost - low):
                break
            if self._prove(limit, steps):
                low = limit
            else:
                high = limit

    def run_phase(self, phase: effort.Phase, always_prove: bool = True) -> None:
        """Descend, and then raise the bound; unless `always_prove`, only if the radius fell."""
        before = self.cost
        usual = effort.usual_work(self.problem.n, self.problem.m)
        self.descend(phase.step, phase.finest, usual * phase.budget)
        if always_prove or self.cost < before:
            self.raise_bound(phase.ascent_steps)

    def close(self) -> str:
        """Ask HiGHS for a better solution until there is none; return why it stopped."""
        while self.cost > self.floor:
            cover = SetCover(self.problem, np.flatnonzero(self.critical), None, self.cost)
            sites, stopped = cover.decide(self.monitor)
            if sites is None:
                return stopped
            if self.evaluate(sites, cover.limit) < cover.limit:
                self.report()
                self.descend(0.0, 0.0, effort.AFTER_HIGHS)
        return "optimal"


def solve_center(
    problem: Problem,
    init: Ints | None,
    gap: float,
    exact: bool,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Outcome:
    """Start from farthest-first, lower the radius by covering, and raise the bound by packing."""
    state = _Center(problem, farthest_first(problem, rng, monitor), gap, rng, monitor)
    monitor.reserve = _RESERVE * monitor.seconds
    if init is not None:
        state.evaluate(init, np.inf)
    if state.cost == np.inf:
        state.evaluate(serve_everyone(problem, state.sites, rng, monitor, exact), 0.0)
    stopped = "effort"
    try:
        with monitor.stoppable():
            state.report()
            state.run_phase(effort.COARSE)
            state.run_phase(effort.FINE, always_prove=False)
            if exact or problem.n * problem.m <= effort.TINY:
                stopped = state.close()
            if monitor.limit is not None and stopped != "optimal":
                for turn in itertools.count():
                    state.run_phase(effort.overtime(turn))
                    monitor.poll()
    except GapProved:
        stopped = "optimal" if exact else "gap"
    stats = {"rounds": state.rounds, "clients_used": int(state.critical.sum()), "stopped": stopped}
    optimal = exact and stopped == "optimal"
    return Outcome(state.sites, state.dual, state.lower, stats, optimal=optimal)
