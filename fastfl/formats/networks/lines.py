"""A GIS layer of lines as a network. Needs the `gis` extra."""

from pathlib import Path

import numpy as np

from fastfl.costs.arcs import Arcs
from fastfl.formats import layers
from fastfl.formats.layers import Layer
from fastfl.formats.networks import edge_tables, one_way, row_lengths
from fastfl.formats.networks.noding import noded
from fastfl.formats.networks.options import Options
from fastfl.formats.networks.row_lengths import Lengths
from fastfl.formats.networks.travel import PATHS
from fastfl.formats.table import Table
from fastfl.formats.text import Remarks, quoted
from fastfl.inputs import systems
from fastfl.inputs.attributes import OSM_CREDIT
from fastfl.inputs.edges import Layout, numbered_arcs
from fastfl.inputs.geometry import kind_of
from fastfl.inputs.streets import Streets, apart, in_space, shares_of_line
from fastfl.runtime.arrays import Array, Floats, Ints, first
from fastfl.runtime.extras import need

_LINES = (1, 2, 5)  # Shapely's numbers for LineString, LinearRing and MultiLineString
_MOST_TOUCH = (1.0, 1e-5)  # in a plane's units, and in degrees: about a metre
_AGREEING = 0.9  # of the lines' ends, that must lie where the others with their id do
_CLASS_COLUMNS = ("highway", "fclass")
_OSM_COLUMNS = {"osmid", "osm_id", *_CLASS_COLUMNS}

_Pieces = tuple[Array, Floats, Ints, Ints, Ints]
"""The nodes' ids; all vertices, with the nodes first; and each straight piece's ends and row."""


def choice(options: Options) -> layers.Wanted:
    """Which layer holds the roads."""
    return layers.Wanted(options.layer, "--network-layer", lines=True)


def _by_ids(table: Table, shapes: Array, touch: float) -> _Pieces | None:
    """If columns name each line's two nodes, and the lines begin and end at them."""
    shapely = need("shapely")
    columns = edge_tables.end_columns(table)
    if columns is None or (shapely.get_num_geometries(shapes) != 1).any():
        return None
    if any("" in table.coded(column).cells for column in columns):
        return None
    nodes, arcs, *_ = numbered_arcs(*edge_tables.node_ids(table, columns), np.zeros(len(shapes)))
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    starts = np.searchsorted(owner, np.arange(len(shapes)))
    at_ends = np.concatenate([starts, starts[1:] - 1, [len(owner) - 1]])
    named = np.append(arcs.tail, arcs.head)
    xy = np.empty((len(nodes), 2))
    xy[named] = points[at_ends]
    if np.mean(np.abs(xy[named] - points[at_ends]).max(axis=1) <= touch) < _AGREEING:
        return None
    # Ids such as house numbers, which no two lines share, give many nodes in one place.
    if len(np.unique(xy, axis=0)) < _AGREEING * len(xy):
        return None
    # Two lines of one street, one for each way, share the vertices between its nodes.
    bends = np.setdiff1d(np.arange(len(owner)), at_ends)
    street = np.sort(np.column_stack([arcs.tail, arcs.head]), axis=1)[owner[bends]]
    distinct, number = np.unique(
        np.column_stack([street, points[bends]]), axis=0, return_inverse=True
    )
    vertex = np.empty(len(owner), np.int64)
    vertex[at_ends] = named
    vertex[bends] = len(nodes) + number.ravel()
    steps = np.flatnonzero(owner[:-1] == owner[1:])
    table.note(f"lines joined at the nodes in {table.listed(columns)}")
    return (
        nodes,
        np.concatenate([xy, distinct[:, 2:]]),
        vertex[steps],
        vertex[steps + 1],
        owner[steps],
    )


def _by_touch(table: Table, shapes: Array, touch: float) -> _Pieces:
    parts, row = need("shapely").get_parts(shapes, return_index=True)
    found = noded(parts, touch)
    crossings = "or cross" if found.joins_crossings else "but not where they only cross"
    table.note(f"lines joined where they touch, {crossings}")
    return np.arange(len(found.xy)), found.xy, found.tail, found.head, row[found.line]


def _lengths(table: Table, options: Options, ground: Floats, row: Ints, is_global: bool) -> Lengths:
    """Those of the straight pieces, each of which is `ground` long and a part of its `row`."""
    if options.cost is None or (options.cost == "km" and is_global):
        own, unit = (ground / 1000, "km") if is_global else (ground, "")
        values = np.column_stack([own, own])
        is_open = one_way.directions(table, options)
    else:
        column = table.column(options.cost, "--cost")
        table.note(f"lengths from {table.listed([column])}")
        whole, is_open, unit = row_lengths.read(table, column, options)
        values = whole[row] * shares_of_line(ground, row)[:, None]
    return Lengths(values, None if is_open is None else is_open[row], unit)


def _warn_of_paths(table: Table) -> None:
    """An export of OpenStreetMap may mix ways that no one traveller can use."""
    for column, name in enumerate(table.names):
        if name.casefold() in _CLASS_COLUMNS:
            paths = sorted(set(table.as_ids(column)[0]).intersection(PATHS))
            if paths:
                mixed = (
                    f"{table.listed([column])} has {quoted(paths[0])}, and every line is travelled"
                )
                table.warn(f"{mixed}; for a car's rules, filter the layer or give the .osm.pbf")


def read(path: Path, layer: Layer, options: Options, remarks: Remarks) -> Layout:
    """Lengths are true kilometres, unless a column gives them or the layer has no coordinate system."""
    options.allow(path, "a layer of lines", "cost", "directed", "layer")
    shapely = need("shapely")
    table = layers.attributes(path, layer, remarks)
    shapes = layer.shapes
    is_line = np.isin(shapely.get_type_id(shapes), _LINES) & ~shapely.is_empty(shapes)
    if (at := first(~is_line)) is not None:
        raise table.fail(f"the shape is {kind_of(shapes[at])}, where a line is needed", at)
    points = shapely.get_coordinates(shapes)
    if not np.isfinite(points).all():
        raise table.fail("a line has a coordinate that is not finite")
    system = layers.system_of(table, layer, points)
    touch = _MOST_TOUCH[bool(system and np.abs(points).max() <= 360)]
    nodes, xy, tail, head, row = _by_ids(table, shapes, touch) or _by_touch(table, shapes, touch)
    xy = systems.on_the_globe(xy, system) if system else xy
    space = in_space(xy, bool(system))
    ground = apart(space[tail], space[head])
    values, is_open, unit = _lengths(table, options, ground, row, bool(system))
    arcs = Arcs(len(xy), tail, head, ground).both_ways()._replace(length=values.T.ravel())
    if is_open is not None:
        arcs = arcs.where(is_open.T.ravel())
    _warn_of_paths(table)
    credit = OSM_CREDIT if _OSM_COLUMNS & {name.casefold() for name in table.names} else ""
    return Layout(nodes, arcs, Streets(arcs, xy, bool(system)), unit, credit)
