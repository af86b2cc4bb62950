"""The lengths in a table of roads: one column, or one for each way, as pgRouting and ArcGIS have."""

import math
from typing import NamedTuple

import numpy as np

from fastfl.inputs import names
from fastfl.reading.networks import one_way
from fastfl.reading.networks.options import Options
from fastfl.reading.tables import quantities
from fastfl.reading.tables.table import Table
from fastfl.runtime.arrays import Floats, Mask, first

# The word by which a column against the row differs from that along it, which may have none instead.
_ALONG = {"tf": ("ft",), "ba": ("ab",), "backward": ("forward", ""), "reverse": ("forward", "")}
# Some programs close one way of a road with a huge length: at least this, and so many times the other's.
_PROHIBITIVE = 9999
_TIMES_THE_OTHER_WAY = 100
_LENGTH = quantities.DISTANCE._replace(what="a length", hint=" (inf closes a road)")
_SIGNED = _LENGTH._replace(low=-math.inf)


class Lengths(NamedTuple):
    """For each row, along and against itself. `is_open` is None if nothing says which ways it goes."""

    values: Floats
    is_open: Mask | None
    unit: str
    assumptions: str = ""


def twins(table: Table) -> list[tuple[int, int]]:
    """The columns that hold the same thing along and against a row."""
    words = [names.words(name) for name in table.names]
    found = []
    for against, own in enumerate(words):
        for at, word in enumerate(own):
            for other in _ALONG.get(word, ()):
                along = (*own[:at], *other.split(), *own[at + 1 :])
                if along in words:
                    found.append((words.index(along), against))
    return found


def _require_all(table: Table, column: int, is_missing: Mask) -> None:
    if (at := first(is_missing)) is not None:
        raise table.fail("the length is missing; write inf for a road that is closed", at, column)


def _of_twins(table: Table, columns: tuple[int, int], options: Options) -> Lengths:
    values, unit = quantities.read_all(table, columns, _SIGNED)
    is_open = ~(values < 0)
    other_way = np.where(is_open, values, np.inf)[:, ::-1]
    is_prohibitive = (values >= _PROHIBITIVE) & (values > _TIMES_THE_OTHER_WAY * other_way)
    if is_prohibitive.any() and not options.has_first_rules:
        is_open &= ~is_prohibitive
        table.note(f"a length such as {values[is_prohibitive][0]:,.0f} closes that way")
    stated = one_way.stated_directions(table, options, is_optional=not is_open.all())
    if stated is not None:
        is_open &= stated
    for way, column in enumerate(columns):
        _require_all(table, column, np.isnan(values[:, way]) & is_open[:, way])
    table.note(f"the way back from {table.listed(columns[1:])}; a negative length closes that way")
    return Lengths(np.where(is_open, values, np.inf), is_open, unit)


def _of_one(table: Table, column: int, options: Options) -> Lengths:
    values, unit = quantities.read(table, column, _LENGTH)
    _require_all(table, column, np.isnan(values))
    return Lengths(np.column_stack([values, values]), one_way.directions(table, options), unit)


def read(table: Table, column: int, options: Options) -> Lengths:
    """Those in `column`; and in its twin, unless the user has said that all roads are two-way."""
    along, against = next((pair for pair in twins(table) if column in pair), (column, column))
    if along == against or options.directed is False:
        found = _of_one(table, column, options)
    elif column == along:
        found = _of_twins(table, (along, against), options)
    else:
        advice = f"name {table.listed([along])}, and both are used"
        raise table.fail(f"{table.listed([against])} is for the way back; {advice}")
    # The other's name may have an "ft" that is no unit.
    return found._replace(unit=found.unit or names.unit_in(table.names[against]))
