"""A contraction hierarchy (Geisberger and others, 2008), and its hub labels (Abraham and others, 2012).

Each round takes out an independent set of unimportant nodes, by Luby's select step, and adds the
shortcuts that keep all other distances. A node's label then lists the higher nodes at which its
shortest paths peak, so that any two labels share a hub on a shortest path between their nodes.
"""

import copy
import itertools
from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, transpose
from fastfl.roads.arcs import Arcs
from fastfl.roads.kernels.contraction import Bypasses, find_shortcuts, merge_labels
from fastfl.roads.kernels.dijkstra import Searches
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.machine import require_memory
from fastfl.runtime.threads import lanes_for, poll, run

# Nodes that a search for a witness settles: to rate a node, and to take it out.
_RATING_EFFORT = 30
_FINAL_EFFORT = 300
_WORK_PER_PATH = 200  # operations, for one path through a node
_GROWTH_WEIGHT = 3.0  # of shortcuts per arc, against depth
_ELIGIBLE = 0.5  # of the nodes, the least important, may go in a round
_TIE = 1e-12  # by which a witness loses where it passes another node that goes in the same round
_MOST_PATHS = 20_000  # through a node, beyond which all are assumed to need a shortcut
# Roads thin out as they are contracted. A graph that comes to this many paths through its nodes, per
# arc that it had and in all, has no hierarchy.
_TANGLED_EACH = 60
_TANGLED = 2e6
# That can take a minute to show. So a graph that is dense, or has just grown, is also cut in the middle.
_DENSE_PATHS = 12  # through its nodes, per arc; roads have 3
_WIDEST_CUT = 20  # times the root of the nodes. Roads have under 3, and random graphs about 100
_HARMLESS_CUT = 1000  # nodes, which are soon contracted even if all are joined
_BATCH = 1 << 15  # nodes that are labelled at once, for which room is set aside
_BYTES_PER_ENTRY = 12


class Hierarchy(NamedTuple):
    """Nodes are ranked from the top, and round `r` from the end took out those from `rounds[r]` on."""

    rank: Ints
    place: Ints
    """Each node's place in an order that keeps neighbours together."""
    rounds: Ints
    leaving: Arcs
    """By rank, the arcs to higher nodes."""
    entering: Arcs
    """Likewise those from higher nodes, reversed."""


