"""Banned turns, and roads that are open only at the ends of a journey, as a graph for shortest paths.

Both depend on how a traveller came to a vertex, so the vertices that they touch get a copy for each
way of coming there. A journey then starts at one node of its place and ends at another, and so cannot
call at a third place to turn round.

A *course* is a segment in one direction: twice the segment's number, plus 1 if it runs from the
higher vertex to the lower. So `course ^ 1` is the way back.
"""

from typing import NamedTuple

import numpy as np

from fastfl.roads.arcs import Arcs
from fastfl.runtime.arrays import Floats, Ints, Mask

# Within so many blocks of a banned turn, a driver can turn round only at a junction or a dead end,
# and loses time by it. Further off it is free, which keeps the graph small.
_WATCHED_BLOCKS = 2


class Passages(NamedTuple):
    """A graph; and for each place the node at which its journeys start, and that at which they end."""

    arcs: Arcs
    departure: Ints
    arrival: Ints

    def turned(self) -> "Passages":
        """For journeys the other way round."""
        return Passages(self.arcs.turned(), self.arrival, self.departure)


class _Turning(NamedTuple):
    """A graph with a node for the end of each watched arc. `vertex` says where each node stands."""

    arcs: Arcs
    course: Ints
    vertex: Ints


def _free(nodes: int, tail: Ints, head: Ints) -> Arcs:
    return Arcs(nodes, tail, head, np.zeros(len(tail)))


def _onward(arcs: Arcs, chosen: Ints) -> tuple[Ints, Ints]:
    """Every pair of one of the `chosen` arcs and an arc that leaves its head."""
    by_tail = np.argsort(arcs.tail, kind="stable")
    first = np.searchsorted(arcs.tail[by_tail], np.arange(arcs.nodes + 1))
    counts = np.diff(first)[arcs.head[chosen]]
    before = chosen.repeat(counts)
    offset = np.arange(len(before)) - (counts.cumsum() - counts).repeat(counts)
    return before, by_tail[first[arcs.head[before]] + offset]


