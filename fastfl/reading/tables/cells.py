"""Cells as people write them: numbers with either decimal mark, money, times and angles."""

import datetime
import decimal
import re
from collections.abc import Iterable, Sequence
from typing import Any

from fastfl.inputs.vocabulary import DISTANCE_UNITS

Cell = str | float
Row = tuple[int, list[Cell]]
"""A row's number in its file, and its cells."""

MISSING = (
    *("", "-", "--", "\u2013", "\u2014", "\u221e", "NA", "N/A", "#N/A", "<NA>", "NaN"),
    *("NULL", "None", "\\N", "unreachable", "no route"),
)
"""What tools write for a pair that they could not connect. Letter case does not matter."""
_MISSING = frozenset(word.casefold() for word in MISSING)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = r"(?:[A-Z]{1,2}\$|[$€£¥₹₩₽]|USD|EUR|GBP|CHF|CAD|AUD|JPY|INR|SEK|NOK|DKK|PLN|kr|zł)"
_MONEY = re.compile(rf"({_CURRENCY})\s*(\S.*)|(.*\S)\s*({_CURRENCY})")
_PART = r"\d+(?:[.,]\d+)?"
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]?\d(?:\.\d+)?)(?::([0-5]?\d(?:[.,]\d+)?))?")
_ISO_DURATION = re.compile(rf"P(?:(\d+)D)?T(?=\d)(?:({_PART})H)?(?:({_PART})M)?(?:({_PART})S)?")
_MINUTES_IN = (1440.0, 60.0, 1.0, 1 / 60)  # a day, an hour, a minute and a second
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+\u2212])?(?P<degrees>{_PART})"
    rf"(?:(?:\s*[°º˚]\s*|[d: ]\s*)(?:(?P<minutes>{_PART})"
    rf"(?:(?:\s*['\u2032\u2019]\s*|[m: ]\s*)"
    rf"(?:(?P<seconds>{_PART})\s*(?:[\"\u2033\u201d]|'')?)?)?)?)?"
    r"\s*(?P<after>[NSEW])?"
)
_COMPASS_WORD = re.compile(r"(?i:north|south|east|west)|\b[nsew]\b|(?<=\d)[nw]$")
_WITH_UNIT = re.compile(r"(.*\d)\s*([A-Za-z]+)\.?")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_LONGEST_VALUE = 400  # characters; a longer cell is text, and no pattern need be tried on it


class Uncalculated(str):
    """A workbook's formula that has no stored result."""


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    point = re.escape(mark)
    gap = f"[{re.escape(group)}{_SPACES}]"
    whole = rf"(?:[0-9]++|[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{2}}(?={gap}))*(?:{gap}[0-9]{{3}})++)"
    finite = rf"[-+\u2212]?(?:{whole}(?:{point}[0-9]*+)?|{point}[0-9]++)(?:e[-+]?[0-9]++)?"
    return re.compile(rf"(?:{finite})\Z|\+?inf(?:inity)?\Z", re.IGNORECASE | re.ASCII)


_VALID = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _SPACES),
    ",": str.maketrans("\u2212,", "-.", "." + _SPACES),
}


def to_cell(value: Any) -> Cell:
    """A value from a typed file. A time becomes h:mm:ss, and a huge integer keeps its digits."""
    if isinstance(value, float | decimal.Decimal):
        return float(value) if value == value else ""
    if type(value) is int and abs(value) < 2**53:
        return float(value)
    if isinstance(value, datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta) and value.total_seconds() >= 0:
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return "" if value is None else str(value).strip()


def as_text(cell: Cell) -> str:
    """A cell as an id. A spreadsheet's 12.0 is "12"."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def spaced(text: str) -> str:
    """An id with ordinary spaces for no-break ones, which no one could see or type."""
    return text if text.isascii() else text.replace("\u00a0", " ").replace("\u202f", " ")


def narrowed(text: str) -> str:
    """`text` with ASCII digits for full-width ones."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def reach(cells: Sequence[Cell]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1] != ""), 0)


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.casefold() in _MISSING


def fits(cell: Cell, mark: str) -> bool:
    """Whether the cell is a number under this decimal mark."""
    return not isinstance(cell, str) or _VALID[mark].match(cell) is not None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return fits(cell, ".") or fits(cell, ",")


def marks_that_fit(cells: Iterable[Cell]) -> list[str]:
    """The decimal marks under which every cell is a number, or is missing."""
    texts = [cell for cell in cells if isinstance(cell, str) and not is_missing(cell)]
    return [mark for mark, valid in _VALID.items() if all(map(valid.match, texts))]


def number(cell: Cell, mark: str) -> float:
    """The value of a cell that fits `mark`."""
    return float(cell.translate(_PLAIN[mark])) if isinstance(cell, str) else cell


def money(text: str) -> tuple[str, str] | None:
    """The number and the currency in a cell such as "$90,000"."""
    found = _MONEY.fullmatch(text[:_LONGEST_VALUE])
    if found is None or not is_number(amount := found[2] or found[3]):
        return None
    return amount, found[1] or found[4]


def length(text: str) -> tuple[str, str] | None:
    """The number and the unit in a cell such as "12 km" or "5 mins"."""
    found = _WITH_UNIT.fullmatch(text[:_LONGEST_VALUE])
    unit = DISTANCE_UNITS.get(found[2].lower()) if found else None
    return (found[1], unit) if found and unit and is_number(found[1]) else None


def _decimal(part: str | None) -> float:
    return float((part or "0").replace(",", "."))


def minutes(text: str, clock: str | None) -> float | None:
    """A length of time. One with a single colon is NaN unless `clock` says how to read it."""
    found = _CLOCK.fullmatch(text) or _ISO_DURATION.fullmatch(text)
    if found is None:
        return None
    parts = found.groups()
    if text.count(":") == 1:
        if clock is None:
            return float("nan")
        if clock == "m:ss":
            parts = (parts[0], None, parts[1], parts[2])
    return sum(_decimal(part) * size for part, size in zip(parts, _MINUTES_IN, strict=True))


def angle(text: str) -> tuple[float, str] | None:
    """The signed degrees in a cell such as 51°30'26"N, and its compass letter if it has one."""
    if len(text) > _LONGEST_VALUE:
        return None
    found = _ANGLE.fullmatch(_COMPASS_WORD.sub(lambda word: word[0][0].upper(), text))
    if found is None:
        return None
    letter = (found["before"] or "") + (found["after"] or "")
    degrees, arc_minutes, arc_seconds = map(_decimal, found.group("degrees", "minutes", "seconds"))
    negative = found["sign"] in ("-", "\u2212")
    if len(letter) > 1 or (negative and letter) or max(arc_minutes, arc_seconds) > 60:
        return None
    if found["minutes"] and not found["degrees"].isdigit():
        return None
    value = degrees + arc_minutes / 60 + arc_seconds / 3600
    return -value if negative or letter in ("S", "W") else value, letter


def is_time(cell: Cell) -> bool:
    """Whether the cell is a length of time."""
    return isinstance(cell, str) and minutes(cell, None) is not None


def is_amount(cell: Cell) -> bool:
    """Whether the cell is a number, a sum of money or a time, or a formula that may give one."""
    if not isinstance(cell, str) or is_number(cell) or isinstance(cell, Uncalculated):
        return True
    return bool(money(cell) or length(cell)) or is_time(cell) or is_number(narrowed(cell))
