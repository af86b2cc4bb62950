"""A GIS layer of lines as a network. Needs the `gis` extra."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastfl.inputs import systems
from fastfl.inputs.attributes import OSM_CREDIT
from fastfl.inputs.geometry import kind_of
from fastfl.reading.containers import layers
from fastfl.reading.containers.layers import Layer
from fastfl.reading.networks import edge_tables, one_way, row_lengths, row_speeds
from fastfl.reading.networks.noding import noded
from fastfl.reading.networks.options import Options
from fastfl.reading.networks.osm.ways import PATHS
from fastfl.reading.networks.row_lengths import Lengths
from fastfl.reading.networks.row_tags import through_rows
from fastfl.reading.tables.cells import as_text
from fastfl.reading.tables.table import Table
from fastfl.reading.text import Remarks, counted, error, quoted
from fastfl.roads.arcs import Arcs
from fastfl.roads.edges import Layout, numbered_arcs
from fastfl.roads.frontage import CLASS_KEYS
from fastfl.roads.street_names import StreetNames
from fastfl.roads.streets import Streets, apart, in_space, shares_of_line
from fastfl.runtime.arrays import Array, Floats, Ints, Mask, first
from fastfl.runtime.extras import need

_LINES = (1, 2, 5)  # Shapely's numbers for LineString, LinearRing and MultiLineString
_MOST_TOUCH = (1.0, 1e-5)  # in a plane's units, and in degrees: about a metre
_AGREEING = 0.9  # of the lines' ends, that must lie where the others with their id do
_NAME_COLUMNS = ("name", "fullname", "street", "street_name", "st_name", "road_name", "name1")
_OSM_COLUMNS = {"osmid", "osm_id", *CLASS_KEYS}


class _Pieces(NamedTuple):
    """The nodes' ids; all vertices, with the nodes first; and each straight piece's ends and row."""

    nodes: Array
    xy: Floats
    tail: Ints
    head: Ints
    row: Ints
    is_turned: Mask
    """For each row, whether its pieces run against the way that it is drawn."""


def choice(options: Options) -> layers.Wanted:
    """Which layer holds the roads."""
    return layers.Wanted(options.layer, "--network-layer", lines=True)


def _drawn_backwards(arcs: Arcs, starts: Floats, ends: Floats, touch: float) -> Mask:
    """The lines that agree better with the others at their nodes if they are turned round."""
    spots = np.round(np.concatenate([starts, ends]) / touch)
    spot = np.unique(spots[:, 0] + 1j * spots[:, 1], return_inverse=True)[1].reshape(2, -1)
    # Each line gives each of its nodes a vote for each of its ends. The first two are as it is drawn.
    pairs = ((arcs.tail, 0), (arcs.head, 1), (arcs.tail, 1), (arcs.head, 0))
    votes = np.concatenate([node * spot.size + spot[end] for node, end in pairs])
    _, kind, counts = np.unique(votes, return_inverse=True, return_counts=True)
    support = counts[kind].reshape(4, -1)
    return support[2] + support[3] > support[0] + support[1]


def _by_ids(table: Table, shapes: Array, touch: float, options: Options) -> _Pieces | None:
    """If columns name each line's two nodes, and the lines begin and end at them."""
    shapely = need("shapely")
    columns = edge_tables.end_columns(table, options)
    if columns is None or (shapely.get_num_geometries(shapes) != 1).any():
        return None
    if any("" in table.coded(column).cells for column in columns):
        return None
    nodes, arcs, *_ = numbered_arcs(*edge_tables.node_ids(table, columns), np.zeros(len(shapes)))
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    starts = np.searchsorted(owner, np.arange(len(shapes)))
    stops = np.append(starts[1:], len(owner)) - 1
    is_turned = _drawn_backwards(arcs, points[starts], points[stops], touch)
    is_turned &= not options.has_first_rules
    order = np.arange(len(owner))
    points = points[np.where(is_turned[owner], (starts + stops)[owner] - order, order)]
    at_ends = np.append(starts, stops)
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
    xy = np.concatenate([xy, distinct[:, 2:]])
    return _Pieces(nodes, xy, vertex[steps], vertex[steps + 1], owner[steps], is_turned)


def _by_touch(table: Table, shapes: Array, touch: float) -> _Pieces:
    parts, row = need("shapely").get_parts(shapes, return_index=True)
    found = noded(parts, touch)
    crossings = "or cross" if found.joins_crossings else "but not where they only cross"
    table.note(f"lines joined where they touch, {crossings}")
    ends = (found.tail, found.head, row[found.line])
    return _Pieces(np.arange(len(found.xy)), found.xy, *ends, np.zeros(len(shapes), bool))


