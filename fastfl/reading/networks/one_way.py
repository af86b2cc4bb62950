"""The column of a table of roads that says which way each may be travelled."""

import numpy as np

from fastfl.inputs import names
from fastfl.reading.networks.options import Options
from fastfl.reading.networks.osm import access
from fastfl.reading.networks.row_tags import packed_column, row_tags
from fastfl.reading.tables import cells
from fastfl.reading.tables.table import Table
from fastfl.reading.text import quoted
from fastfl.runtime.arrays import Mask

# Titles, without their spaces and underscores.
_CERTAIN = ("oneway", "isoneway", "directed", "isdirected", "dirflag", "unidirectional")
_OPPOSITE = ("twoway", "istwoway", "bidirectional", "isbidirectional", "bidir", "bothways")
_POSSIBLE = ("direction", "dir", "dirtravel", "trafficdirection", "trafdir")  # or a compass point
_OF_FIRST_RULES = (*_CERTAIN[:2], *_POSSIBLE)
_IMPLYING = ("highway", "junction")
_TAGS = (*_IMPLYING, "oneway", *(f"oneway:{key}" for key in access.KEYS["drive"]))
_BOTH = (True, True)
_ALONG = (True, False)
_AGAINST = (False, True)
_CLOSED = (False, False)
_YES = ("1", "yes", "y", "true")
_NO = ("0", "no", "false")
_VALUES = {
    **dict.fromkeys(("", *_NO, "b", "both", "tw", "alternating", "unknown"), _BOTH),
    **dict.fromkeys((*_YES, "ft", "ab", "forward"), _ALONG),
    **dict.fromkeys(("-1", "tf", "ba", "backward", "reverse", "reversed"), _AGAINST),
    "reversible": _CLOSED,
}
Meanings = dict[str, tuple[bool, bool]]


def _meanings(table: Table, column: int, title: str, values: set[str]) -> Meanings:
    """Some letters and numbers mean one thing or another, as the rest of the table shows."""
    if title in _OPPOSITE:
        return dict.fromkeys((*_YES, "t"), _BOTH) | dict.fromkeys((*_NO, "n", "f"), _ALONG)
    known = dict(_VALUES)
    # PostgreSQL writes true and false as t and f. In capitals they may be "to" and "from" instead.
    has_capitals = title == "oneway" and not {"T", "F"}.isdisjoint(table.as_ids(column)[0])
    if "b" in values or (title == "oneway" and table.find("fclass") is not None):  # as Geofabrik's
        known |= {"f": _ALONG, "t": _AGAINST}
    elif title in _CERTAIN and not has_capitals:
        known |= {"t": _ALONG, "f": _BOTH}
    if values & {"ft", "tf"}:
        known["n"] = _CLOSED
    elif "y" in values or title in _CERTAIN:
        known["n"] = _BOTH
    if table.names[column].casefold() == "one_way" and table.find("source") is not None:
        known |= {"2": _BOTH, "3": _CLOSED}  # osm2pgrouting's "no" and "reversible"
    return known


def _plain(text: str) -> str:
    """A cell in lower case, with "1.0" as "1", and a missing value as ""."""
    text = text.casefold().removesuffix(".0")
    return "" if cells.is_missing(text) else text


def _by_tags(table: Table, keys: tuple[str, ...]) -> Mask:
    tags, codes = row_tags(table, keys)
    return np.array([access.directions(each, "drive") for each in tags])[codes]


def _from_packed_tags(table: Table) -> Mask | None:
    if (column := packed_column(table)) is None:
        return None
    found = _by_tags(table, _TAGS)
    if found.all():
        return None
    table.note(f"one-way roads from {table.listed([column])}")
    return found


def stated_directions(table: Table, options: Options, is_optional: bool = False) -> Mask | None:
    """From the column, if there is one. One that `is_optional` is passed over if it is not understood."""
    titles = ["".join(names.words(name)) for name in table.names]
    wanted = _OF_FIRST_RULES if options.has_first_rules else (*_CERTAIN, *_OPPOSITE, *_POSSIBLE)
    for title in (title for title in wanted if title in titles):
        column = titles.index(title)
        distinct, codes = table.as_ids(column)
        values = list(map(str.casefold if options.has_first_rules else _plain, distinct))
        meanings = _meanings(table, column, title, set(values))
        if is_optional:  # the lengths have said which ways of a reversible road are open
            meanings |= {value: _BOTH for value in ("3", "reversible") if value in meanings}
        odd = next((at for at, value in enumerate(values) if value not in meanings), None)
        if odd is None:
            table.note(f"one-way roads from {table.listed([column])}")
            stated = np.array([meanings[value] for value in values])[codes]
            if "" in values and not options.has_first_rules:  # as on roundabouts, which need no tag
                is_blank = np.array([not value for value in values])[codes]
                stated[is_blank] = _by_tags(table, _IMPLYING)[is_blank]
            return stated
        examples = "yes or no" if title in _OPPOSITE else "yes, no or -1"
        fault = f"{quoted(distinct[odd])} is no direction that is known, such as {examples}"
        if title not in _POSSIBLE and not is_optional:
            raise table.fail(f"{fault}; recode the column", int(np.argmax(codes == odd)), column)
        table.warn(f"{table.listed([column])} is not used, since {fault}")
    return None if options.has_first_rules else _from_packed_tags(table)


def directions(table: Table, options: Options) -> Mask | None:
    """For each row, whether it is open along and against itself; None if nothing says."""
    if options.directed is False:
        return np.ones((table.size, 2), bool)
    stated = stated_directions(table, options)
    return np.tile(_ALONG, (table.size, 1)) if stated is None and options.directed else stated