class _Remainder:
    """The nodes that are still in, renumbered from 0, with the arcs and shortcuts between them."""

    def __init__(self, arcs: Arcs) -> None:
        self.ids = np.arange(arcs.nodes)
        self.depth = np.zeros(arcs.nodes)
        self.growth = np.full(arcs.nodes, np.nan)  # not known
        self.luck = np.random.default_rng(0).random(arcs.nodes)
        self._set(arcs)

    def _set(self, arcs: Arcs) -> None:
        self.arcs = arcs
        self.leaving = arcs.lists()
        self.entering = transpose(self.leaving, arcs.nodes)
        out, back = (rows.stop - rows.start for rows in (self.leaving, self.entering))
        self.degree = out + back
        self.paths = out * back

    def _bypasses(self, batch: Ints, effort: int, stretch: Floats, first: Ints) -> Bypasses:
        paths = int(self.paths[batch].sum())
        size = paths if len(first) else 0
        ends = (np.empty(size, np.int64), np.empty(size, np.int64))
        out = Bypasses(np.empty(len(batch), np.int64), first, *ends, np.full(size, np.inf))
        work = _WORK_PER_PATH * paths
        room = Searches.on(lanes_for(work), self.arcs.nodes, len(self.arcs.tail))
        given = (self.leaving, self.entering, batch, effort, stretch)
        run(find_shortcuts, len(batch), work, *given, room, out)
        return out

    def select(self) -> Mask:
        """The nodes that are less important than all their neighbours, and than most others."""
        stale = np.flatnonzero(np.isnan(self.growth))
        added = self.paths.copy()
        rated = stale[added[stale] <= _MOST_PATHS]
        added[rated] = self._bypasses(rated, _RATING_EFFORT, np.empty(0), rated[:0]).needed
        self.growth[stale] = added[stale] / np.maximum(self.degree[stale], 1)
        importance = _GROWTH_WEIGHT * self.growth + self.depth + 1e-3 * self.luck[self.ids]
        middle = int(_ELIGIBLE * len(importance))
        chosen = importance <= np.partition(importance, middle)[middle]
        tail, head = self.arcs.tail, self.arcs.head
        chosen[np.where(importance[tail] > importance[head], tail, head)] = False
        return chosen

    def remove(self, chosen: Mask) -> tuple[Arcs, Arcs]:
        """Take these out; return their arcs, and those into them reversed, by the first numbers."""
        batch = np.flatnonzero(chosen)
        paths = self.paths[batch]
        found = self._bypasses(
            batch, _FINAL_EFFORT, np.where(chosen, _TIE, 0.0), paths.cumsum() - paths
        )
        leaving = self.arcs.where(chosen[self.arcs.tail])
        entering = self.arcs.where(chosen[self.arcs.head]).turned()
        self.depth = self.depth.copy()  # so that the state before this round stays whole
        self.growth = self.growth.copy()
        for arcs in (leaving, entering):
            np.maximum.at(self.depth, arcs.head, self.depth[arcs.tail] + 1)
            self.growth[arcs.head] = np.nan
        gone = leaving.renamed(self.ids, 0), entering.renamed(self.ids, 0)
        kept = self.arcs.where(~(chosen[self.arcs.tail] | chosen[self.arcs.head]))
        added = Arcs(kept.nodes, *found[2:]).where(found.length < np.inf)
        self.ids = self.ids[~chosen]
        self.depth = self.depth[~chosen]
        self.growth = self.growth[~chosen]
        rest = Arcs.joined([kept, added]).renamed((~chosen).cumsum() - 1, len(self.ids))
        self._set(rest.simplified())
        return gone


def _places(batches: list[Ints], upward: Arcs) -> Ints:
    """A preorder of the forest in which each node hangs from the nearest of its higher neighbours."""
    nodes = upward.nodes
    nearest = np.full(nodes, np.inf)
    np.minimum.at(nearest, upward.tail, upward.length)
    shortest = upward.where(upward.length == nearest[upward.tail])
    parent = np.full(nodes, nodes)  # one more node is the root
    np.minimum.at(parent, shortest.tail, shortest.head)
    size = np.ones(nodes + 1, np.int64)
    offset = np.zeros(nodes + 1, np.int64)
    for batch in batches:
        children = batch[np.argsort(parent[batch], kind="stable")]
        above = parent[children]
        before = size[children].cumsum() - size[children]
        offset[children] = size[above] + before - before[np.searchsorted(above, above)]
        np.add.at(size, above, size[children])
    for batch in reversed(batches):
        offset[batch] += offset[parent[batch]]
    return offset[:-1]


