"""Results as JSON, CSV, GeoJSON, a workbook or a GeoPackage, written whole or not at all."""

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

from fastfl.inputs.systems import WGS84
from fastfl.outputs.question import Question
from fastfl.outputs.summary import facilities, flows_of, served_parts, weights_of
from fastfl.reading.containers.sidecars import journals
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import error
from fastfl.runtime.extras import need
from fastfl.solution import Solution

_SHEET_ROWS = 1 << 20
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


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def assignments(solution: Solution, data: Dataset) -> list[dict[str, Any]]:
    """A record per client, with its main facility."""
    sites = [*data.site_ids, None]
    columns = (solution.assignment.tolist(), solution.distances.tolist(), weights_of(data).tolist())
    return [
        {"client": client, "facility": sites[site], "distance": _finite(distance), "weight": weight}
        for client, site, distance, weight in zip(data.client_ids, *columns, strict=True)
    ]


def _shares(solution: Solution, data: Dataset) -> list[dict[str | None, float]]:
    """For each client, its share at each facility, and at None that which is not served."""
    shares: list[dict[str | None, float]] = [{} for _ in data.client_ids]
    for j, i, share in zip(*(part.tolist() for part in flows_of(solution)), strict=True):
        shares[j][data.site_ids[i]] = share
    for own, part in zip(shares, served_parts(solution).tolist(), strict=True):
        if part < 1:
            own[None] = 1 - part
    return shares


def table(solution: Solution, data: Dataset, question: Question) -> list[dict[str, Any]]:
    """`assignments`; a row for each share of a split client, and under capacities the facility's use."""
    rows = assignments(solution, data)
    if solution.flows is not None:
        rows = [
            row
            | {
                "facility": site,
                "distance": row["distance"] if site == row["facility"] else None,
                "share": share,
            }
            for row, own in zip(rows, _shares(solution, data), strict=True)
            for site, share in own.items()
        ]
    if "capacities" not in question.arguments(data):
        return rows
    use = {site["id"]: site for site in facilities(solution, data, question)}
    names = ("load", "capacity", "utilisation")
    return [
        row | {f"facility_{name}": use.get(row["facility"], {}).get(name) for name in names}
        for row in rows
    ]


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


def _clients(solution: Solution, data: Dataset) -> list[dict[str, Any]]:
    records = assignments(solution, data)
    if solution.flows is not None:
        for record, own in zip(records, _shares(solution, data), strict=True):
            record["shares"] = [{"facility": site, "share": share} for site, share in own.items()]
    return records


def to_geojson(solution: Solution, data: Dataset, question: Question) -> dict[str, Any]:
    """A point for each client and each facility; `role` tells them apart."""

    def feature(xy: Any, at: int, role: str, properties: dict[str, Any]) -> dict[str, Any]:
        point = None if xy is None else {"type": "Point", "coordinates": xy[at].tolist()}
        return {"type": "Feature", "geometry": point, "properties": {"role": role} | properties}

    clients = enumerate(_clients(solution, data))
    sites = zip(solution.facilities, facilities(solution, data, question), strict=True)
    features = [feature(data.client_xy, at, "client", record) for at, record in clients]
    features += [feature(data.site_xy, at, "facility", record) for at, record in sites]
    return {"type": "FeatureCollection", "features": features}


def to_workbook(sheets: dict[str, list[dict[str, Any]]]) -> bytes:
    """An xlsx file in which text is never a formula. Characters that XML cannot hold are spelled out."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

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
        sheet.append(list(records[0]) if records else ["id"])
        for record in records:
            sheet.append([cell(sheet, value) for value in record.values()])
    book.save(out := io.BytesIO())
    return out.getvalue()


def require_rows(count: int) -> None:
    """Refuse more rows than a sheet holds."""
    if count >= _SHEET_ROWS:
        raise ValueError(f"a workbook cannot hold {count:,} rows; write .csv or .gpkg instead")


def placed_facilities(
    solution: Solution, data: Dataset, question: Question
) -> list[dict[str, Any]]:
    """`facilities`, with their coordinates if those are known."""
    records = facilities(solution, data, question)
    if data.site_xy is not None:
        axes = ("longitude", "latitude") if data.geographic else ("x", "y")
        for record, place in zip(records, data.site_xy[solution.facilities].tolist(), strict=True):
            record.update(zip(axes, place, strict=True))
    return records


def _field(values: list[Any]) -> Any:
    if any(isinstance(value, list | str) for value in values):
        return np.array([json.dumps(v) if isinstance(v, list) else v for v in values], object)
    return np.array([math.nan if value is None else value for value in values])


def to_geopackage(solution: Solution, data: Dataset, question: Question) -> bytes:
    """A layer of facilities and one of clients. Where places are not known, features have no shape."""
    shapely = need("shapely")
    site_xy = None if data.site_xy is None else data.site_xy[solution.facilities]
    layers = {
        "facilities": (facilities(solution, data, question), site_xy),
        "clients": (_clients(solution, data), data.client_xy),
    }
    system = WGS84 if data.geographic else data.system or None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        file = Path(folder) / "plan.gpkg"
        for name, (records, xy) in layers.items():
            shapes = (
                np.full(len(records), None) if xy is None else shapely.to_wkb(shapely.points(xy))
            )
            titles = list(records[0]) if records else []
            fields = [_field([record[title] for record in records]) for title in titles]
            how = {"layer": name, "driver": "GPKG", "geometry_type": "Point", "crs": system}
            need("pyogrio.raw").write(str(file), shapes, fields, titles, **how)
        return file.read_bytes()
