"""Depth-first branch and bound on the Lagrangian bound, for the sum problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfl.bounds.ascent import ascend, plain_choice, start_ascent
from fastfl.kernels.ascent import AVERAGING, STEP_SIZE, Ascent
from fastfl.kernels.swaps import Core
from fastfl.model.permitted import Permitted
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor

# A node starts from its parent's dual, so its ascent runs in short bursts of this many steps.
_STEPS_PER_BURST = 40
# A step aims for this share of the way to the target, which is bolder than at the root.
_STEP_SIZE = 0.5
# A new subgradient gets at most this weight in the direction of the ascent.
_AVERAGING = 0.2
# A node gets at most this many bursts.
_MOST_BURSTS = 4
# It gets another only if the last one closed this share of the way to the cutoff.
_QUICK_PROGRESS = 0.3
# The target lies past the cutoff by this share of the gap, so that steps stay long.
_OVERSHOOT = 0.2
# One node in this many has its fractional solution rounded to a plan.
_NODES_PER_ROUNDING = 8
# So does any node at which y (1 - y) is below this for every fractional opening y.
_NEARLY_WHOLE = 0.1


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
        self.core = core
        self.scale = scale
        self.cutoff = cutoff
        self.consider = consider
        self.stack = [root]
        self.nodes = 0

    @property
    def lower(self) -> float:
        """A bound on every solution that is not yet ruled out."""
        return min((node.lower for node in self.stack), default=np.inf)

    def explore(self, nodes: int, monitor: Monitor) -> bool:
        """Process up to `nodes` nodes; say whether the search is complete."""
        for _ in range(nodes):
            if not self.stack:
                break
            monitor.poll()
            self.stack[-1:] = self._expand(self.stack[-1], monitor)
            self.nodes += 1
        return not self.stack

    def _bound(self, node: Node, monitor: Monitor) -> tuple[Ascent, float]:
        ascent = start_ascent(node.dual, self.scale, len(self.core.opening))
        ascent.control[STEP_SIZE] = _STEP_SIZE
        ascent.control[AVERAGING] = _AVERAGING
        cutoff = self.cutoff
        target = cutoff + _OVERSHOOT * (cutoff - node.lower) + 1e-6 * cutoff
        value = node.lower
        choice = plain_choice(node.forced, node.free)
        for _ in range(_MOST_BURSTS):
            before = value
            value = ascend(self.core, ascent, _STEPS_PER_BURST, target, cutoff, monitor, choice)
            if value >= cutoff or value - before < _QUICK_PROGRESS * (cutoff - before):
                break
        return ascent, value

    def _expand(self, node: Node, monitor: Monitor) -> list[Node]:
        core = self.core
        forced, free, _, lower = node
        fewest, most = (limit - len(forced) for limit in core.counts)
        if lower >= self.cutoff or most < 0 or fewest > len(free):
            return []
        if len(free) == 0 or most == 0 or fewest == len(free):
            only = np.concatenate([forced, free]) if fewest > 0 else forced
            if len(only):
                self.cutoff = self.consider(only)
            return []
        ascent, value = self._bound(node, monitor)
        y = ascent.y[free]
        due = self.nodes % _NODES_PER_ROUNDING == 0 or (y * (1 - y)).max() < _NEARLY_WHOLE
        if value < self.cutoff and due:
            count = min(max(round(y.sum()), fewest, 1), most)
            self.cutoff = self.consider(np.concatenate([forced, free[np.argsort(-y)[:count]]]))
        if value >= self.cutoff:
            return []
        profit = ascent.rho[free] - core.opening[free]
        to_open, to_close = Permitted(core.fixed, core.counts).reduced_costs(profit, len(forced))
        needed = value + to_close >= self.cutoff
        undecided = ~needed & ~(value + to_open >= self.cutoff)
        forced = np.concatenate([forced, free[needed]])
        return _children(
            Node(forced, free[undecided], ascent.best, max(lower, value)), y[undecided]
        )


def _children(node: Node, y: Floats) -> list[Node]:
    """Without and with the free site that is nearest to half open."""
    if len(node.free) == 0:
        return [node]
    at = int(np.argmin(np.abs(y - 0.5)))
    without = node._replace(free=np.delete(node.free, at))
    return [without, without._replace(forced=np.append(node.forced, node.free[at]))]
