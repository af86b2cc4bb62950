"""How a file's points are measured: on their plane, on the globe, or along roads."""

from pathlib import Path
from typing import Any

import numpy as np

from fastfl.inputs import systems, units
from fastfl.inputs.leg_warnings import complaints, snapped_places
from fastfl.inputs.record import NETWORK
from fastfl.inputs.roads import Roads
from fastfl.reading import measures
from fastfl.reading.dataset import Dataset, Request
from fastfl.reading.networks import read_layout
from fastfl.reading.networks.edge_tables import typed_ids, without_points
from fastfl.reading.networks.options import Options
from fastfl.reading.sides import Main
from fastfl.reading.tables.positions import to_draw
from fastfl.reading.tables.systems import could_be_degrees
from fastfl.reading.text import Remarks, error, quoted, short_name
from fastfl.roads.edges import id_array
from fastfl.runtime.arrays import Array


def _in_degrees(data: Dataset, system: str) -> None:
    data.move_places(lambda xy: systems.on_the_globe(xy, system)[:, ::-1])
    data.client_xy = data.data[:, ::-1]
    data.site_xy = data.client_xy if data.sites is None else data.sites[:, ::-1]
    data.geographic = True
    data.metric = "great_circle"
    data.system = ""


def make_true(main: Main, request: Request, remarks: Remarks) -> None:
    """Convert a stated projection to degrees, unless its plane is asked for, or is a table's and true."""
    data = main.data
    if data.geographic or not data.system or data.metric == "precomputed":
        return
    name = systems.title(data.system)
    try:
        unit = systems.true_unit(data.data, data.system)
    except ImportError:
        unit = ""
    is_asked = request.metric == "great_circle" or request.network
    is_layer = main.places is not None and main.places.is_layer
    if is_asked or (request.metric is None and (is_layer or unit is None)):
        try:
            _in_degrees(data, data.system)
        except ValueError as failure:
            raise error(main.path, str(failure)) from None
        remarks.note(main.path, f"converted from {name} to latitude and longitude")
    elif unit is None:
        remarks.warn(
            main.path, f"{name} is not true to scale here; leave out --metric for true distances"
        )
    else:
        data.stated_unit = data.stated_unit or unit


def _speeds(text: Any) -> dict[str, float] | None:
    if not isinstance(text, str):
        return text
    try:
        return {
            name.strip(): float(speed)
            for name, speed in (pair.split("=") for pair in text.split(","))
        }
    except ValueError:
        raise ValueError(
            f"--speeds takes pairs such as residential=20,primary=40, not {quoted(text)}"
        ) from None


def read_roads(request: Request, remarks: Remarks) -> Roads:
    """The network that the `request` names."""
    directed = None if request.directed is None else request.directed == "yes"
    options = Options(
        request.travel,
        request.cost,
        _speeds(request.speeds),
        directed,
        request.network_sheet,
        request.network_columns,
        request.network_nodes,
        Request(encoding=request.encoding, decimal=request.decimal, clock=request.clock),
        request.slowdown,
        request.road_rules,
    )
    layout = read_layout(request.network, options, remarks)
    max_snap = request.max_snap
    if isinstance(max_snap, str):
        unit = "m" if layout.streets and layout.streets.geographic else ""
        max_snap = measures.in_unit(max_snap, unit, "--max-snap")
    roads = Roads(layout, max_snap)
    return roads.reversed() if request.direction == "from-site" else roads


def _as_nodes(texts: Array, roads: Roads, path: Path) -> Array:
    are_numbered = roads.nodes.dtype != object
    given = without_points(texts.tolist()) if are_numbered else texts.tolist()
    known = set(map(str, roads.nodes.tolist()))
    if lacking := [text for text in given if text not in known]:
        raise error(path, f"{quoted(lacking[0])} is no node of the network")
    return typed_ids(given) if are_numbered else id_array(given)


def _on_its_ground(main: Main, roads: Roads, name: str, remarks: Remarks) -> None:
    """Bring points to the network's kind of coordinates, or refuse."""
    data = main.data
    if roads.streets is None:
        advice = (
            "name a column of node ids with --node, or give it coordinates with --network-nodes"
        )
        raise error(main.path, f"{name} has no coordinates to snap these points to; {advice}")
    if data.geographic and not roads.streets.geographic:
        raise error(
            main.path, f"it is on the globe, but {name} lies on a plane of no stated system"
        )
    if roads.streets.geographic and not data.geographic:
        is_named = main.places is not None and main.places.position.east_first
        if not (is_named and could_be_degrees(data.data[:, 1], data.data[:, 0])):
            advice = "state its system with --crs, or give it latitudes and longitudes"
            raise error(main.path, f"{name} is on the globe, and this file is not; {advice}")
        _in_degrees(data, systems.WGS84)
        remarks.note(main.path, "x and y are taken as longitude and latitude")


