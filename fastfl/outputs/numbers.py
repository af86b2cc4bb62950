"""Numbers as a sentence or a report gives them: a few digits, with their unit or currency."""

import math

from fastfl.reading.text import printable

_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_UNITS_IN_FULL = {"min": "minutes", "s": "seconds", "h": "hours"}
_PLAIN = (1e-4, 1e16)  # outside which a number has an exponent
_SYMBOLS = "$€£¥₹₩₽"  # which stand before an amount; a currency's name or code follows it


def rounded(value: float, digits: int = 3, down: bool = False) -> str:
    """Such as "3.94", "61,200" or "7.7 million". A lower bound is rounded `down`, to stay true."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}" if value == 0 else f"{value:g}"
    step = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    value = float(f"{(math.floor(value / step + 1e-9) * step if down else value):.{digits}g}")
    if not _PLAIN[0] <= abs(value) < _PLAIN[1]:
        return f"{value:.{digits}g}"
    size, word = next(((s, f" {w}") for s, w in _LARGE if abs(value) >= s), (1.0, ""))
    return f"{value / size:,.10f}".rstrip("0").removesuffix(".") + word


def labelled(number: str, unit: str) -> str:
    """A number that has been written out, with its unit or currency if that is known."""
    if unit and unit[-1] in _SYMBOLS and " " not in unit:
        sign = "-" if number.startswith("-") else ""
        return printable(f"{sign}{unit}{number.removeprefix('-')}")
    return printable(f"{number} {unit}".rstrip())


def amount(value: float, unit: str, digits: int = 4, down: bool = False) -> str:
    """`rounded`, with its unit."""
    return labelled(rounded(value, digits, down), unit)


def in_full(unit: str) -> str:
    """The unit as a sentence has it."""
    return _UNITS_IN_FULL.get(unit, unit)
