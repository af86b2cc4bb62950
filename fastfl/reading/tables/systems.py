"""Coordinate systems: what a file calls them, and which are in degrees."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.systems import WGS84, standard
from fastfl.reading.tables.cells import Cell
from fastfl.runtime.arrays import Floats

# EPSG keeps these codes for projections. Elsewhere the two kinds are mixed, and the values tell:
# no projection puts real places within a few hundred metres of its origin.
_PROJECTED = (range(2000, 3819), range(3825, 3889), range(20_000, 33_000))


class Geometry(NamedTuple):
    """The columns that hold a GIS file's points, and their coordinate system."""

    east: int
    north: int
    geographic: bool
    system: str
    is_measured_on_globe: bool = False
    """Whether by default even a projection that is true to scale is converted."""
    is_stated: bool = True
    """False if the system is only the default, or a guess."""


class Stated(NamedTuple):
    """A `system` that the user gave with an `option`."""

    option: str
    system: str


def stated(option: str, crs: Any) -> Stated | None:
    """The system in any notation that PROJ knows, if one was given."""
    if crs is None:
        return None
    try:
        system = standard(f"EPSG:{crs}" if str(crs).isdigit() else crs)
    except ValueError as failure:
        raise ValueError(f"{option}: {failure}; give a code such as EPSG:27700") from None
    if not system:
        raise ValueError(f"{option} must name a projection or a system in degrees")
    return Stated(option, system)


def named(crs: Any) -> str:
    """A GeoJSON or GeoParquet `crs` member as "AUTHORITY:CODE" where it has a code."""
    match crs:
        case {"id": {"authority": authority, "code": code}}:
            crs = f"{authority}:{code}"
        case {"coordinate_system": _} | {"components": _} | {"source_crs": _}:
            return standard(json.dumps(crs))  # PROJJSON, whose parts have codes of their own
        case {"properties": {"name": str(name)}} if "[" in name or "+proj" in name:
            return standard(name)
        case str() if "[" in crs:
            return standard(crs)
    text = crs if isinstance(crs, str) else json.dumps(crs)
    if not crs or re.search("CRS:?84", text, re.IGNORECASE):
        return WGS84
    found = re.findall(r"(EPSG|ESRI)\D+(?:[\d.]+[:/])?(\d{4,6})\b", text, re.IGNORECASE)
    return f"{found[-1][0].upper()}:{found[-1][1]}" if found else text


def is_geographic(system: str, places: Iterable[Sequence[Cell]]) -> bool:
    """Whether `places`, each east and then north, are in degrees."""
    code = system.partition(":")[2]
    if system == WGS84:
        return True
    is_projected = code.isdigit() and any(int(code) in codes for codes in _PROJECTED)
    if is_projected or "PROJCRS[" in system:
        return False
    numbers = np.array([place for place in places if str not in map(type, place)]).reshape(-1, 2)
    return could_be_degrees(numbers[:, 1], numbers[:, 0])


def could_be_degrees(north: Floats, east: Floats) -> bool:
    """Whether these are within the ranges of latitude and longitude."""
    return bool((np.abs(north) <= 90).all() and (np.abs(east) <= 360).all())
