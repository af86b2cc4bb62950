"""Where drawn lines meet, if no column says so."""

from typing import NamedTuple

import numpy as np

from fastfl.roads.arcs import Arcs
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.extras import need

_TOUCH = 1e-3  # of a usual line's length, within which an end touches another line
# Lines that hold together at shared vertices were drawn with their junctions, and cross only at bridges.
_TOGETHER = 0.8


class Noded(NamedTuple):
    """Straight pieces between the vertices `xy`, each of a `line` and in its direction."""

    xy: Floats
    tail: Ints
    head: Ints
    line: Ints
    joins_crossings: bool


def _holds_together(count: int, tail: Ints, head: Ints) -> bool:
    part = Arcs(count, tail, head, np.zeros(len(tail))).both_ways().strong_parts()
    return bool(np.bincount(part).max() >= _TOGETHER * count)


def noded(lines: Array, most_touch: float) -> Noded:
    """Join simple lines at shared vertices, and where one ends within `most_touch` of another."""
    shapely = need("shapely")
    points, owner = shapely.get_coordinates(lines, return_index=True)
    distinct, vertex = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    xy = np.column_stack([distinct.real, distinct.imag])
    steps = np.flatnonzero((owner[:-1] == owner[1:]) & (vertex[:-1] != vertex[1:]))
    if len(steps) == 0:
        raise ValueError("none of its lines has any length")
    tail, head = vertex[steps], vertex[steps + 1]
    segments = shapely.linestrings(np.stack([xy[tail], xy[head]], axis=1))
    tree = shapely.STRtree(segments)
    is_end = (np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0)
    ends = np.unique(vertex[is_end])
    touch = min(_TOUCH * float(np.median(shapely.length(lines))), most_touch)
    near, cut = tree.query(shapely.points(xy[ends]), "dwithin", touch)
    is_new = (ends[near] != tail[cut]) & (ends[near] != head[cut])
    stops, cut = ends[near][is_new], cut[is_new]
    joins_crossings = not _holds_together(len(xy), tail, head)
    if joins_crossings:
        pairs = tree.query(segments, "crosses")
        pairs = pairs[:, pairs[0] < pairs[1]]
        crossings = shapely.centroid(shapely.intersection(*segments[pairs]))
        stops = np.append(stops, np.tile(len(xy) + np.arange(len(crossings)), 2))
        cut = np.append(cut, pairs.ravel())
        xy = np.concatenate([xy, shapely.get_coordinates(crossings)])
    along = shapely.line_locate_point(segments[cut], shapely.points(xy[stops]))
    every = np.arange(len(steps))
    segment = np.concatenate([every, cut, every])
    order = np.lexsort((np.concatenate([every * 0 - 1.0, along, every + np.inf]), segment))
    stops, segment = np.concatenate([tail, stops, head])[order], segment[order]
    pieces = np.flatnonzero(segment[:-1] == segment[1:])
    return Noded(
        xy, stops[pieces], stops[pieces + 1], owner[steps][segment[pieces]], joins_crossings
    )
