"""Delimited text, xlsx and GeoJSON, each as a `Table`."""

import csv
import io
import itertools
import json
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

from fastfl.formats.numbers import Cell
from fastfl.formats.table import Row, Table, key, reach
from fastfl.formats.text import FileError, error, quoted, require_size

_MAX_SHEET_ROWS = 1 << 20


def _reader(text: str, separator: str, strict: bool) -> Any:
    lines = io.StringIO(text)
    trimmed = (line.strip() + "\n" for line in lines) if separator == " " else lines
    return csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator_of(text: str) -> str:
    """The separator that gives most rows one width. Commas come last: they may be decimal marks."""
    sample, best = "\n".join(text[:1_000_000].split("\n", 100)[:100]), (0.0, ",")
    for separator in "\t;|,":
        try:
            widths = Counter(len(row) for row in _reader(sample, separator, False) if reach(row))
        except csv.Error:
            continue
        share = max((n for width, n in widths.items() if width > 1), default=0) / (
            widths.total() or 1
        )
        if share > best[0] + 0.25:
            best = (share, separator)
    lines = [line.split() for line in sample.split("\n") if line.strip()]
    return " " if best[0] == 0 and all(len(words) > 1 for words in lines) else best[1]


def delimited(path: Path, text: str, notes: list[str]) -> Table:
    """A CSV or TSV file."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text = "\n" + text[declared.end() :]
    separator = declared[1] if declared and declared[1] != '"' else _separator_of(text)
    # Padding after a closing quote is harmless, but the strict reader would refuse it.
    text = re.sub(rf'" ++(?=[{re.escape(separator)}\n])', '"', text) if separator != " " else text
    reader, rows, number = _reader(text, separator, True), list[Row](), 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                rows.append((number, stripped))
            number = reader.line_num + 1
    except csv.Error as failure:
        raise error(
            path, f"a quote is not closed, or the file is cut short ({failure})", number
        ) from None
    return Table(path, rows, separator, notes)


def _cell(value: Any) -> Cell:
    if isinstance(value, float) or (type(value) is int and abs(value) < 2**53):
        return float(value)
    return "" if value is None else str(value).strip()


def workbook(path: Path, raw: bytes, sheet: str | None, notes: list[str]) -> Table:
    """The named sheet of an xlsx file, or the first that is visible and not empty."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            require_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [
                page
                for page in book.worksheets
                if (key(page.title) == key(sheet) if sheet else page.sheet_state == "visible")
            ]
            for page in sheets:
                page.reset_dimensions()  # the declared size can be wrong, or absurd
                listed = itertools.islice(page.iter_rows(values_only=True), _MAX_SHEET_ROWS + 1)
                read = [(at + 1, list(map(_cell, row))) for at, row in enumerate(listed)]
                if len(read) > _MAX_SHEET_ROWS:
                    raise error(path, "the sheet has more rows than a workbook can hold")
                if rows := [
                    (number, cells[: reach(cells)]) for number, cells in read if reach(cells)
                ]:
                    break
            else:
                have = ", ".join(map(quoted, book.sheetnames))
                raise error(path, f"no such sheet with data; the sheets are {have}")
    except FileError:
        raise
    except Exception as failure:  # a damaged archive fails in many ways, in zip, zlib or XML
        raise error(path, f"this xlsx file is damaged or cut short ({quoted(failure)})") from None
    if len(book.sheetnames) > 1 and not sheet:
        notes.append(f"{path.name}: read the sheet {quoted(page.title)}; --sheet picks another")
    return Table(path, rows, None, notes)


def parse_json(path: Path, text: str) -> Any:
    """The JSON value in `text`."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as failure:
        complaint = f"this JSON is damaged or cut short ({failure.msg})"
        raise error(path, complaint, failure.lineno, failure.colno) from None
    except (RecursionError, ValueError):
        raise error(path, "this JSON is nested too deeply, or holds too long a number") from None


def geojson(path: Path, text: str, notes: list[str]) -> Table:
    """A FeatureCollection of points. Its rows are the features, counted from 1."""
    document = parse_json(path, text)
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not features:
        raise error(path, "this is not a GeoJSON FeatureCollection with features")
    records, places = [], []
    for number, feature in enumerate(features, 1):
        match feature:
            case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
                places.append([_cell(x), _cell(y)])
            case _:
                raise error(path, "the feature is not a Point with coordinates", number, "geometry")
        own = {"id": feature["id"]} if "id" in feature else {}
        if not isinstance(properties := feature.get("properties") or {}, dict):
            raise error(path, "the properties are not an object", number, "properties")
        records.append(own | properties)
    system = json.dumps(document.get("crs") or "CRS84")
    axes = ["longitude", "latitude"] if re.search(r"CRS84|4326|4269|4258", system) else ["x", "y"]
    names = [name for name in dict.fromkeys(k for r in records for k in r) if key(name) not in axes]
    require_size(path, len(names) * len(records))
    rows: list[Row] = [(0, [*(name.strip() for name in names), *axes])]
    for number, (record, place) in enumerate(zip(records, places, strict=True), 1):
        rows.append((number, [_cell(record.get(name)) for name in names] + place))
    table = Table(path, rows, None, notes, titled=False)
    table.geometry = (len(names), len(names) + 1)
    return table
