"""Edges that bend, as chains of straight arcs."""

import numpy as np

from fastfl.roads.arcs import Arcs
from fastfl.roads.streets import apart, in_space, shares_of_line
from fastfl.runtime.arrays import Floats, Ints


def along_shapes(
    arcs: Arcs, xy: Floats, geographic: bool, shapes: dict[int, Floats]
) -> tuple[Arcs, Floats, Ints]:
    """Straight arcs, their vertices, and the arc that each is part of.

    Arc `a` bends through the points `shapes[a]`. A shape may run either way, and its ends are left out.
    Two arcs of one street share its vertices.
    """
    known: dict[tuple[int, int, bytes], Ints] = {}
    vertices = [xy]
    count = len(xy)
    chains = []
    for arc, shape in shapes.items():
        low, high = sorted((int(arcs.tail[arc]), int(arcs.head[arc])))
        ends = np.abs(shape[[0, -1]] - xy[low]).sum(axis=1)
        is_turned = (ends[0], *shape[1]) > (ends[1], *shape[-2])
        bends = shape[-2:0:-1] if is_turned else shape[1:-1]
        key = (low, high, bends.tobytes())
        if key not in known:
            known[key] = np.concatenate([[low], count + np.arange(len(bends)), [high]])
            vertices.append(bends)
            count += len(bends)
        runs_down = is_turned if low == high else arcs.tail[arc] == high
        chains.append(known[key][::-1] if runs_down else known[key])
    if not chains:
        return arcs, xy, np.arange(len(arcs.tail))
    xy = np.concatenate(vertices)
    tail = np.concatenate([chain[:-1] for chain in chains])
    head = np.concatenate([chain[1:] for chain in chains])
    owner = np.repeat(list(shapes), [len(chain) - 1 for chain in chains])
    space = in_space(xy, geographic)
    shares = shares_of_line(apart(space[tail], space[head]), owner)
    pieces = Arcs(count, tail, head, arcs.length[owner] * shares)
    is_straight = ~np.isin(np.arange(len(arcs.tail)), owner)
    whole = Arcs.joined([pieces, arcs.where(is_straight)])
    return whole, xy, np.append(owner, np.flatnonzero(is_straight))
