"""Farthest-first traversal, and the bound that far-apart clients prove.

Rows of `by_site` are sites, and the frontier lists the clients by their position in those rows.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.metrics import raw_limit
from fastfl.kernels.point_source import PointTree
from fastfl.kernels.sources import row_segment, two_nearest
from fastfl.kernels.tree import LEAF, after, box_gap
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import by_source, helper, kernel, parallel, parallel_step

BLOCK = 4 * LEAF


class Frontier(NamedTuple):
    """Each client's nearest open site so far, and heaps of maxima over blocks of `BLOCK` clients.

    Nodes are numbered as in the k-d tree. Maxima are kept as the bits of the floats, which rank alike
    and, unlike floats, let a maximum vectorise.
    """

    client: Ints  # who stands at each position; empty if they stand in order
    weight: Floats
    site: Ints  # with the step in the upper half, so that an update is a maximum: masked stores are slow
    distance: Floats
    worst: Ints  # the greatest weighted distance, or -1 where there is no demand
    reach: Ints  # the greatest distance
    visit: Ints  # the blocks that the present step reads, in rising order


@helper
def _all_blocks(source: Any, i: int, f: Frontier) -> int:
    for block in range(len(f.visit)):
        f.visit[block] = block
    return len(f.visit)


@helper
def _near_blocks(tree: PointTree, i: int, f: Frontier) -> int:
    blocks = len(f.reach) // 2
    point = tree.points[i]
    node = 1
    count = 0
    while node:
        limit = raw_limit(tree.metric, np.int64(f.reach[node]).view(np.float64))
        if box_gap(tree.metric.norm, point, point, tree.boxes[node]) < limit:
            if node < blocks:
                node *= 2
                continue
            f.visit[count] = node - blocks
            count += 1
        node = after(node, 1)
    return count


@helper
def _listed_blocks(lists: Lists, i: int, f: Frontier) -> int:
    count = 0
    for j in row_of(lists, i)[0]:
        if count == 0 or f.visit[count - 1] != j // BLOCK:
            f.visit[count] = j // BLOCK
            count += 1
    return count


_blocks_for = by_source({PointTree: _near_blocks, Lists: _listed_blocks}, otherwise=_all_blocks)


@helper
def _rank(weight: float, distance: float) -> int:
    return np.float64(abs(weight * distance)).view(np.int64) if weight > 0 else -1  # type: ignore


@parallel_step
def _approach(
    lo: int, hi: int, lane: int, by_site: Any, scratch: Floats, i: int, step: int, f: Frontier
) -> None:
    for block in f.visit[lo:hi]:
        first = block * BLOCK
        node = len(f.reach) // 2 + block
        distance = f.distance[first:][:BLOCK]
        site = f.site[first:]
        weight = f.weight[first:]
        new = scratch[lane][: len(distance)]
        moved = 0
        if step == 0:
            for e in range(len(new)):
                distance[e] = np.inf
                site[e] = -1
        row_segment(by_site, i, first, new)
        for e in range(len(new)):
            moved += new[e] < distance[e]
        if moved or not step:
            worst = -1
            reach = 0
            mark = step << 32 | i
            for e in range(len(new)):
                near = min(distance[e], new[e])
                site[e] = max(site[e], mark if new[e] < distance[e] else -1)
                distance[e] = near
                worst = max(worst, _rank(weight[e], near))
                reach = max(reach, np.float64(near).view(np.int64))  # type: ignore
            f.worst[node] = worst
            f.reach[node] = reach


@helper
def _farthest(f: Frontier, count: int) -> int:
    """Pass the maxima of the `count` visited blocks up the heaps, and find who pays most."""
    blocks = level = len(f.reach) // 2
    while level > 1:
        level = level // 2
        parents = 0
        for e in range(count):
            if parents == 0 or f.visit[parents - 1] != f.visit[e] // 2:
                f.visit[parents] = f.visit[e] // 2
                node = level + f.visit[parents]
                f.worst[node] = max(f.worst[2 * node], f.worst[2 * node + 1])
                f.reach[node] = max(f.reach[2 * node], f.reach[2 * node + 1])
                parents += 1
        count = parents
    node = 1
    while node < blocks:
        node = 2 * node if f.worst[2 * node] == f.worst[1] else 2 * node + 1
    j = (node - blocks) * BLOCK
    while _rank(f.weight[j], f.distance[j]) != f.worst[1]:
        j += 1
    return f.client[j] if len(f.client) else j


@kernel
def traverse(
    teams: tuple[Ints, Ints],
    few: int,
    own: bool,
    by_client: Any,
    by_site: Any,
    scratch: Floats,
    f: Frontier,
    is_open: Mask,
    sites: Ints,
    clients: Ints,
    lo: int,
    hi: int,
) -> int:
    """Open `sites[lo:hi]`, note in `clients` who is then farthest, and choose the next if it is -1.

    The next site is that client's nearest: its `own` place, if clients are sites. Returns the step at
    which that was open already, or `hi`. A step of more than `few` blocks runs on the second of `teams`.
    """
    for step in range(lo, hi):
        i = sites[step]
        if i < 0:
            return step
        is_open[i] = True
        count = _blocks_for(by_site, i, f) if step else _all_blocks(by_site, i, f)
        _approach(teams[1 if count > few else 0], 0, count, by_site, scratch, i, step, f)
        clients[step + 1] = _farthest(f, count)
        if sites[step + 1] < 0:
            j = clients[step + 1]
            nearest = j if own else two_nearest(by_client, j, scratch[0])[0]
            sites[step + 1] = -1 if nearest < 0 or is_open[nearest] else nearest
    return hi


@parallel
def read_frontier(lo: int, hi: int, lane: int, f: Frontier, site: Ints, distance: Floats) -> None:
    """Each client's site and distance."""
    for at in range(lo, hi):
        j = np.uint64(f.client[at] if len(f.client) else at)
        site[j] = f.site[at] << 32 >> 32
        distance[j] = f.distance[at]


@kernel
def least_shared_cost(rows: Lists, weight: Floats, least: Floats) -> float:
    """The least cost at which one site serves two rows. `least` is per site: inf, or 0 if fixed."""
    shared = np.inf
    for j in range(len(weight)):
        sites, distance = row_of(rows, j)
        for e in range(len(sites)):
            cost = weight[j] * distance[e]
            i = sites[e]
            shared = min(shared, max(cost, least[i]))
            least[i] = min(cost, least[i])
    return shared
