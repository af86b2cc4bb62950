"""A column of the sites that says yes or no: which are open today, or must be."""

import numpy as np

from fastfl.reading.dataset import SITE_LISTS, Dataset, Request
from fastfl.reading.tables.cells import as_text
from fastfl.reading.tables.roles import Role, Roles
from fastfl.reading.tables.table import Table
from fastfl.reading.text import counted, quoted
from fastfl.runtime.arrays import Ints, Mask

_YES = ("yes", "y", "true", "t", "1", "1.0", "x", "\u2713")
_NO = ("no", "n", "false", "f", "0", "0.0", "")

Marks = list[tuple[str, str, int]]
"""For each such column: the option, the word that named it, and its number."""


def _names_a_row(table: Table, word: str) -> bool:
    """An id goes before a column of the same name."""
    table.load(table.columns)
    cells = (as_text(cell) for at in table.columns for cell in table.coded(at).cells)
    return word.isdigit() or word in cells


def set_aside(roles: Roles, request: Request) -> Marks:
    """The columns that `existing` and `fixed` name. They are then no coordinates."""
    table = roles.table
    found = []
    for option in SITE_LISTS:
        for word in getattr(request, option) or ():
            column = table.find(word) if word and not table.header.absent else None
            if column is not None and not _names_a_row(table, word):
                roles[column].role = Role.ASSIGNED
                found.append((option, word, column))
    return found


def _is_marked(table: Table, column: int, option: str) -> Mask:
    coded = table.coded(column)
    words = [as_text(cell).casefold() for cell in coded.cells]
    for at, word in enumerate(words):
        if word not in (*_YES, *_NO):
            complaint = f"--{option} needs yes or no here, not {quoted(as_text(coded.cells[at]))}"
            raise table.fail(complaint, coded.first_row(at), column)
    is_marked = np.isin(words, _YES)[coded.codes]
    if not is_marked.any():
        raise table.fail(f"no row says yes, so --{option} names no site", column=column)
    return is_marked


def add(table: Table, marks: Marks, data: Dataset, rows: Ints | None = None) -> None:
    """Add the marked sites to the lists of `data`, whose sites are these `rows` or all."""
    for option, word, column in marks:
        is_marked = _is_marked(table, column, option)
        sites = np.flatnonzero(is_marked if rows is None else is_marked[rows])
        getattr(data, option).extend(data.site_ids[site] for site in sites)
        data.list_sources[word] = "column"
        table.note(f"--{option} from {table.listed([column])}: {counted(len(sites), 'site')}")
