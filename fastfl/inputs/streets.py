"""Where a network's roads run, and how places beside them are joined to it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.arcs import Arcs
from fastfl.costs.metrics import EARTH_RADIUS_KM
from fastfl.runtime.arrays import Floats, Ints, Mask

EARTH_METRES = 1000 * EARTH_RADIUS_KM
# A strongly connected part is no scrap if it has this share of the largest one's length, or so many vertices.
_MAIN_SHARE = 0.2
_MAIN_VERTICES = 5000
# A place this near a road is on it, and one this near a vertex is there: in metres, or of a plane's extent.
_HAIR_METRES = 0.05
_HAIR_SHARE = 1e-9
_FIRST_CANDIDATES = 8
_CHUNK = 1 << 20  # candidates that are measured at once


def in_space(xy: Floats, geographic: bool) -> Floats:
    """Points between which straight lengths rise with true ones: on the globe, in metres."""
    if not geographic:
        return xy
    east, north = np.radians(xy).T
    across = EARTH_METRES * np.cos(north)
    return np.column_stack(
        [across * np.cos(east), across * np.sin(east), EARTH_METRES * np.sin(north)]
    )


def apart(a: Floats, b: Floats) -> Floats:
    """The true lengths between points that are `in_space`."""
    chord = np.linalg.norm(a - b, axis=-1)
    if a.shape[-1] == 2:
        return chord
    return 2 * EARTH_METRES * np.arcsin(np.minimum(chord / (2 * EARTH_METRES), 1.0))


def shares_of_line(ground: Floats, line: Ints) -> Floats:
    """The share of its `line` that each piece is, by its length on the `ground`."""
    ground = ground + 1e-300  # a line of no extent still has its cost
    return ground / np.bincount(line, ground)[line]


class Feet(NamedTuple):
    """For each place its nearest `segment`, how far `along` that it lies, and the `leg` to there."""

    segment: Ints
    along: Floats
    leg: Floats


class Streets:
    """Straight `arcs` between vertices at `xy`, east and north. The network's nodes come first.

    A leg costs `pace` for each metre or unit of the plane; by default what the roads cost on average.
    Nobody can start or stop on the `through` arcs, such as a motorway's.
    """

    def __init__(
        self,
        arcs: Arcs,
        xy: Floats,
        geographic: bool,
        pace: float | None = None,
        through: Mask | None = None,
    ) -> None:
        is_open = arcs.length < np.inf
        self.arcs = arcs.where(is_open)
        self.xy = xy
        self.geographic = geographic
        self._pace = pace
        self._through = np.zeros(is_open.sum(), bool) if through is None else through[is_open]

    def reversed(self) -> "Streets":
        """With every arc the other way round."""
        return Streets(self.arcs.turned(), self.xy, self.geographic, self._pace, self._through)

    @cached_property
    def _space(self) -> Floats:
        return in_space(self.xy, self.geographic)

    @cached_property
    def _undirected(self) -> tuple[Arcs, Ints]:
        tail, head = self.arcs.tail, self.arcs.head
        count = len(self.xy)
        keys, segment = np.unique(
            np.minimum(tail, head) * count + np.maximum(tail, head), return_inverse=True
        )
        low, high = np.divmod(keys, count)
        return Arcs(count, low, high, apart(self._space[low], self._space[high])), segment

    @property
    def segments(self) -> Arcs:
        """Each pair of vertices that an arc joins, the lower first, with its length on the ground."""
        return self._undirected[0]

    @cached_property
    def pace(self) -> float:
        """What a unit of leg costs."""
        if self._pace is not None:
            return self._pace
        return float(
            self.arcs.length.sum() / (self.segments.length[self._undirected[1]].sum() or 1.0)
        )

    @cached_property
    def extent(self) -> float:
        """The diagonal of a box around the roads."""
        return float(np.linalg.norm(np.ptp(self._space, axis=0)))

    @cached_property
    def is_main(self) -> Mask:
        """The segments that are no scraps: a traveller can get to them, and away again."""
        segments = self.segments
        part = self.arcs.strong_parts()
        own = part[segments.tail]
        inside = (own == part[segments.head]) & (segments.tail != segments.head)
        length = np.bincount(own, segments.length * inside, part.max() + 1)
        is_large = (length >= _MAIN_SHARE * length.max()) | (np.bincount(part) >= _MAIN_VERTICES)
        return inside & is_large[own] if inside.any() else ~inside

    @cached_property
    def usable(self) -> Ints:
        """The segments that places are snapped to."""
        may_stop = np.bincount(self._undirected[1], ~self._through) > 0
        wanted = self.is_main & may_stop
        return np.flatnonzero(wanted if wanted.any() else self.is_main)

    @cached_property
    def _index(self) -> tuple[Any, Ints, float]:
        """A tree over the middles of short pieces, each one's segment, and the longest piece."""
        from scipy.spatial import KDTree

        _, tail, head, length = self.segments
        longest = 2 * float(length[self.usable].mean())
        pieces = np.ceil(length[self.usable] / (longest or 1.0)).clip(1).astype(np.int64)
        segment = self.usable.repeat(pieces)
        along = (
            np.arange(len(segment)) - (pieces.cumsum() - pieces).repeat(pieces) + 0.5
        ) / pieces.repeat(pieces)
        start = self._space[tail[segment]]
        return (
            KDTree(start + along[:, None] * (self._space[head[segment]] - start)),
            segment,
            longest,
        )

    def _projected(self, points: Floats, segment: Ints) -> tuple[Floats, Floats]:
        start = self._space[self.segments.tail[segment]]
        span = self._space[self.segments.head[segment]] - start
        squares = (span * span).sum(axis=-1)
        along = (((points - start) * span).sum(axis=-1) / np.where(squares > 0, squares, 1.0)).clip(
            0, 1
        )
        return along, start + along[..., None] * span

    def _nearest_segments(self, points: Floats) -> Ints:
        tree, owner, longest = self._index
        nearest = np.empty(len(points), np.int64)
        doubtful = np.arange(len(points))
        count = _FIRST_CANDIDATES
        while len(doubtful):
            count = min(count, len(owner))
            left = []
            for rows in np.array_split(doubtful, 1 + len(doubtful) * count // _CHUNK):
                reach, pieces = tree.query(points[rows], range(1, count + 1))
                feet = self._projected(points[rows, None], owner[pieces])[1]
                legs = np.linalg.norm(feet - points[rows, None], axis=-1)
                nearest[rows] = owner[pieces[np.arange(len(rows)), legs.argmin(axis=1)]]
                left.append(
                    rows[(legs.min(axis=1) > reach[:, -1] - longest / 2) & (count < len(owner))]
                )
            doubtful = np.concatenate(left)
            count *= 4
        return nearest

    def feet(self, xy: Floats) -> Feet:
        """Where each of these places meets the nearest usable road."""
        points = in_space(xy, self.geographic)
        segment = self._nearest_segments(points)
        along, foot = self._projected(points, segment)
        if self.geographic:
            foot *= EARTH_METRES / np.linalg.norm(foot, axis=1, keepdims=True)
        hair = _HAIR_METRES if self.geographic else _HAIR_SHARE * self.extent
        at_an_end = np.minimum(along, 1 - along) * self.segments.length[segment] <= hair
        leg = apart(points, foot)
        return Feet(
            segment, np.where(at_an_end, along.round(), along), np.where(leg > hair, leg, 0.0)
        )

    def joined(self, feet: Feet, is_near: Mask) -> tuple[Arcs, Ints]:
        """The roads, cut at these feet, and a new node for each place: with a leg if it `is_near`."""
        segments = self.segments
        own = self._undirected[1]
        costs = np.full((2, len(segments.tail)), np.inf)  # up from the lower vertex, and back
        np.minimum.at(
            costs, ((self.arcs.tail > self.arcs.head).astype(np.int64), own), self.arcs.length
        )
        is_inside = (feet.along > 0) & (feet.along < 1)
        cut = np.unique(feet.segment[is_inside])
        # Complex numbers sort by segment, and then along it.
        stops = np.unique(np.concatenate([cut + 0j, cut + 1j, feet.segment + 1j * feet.along]))
        segment = stops.real.astype(np.int64)
        inner = (stops.imag > 0) & (stops.imag < 1)
        node = np.where(stops.imag == 0, segments.tail[segment], segments.head[segment])
        node[inner] = len(self.xy) + np.arange(inner.sum())
        places = len(self.xy) + int(inner.sum()) + np.arange(len(feet.leg))
        count = int(places[-1]) + 1
        piece = np.flatnonzero(inner[:-1] | inner[1:])
        lengths = costs[:, segment[piece]] * np.diff(stops.imag)[piece]
        foot = node[np.searchsorted(stops, feet.segment + 1j * feet.along)]
        legs = Arcs(count, places, foot, self.pace * feet.leg).where(is_near)
        pieces = (
            Arcs(count, node[piece], node[piece + 1], lengths[0]),
            Arcs(count, node[piece + 1], node[piece], lengths[1]),
        )
        whole = Arcs.joined([*pieces, legs, legs.turned(), self.arcs.where(~np.isin(own, cut))])
        return whole.where(whole.length < np.inf), places


def along_shapes(
    arcs: Arcs, xy: Floats, geographic: bool, shapes: dict[int, Floats]
) -> tuple[Arcs, Floats]:
    """Straight arcs and their vertices, where arc `a` bends through the points `shapes[a]`.

    A shape may run either way, and its ends are left out. Two arcs of one street share its vertices.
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
        return arcs, xy
    xy = np.concatenate(vertices)
    tail = np.concatenate([chain[:-1] for chain in chains])
    head = np.concatenate([chain[1:] for chain in chains])
    owner = np.repeat(list(shapes), [len(chain) - 1 for chain in chains])
    space = in_space(xy, geographic)
    shares = shares_of_line(apart(space[tail], space[head]), owner)
    pieces = Arcs(count, tail, head, arcs.length[owner] * shares)
    return Arcs.joined([pieces, arcs.where(~np.isin(np.arange(len(arcs.tail)), owner))]), xy
