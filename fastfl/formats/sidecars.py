"""The files that belong with a shapefile or a GeoPackage. GDAL passes over those that do not fit."""

from collections.abc import Iterator
from pathlib import Path

from fastfl.formats.text import Remarks, counted, error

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


def is_utf8(shapes: Path) -> bool:
    """Whether a shapefile that names no code page is in UTF-8, which GDAL would not assume."""
    file = shapes.with_suffix(".dbf")
    if not file.exists() or shapes.with_suffix(".cpg").exists():
        return False
    table = file.read_bytes()
    body = table[int.from_bytes(table[_TABLE_BODY], "little") :]
    return body.decode(errors="ignore").encode() == body
