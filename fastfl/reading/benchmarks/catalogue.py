"""Which public benchmark format a text has, and reading it."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fastfl.reading.benchmarks import capacitated, covering, orlib
from fastfl.reading.benchmarks.tsplib import tsplib
from fastfl.reading.dataset import Dataset, Request
from fastfl.reading.text import FileError, Remarks, error

_HEAD = 4000  # bytes in which a sign is sought
_TWO_SIZES = rb"\A\s*+\d++ ++\d++ *+\r?\n"
# And then no table of two.
_TABBED_SIZES = rb"\A\s*+\d++\t++\d++[ \t]*+\n(?:\s*+\S++(?:[ \t]++\S++){3})"
_SIGNS = {
    "ufllib": rb"\A\s*+FILE *+:.*\n\s*+\d++[ \t]++\d++[ \t]++0\s",
    "maximo": rb"^ *+TYPE[ \t]*+:[ \t]*+MCLP\b",
    "tsplib": rb"^ *+(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*+:",
    "lorena": rb"\A\s*+\d++[ \t]++\d++[ \t]++p[ \t]++S[ \t]*+\n",
    "pmed": rb"\A\s*+\d++ ++\d++ ++\d++ *+\n",
}
_READERS: dict[str, Callable[[Path, str], Dataset]] = {
    "ufllib": orlib.ufllib,
    "pmed": orlib.pmed,
    "orlib": orlib.warehouses,
    "scp": covering.by_client,
    "rail": covering.by_site,
    "lorena": covering.lorena,
    "maximo": covering.maximo,
    "holmberg": capacitated.holmberg,
    "diaz": capacitated.diaz,
    "avella": capacitated.avella,
    "pmedcap": capacitated.pmedcap,
    "cpmp": capacitated.cpmp,
}
NAMES = (*_READERS, "tsplib")


def without_padding(path: Path, raw: bytes, remarks: Remarks) -> bytes:
    """A file that begins with two sizes, up to the end mark that old programs left after a whole line."""
    if re.search(_TWO_SIZES, raw[:_HEAD]) and (end := re.search(rb"(?<=\s)[\0\x1a]", raw)):
        if raw[end.start() :].strip(b"\0\x1a \t\r\n"):
            remarks.warnings.append(f"{path.name}: what follows its end mark is not read")
        return raw[: end.start()]
    return raw


def _by_layout(raw: bytes) -> list[str]:
    """Of the formats that begin with two sizes, those whose records begin lines of this text."""
    lengths = np.array([len(line.split()) for line in raw.splitlines()])
    ends = lengths.cumsum()
    a, b = (int(word[:18]) for word in raw.split(None, 2)[:2])

    def has_rows(first: int, count: int, length: int, rest: int = 0) -> bool:
        is_all = first + count * length + rest == ends[-1]
        return is_all and bool(np.isin(first + length * np.arange(count + 1), ends).all())

    if has_rows(2 + 2 * a, b, a + 1):
        return ["orlib"]
    fitting = {
        "holmberg": has_rows(2 + 2 * a, a + 1, b) and np.isin(2 * np.arange(1, a + 2), ends).all(),
        "diaz": has_rows(2, a, b, a + 2 * b),
        "pmedcap": 5 in ends
        and has_rows(5, max(int(ends[-1] - 5) // 4, 0), 4)
        and lengths.max() == 4,
        "cpmp": has_rows(2, a, 4) and lengths.max() == 4,
    }
    names = [name for name, does in fitting.items() if does]
    if "diaz" in names and a == b:  # then OR-Library's has as many numbers
        names.append("orlib")
    return names


def suggested_by(raw: bytes) -> list[list[str]]:
    """Groups of formats that this text may have, the likeliest first; none if it is no benchmark file."""
    for name, sign in _SIGNS.items():
        if re.search(sign, raw[:_HEAD], re.MULTILINE | re.IGNORECASE):
            return [[name]]
    if re.search(_TWO_SIZES, raw[:_HEAD]):
        return [group for group in (_by_layout(raw), ["orlib"], ["scp", "rail"]) if group]
    if re.search(_TABBED_SIZES, raw[:_HEAD]):
        sizes = [int(word[:18]) for word in raw.split(None, 2)[:2]]
        is_avella = len(raw.split()) == 2 + sizes[1] + 2 * sizes[0] + sizes[0] * sizes[1]
        names = [name for name in _by_layout(raw) if name != "orlib"] or ["avella"] * is_avella
        return [names] if names else []
    return []


def read_as(name: str, path: Path, text: str, request: Request) -> Dataset:
    """The file in this format."""
    if name in _READERS:
        data = _READERS[name](path, text)
    else:
        data = tsplib(path, text, request.rounding, request.weight_column)
    data.format = name
    return data


def read(groups: list[list[str]], path: Path, text: str, request: Request) -> Dataset:
    """The file in the first group of formats of which any reads it, if only one of those does."""
    for names in groups:
        fitting = []
        for name in names:
            with contextlib.suppress(FileError):
                fitting.append(read_as(name, path, text, request))
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            choices = " or ".join(f"--format {data.format}" for data in fitting)
            raise error(path, f"the format is not certain; pass {choices}")
    try:
        return read_as(groups[0][0], path, text, request)
    except FileError as failure:
        raise FileError(f"{failure} (read as {groups[0][0]}; see --format)") from None
