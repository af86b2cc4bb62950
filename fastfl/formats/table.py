"""A table with a header, whatever file it came from: its columns as ids or as numbers."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from fastfl.arrays import Floats
from fastfl.formats import numbers
from fastfl.formats.numbers import Cell
from fastfl.formats.text import FileError, error, quoted

Row = tuple[int, list[Cell]]
_PEEK = 200
_TOTAL = re.compile("((grand )?totals?|sum(me)?):?", re.IGNORECASE)


def key(name: str) -> str:
    """A column name without regard to letter case or padding."""
    return " ".join(name.split()).casefold()


def as_text(cell: Cell) -> str:
    """A cell as an id. A spreadsheet's 12.0 is "12"."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def reach(cells: Sequence[Cell]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1] != ""), 0)


def _header_position(rows: list[Row]) -> int:
    """The first row that is as wide as the table; narrower ones above it are titles."""
    width = Counter(reach(cells) for _, cells in reversed(rows[:_PEEK])).most_common(1)[0][0]
    peek = [cells for _, cells in rows[:_PEEK]]
    filled = [sum(cell != "" for cell in cells) for cells in peek]
    wordy = [not any(map(numbers.is_number, cells)) for cells in peek]
    for at, cells in enumerate(peek):
        # A title can hold separators too, but then a fuller row of words follows it.
        if at + 2 < len(peek) and wordy[at + 1] and filled[at + 1] > filled[at]:
            continue
        least = width - 1 if cells[0] == "" or width > 2 else width  # one name may be blank
        if reach(cells) >= width and filled[at] >= least:
            return at
        if filled[at] > 1 and wordy[at] and len(cells) > 2:
            return at  # a header that is too narrow: the rows below it will say so
    return 0


