"""A table's columns as numbers. Plain ones are parsed whole; others by their distinct cells."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfl.inputs.vocabulary import DISTANCE_UNITS
from fastfl.reading.tables import cells as spelling
from fastfl.reading.tables.cells import Cell, Uncalculated, as_text
from fastfl.reading.tables.header import UNCALCULATED
from fastfl.reading.tables.table import Table
from fastfl.reading.text import quoted
from fastfl.runtime.arrays import Floats

_HUGE = 1e70
_FORBIDDING = " (an empty cell or inf forbids a pair)"
_POINT_CURRENCIES = ("$", "£", "¥", "₹", "USD", "GBP")  # written with a decimal point
_CURRENCY_IN_TITLE = re.compile(r"[$€£¥₹]|(?<![a-z])(?:usd|eur|gbp)(?![a-z])", re.IGNORECASE)


class Quantity(NamedTuple):
    """What a column must hold. `compass` has the letters that an angle may carry."""

    what: str
    low: float
    high: float
    rule: str
    compass: str = ""
    is_distance: bool = False
    """Only a distance may be missing, which gives NaN, or a time, which gives minutes."""
    hint: str = ""


COORDINATE = Quantity("a coordinate", -_HUGE, _HUGE, "finite")
LATITUDE = Quantity("a latitude", -90, 90, "from -90 to 90", "NS")
LONGITUDE = Quantity("a longitude", -360, 360, "from -360 to 360", "EW")
WEIGHT = Quantity("a weight", 0, _HUGE, "finite and >= 0")
OPENING_COST = Quantity("an opening cost", 0, _HUGE, "finite and >= 0")
PRICE = Quantity("a cost", 0, _HUGE, "finite and >= 0")
LIMIT = Quantity("a number", 0, math.inf, "at least 0")
DISTANCE = Quantity("a distance", 0, math.inf, "at least 0", is_distance=True, hint=_FORBIDDING)


class Amounts(NamedTuple):
    """A column's numbers, and the unit or currency that its cells carried."""

    values: Floats
    unit: str = ""


def _shown_mark(table: Table) -> str | None:
    """The decimal mark that the table's numbers show, if they agree on one."""
    shown = {
        marks[0]
        for column, marks in enumerate(table.marks)
        if len(marks) == 1 and column not in table.id_columns
    }
    return shown.pop() if len(shown) == 1 else None


def prefetch(table: Table, numbers: Sequence[int], texts: Sequence[int] = ()) -> None:
    """Parse these columns in one pass, as plain numbers where the decimal mark is beyond doubt."""
    table.id_columns.update(texts)
    numbers = [column for column in numbers if column < len(table.marks)]
    mark = table.decimal or _shown_mark(table)
    if mark is None and (table.body.separator != ";" or not table.body.may_hold(".")):
        mark = "."
    plain = [column for column in numbers if mark in table.marks[column]]
    table.load([*texts, *set(numbers).difference(plain)], plain, mark or ".")


