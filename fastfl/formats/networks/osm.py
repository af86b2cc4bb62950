"""OpenStreetMap, as PBF or XML. Needs the `osm` extra."""

import re
from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.arcs import Arcs
from fastfl.formats.networks.options import Options
from fastfl.formats.networks.travel import Traveller, is_through
from fastfl.formats.raw import OSM_PBF, require_room
from fastfl.formats.text import Remarks, counted, error, quoted
from fastfl.inputs.attributes import OSM_CREDIT
from fastfl.inputs.edges import Layout
from fastfl.inputs.streets import Streets, apart, in_space
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.extras import need

PBF = re.compile(OSM_PBF, re.DOTALL)
# In XML: a way that an editor has struck out, and Overpass's word that it gave up half way.
_STRUCK_OUT = re.compile(rb"""<way(?=[^>]*\saction=["']delete["'])[^>]*\sid=["'](-?\d+)""")
_GAVE_UP = re.compile(rb"<remark>\s*(runtime error[^<]*)")
_UNITS = {"minutes": "min", "km": "km"}
_GROWTH = {"pbf": 40, "osm": 3}  # bytes of memory for a byte of the file
_MINUTES_PER_METRE = 0.06  # at 1 km/h


class _Ways(NamedTuple):
    """For each node of each usable way in turn: its id, and what holds of the way."""

    ids: Ints
    way: Ints
    speeds: Floats
    through: Mask


def _ways(osmium: Any, content: Any, traveller: Traveller, struck_out: set[int]) -> _Ways:
    ids = array("q")
    counts = []
    facts = []
    versions: dict[int, int] = {}
    highways = osmium.filter.KeyFilter("highway")
    for way in osmium.FileProcessor(content, osmium.osm.WAY).with_filter(highways):
        if versions.setdefault(way.id, way.version) != way.version:
            advice = "keep one moment, as with `osmium time-filter`"
            raise ValueError(f"it holds several versions of way {way.id}; {advice}")
        tags = dict(way.tags)
        speeds = traveller.speeds(tags)
        if any(speeds) and not way.deleted and way.id not in struck_out:
            ids.extend([node.ref for node in way.nodes])
            counts.append(len(way.nodes))
            facts.append((*speeds, is_through(tags)))
    number = np.arange(len(counts)).repeat(counts)
    table = np.array(facts, np.float64).reshape(-1, 3)[number]
    return _Ways(np.array(ids, np.int64), number, table[:, :2], table[:, 2] > 0)


def _nodes(osmium: Any, content: Any, wanted: Ints, traveller: Traveller) -> tuple[Floats, Mask]:
    """Where each of the `wanted` is, or NaN if it is absent; and which of them block the way."""
    nodes = osmium.FileProcessor(content, osmium.osm.NODE)
    if wanted[0] >= 0:  # an editor's new nodes have negative ids, which the filter cannot hold
        nodes.with_filter(osmium.filter.IdFilter(wanted.tolist()))
    ids = array("q")
    places = array("d")
    blocked = []
    for node in nodes:
        place = node.location
        if place.valid():
            ids.append(node.id)
            places.extend((place.lon, place.lat))
            if "barrier" in node.tags and traveller.is_blocked(dict(node.tags)):
                blocked.append(node.id)
    found = np.array(ids, np.int64)
    kept = np.isin(found, wanted)
    xy = np.full((len(wanted), 2), np.nan)
    xy[np.searchsorted(wanted, found[kept])] = np.array(places).reshape(-1, 2)[kept]
    return xy, np.isin(wanted, blocked)


def _parsed(
    path: Path, raw: bytes, kind: str, traveller: Traveller
) -> tuple[_Ways, Ints, Floats, Mask]:
    osmium = need("osmium")
    require_room(path, _GROWTH[kind] * len(raw))
    xml = raw if kind == "osm" else b""
    if remark := _GAVE_UP.search(xml):
        why = quoted(remark[1].decode(errors="replace").strip())
        raise error(path, f"Overpass did not finish this download ({why})")
    struck_out = set(map(int, _STRUCK_OUT.findall(xml)))
    try:
        ways = _ways(osmium, osmium.io.FileBuffer(raw, kind), traveller, struck_out)
        if len(ways.ids) == 0:
            raise error(path, f"it has no road that is open to travel={traveller.travel!r}")
        ids = np.unique(ways.ids)
        return ways, ids, *_nodes(osmium, osmium.io.FileBuffer(raw, kind), ids, traveller)
    except (RuntimeError, UnicodeError, osmium.InvalidLocationError) as failure:
        raise error(
            path, f"this OpenStreetMap file is damaged or cut short ({quoted(failure)})"
        ) from None


def read(path: Path, raw: bytes, kind: str, options: Options, remarks: Remarks) -> Layout:
    """Every node of a usable way is a node of the network."""
    options.allow(path, "OpenStreetMap", "travel", "cost", "speeds")
    cost = options.cost or "minutes"
    if cost not in _UNITS:
        raise error(path, f"the cost on OpenStreetMap is 'minutes' or 'km', not {quoted(cost)}")
    traveller = Traveller(options.travel or "drive", options.speeds or {})
    ways, ids, xy, blocked = _parsed(path, raw, kind, traveller)
    is_there = ~np.isnan(xy[:, 0])
    node = np.searchsorted(ids, ways.ids)
    passable = (is_there & ~blocked)[node]
    steps = np.flatnonzero((ways.way[:-1] == ways.way[1:]) & passable[:-1] & passable[1:])
    if len(steps) == 0:
        raise error(path, "its roads name nodes that it does not hold; export it with the nodes")
    used, ends = np.unique(np.append(node[steps], node[steps + 1]), return_inverse=True)
    tail, head = ends.reshape(2, -1)
    space = in_space(xy[used], True)
    segments = Arcs(len(used), tail, head, apart(space[tail], space[head])).both_ways()
    speed = ways.speeds[steps].T.ravel()
    arcs = segments.where(speed > 0)
    pace = 1e-3 if cost == "km" else _MINUTES_PER_METRE / traveller.leg_speed
    arcs = arcs._replace(
        length=arcs.length * (pace if cost == "km" else _MINUTES_PER_METRE / speed[speed > 0])
    )
    said = f"OpenStreetMap's roads to {traveller.travel} on, in {cost}"
    if not is_there.all():
        said += (
            f"; they stop short of {counted(int((~is_there).sum()), 'node')} outside the extract"
        )
    remarks.note(path, f"{said}; {OSM_CREDIT}")
    streets = Streets(arcs, xy[used], True, pace, np.tile(ways.through[steps], 2)[speed > 0])
    return Layout(ids[used], arcs, streets, _UNITS[cost], OSM_CREDIT)
