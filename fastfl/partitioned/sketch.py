"""Summaries of partitions, which merge."""

from typing import NamedTuple

import numpy as np

from fastfl.center.farthest_first import farthest_first
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import K_CENTER
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.partitioned.passes import Block, Space
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.sums.summary import summarise


class Sketch(NamedTuple):
    """Some of the input's rows. For k-center each has its own weight; otherwise its neighbours' too."""

    rows: Ints
    points: Floats
    weights: Floats

    def take(self, at: Ints) -> "Sketch":
        """These members."""
        return Sketch(self.rows[at], self.points[at], self.weights[at])


def joined(*sketches: Sketch) -> Sketch:
    """All the rows, sorted; of a repeated row the first counts."""
    whole = Sketch(*map(np.concatenate, zip(*sketches, strict=True)))
    return whole.take(np.unique(whole.rows, return_index=True)[1])


def spread_out(sketch: Sketch, space: Space, count: int, rng: np.random.Generator) -> Outcome:
    """A farthest-first traversal of `count` members."""
    n = len(sketch.rows)
    costs = space.between(sketch.points, sketch.points)
    problem = Problem(
        K_CENTER, costs, sketch.weights, np.zeros(n), np.zeros(n, bool), Counts(count, count)
    )
    return farthest_first(problem, rng, Monitor())


class Summariser(NamedTuple):
    """Reduces to about `size` rows, and never to fewer than `least`."""

    space: Space
    size: int
    least: int
    minimax: bool
    seed: int

    def shrink(self, whole: Sketch) -> Sketch:
        """The summary of `whole`, which depends on nothing but it and the seed."""
        n = len(whole.rows)
        rng = np.random.default_rng([self.seed, whole.rows[0], whole.rows[-1]])
        if n <= self.size:
            return whole
        if self.minimax:
            return joined(whole.take(spread_out(whole, self.space, self.size, rng).sites))
        kept, demand = summarise(
            self.space.between(whole.points, whole.points), whole.weights, self.size, rng
        )
        spare = whole.take(np.arange(self.least if len(kept) < self.least else 0))
        return joined(
            whole.take(kept)._replace(weights=demand),
            spare._replace(weights=np.zeros(len(spare.rows))),
        )

    def of_block(self, block: Block) -> Sketch:
        """The summary of a partition."""
        return self.shrink(
            Sketch(block.first + np.arange(len(block.points)), block.points, block.weights)
        )

    def of_places(self, block: Block) -> Sketch:
        """The summary of a partition, whatever its demand."""
        return self.of_block(block._replace(weights=np.ones(len(block.points))))

    def merge(self, *sketches: Sketch) -> Sketch:
        """The summary of summaries."""
        return self.shrink(joined(*sketches))
