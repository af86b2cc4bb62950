"""The files that belong with a shapefile or a GeoPackage. GDAL passes over those that do not fit."""

import codecs
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from fastfl.reading.containers.encoding import guessed_code_page, note_guess
from fastfl.reading.text import Remarks, counted, error

JOURNALS = ("-wal", "-journal")
"""These follow a GeoPackage's name while a program has it open, and hold its latest changes."""
_OF_SHAPEFILES = (".shx", ".dbf", ".prj", ".cpg")
SUFFIXES = (*_OF_SHAPEFILES, *(f".gpkg{ending}" for ending in JOURNALS))
# Sizes in bytes, and the places of numbers in the header of a .dbf.
_INDEX_HEADER = 100
_INDEX_RECORD = 8
_TABLE_HEADER = 32
_TABLE_ROWS = slice(4, 8)
_TABLE_BODY = slice(8, 10)
_TABLE_LANGUAGE = 29
_FIELD_WIDTH = 16  # in the description of a column, which is as long as the header
_NO_LANGUAGE = (0, 0x57)  # the second means whichever code page the writer's computer had


def journals(path: Path) -> dict[str, Path]:
    """Those that this file has, by their endings."""
    named = {ending: Path(f"{path.resolve()}{ending}") for ending in JOURNALS}
    return {ending: file for ending, file in named.items() if file.is_file()}


def beside(path: Path, kind: str) -> Iterator[tuple[str, Path]]:
    """The suffix and the path of each file that belongs with this one, whose true suffix is `kind`."""
    if kind == ".gpkg":
        yield from ((kind + ending, file) for ending, file in journals(path).items())
    elif kind == ".shp":
        for file in path.parent.iterdir():
            if file.stem == path.stem and file.suffix.lower() in _OF_SHAPEFILES:
                yield file.suffix.lower(), file


def check_table(path: Path, shapes: Path, remarks: Remarks) -> None:
    """Require a row for each of the `shapes`, a copy of the shapefile `path`."""
    table = shapes.with_suffix(".dbf")
    if not table.exists():
        remarks.warn(path, "it has no .dbf, so its shapes have no names or other columns")
        return
    with table.open("rb") as file:
        header = file.read(_TABLE_HEADER)
    if table.stat().st_size < max(_TABLE_HEADER, int.from_bytes(header[_TABLE_BODY], "little")):
        raise error(path, "its .dbf is damaged or cut short")
    rows = int.from_bytes(header[_TABLE_ROWS], "little")
    count = (shapes.with_suffix(".shx").stat().st_size - _INDEX_HEADER) // _INDEX_RECORD
    if rows != count:
        sizes = f"its .shx lists {counted(count, 'shape')} and its .dbf has {counted(rows, 'row')}"
        raise error(path, f"{sizes}; one is cut short, was edited apart, or is another layer's")


def _stated_code_page(text: str) -> str | None:
    """Python's name for what a .cpg says, such as "UTF-8", "65001", "ANSI 1251" or "88592"."""
    name = re.sub(r"^(ansi|oem|windows|cp)[ _-]*(?=\d)", "", text.strip().casefold())
    if found := re.fullmatch(r"(?:8859-?|2859)(\d+)", name):
        name = f"iso8859-{found[1]}"
    try:
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    except (LookupError, ValueError):
        return None


def _text_of(table: bytes) -> bytes:
    """The cells of a .dbf that are not ASCII, one to a line."""
    start = int.from_bytes(table[_TABLE_BODY], "little")
    widths = table[_TABLE_HEADER + _FIELD_WIDTH : start - 1 : _TABLE_HEADER]
    cuts = list(itertools.accumulate(widths, initial=1))  # a row begins with its mark of deletion
    rows = (table[at : at + cuts[-1]] for at in range(start, len(table), cuts[-1]))
    cells = (row[a:b] for row in rows if not row.isascii() for a, b in itertools.pairwise(cuts))
    return b"\n".join(cell.strip(b" \0") for cell in cells if not cell.isascii())


def code_page(path: Path, shapes: Path, remarks: Remarks) -> str | None:
    """That of `shapes`, a copy of the shapefile `path`; None where GDAL can be left to find it."""
    file = shapes.with_suffix(".dbf")
    if not file.exists():
        return None
    if (note := shapes.with_suffix(".cpg")).exists():
        if stated := _stated_code_page(note.read_text("utf-8-sig", "replace")):
            return stated
        remarks.warn(path, "its .cpg is not understood")
        note.unlink()
    table = file.read_bytes()
    text = _text_of(table)
    if text.decode(errors="ignore").encode() == text:
        return "utf-8"
    if table[_TABLE_LANGUAGE] not in _NO_LANGUAGE:
        return None
    guess = guessed_code_page(text)
    note_guess(path, guess, remarks)
    return guess