class Contraction:
    """The rounds so far, on a simplified graph. A stop loses only the round that it interrupts."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs = arcs
        self.rest = _Remainder(arcs)
        self.batches: list[Ints] = []
        self.upward: list[tuple[Arcs, Arcs]] = []
        self.last_size = len(arcs.tail)  # the arcs that were left before the last round

    def _is_tangled(self) -> bool:
        rest = self.rest
        paths = np.minimum(rest.paths, _MOST_PATHS).sum()
        if paths > _TANGLED_EACH * len(self.arcs.tail) + _TANGLED:
            return True
        size = len(rest.arcs.tail)
        is_suspect = size > self.last_size or (not self.batches and paths > _DENSE_PATHS * size)
        widest = max(_WIDEST_CUT * np.sqrt(self.arcs.nodes), _HARMLESS_CUT)
        return bool(is_suspect and len(rest.ids) > widest and rest.arcs.middle_cut() > widest)

    def _take_round(self) -> None:
        rest = copy.copy(self.rest)
        chosen = rest.select()
        batch = rest.ids[chosen]
        self.upward.append(rest.remove(chosen))
        self.batches.append(batch)
        self.last_size = len(self.rest.arcs.tail)
        self.rest = rest

    def finished(self) -> Hierarchy | None:
        """The hierarchy; None if the graph is too tangled to have one."""
        while len(self.rest.ids):
            poll()
            if self._is_tangled():
                return None
            self._take_round()
        nodes = self.arcs.nodes
        batches = self.batches
        leaving, entering = (
            Arcs.joined(p)._replace(nodes=nodes) for p in zip(*self.upward, strict=True)
        )
        place = _places(batches, Arcs.joined([leaving, entering]))
        rank = np.empty(nodes, np.int64)
        ranked = np.concatenate([batch[np.argsort(place[batch])] for batch in reversed(batches)])
        rank[ranked] = np.arange(nodes)
        rounds = np.cumsum([0, *map(len, reversed(batches))])
        leaving, entering = (each.renamed(rank, nodes).simplified() for each in (leaving, entering))
        return Hierarchy(rank, place, rounds, leaving, entering)


def _ancestors(hierarchy: Hierarchy, nodes: Ints) -> Mask:
    """By rank, these nodes and all that lie above them."""
    wanted = np.zeros(len(hierarchy.rank), bool)
    wanted[hierarchy.rank[nodes]] = True
    both = (hierarchy.leaving, hierarchy.entering)
    for at in reversed(range(len(hierarchy.rounds) - 1)):
        for arcs in both:
            run_of = slice(*np.searchsorted(arcs.tail, hierarchy.rounds[at : at + 2]))
            wanted[arcs.head[run_of][wanted[arcs.tail[run_of]]]] = True
    return wanted


class _Labelling:
    """The labels of one direction, as they grow."""

    def __init__(self, upward: Arcs) -> None:
        self.upward = upward.lists()
        ends = (np.zeros(upward.nodes, np.int64), np.zeros(upward.nodes, np.int64))
        self.labels = Lists(*ends, np.empty(0, np.uint32), np.empty(0))
        self.used = np.zeros(1, np.int64)

    def resize(self, spare: int) -> None:
        """In place, which spares a copy."""
        for array in self.labels[2:]:
            array.resize(self.used[0] + spare, refcheck=False)

    def add(self, first: int, end: int, opposite: Lists, room: Searches) -> None:
        """Label a run of nodes of one round."""
        above = self.upward.target[self.upward.start[first] : self.upward.stop[end - 1]]
        most = int((self.labels.stop[above] - self.labels.start[above]).sum()) + end - first
        if self.used[0] + most > len(self.labels.value):
            instead = "use a smaller network, or fewer places"
            require_memory(_BYTES_PER_ENTRY * most, "labelling the network", instead)
            self.resize(most)
        work = most * most / max(len(above), 1)
        run(
            merge_labels,
            end - first,
            work,
            first,
            self.upward,
            opposite,
            room,
            self.used,
            self.labels,
        )


def labelled(hierarchy: Hierarchy, nodes: Ints, is_two_way: bool) -> tuple[Ints, Lists, Lists]:
    """For each node its row, if it is one of `nodes`; and the labels of journeys from and to them."""
    wanted = _ancestors(hierarchy, nodes)
    before = np.append(0, wanted.cumsum())
    count = int(before[-1])
    ways = (hierarchy.leaving,) if is_two_way else (hierarchy.leaving, hierarchy.entering)
    sides = [_Labelling(arcs.where(wanted[arcs.tail]).renamed(before, count)) for arcs in ways]
    room = Searches.on(lanes_for(np.inf), count, count)
    cuts = np.union1d(before[hierarchy.rounds], np.arange(0, count, _BATCH)).tolist()
    for first, end in itertools.pairwise(cuts):
        poll()
        for side, other in zip(sides, reversed(sides), strict=True):
            side.add(first, end, other.labels, room)
    for side in sides:
        side.resize(0)
    return before[hierarchy.rank], sides[0].labels, sides[-1].labels
