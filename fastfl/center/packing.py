"""Fractional packings: values for the clients of which no site collects more than 1.

Every cover then has at least as many sites as the values add up to.
"""

from typing import NamedTuple

import numpy as np

from fastfl.bounds.certificate import ROUNDING, waived
from fastfl.center.kernels.cover import add_below
from fastfl.center.kernels.packing import Iterate, collect, scale_down, take_steps
from fastfl.center.near_pairs import NearPairs
from fastfl.center.set_cover import SetCover
from fastfl.center.site_pool import SitePool
from fastfl.costs.base import ROUNDING_MARGIN
from fastfl.model.pairs import weighted_pairs
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import run, team_for

# The iteration restarts from its own result after this many steps, which speeds its convergence.
_STEPS_BEFORE_RESTART = 40
# Each run is this many times as long as the one before.
_RESTART_GROWTH = 1.6
# On a pool, the packing is summed at all sites after every so many steps.
_STEPS_BETWEEN_PRICINGS = 50
# A packing stops once it passes k by this much, which is far more than rounding.
_DECISIVE_EXCESS = 1e-4
# Before this many steps, a packing's estimate of its own limit cannot be trusted.
_STEPS_BEFORE_GIVING_UP = 100
# The clock is read after about this many operations.
_WORK_BETWEEN_POLLS = 1e8
# The sums of a certificate are taken over this many pairs at a time, to limit memory.
_PAIRS_LISTED_AT_ONCE = 4e6
# After a sweep, this many of the leading sites for each facility get their exact sums.
_EXACT_SUMS_PER_FACILITY = 3
# The sweep pays only if there are this many sites for each of those; otherwise all are listed.
_SITES_PER_EXACT_SUM = 30


class Packing(NamedTuple):
    """A value `u` for each client of the problem, and a fractional cover `y` over all of its sites."""

    u: Floats
    y: Floats

    @classmethod
    def none(cls, problem: Problem) -> "Packing":
        """Zeros."""
        return cls(np.zeros(problem.n), np.zeros(problem.m))


def _feasible(cover: SetCover, u: Floats) -> Floats:
    """`u` of the cover's clients, scaled down around each site that collects over 1, for all clients.

    Such a site may have twins, which would each count. This loses no more than the one excess.
    """
    lowered = u.copy()
    pairs = cover.pairs
    rho = np.empty(pairs.m)
    run(collect, pairs.m, pairs.work, pairs.by_site.source, u, rho)
    run(scale_down, pairs.n, pairs.work, pairs.source, rho, lowered)
    out = np.zeros(cover.problem.n)
    out[cover.clients] = lowered
    return out


def _likely_limit(found: Packing) -> float:
    """More than the packing is likely to reach: the cover's size, which is less sure the further it is."""
    return float(found.y.sum() + abs(found.y.sum() - found.u.sum()))


def pack(
    cover: SetCover, start: Packing, steps: int, monitor: Monitor, may_stop: bool = True
) -> Packing:
    """Go on from `start`; if it `may_stop`, only until the packing passes k or clearly will not."""
    goal = cover.k + _DECISIVE_EXCESS
    if len(cover.uncoverable) or len(cover.clients) == 0:
        found = Packing.none(cover.problem)
        found.u[cover.uncoverable[:1]] = goal
        return found
    lists = (cover.pairs.source, cover.pairs.by_site.source)
    each = 1 + int(_WORK_BETWEEN_POLLS / cover.pairs.work)
    u = start.u[cover.clients]
    y = start.y[cover.sites]
    done = 0
    length = _STEPS_BEFORE_RESTART if may_stop else steps
    while True:
        iterates = (Iterate.at(u), Iterate.at(y))
        for first in range(0, length, each):
            monitor.poll()
            take_steps(
                team_for(cover.pairs.work), *lists, *iterates, first, min(first + each, length)
            )
        u, y = (iterate.stepped for iterate in iterates)
        found = Packing(_feasible(cover, u), np.zeros(cover.problem.m))
        found.y[cover.sites] = y
        done += length
        length = min(int(_RESTART_GROWTH * length), steps - done)
        is_decided = found.u.sum() >= goal or (
            done >= _STEPS_BEFORE_GIVING_UP and _likely_limit(found) < goal
        )
        if length <= 0 or (may_stop and is_decided):
            return found


