"""Depth-first branch and bound on the Lagrangian bound, for the sum problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.certified.ascent import climb_on, flip_costs, start_climb
from fastfl.kernels.ascent import MEMORY, PACE
from fastfl.kernels.swaps import Core
from fastfl.watch import Watch

_STEPS = 40


class Node(NamedTuple):
    """The solutions that open all of `forced` and otherwise only sites of `free`."""

    forced: Ints
    free: Ints
    dual: Floats
    lower: float


class Tree:
    """A search that can be resumed. `consider` takes a solution and returns the new cutoff.

    Nodes whose bound reaches the cutoff are dropped, so none is left once the best is proved.
    """

    def __init__(
        self,
        core: Core,
        root: Node,
        scale: Floats,
        cutoff: float,
        consider: Callable[[Ints], float],
    ) -> None:
        self.core, self.scale, self.cutoff, self.consider = core, scale, cutoff, consider
        self.stack, self.nodes = [root], 0

    @property
    def lower(self) -> float:
        """A bound on every solution that is not yet ruled out."""
        return min((node.lower for node in self.stack), default=np.inf)

    def explore(self, nodes: int, watch: Watch) -> bool:
        """Process up to `nodes` nodes; say whether the search is complete."""
        for _ in range(nodes):
            if not self.stack:
                break
            watch.poll()
            self.stack[-1:] = self._expand(self.stack[-1], watch)
            self.nodes += 1
        return not self.stack

    def _expand(self, node: Node, watch: Watch) -> list[Node]:
        core, (forced, free, dual, lower) = self.core, node
        room = core.k - len(forced)
        if lower >= self.cutoff or (core.k and not 0 <= room <= len(free)):
            return []
        if len(free) == 0 or (core.k and room in (0, len(free))):
            only = np.concatenate([forced, free]) if room > 0 else forced
            self.cutoff = self.consider(only) if len(only) else self.cutoff
            return []
        climb = start_climb(dual, self.scale, len(core.opening))
        climb.dials[[PACE, MEMORY]] = 0.5, 0.2
        target, value = self.cutoff + 0.2 * (self.cutoff - lower) + 1e-6 * self.cutoff, lower
        for _ in range(4):  # go on while that is closing the gap quickly
            before = value
            value = climb_on(core, climb, _STEPS, target, self.cutoff, watch, (forced, free))
            if value >= self.cutoff or value - before < 0.3 * (self.cutoff - before):
                break
        y = climb.y[free]
        if value < self.cutoff and (self.nodes % 8 == 0 or (y * (1 - y)).max() < 0.1):
            picked = free[np.argsort(-y)[: room if core.k else max(1, round(y.sum()))]]
            self.cutoff = self.consider(np.concatenate([forced, picked]))
        if value >= self.cutoff:
            return []
        to_open, to_close = flip_costs(climb.rho, core.opening, core.k, len(forced), free)
        needed, useless = value + to_close >= self.cutoff, value + to_open >= self.cutoff
        forced, open_to_choice = np.concatenate([forced, free[needed]]), ~needed & ~useless
        free, y, lower = free[open_to_choice], y[open_to_choice], max(lower, value)
        if len(free) == 0:
            return [Node(forced, free, climb.best, lower)]
        at = int(np.argmin(np.abs(y - 0.5)))
        rest = np.delete(free, at)
        return [
            Node(sites, rest, climb.best, lower) for sites in (forced, np.append(forced, free[at]))
        ]
