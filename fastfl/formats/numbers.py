"""Numbers as people write them: either decimal mark, with or without thousands separators."""

import re
from collections.abc import Sequence

import numpy as np

from fastfl.arrays import Floats

Cell = str | float
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    point, gap = re.escape(decimal), f"[{re.escape(group)}{_SPACES}]"
    whole = rf"(?:[0-9]++|[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{2}}(?={gap}))*(?:{gap}[0-9]{{3}})++)"
    return re.compile(
        rf"[-+\u2212]?(?:{whole}(?:{point}[0-9]*+)?|{point}[0-9]++)(?:e[-+]?[0-9]++)?|\+?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )


_VALID = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _SPACES),
    ",": str.maketrans("\u2212,", "-.", "." + _SPACES),
}


def is_number(cell: Cell) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return not isinstance(cell, str) or any(valid.fullmatch(cell) for valid in _VALID.values())


def first_misfit(cells: Sequence[Cell], decimal: str) -> int | None:
    """The position of the first cell that is no number under the mark `decimal`."""
    fits = _VALID[decimal].fullmatch
    return next((at for at, c in enumerate(cells) if isinstance(c, str) and not fits(c)), None)


def values(cells: Sequence[Cell], decimal: str) -> Floats:
    """The numbers in `cells`, which all fit `decimal`."""
    plain = _PLAIN[decimal]
    return np.array([float(c.translate(plain)) if isinstance(c, str) else c for c in cells])


def marks_that_fit(cells: Sequence[Cell]) -> list[str]:
    """The decimal marks under which every cell is a number."""
    return [decimal for decimal in ".," if first_misfit(cells, decimal) is None]
