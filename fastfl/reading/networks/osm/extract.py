"""The ways, nodes and turn restrictions of an extract that matter to one traveller, through osmium."""

import re
from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.reading.containers.raw import require_room
from fastfl.reading.networks.osm.rules import Rules
from fastfl.reading.networks.osm.turns import Restriction, restriction_of
from fastfl.reading.networks.osm.ways import Node, Way
from fastfl.reading.text import error, quoted
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.extras import need

# In XML: a way that an editor has struck out, and Overpass's word that it gave up half way.
_STRUCK_OUT = re.compile(rb"""<way(?=[^>]*\saction=["']delete["'])[^>]*\sid=["'](-?\d+)""")
_GAVE_UP = re.compile(rb"<remark>\s*(runtime error[^<]*)")
_GROWTH = {"pbf": 40, "osm": 3}  # bytes of memory for a byte of the file
_STEPS_PER_DEGREE = 1e7  # in osmium's whole numbers, of which those out of range mark no place


class Extract(NamedTuple):
    """The open `ways`; and for each of their nodes in turn, its id, its `way` and its place or NaN."""

    ways: list[Way]
    way_ids: Ints
    ids: Ints
    way: Ints
    xy: Floats
    names: list[str]
    """Of each way; "" if it has neither a name nor a number."""
    nodes: dict[int, Node]
    """By id, those that block or delay."""
    restrictions: list[Restriction]


class _Parser:
    """Each pass reads one kind of object, so that their order in the file does not matter."""

    def __init__(self, raw: bytes, kind: str, rules: Rules) -> None:
        self.osmium = need("osmium")
        self.raw = raw
        self.kind = kind
        self.rules = rules
        # This index grows with the number of nodes. osmium's filter of ids grows with the largest id.
        self.index = self.osmium.index.create_map("sparse_mem_array")
        self.locator = self.osmium.NodeLocationsForWays(self.index)
        self.locator.ignore_errors()

    def _objects(self, entity: Any, *filters: Any) -> Any:
        found = self.osmium.FileProcessor(self.osmium.io.FileBuffer(self.raw, self.kind), entity)
        for each in filters:
            found.with_filter(each)
        return found

    def _with_any(self, *keys: str) -> Any:
        return self.osmium.filter.KeyFilter(*keys)

    def nodes(self) -> dict[int, Node]:
        """Those that block or delay. This pass also notes where every node is."""
        tagged = self._objects(
            self.osmium.osm.NODE, self.locator, self._with_any("barrier", "highway")
        )
        found = ((node.id, self.rules.node(dict(node.tags))) for node in tagged)
        return {key: node for key, node in found if any(node)}

    def _has_places_in_ways(self) -> bool:
        """As Overpass's `out geom` has, with no nodes of their own."""
        for way in self._objects(self.osmium.osm.WAY, self._with_any(*self.rules.way_keys)):
            return any(node.location.valid() for node in way.nodes)
        return False

    def _place_new_nodes(self, ids: Ints, xy: Floats) -> None:
        """An editor's new nodes have negative ids, which the index cannot hold."""
        places = {
            node.id: (node.lon, node.lat)
            for node in self._objects(self.osmium.osm.NODE)
            if node.id < 0 and node.location.valid()
        }
        for at in np.flatnonzero(ids < 0).tolist():
            xy[at] = places.get(int(ids[at]), np.nan)

    def ways(self, struck_out: set[int]) -> tuple[list[Way], Ints, Ints, Ints, Floats, list[str]]:
        """The first six fields of an `Extract`."""
        filters = [self._with_any(*self.rules.way_keys)]
        if not self._has_places_in_ways():
            filters.append(self.locator)
        ways = []
        way_ids = []
        names = []
        counts = []
        numbers = array("q")
        versions: dict[int, int] = {}
        for way in self._objects(self.osmium.osm.WAY, *filters):
            is_repeated = way.id in versions
            if versions.setdefault(way.id, way.version) != way.version:
                advice = "keep one moment, as with `osmium time-filter`"
                raise ValueError(f"it holds several versions of way {way.id}; {advice}")
            found = self.rules.way(dict(way.tags))
            if found and not (is_repeated or way.deleted or way.id in struck_out):
                for node in way.nodes:
                    numbers.extend((node.ref, node.x, node.y))
                ways.append(found)
                way_ids.append(way.id)
                names.append(way.tags.get("name") or way.tags.get("ref") or "")
                counts.append(len(way.nodes))
        table = np.array(numbers, np.int64).reshape(-1, 3)
        ids = table[:, 0]
        xy = table[:, 1:] / _STEPS_PER_DEGREE
        xy[(np.abs(xy) > (180, 90)).any(axis=1)] = np.nan
        if (ids < 0).any():
            self._place_new_nodes(ids, xy)
        way_of_node = np.arange(len(ways)).repeat(counts)
        return ways, np.array(way_ids, np.int64), ids, way_of_node, xy, names

    def restrictions(self) -> list[Restriction]:
        """Those that bind this traveller."""
        if not self.rules.obeys_turns:
            return []
        relations = self._objects(self.osmium.osm.RELATION, self._with_any("type"))
        return [found for relation in relations if (found := restriction_of(relation))]


def parsed(path: Path, raw: bytes, kind: str, rules: Rules) -> Extract:
    """The extract in these bytes, whose `kind` is "pbf", or "osm" for XML."""
    require_room(path, _GROWTH[kind] * len(raw))
    xml = raw if kind == "osm" else b""
    if remark := _GAVE_UP.search(xml):
        why = quoted(remark[1].decode(errors="replace").strip())
        raise error(path, f"Overpass did not finish this download ({why})")
    parser = _Parser(raw, kind, rules)
    try:
        nodes = parser.nodes()
        ways = parser.ways(set(map(int, _STRUCK_OUT.findall(xml))))
        return Extract(*ways, nodes, parser.restrictions())
    except (RuntimeError, UnicodeError, parser.osmium.InvalidLocationError) as failure:
        complaint = f"this OpenStreetMap file is damaged or cut short ({quoted(failure)})"
        raise error(path, complaint) from None
