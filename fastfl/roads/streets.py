"""Where a network's roads run, and how places beside them are joined to it."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastfl.costs.metrics import EARTH_RADIUS_KM
from fastfl.roads.arcs import Arcs
from fastfl.roads.nearest_segments import SegmentIndex
from fastfl.roads.restrictions import Passages, Restrictions
from fastfl.runtime.arrays import Floats, Ints, Mask

EARTH_METRES = 1000 * EARTH_RADIUS_KM
# A strongly connected part is no scrap if it has this share of the largest one's length, or so many vertices.
_MAIN_SHARE = 0.2
_MAIN_VERTICES = 5000
# A place this near a road is on it, and one this near a vertex is there: in metres, or of a plane's extent.
_HAIR_METRES = 0.05
_HAIR_SHARE = 1e-9
# A place is cut off if its leg is this long, and a scrap of road is so many times nearer.
_CUT_OFF_METRES = 300
_CUT_OFF_RATIO = 3
# An arc that costs this many times the usual for its length stands for a closed road.
_PROHIBITIVE_PACE = 1e3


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

    # These are the values for most streets, and for all that were pickled without them.
    restrictions: Restrictions | None = None
    is_reversed = False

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
        other = Streets(self.arcs.turned(), self.xy, self.geographic, self._pace, self._through)
        other.restrictions = self.restrictions
        other.is_reversed = not self.is_reversed
        return other

    def scaled(self, factor: float) -> "Streets":
        """With every journey costing `factor` times as much."""
        other = copy.copy(self)
        other.arcs = self.arcs._replace(length=self.arcs.length * factor)
        other.pace = other._pace = self.pace * factor
        if self.restrictions is not None:
            other.restrictions = copy.copy(self.restrictions)
            other.restrictions.u_turn *= factor
        return other

    @property
    def has_own_pace(self) -> bool:
        """Whether the pace of legs was given."""
        return self._pace is not None

    def with_plain_snapping(self) -> "Streets":
        """As the first rules had them: any road takes a place, and every arc counts in the pace."""
        pace = float(self.arcs.length.sum() / (self._ground.sum() or 1.0))
        return Streets(self.arcs, self.xy, self.geographic, pace)

    def restrict(self, turns: Ints, is_local: Mask, u_turn: float) -> None:
        """Ban the `turns`, each of three vertices, and keep through traffic off the local arcs."""
        if len(turns) or is_local.any():
            banned = np.column_stack([self._courses(*turns.T[:2]), self._courses(*turns.T[1:])])
            course = self._courses(self.arcs.tail, self.arcs.head)
            self.restrictions = Restrictions(self.arcs, course, banned, is_local, u_turn)

    def _courses(self, tail: Ints, head: Ints) -> Ints:
        count, low, high, _ = self.segments
        wanted = np.minimum(tail, head) * count + np.maximum(tail, head)
        return 2 * np.searchsorted(low * count + high, wanted) + (tail > head)

    @property
    def _arc_courses(self) -> Ints:
        return 2 * self._undirected[1] + (self.arcs.tail > self.arcs.head)

    @property
    def _ground(self) -> Floats:
        return self.segments.length[self._undirected[1]]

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
        cost = self.arcs.length
        ground = self._ground
        is_measured = (ground > 0) & (cost > 0)
        usual = np.median(cost[is_measured] / ground[is_measured]) if is_measured.any() else 0.0
        is_ordinary = ~is_measured | (cost <= _PROHIBITIVE_PACE * usual * ground)
        return float(cost[is_ordinary].sum() / (ground[is_ordinary].sum() or 1.0))

    @cached_property
    def extent(self) -> float:
        """The diagonal of a box around the roads."""
        return float(np.linalg.norm(np.ptp(self._space, axis=0)))

    @cached_property
    def _parts(self) -> tuple[Ints, Mask]:
        """Each segment's strongly connected part, or -1; and which parts are no scraps."""
        arcs = self.arcs.turned() if self.is_reversed else self.arcs
        course = self._arc_courses ^ self.is_reversed
        if self.restrictions is not None:
            arcs, course, _ = self.restrictions.turning(arcs, course)
        of_node = arcs.strong_parts()
        sizes = np.bincount(of_node)
        own = of_node[arcs.tail]
        inside = np.flatnonzero((own == of_node[arcs.head]) & (arcs.tail != arcs.head))
        inside = inside[np.argsort(sizes[own[inside]], kind="stable")]
        part = np.full(len(self.segments.tail), -1)
        part[course[inside] // 2] = own[inside]  # of several, the largest comes last and stays
        length = np.bincount(part + 1, self.segments.length, len(sizes) + 1)[1:]
        return part, (length >= _MAIN_SHARE * length.max()) | (sizes >= _MAIN_VERTICES)

    @cached_property
    def is_main(self) -> Mask:
        """The segments that are no scraps: a traveller can get to them, and away again."""
        part, is_large = self._parts
        inside = part >= 0
        return inside & is_large[part] if inside.any() else ~inside

    @property
    def _may_stop(self) -> Mask:
        return np.bincount(self._undirected[1], ~self._through) > 0

    @cached_property
    def usable(self) -> Ints:
        """The segments that places are snapped to."""
        wanted = self.is_main & self._may_stop
        return np.flatnonzero(wanted if wanted.any() else self.is_main)

    @cached_property
    def _usable_index(self) -> SegmentIndex:
        return SegmentIndex(self._space, self.segments, self.usable)

    def feet(self, xy: Floats) -> Feet:
        """Where each of these places meets the nearest usable road."""
        points = in_space(xy, self.geographic)
        segment = self._usable_index.nearest(points)
        along, foot = self._usable_index.projected(points, segment)
        if self.geographic:
            foot *= EARTH_METRES / np.linalg.norm(foot, axis=1, keepdims=True)
        hair = _HAIR_METRES if self.geographic else _HAIR_SHARE * self.extent
        at_an_end = np.minimum(along, 1 - along) * self.segments.length[segment] <= hair
        leg = apart(points, foot)
        return Feet(
            segment, np.where(at_an_end, along.round(), along), np.where(leg > hair, leg, 0.0)
        )

    def are_cut_off(self, xy: Floats, feet: Feet) -> Mask:
        """The places that no road joins to most of the others, or whose own road is a scrap."""
        part = self._parts[0][feet.segment]
        is_cut_off = (part >= 0) & (part != np.bincount(part + 1).argmax() - 1)
        # Only a scrap that can be driven round is an island's; a one-way street off the map is not.
        scraps = np.flatnonzero(~self.is_main & self._may_stop & (self._parts[0] >= 0))
        far = np.flatnonzero(feet.leg > _CUT_OFF_METRES)
        if self.geographic and len(scraps) and len(far):
            index = SegmentIndex(self._space, self.segments, scraps)
            points = in_space(xy[far], True)
            to_scrap = apart(points, index.projected(points, index.nearest(points))[1])
            is_cut_off[far] |= _CUT_OFF_RATIO * to_scrap < feet.leg[far]
        return is_cut_off

    def _cut_at(self, feet: Feet) -> tuple[Arcs, Ints, Ints]:
        """The arcs with a vertex at each of the `feet`, their courses, and those vertices."""
        segments = self.segments
        costs = np.full(2 * len(segments.tail), np.inf)  # by course
        np.minimum.at(costs, self._arc_courses, self.arcs.length)
        is_inside = (feet.along > 0) & (feet.along < 1)
        cut = np.unique(feet.segment[is_inside])
        # Complex numbers sort by segment, and then along it.
        stops = np.unique(np.concatenate([cut + 0j, cut + 1j, feet.segment + 1j * feet.along]))
        segment = stops.real.astype(np.int64)
        inner = (stops.imag > 0) & (stops.imag < 1)
        node = np.where(stops.imag == 0, segments.tail[segment], segments.head[segment])
        node[inner] = len(self.xy) + np.arange(inner.sum())
        piece = np.flatnonzero(inner[:-1] | inner[1:])
        course = np.append(2 * segment[piece], 2 * segment[piece] + 1)
        count = len(self.xy) + int(inner.sum())
        shares = Arcs(count, node[piece], node[piece + 1], np.diff(stops.imag)[piece]).both_ways()
        is_whole = ~np.isin(self._undirected[1], cut)
        pieces = shares._replace(length=costs[course] * shares.length)
        arcs = Arcs.joined([pieces, self.arcs.where(is_whole)])
        course = np.append(course, self._arc_courses[is_whole])
        is_open = arcs.length < np.inf
        foot = node[np.searchsorted(stops, feet.segment + 1j * feet.along)]
        return arcs.where(is_open), course[is_open], foot

    def _passages(self, arcs: Arcs, course: Ints, places: Ints) -> Passages:
        if self.restrictions is None:
            return Passages(arcs, places, places)
        if self.is_reversed:
            return self.restrictions.passages(arcs.turned(), course ^ 1, places).turned()
        return self.restrictions.passages(arcs, course, places)

    def between_nodes(self, nodes: int) -> Passages:
        """The graph for journeys between the first so many vertices."""
        return self._passages(self.arcs, self._arc_courses, np.arange(nodes))

    def joined(self, feet: Feet, is_near: Mask, nodes: Ints) -> Passages:
        """The graph for a place at each of the `feet`, with a leg if it `is_near`, and then for `nodes`."""
        arcs, course, foot = self._cut_at(feet)
        roads, leaving, reaching = self._passages(arcs, course, np.append(foot, nodes))
        size = len(foot)
        departure = roads.nodes + np.arange(size)
        has_two = np.flatnonzero(leaving[:size] != reaching[:size])
        arrival = departure.copy()
        arrival[has_two] = roads.nodes + size + np.arange(len(has_two))
        count = roads.nodes + size + len(has_two)
        legs = self.pace * feet.leg
        links = [
            Arcs(count, departure, leaving[:size], legs).where(is_near),
            Arcs(count, reaching[:size], arrival, legs).where(is_near),
            Arcs(count, departure[has_two], arrival[has_two], np.zeros(len(has_two))),
        ]
        return Passages(
            Arcs.joined([*links, roads]),
            np.append(departure, leaving[size:]),
            np.append(arrival, reaching[size:]),
        )
