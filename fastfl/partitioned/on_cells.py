"""A close answer and a tight bound where every client is a site, in up to three dimensions.

One pass tallies the clients of many small cells, and notes a box around each. The search and the
ascent then run on the cells, in memory. No site earns more than the most that it can anywhere in a box.
"""

import contextlib
import functools
from typing import Any

import numpy as np

from fastfl.costs import build
from fastfl.costs.geometry.boxes import TalliedCells, Tally
from fastfl.costs.metrics import formula
from fastfl.model.problem import Problem
from fastfl.partitioned.bound import Proof, Sums, from_greatest, total
from fastfl.partitioned.job import Job
from fastfl.partitioned.passes import Block
from fastfl.partitioned.sketch import Sketch
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import GapProved, Inner
from fastfl.runtime.threads import using_threads
from fastfl.sums.auto import Auto
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.lift import CorrectedAscent, Trial
from fastfl.sums.relocate import relocated
from fastfl.sums.summary import coarsen, summary_size
from fastfl.sums.swap_search import Search

_CELL_GAP = 0.002  # at which the search ends, since the cells themselves lose more
_CELLS_PER_SITE = 6  # at most, in the ascent: a site stands in poorly for neighbours that are far
_RELOCATIONS = 20
_CLOSE = 0.003  # the share of the cost that the boxes' size may take off the bound


def _tally(block: Block, anchors: Floats) -> Tally:
    space = block.space
    owner = space.between(block.points, anchors).nearest().first
    return Tally.of(space.embedded(block.points), block.weights, owner, space.embedded(anchors))


def _merge(*tallies: Tally) -> Tally:
    return functools.reduce(Tally.joined, tallies)


def _bent(
    block: Block, anchors: Floats, level: Floats, centres: Floats, bend: float, most: float = np.inf
) -> Floats:
    """The dual, with no level above `most`. Pickled solutions name this task."""
    owner = block.space.between(block.points, anchors).nearest().first
    squares = ((block.space.embedded(block.points) - centres[owner]) ** 2).sum(axis=1)
    return block.weights * np.minimum(level[owner] + bend * squares, most)


def _bent_total(block: Block, *terms: Any) -> Floats:
    return _bent(block, *terms).sum(keepdims=True)


class OnCells:
    """The problem on the cells around the `anchors`, which are its sites. It starts from the `rows`."""

    def __init__(self, job: Job, anchors: Sketch, rows: Ints) -> None:
        space = job.parts.space
        self.job = job
        self.anchors = anchors
        self.monitor = Inner(job.monitor)
        self.places = space.embedded(anchors.points)
        tally = job.parts.reduce(_tally, _merge, anchors.points)
        self.boxes = tally.boxes
        self.cells = TalliedCells(tally, self.places, formula(*space))
        costs = build.between_embedded(self.cells.centre, self.places, *space)
        terms = (
            np.full(costs.m, job.opening[0]),
            np.isin(anchors.rows, job.fixed),
            job.arguments.counts,
        )
        penalty = np.full(costs.n, job.service.penalty) if job.service.penalty < np.inf else None
        self.problem = Problem(
            job.arguments.objective, costs, self.cells.demand, *terms, penalty=penalty
        )
        with using_threads(job.settings.threads):
            self._search(np.searchsorted(anchors.rows, rows))

    def _search(self, start: Ints) -> None:
        """Solve a summary of the cells, and get ready to ascend on all."""
        problem = self.problem
        size = max(summary_size(problem, len(start)), problem.n // _CELLS_PER_SITE, 1)
        coarse = coarsen(problem, size)
        assert coarse is not None
        rng = np.random.default_rng(self.job.settings.seed)
        if self.job.may_go_on:
            start = relocated(coarse.problem, start, problem, _RELOCATIONS, rng)
        sites, found = Search.among(coarse.problem, coarse.sites, start, self.job.monitor)
        solved = Auto(found, _CELL_GAP, rng, found.monitor)
        with contextlib.suppress(GapProved), self.job.monitor.stoppable():
            solved.converge()
        self.answer = self.anchors.take(min(sites[solved.best.sites], start, key=problem.cost_of))
        best = Incumbent.of(problem.on_sites(sites), solved.best.sites)
        self.ascent = CorrectedAscent.after(solved, best, coarse.summary.owner, problem, sites)

    def _total(self, level: Floats) -> float:
        return float(self.cells.demand @ level) + self.cells.bonus

    def _trial(self, level: Floats) -> Trial:
        """What `level` would prove if the anchors were all the sites, each many times over."""
        problem = self.problem
        level = np.clip(level, 0.0, self.job.service.penalty)
        earned = self.cells.at_places(level, self.places) - problem.opening
        profit = np.full(self.ascent.group.max() + 1, -np.inf)
        np.maximum.at(profit, self.ascent.group, earned)
        free = len(self.job.rows) - len(self.job.fixed)
        taken = earned[problem.fixed].sum() + free * earned[~problem.fixed].max(initial=0.0)
        return Trial(self._total(level) - taken, profit, self._total(level), level)

    def _sums(self) -> tuple[Floats, Sums]:
        """The best levels, and what they give the sites."""
        job = self.job
        count = len(job.rows)
        slack = _CLOSE * job.cost / count
        best = self._trial(self.ascent.levels)
        with job.monitor.stoppable():
            for trial in self.ascent.trials(best, self._trial, job.cost, self.monitor):
                best = max(best, trial, key=lambda each: each.value)
        level = best.levels
        most = self.cells.greatest(level, self.boxes, slack if job.may_go_on else np.inf)
        if not job.k and job.opening[0] < most < np.inf and job.may_go_on:
            # A site's sum falls about as fast as its share of the whole dual does.
            level = level * max(1 - (most - job.opening[0]) * count / best.total, 0.5)
            most = self.cells.greatest(level, self.boxes, slack)
        fixed = self.places[self.problem.fixed]
        forced = float(self.cells.at_places(level, fixed).sum()) if len(fixed) else 0.0
        return level, Sums(self._total(level), forced, most)

    def proof(self) -> Proof:
        """The bound, once the job has its answer."""
        job = self.job
        with using_threads(job.settings.threads):
            level, sums = self._sums()
        levels = np.zeros(len(self.places))
        centres = self.places.copy()
        levels[self.cells.live] = level
        centres[self.cells.live] = self.cells.centre
        bend = self.cells.bend
        most = job.service.penalty
        # The bend lifts some duals past the penalty, where they are cut off.
        if bend and most < np.inf:
            held = job.parts.reduce(
                _bent_total, total, self.anchors.points, levels, centres, bend, most
            )
            sums = sums._replace(dual=float(held[0]))
        lower, scale = from_greatest(sums, float(job.opening[0]), len(job.fixed), job.k)
        terms = (
            self.anchors.points,
            scale * levels,
            centres,
            scale * bend,
            scale * most if scale else 0.0,
        )
        return Proof(lower, job.parts.lazy(_bent, np.float64, *terms))
