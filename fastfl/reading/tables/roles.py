"""The role of each column, judged from its name and its first values."""

import enum
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastfl.inputs import names, vocabulary
from fastfl.reading import measures
from fastfl.reading.dataset import ROW_NUMBERS, Request, flag
from fastfl.reading.tables import cells as spelling
from fastfl.reading.tables.cells import Cell, as_text
from fastfl.reading.tables.table import Table
from fastfl.runtime.arrays import Floats

_ALSO_AMOUNTS = {("area",), ("num",), ("number",), ("row",), ("no",)}
_LEAST_RUN = 3  # rows that must count up before that says anything
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{2,4}")
_CODE_DIGITS = 4  # from which whole numbers of one length look like codes


class Role(enum.Enum):
    """What a column holds."""

    ASSIGNED = "named by an option as weights or opening costs"
    TEXT = "words"
    ID = "numbers that stand for things"
    LABEL = "numbers under the name of one site or client"
    DEMAND = "numbers under a name such as population"
    NUMBER = "any other numbers"


class Column:
    """One column's name, first cells and role."""

    def __init__(self, table: Table, index: int, assigned: bool) -> None:
        self.index = index
        self.name = "" if table.header.absent else table.names[index]
        self.cells: list[Cell] = [c for c in table.sample[index] if not spelling.is_missing(c)]
        self.gaps = len(self.cells) < len(table.sample[index])
        self._marks = table.marks[index]
        amounts = len(self.cells) if self._marks else sum(map(spelling.is_amount, self.cells))
        self.numeric = 2 * amounts >= len(self.cells)
        """Whether it is mostly numbers; the rest are then faults, not text."""
        self.role = Role.ASSIGNED if assigned else self._role(table)

    @cached_property
    def values(self) -> Floats:
        """Roughly, the finite numbers among the first cells."""
        mark = (self._marks or ["."])[0]
        found = np.array([spelling.number(c, mark) for c in self.cells if spelling.fits(c, mark)])
        return found[np.isfinite(found)]

    @cached_property
    def whole(self) -> bool:
        """Whether the cells are all plain whole numbers."""
        return bool(self.cells) and all(as_text(cell).isdigit() for cell in self.cells)

    @property
    def discrete(self) -> bool:
        """Whether the cells could name things."""
        return self.role in (Role.TEXT, Role.ID) or self.whole

    @property
    def distinct(self) -> bool:
        """Whether the first cells are all there, and all differ."""
        return not self.gaps and len(set(self.cells)) == len(self.cells)

    @property
    def looks_like_codes(self) -> bool:
        """Whether the values alone suggest ids: they count up, or are long and of one length."""
        if not (self.whole and self.distinct):
            return False
        lengths = {len(as_text(cell)) for cell in self.cells}
        counting = len(self.cells) >= _LEAST_RUN and bool((np.diff(self.values) == 1).all())
        return counting or (len(lengths) == 1 and min(lengths) >= _CODE_DIGITS)

    def _may_be_amount(self, table: Table) -> bool:
        """Whether a name that could mark ids, such as "area" or "num", here seems a measurement's."""
        if names.words(self.name) not in _ALSO_AMOUNTS:
            return False
        if names.words(self.name) == ("area",):
            return any(map(names.is_feature, table.names))
        return not (self.looks_like_codes or (np.diff(self.values) == 1).all())

    def _role(self, table: Table) -> Role:
        if not self.numeric:
            return Role.TEXT
        if names.is_label(self.name):
            return Role.LABEL
        if names.is_id(self.name) or any(re.match(r"0\d{3}", as_text(c)) for c in self.cells):
            return Role.ID
        if not table.header.absent and names.may_be_id(self.name):
            unnamed_first = not self.name and self.index == table.columns[0]
            if self.distinct and (unnamed_first or (self.whole and not self._may_be_amount(table))):
                return Role.ID
        return Role.DEMAND if names.is_demand(self.name) else Role.NUMBER


class Roles:
    """A table's columns, and those that the options name."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table = table
        self.request = request
        self.weight = self._named(request.weight_column, "--weight")
        self.opening = self._named(request.opening_column, "--opening-cost")
        own = {} if request.demand else request.client_columns
        self.client_terms = self._all_named(own)
        self.site_terms = self._all_named({} if request.sites else request.site_columns)
        self.site_groups = self._of_sites(request.site_groups, "--quota or --one-per")
        self.site_amounts = self._of_sites(request.site_amounts, "--budget")
        assigned = (self.weight, self.opening, *(self.client_terms | self.site_terms).values())
        assigned += (*self.site_amounts.values(),)
        self.columns = [Column(table, at, assigned=at in assigned) for at in table.columns]
        self._by_index = {column.index: column for column in self.columns}
        for (
            at
        ) in self.site_groups.values():  # numbered groups are no coordinates, but names still name
            if self[at].role not in (Role.TEXT, Role.ID):
                self[at].role = Role.ASSIGNED
        own_id = None if request.id in (None, ROW_NUMBERS) else table.find(str(request.id))
        if own_id in self._by_index and self[own_id].role not in (Role.TEXT, Role.ASSIGNED):
            self[own_id].role = Role.ID

    def _all_named(self, titles: dict[str, str]) -> dict[str, int]:
        """A title such as "150m" is a distance, unless the table has that column."""
        return {
            name: self.table.column(title, flag(name))
            for name, title in titles.items()
            if not measures.is_typed(name, title) or self.table.find(title) is not None
        }

    def _of_sites(self, titles: list[str] | None, option: str) -> dict[str, int]:
        """The columns with these `titles`, unless another file has the sites."""
        own = () if self.request.sites else titles or ()
        return {title: self.table.column(title, option) for title in own}

    def _named(self, name: str | None, option: str) -> int | None:
        return self.table.column(name, option) if name else None

    def __getitem__(self, index: int) -> Column:
        return self._by_index.get(index) or Column(self.table, index, assigned=False)

    def having(self, *roles: Role) -> list[Column]:
        """The columns with any of these roles."""
        return [column for column in self.columns if column.role in roles]

    @property
    def measures(self) -> list[Column]:
        """The columns whose numbers are amounts, and are free to be coordinates or distances."""
        found = self.having(Role.LABEL, Role.DEMAND, Role.NUMBER)
        return [column for column in found if column.name or self.table.header.absent]


def indices(columns: Sequence[Column]) -> list[int]:
    """The numbers of these columns."""
    return [column.index for column in columns]


def named_alike(columns: Sequence[Column]) -> bool:
    """Whether the names form a series, such as A, B, C or s1, s2."""
    split = [names.words(column.name) for column in columns]
    stems = {words[:-1] for words in split}
    return len(stems) == 1 and all(names.is_numbered(column.name) for column in columns)


def named_as_features(columns: Sequence[Column]) -> bool:
    """Whether any name is that of a measurement, or any value could be no distance."""
    return any(names.is_feature(c.name) or (c.values < 0).any() for c in columns)


def is_remark(column: Column) -> bool:
    """Whether the column plainly holds words about each row, and not damaged numbers."""
    if names.has(column.name, vocabulary.REMARKS | vocabulary.NAMES) or names.is_id(column.name):
        return not names.is_label(column.name)
    texts = [text for text in map(as_text, column.cells) if not _DATE.match(text)]
    wordy = not any(re.match(r"\W*\d", text) for text in texts)
    return column.role is Role.TEXT and wordy and not names.is_label(column.name)
