"""A row for each edge, in any kind of table; and perhaps a table of the nodes' coordinates."""

import re
from pathlib import Path

import numpy as np

from fastfl.inputs import names, systems, units
from fastfl.reading.containers.opening import as_table, open_table
from fastfl.reading.containers.raw import read_bytes
from fastfl.reading.containers.workbooks import Choice
from fastfl.reading.dataset import Request
from fastfl.reading.networks import row_lengths, row_speeds
from fastfl.reading.networks.options import Options
from fastfl.reading.networks.row_lengths import Lengths
from fastfl.reading.networks.row_tags import through_rows
from fastfl.reading.tables import positions
from fastfl.reading.tables.header import Hints
from fastfl.reading.tables.roles import Roles
from fastfl.reading.tables.table import Table
from fastfl.reading.text import Remarks, quoted
from fastfl.roads.arcs import Arcs
from fastfl.roads.edges import Layout, id_array, numbered_arcs
from fastfl.roads.streets import Streets
from fastfl.runtime.arrays import Array, Mask

_STARTS = "u a i tail from source src start origin f 1".split()  # noqa: SIM905
_ENDS = "v b j head to target dst end destination t 2".split()  # noqa: SIM905
_FILLERS = re.compile("node|vertex|junction|id")
_WHOLE = re.compile("0|-?[1-9][0-9]{0,17}")
_NODE_IDS = ("id", "node", "nodeid", "osmid", "vertex", "junction")
_MOSTLY = 0.5  # of the rows that have a row back, or of the nodes that hold together
_BYTES_PER_ROW = 320


def typed_ids(texts: list[str]) -> Array:
    """Whole numbers, if that loses nothing; or else the texts."""
    are_whole = all(map(_WHOLE.fullmatch, texts))
    return id_array([int(text) for text in texts] if are_whole else texts)


def without_points(texts: list[str]) -> list[str]:
    """Whole numbers lose the ".0" that they gain in a column of floats; any other ids stay."""
    bare = [text.removesuffix(".0") for text in texts]
    return bare if all(map(_WHOLE.fullmatch, bare)) else texts


def file_of_nodes(path: Path, options: Options, own: str, theirs: str) -> Path | None:
    """The one that was named, or else one beside `path` that has the ending `theirs` for its `own`."""
    if options.nodes is not None:
        return Path(options.nodes)
    stem, ending, packing = path.name.rpartition(own)
    beside = [path.with_name(stem + theirs + end) for end in (packing, "") if ending]
    return next((each for each in beside if each.is_file()), None)


def _table(path: Path, raw: bytes, options: Options, remarks: Remarks) -> Table:
    hints = Hints(named=options.columns or (), advice="add a header row")
    choice = Choice(options.layer, "--network-layer")
    content = open_table(path, raw, options.spelling, choice, hints, remarks)
    return as_table(path, content, options.spelling, hints, remarks)


def _are_the_same_ends(table: Table, ours: tuple[int, int], theirs: tuple[int, int]) -> bool:
    """Whether both pairs of columns name the same two nodes in each row, in either order."""
    starts, stops, others, lasts = (without_points(table.texts(at)) for at in (*ours, *theirs))
    return all({a, b} == {c, d} for a, b, c, d in zip(starts, stops, others, lasts, strict=True))


def end_columns(table: Table, options: Options) -> tuple[int, int] | None:
    """The columns whose names say that they hold the ids of each edge's start and end."""
    stems = [_FILLERS.sub("", "".join(names.words(name))) for name in table.names]
    found = {
        start: (stems.index(start), stems.index(end))
        for start, end in zip(_STARTS, _ENDS, strict=True)
        if stems.count(start) == stems.count(end) == 1
    }
    # In OSMnx's undirected edges, u and v come in any order, and `from` and `to` give the direction.
    has_both = "u" in found and "from" in found and not options.has_first_rules
    if has_both and _are_the_same_ends(table, found["u"], found["from"]):
        return found["from"]
    return next(iter(found.values()), None)


def node_ids(table: Table, ends: tuple[int, int]) -> tuple[Array, Array]:
    """Each row's start and end."""
    (starts, at_start), (stops, at_stop) = map(table.labels, ends)
    ids = typed_ids(without_points(starts + stops))
    return ids[at_start], ids[len(starts) + at_stop]


def _only_length(table: Table, ends: tuple[int, int], is_for_speeds: bool) -> int:
    back = [against for _, against in row_lengths.twins(table)]
    others = [at for at in table.columns if at not in (*ends, *back)]
    others = [at for at in others if not names.is_speed(table.names[at])]
    named = [
        at
        for at in others
        if names.is_distance(table.names[at]) or table.names[at].casefold() == "weight"
    ]
    if is_for_speeds:
        lengths = [at for at in named if _unit_of_length(table, at) in units.METRES]
        if len(lengths) != 1:
            raise table.fail(
                "speeds need one column of lengths that names its unit, as length_m does"
            )
        return lengths[0]
    if len(named or others) != 1:
        choices = table.listed(named or table.columns)
        raise table.fail(f"choose the column of lengths with --cost, among {choices}")
    return (named or others)[0]


def _unit_of_length(table: Table, column: int) -> str:
    name = table.names[column]
    return "m" if name == "length" and table.find("osmid") is not None else names.unit_in(name)