def describe_legs(main: Main, request: Request, remarks: Remarks) -> None:
    """Say how far the places with demand are from the roads, and warn of those that stand out."""
    data = main.data
    roads = data.network
    assert roads is not None
    try:
        routes = roads.routes(data.data, data.sites)
    except ValueError as failure:
        raise error(main.path, str(failure).replace("all of data", "all the clients")) from None
    weights = np.ones(len(data.client_ids)) if data.weights is None else data.weights
    has_demand = weights + data.terms.get("demand", 0.0) > 0
    unit = " m" if data.geographic else ""
    listed = [word for word, source in data.list_sources.items() if source == "file"]
    of_sites = Path(request.side_files.get("sites", listed[0] if listed else main.path))
    for places in snapped_places(routes, (data.client_ids, data.site_ids), has_demand):
        file = of_sites if places.noun == "site" else main.path
        legs = places.legs[places.matter]
        if len(legs):
            usual, worst = (
                f"{leg:,.0f}{unit}" if leg >= 10 else f"{leg:.2g}{unit}"
                for leg in (np.median(legs), legs.max())
            )
            furthest = quoted(places.names[np.flatnonzero(places.matter)[legs.argmax()]])
            said = f"a {places.noun}'s leg to the road counts as travel"
            remarks.note(file, f"{said}: the median is {usual}, the longest {worst} ({furthest})")
        for complaint in complaints(places, roads, "--max-snap"):
            remarks.warn(file, complaint)


def leave_sites_to_junctions(data: Dataset) -> None:
    """The clients are no candidates, but the sites of a file may still join the junctions."""
    data.sites = data.data[:0]
    data.site_xy = None if data.client_xy is None else data.client_xy[:0]
    data.site_ids = []
    data.site_names = None
    data.own_site_columns = {}


def _add_junctions(main: Main, roads: Roads) -> None:
    """Beside points from a file they are points too, since one list of sites cannot mix the two."""
    data = main.data
    junctions = roads.junctions
    if len(data.site_ids) and data.sites.ndim == 1:
        junctions = junctions[~np.isin(junctions, data.sites)]
    ids = list(map(str, junctions.tolist()))
    if not set(ids).isdisjoint(data.site_ids):
        ids = [f"junction {name}" for name in ids]
    names = roads.names_of(junctions)
    if names or data.site_names:
        data.site_names = [*(data.site_names or data.site_ids), *(names or ids)]
    if len(data.site_ids) and data.sites.ndim == 2:
        xy = np.asarray(roads.positions(junctions))
        junctions = xy[:, ::-1] if roads.is_geographic else xy
    data.sites = np.concatenate([data.sites, junctions]) if len(data.site_ids) else junctions
    data.site_ids = [*data.site_ids, *ids]
    own = data.own_site_columns
    data.own_site_columns = {title: values + [None] * len(ids) for title, values in own.items()}


def put_on_roads(main: Main, request: Request, remarks: Remarks) -> None:
    """Read the network, and let it be the metric."""
    data = main.data
    path = Path(str(request.network))
    if data.metric == "precomputed":
        raise error(main.path, "it holds distances already, so --network does not apply")
    roads = read_roads(request, remarks)
    if data.data.ndim == 1:
        data.data = _as_nodes(data.data, roads, main.path)
        if data.sites is not None:
            data.sites = _as_nodes(data.sites, roads, Path(request.side_files.get("sites", path)))
        if "suppliers" in data.terms:
            suppliers = _as_nodes(data.terms["suppliers"], roads, Path(str(request.suppliers)))
            data.terms["suppliers"] = suppliers
    else:
        _on_its_ground(main, roads, short_name(path), remarks)
    if request.at_junctions:
        _add_junctions(main, roads)
    data.geographic = roads.is_geographic
    data.client_xy = roads.positions(data.data)
    data.site_xy = data.client_xy if data.sites is None else roads.positions(data.sites)
    data.metric = NETWORK
    data.network = roads
    ends = ("site", "client") if request.direction == "from-site" else ("client", "site")
    remarks.note(path, "each journey is from the {} to the {}".format(*ends))
    if request.suppliers and request.direction == "from-site":
        remarks.note(path, "a supplier's journey is measured from the site too")
    if roads.assumptions:
        remarks.notes.append(f"{roads.assumptions}.")


def place_suppliers(data: Dataset) -> None:
    """Give them positions to be drawn at, once their coordinates are final."""
    places = data.terms["suppliers"]
    if data.network is not None:
        data.supplier_xy = data.network.positions(places)
    elif data.metric != "precomputed":
        data.supplier_xy = to_draw(places, data.geographic)


def convert_unit(main: Main, word: str, remarks: Remarks) -> None:
    """Bring the distances to the unit that `word` names. If theirs is not known, it is that one."""
    data = main.data
    wanted = measures.unit_called(word)
    if wanted is None:
        known = ", ".join([*units.METRES, *units.MINUTES])
        raise ValueError(f"--unit must be one of {known}, not {quoted(word)}")
    own = data.unit
    factor = units.converted("1", own, wanted) if own else 1.0
    if factor is None:
        advice = "; for times along roads see --network and --cost" * (wanted in units.MINUTES)
        raise error(main.path, f"its distances are in {own}, which cannot be {wanted}{advice}")
    if data.network is not None:
        data.network = data.network.scaled(factor)
        data.network.unit = wanted
    elif data.metric == "great_circle":
        data.globe_unit = wanted
    else:
        if factor != 1:
            data.move_places(lambda values: values * np.float64(factor))
        data.xy_unit = own
        data.stated_unit = wanted
    if data.unit != wanted:
        raise error(main.path, f"--unit does not apply to the metric {data.metric}")
    if own and own != wanted:
        remarks.note(main.path, f"distances are converted from {own} to {wanted}")
