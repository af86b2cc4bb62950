"""From a file's bytes to its table, whatever holds it."""

import re
from pathlib import Path

from fastfl.reading.containers import layers, workbooks
from fastfl.reading.containers.delimited import delimited
from fastfl.reading.containers.encoding import to_utf8
from fastfl.reading.containers.geojson import geojson
from fastfl.reading.containers.parquet import is_parquet, parquet
from fastfl.reading.containers.raw import refuse_other_kinds
from fastfl.reading.containers.workbooks import Choice
from fastfl.reading.dataset import ROW_NUMBERS, Request
from fastfl.reading.tables import systems
from fastfl.reading.tables.header import Hints
from fastfl.reading.tables.table import Table
from fastfl.reading.text import Remarks, error

NPY = b"\x93NUMPY"
_JSON = re.compile(rb"\s*(\{\s*(\"|\}|\Z)|\[\s*[\[{])")


def open_table(
    path: Path, raw: bytes, request: Request, choice: Choice, hints: Hints, remarks: Remarks
) -> Table | bytes:
    """The table in a typed file; of plain text, the text in UTF-8, which may be no table."""
    if layers.holds_layers(raw):
        columns = [name for name in hints.named if name != ROW_NUMBERS]
        wanted = layers.Wanted(
            choice.title, choice.option.replace("sheet", "layer"), False, columns
        )
        layer = layers.read(path, raw, wanted, request.encoding, remarks)
        if not layer.system and (
            stated := systems.stated(choice.option.replace("sheet", "crs"), request.crs)
        ):
            layer = layer._replace(system=stated.system)
        return _with_spellings(layers.places(path, layer, remarks), request)
    if raw.startswith((workbooks.ZIP, workbooks.OLD_EXCEL)):
        header, body, sheet = workbooks.workbook(path, raw, choice, hints, remarks)
        table = Table(path, header, body, remarks)
        table.sheet = sheet
        return _with_spellings(table, request)
    if choice.title:
        raise error(path, f"{choice.option} is for workbooks and GIS layers only")
    if raw.startswith(NPY):
        raise error(path, "this is a .npy file, which has no ids; use a table such as CSV")
    if is_parquet(raw):
        header, body, geometry = parquet(path, raw)
    else:
        refuse_other_kinds(path, raw)
        text = to_utf8(path, raw, request.encoding, remarks, request.code_page)
        if not _JSON.match(text):
            return text
        header, body, geometry = geojson(path, text)
    table = Table(path, header, body, remarks)
    table.geometry = geometry
    if geometry and not geometry.system and request.crs is None:
        layers.warn_of_no_system(table, geometry.geographic)
    return _with_spellings(table, request)


def as_table(
    path: Path, content: Table | bytes, request: Request, hints: Hints, remarks: Remarks
) -> Table:
    """`content`, with text read as delimited."""
    if isinstance(content, Table):
        return content
    return _with_spellings(Table(path, *delimited(path, content, hints, remarks), remarks), request)


def _with_spellings(table: Table, request: Request) -> Table:
    table.decimal = request.decimal
    table.clock = request.clock
    return table