def _blocks_from(vertices: Ints, arcs: Arcs, is_junction: Mask) -> Floats:
    """For each vertex, how many junctions are reached on the way to it from the nearest of `vertices`."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    size, tail, head, _ = arcs.simplified()
    ends = (tail.astype(np.int32), head.astype(np.int32))
    graph = sparse.csr_array((1.0 * is_junction[head], ends), (size, size))
    return dijkstra(graph, indices=vertices, min_only=True, limit=_WATCHED_BLOCKS)


class Restrictions:
    """Those of the `arcs`, which run on these courses.

    `banned` has a row for each turn: the course before it and the course after. `is_local` marks the
    arcs that serve only the places along them. Turning round costs `u_turn`.
    """

    def __init__(
        self, arcs: Arcs, course: Ints, banned: Ints, is_local: Mask, u_turn: float
    ) -> None:
        self.vertices = arcs.nodes
        self.courses = int(course.max() | 1) + 1
        self.banned = banned[:, 0] * self.courses + banned[:, 1]
        self.u_turn = u_turn
        self.is_watched = np.zeros(self.courses, bool)
        self.may_turn_round = np.zeros(self.courses, bool)
        if len(banned):
            self._watch(arcs, course, banned[:, 0])
        self.is_local = self._by_course(course[is_local])
        if is_local.any():
            self._add_what_lies_behind(self.turning(arcs, course))

    def _by_course(self, chosen: Ints) -> Mask:
        return np.bincount(chosen, minlength=self.courses) > 0

    def _watch(self, arcs: Arcs, course: Ints, approaches: Ints) -> None:
        one_each = np.unique(course // 2, return_index=True)[1]
        ends = np.append(arcs.tail[one_each], arcs.head[one_each])
        is_junction = np.bincount(ends, minlength=arcs.nodes) > 2
        before, after = _onward(arcs, np.arange(len(course)))
        leads_on = self._by_course(course[before[course[after] != course[before] ^ 1]])
        self.may_turn_round = ~leads_on | self._by_course(course[is_junction[arcs.head]])
        corners = np.unique(arcs.head[np.isin(course, approaches)])
        is_near = _blocks_from(corners, arcs, is_junction)[arcs.tail] < _WATCHED_BLOCKS
        self.is_watched = self._by_course(np.append(approaches, course[is_near]))

    def _add_what_lies_behind(self, graph: _Turning) -> None:
        """Make local the public roads that only a local one leads to or from, such as a car park's."""
        arcs = graph.arcs
        whole = arcs.strong_parts()
        is_public = ~self.is_local[graph.course]
        public = arcs.where(is_public).strong_parts()
        is_on_a_circuit = is_public & (public[arcs.tail] == public[arcs.head])
        length = np.bincount(public[arcs.tail], arcs.length * is_on_a_circuit, public.max() + 1)
        rising = np.argsort(length[public], kind="stable")
        longest = np.empty(whole.max() + 1, np.int64)
        longest[whole[rising]] = public[rising]  # the last one stays
        is_core = is_on_a_circuit & (public[arcs.tail] == longest[whole[arcs.tail]])
        is_reached = self._by_course(graph.course[whole[arcs.tail] == whole[arcs.head]])
        self.is_local |= is_reached & ~self._by_course(graph.course[is_core])

    def turning(self, arcs: Arcs, course: Ints) -> _Turning:
        """The graph without the banned turns. The `arcs` may have been cut at new vertices."""
        is_cut = arcs.head >= self.vertices
        watched = np.flatnonzero(self.is_watched[course] | (self.is_watched[course ^ 1] & is_cut))
        count = arcs.nodes + len(watched)
        head = arcs.head.copy()
        head[watched] = np.arange(arcs.nodes, count)
        before, after = _onward(arcs, watched)
        turns_round = course[after] == course[before] ^ 1
        is_allowed = ~turns_round | (self.may_turn_round[course[before]] & ~is_cut[before])
        is_allowed &= ~np.isin(course[before] * self.courses + course[after], self.banned)
        turns = Arcs(
            count, head[before], head[after], arcs.length[after] + self.u_turn * turns_round
        )
        return _Turning(
            Arcs.joined([Arcs(count, arcs.tail, head, arcs.length), turns.where(is_allowed)]),
            np.append(course, course[after[is_allowed]]),
            np.append(np.arange(arcs.nodes), arcs.head[watched]),
        )

    def _in_three_stages(self, graph: _Turning) -> Passages:
        """Local roads, then public ones, then local ones again. Every node of `graph` is a place."""
        is_local = self.is_local[graph.course]
        local = graph.arcs.where(is_local)
        touched = np.union1d(local.tail, local.head)
        count = local.nodes + 2 * len(touched)
        early = np.arange(local.nodes)
        late = np.arange(local.nodes)
        early[touched], late[touched] = np.arange(local.nodes, count).reshape(2, -1)
        stages = [
            local.renamed(early, count),
            _free(count, early[touched], touched),
            graph.arcs.where(~is_local),
            _free(count, touched, late[touched]),
            local.renamed(late, count),
        ]
        return Passages(Arcs.joined(stages), early, late)

    def passages(self, arcs: Arcs, course: Ints, places: Ints) -> Passages:
        """The graph of the permitted journeys between `places`, which are vertices of the `arcs`."""
        graph = self.turning(arcs, course)
        staged, early, late = self._in_three_stages(graph)
        # A place with several copies gets one more node, which all of them lead to.
        copied = np.intersect1d(places, graph.vertex[arcs.nodes :])
        count = staged.nodes + len(copied)
        arrival = late[: arcs.nodes].copy()
        arrival[copied] = np.arange(staged.nodes, count)
        copies = np.flatnonzero(np.isin(graph.vertex, copied))
        stops = _free(count, late[copies], arrival[graph.vertex[copies]])
        return Passages(Arcs.joined([stops, staged]), early[places], arrival[places])
