"""Dijkstra's search, on a graph whose rows list each node's arcs. Many searches run side by side."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.rows import Nearest
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel, subroutine
from fastfl.runtime.native import fetch_add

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


@parallel
def gather_paths(
    lo: int,
    hi: int,
    lane: int,
    arcs: Lists,
    starts: Ints,
    ends_at: Lists,
    radius: Floats,
    squared: bool,
    room: Searches,
    used: Ints,
    out: Lists,
) -> None:
    """List the ends that are nearer each start than its radius. Those that overflow `out` are counted."""
    distance = room.distance[lane]
    for j in range(lo, hi):
        limit = np.sqrt(radius[j]) * (1 + 1e-15) if squared else radius[j]
        reached = search(arcs, starts[j], limit, len(arcs.start), arcs.value[:0], room, lane)
        count = 0
        for node in room.reached[lane][:reached]:
            distance[node] *= distance[node] if squared else 1.0
            count += len(row_of(ends_at, node)[0]) * (distance[node] < radius[j])
        at = out.start[j] = fetch_add(np.int64(used.ctypes.data), count)
        out.stop[j] = at + count
        for node in room.reached[lane][:reached]:
            if distance[node] < radius[j] and out.stop[j] <= len(out.value):
                for end in row_of(ends_at, node)[0]:
                    out.target[at] = end
                    out.value[at] = distance[node]
                    at += 1
        forget(room, lane, reached)


@kernel
def two_nearest_starts(arcs: Lists, starts: Ints, keys: Floats, heap: Ints, out: Nearest) -> None:
    """One search from all `starts`, which settles each node twice. `out` begins with none for each.

    An entry of the heap holds a node and a start as one number.
    """
    count = len(starts)
    size = 0
    for start in range(count):
        _push(keys, heap, size, 0.0, starts[start] * count + start)
        size += 1
    while size:
        here = keys[1]
        node, start = divmod(heap[1], count)
        _pop(keys, heap, size)
        size -= 1
        if out.second[node] >= 0 or out.first[node] == start:
            continue
        if out.first[node] < 0:
            out.first[node] = start
            out.near[node] = here
        else:
            out.second[node] = start
            out.far[node] = here
        heads, lengths = row_of(arcs, node)
        for e in range(len(heads)):
            if out.second[heads[e]] < 0 and out.first[heads[e]] != start:
                _push(keys, heap, size, here + lengths[e], np.int64(heads[e]) * count + start)
                size += 1