def _lengths(table: Table, options: Options, ground: Floats, row: Ints, system: str) -> Lengths:
    """Those of the straight pieces, each of which is `ground` long and a part of its `row`."""
    assumptions = ""
    if (column := row_speeds.column_for(table, options)) is not None:
        if not system:
            raise table.fail("speeds need true lengths, and it states no coordinate system")
        speeds = row_speeds.read(table, column, options, systems.is_in_feet(system))
        values = speeds.minutes(ground[:, None], row)
        unit = "min"
        assumptions = speeds.assumptions
        is_open = one_way.directions(table, options)
    elif options.cost is None or (options.cost == "km" and system):
        own, unit = (ground / 1000, "km") if system else (ground, "")
        values = np.column_stack([own, own])
        is_open = one_way.directions(table, options)
    else:
        column = table.column(options.cost, "--cost")
        table.note(f"lengths from {table.listed([column])}")
        whole, is_open, unit, _ = row_lengths.read(table, column, options)
        values = whole[row] * shares_of_line(ground, row)[:, None]
    return Lengths(values, None if is_open is None else is_open[row], unit, assumptions)


def _settle_turned_lines(table: Table, pieces: _Pieces, lengths: Lengths) -> Lengths:
    """Say whether one-way rules follow the ids or the drawing, where those disagree."""
    is_turned = pieces.is_turned[pieces.row]
    is_open = np.ones(lengths.values.shape, bool) if lengths.is_open is None else lengths.is_open
    values = np.where(is_open, lengths.values, np.inf)
    doubtful = np.unique(pieces.row[is_turned & (values[:, 0] != values[:, 1])])
    if len(doubtful) == 0:
        return lengths
    # Where many disagree, the ids are in no order, and only the drawing can give the direction.
    by_drawing = pieces.is_turned.mean() > 1 - _AGREEING
    rule = "as it is drawn" if by_drawing else "from its first id to its second"
    table.warn(
        f"the ids and the drawing disagree on the direction of {counted(len(doubtful), 'one-way line')}, "
        f"such as row {table.body.row_number(int(doubtful[0]))}; each is taken {rule}"
    )
    if by_drawing:
        values[is_turned] = values[is_turned, ::-1]
    return lengths._replace(values=values, is_open=values < np.inf)


def _table_of_lines(path: Path, layer: Layer, remarks: Remarks) -> tuple[Table, Array]:
    """The features that are lines, and their shapes."""
    shapely = need("shapely")
    shapes = layer.shapes
    is_line = np.isin(shapely.get_type_id(shapes), _LINES) & ~shapely.is_empty(shapes)
    if (at := first(~is_line)) is not None:
        if not is_line.any():
            raise error(path, f"the shape is {kind_of(shapes[at])}, where a line is needed", at + 1)
        example = f"in row {at + 1} the shape is {kind_of(shapes[at])}"
        others = counted(int((~is_line).sum()), "feature")
        remarks.warn(path, f"left out of the roads, for having no line: {others}; {example}")
    return layers.attributes(path, layer, remarks, np.flatnonzero(is_line)), shapes[is_line]


def _warn_of_paths(table: Table) -> None:
    """An export of OpenStreetMap may mix ways that no one traveller can use."""
    for column, name in enumerate(table.names):
        if name.casefold() in CLASS_KEYS:
            paths = sorted(set(table.as_ids(column)[0]).intersection(PATHS))
            if paths:
                mixed = (
                    f"{table.listed([column])} has {quoted(paths[0])}, and every line is travelled"
                )
                table.warn(f"{mixed}; for a car's rules, filter the layer or give the .osm.pbf")


def _street_names(table: Table, pieces: Arcs, nodes: int, row: Ints) -> StreetNames | None:
    titles = [title.casefold() for title in table.names]
    column = next((titles.index(title) for title in _NAME_COLUMNS if title in titles), None)
    if column is None:
        return None
    cells, codes = table.coded(column)
    return StreetNames.along(pieces, nodes, codes[row], list(map(as_text, cells)))


def read(path: Path, layer: Layer, options: Options, remarks: Remarks) -> Layout:
    """Lengths are true kilometres, unless a column gives them or the layer has no coordinate system."""
    options.allow(path, "a layer of lines", "cost", "directed", "layer", "speeds")
    table, shapes = _table_of_lines(path, layer, remarks)
    points = need("shapely").get_coordinates(shapes)
    if not np.isfinite(points).all():
        raise table.fail("a line has a coordinate that is not finite")
    system = layers.system_of(table, layer, points)
    touch = _MOST_TOUCH[bool(system and np.abs(points).max() <= 360)]
    pieces = _by_ids(table, shapes, touch, options) or _by_touch(table, shapes, touch)
    nodes, xy, tail, head, row, _ = pieces
    xy = systems.on_the_globe(xy, system) if system else xy
    space = in_space(xy, bool(system))
    ground = apart(space[tail], space[head])
    lengths = _settle_turned_lines(table, pieces, _lengths(table, options, ground, row, system))
    arcs = Arcs(len(xy), tail, head, ground).both_ways()._replace(length=lengths.values.T.ravel())
    through = np.tile(through_rows(table)[row], 2)
    if lengths.is_open is not None:
        arcs = arcs.where(lengths.is_open.T.ravel())
        through = through[lengths.is_open.T.ravel()]
    _warn_of_paths(table)
    credit = OSM_CREDIT if _OSM_COLUMNS & {name.casefold() for name in table.names} else ""
    streets = Streets(arcs, xy, bool(system), through=through)
    called = _street_names(table, Arcs(len(xy), tail, head, ground), len(nodes), row)
    return Layout(nodes, arcs, streets, lengths.unit, credit, lengths.assumptions, called)
