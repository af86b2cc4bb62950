"""How the text of an option becomes its value."""

import argparse
import csv
import math
import re
from decimal import Decimal

from fastfl.inputs.arguments import counts_of
from fastfl.model.permitted import Size, size_of
from fastfl.reading import measures
from fastfl.reading.site_files import is_a_file

_MOST_RADII = 200


def names(text: str) -> list[str]:
    """Words between commas, quoted as in CSV."""
    cells = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))
    return [name.strip() for name in cells]


def sizes(text: str, least: int = 1) -> int | range:
    """A number of sites, or a range of them."""
    found = re.fullmatch(r"(\d+)(?::(\d+)(?::([1-9]\d*))?)?", text)
    if not found or not least <= int(found[1]) <= int(found[2] or found[1]):
        complaint = f"{text!r} is not a number from {least}, or a range such as 2:20"
        raise argparse.ArgumentTypeError(complaint)
    if found[2] is None:
        return int(found[1])
    return range(int(found[1]), int(found[2]) + 1, int(found[3] or 1))


def sizes_or_limits(text: str) -> Size | range:
    """As `sizes`, or limits such as 2..5."""
    found = re.fullmatch(r"(\d*)\.\.(\d*)", text)
    if not found:
        return sizes(text)
    try:
        return size_of(counts_of([int(end) if end else None for end in found.groups()]))
    except ValueError as failure:
        raise argparse.ArgumentTypeError(str(failure)) from None


def column_or_number(text: str) -> str | float:
    """A number if it is one, and otherwise the text."""
    try:
        return float(text)
    except ValueError:
        return text


def limit(text: str) -> str | float:
    """A column, or a number that JSON can hold."""
    value = column_or_number(text)
    if isinstance(value, float) and not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number of at least 0")
    if (found := re.fullmatch(r"[\d.]*,[\d.,]+\s*([A-Za-z]*)", text)) and (
        not found[1] or measures.unit_called(found[1])
    ):
        raise argparse.ArgumentTypeError(f"the comma in {text!r} is unclear; write 1500 or 1.5")
    return value


def radii(text: str) -> str | float | list[float] | list[str]:
    """One radius or a range. A range with a unit gives texts, which are converted once the data is read."""
    part = rf"({measures.NUMBER})\s*([A-Za-z]*)"
    found = re.fullmatch(f"{part}:{part}(?::{part})?", text)
    units = (
        {measures.unit_called(word) for word in found.groups()[1::2] if word} if found else {None}
    )
    if found is None or None in units:
        return limit(text)
    if len(units) > 1:
        raise argparse.ArgumentTypeError(f"{text!r} mixes units; write a range such as 5:30:5min")
    first, last, step = (Decimal(part or 1) for part in found.groups()[::2])
    if first > last or not step or (last - first) / step >= _MOST_RADII:
        complaint = f"{text!r} is not a rising range of at most {_MOST_RADII} radii, such as 5:30:5"
        raise argparse.ArgumentTypeError(complaint)
    each = [first + step * at for at in range(int((last - first) / step) + 1)]
    return [f"{radius:f} {unit}" for unit in units for radius in each] or list(map(float, each))


def fraction(text: str) -> float:
    """Such as 0.9 or 90%."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction or a percentage") from None


def site_words(text: str) -> list[str]:
    """As `names`, but a file's name may hold a comma."""
    return [text] if is_a_file(text) else names(text)


def changes(text: str) -> int | range:
    """A number of sites to add, close or move, which may be none, or a range of them."""
    return sizes(text, least=0)


def distances(text: str) -> list[str | float]:
    """Such as 5,10 or 800m,2km. One with a unit stays text, until the data's unit is known."""
    found = [column_or_number(part) for part in names(text)]
    for each in found:
        if not (measures.parts_of(each) if isinstance(each, str) else 0 <= each < math.inf):
            raise argparse.ArgumentTypeError(
                f"{each!r} is no distance; write such as 5,10 or 800m,2km"
            )
    if any(re.match(r"0\d\d", part) for part in names(text)):
        raise argparse.ArgumentTypeError(
            f"the comma in {text!r} is unclear; write 1000 for a thousand"
        )
    return found
