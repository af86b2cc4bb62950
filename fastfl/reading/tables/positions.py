"""Where a table's places are: named coordinates, a geometry, or both coordinates in one cell."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfl.inputs import names, vocabulary
from fastfl.inputs.systems import inhabited
from fastfl.reading.tables import cells as spelling
from fastfl.reading.tables import quantities, systems
from fastfl.reading.tables.cells import Cell, as_text
from fastfl.reading.tables.roles import Column, Role, Roles
from fastfl.reading.tables.table import Table
from fastfl.reading.text import quoted
from fastfl.runtime.arrays import Floats

_WKT = re.compile(
    r"(?:SRID=(?P<system>\d+);)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*"
    r"(?P<first>[^\s()]+)\s+(?P<second>[^\s(),]+)[^(),]*\)+",
    re.IGNORECASE,
)
_SPLITS = (r"\s*;\s*", r",\s+", ",", r"(?<=[NS])\s*(?=[\dEW])", r"\s+")
_PLACE_WORDS = vocabulary.LATITUDE | vocabulary.LONGITUDE | vocabulary.PLACE_PARTS
_PLACE_WORDS |= {"coords", "coordinates", "gps", "position", "latlng", "geometry"}
_LONGEST_PAIR = 100  # characters
_DEGREE_DECIMALS = 2  # which a coordinate has at least, if it is to be known by its values


class Position(NamedTuple):
    """Coordinate columns: latitude then longitude if `geographic`."""

    columns: list[int]
    geographic: bool
    east_first: bool = False
    """Whether planar columns are known to be x and then y."""
    system: str | None = None

    def read(self, table: Table) -> Floats:
        """The points."""
        if not self.geographic:
            return quantities.read_all(table, self.columns, quantities.COORDINATE).values
        quantities.prefetch(table, self.columns)
        north = quantities.read(table, self.columns[0], quantities.LATITUDE).values
        east = quantities.read(table, self.columns[1], quantities.LONGITUDE).values
        return np.column_stack([north, east])

    def in_degrees(self, table: Table) -> "Position":
        """These two columns as latitude and longitude."""
        if self.geographic or not self.east_first:
            return self._replace(geographic=True)
        x, y = self.columns[:2]
        east = _sampled(table, x)
        north = _sampled(table, y)
        if not systems.could_be_degrees(north, east) and systems.could_be_degrees(east, north):
            table.warn(
                f"{table.listed([y])} can be no latitude, so {table.listed([x])} is taken as it"
            )
            return Position([x, y], True)
        return Position([y, x], True)

    def has_height(self, table: Table) -> bool:
        """Whether these are x, y and z, of which the first two are no part of a unit vector."""
        plane = [_sampled(table, column) for column in self.columns[:2]]
        return self.east_first and len(self.columns) == 3 and bool(np.abs(plane).max() > 1)

    def holds_degrees(self, table: Table) -> bool:
        """Whether columns that are named as latitude and longitude have the range of those."""
        return systems.could_be_degrees(*(_sampled(table, at) for at in self.columns))

    def could_be_degrees(self, table: Table) -> bool:
        """Whether x and y, of no stated system, have the range of longitude and latitude."""
        if not self.east_first or self.system or table.stated_system or len(self.columns) > 2:
            return False
        return systems.could_be_degrees(*(_sampled(table, at) for at in self.columns[1::-1]))


def to_draw(points: Floats, geographic: bool) -> Floats:
    """The first two coordinates, east before north."""
    if points.shape[1] == 1:
        return np.column_stack([points, np.zeros(len(points))])
    return points[:, ::-1] if geographic else points[:, :2]


def _degrees(cell: Cell) -> float:
    if not isinstance(cell, str):
        return cell
    if spelling.fits(cell, ".") and "," not in cell:
        return spelling.number(cell, ".")
    angle = spelling.angle(cell)
    return angle[0] if angle else spelling.number(cell, ",") if spelling.fits(cell, ",") else np.nan


def _sampled(table: Table, column: int) -> Floats:
    return np.nan_to_num([_degrees(cell) for cell in table.sample[column]])


def _halves(cell: Cell) -> tuple[str, str] | None:
    """The two coordinates in one cell."""
    text = as_text(cell)
    if point := _WKT.fullmatch(text):
        return point["first"], point["second"]
    if len(text) > _LONGEST_PAIR:
        return None
    for split in _SPLITS:
        parts = re.split(split, text.strip("()[] "))
        if len(parts) == 2 and not any(np.isnan(_degrees(part)) for part in parts):
            return parts[0], parts[1]
    return None


def _holds_pairs(column: Column) -> bool:
    if column.role is not Role.TEXT:
        return False
    split = [halves for cell in column.cells if (halves := _halves(cell))]
    if 2 * len(split) < len(column.cells):
        return False
    exact = any(re.search("[.°]", first) and re.search("[.°]", second) for first, second in split)
    return exact or names.has(column.name, _PLACE_WORDS) or bool(_WKT.match(str(column.cells[0])))


def _split(table: Table, column: int) -> list[int]:
    """The two columns "NAME:1" and "NAME:2", which are added to the table on first use."""
    titles = [f"{table.names[column]}:{part}" for part in (1, 2)]
    if titles[0] not in table.names:
        coded = table.coded(column)
        split = [_halves(cell) for cell in coded.cells]
        if None in split:
            at = split.index(None)
            complaint = f"{quoted(as_text(coded.cells[at]))} is not a point with two coordinates"
            raise table.fail(complaint, coded.first_row(at), column)
        for title, cells in zip(titles, zip(*filter(None, split), strict=True), strict=True):
            values = [float(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in cells]
            table.add(title, values, coded.codes)
    return [table.names.index(title) for title in titles]


def _compass(table: Table, column: int) -> str:
    """Either "NS" or "EW", if the column's cells all carry such a letter."""
    letters = set()
    for cell in table.sample[column]:
        angle = spelling.angle(as_text(cell))
        if angle is None or not angle[1] or not re.search("[.°º]", as_text(cell)):
            return ""
        letters.add(angle[1])
    return next((axis for axis in ("NS", "EW") if letters <= set(axis)), "")