class _Column:
    """The distinct cells of one column, on their way to numbers."""

    def __init__(self, table: Table, column: int, quantity: Quantity) -> None:
        self.table = table
        self.column = column
        self.quantity = quantity
        self.coded = table.coded(column)
        self.units: dict[str, int] = {}  # the first cell with each
        self.cells = [self._bare(at, cell) for at, cell in enumerate(self.coded.cells)]

    def fail(self, at: int, complaint: str) -> Exception:
        """The error for distinct cell `at`."""
        return self.table.fail(complaint, self.coded.first_row(at), self.column)

    def _bare(self, at: int, cell: Cell) -> Cell:
        """The cell without its currency, or converted if it is a time or an angle."""
        if not isinstance(cell, str) or spelling.is_number(cell):
            return cell
        if isinstance(cell, Uncalculated):
            raise self.fail(at, UNCALCULATED)
        if spelling.is_number(narrow := spelling.narrowed(cell)):
            return narrow
        if self.quantity.compass:
            angle = spelling.angle(cell)
            return angle[0] if angle and angle[1] in self.quantity.compass else cell
        if self.quantity.is_distance:
            if spelling.is_missing(cell):
                return math.nan
            minutes = spelling.minutes(cell, self.table.clock)
            if minutes is not None and math.isnan(minutes):
                doubt = f"{quoted(cell)} may be hours and minutes, or minutes and seconds"
                raise self.fail(at, f"{doubt}; pass --clock h:mm or --clock m:ss")
            if minutes is not None:
                self.units.setdefault("min", at)
                return minutes
            if length := spelling.length(cell):
                self.units.setdefault(length[1], at)
                return length[0]
        if money := spelling.money(cell):
            self.units.setdefault(money[1], at)
            return money[0]
        return cell

    def _unit(self) -> str:
        if self.units.keys() & DISTANCE_UNITS.values():
            for at, cell in enumerate(self.coded.cells):
                if spelling.is_number(cell) and as_text(cell).casefold() not in ("0", "inf"):
                    self.units.setdefault("", at)
        if len(self.units) > 1:
            at = sorted(self.units.values())[1]
            first = quoted(as_text(self.coded.cells[min(self.units.values())]))
            second = quoted(as_text(self.coded.cells[at]))
            raise self.fail(at, f"{second} is not in the unit of {first}; write them alike")
        return next(iter(self.units), "")

    def _first_misfit(self, mark: str) -> int:
        misfits = (at for at, cell in enumerate(self.cells) if not spelling.fits(cell, mark))
        return next(misfits, len(self.cells))

    def _mark(self, unit: str) -> str:
        """By option, by the column's own cells, by the other columns', or by the separator."""
        table = self.table
        if table.decimal:
            return table.decimal
        marks = spelling.marks_that_fit(self.cells)
        if len(marks) < 2:
            return marks[0] if marks else max(".,", key=self._first_misfit)
        texts = ((at, cell) for at, cell in enumerate(self.cells) if isinstance(cell, str))
        at, cell = next(((at, cell) for at, cell in texts if "." in cell or "," in cell), (0, ""))
        written = "," if "," in cell else "."
        if not cell or self.quantity.compass:
            return written
        if unit in _POINT_CURRENCIES:
            return "."
        if unit in DISTANCE_UNITS.values():
            unit = ""
        if not unit and (shown := _shown_mark(table)):
            return shown
        separator = table.body.separator
        if not unit and (separator == "," or (separator != ";" and written == ".")):
            return "."
        doubt = f"{quoted(self.coded.cells[at])} may be thousands or a fraction"
        raise self.fail(at, f"{doubt}; pass --decimal . or --decimal ,")

    def amounts(self) -> Amounts:
        """Every row's number."""
        unit = self._unit()
        mark = self._mark(unit)
        at = self._first_misfit(mark)
        if at < len(self.cells):
            cell = self.coded.cells[at]
            found = f"{quoted(cell)} is not a number" if cell else "the cell is empty"
            if spelling.is_number(self.cells[at]):
                found += f" with the decimal mark {mark!r}"
            needed = f"{self.quantity.what} is needed here{self.quantity.hint}"
            raise self.fail(at, f"{found}; {needed}")
        distinct = np.array([spelling.number(cell, mark) for cell in self.cells])
        return Amounts(distinct[self.coded.codes], unit)


def _refuse_total(table: Table, column: int, values: Floats) -> None:
    if len(values) > 2 and table.ends_with_total:
        above = values[:-1][np.isfinite(values[:-1])].tolist()
        total = sum(above)
        if any(math.isclose(sum_, values[-1]) for sum_ in (total, total / max(len(above), 1))):
            raise table.fail("this row is a total, not a place; delete it", len(values) - 1, column)


def _amounts(table: Table, column: int, quantity: Quantity) -> Amounts:
    plain = table.plain.pop(column, None)
    if plain is not None and (quantity.is_distance or not np.isnan(plain).any()):
        found = Amounts(plain)
    else:
        found = _Column(table, column, quantity).amounts()
    _refuse_total(table, column, found.values)
    outside = (found.values < quantity.low) | (found.values > quantity.high)
    if outside.any():
        at = int(outside.argmax())
        coded = table.coded(column)
        cell = quoted(as_text(coded.cells[coded.codes[at]]))
        raise table.fail(f"{quantity.what} must be {quantity.rule}, not {cell}", at, column)
    return found


def read(table: Table, column: int, quantity: Quantity) -> Amounts:
    """One column."""
    if column not in table.plain:
        prefetch(table, [column])
    return _amounts(table, column, quantity)


def money(table: Table, column: int, quantity: Quantity, option: str) -> Floats:
    """One column of money, for `option`. A currency in its cells or its title is noted."""
    values, currency = read(table, column, quantity)
    titled = _CURRENCY_IN_TITLE.search(table.names[column])
    if currency := currency or (titled[0].upper() if titled else ""):
        table.remarks.currencies.setdefault(currency, option)
    return values


def opening_costs(table: Table, column: int) -> Floats:
    """A column of them."""
    return money(table, column, OPENING_COST, "--opening-cost")


def read_all(table: Table, columns: Sequence[int], quantity: Quantity) -> Amounts:
    """Several columns, side by side. Distances must share a unit."""
    prefetch(table, columns)
    values = np.empty((table.size, len(columns)))
    units = dict[str, int]()
    for at, column in enumerate(columns):
        found = _amounts(table, column, quantity)
        values[:, at] = found.values
        if quantity.is_distance and ((found.values > 0) & (found.values < math.inf)).any():
            units.setdefault(found.unit, column)
    if len(units) > 1:
        first, second = list(units.values())[:2]
        complaint = f"its cells are not in the unit of {table.listed([first])}; write them alike"
        raise table.fail(complaint, column=second)
    return Amounts(values, next(iter(units), ""))


def weights(table: Table, column: int) -> Floats:
    """A column of demand, of which there must be some."""
    values = read(table, column, WEIGHT).values
    if not values.any():
        advice = "name another column with --weight, or if these are formulas recalculate them"
        raise table.fail(f"every weight is 0, so any plan costs nothing; {advice}", column=column)
    return values
