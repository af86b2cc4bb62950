"""Shapefiles, GeoPackages, FlatGeobuf and file geodatabases, zipped or not. Needs the `gis` extra."""

import contextlib
import io
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.geometry import NoPlaceError, standing_points
from fastfl.inputs.systems import WGS84, is_a_region, standard
from fastfl.reading.containers import sidecars
from fastfl.reading.containers.geojson import features_of, shape_of
from fastfl.reading.containers.raw import require_size
from fastfl.reading.tables.body import Columns
from fastfl.reading.tables.header import Header
from fastfl.reading.tables.systems import Geometry
from fastfl.reading.tables.table import Table
from fastfl.reading.text import FileError, Remarks, error, quoted
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.extras import need

_SIGNS = {b"\0\0\x27\x0a": ".shp", b"SQLite format 3\0": ".gpkg", b"fgb\x03": ".fgb"}
_KINDS = {".shp": "shapefile", ".gpkg": "GeoPackage", ".fgb": "FlatGeobuf file"}
_GDB_PART = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")
_GROWTH = 8  # bytes of memory for a byte of the files


class Layer(NamedTuple):
    """Shapely shapes, their attributes by name, and their coordinate system, or "" if none is stated."""

    shapes: Array
    columns: dict[str, Any]
    system: str


class Wanted(NamedTuple):
    """The layer `title`, which `option` sets; or else one of `lines` or places that has the `columns`."""

    title: str | None
    option: str
    lines: bool = False
    columns: Sequence[str] = ()


def _suffix(raw: bytes) -> str | None:
    return next((suffix for sign, suffix in _SIGNS.items() if raw.startswith(sign)), None)


def _members(raw: bytes) -> list[zipfile.ZipInfo]:
    """The files of a zip archive, without those that a Mac adds."""
    if raw.startswith(b"PK\x03\x04"):
        with contextlib.suppress(Exception):  # the reader of workbooks reports a damaged one
            every = zipfile.ZipFile(io.BytesIO(raw)).infolist()
            return [each for each in every if not re.search(r"(^|/)(__MACOSX/|\._)", each.filename)]
    return []


def holds_layers(raw: bytes) -> bool:
    """Whether these are the bytes of such a file."""
    return bool(_suffix(raw)) or any(
        Path(each.filename).suffix.lower() in (*_KINDS, ".gdbtable") for each in _members(raw)
    )


def _unpacked_geodatabases(path: Path, raw: bytes, folder: Path) -> dict[Path, str]:
    """As `_unpacked`. A geodatabase is a folder of tables, which are named by numbers."""
    members = [m for m in _members(raw) if _GDB_PART.fullmatch(PurePosixPath(m.filename).name)]
    require_size(path, sum(member.file_size for member in members), _GROWTH)
    copies: dict[PurePosixPath, Path] = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in members:
            name = PurePosixPath(member.filename)
            copy = copies.setdefault(name.parent, folder / f"{len(copies)}.gdb")
            copy.mkdir(exist_ok=True)
            (copy / name.name).write_bytes(archive.read(member))
    return {copy: name.stem for name, copy in copies.items()}


def _unpacked(path: Path, raw: bytes, folder: Path) -> dict[Path, str]:
    """Copy the files into `folder`, under names that mean nothing to GDAL; say what each is called."""
    if suffix := _suffix(raw):
        (folder / f"0{suffix}").write_bytes(raw)
        for ending, file in sidecars.beside(path, suffix):
            require_size(file, file.stat().st_size, _GROWTH)
            shutil.copyfile(file, folder / f"0{ending}")
        return {folder / f"0{suffix}": path.stem}
    known = (*_KINDS, *sidecars.SUFFIXES)
    members = [m for m in _members(raw) if Path(m.filename).suffix.lower() in known]
    require_size(path, sum(member.file_size for member in members), _GROWTH)
    numbers: dict[PurePosixPath, int] = {}
    found = _unpacked_geodatabases(path, raw, folder)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in members:
            name = PurePosixPath(member.filename)
            copy = (
                folder
                / f"{numbers.setdefault(name.with_suffix(''), len(numbers))}{name.suffix.lower()}"
            )
            copy.write_bytes(content := archive.read(member))
            if copy.suffix in _KINDS:
                if _suffix(content) != copy.suffix:
                    raise error(path, f"{quoted(name)} in it is no {_KINDS[copy.suffix]}")
                found[copy] = name.stem
    return found


def _catalogue(path: Path, files: dict[Path, str]) -> Iterator[tuple[str, Path, str, str]]:
    """Each layer's title, its file, its name there, and the kind of its shapes."""
    for file, stem in files.items():
        if file.suffix == ".shp" and not file.with_suffix(".shx").exists():
            raise error(
                path, "a shapefile needs its .shx, .dbf and .prj beside it, or all in one zip"
            )
        for name, kind in need("pyogrio").list_layers(file):
            if kind is not None:
                yield stem if file.suffix == ".shp" else name, file, name, kind


def _chosen(
    path: Path, files: dict[Path, str], wanted: Wanted, remarks: Remarks
) -> tuple[Path, str]:
    every = list(_catalogue(path, files))

    def has_columns(file: Path, name: str) -> bool:
        have = {field.casefold() for field in need("pyogrio").read_info(file, layer=name)["fields"]}
        return have >= {column.casefold() for column in wanted.columns}

    if wanted.title:
        fitting = [layer for layer in every if layer[0].casefold() == wanted.title.casefold()]
    else:
        fitting = [layer for layer in every if ("Line" in layer[3]) == wanted.lines] or every
        if len(fitting) > 1:
            fitting = [layer for layer in fitting if has_columns(*layer[1:3])] or fitting
    if len(fitting) != 1:
        titles = ", ".join(quoted(layer[0]) for layer in (fitting or every)[:15]) or "none"
        raise error(path, f"choose a layer with {wanted.option}; it has {titles}")
    if len(every) > 1:
        remarks.note(path, f"read the layer {quoted(fitting[0][0])}")
    return fitting[0][1:3]


