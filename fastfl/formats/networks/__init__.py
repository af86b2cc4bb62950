"""Reading a network, from whichever kind of file its content shows."""

import re
from pathlib import Path
from typing import Any

from fastfl.formats import layers
from fastfl.formats.encoding import to_utf8
from fastfl.formats.networks import dimacs, edge_tables, graphml, lines, osm
from fastfl.formats.networks.options import Options
from fastfl.formats.raw import read_bytes
from fastfl.formats.text import FileError, Remarks, counted, error
from fastfl.inputs.edges import Layout
from fastfl.inputs.geometry import is_layer

_XML_ROOT = re.compile(rb"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*<(osmChange|osm|graphml)\b", re.DOTALL)
_DIMACS = re.compile(rb"^p\s+sp\s+\d+\s+\d+\s*$", re.MULTILINE)
_GEOJSON = re.compile(rb'\s*\{\s*"')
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
    head = raw[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # whatever its Unicode
    if root := _XML_ROOT.match(head):
        if root[1] == b"osmChange":
            raise error(path, "this holds only changes to OpenStreetMap; apply them to an extract")
        if root[1] == b"osm":
            return osm.read(path, raw, "osm", options, remarks)
        return graphml.read(path, raw, options, remarks)
    if _GEOJSON.match(head):
        layer = layers.of_geojson(path, to_utf8(path, raw, encoding, remarks))
        return lines.read(path, layer, options, remarks)
    if _DIMACS.search(head.replace(b"\r", b"\n")):
        return dimacs.read(path, raw, options, remarks)
    return edge_tables.read(path, raw, options, remarks)


def read_layout(source: Any, options: Options, remarks: Remarks) -> Layout:
    """The network in a file or a GeoDataFrame."""
    if not isinstance(options.directed, bool | None):
        raise TypeError(f"directed must be True or False, not {options.directed!r}")
    path = Path("GeoDataFrame" if is_layer(source) else source)
    try:
        if is_layer(source):
            layout = lines.read(path, layers.of_frame(source), options, remarks)
        else:
            layout = _of_file(path, options, remarks)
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
