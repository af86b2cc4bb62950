"""Maximal dominator sets by Luby's algorithm, in place (section 3).

A set of U-side vertices with no common neighbour is an independent set of the squared graph, which is
never formed: two min-passes do the select step and one more removes the winners' neighbours. Expected
O(log |U|) rounds of O(|E|) work and O(log) depth each. MaxDom is the case in which each vertex is its
own neighbour.

Departures from the paper: after two passes a vertex sees its own priority, so the test is equality,
and priorities are distinct; a removed vertex goes on relaying; isolated vertices are chosen.
"""

from typing import NamedTuple

import numpy as np

from fastfl.costs.base import Costs
from fastfl.kernels.luby import NO_LABEL
from fastfl.runtime.arrays import Floats, Ints, Mask


class Bipartite(NamedTuple):
    """Row `u` and column `v` are adjacent if their distance is below both of their radii."""

    by_u: Costs
    by_v: Costs
    u_radius: Floats
    v_radius: Floats

    def to_v(self, label: Ints) -> Ints:
        """The least label among the neighbours of each V-side vertex."""
        return self.by_v.min_label(self.v_radius, self.u_radius, label)

    def to_u(self, label: Ints, asking: Mask) -> Ints:
        """The least label among the neighbours of each U-side vertex that is `asking`."""
        return self.by_u.min_label(np.where(asking, self.u_radius, 0.0), self.v_radius, label)


def u_dominator_set(graph: Bipartite, live: Mask, rng: np.random.Generator) -> tuple[Mask, int]:
    """A maximal set of `live` U-side vertices with no common neighbour, and the rounds taken."""
    live = live.copy()
    chosen = np.zeros(len(live), bool)
    rounds = 0
    while live.any():
        rounds += 1
        priority = np.full(len(live), NO_LABEL)
        priority[live] = rng.permutation(np.count_nonzero(live))
        least_nearby = graph.to_v(priority)
        winners = live & (graph.to_u(least_nearby, live) >= priority)
        chosen |= winners
        # A winner holds the least priority at each of its neighbours, so these need no pass.
        won = np.zeros(len(live) + 1, bool)
        won[priority[winners]] = True
        claimed = won[np.minimum(least_nearby, len(live))]
        live &= ~winners
        live &= graph.to_u(np.where(claimed, 0, NO_LABEL), live) == NO_LABEL
        graph = graph._replace(
            v_radius=np.where(claimed | (least_nearby == NO_LABEL), 0.0, graph.v_radius)
        )
    return chosen, rounds