class Packer:
    """Packings for one radius after another, each of which starts from the last.

    Where pairs are many the program is solved on a pool of sites, which those that break it join.
    """

    def __init__(self, near: NearPairs, rng: np.random.Generator, monitor: Monitor) -> None:
        self.monitor = monitor
        self.pool = SitePool(near, rng)
        self.last = Packing.none(near.problem)
        self.need = 0.0
        """About the multiple of k sites that the last radius was shown to need."""

    def _mended(self, u: Floats, rho: Floats, limit: float) -> Floats:
        broken = np.flatnonzero(rho > ROUNDING_MARGIN)
        if len(broken) == 0:
            return u
        cover = SetCover(self.pool.problem, np.flatnonzero(u), broken, limit)
        return _feasible(cover, u[cover.clients])

    def refute(
        self, clients: Ints, limit: float, keep: Ints, steps: int
    ) -> tuple[Floats, Floats | None]:
        """A packing of `clients` below `limit`, and its sums if it adds up to more than k."""
        pool = self.pool
        pool.renew_for_proof(clients, limit, union(keep, np.flatnonzero(self.last.y)))
        each = steps if pool.is_complete else _STEPS_BETWEEN_PRICINGS
        for left in range(steps - each, -1, -each):
            cover = pool.question(clients, limit, keep)
            found = pack(cover, self.last, each, self.monitor, pool.is_complete)
            u = found.u
            if not found.y.any():  # no program was needed
                self.need = 0.0
                break
            self.last = found
            self.need = float(found.y.sum()) / max(cover.k, 1)
            if pool.is_complete:
                break
            rho = cover_sums(pool.problem, u, limit)
            pool.exchange(rho, np.flatnonzero(found.y))
            if _likely_limit(found) < cover.k and steps - left >= _STEPS_BEFORE_GIVING_UP:
                break
            if u.sum() > cover.k and (
                (u := self._mended(u, rho, limit)).sum() > cover.k or not left
            ):
                self.need = float(u.sum()) / max(cover.k, 1)
                break
        return u, cover_sums(pool.problem, u, limit) if u.sum() > cover.k else None


def _listed_sums(problem: Problem, u: Floats, limit: float, sites: Ints | None) -> Floats:
    support = np.flatnonzero(u)
    part = problem.costs.take(support, sites)
    rho = np.zeros(part.m)
    pairs = part.pairs_within(problem.radius(limit)[support])
    for some in np.array_split(support, 1 + int(pairs / _PAIRS_LISTED_AT_ONCE)):
        add_below(weighted_pairs(problem, some, sites, limit).source, limit, u[some], rho)
    return rho


def cover_sums(problem: Problem, u: Floats, limit: float) -> Floats:
    """At least the k-center certificate's `rho`: at each site, the sum of `u` served below `limit`.

    A sweep cannot tell a cost of `limit` from one just below, so the sites in the lead are listed.
    """
    leading = _EXACT_SUMS_PER_FACILITY * problem.k
    if not (problem.costs.is_pruned and u.any() and problem.m > _SITES_PER_EXACT_SUM * leading):
        return _listed_sums(problem, u, limit, None)
    rho = problem.costs.covered(problem.radius(limit), u)
    sites = np.sort(np.argpartition(-rho, leading)[:leading])
    rho[sites] = _listed_sums(problem, u, limit, sites)
    return rho


def certifies(problem: Problem, u: Floats, rho: Floats, prices: RulePrices | None = None) -> bool:
    """Whether the packing `u`, with sums `rho`, outweighs any `k` sites by more than rounding."""
    most, size = problem.permitted.at(prices).best_profit(rho, problem.opening)
    most += 0.0 if prices is None else ROUNDING * size
    return bool(u.sum() > (most + waived(problem, u)) * ROUNDING_MARGIN)
