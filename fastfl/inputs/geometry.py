"""Shapes as places, and GeoDataFrames as tables of coordinates."""

from typing import Any

import numpy as np

from fastfl.costs.metrics import SPHERICAL
from fastfl.inputs import checks, systems
from fastfl.inputs.advice import warn
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.roads import Roads
from fastfl.runtime.arrays import Array, Floats, first
from fastfl.runtime.extras import need

_POINT, _POLYGON, _MULTIPOINT, _MULTIPOLYGON = 0, 3, 4, 6  # Shapely's numbers


def kind_of(shape: Any) -> str:
    """What a shape is, for an error."""
    return "missing or empty" if shape is None or shape.is_empty else f"a {shape.geom_type}"


class NoPlaceError(ValueError):
    """The shape at `row` stands for no one place."""

    def __init__(self, row: int, shape: Any) -> None:
        super().__init__(f"the shape is {kind_of(shape)}, where a Point or a Polygon is needed")
        self.row = row

    @property
    def advised(self) -> str:
        """The message, with the command line's remedy if there is one."""
        return (
            f"{self}; a layer of roads goes after --network" if "Line" in str(self) else str(self)
        )


def standing_points(shapes: Array) -> Floats:
    """Each point; and for a polygon its centroid, or if that lies outside it, a point inside."""
    shapely = need("shapely")
    kind = shapely.get_type_id(shapes)
    is_area = np.isin(kind, (_POLYGON, _MULTIPOLYGON))
    is_point = (kind == _POINT) | (
        (kind == _MULTIPOINT) & (shapely.get_num_geometries(shapes) == 1)
    )
    if (at := first(~(is_area | is_point) | shapely.is_empty(shapes))) is not None:
        raise NoPlaceError(at, shapes[at])
    places = shapely.centroid(shapes)
    areas = np.flatnonzero(is_area)
    valid = shapely.make_valid(shapes[areas])
    astray = ~shapely.contains(valid, places[areas])
    places[areas[astray]] = shapely.point_on_surface(valid[astray])
    return np.column_stack([shapely.get_x(places), shapely.get_y(places)])


def is_layer(value: Any) -> bool:
    """Whether `value` is a GeoDataFrame or a GeoSeries."""
    return any(
        checks.is_instance(value, "geopandas", name) for name in ("GeoDataFrame", "GeoSeries")
    )


def _table(layer: Any, name: str, metric: Any, plane: Any) -> Any:
    import pandas as pd

    if not is_layer(layer):
        return layer
    if layer.crs is None and plane is not None:
        raise ValueError(f"{name} has no coordinate system, and the other has; use set_crs")
    is_global = isinstance(metric, Roads) or metric in SPHERICAL
    if not is_global and layer.crs is not None:
        layer = layer.to_crs(plane)
    try:
        xy = standing_points(np.asarray(layer.geometry, object))
    except NoPlaceError as fault:
        raise ValueError(f"row {fault.row} of {name}: {fault}") from None
    system = "" if layer.crs is None else systems.standard(layer.crs)
    if not (is_global and system):
        if system and systems.true_unit(xy, system) is None:
            warn(
                f"{name} is measured on the plane of {systems.title(system)}, which is not true to scale"
            )
        return pd.DataFrame(xy, layer.index, ["x", "y"])
    degrees = systems.on_the_globe(xy, system)
    angles = np.radians(degrees) if metric == "haversine" else degrees
    return pd.DataFrame(angles[:, ::-1], layer.index, ["latitude", "longitude"])


def located(tables: list[Any], metric: Any) -> tuple[list[Any], Any]:
    """The data, sites and suppliers with layers as tables, and the metric.

    A layer with a coordinate system is measured on the globe by default.
    """
    layers = [each for each in tables if is_layer(each)]
    if not layers:
        return tables, metric
    plane = next((layer.crs for layer in layers if layer.crs is not None), None)
    if plane is not None and metric is DEFAULT_METRIC:
        if not any(map(is_layer, tables[:2])):
            raise ValueError(
                "suppliers has a coordinate system, and data has none; name the metric"
            )
        metric = "great_circle"
    names = ("data", "sites", "suppliers")
    return [_table(*pair, metric, plane) for pair in zip(tables, names, strict=False)], metric
