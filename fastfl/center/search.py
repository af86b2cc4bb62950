"""The `auto` and `exact` methods for k-center: covering on a growing subset of clients."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from fastfl import controller
from fastfl.center import effort
from fastfl.center.aim import Aim
from fastfl.center.farthest_first import farthest_first
from fastfl.center.feasible import serve_everyone
from fastfl.center.near_pairs import NearPairs
from fastfl.center.packing import Packer, certifies
from fastfl.center.set_cover import SetCover
from fastfl.center.site_pool import SitePool
from fastfl.controller import Verdict, Wanted
from fastfl.costs.base import closed
from fastfl.kernels.select import shortlist
from fastfl.model.outcome import Outcome
from fastfl.model.pairs import middle_cost, weighted_pairs
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints, Mask, mask_of
from fastfl.runtime.monitor import GapProved, Monitor, relative_gap

# Clients' weights are divided by this at each new radius, where other clients are the hard ones.
_WEIGHT_DECAY = 4
# The step down in radius is divided by this after a radius is not reached.
_STEP_DECAY = 3
# A search gets a new pool of sites after this share of the usual work.
_WORK_ON_ONE_POOL = 0.1
# A round is charged this many operations for each pair that it lists, and for each client.
_SETUP_WORK_PER_PAIR = 1
# That charge is capped so that a budget always allows this many rounds.
_LEAST_ROUNDS = 30
# The next radius to probe is the middle cost of about this many pairs.
_PROBE_PAIRS = 3_000_000
# This share of the time that farthest-first took is kept back for the final assignment.
_FINAL_ASSIGNMENT_SHARE = 0.3


class Center:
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
        self.prices = start.prices
        self.lower = start.lower  # as reported, with an allowance for other programs' rounding
        self.floor = start.lower  # no solution costs less in our own arithmetic
        self.critical = start.dual > 0
        self.weight = np.ones(problem.n, np.int64)
        self.near = NearPairs(problem)
        self.packer = Packer(self.near, rng, monitor)
        self.cover: SetCover | None = None
        self.pool = SitePool(self.near, rng)
        self.work = 0.0
        self.rounds = 0
        self.stats: dict[str, Any] = {"stopped": "effort"}
        self.hardness = 1.0
        self.has_end = True
        self.site = np.full(problem.n, -1)  # a site of the last evaluation for each client,
        self.paid = np.zeros(problem.n)  # and its cost there
        self.evaluate(start.sites, 0.0)

    def _reassign(self, wanted: Mask, sites: Ints) -> Ints:
        """Send the `wanted` clients with demand to their nearest of `sites`, and return them."""
        rows = np.flatnonzero(wanted & (self.problem.weights > 0))
        if len(rows):
            everyone = len(rows) == self.problem.n
            found = self.problem.costs.take(clients=None if everyone else rows).nearest(sites)
            self.site[rows] = np.append(sites, -1)[found.first]
            self.paid[rows] = self.problem.weights[rows] * found.near
        return rows

    def evaluate(self, sites: Ints, limit: float) -> float:
        """The cost of `sites`. Each one's worst client becomes critical if it pays `limit` or more."""
        paid = self.paid
        # A client whose site is still open pays no more than before.
        is_open = mask_of(sites, self.problem.m + 1)
        rows = self._reassign(~is_open[self.site] | (paid >= limit), sites)
        late = rows[paid[rows] >= limit]
        facility = np.searchsorted(sites, self.site[late])
        self.critical[late[shortlist(paid[late], facility, len(sites), [0])]] = True
        if len(late) == 0:
            self._reassign(paid > paid[rows].max(initial=-1.0), sites)
        cost = float(paid.max())
        if cost < self.cost:
            self.sites = sites
            self.cost = cost
        self.near.update(self.critical, self.cost)
        return cost

    def make_feasible(self, thorough: bool) -> None:
        """Find sites that serve all who must be, or raise `NoPlanError`."""
        self.evaluate(
            serve_everyone(self.problem, self.sites, self.rng, self.monitor, thorough), 0.0
        )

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
        cover = self.cover
        if pool.is_stale(clients, limit):
            pool.renew(clients, limit, self.weight.astype(np.float64), keep)
        elif cover and limit <= cover.limit and mask_of(cover.sites, self.problem.m)[keep].all():
            cover.tighten(self.near.problem, clients, limit)
            if len(cover.uncoverable) == 0:
                return cover
        self.cover = pool.question(clients, limit, keep)
        return self.cover

    def get_below(self, limit: float, budget: float) -> bool:
        """Search for a solution that costs less than `limit`."""
        sites = self.sites
        self.weight = -(-self.weight // _WEIGHT_DECAY)
        spent = 0.0  # of the usual work
        while spent < budget:
            cover = self._cover(sites, limit)
            is_pooled = self.pool.sites is not None
            pooled = cover.pairs.work if is_pooled and self.problem.costs.is_pruned else np.inf
            usual = effort.usual_work(self.problem.n, self.problem.m, pooled * self.hardness)
            left = min(budget - spent, _WORK_ON_ONE_POOL if is_pooled else np.inf) * usual
            sites, covers, work = cover.search(sites, self.weight, left, self.rng, self.monitor)
            setup = _SETUP_WORK_PER_PAIR * (cover.pairs.work + self.problem.n)
            share = work / usual + min(setup / usual, budget / _LEAST_ROUNDS)
            spent += share
            self.work += share
            self.rounds += 1
            self.monitor.advance(effort.share_done(self.work) if self.has_end else None)
            if not covers:
                self.pool.expire()  # other sites may do better
                if work < left:  # some client cannot be covered
                    break
            elif self.evaluate(sites, limit) < limit:
                self.report()
                return True
        return False

    def descend(self, phase: effort.Phase) -> None:
        """Lower the radius in steps that shrink after each failure."""
        end = self.work + effort.ATTEMPTS_PER_DESCENT * phase.budget
        step = phase.step
        while self.cost > self.floor and self.work < end:
            step = min(step, relative_gap(self.cost, self.floor) / 2)
            if step <= phase.finest and phase is effort.COARSE and self.pool.sites is not None:
                return  # with so many costs, going down one at a time is left to the next phase
            limit = self.cost * (1 - step) if step > phase.finest else self.cost
            if not self.get_below(max(limit, float(closed(self.floor))), phase.budget):
                if step <= phase.finest:
                    return
                step /= _STEP_DECAY

    def _prove(self, limit: float, steps: int) -> float:
        """Try to certify that nothing costs less than `limit`; return the multiple of k that it needs."""
        problem = self.problem
        u, rho = self.packer.refute(np.flatnonzero(self.critical), limit, self.sites, steps)
        if rho is not None and certifies(problem, u, rho):
            self.dual = u
            self.lower = limit * (1 - problem.costs.rounding)
            self.floor = max(self.floor, limit)
            self.report()
        return self.packer.need

    def _cost_between(self, low: float, high: float) -> float | None:
        problem = self.near.problem
        rows = np.flatnonzero(self.critical)
        rows = rows[:: max(1, len(rows) * problem.m // problem.k // _PROBE_PAIRS)].copy()
        return middle_cost(weighted_pairs(problem, rows, None, high), low, high)

    def raise_bound(self, phase: effort.Phase) -> None:
        """Search the costs between the bound and the best radius, which is tried first.

        Where pairs are few that is a bisection. Where they are many, the number of sites that a radius
        needs varies smoothly with it, and shows where to look.
        """
        low = self.lower * (1 + 2 * self.problem.costs.rounding)
        high = limit = self.cost
        aim = Aim()
        for probe in range(effort.PROBES_PER_BISECTION):
            need = self._prove(limit, phase.packing_steps)
            is_proved = self.floor >= limit
            low, high = (limit, high) if is_proved else (low, limit)
            if high <= low or effort.search_has_settled(probe, high - low, self.cost - low):
                break
            if self.packer.pool.sites is None or not 0 < need < np.inf:
                between = self._cost_between(low, high)
            elif is_proved and need < phase.near_enough:
                break
            else:
                between = aim.after(limit, need, low, high)
            if between is None:
                break
            limit = between

    def run_phase(self, phase: effort.Phase, always_prove: bool = True) -> None:
        """Descend, and then raise the bound; unless `always_prove`, only if the radius fell."""
        before = self.cost
        self.descend(phase)
        if always_prove or self.cost < before or self.pool.sites is not None:
            self.raise_bound(phase)
            self.hardness = effort.hardness(relative_gap(self.cost, self.lower))

    def close(self, thorough: bool) -> str:
        """Ask HiGHS for a better solution until there is none; return why it stopped."""
        while self.cost > self.floor:
            cover = SetCover(self.near.problem, np.flatnonzero(self.critical), None, self.cost)
            sites, stopped = cover.decide(self.monitor, thorough)
            if sites is None:
                return stopped
            if self.evaluate(sites, cover.limit) < cover.limit:
                self.report()
                self.descend(effort.AFTER_HIGHS)
        return "optimal"

    def converge(self) -> None:
        """Bring the radius and the bound near each other in long steps."""
        self.report()
        self.monitor.advance(0.0)
        self.run_phase(effort.COARSE)

    def evolve(self) -> None:
        """Go on in short steps."""
        self.run_phase(effort.FINE, always_prove=False)
        self.has_end = False

    def until_stopped(self) -> None:
        """Go on, with growing effort."""
        for turn in itertools.count():
            self.run_phase(effort.overtime(turn))
            self.monitor.poll()

    def outcome(self) -> Outcome:
        """The best sites, with the bound that the packing proves."""
        stats = {"rounds": self.rounds, "clients_used": int(self.critical.sum())} | self.stats
        return Outcome(self.sites, self.dual, self.lower, stats, prices=self.prices)


class CenterCloser:
    """HiGHS, which is asked for a better cover until there is none. Until then it proves nothing."""

    branched = 0.0

    def __init__(self, center: Center) -> None:
        self.center = center

    def try_early(self) -> Verdict:
        return Verdict.OPEN

    def close(self, exact: bool) -> Verdict:
        center = self.center
        if exact or center.problem.n * center.problem.m <= effort.PAIRS_FOR_HIGHS:
            center.stats["stopped"] = center.close(thorough=exact)
        return Verdict.OPTIMAL if center.stats["stopped"] == "optimal" else Verdict.OPEN


def solve_center(
    problem: Problem,
    init: Ints | None,
    wanted: Wanted,
    rng: np.random.Generator,
    monitor: Monitor,
    kind: type[Center] = Center,
) -> Outcome:
    """Start from farthest-first, lower the radius by covering, and raise the bound by packing."""
    start = farthest_first(replace(problem, costs=problem.costs.unrestricted), rng, monitor)
    state = kind(problem, start, wanted.gap, rng, monitor)
    monitor.reserve = _FINAL_ASSIGNMENT_SHARE * monitor.spent
    if init is not None:
        state.evaluate(init, np.inf)
    if state.cost == np.inf:
        state.make_feasible(wanted.exact)
    return controller.run(state, state, CenterCloser(state), wanted.exact)