class Table:
    """`rows` are the file's non-blank rows with their numbers. `separator` is None for typed cells."""

    def __init__(
        self,
        path: Path,
        rows: list[Row],
        separator: str | None,
        notes: list[str],
        titled: bool = True,
    ) -> None:
        self.path, self.separator, self.notes = path, separator, notes
        self.decimal: str | None = None
        self.geometry: tuple[int, int] | None = None  # the columns of a GeoJSON point, x first
        self._id_columns: set[int] = set()
        if not rows:
            raise error(path, "there is no table in it")
        top = _header_position(rows) if titled else 0
        for number, cells in rows[:top]:
            if all(numbers.is_number(cell) for cell in cells if cell != ""):
                raise error(
                    path, "this row is shorter than the rows below it", number, reach(cells) + 1
                )
            notes.append(f"{path.name}: row {number} is taken as a title: {quoted(cells[0])}")
        self.header_row, header = rows[top]
        self.headless = titled and all(map(numbers.is_number, header[: reach(header)]))
        body, width = rows[top + (not self.headless) :], reach(header)
        if not body:
            raise error(path, "there are no rows below the header", self.header_row)
        self.names = [as_text(cell) for cell in header[:width]]
        if self.headless:
            self.names = [str(column + 1) for column in range(width)]
        for number, cells in body:
            if len(cells) < width and separator is None:
                cells += [""] * (width - len(cells))
            elif len(cells) < width:
                problem = f"the row has {len(cells)} of {width} cells; is the file cut short?"
                raise error(path, problem, number, self.names[len(cells)])
            elif len(cells) > width and reach(cells) > width:
                problem = f"the row has more than {width} cells; quote those that hold a separator"
                raise error(path, problem, number, width + 1)
        self.rows = [number for number, _ in body]
        self.columns = [[cells[column] for _, cells in body] for column in range(width)]

    def fail(self, complaint: str, at: int | None = None, column: int | None = None) -> FileError:
        """The error for data row `at` and `column`, both counted from 0."""
        name = None if column is None else self.names[column] or column + 1
        return error(self.path, complaint, None if at is None else self.rows[at], name)

    def find(self, name: str) -> int | None:
        """The column called `name`, if there is one."""
        found = [at for at, have in enumerate(self.names) if key(have) == key(name)]
        found = [at for at in found if self.names[at] == name] or found
        if len(found) > 1:
            raise error(self.path, "two columns have this name; rename one", self.header_row, name)
        return found[0] if found else None

    def column(self, name: str, option: str) -> int:
        """The column called `name`, which `option` asked for."""
        if (found := self.find(name)) is None:
            have = ", ".join(map(quoted, self.names[:15])) + ", ..." * (len(self.names) > 15)
            complaint = f"no column {quoted(name)} for {option}; the columns are {have}"
            raise error(self.path, complaint, self.header_row)
        return found

    def like(self, patterns: Iterable[str]) -> list[int]:
        """The columns whose names, as lower-case words, match the first pattern that any does."""
        words = [" ".join(re.findall(r"[^\W_]+", name.casefold())) for name in self.names]
        matches = ([at for at, w in enumerate(words) if re.fullmatch(p, w)] for p in patterns)
        return next((found for found in matches if found), [])

    def is_numeric(self, column: int) -> bool:
        """Whether the column is mostly numbers; the rest are then faults, not text."""
        cells = [cell for cell in self.columns[column][:_PEEK] if cell != ""]
        return 2 * sum(map(numbers.is_number, cells)) >= len(cells) > 0

    def texts(self, column: int) -> list[str]:
        """The column as ids, none empty."""
        self._id_columns.add(column)
        texts = [as_text(cell) for cell in self.columns[column]]
        if "" in texts:
            raise self.fail("the id is empty", texts.index(""), column)
        return texts

    def ids(self, column: int, remedy: str = "") -> list[str]:
        """The column as ids, all different."""
        texts, seen = self.texts(column), dict[str, int]()
        for at, text in enumerate(texts):
            if seen.setdefault(text, at) != at:
                first = self.rows[seen[text]]
                raise self.fail(f"the id {quoted(text)} repeats row {first}{remedy}", at, column)
        return texts

    def _decimal_for(self, column: int, small: bool) -> str:
        """The column's decimal mark: by option, by its own cells, by the others', by the separator."""
        cells = self.columns[column]
        marks = [self.decimal] if self.decimal else numbers.marks_that_fit(cells)
        if len(marks) < 2:
            return (
                marks[0] if marks else max(".,", key=lambda m: numbers.first_misfit(cells, m) or 0)
            )
        at = next(
            (a for a, c in enumerate(cells) if isinstance(c, str) and re.search("[.,]", c)), None
        )
        if at is None:
            return "."
        written = "." if "." in str(cells[at]) else ","
        if small:
            return written
        others = (c for i, c in enumerate(self.columns) if i not in self._id_columns)
        shown = {fit[0] for c in others if len(fit := numbers.marks_that_fit(c[:2000])) == 1}
        if len(shown) == 1:
            return shown.pop()
        if self.separator == "," or (self.separator != ";" and written == "."):
            return "."
        complaint = (
            f"{quoted(cells[at])} may be thousands or a fraction; pass --decimal . or --decimal ,"
        )
        raise self.fail(complaint, at, column)

    def numbers(
        self, column: int, low: float = -1e70, high: float = 1e70, what: str = "a coordinate"
    ) -> Floats:
        """The column as numbers from `low` to `high`."""
        cells, decimal = self.columns[column], self._decimal_for(column, small=high < 1000)
        if (at := numbers.first_misfit(cells, decimal)) is not None:
            found = (
                "the cell is empty" if cells[at] == "" else f"{quoted(cells[at])} is not a number"
            )
            if numbers.is_number(cells[at]):
                found += f" with the decimal mark {decimal!r}"
            hint = " (inf forbids a pair)" if high == np.inf else ""
            raise self.fail(f"{found}; {what} is needed here{hint}", at, column)
        values = numbers.values(cells, decimal)
        summed = any(_TOTAL.fullmatch(as_text(other[-1])) for other in self.columns[:3])
        if summed and len(values) > 2 and math.isclose(sum(values[:-1].tolist()), values[-1]):
            raise self.fail("this row is a total, not a place; delete it", len(values) - 1, column)
        for at in np.flatnonzero(~((values >= low) & (values <= high)))[:1].tolist():
            rule = (
                f"from {low:g} to {high:g}"
                if high < 1e70
                else "finite"
                if low
                else "finite and >= 0"
            )
            rule = "at least 0" if high == np.inf else rule
            raise self.fail(f"{what} must be {rule}, not {quoted(as_text(cells[at]))}", at, column)
        return values
