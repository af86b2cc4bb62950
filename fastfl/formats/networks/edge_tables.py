"""A row for each edge, in any kind of table; and perhaps a table of the nodes' coordinates."""

import re
from pathlib import Path

import numpy as np

from fastfl.costs.arcs import Arcs
from fastfl.formats import positions
from fastfl.formats.dataset import Request
from fastfl.formats.header import Hints
from fastfl.formats.networks import row_lengths
from fastfl.formats.networks.options import Options
from fastfl.formats.opening import as_table, open_table
from fastfl.formats.raw import read_bytes
from fastfl.formats.roles import Roles
from fastfl.formats.table import Table
from fastfl.formats.text import Remarks, quoted
from fastfl.formats.workbooks import Choice
from fastfl.inputs import names, systems
from fastfl.inputs.edges import Layout, id_array, numbered_arcs
from fastfl.inputs.streets import Streets
from fastfl.runtime.arrays import Array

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


def end_columns(table: Table) -> tuple[int, int] | None:
    """The columns whose names say that they hold the ids of each edge's start and end."""
    stems = [_FILLERS.sub("", "".join(names.words(name))) for name in table.names]
    pairs = zip(_STARTS, _ENDS, strict=True)
    found = next(((a, b) for a, b in pairs if stems.count(a) == stems.count(b) == 1), None)
    return found and (stems.index(found[0]), stems.index(found[1]))


def node_ids(table: Table, ends: tuple[int, int]) -> tuple[Array, Array]:
    """Each row's start and end."""
    (starts, at_start), (stops, at_stop) = map(table.labels, ends)
    ids = typed_ids(without_points(starts + stops))
    return ids[at_start], ids[len(starts) + at_stop]


def _columns(table: Table, options: Options) -> list[int]:
    advice = "name them with --network-columns FROM,TO,LENGTH"
    if options.columns is not None:
        if len(options.columns) != 3 or options.cost:
            raise table.fail(f"three columns are needed, and then no --cost; {advice}")
        return [table.column(name, "--network-columns") for name in options.columns]
    columns = table.columns
    if table.header.absent:
        is_numbered = len(columns) == 4 and table.is_distinct(columns[0])
        if len(columns) == 3 or is_numbered:
            return columns[-3:]
    elif ends := end_columns(table):
        if options.cost:
            return [*ends, table.column(options.cost, "--cost")]
        back = [against for _, against in row_lengths.twins(table)]
        others = [at for at in columns if at not in (*ends, *back)]
        named = [
            at
            for at in others
            if names.is_distance(table.names[at]) or table.names[at].casefold() == "weight"
        ]
        if len(named or others) == 1:
            return [*ends, *(named or others)]
        raise table.fail(
            f"choose the column of lengths with --cost, among {table.listed(named or columns)}"
        )
    raise table.fail(f"no columns are plainly the start, end and length of a road; {advice}")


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


def _placed(layout: Layout, path: Path, spelling: Request, remarks: Remarks) -> Layout:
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
    return layout._replace(streets=Streets(layout.arcs, xy, bool(system)))


def read(path: Path, raw: bytes, options: Options, remarks: Remarks) -> Layout:
    """Without a header the columns are start, end and length, perhaps after an id."""
    options.allow(path, "a table of edges", "cost", "directed", "layer", "columns", "nodes")
    table = _table(path, raw, options, remarks)
    table.require_room(_BYTES_PER_ROW)
    start, end, length = _columns(table, options)
    table.note(f"start, end and length from {table.listed([start, end, length])}")
    starts, stops = node_ids(table, (start, end))
    values, is_open, unit = row_lengths.read(table, length, options)
    layout = numbered_arcs(np.append(starts, stops), np.append(stops, starts), values.T.ravel())
    if is_open is None:
        as_written = layout.arcs.where(np.arange(2 * table.size) < table.size)
        is_open = np.tile((True, not _is_directed(table, as_written)), (table.size, 1))
    layout = layout._replace(arcs=layout.arcs.where(is_open.T.ravel()), unit=unit)
    beside = file_of_nodes(path, options, ".cedge", ".cnode")
    return layout if beside is None else _placed(layout, beside, options.spelling, remarks)
