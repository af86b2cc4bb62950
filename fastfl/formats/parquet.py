"""Parquet, and GeoParquet of points or polygons. Needs the `parquet` extra."""

import io
import json
import struct
from pathlib import Path
from typing import Any

from fastfl.formats import systems
from fastfl.formats.body import SAMPLE_ROWS, Body, Columns
from fastfl.formats.header import Header
from fastfl.formats.raw import require_room
from fastfl.formats.systems import Geometry
from fastfl.formats.text import FileError, error, quoted
from fastfl.inputs.geometry import NoPlaceError, standing_points
from fastfl.runtime.extras import need

PARQUET = b"PAR1"
_BYTES_PER_CELL = 32  # in Arrow and then in pandas, besides the text


def _points(path: Path, shapes: Any) -> list[tuple[float, float]]:
    """East and north of each shape in well-known binary. Only polygons need the `gis` extra."""
    places = []
    for shape in shapes:
        order = "<" if shape and shape[0] else ">"
        if not isinstance(shape, bytes) or struct.unpack_from(f"{order}I", shape, 1)[0] % 1000 != 1:
            break
        places.append(struct.unpack_from(f"{order}dd", shape, 5))
    else:
        return places
    try:
        return standing_points(
            need("shapely").from_wkb(shapes.to_numpy(object, na_value=None))
        ).tolist()
    except NoPlaceError as fault:
        raise error(path, str(fault), fault.row + 1, "geometry") from None


def _frame(path: Path, raw: bytes) -> tuple[Any, Geometry | None]:
    file = need("pyarrow.parquet").ParquetFile(io.BytesIO(raw))
    facts = file.metadata
    unpacked = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
    require_room(path, 2 * unpacked + _BYTES_PER_CELL * facts.num_rows * facts.num_columns)
    frame = file.read().to_pandas()
    if type(frame.index).__name__ != "RangeIndex" or frame.index.name:
        titles = [name or "" for name in frame.index.names]
        frame = frame.rename_axis(titles).reset_index(allow_duplicates=True)
    for name in frame.columns[[kind.kind == "O" for kind in frame.dtypes]]:
        first = frame[name].dropna().head(1).tolist()
        if first and (isinstance(first[0], dict) or hasattr(first[0], "shape")):
            frame[name] = frame[name].astype(str)  # lists and records cannot be compared
    geo = json.loads((facts.metadata or {}).get(b"geo", "null"))
    if geo is None:
        return frame, None
    places = _points(path, frame.pop(geo["primary_column"]))
    system = systems.named(geo["columns"][geo["primary_column"]].get("crs"))
    geographic = systems.is_geographic(system, places[:SAMPLE_ROWS])
    axes = ["longitude", "latitude"] if geographic else ["x", "y"]
    frame = frame.drop(columns=axes, errors="ignore")
    frame[axes] = places
    return frame, Geometry(frame.shape[1] - 2, frame.shape[1] - 1, geographic, system)


def parquet(path: Path, raw: bytes) -> tuple[Header, Body, Geometry | None]:
    """The table, with any pandas index as its first columns. Rows count from 1."""
    try:
        frame, geometry = _frame(path, raw)
    except (FileError, ImportError, MemoryError):
        raise
    except Exception as failure:  # Thrift, the codecs and Arrow each fail in their own way
        complaint = f"this Parquet file is damaged or cut short ({quoted(failure)})"
        raise error(path, complaint) from None
    if frame.empty:
        raise error(path, "there is no table in it")
    columns = [frame.iloc[:, at].reset_index(drop=True) for at in range(frame.shape[1])]
    header = Header([str(name).strip() for name in frame.columns], None, 0)
    return header, Columns(columns, range(1, len(frame) + 1)), geometry
