"""Finding a table's header: below any titles, or not there at all."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fastfl.inputs import names, vocabulary
from fastfl.reading.tables import cells as spelling
from fastfl.reading.tables.body import SAMPLE_ROWS
from fastfl.reading.tables.cells import Cell, Row, Uncalculated, as_text, reach
from fastfl.reading.text import Remarks, error, quoted

UNCALCULATED = (
    "this formula was never calculated; open the workbook in a spreadsheet program, "
    "recalculate it and save it"
)
_FOOTNOTE = re.compile(
    r"(sources?|notes?|quelle|fuente)\s*:|[*©]+\s*\w|(exported|generated) ", re.I
)


class Header(NamedTuple):
    """Without a header row the columns are named "1", "2", ... `skipped` rows precede the data."""

    names: list[str]
    row: int | None
    skipped: int
    absent: bool = False


class Hints(NamedTuple):
    """What the options say about the first row."""

    header: bool | None = None
    named: Sequence[str] = ()
    """The columns that options ask for."""
    joined: bool = False
    """Whether every row must match an id, so that a header taken for data will be noticed."""
    advice: str = "pass --header no if it is, and --header yes if it names the columns"


def is_footnote(text: str) -> bool:
    """Whether a row that holds just this text, below a table, is a note on it."""
    return _FOOTNOTE.match(text) is not None


def is_staircase(rows: Sequence[Row]) -> bool:
    """Whether each row below the first is one cell longer, as in a printed lower triangle."""
    steps = [len(b) - len(a) for (_, a), (_, b) in itertools.pairwise(rows[1:])]
    return len(steps) > 1 and set(steps) == {1} and len(rows[1][1]) <= 2


def _is_value(cell: Cell) -> bool:
    return cell != "" and (spelling.is_amount(cell) or spelling.is_missing(cell))


def _below_titles(rows: Sequence[Row]) -> int:
    """The first row that is as wide as the table; narrower ones above it are titles."""
    if is_staircase(rows):
        return 0
    peek = [cells for _, cells in rows[:SAMPLE_ROWS]]
    indents = [next(at for at, cell in enumerate(cells) if cell != "") for cells in peek]
    margin = Counter(reversed(indents)).most_common(1)[0][0]
    peek = [cells[min(margin, indent) :] for cells, indent in zip(peek, indents, strict=True)]
    width = Counter(map(reach, reversed(peek))).most_common(1)[0][0]
    filled = [sum(cell != "" for cell in cells) for cells in peek]
    wordy = [not any(map(_is_value, cells)) for cells in peek]
    for at, cells in enumerate(peek):
        # A title can hold separators too, but then a fuller row of words follows it.
        if at + 2 < len(peek) and wordy[at + 1] and filled[at + 1] > filled[at]:
            continue
        least = width - 1 if cells[0] == "" or width > 2 else width  # one name may be blank
        if len(cells) >= width and filled[at] >= least and (reach(cells) >= width or width > 3):
            return at
        if filled[at] > 1 and wordy[at] and len(cells) > 2:
            return at  # a header that is too narrow: the rows below it will say so
    return 0


def _is_heading(text: str) -> bool:
    known = vocabulary.KNOWN | {"country", "state", "data"}
    return all(word in known and len(word) > 1 for word in names.words(text))


def _is_measured(cell: Cell) -> bool:
    """Whether the cell is a value that no one would use as an id."""
    text = as_text(cell)
    angle = spelling.angle(text)
    if angle is not None and any(sign in text for sign in "°."):
        return True
    return spelling.is_amount(cell) and not text.isdigit()


def _is_header(top: list[Cell], below: list[list[Cell]]) -> bool | None:
    """Whether the row `top` names the columns, or None if that cannot be told."""
    columns = [[row[at] for row in below if at < len(row)] for at in range(len(top))]
    used = [at for at, cell in enumerate(top) if cell != "" or any(c != "" for c in columns[at])]
    valued = [at for at in used if _is_value(top[at]) or _is_measured(top[at])]
    worded = [at for at in used if at not in valued]
    if not any(not spelling.is_missing(top[at]) for at in valued):
        return _is_blank_data(top, columns, used)
    codes = [as_text(top[at]) for at in valued]
    if not worded:
        counting = codes == [str(code) for code in range(len(codes))]  # as pandas numbers them
        if counting and len(codes) > 1 and all(any(map(_is_measured, columns[at])) for at in used):
            return True if len(codes) > 2 else None
        return False
    for at in worded:
        over_numbers = any(map(spelling.is_amount, columns[at])) and top[at] != ""
        if over_numbers and all(_is_value(cell) or cell == "" for cell in columns[at]):
            return True
    if top[used[0]] == "" or all(_is_heading(str(top[at])) for at in worded if top[at] != ""):
        return True
    if any(top[at] in columns[at] for at in worded if top[at] != ""):
        return False
    if any(_is_measured(top[at]) for at in valued) or len(set(codes)) < len(codes):
        return False
    if len(codes) > 1 and all(any(map(_is_measured, columns[at])) for at in valued):
        return True
    return None


def _is_blank_data(top: list[Cell], columns: list[list[Cell]], used: list[int]) -> bool:
    """Whether a row with no number is a header; it is not if it is a pair with no distance."""
    said = [at for at in used if not spelling.is_missing(top[at])]
    repeated = all(top[at] in columns[at] for at in said)
    return not (repeated and 1 < len(said) < len(used))


def locate(path: Path, rows: Sequence[Row], hints: Hints, remarks: Remarks) -> Header:
    """The header among a file's first `rows`, none of which is blank."""
    if not rows:
        raise error(path, "there is no table in it")
    top = _below_titles(rows)
    number, cells = rows[top]
    below = [cells for _, cells in rows[top + 1 : top + SAMPLE_ROWS]]
    present = hints.header
    if present is None:
        present = _is_header(cells, below)
        asked = {name for name in hints.named if not name.isdigit() or int(name) > len(cells)}
        if asked & set(map(as_text, cells)):
            present = True
    if present is None and not hints.joined:
        raise error(path, f"this row looks like data; {hints.advice}", number)
    for title_row, title in rows[:top]:
        numeric = [spelling.is_number(cell) for cell in title if cell != ""]
        if all(numeric) or (any(numeric) and not present):
            complaint = "this row is shorter than the rows below it"
            raise error(path, complaint, title_row, reach(title) + 1)
        first = next(cell for cell in title if cell != "")
        remarks.note(path, f"row {title_row} is taken as a title: {quoted(first)}")
    if not present:
        width = max(reach(cells), *(min(reach(row), len(cells)) for row in [cells, *below]))
        return Header([str(column + 1) for column in range(width)], number, top, absent=True)
    if not below:
        raise error(path, "there are no rows below the header", number)
    for column, cell in enumerate(cells):
        if isinstance(cell, Uncalculated):
            raise error(path, UNCALCULATED, number, column + 1)
    width = reach(cells)
    if len(cells) > width and all(reach(row) == width + 1 for row in below):  # one unnamed column
        width += 1
    return Header([as_text(cell) for cell in cells[:width]], number, top + 1)
