"""DataFrames of points, read by their column names as files are."""

from typing import Any

import numpy as np

from fastfl.costs.metrics import SPHERICAL
from fastfl.inputs import checks, names
from fastfl.inputs.advice import warn


class _Unstated(str):
    """The metric when the caller names none."""


DEFAULT_METRIC = _Unstated("euclidean")


def titles(table: Any) -> list[str]:
    """The column names of a pandas or Dask DataFrame, with "" for those that are not text."""
    framed = checks.is_instance(table, "pandas", "DataFrame") or checks.is_lazy(table)
    columns = getattr(table, "columns", ()) if framed and getattr(table, "ndim", 0) == 2 else ()
    return [name if isinstance(name, str) else "" for name in columns]


def _selected(table: Any, columns: list[int]) -> Any:
    return table if columns == list(range(len(table.columns))) else table.iloc[:, columns]


def latitude_first(columns: list[str], values: Any = None) -> list[int] | None:
    """The columns of latitude and longitude, if the names tell. x is east unless y cannot be north."""
    axes = names.axes(columns, any_stem=len(columns) == 2)
    if axes is None or not axes.certain or axes.height:
        return None
    north = axes.north[0]
    east = axes.east[0]
    if not axes.geographic and checks.is_instance(values, "pandas", "DataFrame"):
        reach = np.abs(checks.table(values.iloc[:, [north, east]], "data")).max(axis=0)
        if reach[0] > 90 >= reach[1]:
            return [east, north]
    return [north, east]


def east_first(columns: list[str], name: str) -> list[int]:
    """The columns of x and y, for a network on a plane, where `latitude_first` has found axes."""
    axes = names.axes(columns, any_stem=len(columns) == 2)
    if axes is None or axes.geographic:
        raise ValueError(
            f"{name} has latitudes and longitudes, but the network lies on a plane of no known system"
        )
    return [axes.east[0], axes.north[0]]


def _matched(data: Any, sites: Any) -> Any | None:
    """`sites` with the columns of `data`, or None if their names say nothing."""
    ours = titles(data)
    theirs = titles(sites)
    if not (ours and theirs):
        return None
    for key in (lambda name: name, lambda name: names.words(str(name))):
        wanted = list(map(key, data.columns))
        have = list(map(key, sites.columns))
        if len(set(wanted)) == len(wanted) and all(have.count(name) == 1 for name in wanted):
            return _selected(sites, [have.index(name) for name in wanted])
    mine = names.axes(ours)
    other = names.axes(theirs)
    if mine and other and mine.certain and other.certain and len(mine.columns) == len(ours):
        source = {mine.east[0]: other.east[0], mine.north[0]: other.north[0]}
        source |= dict(zip(mine.height, other.height, strict=False))
        if len(source) == len(ours):
            return _selected(sites, [source[at] for at in range(len(ours))])
    for at, name in enumerate(wanted):
        if name in have and have.index(name) != at and ours[at]:
            raise ValueError(
                f"data has the columns {list(data.columns)} and sites has {list(sites.columns)}, "
                "which match neither by name nor by position; give them the same names"
            )
    return None


def _refuse_if_turned(named: Any, unnamed: Any, name: str) -> None:
    """Beside a frame that had longitude first, an array may follow either convention."""
    if checks.is_lazy(named) or checks.is_lazy(unnamed):
        return
    centre = np.median(checks.table(named, "data"), axis=0)
    points = checks.table(unnamed, name)
    if points.shape[1] == 2:
        own = np.median(points, axis=0)
        if np.abs(own[::-1] - centre).sum() < np.abs(own - centre).sum():
            raise ValueError(
                f"{name} has no column names, so it is read as latitude, longitude, but seems to be "
                "the other way round; swap its columns, or pass a DataFrame that names them"
            )


def _on_sphere(data: Any, sites: Any) -> tuple[Any, Any]:
    ours = latitude_first(titles(data), data)
    theirs = latitude_first(titles(sites), sites)
    if ours:
        data = _selected(data, ours)
    if sites is None:
        return data, None
    if (matched := _matched(data, sites)) is not None and (ours or not theirs):
        same_names = list(matched.columns) == list(data.columns)
        return data, _selected(sites, theirs) if theirs and not same_names else matched
    if theirs:
        sites = _selected(sites, theirs)
    if ours and not theirs and ours[0] > ours[1]:
        _refuse_if_turned(data, sites, "sites")
    if theirs and not ours and theirs[0] > theirs[1]:
        _refuse_if_turned(sites, data, "data")
    return data, sites


def arranged(data: Any, sites: Any, metric: Any) -> tuple[Any, Any]:
    """`data` and `sites` with their columns in the order that the metric takes them."""
    if not (titles(data) or titles(sites)):
        return data, sites
    if metric in SPHERICAL:
        return _on_sphere(data, sites)
    matched = _matched(data, sites)
    return data, sites if matched is None else matched


def warn_of_points(data: Any, metric: Any) -> None:
    """Warn if the names of `data`'s columns say that they are not all coordinates of this kind."""
    columns = titles(data)
    if not any(columns) or metric in SPHERICAL:
        return
    axes = names.axes(columns)
    ends = {names.direction(name) for name in columns if not names.is_distance(name)}
    extra = [
        name
        for name in columns
        if names.is_id(name) or (axes and len(columns) <= 5 and names.is_demand(name))
    ]
    if axes and axes.geographic and metric is DEFAULT_METRIC:
        warn(
            "data has latitudes and longitudes, but is being measured as if it were flat; "
            'pass metric="great_circle" for kilometres, or metric="euclidean" to keep this'
        )
    elif {-1, 1} <= ends and any(map(names.is_distance, columns)):
        warn(
            "data looks like a list of pairs, but its rows are being read as points; pivot it to "
            'clients x sites, and pass metric="precomputed"'
        )
    elif (
        sum(names.is_label(name) and names.is_numbered(name) for name in columns) > len(columns) / 2
    ):
        warn(
            "the columns of data are named like sites, but its rows are being read as points; "
            'if it holds distances, pass metric="precomputed"'
        )
    elif extra:
        warn(
            f"every column of data is used as a coordinate, {extra[0]!r} too; make ids the index, "
            "and pass demand as weights"
        )


def warn_of_matrix(data: Any) -> None:
    """Warn if the names on a DataFrame of distances say that its columns are not just the sites."""
    columns = titles(data)
    if not any(columns) or data.index.equals(data.columns):
        return
    axes = names.axes(columns)
    placed = axes.columns if axes and axes.geographic else []
    odd = [
        name
        for at, name in enumerate(columns)
        if at in placed or names.is_id(name) or (names.is_demand(name) and not names.is_label(name))
    ]
    down = names.usual_standing(map(str, data.index[:100])) or names.standing(str(data.index.name))
    across = names.usual_standing(columns[:100])
    if odd:
        warn(
            f"every column of data is taken as a site, {odd[0]!r} too; make ids the index, "
            "and pass demand as weights"
        )
    elif down > max(across, names.Standing.UNKNOWN) and across:
        warn("the rows of data look like the sites, but are taken as the clients; pass data.T")
