"""Reading a network, from whichever kind of file its content shows."""

import re
from pathlib import Path
from typing import Any

from fastfl.inputs import checks, units
from fastfl.inputs.geometry import is_layer
from fastfl.reading.containers import layers, parquet
from fastfl.reading.containers.encoding import to_utf8
from fastfl.reading.containers.raw import read_bytes
from fastfl.reading.dataset import ROAD_RULES
from fastfl.reading.networks import dimacs, edge_tables, graphml, lines, osm
from fastfl.reading.networks.options import Options
from fastfl.reading.networks.osm import overpass
from fastfl.reading.text import FileError, Remarks, counted, error
from fastfl.roads.edges import Layout

_XML_ROOT = re.compile(rb"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*<(osmChange|osm|graphml)\b", re.DOTALL)
_DIMACS = re.compile(rb"^p\s+sp\s+\d+\s+\d+\s*$", re.MULTILINE)
_JSON = re.compile(rb'\s*\{\s*"')
_SLOWDOWNS = (0.01, 100.0)  # beyond these, a factor is a mistake
_HEAD = 1 << 16  # bytes that show the kind


def _of_file(path: Path, options: Options, remarks: Remarks) -> Layout:
    raw = read_bytes(path)
    encoding = options.spelling.encoding
    if osm.PBF.match(raw):
        return osm.read(path, raw, "pbf", options, remarks)
    if layers.holds_layers(raw):
        return lines.read(
            path, layers.read(path, raw, lines.choice(options), encoding, remarks), options, remarks
        )
    if parquet.is_parquet(raw) and (shapes := parquet.lines(path, raw)):
        return lines.read(path, shapes, options, remarks)
    head = raw[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # whatever its Unicode
    if root := _XML_ROOT.match(head):
        if root[1] == b"osmChange":
            raise error(path, "this holds only changes to OpenStreetMap; apply them to an extract")
        if root[1] == b"osm":
            return osm.read(path, raw, "osm", options, remarks)
        return graphml.read(path, raw, options, remarks)
    if _JSON.match(head):
        text = to_utf8(path, raw, encoding, remarks)
        if overpass.SIGN.match(head):
            return osm.read(path, overpass.as_xml(path, text), "osm", options, remarks)
        return lines.read(path, layers.of_geojson(path, text), options, remarks)
    if _DIMACS.search(head.replace(b"\r", b"\n")):
        return dimacs.read(path, raw, options, remarks)
    return edge_tables.read(path, raw, options, remarks)


def _slowed(layout: Layout, factor: Any) -> Layout:
    factor = checks.real_number(factor, "slowdown", *_SLOWDOWNS, "from 0.01 to 100")
    if layout.unit in units.METRES:
        raise ValueError(f"--slowdown is for times, and these lengths are in {layout.unit}")
    usual = layout.assumptions or "Times are the network's"
    return layout._replace(
        arcs=layout.arcs._replace(length=layout.arcs.length * factor),
        streets=layout.streets and layout.streets.scaled(factor),
        assumptions=f"{usual}; all are multiplied by {factor:g}",
    )


def read_layout(source: Any, options: Options, remarks: Remarks) -> Layout:
    """The network in a file or a GeoDataFrame."""
    if not isinstance(options.directed, bool | None):
        raise TypeError(f"directed must be True or False, not {options.directed!r}")
    if options.rules not in (None, *ROAD_RULES):
        raise ValueError(
            f"road_rules must be one of {ROAD_RULES}, not {options.rules!r}; upgrade fastfl"
        )
    path = Path("GeoDataFrame" if is_layer(source) else source)
    try:
        if is_layer(source):
            layout = lines.read(path, layers.of_frame(source), options, remarks)
        else:
            layout = _of_file(path, options, remarks)
        if options.has_first_rules and layout.streets and not layout.streets.has_own_pace:
            layout = layout._replace(streets=layout.streets.with_plain_snapping())
        if options.slowdown is not None:
            layout = _slowed(layout, options.slowdown)
    except FileError:
        raise
    except ValueError as failure:
        raise error(path, str(failure)) from None
    size = f"{counted(len(layout.nodes), 'node')} and {counted(len(layout.arcs.tail), 'arc')}"
    if layout.streets is not None:
        length = layout.streets.segments.length
        share = length[layout.streets.is_main].sum() / (length.sum() or 1.0)
        if share < 1:
            size += f"; no place is snapped to the {1 - share:.1%} of the roads that are cut off"
    remarks.note(path, size)
    return layout