def _from_wkt(table: Table, column: int, system: str | None) -> Position:
    x, y = _split(table, column)
    places = zip(_sampled(table, x).tolist(), _sampled(table, y).tolist(), strict=True)
    if systems.is_geographic(system or "", list(places)):
        return Position([y, x], True)
    return Position([x, y], False, True, system)


def _from_one_cell(table: Table, column: Column, option: str) -> Position:
    if point := _WKT.fullmatch(as_text(column.cells[0])):
        return _from_wkt(table, column.index, point["system"] and f"EPSG:{point['system']}")
    first, second = _split(table, column.index)
    words = names.words(column.name)
    for word in words:
        if word in vocabulary.LATITUDE | vocabulary.LONGITUDE:
            return Position(
                [first, second] if word in vocabulary.LATITUDE else [second, first], True
            )
    if {"x", "y"} <= set(words):
        in_order = words.index("x") < words.index("y")
        return Position([first, second] if in_order else [second, first], False, True)
    found = _by_compass(table, [first, second]) or _by_the_map(table, first, second)
    if found is None:
        either = f"{option} {table.as_option([first, second])}"
        other = f"{option} {table.as_option([second, first])}"
        complaint = (
            f"the order of its two numbers is not certain; pass --metric great_circle with {either} "
            f"for latitude first or {other} for longitude first, or {either} alone for a plane"
        )
        raise table.fail(complaint, column=column.index)
    return found


def _by_compass(table: Table, columns: Sequence[int]) -> Position | None:
    axes = [_compass(table, column) for column in columns]
    if axes.count("NS") == axes.count("EW") == 1:
        return Position([columns[axes.index("NS")], columns[axes.index("EW")]], True)
    return None


def _inhabited_orders(table: Table, first: int, second: int) -> list[list[int]]:
    return [
        [north, east]
        for north, east in ((first, second), (second, first))
        if inhabited(_sampled(table, north), _sampled(table, east))
    ]


def _by_the_map(table: Table, first: int, second: int) -> Position | None:
    """The two columns as degrees, if just one of their two orders puts the places on land."""
    orders = _inhabited_orders(table, first, second)
    if len(orders) != 1:
        return None
    table.warn(f"{table.listed(orders[0])} are taken as latitude and longitude, by their values")
    return Position(orders[0], True)


