"""A table with a header, whatever file it came from: its columns by name, and as ids."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from fastfl.reading.containers.raw import require_room
from fastfl.reading.tables import cells as spelling
from fastfl.reading.tables.body import SAMPLE_ROWS, Body, Coded
from fastfl.reading.tables.cells import Cell, Uncalculated, as_text
from fastfl.reading.tables.header import UNCALCULATED, Header
from fastfl.reading.tables.systems import Geometry, Stated
from fastfl.reading.text import FileError, Remarks, error, quoted
from fastfl.runtime.arrays import Array, Floats

_TOTAL = re.compile("((grand )?totals?|sum(me)?|mean|average):?", re.IGNORECASE)
_LISTED = 8  # columns that a message names in full


def _key(name: str) -> str:
    """A column name without regard to letter case or padding."""
    return " ".join(name.split()).casefold()


def _likeness(ids: str) -> str:
    """What is left of ids, with NUL between them, without case, padding, width or a last full stop."""
    return _key(unicodedata.normalize("NFKC", ids)).replace(".\0", "\0").removesuffix(".")


class Table:
    """Columns count from 0, and so do data rows. A column is parsed when it is first needed."""

    def __init__(self, path: Path, header: Header, body: Body, remarks: Remarks) -> None:
        self.path = path
        self.header = header
        self.body = body
        self.remarks = remarks
        self.names = [spelling.spaced(name) for name in header.names]
        self.sample = list(body.sample)
        self.size = body.size
        self.geometry: Geometry | None = None
        self.stated_system: Stated | None = None
        self.sheet: str | None = None
        self.decimal: str | None = None
        self.clock: str | None = None
        self.id_columns: set[int] = set()
        self.plain: dict[int, Floats] = {}
        """The columns that have been loaded as plain numbers."""
        self._coded: dict[int, Coded] = {}

    @cached_property
    def columns(self) -> list[int]:
        """The file's columns, without any that have neither a name nor a cell."""
        unnamed = [
            at for at, name in enumerate(self.header.names) if self.header.absent or not name
        ]
        blank = {at for at in unnamed if not any(self.sample[at]) and self.coded(at).cells == [""]}
        return [at for at in range(len(self.header.names)) if at not in blank]

    def fail(self, complaint: str, at: int | None = None, column: int | None = None) -> FileError:
        """The error for data row `at` and `column`."""
        name = None if column is None else self.names[column] or column + 1
        return error(self.path, complaint, None if at is None else self.body.row_number(at), name)

    def note(self, text: str) -> None:
        """Say what was read."""
        self.remarks.note(self.path, text)

    def warn(self, text: str) -> None:
        """Say what the user should check."""
        self.remarks.warn(self.path, text)

    def listed(self, columns: Sequence[int]) -> str:
        """The names of `columns`, for a message."""
        if len(columns) <= _LISTED:
            return ", ".join(quoted(self.names[column]) for column in columns)
        return (
            f"{self.listed(columns[:3])}, ... {self.listed(columns[-1:])} ({len(columns)} columns)"
        )

    def as_option(self, columns: Sequence[int]) -> str:
        """`columns` as they are typed after an option."""
        text = ",".join(self.names[column] for column in columns)
        return text if text.replace(",", "_").replace(":", "_").isidentifier() else f'"{text}"'

    def find(self, name: str) -> int | None:
        """The column called `name`, if there is one."""
        found = [at for at, have in enumerate(self.names) if have == name]
        found = found or [at for at, have in enumerate(self.names) if _key(have) == _key(name)]
        if len(found) > 1:
            raise error(self.path, "two columns have this name; rename one", self.header.row, name)
        return found[0] if found else None

    def column(self, name: str, option: str) -> int:
        """The column called `name`, which `option` asked for."""
        found = self.find(name)
        if found is None:
            have = ", ".join(map(quoted, self.names[:15]))
            more = ", ..." if len(self.names) > 15 else ""
            complaint = f"no column {quoted(name)} for {option}; the columns are {have}{more}"
            raise error(self.path, complaint, self.header.row)
        return found

    def require_room(self, per_row: float) -> None:
        """Refuse the table unless this many bytes for each row fit in memory."""
        require_room(self.path, per_row * self.size)

    def load(self, texts: Sequence[int], numbers: Sequence[int] = (), mark: str = ".") -> None:
        """Parse these columns in one pass."""
        texts = [at for at in dict.fromkeys(texts) if at not in self._coded]
        numbers = [at for at in numbers if at not in self._coded and at not in self.plain]
        if texts or numbers:
            coded, plain = self.body.load(texts, list(dict.fromkeys(numbers)), mark)
            self._coded |= coded
            self.plain |= plain

    def coded(self, column: int) -> Coded:
        """The column's cells."""
        self.load([column])
        return self._coded[column]

    def add(self, name: str, cells: list[Cell], codes: Array) -> int:
        """Add a column that is derived from another, and return its number."""
        self._coded[len(self.names)] = Coded(cells, codes)
        self.sample.append([cells[code] for code in codes[:SAMPLE_ROWS]])
        self.names.append(name)
        return len(self.names) - 1

    def as_ids(self, column: int) -> tuple[list[str], Array]:
        """The column's distinct cells as text, and each row's place in them."""
        coded = self.coded(column)
        if set(map(type, coded.cells)) == {str} and all(map(str.isascii, map(str, coded.cells))):
            return cast("list[str]", coded.cells), coded.codes
        for at, cell in enumerate(coded.cells):
            if isinstance(cell, Uncalculated):
                raise self.fail(UNCALCULATED, coded.first_row(at), column)
        coded = Coded(
            [spelling.spaced(as_text(cell)) for cell in coded.cells], coded.codes
        ).merged()
        return list(map(str, coded.cells)), coded.codes

    def texts(self, column: int) -> list[str]:
        """Each row's cell as text."""
        distinct, codes = self.as_ids(column)
        return [distinct[code] for code in codes.tolist()]

    def is_distinct(self, column: int) -> bool:
        """Whether the column's cells all differ, and none is empty."""
        if len(set(self.sample[column]) - {""}) < len(self.sample[column]):
            return False
        cells = self.coded(column).cells
        return len(cells) == self.size and "" not in cells

    def labels(self, column: int) -> tuple[list[str], Array]:
        """`as_ids`, for a column in which none may be empty."""
        self.id_columns.add(column)
        distinct, codes = self.as_ids(column)
        if "" in distinct:
            raise self._lacks_id(int(np.argmax(codes == distinct.index(""))), column)
        self._warn_of_twins(column, distinct)
        return distinct, codes

    @property
    def ends_with_total(self) -> bool:
        """Whether the last row is labelled as a total."""
        return any(_TOTAL.fullmatch(as_text(cell)) for cell in self.body.last[:3])

    def _lacks_id(self, at: int, column: int) -> FileError:
        if at < self.size - 1:
            return self.fail("the id is empty", at, column)
        if self.ends_with_total:
            return self.fail("this is a totals row, not data; delete it", at)
        return self.fail("the id is empty; if this last row is a totals row, delete it", at, column)

    def _warn_of_twins(self, column: int, ids: list[str]) -> None:
        if len(set(_likeness("\0".join(ids)).split("\0"))) == len(ids):
            return
        seen: dict[str, str] = {}
        for name in ids:
            twin = seen.setdefault(_likeness(name), name)
            if twin != name:
                pair = f"{quoted(twin)} and {quoted(name)} in column {self.listed([column])}"
                self.warn(
                    f"{pair} differ only in case, spacing or a full stop, and are taken as two places"
                )
                return

    def ids(self, column: int, remedy: str = "") -> list[str]:
        """The column as ids, all different."""
        distinct, codes = self.labels(column)
        if len(distinct) < self.size:
            at = int(np.argmax(codes != np.arange(self.size)))
            first = self.body.row_number(int(codes[at]))
            complaint = f"the id {quoted(distinct[codes[at]])} repeats row {first}{remedy}"
            raise self.fail(complaint, at, column)
        return distinct

    @cached_property
    def marks(self) -> list[list[str]]:
        """For each column, the decimal marks that its first cells allow."""
        return [spelling.marks_that_fit(set(cells)) for cells in self.body.sample]