def _columns(table: Table, options: Options, is_for_speeds: bool) -> list[int]:
    advice = "name them with --network-columns FROM,TO,LENGTH"
    if options.columns is not None:
        if len(options.columns) != 3 or (options.cost and not is_for_speeds):
            raise table.fail(f"three columns are needed, and then no --cost but speeds; {advice}")
        named = [table.column(name, "--network-columns") for name in options.columns]
        if names.is_speed(table.names[named[2]]) and not options.has_first_rules:
            raise table.fail("the third column must hold lengths; name the speeds with --cost")
        return named
    columns = table.columns
    if table.header.absent:
        is_numbered = len(columns) == 4 and table.is_distinct(columns[0])
        if len(columns) == 3 or is_numbered:
            return columns[-3:]
    elif ends := end_columns(table, options):
        if options.cost and not is_for_speeds:
            return [*ends, table.column(options.cost, "--cost")]
        return [*ends, _only_length(table, ends, is_for_speeds)]
    raise table.fail(f"no columns are plainly the start, end and length of a road; {advice}")


def _in_minutes(table: Table, length: int, speed: int, options: Options) -> Lengths:
    values, is_open, unit, _ = row_lengths.read(table, length, options)
    unit = unit or _unit_of_length(table, length)
    if unit not in units.METRES:
        raise table.fail(
            "speeds need lengths that name their unit, as length_m does", column=length
        )
    speeds = row_speeds.read(table, speed, options, unit in ("ft", "miles"))
    minutes = speeds.minutes(values * float(units.METRES[unit]))
    return Lengths(minutes, is_open, "min", speeds.assumptions)


def _is_directed(table: Table, arcs: Arcs) -> bool:
    """With no word on it: yes if most rows have a row back; no if one-way roads would lead nowhere."""
    has_return = np.isin(arcs.head * arcs.nodes + arcs.tail, arcs.tail * arcs.nodes + arcs.head)
    has_return = has_return[arcs.tail != arcs.head]
    if has_return.sum() >= _MOSTLY * len(has_return):
        table.note("each row is one-way, since most have a row for the way back")
        return True
    one_way_part, two_way_part = (
        np.bincount(a.strong_parts()).max() for a in (arcs, arcs.both_ways())
    )
    if not has_return.any() and one_way_part < _MOSTLY * two_way_part:
        table.note("each row is two-way, since none has a row for the way back")
        return False
    raise table.fail("its rows may be one-way or two-way; pass --directed yes or --directed no")


def _placed(
    layout: Layout, through: Mask, path: Path, spelling: Request, remarks: Remarks
) -> Layout:
    table = _table(path, read_bytes(path), Options(spelling=spelling), remarks)
    position = positions.find(Roles(table, Request()))
    if table.header.absent and len(table.columns) == 3:
        position = position or positions.Position(table.columns[1:], False)
    if position is None or len(position.columns) != 2:
        raise table.fail("a table of nodes needs an id, and latitude and longitude or x and y")
    free = [at for at in table.columns if at not in position.columns and any(table.sample[at])]
    named = [at for at in free if "".join(names.words(table.names[at])) in _NODE_IDS]
    if not free:
        raise table.fail("a table of nodes needs a column of ids")
    listed = table.ids((named or free)[0])
    listed = listed if layout.nodes.dtype == object else without_points(listed)
    row = {name: at for at, name in enumerate(listed)}
    ids = list(map(str, layout.nodes.tolist()))
    if lacking := [name for name in ids if name not in row]:
        raise table.fail(f"it has no row for the node {quoted(lacking[0])}")
    xy = positions.to_draw(position.read(table), position.geographic)[[row[name] for name in ids]]
    system = systems.WGS84 if position.geographic else position.system
    if not system and position.east_first and systems.is_a_region(xy):
        table.warn("x and y are taken as longitude and latitude, by their values")
        system = systems.WGS84
    xy = systems.on_the_globe(xy, system) if system else xy
    table.note(f"the nodes' coordinates from {table.listed(position.columns)}")
    return layout._replace(streets=Streets(layout.arcs, xy, bool(system), through=through))


def read(path: Path, raw: bytes, options: Options, remarks: Remarks) -> Layout:
    """Without a header the columns are start, end and length, perhaps after an id."""
    options.allow(
        path, "a table of edges", "cost", "directed", "layer", "columns", "nodes", "speeds"
    )
    table = _table(path, raw, options, remarks)
    table.require_room(_BYTES_PER_ROW)
    speed = row_speeds.column_for(table, options)
    start, end, length = _columns(table, options, speed is not None)
    table.note(f"start, end and length from {table.listed([start, end, length])}")
    starts, stops = node_ids(table, (start, end))
    if speed is None:
        values, is_open, unit, assumptions = row_lengths.read(table, length, options)
    else:
        values, is_open, unit, assumptions = _in_minutes(table, length, speed, options)
    layout = numbered_arcs(np.append(starts, stops), np.append(stops, starts), values.T.ravel())
    if is_open is None:
        as_written = layout.arcs.where(np.arange(2 * table.size) < table.size)
        is_open = np.tile((True, not _is_directed(table, as_written)), (table.size, 1))
    layout = layout._replace(
        arcs=layout.arcs.where(is_open.T.ravel()), unit=unit, assumptions=assumptions
    )
    beside = file_of_nodes(path, options, ".cedge", ".cnode")
    if beside is None:
        return layout
    through = np.tile(through_rows(table), 2)[is_open.T.ravel()]
    return _placed(layout, through, beside, options.spelling, remarks)
