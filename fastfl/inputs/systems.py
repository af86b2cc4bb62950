"""Telling and converting coordinate systems. All but two need the `gis` extra."""

import ast
import contextlib
from typing import Any

import numpy as np

from fastfl.roads.streets import apart, in_space
from fastfl.runtime.arrays import Floats
from fastfl.runtime.extras import need

WGS84 = "EPSG:4326"
WEB_MERCATOR = ("EPSG:3857", "EPSG:900913", "EPSG:3785", "ESRI:102100", "EPSG:102100")
MERCATOR_RADIUS = 6_378_137.0
_UNITS = {"m": 1.0, "ft": 0.3048, "km": 1000.0}
_TRUE_TO_SCALE = 0.01  # more than the sphere differs from the ellipsoid
_PROBES = 200
_LONGEST_TERMS = 1000  # characters
_WIDEST_REGION = 20  # degrees
_INHABITED = (  # south, north, west, east
    (35, 71, -11, 60),  # Europe
    (4, 37, -18, 35),  # northern and western Africa
    (-35, 15, 9, 42),  # central and southern Africa
    (-26, -12, 43, 58),  # Madagascar and the Mascarenes
    (12, 42, 34, 63),  # the Middle East
    (20, 70, 60, 146),  # Asia
    (6, 25, 72, 127),  # southern Asia
    (-11, 8, 95, 151),  # Indonesia
    (-47, -10, 113, 179),  # Australia and New Zealand
    (24, 66, -160, -52),  # North America
    (7, 25, -110, -59),  # Central America
    (-55, 12, -82, -34),  # South America
)


def standard(crs: Any) -> str:
    """A system in any notation as "AUTHORITY:CODE", or else as text; "" if it has no place on Earth."""
    if isinstance(crs, str) and crs.startswith("{'"):  # a dictionary, as GraphML spells it
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            crs = ast.literal_eval(crs[:_LONGEST_TERMS])
    if isinstance(crs, dict) and "init" in crs and crs.keys() <= {"init", "no_defs"}:
        crs = crs["init"]
    if str(crs).upper().removeprefix("+INIT=") == WGS84:
        return WGS84
    pyproj = need("pyproj")
    try:
        known = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"the coordinate system {str(crs)[:60]!r} is not known") from None
    if known.is_compound:  # heights play no part
        known = known.sub_crs_list[0]
    if not (known.is_geographic or known.is_projected) or known.name.startswith("Undefined"):
        return ""
    code = known.to_authority(min_confidence=90)
    return ":".join(code) if code else known.to_wkt()


def title(system: str) -> str:
    """A short name for a system."""
    return system.split('"')[1] if system.count('"') > 1 else system


def is_in_degrees(system: str) -> bool:
    """Whether a system is of latitude and longitude."""
    return system == WGS84 or bool(need("pyproj").CRS(system).is_geographic)


def is_in_feet(system: str) -> bool:
    """Whether a system's axes are."""
    if system in (WGS84, *WEB_MERCATOR):
        return False
    return "foot" in need("pyproj").CRS(system).axis_info[0].unit_name


def to_degrees(xy: Floats, system: str) -> Floats:
    """The longitudes and latitudes of points in this `system`; infinite where there are none."""
    if system == WGS84:
        return xy
    if system in WEB_MERCATOR:
        east, north = xy[:, :2].T / MERCATOR_RADIUS
        return np.degrees(np.column_stack([east, np.arctan(np.sinh(north.clip(-50, 50)))]))
    pyproj = need("pyproj")
    try:
        convert = pyproj.Transformer.from_crs(system, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        return np.full((len(xy), 2), np.inf)
    return np.column_stack(convert.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def on_the_globe(xy: Floats, system: str) -> Floats:
    """`to_degrees`, or an error."""
    degrees = to_degrees(xy, system)
    outside = ~(np.abs(degrees) <= (360, 90)).all(axis=1)
    if outside.any():
        place = tuple(xy[outside.argmax()].tolist())
        raise ValueError(f"{place} is no place in {title(system)}; correct the coordinate system")
    return degrees


def true_unit(xy: Floats, system: str) -> str | None:
    """The unit of a projection that is true to scale around these points; None if it is not."""
    if system in WEB_MERCATOR:
        return None
    some = xy[:: max(1, len(xy) // _PROBES), :2]
    places = [to_degrees(some + step, system) for step in ((0, 0), (1, 0), (0, 1))]
    if not np.isfinite(places).all():
        return ""
    here, *beside = (in_space(each, True) for each in places)
    metres = np.concatenate([apart(here, there) for there in beside])
    fitting = (
        unit for unit, size in _UNITS.items() if np.abs(metres / size - 1).max() < _TRUE_TO_SCALE
    )
    return next(fitting, None)


def inhabited(north: Floats, east: Floats) -> bool:
    """Whether nearly all these places lie where people live, by a very coarse map."""
    inside = np.zeros(len(north), bool)
    for south_edge, north_edge, west_edge, east_edge in _INHABITED:
        band = (south_edge <= north) & (north <= north_edge)
        inside |= band & (west_edge <= east) & (east <= east_edge)
    return bool(len(inside) and inside.mean() >= 0.9)


def is_a_region(xy: Floats) -> bool:
    """Whether x and y of no stated system look like the longitudes and latitudes of some roads."""
    is_fine = bool((xy != xy.round()).any())
    return is_fine and np.ptp(xy, axis=0).max() < _WIDEST_REGION and inhabited(xy[:, 1], xy[:, 0])
