"""Which public benchmark format a text has, and reading it."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fastfl.formats import covering, orlib
from fastfl.formats.dataset import Dataset, Request
from fastfl.formats.text import FileError, error
from fastfl.formats.tsplib import tsplib

_HEAD = 4000  # bytes in which a sign is sought
_TWO_SIZES = rb"\A\s*+\d++ ++\d++ *+\n"


class _Format(NamedTuple):
    sign: bytes
    read: Callable[[Path, str], Dataset] | None  # None for TSPLIB, which has options


# The first sign that matches decides. Formats that share one are told apart by which reads the file.
FORMATS = {
    "ufllib": _Format(rb"\A\s*+FILE *+:.*\n\s*+\d++[ \t]++\d++[ \t]++0\s", orlib.ufllib),
    "maximo": _Format(rb"^ *+TYPE[ \t]*+:[ \t]*+MCLP\b", covering.maximo),
    "tsplib": _Format(rb"^ *+(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*+:", None),
    "lorena": _Format(rb"\A\s*+\d++[ \t]++\d++[ \t]++p[ \t]++S[ \t]*+\n", covering.lorena),
    "pmed": _Format(rb"\A\s*+\d++ ++\d++ ++\d++ *+\n", orlib.pmed),
    "orlib": _Format(_TWO_SIZES, orlib.uncapacitated),
    "scp": _Format(_TWO_SIZES, covering.by_client),
    "rail": _Format(_TWO_SIZES, covering.by_site),
}


def suggested_by(raw: bytes) -> list[str]:
    """The formats that begin as this text does."""
    for each in FORMATS.values():
        if re.search(each.sign, raw[:_HEAD], re.MULTILINE | re.IGNORECASE):
            return [name for name, other in FORMATS.items() if other.sign == each.sign]
    return []


def _read_as(name: str, path: Path, text: str, request: Request) -> Dataset:
    reader = FORMATS[name].read
    data = (
        reader(path, text)
        if reader
        else tsplib(path, text, request.rounding, request.weight_column)
    )
    data.format = name
    return data


def read(names: list[str], path: Path, text: str, request: Request) -> Dataset:
    """The file in the first of these formats or, if that fails, in the only other that fits."""
    try:
        return _read_as(names[0], path, text, request)
    except FileError as failure:
        if request.format:
            raise
        fitting = []
        for name in names[1:]:
            with contextlib.suppress(FileError):
                fitting.append(_read_as(name, path, text, request))
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            choices = " or ".join(f"--format {data.format}" for data in fitting)
            raise error(path, f"the format is not certain; pass {choices}") from None
        others = f", and it is none of {', '.join(names[1:])}" if names[1:] else ""
        raise FileError(f"{failure} (read as {names[0]}{others}; see --format)") from None
