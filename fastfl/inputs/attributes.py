"""A network from nodes and edges that carry attributes, as NetworkX and GraphML have them."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import names, systems, units
from fastfl.inputs.advice import warn
from fastfl.roads.bends import along_shapes
from fastfl.roads.edges import Layout, id_array, numbered_arcs
from fastfl.roads.frontage import is_through
from fastfl.roads.street_names import StreetNames
from fastfl.roads.streets import Streets
from fastfl.runtime.arrays import Array, Floats

OSM_CREDIT = "© OpenStreetMap contributors"
_USUAL = ("length", "weight")
_OSMNX_UNITS = {"length": "m", "travel_time": "s"}
_CONVERSIONS = {"km": ("length", 1e-3, "km"), "minutes": ("travel_time", 1 / 60, "min")}
_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))

Attributes = Mapping[Any, Any]


class Edge(NamedTuple):
    """One edge, as it was given."""

    tail: Hashable
    head: Hashable
    attributes: Attributes
    directed: bool


def _attribute(edges: Sequence[Edge], wanted: str | None, option: str) -> str | None:
    """The one that holds the lengths; None if the edges have none, and so count 1 each."""
    have = list(dict.fromkeys(name for edge in edges for name in edge.attributes))
    usual = [name for name in have if name in _USUAL] if wanted is None else [wanted]
    if len(usual) == 1 and usual[0] in have:
        return str(usual[0])
    if have or wanted is not None:
        listed = ", ".join(map(repr, have[:15])) or "none"
        raise ValueError(f"name the edges' length with {option}; their attributes are {listed}")
    return None


def _length(edge: Edge, name: str | None) -> float:
    try:
        return 1.0 if name is None else float(edge.attributes[name])
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"the edge from {edge.tail!r} to {edge.head!r} has no number for {name!r}"
        ) from None


def _minutes_at(kmh: Floats, edges: list[Edge]) -> Floats:
    """For OSMnx's edges, whose lengths are metres."""
    metres = np.array([_length(edge, "length") for edge in edges])
    return units.minutes_at(kmh, metres)


def _coordinates(nodes: list[Attributes]) -> tuple[Floats, bool] | None:
    """East and north, if every node has them; and whether their names say that they are degrees."""
    try:
        for east, north in _AXES:
            if all(east in node and north in node for node in nodes):
                xy = np.array([(node[east], node[north]) for node in nodes], np.float64)
                return (xy, east != "x") if np.isfinite(xy).all() else None
        xy = np.array([node["pos"] for node in nodes], np.float64)
    except (KeyError, TypeError, ValueError):
        return None
    return (xy, False) if xy.shape[1:] == (2,) and np.isfinite(xy).all() else None


def _shape(line: Any) -> Floats | None:
    """A Shapely line, or its text, unless it is straight."""
    if isinstance(line, str) and (
        found := re.fullmatch(r"LINESTRING\s*Z?\s*\(([^()]+)\)", line.strip())
    ):
        points = [point.split()[:2] for point in found[1].split(",")]
    elif getattr(line, "geom_type", "") == "LineString":
        points = [point[:2] for point in line.coords]
    else:
        return None
    return np.array(points, np.float64) if len(points) > 2 else None


def _streets(
    layout: Layout, nodes: list[Attributes], edges: list[Edge], crs: Any
) -> Streets | None:
    if (found := _coordinates(nodes)) is None:
        return None
    xy, in_degrees = found
    system = systems.WGS84 if in_degrees else crs and systems.standard(crs)
    if not crs and not system and "x" in nodes[0] and systems.is_a_region(xy):
        warn(
            "the graph has no crs; its x and y are taken as longitude and latitude, by their values"
        )
        system = systems.WGS84
    shapes = {}
    is_in_another_system = in_degrees and crs and systems.standard(crs) != system
    if not is_in_another_system:
        lines = (_shape(edge.attributes.get("geometry")) for edge in edges)
        shapes = {at: line for at, line in enumerate(lines) if line is not None}
    if system:
        whole = systems.on_the_globe(np.concatenate([xy, *shapes.values()]), system)
        xy, *bent = np.split(whole, np.cumsum([len(xy), *map(len, shapes.values())])[:-1])
        shapes = dict(zip(shapes, bent, strict=True))
    arcs, xy, edge = along_shapes(layout.arcs, xy, bool(system), shapes)
    through = np.array([is_through(each.attributes) for each in edges], bool)
    return Streets(arcs, xy, bool(system), through=through[edge])


def _street_name(edge: Edge) -> str:
    """OSMnx gives a merged edge a list of names, which GraphML stores as text. The first will do."""
    name = edge.attributes.get("name")
    if isinstance(name, list) and name:
        name = name[0]
    if not isinstance(name, str):
        return ""
    listed = re.match(r"""\[(['"])(.+?)\1[,\]]""", name)
    return listed[2] if listed else name


def layout_of(
    nodes: Mapping[Any, Attributes],
    edges: list[Edge],
    whole: Attributes,
    cost: str | None,
    option: str,
    knows_speeds: bool = True,
) -> Layout:
    """The network whose lengths are the attribute `cost`, which the caller sets with `option`."""
    is_from_osm = any("osmid" in edge.attributes for edge in edges[:1])
    scale = 1.0
    unit = None
    if is_from_osm and cost in _CONVERSIONS and cost not in edges[0].attributes:
        cost, scale, unit = _CONVERSIONS[cost]
        if cost == "travel_time" and edges[0].attributes.keys() & {cost, "speed_kph"} == {
            "speed_kph"
        }:
            cost = "speed_kph"
    name = _attribute(edges, cost, option)
    edges = edges + [e._replace(tail=e.head, head=e.tail) for e in edges if not e.directed]
    lengths: Array = np.array([_length(edge, name) for edge in edges])
    if knows_speeds and name is not None and names.is_speed(name):
        if not is_from_osm:
            raise ValueError(f"{name!r} holds speeds; name the edges' length or time with {option}")
        lengths = _minutes_at(lengths * (units.kmh_in(names.words(name)) or 1.0), edges)
        unit = "min"
    else:
        lengths *= scale
    tails, heads = (id_array([edge[end] for edge in edges]) for end in (0, 1))
    layout = numbered_arcs(tails, heads, lengths, id_array(list(nodes)))
    attributes = [nodes[node] for node in layout.nodes.tolist()]
    layout = layout._replace(streets=_streets(layout, attributes, edges, whole.get("crs")))
    called = list(map(_street_name, edges))
    layout = layout._replace(
        street_names=StreetNames.along(
            layout.arcs, len(layout.nodes), np.arange(len(edges)), called
        )
    )
    if is_from_osm:
        return layout._replace(unit=unit or _OSMNX_UNITS.get(str(name), ""), credit=OSM_CREDIT)
    return layout
