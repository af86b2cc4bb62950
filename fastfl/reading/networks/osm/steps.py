"""The arcs from each node of a way to the next, and the minutes that they take."""

import numpy as np

from fastfl.inputs.units import MINUTES_PER_METRE
from fastfl.reading.networks.osm.extract import Extract
from fastfl.reading.networks.osm.rules import Rules
from fastfl.reading.networks.osm.ways import Node, Way
from fastfl.roads.arcs import Arcs
from fastfl.roads.streets import apart, in_space, shares_of_line
from fastfl.runtime.arrays import Floats, Ints, Mask


class Steps:
    """The open `arcs`, in metres, between vertices at `xy`, of which the first are the nodes `ids`.

    Each arc lies on a `way`. A road that ends at a closed barrier has a vertex of its own there.
    """

    def __init__(self, extract: Extract, rules: Rules) -> None:
        self.profile = rules.profile
        self._ways = np.array(extract.ways, np.float64)
        # The first row is for all the nodes that neither block nor delay.
        self._nodes = np.array([Node(), *extract.nodes.values()], np.float64)
        row = {key: at for at, key in enumerate(extract.nodes, 1)}
        node_row = np.array([row.get(key, 0) for key in extract.ids.tolist()], np.int64)
        is_blocked = self._nodes[node_row, Node._fields.index("is_blocked")] > 0
        is_there = ~np.isnan(extract.xy[:, 0]) & (rules.reaches_barriers | ~is_blocked)
        starts = np.flatnonzero(
            (extract.way[:-1] == extract.way[1:]) & is_there[:-1] & is_there[1:]
        )
        ends = np.append(starts, starts + 1)
        is_node = ~is_blocked[ends]
        if not is_node.any():
            raise ValueError("its roads name nodes that it does not hold; export it with the nodes")
        self.ids, number = np.unique(extract.ids[ends[is_node]], return_inverse=True)
        vertex = np.empty(len(ends), np.int64)
        vertex[is_node] = number
        vertex[~is_node] = len(self.ids) + np.arange((~is_node).sum())
        self.xy = np.empty((vertex.max() + 1, 2))
        self.xy[vertex] = extract.xy[ends]
        self._node_row = np.zeros(len(self.xy), np.int64)
        self._node_row[vertex] = node_row[ends]
        tail, head = vertex.reshape(2, -1)
        space = in_space(self.xy, True)
        self._segments = Arcs(len(self.xy), tail, head, apart(space[tail], space[head]))
        self._segment_way = extract.way[starts]
        speeds = self._ways[self._segment_way, :2].T.ravel()
        self._is_open = speeds > 0
        self._speeds = speeds[self._is_open]
        self.arcs = self._segments.both_ways().where(self._is_open)
        self.way = self._by_arc(self._segment_way)

    def _by_arc(self, by_segment: np.ndarray) -> np.ndarray:
        return np.tile(by_segment, 2)[self._is_open]

    def of_way(self, field: str) -> Floats:
        """For each arc, this field of its `Way`."""
        return self._ways[self.way, Way._fields.index(field)]

    def _of_node(self, field: str, vertices: Ints) -> Floats:
        return self._nodes[self._node_row[vertices], Node._fields.index(field)]

    def is_local(self) -> Mask:
        """The arcs of local ways, and those at a barrier that only local traffic may pass."""
        at_barrier = self._of_node("is_local", self.arcs.tail) + self._of_node(
            "is_local", self.arcs.head
        )
        return self.of_way("is_local") + at_barrier > 0

    def _seconds_at(self, vertices: Ints) -> Floats:
        """What each arc's traveller loses in passing its one of these `vertices`."""
        _, tail, head, _ = self._segments
        ends = np.append(tail, head)
        ranks = np.tile(self._ways[self._segment_way, Way._fields.index("rank")], 2)
        highest = np.zeros(len(self.xy))
        np.maximum.at(highest, ends, ranks)
        arms = np.bincount(ends, minlength=len(self.xy))
        major_arms = np.bincount(ends, ranks == highest[ends], len(self.xy))
        is_minor = self.of_way("rank") < highest[vertices]
        seconds = np.where(
            is_minor,
            self.profile.giving_way * (arms[vertices] > 2),
            self.profile.crossing * (major_arms[vertices] > 2),
        )
        is_forward = np.flatnonzero(self._is_open) < len(tail)
        return seconds + np.where(
            is_forward, self._of_node("forward", vertices), self._of_node("backward", vertices)
        )

    def minutes(self) -> Floats:
        """For each arc. The delay at a node is shared by the arc that arrives and the one that leaves."""
        moving = self.arcs.length * (MINUTES_PER_METRE / self._speeds)
        stated = self.of_way("minutes")
        shares = self._by_arc(shares_of_line(self._segments.length, self._segment_way))
        seconds = (self._seconds_at(self.arcs.tail) + self._seconds_at(self.arcs.head)) / 2
        return (
            np.where(stated > 0, stated * shares, moving) + self.of_way("has_delays") * seconds / 60
        )
