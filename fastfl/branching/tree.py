"""Best-first branching. The leaves cover all plans, so the least of their bounds holds for every plan.

Each branch says that a region has at most so many facilities, and its sibling that it has more. The
weakest leaves are split in batches whose size does not depend on the threads, so neither does the tree.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastfl.branching.nodes import Dual, Node, NodeAscent
from fastfl.branching.regions import Regions, suits_regions
from fastfl.controller import Verdict
from fastfl.kernels.select import ranks
from fastfl.model.proof import Count, Leaf
from fastfl.runtime.arrays import Ints, Mask
from fastfl.runtime.side_by_side import side_by_side
from fastfl.sums import effort
from fastfl.sums.standing import Standing

MOST_LEAVES = 256
"""No tree has more leaves than this."""
MOST_NUMBERS = 1_000_000
"""Its leaves, times the clients or the sites if those are more, are at most this."""
LEAST_LEAVES = 8
"""It may have this many leaves, however large the problem is."""
# At a gap of 1% a tree may take this many operations. That grows as the root of a smaller gap, and in
# proportion to a wider one.
_WORK = 2e9
# It takes at most this multiple of them, unless it is filling a time limit.
_MOST_WORK_MULTIPLE = 3.0
# Before the search's generations, a tree gets this share of its work, and only if it needs no pool.
_EARLY_SHARE = 0.1
# A tree is not begun unless its work would pay for this many passes over the pairs within the dual's reach.
_LEAST_PASSES = 20
# A batch splits one leaf in this many, so that little work goes on leaves that are not the weakest.
_LEAVES_PER_SPLIT = 4
# It splits at most this many leaves.
_MOST_SPLITS = 8
# A tree stops once it has grown fourfold and closed less than this share of its gap in that time.
_USEFUL_SHARE_OF_GAP = 0.07
# That is judged from this many leaves on.
_LEAVES_BEFORE_JUDGING = 32
# A region whose fractional count is nearer than this to a whole number is not branched on.
_NEARLY_WHOLE = 0.02
# A leaf with no such region is ascended again up to this many times, and then left as it is.
_MOST_RETRIES = 3
# The pool has as many sites as make this many pairs within the reach of the dual.
_POOL_PAIRS = 1e6
# It has at least this many sites for each facility.
_POOL_SITES_PER_FACILITY = 40
# A check at all sites that loses more than this share of the gap is followed by another ascent.
_LARGE_LOSS = 0.2
# That happens at most this many times.
_MOST_REPAIRS = 2


def _estimate(node: Node) -> float:
    return max(node.latest.value, node.certificate.value)


class Tree:
    """A proof for the `standing`, which can be grown again after the answer has improved.

    `guide` gives the standing whose ascent the nodes go on from. `try_sites` offers a plan on some sites.
    """

    def __init__(
        self, standing: Standing, guide: Callable[[], Standing], try_sites: Callable[[Ints], object]
    ) -> None:
        self.standing = standing
        self.problem = standing.problem
        self.guide = guide
        self.try_sites = try_sites
        self.leaves: list[Node] = []
        self._work = 0.0
        self._tried: set[bytes] = set()
        self._estimates: dict[int, float] = {}  # by the number of leaves

    @property
    def lower(self) -> float:
        """What the certificates of the leaves prove."""
        return min((leaf.certificate.value for leaf in self.leaves), default=0.0)

    @property
    def proof(self) -> tuple[Leaf, ...]:
        """The leaves, in the problem's numbering."""
        return tuple(
            Leaf(leaf.permitted.regions, leaf.certificate.u).at(leaf.certificate.prices)
            for leaf in self.leaves
        )

    def _budget(self, share: float) -> float:
        """The operations that the tree may have taken, at the gap that is left."""
        now = self.standing
        if now.monitor.limit is not None and share == 1:
            return math.inf
        lower = min(map(_estimate, self.leaves), default=now.bound.lower)
        percent = 100 * max(1 - lower / now.best.cost, 0.0) / now.tolerance_share
        return share * _WORK * min(max(math.sqrt(percent), percent), _MOST_WORK_MULTIPLE)

    def _pool(self, territory: Ints, pairs: float) -> Mask:
        """All sites if they are few; or else those that earn most around each facility, and fewer below."""
        now = self.standing
        problem = self.problem
        size = max(
            problem.m * _POOL_PAIRS / (pairs or 1.0), _POOL_SITES_PER_FACILITY * len(now.best.sites)
        )
        if 2 * size >= problem.m:
            return np.ones(problem.m, bool)
        rank = ranks(-now.bound.profit, territory, territory.max() + 1)
        luck = np.sqrt(1 + rank) * now.rng.random(problem.m)
        pool = (luck <= np.partition(luck, int(size))[int(size)]) | problem.fixed
        pool[now.best.sites] = True
        return pool | (self.guide().bound.y > 0)

    def _begin(self, pairs: float) -> None:
        """Plant the root. Its first branch sets aside the sites that the root's dual already rules out."""
        now = self.standing
        problem = self.problem
        bound = now.bound
        is_free = ~problem.fixed
        if problem.capacities is not None:
            # The caller's problem may have more such sites, so no count may keep these from standing in.
            is_free &= problem.capacities.limit > 0
        is_useless = is_free & (bound.if_forced()[0] >= now.goal)
        is_useless[now.best.sites] = False
        territory = Regions(problem, np.arange(problem.m), now.rng).nearest(now.best.sites)
        self.ascent = NodeAscent(problem, self.guide(), territory, self._pool(territory, pairs))
        dual = Dual(bound.dual, bound.rho, bound.lower, bound.prices)
        root = Node(problem.permitted, dual, dual, self.guide().bound.y)
        halves = self._children(root, np.flatnonzero(is_useless), 0)
        if not is_useless.any() or halves[1].certificate.value < now.goal:
            is_useless[:] = False
            halves = [root]
        self.regions = Regions(problem, np.flatnonzero(is_free & ~is_useless), now.rng)
        self.leaves = halves

    def _children(self, node: Node, sites: Ints, most: int) -> list[Node]:
        counts = (Count(sites, 0, most), Count(sites, most + 1, None))
        return [self.ascent.child(node, node.permitted.with_count(count)) for count in counts]

    def _successors(self, node: Node) -> list[Node]:
        """The two branches on the largest and most fractional region; with none, the node once more."""
        openings = self.regions.openings(node.y)
        distance = {region: abs(count - round(count)) for region, count in openings.items()}
        fractional = [region for region in openings if distance[region] > _NEARLY_WHOLE]
        for region in sorted(fractional, key=lambda each: -distance[each] * each.size):
            halves = self._children(
                node, self.regions.sites_of(region), math.floor(openings[region])
            )
            # Openings that lag behind the counts can point to a branch that no plan lies in.
            if all(half.certificate.value < math.inf for half in halves):
                return halves
        return [replace(node, retries=node.retries + 1)]

    def _try_rounding(self, node: Node) -> None:
        sites = self.regions.rounded(node.y)
        if sites.tobytes() not in self._tried:
            self._tried.add(sites.tobytes())
            self.try_sites(sites)

    def _replace(self, old: list[Node], new: list[Node]) -> None:
        self.leaves = [leaf for leaf in self.leaves if leaf not in old] + new
        self.standing.proof_bound = self.lower

    def _ascend(self, old: list[Node], new: list[Node]) -> None:
        """Put the `new` nodes in place of the `old` leaves, once each has had its ascent."""
        now = self.standing
        new = side_by_side(
            functools.partial(self.ascent.ascended, cost=now.best.cost, enough=now.goal), new
        )
        self._work += sum(node.work for node in new)
        now.stats["nodes"] = now.stats.get("nodes", 0) + len(new)
        self._replace(old, new)

    def _has_stalled(self, estimate: float) -> bool:
        count = len(self.leaves)
        self._estimates[count] = estimate
        if count < _LEAVES_BEFORE_JUDGING:
            return False
        before = max(value for size, value in self._estimates.items() if 4 * size <= count)
        return estimate - before < _USEFUL_SHARE_OF_GAP * (self.standing.best.cost - before)

    def _weakest(self, share: float) -> list[Node]:
        """The leaves to split next; none if the tree is done, or has no room, work or progress left."""
        by_bound = sorted(self.leaves, key=_estimate)
        most = min(
            max(MOST_NUMBERS // max(self.problem.n, self.problem.m), LEAST_LEAVES), MOST_LEAVES
        )
        is_stuck = by_bound[0].retries >= _MOST_RETRIES
        if (
            is_stuck
            or self._has_stalled(_estimate(by_bound[0]))
            or self._work >= self._budget(share)
        ):
            return []
        count = min(max(len(by_bound) // _LEAVES_PER_SPLIT, 1), _MOST_SPLITS, most - len(by_bound))
        goal = self.standing.goal
        return [
            leaf
            for leaf in by_bound[:count]
            if _estimate(leaf) < goal and leaf.retries < _MOST_RETRIES
        ]

    def _certify(self) -> None:
        """Sum at all sites the duals that were summed at the pool alone, and repair those that lose much."""
        now = self.standing
        aim = min(now.goal, *map(_estimate, self.leaves))
        for repairs in range(_MOST_REPAIRS + 1):
            old = [
                leaf for leaf in self.leaves if leaf.certificate.value < min(aim, leaf.latest.value)
            ]
            new = [self.ascent.checked(leaf) for leaf in old]
            self._replace(old, new)
            for node in new:
                leading = self.ascent.leading(node.latest, node.permitted.allowed())
                self.ascent.pool[leading] = True
            weak = [
                n for n in new if aim - n.certificate.value > _LARGE_LOSS * (now.best.cost - aim)
            ]
            if not weak or repairs == _MOST_REPAIRS:
                break
            self._ascend(weak, weak)
        now.offer()

    def _is_futile(self) -> bool:
        """Whether a tree would gain too little under the rules, unless it has a time limit to fill.

        With floors, or capacities in a cover, a large tree doubles the time and closes little of the gap.
        """
        problem = self.problem
        has_ruled_loads = problem.has_floors or (problem.capacities is not None and problem.is_flat)
        is_slow = has_ruled_loads and effort.is_large_for_rules(problem.n * problem.m)
        return self.standing.monitor.limit is None and (is_slow or self.standing.is_settled)

    def grow(self, is_early: bool) -> Verdict:
        """Branch for as long as it pays. If that `is_early`, only for a short while, on a small problem."""
        now = self.standing
        problem = self.problem
        share = _EARLY_SHARE if is_early else 1.0
        if not self.leaves:
            if self._is_futile():
                return Verdict.OPEN
            reach = problem.completed(problem.radius(now.bound.dual))
            pairs = problem.costs.pairs_within(reach)
            is_dear = _LEAST_PASSES * pairs > self._budget(share) or (
                is_early and pairs > _POOL_PAIRS
            )
            if is_dear or not suits_regions(problem, len(now.best.sites)):
                return Verdict.OPEN
            self._begin(pairs)
        now.monitor.advance(None)
        checked_at = len(self.leaves)
        while parents := self._weakest(share):
            for parent in parents:
                self._try_rounding(parent)
            self._ascend(parents, [node for parent in parents for node in self._successors(parent)])
            now.offer()
            # A time limit may end the tree at any moment, so its estimates must not run far ahead.
            if now.monitor.limit is not None and len(self.leaves) >= 2 * checked_at:
                checked_at = len(self.leaves)
                self._certify()
        self._try_rounding(min(self.leaves, key=_estimate))
        self._certify()
        return Verdict.OPTIMAL if self.lower >= now.cutoff else Verdict.OPEN