def like_degrees(roles: Roles) -> list[int] | None:
    """Two neighbouring columns of fractions that fit the map, beside names and whole numbers."""

    def is_fine(column: Column) -> bool:
        return any(re.search(rf"[.,]\d{{{_DEGREE_DECIMALS}}}", as_text(c)) for c in column.cells)

    fractional = [column for column in roles.measures if len(column.values) and not column.whole]
    named = roles.having(Role.TEXT, Role.ID) or roles.columns[0].looks_like_codes
    if not named or len(fractional) != 2:
        return None
    first, second = fractional
    fine = second.index == first.index + 1 and is_fine(first) and is_fine(second)
    # Distances are never negative, and vary widely.
    if fine and any(
        c.values.min() < 0 or np.ptp(c.values) < c.values.min() / 3 for c in fractional
    ):
        orders = _inhabited_orders(roles.table, first.index, second.index)
        return orders[0] if orders else None
    return None


def _named_axes(roles: Roles) -> names.Axes | None:
    """Named coordinates, among the columns that are not plainly words."""
    usable = [""] * len(roles.table.header.names)
    for column in roles.columns:
        angles = any(not np.isnan(_degrees(cell)) for cell in column.cells)
        if column.role is not Role.TEXT or angles:
            usable[column.index] = column.name
    return names.axes(usable)


def evident(roles: Roles) -> list[int]:
    """The columns that say where each row is; none if nothing in the table does."""
    table = roles.table
    if table.geometry:
        return [table.geometry.north, table.geometry.east]
    if axes := _named_axes(roles):
        return [*axes.north, *axes.east, *axes.height]
    texts = roles.having(Role.TEXT)
    paired = [column.index for column in texts if _holds_pairs(column)]
    lettered = _by_compass(table, [column.index for column in texts])
    if paired or lettered:
        return lettered.columns if lettered else paired
    return (table.header.absent and like_degrees(roles)) or []


def find(roles: Roles, option: str = "--columns") -> Position | None:
    """The position that the table itself shows, if any. `option` would settle a doubt."""
    table = roles.table
    if geometry := table.geometry:
        if geometry.geographic:
            return Position([geometry.north, geometry.east], True)
        return Position([geometry.east, geometry.north], False, True, geometry.system)
    if axes := _named_axes(roles):
        if not axes.certain:
            pairs = itertools.islice(zip(axes.north, axes.east, strict=False), 3)
            choices = " or ".join(
                f"{option} {table.as_option(pair if axes.geographic else pair[::-1])}"
                for pair in pairs
            )
            complaint = f"several columns could be this coordinate; choose, as with {choices}"
            raise table.fail(complaint, column=max(axes.north, axes.east, key=len)[1])
        return Position(axes.columns, axes.geographic, not axes.geographic)
    columns = evident(roles)
    if not columns:
        return None
    if roles[columns[0]].role is not Role.TEXT:
        return None if roles.request.metric else _by_the_map(table, *columns)
    if lettered := _by_compass(table, columns):
        return lettered
    if len(columns) > 1:
        complaint = f"{table.listed(columns)} all hold places; choose one with {option}"
        raise table.fail(complaint)
    return _from_one_cell(table, roles[columns[0]], option)


def chosen(roles: Roles, wanted: Sequence[str], option: str = "--columns") -> Position:
    """The columns `wanted`; latitude and longitude are put in that order."""
    table = roles.table
    for name in wanted:
        whole = table.find(name.rpartition(":")[0]) if name.endswith((":1", ":2")) else None
        if whole is not None and table.find(name) is None:
            _split(table, whole)
    columns = [table.column(name, option) for name in wanted]
    if len(columns) == 1 and _holds_pairs(roles[columns[0]]):
        return _from_one_cell(table, roles[columns[0]], option)
    if len(columns) != 2:
        return Position(columns, False)
    if columns[0] >= len(table.header.names):  # the halves of a cell, in the order given
        return _by_compass(table, columns) or Position(columns, False)
    axes = names.axes([table.names[column] for column in columns], any_stem=True)
    if axes is None or not axes.certain:
        return _by_compass(table, columns) or Position(columns, False)
    ordered = [columns[at] for at in axes.columns]
    if axes.geographic:
        return Position(ordered, True)
    if ordered != columns:
        return Position(columns, False)
    return Position(columns, False, True, table.geometry.system if table.geometry else None)
