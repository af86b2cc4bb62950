"""The steps of a contraction hierarchy, and the hub labels that follow from it."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of, sort_row
from fastfl.roads.kernels.dijkstra import Searches, forget, search
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.native import fetch_add


class Bypasses(NamedTuple):
    """Node `t` of a batch needs `needed[t]` shortcuts. If there is room, they stand from `first[t]` on."""

    needed: Ints
    first: Ints
    tail: Ints
    head: Ints
    length: Floats


@parallel
def find_shortcuts(
    lo: int,
    hi: int,
    lane: int,
    leaving: Lists,
    entering: Lists,
    batch: Ints,
    effort: int,
    stretch: Floats,
    room: Searches,
    out: Bypasses,
) -> None:
    """For each node of `batch`, the paths through it that a search of `effort` nodes cannot match."""
    distance = room.distance[lane]
    for t in range(lo, hi):
        node = batch[t]
        tails, before = row_of(entering, node)
        heads, after = row_of(leaving, node)
        count = 0
        for a in range(len(tails)):
            longest = -1.0
            for b in range(len(heads)):
                longest = max(longest, after[b] if heads[b] != tails[a] else -1.0)
            if longest < 0:
                continue
            distance[node] = -1.0  # which keeps the search out of it
            reached = search(leaving, tails[a], before[a] + longest, effort, stretch, room, lane)
            distance[node] = np.inf
            for b in range(len(heads)):
                if distance[heads[b]] > before[a] + after[b]:
                    if len(out.first):
                        out.tail[out.first[t] + count] = tails[a]
                        out.head[out.first[t] + count] = heads[b]
                        out.length[out.first[t] + count] = before[a] + after[b]
                    count += 1
            forget(room, lane, reached)
        out.needed[t] = count


@helper
def _is_bypassed(hub: int, distance: Floats, opposite: Lists) -> bool:
    """Whether a higher hub lies on as short a path to this one."""
    others, rest = row_of(opposite, hub)
    direct = distance[hub]
    for e in range(len(others)):
        if rest[e] > direct:
            break
        if distance[others[e]] + rest[e] <= direct and others[e] != hub:
            return True
    return False


@parallel
def merge_labels(
    lo: int,
    hi: int,
    lane: int,
    first: int,
    upward: Lists,
    opposite: Lists,
    room: Searches,
    used: Ints,
    labels: Lists,
) -> None:
    """Label the nodes from `first` on, nearest hub first, from the labels of those above them."""
    distance = room.distance[lane]
    reached = room.reached[lane]
    kept = room.heap_node[lane]
    for node in range(first + lo, first + hi):
        count = 0
        above, lengths = row_of(upward, node)
        for a in range(len(above)):
            hubs, rest = row_of(labels, above[a])
            for e in range(len(hubs)):
                reached[count] = hubs[e]
                count += distance[hubs[e]] == np.inf
                distance[hubs[e]] = min(distance[hubs[e]], lengths[a] + rest[e])
        size = 0
        for hub in reached[:count]:
            kept[size] = hub
            size += len(above) == 1 or not _is_bypassed(hub, distance, opposite)
        labels.start[node] = fetch_add(np.int64(used.ctypes.data), size + 1)
        labels.stop[node] = labels.start[node] + size + 1
        hubs, rest = row_of(labels, node)
        hubs[0] = node
        rest[0] = 0.0
        for e in range(size):
            hubs[e + 1] = kept[e]
            rest[e + 1] = distance[kept[e]]
        sort_row(hubs, rest)
        forget(room, lane, count)
