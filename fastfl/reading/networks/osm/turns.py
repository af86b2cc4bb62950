"""Turn restrictions for cars: from OpenStreetMap's relations to the turns that they ban."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from fastfl.reading.networks.osm.access import KEYS
from fastfl.roads.arcs import Arcs
from fastfl.runtime.arrays import Ints

_CARS = KEYS["drive"][:-1]


class Restriction(NamedTuple):
    """From some ways to others at the node `via`, which is None if the turn runs along a way."""

    kind: str
    """Such as "no_left_turn" or "only_straight_on"."""
    sources: list[int]
    via: int | None
    targets: list[int]


def restriction_of(relation: Any) -> Restriction | None:
    """The one in an osmium relation, if it binds cars at all times."""
    tags = relation.tags
    family, _, vehicle = tags["type"].partition(":")
    if family != "restriction" or vehicle not in ("", *_CARS):
        return None
    keys = (*(f"restriction:{key}" for key in _CARS), "restriction")
    kind = next((tags[key] for key in keys if key in tags), "")
    is_exempt = any(each.strip() in _CARS for each in tags.get("except", "").split(";"))
    is_timed = "hour_on" in tags or "day_on" in tags or kind.endswith("_on_red")
    if not kind.startswith(("no_", "only_")) or is_exempt or is_timed:
        return None
    members = defaultdict(list)
    for member in relation.members:
        members[member.role, member.type].append(member.ref)
    via = members["via", "n"][0] if len(members["via", "n"]) == 1 else None
    return Restriction(kind, members["from", "w"], via, members["to", "w"])


def _banned_at(
    restriction: Restriction, entries: list[tuple[int, int]], exits: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Pairs of a vertex before the junction and one after. Entries and exits are a vertex and a way."""
    is_u_turn = restriction.kind.endswith("u_turn")
    banned = []
    for before, source in entries:
        if source in restriction.sources:
            # On one way that runs through the junction, the kind tells going on from going back.
            named = {
                after
                for after, target in exits
                if target in restriction.targets
                and (target != source or (after == before) == is_u_turn)
            }
            # If the only turn leads out of the extract, or is closed, it cannot be enforced.
            if restriction.kind.startswith("only_") and named:
                named = {after for after, _ in exits} - named
            banned += [(before, after) for after in sorted(named)]
    return banned


def banned_turns(restrictions: list[Restriction], ids: Ints, arcs: Arcs, way_ids: Ints) -> Ints:
    """A row of three vertices for each. The first vertices have the `ids`, and each arc has its way's."""
    is_via = np.isin(ids, [each.via for each in restrictions if each.via is not None])
    vertex = dict(zip(ids[is_via].tolist(), np.flatnonzero(is_via).tolist(), strict=True))
    entries = defaultdict(list)
    exits = defaultdict(list)
    is_near = np.isin(arcs.tail, list(vertex.values())) | np.isin(arcs.head, list(vertex.values()))
    near = np.column_stack([arcs.tail, arcs.head, way_ids])[is_near]
    for tail, head, way in near.tolist():
        entries[head].append((tail, way))
        exits[tail].append((head, way))
    turns = []
    for restriction in restrictions:
        if (via := vertex.get(restriction.via)) is not None:
            pairs = _banned_at(restriction, entries[via], exits[via])
            turns += [(before, via, after) for before, after in pairs]
    return np.array(turns, np.int64).reshape(-1, 3)
