"""The rows below a table's header, handed over a whole column at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfl.reading.tables.cells import Cell, Row, Uncalculated, to_cell
from fastfl.runtime.arrays import Array, Floats

SAMPLE_ROWS = 200
"""The rows from which a column's role is judged."""


class Coded(NamedTuple):
    """A column as its distinct cells, in order of first appearance, and each row's place in them."""

    cells: list[Cell]
    codes: Array

    @classmethod
    def of(cls, values: Any) -> "Coded":
        """From an array or a Series."""
        import pandas as pd

        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        absent = np.asarray(pd.isna(distinct)).tolist()
        cells = [
            "" if gone else value if isinstance(value, Uncalculated) else to_cell(value)
            for value, gone in zip(distinct.tolist(), absent, strict=True)
        ]
        return cls(cells, codes.astype(np.int32)).merged()

    def merged(self) -> "Coded":
        """With cells that have become equal, by trimming for instance, as one."""
        if len(set(self.cells)) == len(self.cells):
            return self
        seen: dict[Cell, int] = {}
        renamed = np.array([seen.setdefault(cell, len(seen)) for cell in self.cells], np.int32)
        return Coded(list(seen), renamed[self.codes])

    def first_row(self, cell: int) -> int:
        """The first row that holds distinct cell number `cell`."""
        return int(np.argmax(self.codes == cell))

    def expanded(self) -> list[Cell]:
        """Each row's cell."""
        return [self.cells[code] for code in self.codes.tolist()]


class Body(ABC):
    """`sample` holds the first cells of each column, and `last` the cells of the last row."""

    size: int
    sample: list[list[Cell]]
    last: list[Cell]
    separator: str | None = None
    """None where cells are typed."""

    @abstractmethod
    def row_number(self, at: int) -> int:
        """The number in the file of data row `at`."""

    @abstractmethod
    def load(
        self, texts: Sequence[int], numbers: Sequence[int], mark: str
    ) -> tuple[dict[int, Coded], dict[int, Floats]]:
        """All the columns `texts`, and those of `numbers` that are plainly so, with NaN if missing."""

    def may_hold(self, character: str) -> bool:
        """False if no cell has this character."""
        return True


class Columns(Body):
    """A body that is in memory, as arrays or Series."""

    def __init__(self, columns: Sequence[Any], row_numbers: Sequence[int]) -> None:
        self._columns = columns
        self._row_numbers = row_numbers
        self.size = len(row_numbers)
        self.sample = [Coded.of(column[:SAMPLE_ROWS]).expanded() for column in columns]
        self.last = [Coded.of(column[-1:]).cells[0] for column in columns]

    @classmethod
    def of_rows(cls, rows: Sequence[Row], width: int) -> "Columns":
        """From rows of at most `width` cells."""
        grid = np.full((len(rows), width), "", object)
        for line, (_, cells) in zip(grid, rows, strict=True):
            line[: len(cells)] = np.array(cells, object)
        return cls(list(grid.T), [number for number, _ in rows])

    def row_number(self, at: int) -> int:
        return self._row_numbers[at]

    def load(
        self, texts: Sequence[int], numbers: Sequence[int], mark: str
    ) -> tuple[dict[int, Coded], dict[int, Floats]]:
        typed = [at for at in numbers if self._columns[at].dtype.kind in "iuf"]
        return (
            {at: Coded.of(self._columns[at]) for at in texts},
            {at: self._columns[at].to_numpy(np.float64, na_value=np.nan) for at in typed},
        )
