"""Parquet, and GeoParquet of points, polygons or lines. Needs the `parquet` extra."""

import contextlib
import io
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.geometry import NoPlaceError, standing_points
from fastfl.inputs.systems import WGS84, is_a_region, standard
from fastfl.reading.containers.layers import Layer
from fastfl.reading.containers.raw import require_room
from fastfl.reading.tables import systems
from fastfl.reading.tables.body import SAMPLE_ROWS, Body, Columns
from fastfl.reading.tables.header import Header
from fastfl.reading.tables.systems import Geometry
from fastfl.reading.text import FileError, error, quoted
from fastfl.runtime.arrays import Array
from fastfl.runtime.extras import need

PARQUET = b"PAR1"
_BYTES_PER_CELL = 32  # in Arrow and then in pandas, besides the text

_GEOARROW = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")


class _Shapes(NamedTuple):
    """The `cells` of a geometry column, their `encoding`, and their `system`, or "" if it is unknown."""

    cells: list[Any]
    encoding: str
    system: str


def is_parquet(raw: bytes) -> bool:
    """Whether these are the bytes of such a file, whole or cut short."""
    return raw.startswith(PARQUET + b"\x15") or (raw.startswith(PARQUET) and raw.endswith(PARQUET))


def _coordinates(nested: Any) -> Any:
    """GeoArrow's lists of records, as GeoJSON's lists of pairs."""
    if isinstance(nested, dict):
        return nested["x"], nested["y"]
    return [_coordinates(part) for part in nested] if isinstance(nested, list) else nested


def _in_shapely(shapes: _Shapes) -> Array:
    if shapes.encoding == "wkb":
        return need("shapely").from_wkb(np.array(shapes.cells, object))
    kind = next(name for name in _GEOARROW if name.casefold() == shapes.encoding)
    shape = need("shapely.geometry").shape
    made = (
        shape({"type": kind, "coordinates": _coordinates(c)}) if c else None for c in shapes.cells
    )
    return np.fromiter(made, object, len(shapes.cells))


def _plain_point(cell: Any, encoding: str) -> tuple[float, float] | None:
    if cell and encoding == "point":
        return tuple(_coordinates(cell)[:2])
    if cell and encoding == "wkb":
        order = "<" if cell[0] else ">"
        if struct.unpack_from(f"{order}I", cell, 1)[0] % 1000 == 1:
            return struct.unpack_from(f"{order}dd", cell, 5)
    return None


def _points(path: Path, shapes: _Shapes) -> list[Any]:
    """East and north of each shape. Only those that are not points need the `gis` extra."""
    places = [_plain_point(cell, shapes.encoding) for cell in shapes.cells]
    if None not in places:
        return places
    try:
        return standing_points(_in_shapely(shapes)).tolist()
    except NoPlaceError as fault:
        raise error(path, fault.advised, fault.row + 1, "geometry") from None


def _geometry_column(file: Any) -> tuple[str, dict[str, Any]] | None:
    geo = json.loads((file.metadata.metadata or {}).get(b"geo", "null"))
    return geo and (geo["primary_column"], geo["columns"][geo["primary_column"]])


def _frame(path: Path, file: Any) -> tuple[Any, _Shapes | None]:
    facts = file.metadata
    unpacked = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
    require_room(path, 2 * unpacked + _BYTES_PER_CELL * facts.num_rows * facts.num_columns)
    table = file.read()
    shapes = None
    if column := _geometry_column(file):
        name, details = column
        crs = details.get("crs", WGS84)  # null says that it is unknown
        encoding = details.get("encoding", "WKB").casefold()
        shapes = _Shapes(table[name].to_pylist(), encoding, systems.named(crs) if crs else "")
        table = table.drop_columns(name)
    frame = table.to_pandas()
    if type(frame.index).__name__ != "RangeIndex" or frame.index.name:
        titles = [name or "" for name in frame.index.names]
        frame = frame.rename_axis(titles).reset_index(allow_duplicates=True)
    for name in frame.columns[[kind.kind == "O" for kind in frame.dtypes]]:
        first = frame[name].dropna().head(1).tolist()
        if first and (isinstance(first[0], dict) or hasattr(first[0], "shape")):
            frame[name] = frame[name].astype(str)  # lists and records cannot be compared
    return frame, shapes


@contextlib.contextmanager
def _opened(path: Path, raw: bytes) -> Iterator[Any]:
    try:
        yield need("pyarrow.parquet").ParquetFile(io.BytesIO(raw))
    except (FileError, ImportError, MemoryError):
        raise
    except Exception as failure:  # Thrift, the codecs and Arrow each fail in their own way
        complaint = f"this Parquet file is damaged or cut short ({quoted(failure)})"
        raise error(path, complaint) from None


def lines(path: Path, raw: bytes) -> Layer | None:
    """The layer, if this is GeoParquet."""
    with _opened(path, raw) as file:
        if _geometry_column(file) is None:
            return None
        frame, shapes = _frame(path, file)
        assert shapes is not None
        columns = {str(name): cells for name, cells in frame.items()}
        return Layer(_in_shapely(shapes), columns, shapes.system and standard(shapes.system))


def _with_places(frame: Any, places: list[Any], system: str) -> tuple[Any, Geometry]:
    if system:
        geographic = systems.is_geographic(system, places[:SAMPLE_ROWS])
    else:
        geographic = is_a_region(np.array(places))
    axes = ["longitude", "latitude"] if geographic else ["x", "y"]
    frame = frame.drop(columns=axes, errors="ignore")
    frame[axes] = places
    width = frame.shape[1]
    return frame, Geometry(width - 2, width - 1, geographic, system, is_stated=bool(system))


def parquet(path: Path, raw: bytes) -> tuple[Header, Body, Geometry | None]:
    """The table, with any pandas index as its first columns. Rows count from 1."""
    geometry = None
    with _opened(path, raw) as file:
        frame, shapes = _frame(path, file)
        if shapes is not None and shapes.cells:
            frame, geometry = _with_places(frame, _points(path, shapes), shapes.system)
    if frame.empty:
        raise error(path, "there is no table in it")
    columns = [frame.iloc[:, at].reset_index(drop=True) for at in range(frame.shape[1])]
    header = Header([str(name).strip() for name in frame.columns], None, 0)
    return header, Columns(columns, range(1, len(frame) + 1)), geometry
