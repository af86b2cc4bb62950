"""Records as JSON, CSV, a workbook or a GeoPackage, written whole or not at all."""

import contextlib
import csv
import io
import json
import math
import os
import re
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.reading.containers.sidecars import journals
from fastfl.reading.text import error
from fastfl.runtime.arrays import Floats
from fastfl.runtime.extras import need

_SHEET_ROWS = 1 << 20
_WIDTHS = (12, 60)  # of a sheet's columns, in characters, so that names and numbers show whole
_ROWS_MEASURED = 200  # for those widths
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_target(path: Path, others: Iterable[Path], suffixes: Sequence[str]) -> None:
    """Refuse, before any work, a path that cannot or must not be written."""
    for other in others:
        if path.resolve() == other.resolve() or (
            path.exists() and other.exists() and path.samefile(other)
        ):
            raise error(
                path, "this run also uses that file as an input or output; choose another name"
            )
    if path.suffix.lower() not in suffixes:
        raise error(path, f"the name must end in {' or '.join(suffixes)}")
    if journals(path):  # they would be replayed into the new file
        raise error(
            path, "a -wal or -journal file shows it to be open; close it, or use another name"
        )
    folder = path.resolve().parent
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise error(path, "cannot be written: it needs a writable folder that exists")
    if path.is_file():
        try:
            path.open("r+b").close()  # Windows refuses this while a program has the file open
        except OSError as failure:
            advice = "close it if it is open in another program, or use another name"
            raise error(path, f"cannot be written: {failure.strerror}; {advice}") from None


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[io.BufferedWriter]:
    """A file that takes the place of `path` only once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as failure:
        raise error(path, f"cannot be written: {failure.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def to_json(document: Any) -> str:
    """Strict JSON, in ASCII."""
    return json.dumps(document, allow_nan=False) + "\n"


def to_csv(records: list[dict[str, Any]]) -> bytes:
    """An apostrophe keeps a spreadsheet from running an id as a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(records[0])
    for record in records:
        risky = ("=", "+", "-", "@", "\t", "\r")
        writer.writerow(
            f"'{v}" if isinstance(v, str) and v.startswith(risky) else v for v in record.values()
        )
    # Excel needs the byte-order mark to read anything beyond ASCII.
    return text.getvalue().encode(
        "ascii" if text.getvalue().isascii() else "utf-8-sig", "backslashreplace"
    )


def to_workbook(sheets: dict[str, list[dict[str, Any]]]) -> bytes:
    """An xlsx file in which text is never a formula. Characters that XML cannot hold are spelled out."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value))
        text.data_type = "s"
        return text

    book = openpyxl.Workbook(write_only=True)
    for title, records in sheets.items():
        require_rows(len(records))
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        titles = list(records[0]) if records else ["id"]
        for at, title in enumerate(titles, 1):
            sample = [title, *(record[title] for record in records[:_ROWS_MEASURED])]
            longest = max(len(text) for text in sample if isinstance(text, str))
            width = min(max(longest + 2, _WIDTHS[0]), _WIDTHS[1])
            sheet.column_dimensions[get_column_letter(at)].width = width
        sheet.append([cell(sheet, title) for title in titles])
        for record in records:
            sheet.append([cell(sheet, value) for value in record.values()])
    book.save(out := io.BytesIO())
    return out.getvalue()


def require_rows(count: int) -> None:
    """Refuse more rows than a sheet holds."""
    if count >= _SHEET_ROWS:
        raise ValueError(f"a workbook cannot hold {count:,} rows; write .csv or .gpkg instead")


def _field(values: list[Any]) -> Any:
    if any(isinstance(value, list | str) for value in values):
        texts = [json.dumps(v) if isinstance(v, list | float) else v for v in values]
        return np.array(texts, object)
    return np.array([math.nan if value is None else value for value in values])


def to_geopackage(
    layers: dict[str, tuple[list[dict[str, Any]], Floats | None]],
    tables: dict[str, list[dict[str, Any]]],
    system: str | None,
) -> bytes:
    """Layers of points, and `tables` with no shapes. Where places are not known, features have none."""
    shapely = need("shapely")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        file = Path(folder) / "plan.gpkg"

        def write(name: str, records: list[dict[str, Any]], shapes: Any, **how: Any) -> None:
            titles = list(records[0]) if records else []
            fields = [_field([record[title] for record in records]) for title in titles]
            raw = need("pyogrio.raw")
            raw.write(str(file), shapes, fields, titles, layer=name, driver="GPKG", **how)

        for name, (records, xy) in layers.items():
            shapes = (
                np.full(len(records), None) if xy is None else shapely.to_wkb(shapely.points(xy))
            )
            write(name, records, shapes, geometry_type="Point", crs=system)
        for name, records in tables.items():
            write(name, records, None)
        return file.read_bytes()
