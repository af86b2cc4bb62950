"""GeoJSON places as a table, and JSON with errors that give the place."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.inputs.geometry import NoPlaceError, standing_points
from fastfl.inputs.systems import WGS84
from fastfl.reading.containers.raw import require_size
from fastfl.reading.tables import systems
from fastfl.reading.tables.body import Body, Columns
from fastfl.reading.tables.cells import Row, to_cell
from fastfl.reading.tables.header import Header
from fastfl.reading.tables.systems import Geometry
from fastfl.reading.text import error
from fastfl.runtime.extras import need

_GROWTH = 16  # bytes of memory for a byte of JSON


def parse_json(path: Path, text: bytes) -> Any:
    """The JSON value in `text`."""
    require_size(path, len(text), _GROWTH)
    try:
        return json.loads(text.decode())
    except json.JSONDecodeError as failure:
        complaint = f"this JSON is damaged or cut short ({failure.msg})"
        raise error(path, complaint, failure.lineno, failure.colno) from None
    except (RecursionError, ValueError):
        raise error(path, "this JSON is nested too deeply, or holds too long a number") from None


def shape_of(path: Path, number: int, feature: Any) -> Any:
    """A feature's shape, in Shapely; None if it has none."""
    shapes = need("shapely.geometry")
    try:
        return feature["geometry"] and shapes.shape(feature["geometry"])
    except Exception:  # Shapely fails in many ways
        raise error(path, "the shape is damaged", number, "geometry") from None


def _point(path: Path, number: int, feature: Any) -> tuple[Any, Any]:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            return x, y
        case {"geometry": {"type": "MultiPoint", "coordinates": [[x, y, *_]]}}:
            return x, y
        case {"geometry": {"type": "Polygon" | "MultiPolygon"}}:
            with contextlib.suppress(NoPlaceError):
                x, y = standing_points(np.array([shape_of(path, number, feature)]))[0].tolist()
                return x, y
    raise error(
        path, "the feature is not a Point or a Polygon with coordinates", number, "geometry"
    )


def features_of(path: Path, text: bytes) -> tuple[list[Any], list[dict[str, Any]], str | None]:
    """The features of a FeatureCollection, the properties of each, and any system that it states."""
    document = parse_json(path, text)
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not features:
        raise error(path, "this is JSON, but not a GeoJSON FeatureCollection with features")
    records = []
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise error(path, "the feature is not an object", number, "geometry")
        properties = feature.get("properties") or {}
        if not isinstance(properties, dict):
            raise error(path, "the properties are not an object", number, "properties")
        own = {"id": feature["id"]} if "id" in feature else {}
        records.append(own | properties)
    try:
        return features, records, systems.named(document["crs"]) if document.get("crs") else None
    except ValueError as failure:
        raise error(path, str(failure)) from None


def geojson(path: Path, text: bytes) -> tuple[Header, Body, Geometry]:
    """A FeatureCollection of points or polygons. Its rows are the features, counted from 1."""
    features, records, stated = features_of(path, text)
    system = stated or WGS84
    points = (_point(path, number, feature) for number, feature in enumerate(features, 1))
    places = [[to_cell(value) for value in point] for point in points]
    geographic = systems.is_geographic(system, places)
    axes = ["longitude", "latitude"] if geographic else ["x", "y"]
    keys = dict.fromkeys(key for record in records for key in record)
    keys = {key: None for key in keys if key.strip().casefold() not in axes}
    require_size(path, len(keys) * len(records), _GROWTH)
    rows: list[Row] = [
        (number, [to_cell(record.get(key)) for key in keys] + place)
        for number, (record, place) in enumerate(zip(records, places, strict=True), 1)
    ]
    header = Header([*(key.strip() for key in keys), *axes], None, 0)
    geometry = Geometry(len(keys), len(keys) + 1, geographic, system, is_stated=bool(stated))
    return header, Columns.of_rows(rows, len(header.names)), geometry
