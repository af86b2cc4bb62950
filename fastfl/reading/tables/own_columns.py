"""The user's own columns, which a workbook or a GeoPackage of the results repeats."""

import re
from typing import Any

from fastfl.reading.tables import cells as spelling
from fastfl.reading.tables.cells import Cell
from fastfl.reading.tables.table import Table
from fastfl.runtime.arrays import Ints

# Digits with a leading zero or a plus, or too many for a float, are a code or a telephone number.
_CODE = re.compile(r"0\d|\+|\d{16}")


def _values(table: Table, column: int) -> list[Any]:
    """Numbers, if all the cells that are filled are plain ones; or else text."""
    distinct, codes = table.coded(column)
    filled = [cell for cell in distinct if cell != ""]
    marks = [mark for mark in table.decimal or ".," if all(spelling.fits(c, mark) for c in filled)]
    is_code = any(isinstance(cell, str) and _CODE.match(cell) for cell in filled)

    def is_beyond_doubt(cell: Cell) -> bool:
        return len({spelling.number(cell, mark) for mark in marks}) == 1

    # "1.234" may be a thousand or so, unless commas separate the cells.
    is_plain = table.body.separator == "," or all(map(is_beyond_doubt, filled))
    convert: Any = spelling.as_text
    if marks and is_plain and not is_code and column not in table.id_columns:
        convert = lambda cell: spelling.number(cell, marks[0])  # noqa: E731
    converted = [None if cell == "" else convert(cell) for cell in distinct]
    return [converted[code] for code in codes.tolist()]


def of(table: Table, rows: Ints | None = None) -> dict[str, list[Any]]:
    """Each named column by its title, with these `rows` or all."""
    shapes = table.geometry[:2] if table.geometry else ()
    named = [at for at in table.columns if table.names[at] and at not in shapes]
    table.load(named)
    columns: dict[str, list[Any]] = {}
    for at in () if table.header.absent else named:
        title = table.names[at]
        values = _values(table, at)
        own = values if rows is None else [values[row] for row in rows.tolist()]
        columns[title if title not in columns else f"{title} {at + 1}"] = own
    return columns