def _loaded(file: Path, name: str, encoding: str | None) -> Layer:
    key = need("pyogrio").read_info(file, layer=name)["fid_column"]
    how = {
        "encoding": encoding if file.suffix == ".shp" else None,
        "force_2d": True,
        "return_fids": True,
    }
    facts, keys, shapes, fields = need("pyogrio.raw").read(
        file, layer=name, datetime_as_string=True, **how
    )
    columns = {key: keys} if key and key.casefold() != "fid" else {}  # a key that the user named
    columns |= zip(facts["fields"], fields, strict=True)
    system = standard(facts["crs"]) if facts["crs"] else ""
    return Layer(need("shapely").from_wkb(shapes, on_invalid="ignore"), columns, system)


def read(path: Path, raw: bytes, wanted: Wanted, encoding: str | None, remarks: Remarks) -> Layer:
    """One layer of a file that `holds_layers`."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            file, name = _chosen(path, _unpacked(path, raw, Path(folder)), wanted, remarks)
            if file.suffix == ".shp":
                sidecars.check_table(path, file, remarks)
                encoding = encoding or sidecars.code_page(path, file, remarks)
            layer = _loaded(file, name, encoding)
            if not layer.system and file.with_suffix(".prj").exists():
                remarks.warn(path, "its .prj is not understood")
        except (FileError, ImportError, MemoryError):
            raise
        except Exception as failure:  # GDAL, zip and the codecs each fail in their own way
            why = quoted(str(failure).replace(folder, ""))
            kind = _KINDS.get(_suffix(raw) or "", "archive")
            raise error(
                path, f"this {kind} is damaged, cut short or of another kind ({why})"
            ) from None
    for complaint in {str(each.message) for each in caught if each.category is RuntimeWarning}:
        remarks.warn(path, complaint.replace(folder, ""))
    return layer


def of_frame(frame: Any) -> Layer:
    """A GeoDataFrame, with any named index among its columns, or a GeoSeries."""
    columns = {name: frame.index.get_level_values(name) for name in frame.index.names if name}
    if frame.ndim == 2:
        columns |= frame.drop(columns=frame.geometry.name).items()
    system = "" if frame.crs is None else standard(frame.crs)
    return Layer(
        np.asarray(frame.geometry, object), {str(k): v for k, v in columns.items()}, system
    )


def of_geojson(path: Path, text: bytes) -> Layer:
    """GeoJSON with shapes of any kind."""
    features, records, system = features_of(path, text)
    shapes = [shape_of(path, number, feature) for number, feature in enumerate(features, 1)]
    keys = dict.fromkeys(key for record in records for key in record)
    columns = {key: [record.get(key) for record in records] for key in keys}
    return Layer(np.fromiter(shapes, object, len(shapes)), columns, standard(system or WGS84))


def attributes(path: Path, layer: Layer, remarks: Remarks, rows: Ints | None = None) -> Table:
    """A layer's columns as a table: of these `rows`, or of all. Its messages count them from 1."""
    import pandas as pd

    if len(layer.shapes) == 0:
        raise error(path, "the layer has no features")
    rows = np.arange(len(layer.shapes)) if rows is None else rows
    columns = [
        pd.Series(cells).iloc[rows].reset_index(drop=True) for cells in layer.columns.values()
    ]
    # Lists and records cannot be compared.
    columns = [
        c.map(lambda v: str(v) if isinstance(v, list | dict | np.ndarray) else v)
        if c.dtype == object
        else c
        for c in columns
    ]
    header = Header([name.strip() for name in layer.columns], None, 0)
    return Table(path, header, Columns(columns, (rows + 1).tolist()), remarks)


def warn_of_no_system(table: Table, in_degrees: bool) -> None:
    """Say what was assumed."""
    if in_degrees:
        table.warn("it states no coordinate system, and is taken to be in degrees, by its values")
    else:
        table.warn("it states no coordinate system, so it is measured as a plane, in its own units")


def system_of(table: Table, layer: Layer, xy: Floats) -> str:
    """The stated system; or else degrees, if the points `xy` fit the map, or none."""
    if layer.system:
        return layer.system
    in_degrees = is_a_region(xy)
    warn_of_no_system(table, in_degrees)
    return WGS84 if in_degrees else ""


def places(path: Path, layer: Layer, remarks: Remarks) -> Table:
    """A table with a point for each feature."""
    try:
        xy = standing_points(layer.shapes)
    except NoPlaceError as fault:
        raise error(path, fault.advised, fault.row + 1, "geometry") from None
    system = system_of(attributes(path, layer._replace(columns={}), remarks), layer, xy)
    axes = ["longitude", "latitude"] if system == WGS84 else ["x", "y"]
    columns = {name: values for name, values in layer.columns.items() if name.strip() not in axes}
    table = attributes(
        path, layer._replace(columns=columns | dict(zip(axes, xy.T, strict=True))), remarks
    )
    table.geometry = Geometry(
        len(columns), len(columns) + 1, system == WGS84, system, is_measured_on_globe=True
    )
    if (need("shapely").get_dimensions(layer.shapes) == 2).any():
        table.note("each polygon stands at a point inside it")
    return table
