"""k-center with outliers. At one radius it is a maximal coverage, which may leave so many uncovered."""

import math
from dataclasses import replace

import numpy as np

from fastfl.bounds.certificate import far_apart
from fastfl.center import effort
from fastfl.center.farthest_first import farthest_first
from fastfl.center.packing import certifies, cover_sums
from fastfl.center.search import Center, solve_center
from fastfl.controller import Wanted
from fastfl.costs.base import closed
from fastfl.kernels.counts import Counts
from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import Inner
from fastfl.sums.bound import Bound
from fastfl.unserved.questions import ask, coverage_of, serve_enough

# A net of clients that lie far apart stands in for all. It has at least this many.
_LEAST_NET = 1500
# It has this many more for each facility and each outlier.
_NET_PER_FACILITY = 8
# One descent tries at most this many radii.
_PROBES_PER_DESCENT = 9
# The net cannot tell apart two radii whose ratio is below this.
_NARROWEST_RATIO = 1.01
# If the bound is far below, a descent spans at most this ratio of radii.
_WIDEST_RATIO = 30.0
# A question that should be answered yes gets these numbers of stages and of generations.
_EFFORT_FOR_A_COVER = (2, 2)
# A question that should be answered no gets these: more stages, and no generations.
_EFFORT_FOR_A_PROOF = (8, 0)
# Above this many clients, a plain k-center solve is slow.
_MANY_CLIENTS = 5000
# The served clients are solved again up to this many times: the first with few clients, and the second
# with many.
_POLISHES = (3, 1)


def _radius_below(problem: Problem, limit: float) -> Floats:
    """For each client, the least distance at which it pays `limit` or more."""
    radius = problem.radius(limit)
    for _ in range(2):  # division and multiplication each round once
        radius = np.where(problem.weighted(radius) < limit, closed(radius), radius)
        shorter = np.nextafter(radius, 0.0)
        radius = np.where(problem.weighted(shorter) >= limit, shorter, radius)
    return radius


class OutlierCenter(Center):
    """The critical clients begin as a net: every remote client, and an even spread of the others."""

    @property
    def outliers(self) -> int:
        """How many clients may be left out."""
        return 0 if self.problem.allowance is None else int(self.problem.allowance.total)

    def evaluate(self, sites: Ints, limit: float) -> float:
        """The cost of `sites`. Enough of those who pay `limit` become critical to rule them out."""
        problem = self.problem
        found = problem.costs.nearest(sites)
        paid = problem.weighted(found.near)
        late = np.flatnonzero((paid >= limit) & (paid > 0))
        late = late[np.argsort(-paid[late], kind="stable")]
        others = late[self.outliers :]
        self.critical[late[: self.outliers + 1]] = True
        self.critical[
            others[shortlist(paid[others], found.first[others] + 1, len(sites) + 1, [0])]
        ] = True
        cost = problem.cost_at(sites, found.near)
        if cost < self.cost:
            self.sites = sites
            self.cost = cost
        self.near.update(self.critical, self.cost)
        return cost

    def make_feasible(self, thorough: bool) -> None:
        self.evaluate(serve_enough(self.problem, self.sites, self.rng, self.monitor, thorough), 0.0)

    def _net(self) -> tuple[Ints, Floats]:
        """Its clients, and how many each stands for. The first few of them give a bound."""
        problem = self.problem
        live = np.flatnonzero(problem.weights)
        spread = (problem.k if problem.permitted.is_exact else len(self.sites)) + self.outliers + 1
        size = _LEAST_NET + _NET_PER_FACILITY * spread
        plain = problem.costs.unrestricted
        if len(live) <= size or not plain.is_computed:
            return live, np.ones(len(live))
        among = plain.between_clients()
        none = np.zeros(problem.n)
        clients = Problem(
            problem.objective, among, problem.weights, none, none > 0, Counts(size, size)
        )
        order = np.array(farthest_first(clients, self.rng, Inner(self.monitor)).stats["order"])
        self._certify(*far_apart(problem, order[:spread], self.cost))
        rows = np.intersect1d(order, live)
        return rows, np.bincount(
            among.nearest(rows).first[live].clip(0), minlength=len(rows)
        ).astype(np.float64)

    def _certify(self, u: Floats, lower: float, prices: RulePrices | None = None) -> None:
        if lower > self.lower:
            self.dual = u
            self.prices = prices
            self.lower = lower
            self.floor = max(self.floor, lower)

    def _question(self, rows: Ints, size: Floats, limit: float) -> Problem:
        return coverage_of(self.near.problem, rows, _radius_below(self.problem, limit)[rows], size)

    def _descend_on_net(self) -> None:
        """Find out whom to leave out, by bisection."""
        rows, size = self._net()
        self.critical[rows] = True
        self.near.update(self.critical, self.cost)
        offered = np.maximum(self.problem.costs.closest_sites(rows), 0)
        if len(rows) >= self.problem.m or not self.problem.costs.is_computed:
            offered = np.arange(self.problem.m)
        offered = union(offered, self.sites)
        high = self.cost
        low = max(self.floor, high / _WIDEST_RATIO)
        for _ in range(_PROBES_PER_DESCENT):
            if high <= _NARROWEST_RATIO * low:
                break
            limit = math.sqrt(low) * math.sqrt(high)
            coverage = self._question(rows, size, limit).on_sites(offered)
            start = np.searchsorted(offered, self.sites)
            found = ask(
                coverage, self.outliers, start, _EFFORT_FOR_A_COVER, self.rng, self.monitor
            ).best
            self.rounds += 1
            self.evaluate(offered[found.sites], np.inf)
            self.report()
            low, high = (
                (low, min(limit, self.cost)) if found.cost <= self.outliers else (limit, high)
            )

    def descend(self, phase: effort.Phase) -> None:
        """Solve plain k-center for those who are served, and choose the outliers again."""
        problem = self.problem
        if phase is effort.AFTER_HIGHS:
            return
        self._descend_on_net()
        for _ in range(_POLISHES[problem.n > _MANY_CLIENTS]):
            before = self.cost
            weights = problem.weights.copy()
            weights[problem.left_out(problem.costs.nearest(self.sites).near)] = 0.0
            inliers = replace(problem, weights=weights, allowance=None)
            found = solve_center(
                inliers, self.sites, Wanted(self.gap), self.rng, Inner(self.monitor)
            )
            self.critical |= found.dual > 0
            self.evaluate(found.sites, 0.0)
            self.report()
            if self.cost >= before:
                break

    def _offer_packing(self, rows: Ints, bound: Bound, limit: float) -> None:
        """Keep the dual of the question at `limit` for these `rows`, if it shows that the answer is no."""
        problem = self.problem
        u = np.zeros(problem.n)
        u[rows] = bound.dual
        if u.any() and certifies(problem, u, cover_sums(self.near.problem, u, limit), bound.prices):
            self._certify(u, limit * (1 - problem.costs.rounding), bound.prices)
            self.floor = max(self.floor, limit)

    def _prove(self, limit: float, steps: int) -> float:
        rows = np.flatnonzero(self.critical)
        coverage = self._question(rows, np.ones(len(rows)), limit)
        found = ask(
            coverage, self.outliers, self.sites, _EFFORT_FOR_A_PROOF, self.rng, self.monitor
        )
        self._offer_packing(rows, found.bound, limit)
        self.report()
        return 0.0

    def run_phase(self, phase: effort.Phase, always_prove: bool = True) -> None:
        """The first phase has done what a finer one could."""
        if always_prove:
            self.descend(phase)
            self.monitor.advance(0.5 if self.has_end else None)
            self.raise_bound(phase)
