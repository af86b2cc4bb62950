"""A node of the tree, and the ascent that raises its bound from its parent's dual.

Where sites are many, a dual is summed only at a pool of them while the tree grows, which gives an estimate.
Only a dual that has been summed at every site that the node allows becomes its certificate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastfl.bounds.ascent import Goal, start_ascent
from fastfl.bounds.certificate import lagrangian, waived
from fastfl.bounds.rule_prices import with_wider_groups
from fastfl.kernels.ascent import AVERAGING, STEP_SIZE, Ascent
from fastfl.kernels.select import shortlist
from fastfl.model.permitted import Permitted
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints, Mask, union
from fastfl.sums.collector import Collector
from fastfl.sums.standing import Standing

# A stage of a node's ascent takes this many steps. Each retry of a node doubles that.
_STEPS = 40
# A node gets at most this many stages.
_MOST_STAGES = 8
# From its second stage on, it ends after one that closes less than this share of its gap.
_USEFUL_SHARE_OF_GAP = 0.08
# Where only a pool is summed, stages are slow, and each must close this share.
_USEFUL_SHARE_IF_SLOW = 0.25
# One stage may raise a client's dual by this many of its natural steps.
_TRUST_REGION = 1.0
# A subgradient step first aims for this share of the way to the target.
_FIRST_STEP_SIZE = 0.2
# Each stage starts with at least this share, so that one stall does not last.
_LEAST_STEP_SIZE = 0.03
# In successive stages, a new subgradient gets at most these weights in the direction of the ascent.
_AVERAGING = (0.1, 0.06, 0.035, 0.02)
# The target lies past the best cost by this share of the node's gap, so that steps stay long.
_OVERSHOOT = 0.05
# With up to this many pairs, a core holds every site that its node allows.
_WHOLE_CORE_PAIRS = 400_000
# Otherwise it takes the sites of these ranks by profit around each facility.
_CORE_RANKS = (0, 1, 2, 4, 8)
# It also keeps every site whose fractional opening is above this.
_LEAST_OPENING = 0.01
# Listing a pair and summing it takes as long as this many steps on it.
_PRICING_STEPS = 8


class Dual(NamedTuple):
    """A dual, at least its sums at some sites with 0 at the others, and the bound that those give."""

    u: Floats
    rho: Floats
    value: float
    prices: RulePrices | None = None
    """Those of any rules."""


@dataclass(frozen=True, eq=False)
class Node:
    """The plans that are `permitted`, none of which costs less than the value of the `certificate`."""

    permitted: Permitted
    certificate: Dual
    latest: Dual
    """The best dual by its sums at the pool; or by those at all sites, once it has been checked."""
    y: Floats
    """The fractional openings."""
    retries: int = 0
    """How often it was ascended again, for want of a region to branch on."""
    work: float = 0.0
    """The operations that its last ascent took."""


class NodeAscent:
    """Bounds the nodes of a problem as the `guide` bounded all its plans. Ascents may run side by side.

    `pool` marks the sites at which duals are summed, and `territory` groups the sites around facilities.
    """

    def __init__(self, problem: Problem, guide: Standing, territory: Ints, pool: Mask) -> None:
        self.problem = problem
        self.collector = guide.bound.collector
        self.step_scale = guide.step_scale
        self.territory = territory
        self.pool = pool

    def valued(
        self, permitted: Permitted, u: Floats, rho: Floats, prices: RulePrices | None = None
    ) -> Dual:
        """The dual `u` with these sums and `prices`, and its bound on the `permitted` plans."""
        value = lagrangian(float(u.sum()), rho, self.problem.opening, permitted.at(prices))
        return Dual(u, rho, value - waived(self.problem, u), prices)

    def child(self, node: Node, permitted: Permitted) -> Node:
        """The part of a node that is `permitted`, with the duals of the whole."""

        def inherited(dual: Dual) -> Dual:
            own = self.valued(permitted, dual.u, dual.rho, dual.prices)
            return max(own, dual, key=lambda each: each.value)

        certificate = inherited(node.certificate)
        latest = certificate if node.latest is node.certificate else inherited(node.latest)
        return Node(permitted, certificate, latest, node.y)

    def _profit(self, dual: Dual) -> Floats:
        return self.problem.permitted.at(dual.prices).profit(dual.rho, self.problem.opening)

    def leading(self, dual: Dual, sites: Ints) -> Ints:
        """The most profitable of these `sites` around each facility, and some that may become so."""
        group = self.territory[sites]
        profit = self._profit(dual)[sites]
        return sites[shortlist(profit, group, group.max(initial=0) + 1, _CORE_RANKS)]

    def _core_sites(self, permitted: Permitted, watched: Ints, y: Floats, dual: Dual) -> Ints:
        best = permitted.best_set(self._profit(dual))
        assert best is not None
        used = watched[y[watched] > _LEAST_OPENING]
        return union(self.leading(dual, watched), best, used)

    def _summed(
        self,
        sums: Callable[[Floats, Ints], Floats],
        permitted: Permitted,
        u: Floats,
        prices: RulePrices | None,
        y: Floats,
        sites: Ints,
    ) -> Dual:
        rho = np.zeros(self.problem.m)
        rho[sites] = sums(u, sites)
        return self.valued(
            permitted, u, rho, with_wider_groups(self.problem, prices, rho, y, sites)
        )

    def _stage(
        self, collector: Collector, permitted: Permitted, sites: Ints, ascent: Ascent, goal: Goal
    ) -> tuple[float, RulePrices | None]:
        """Ascend on a core of these `sites`. Return the pairs that each has on average, and the prices."""
        priced = collector.problem
        highest = ascent.best + collector.headroom(ascent, self.step_scale, _TRUST_REGION)
        # The ascent has a price in place of an allowance, so its bounds are higher by what is waived.
        offset = waived(self.problem, ascent.best)
        goal = Goal(goal.steps, goal.target + offset, goal.enough + offset)
        prices = collector.ascend(permitted, sites, highest, 2 * goal.target, ascent, goal).prices
        pairs = priced.costs.take(sites=sites).pairs_within(priced.core_radius(highest))
        return pairs / len(sites), prices

    def ascended(self, node: Node, cost: float, enough: float) -> Node:
        """The node after a few stages, which end once its bound is `enough` for an answer of this `cost`."""
        problem = self.problem
        collector = self.collector.copy()
        permitted = node.permitted
        allowed = permitted.allowed()
        if node.latest.value >= enough:
            return node
        if len(allowed) == 0:
            u = np.minimum(collector.problem.fines, 2 * cost)
            nothing = self.valued(permitted, u, np.zeros(problem.m))
            return replace(node, certificate=nothing, latest=nothing, y=nothing.rho)
        watched = allowed[self.pool[allowed]]
        is_checked = len(watched) == len(allowed)
        is_whole = is_checked and problem.n * len(allowed) <= _WHOLE_CORE_PAIRS
        useful = _USEFUL_SHARE_OF_GAP if is_checked else _USEFUL_SHARE_IF_SLOW
        best = last = node.latest
        y = node.y
        ascent = start_ascent(best.u, self.step_scale, 0)
        ascent.control[STEP_SIZE] = _FIRST_STEP_SIZE
        # Every other retry takes plain subgradient steps, which stall at other duals than smoothed ones.
        if node.retries % 2 == 0 or collector.must_smooth:
            collector.prepare(ascent, cost - best.value)
        steps = _STEPS << node.retries
        work = 0.0
        for stage in range(_MOST_STAGES):
            sites = allowed if is_whole else self._core_sites(permitted, watched, y, last)
            ascent = ascent._replace(y=y[sites], rho=np.zeros(len(sites)))
            ascent.control[STEP_SIZE] = max(ascent.control[STEP_SIZE], _LEAST_STEP_SIZE)
            ascent.control[AVERAGING] = _AVERAGING[min(stage + node.retries, len(_AVERAGING) - 1)]
            goal = Goal(steps, cost + _OVERSHOOT * (cost - best.value), enough)
            length, prices = self._stage(collector, permitted.at(last.prices), sites, ascent, goal)
            work += steps * (length * len(sites) + problem.n) * collector.step_work
            y, rho = np.zeros((2, problem.m))
            y[sites] = ascent.y
            rho[sites] = ascent.rho
            if is_whole:
                last = self.valued(permitted, ascent.best.copy(), rho, prices)
            else:
                watched = union(watched, sites)
                last = self._summed(
                    collector.sums_at, permitted, ascent.best.copy(), prices, y, watched
                )
                work += _PRICING_STEPS * length * len(watched) * collector.step_work
            gain = last.value - best.value
            best = last if gain > 0 else best
            if best.value >= enough or (stage and 0 <= gain < useful * (cost - best.value)):
                break
        is_certified = (
            is_checked and best is not node.latest and best.value > node.certificate.value
        )
        certificate = best if is_certified else node.certificate
        return replace(node, certificate=certificate, latest=best, y=y, work=work)

    def checked(self, node: Node) -> Node:
        """The node, whose latest dual has been summed at every site that it allows. One at a time."""
        allowed = node.permitted.allowed()
        u, _, _, prices = node.latest
        latest = self._summed(self.collector.quick_sums, node.permitted, u, prices, node.y, allowed)
        certificate = latest if latest.value > node.certificate.value else node.certificate
        return replace(node, certificate=certificate, latest=latest)
