"""Closing the gap of a sum problem: our own branching first, then HiGHS on what the bound leaves."""

import numpy as np

from fastfl.algorithms import highs
from fastfl.algorithms.core import build_core
from fastfl.algorithms.linear_program import BYTES_PER_PAIR, formulate
from fastfl.arrays import Floats
from fastfl.certified.auto import Auto
from fastfl.certified.branch import Node, Tree
from fastfl.costs.base import closed
from fastfl.kernels.lists import triples
from fastfl.machine import fits, require_memory


class Closer:
    """The part of an instance in which a better solution could lie. `lower` is what is proved."""

    def __init__(self, auto: Auto) -> None:
        self.auto, problem, best, bound = auto, auto.problem, auto.best, auto.bound
        if_open, if_closed = bound.flips()
        kept = if_open < auto.cutoff
        kept[best.sites] = True
        self.sites, self.forced = np.flatnonzero(kept), (if_closed >= auto.cutoff)[kept]
        self.free = (if_open < auto.cutoff)[kept] & ~self.forced
        # A client that pays this much lifts the bound to the best cost by itself.
        self.useless = closed(problem.radius(bound.dual + 1.001 * (best.cost - bound.lower)))
        likely = np.maximum(best.reach, problem.radius(bound.dual)) + best.slack
        self.radius, self._proved = np.minimum(self.useless, likely), bound.lower
        self.pairs = problem.costs.take(sites=self.sites).pairs_within(self.radius)
        self._tree: Tree | None = None

    @property
    def lower(self) -> float:
        """A bound on all solutions."""
        searched = self._tree.lower if self._tree else 0.0
        return min(max(self._proved, searched), self.auto.cutoff)

    def branch(self, nodes: int) -> bool:
        """Search up to `nodes` more nodes; say whether the best answer is now proved optimal."""
        auto = self.auto
        if self._tree is None:
            core = build_core(auto.problem, self.sites, self.radius, auto.best.ceiling)
            forced, free = np.flatnonzero(self.forced), np.flatnonzero(self.free)
            root = Node(forced, free, auto.bound.dual, auto.bound.lower)
            scale, cutoff = auto.bound.spacing, auto.cutoff
            self._tree = Tree(core, root, scale, cutoff, lambda at: auto.consider(self.sites[at]))
        try:
            return self._tree.explore(nodes, auto.watch)
        finally:
            auto.stats["nodes"] = self._tree.nodes

    def close(self) -> bool:
        """Search until the best answer is proved optimal, or the time is up."""
        # Branching wins while few facilities are in doubt. Many independent doubts multiply its
        # tree, and HiGHS's cuts deal with them one by one.
        doubtful = len(self.auto.best.sites) - self.forced.sum()
        if self.branch(200_000 if doubtful <= 40 else 300):
            return True
        while self.auto.watch.limit is not None and not fits(BYTES_PER_PAIR * self.pairs):
            if self.branch(1000):
                return True
        return self._with_highs(self.radius)

    def _with_highs(self, radius: Floats) -> bool:
        auto, problem = self.auto, self.auto.problem
        while True:
            instead = 'pass a time_limit, or use method="auto"'
            require_memory(BYTES_PER_PAIR * self.pairs, "the exact model", instead)
            core = build_core(problem, self.sites, radius, auto.best.ceiling)
            core = core._replace(
                fixed=self.forced, opening=np.minimum(core.opening, auto.best.ceiling)
            )
            unit, m = max(auto.share, 1e-3) * auto.best.cost / 1e6, len(self.sites)
            model = formulate(core, unit)
            start = np.zeros(len(model.cost))
            clients, sites, _ = triples(core.rows)
            start[np.searchsorted(self.sites, np.intersect1d(self.sites, auto.best.sites))] = 1
            used = self.sites[sites] == auto.best.found.first[clients]
            start[m + problem.n :], start[m : m + problem.n] = used, 1
            start[m + clients[used]] = 0
            model = model._replace(integer=np.arange(len(start)) < m)
            gap = (auto.best.cost - auto.cutoff) / unit
            answer = highs.solve(model, auto.watch, start, 0.999 * gap)
            if answer.x is not None and (chosen := self.sites[answer.x[:m] > 0.5]).size:
                auto.consider(chosen)
            if not answer.finished:
                auto.stats["stopped"] = answer.stopped
                self._proved = max(self._proved, (answer.bound - 1e-3) * unit)
                return False
            if answer.x is None or len(chosen) == 0:
                return True
            # The model's optimum is the instance's, unless it let some client off at its cap.
            near = problem.costs.nearest(chosen).near
            short = (near > radius) & (radius < self.useless) & (problem.weights > 0)
            if not short.any():
                return True
            self._proved = max(self._proved, (answer.bound - 1e-3) * unit)
            radius = np.where(short, np.minimum(closed(1.5 * near), self.useless), radius)
