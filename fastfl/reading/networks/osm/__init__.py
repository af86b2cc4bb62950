"""OpenStreetMap, as PBF, XML or Overpass's JSON. Needs the `osm` extra."""

import re
from pathlib import Path

import numpy as np

from fastfl.inputs.attributes import OSM_CREDIT
from fastfl.inputs.units import MINUTES_PER_METRE
from fastfl.reading.containers.raw import OSM_PBF
from fastfl.reading.networks.options import Options
from fastfl.reading.networks.osm.extract import parsed
from fastfl.reading.networks.osm.first_rules import FirstRules
from fastfl.reading.networks.osm.rules import Rules
from fastfl.reading.networks.osm.steps import Steps
from fastfl.reading.networks.osm.turns import banned_turns
from fastfl.reading.text import Remarks, counted, error, quoted
from fastfl.roads.edges import Layout
from fastfl.roads.street_names import StreetNames
from fastfl.roads.streets import Streets

PBF = re.compile(OSM_PBF, re.DOTALL)
_UNITS = {"minutes": "min", "km": "km"}


def read(path: Path, raw: bytes, kind: str, options: Options, remarks: Remarks) -> Layout:
    """Every node of a usable way is a node of the network, unless it is a closed barrier."""
    options.allow(path, "OpenStreetMap", "travel", "cost", "speeds")
    cost = options.cost or "minutes"
    if cost not in _UNITS:
        raise error(path, f"the cost on OpenStreetMap is 'minutes' or 'km', not {quoted(cost)}")
    version = FirstRules if options.has_first_rules else Rules
    rules = version(options.travel or "drive", options.speeds or {})
    extract = parsed(path, raw, kind, rules)
    if not extract.ways:
        raise error(path, f"it has no road that is open to travel={rules.travel!r}")
    steps = Steps(extract, rules)
    is_timed = cost == "minutes"
    arcs = steps.arcs._replace(length=steps.minutes() if is_timed else steps.arcs.length * 1e-3)
    pace = MINUTES_PER_METRE / rules.leg_speed if is_timed else 1e-3
    streets = Streets(arcs, steps.xy, True, pace, steps.of_way("is_through") > 0)
    turns = banned_turns(extract.restrictions, steps.ids, arcs, extract.way_ids[steps.way])
    streets.restrict(turns, steps.is_local(), rules.profile.u_turn / 60 * is_timed)

    said = f"OpenStreetMap's roads to {rules.travel} on, in {cost}"
    if absent := len(np.unique(extract.ids[np.isnan(extract.xy[:, 0])])):
        said += f"; they stop short of {counted(absent, 'node')} outside the extract"
    remarks.note(path, f"{said}; {OSM_CREDIT}")
    if extract.restrictions:
        said = f"{counted(len(turns), 'turn')} banned"
        if unused := sum(each.via is None for each in extract.restrictions):
            said += f"; not applied: {counted(unused, 'restriction')} with no one junction"
        remarks.note(path, said)
    count = len(steps.ids)
    between_nodes = arcs.where((arcs.tail < count) & (arcs.head < count))._replace(nodes=count)
    assumptions = f"Times assume {rules.assumptions}" if is_timed else ""
    if is_timed and steps.of_way("minutes").any():
        assumptions += ", and no wait for a ferry"
    names = StreetNames.along(arcs, count, steps.way, extract.names)
    return Layout(steps.ids, between_nodes, streets, _UNITS[cost], OSM_CREDIT, assumptions, names)
