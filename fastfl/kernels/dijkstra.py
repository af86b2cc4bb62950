"""Dijkstra's search, on a graph whose rows list each node's arcs. Many searches run side by side."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel, subroutine

_PADDING = 16  # entries, so that lanes share no cache line


class Searches(NamedTuple):
    """Room for one search in each lane. Between searches every `distance` is infinite."""

    distance: Floats
    reached: Ints
    heap_key: Floats
    heap_node: Ints

    @classmethod
    def on(cls, lanes: int, nodes: int, arcs: int) -> "Searches":
        """For a graph of this size. A node enters the heap once for each arc that improves it."""
        by_node = (lanes, nodes + _PADDING)
        by_arc = (lanes, arcs + _PADDING)
        reached = np.empty(by_node, np.int64)
        return cls(np.full(by_node, np.inf), reached, np.empty(by_arc), np.empty(by_arc, np.int64))


@helper
def _push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> None:
    at = np.uint64(size + 1)
    while at > 1 and keys[at >> np.uint64(1)] > key:
        parent = at >> np.uint64(1)
        keys[at] = keys[parent]
        nodes[at] = nodes[parent]
        at = parent
    keys[at] = key
    nodes[at] = node


@helper
def _pop(keys: Floats, nodes: Ints, size: int) -> None:
    last = np.uint64(size)
    key = keys[last]
    at = np.uint64(1)
    while at + at < last:
        child = at + at
        child += np.uint64(keys[child + np.uint64(1)] < keys[child])
        if keys[child] >= key:
            break
        keys[at] = keys[child]
        nodes[at] = nodes[child]
        at = child
    keys[at] = key
    nodes[at] = nodes[last]


@subroutine
def search(
    arcs: Lists, start: int, limit: float, most: int, stretch: Floats, room: Searches, lane: int
) -> int:
    """Settle up to `most` nodes within `limit` of `start`, and count those that were reached.

    Leaving a node adds its `stretch` times the limit, if that array is not empty.
    """
    distance = room.distance[lane]
    reached = room.reached[lane]
    keys = room.heap_key[lane]
    nodes = room.heap_node[lane]
    distance[start] = 0.0
    reached[0] = start
    _push(keys, nodes, 0, 0.0, start)
    count = size = 1
    while size and most:
        here = keys[1]
        node = np.uint64(nodes[1])
        _pop(keys, nodes, size)
        size -= 1
        if here > distance[node]:
            continue
        most -= 1
        if len(stretch) and stretch[node]:
            here += stretch[node] * (limit + 1e-280)
        heads, lengths = row_of(arcs, node)
        for e in range(len(heads)):
            there = here + lengths[e]
            if there < distance[heads[e]] and there <= limit:
                reached[count] = heads[e]
                count += distance[heads[e]] == np.inf
                distance[heads[e]] = there
                _push(keys, nodes, size, there, heads[e])
                size += 1
    return count


@helper
def forget(room: Searches, lane: int, count: int) -> None:
    """Clear a search that reached `count` nodes."""
    for node in room.reached[lane][:count]:
        room.distance[lane, np.uint64(node)] = np.inf


@parallel
def fill_distances(
    lo: int,
    hi: int,
    lane: int,
    arcs: Lists,
    starts: Ints,
    ends: Ints,
    room: Searches,
    steps: tuple[int, int],
    out: Floats,
) -> None:
    """The length of a shortest path from each of `starts` to each of `ends`, at these `steps` in `out`."""
    for j in range(lo, hi):
        count = search(arcs, starts[j], np.inf, len(arcs.start), arcs.value[:0], room, lane)
        for i in range(len(ends)):
            out[j * steps[0] + i * steps[1]] = room.distance[lane, np.uint64(ends[i])]
        forget(room, lane, count)
