"""The first rules for OpenStreetMap, by which solutions that record no rules are verified.

They drive at the full limit, and know no delays, ferries or turn restrictions. They must not change.
"""

from collections.abc import Mapping

from fastfl.reading.networks.osm.access import KEYS, ONE_WAY, ROUNDABOUTS
from fastfl.reading.networks.osm.rules import Rules
from fastfl.reading.networks.osm.speeds import speed_limit
from fastfl.reading.networks.osm.ways import HIGHWAYS, INDOORS, LEG, PATHS, STREETS, Node, Tags, Way
from fastfl.roads.frontage import MOTORWAYS

_SPEEDS: dict[str, dict[str, float]] = {
    "drive": {
        **{"motorway": 100, "trunk": 80, "primary": 55, "secondary": 45, "tertiary": 40},
        **{"motorway_link": 50, "trunk_link": 40, "primary_link": 35},
        **{"secondary_link": 30, "tertiary_link": 25, "unclassified": 30, "residential": 25},
        **{"living_street": 10, "service": 15, "road": 25, LEG: 15},
    },
    "walk": dict.fromkeys((*STREETS, *PATHS, *INDOORS, LEG), 5.0) | {"steps": 2.5},
    "bike": dict.fromkeys((*STREETS, "cycleway"), 15.0) | {"track": 12, "path": 12, LEG: 5},
}
_PERMITTED_SPEEDS = {"drive": 15, "walk": 5, "bike": 10}
_BARRED = {
    *("no", "private", "agricultural", "forestry", "emergency", "military"),
    *("use_sidepath", "psv", "bus"),
}
_PERMITTED = {"yes", "designated", "permissive", "destination"}
_WALLS = {"wall", "fence"}
_POSTS = {"bollard", "block", "cycle_barrier", "stile", "kissing_gate", "turnstile", "bus_trap"}
_BARRIERS = {"drive": _WALLS | _POSTS, "walk": _WALLS, "bike": _WALLS | {"stile", "turnstile"}}


class FirstRules(Rules):
    """Version 1."""

    way_keys = ("highway",)
    reaches_barriers = False

    def __init__(self, travel: str, own: Mapping[str, float]) -> None:
        super().__init__(travel, own)
        self.leg_speed = own.get(LEG, _SPEEDS[travel][LEG])
        self.obeys_turns = False

    def _access(self, tags: Tags) -> tuple[bool, bool]:
        """Whether the tags bar this traveller, and whether they admit it by name."""
        key = next((key for key in KEYS[self.travel] if key in tags), "access")
        values = {value.strip() for value in tags.get(key, "").split(";")}
        return values <= _BARRED, key not in ("access", "vehicle") and bool(values & _PERMITTED)

    def _directions(self, tags: Tags) -> tuple[bool, bool]:
        rule = tags.get(f"oneway:{KEYS[self.travel][0]}")
        lanes = (tags.get(f"cycleway{side}", "") for side in ("", ":left", ":right"))
        against = any(lane.startswith("opposite") for lane in lanes)
        if rule is None and (self.travel == "walk" or (self.travel == "bike" and against)):
            return True, True
        is_implied = tags["highway"] == "motorway" or tags.get("junction") in ROUNDABOUTS
        return ONE_WAY.get(rule or tags.get("oneway", "yes" if is_implied else "no"), (True, True))

    def _usual_speed(self, tags: Tags) -> float:
        kind = tags["highway"]
        barred, admitted = self._access(tags)
        if self.travel == "drive":
            barred = barred or tags.get("area") == "yes"
        elif tags.get("motorroad") == "yes":
            barred = not admitted
        if barred or kind not in HIGHWAYS:
            return 0.0
        permitted = _PERMITTED_SPEEDS[self.travel] * admitted
        return self.own.get(kind, _SPEEDS[self.travel].get(kind, permitted))

    def way(self, tags: Tags) -> Way | None:
        usual = self._usual_speed(tags)
        found = [usual * is_open for is_open in self._directions(tags)]
        if self.travel == "drive" and tags["highway"] not in self.own:
            for at, side in enumerate(("forward", "backward")):
                limit = tags.get(f"maxspeed:{side}") or tags.get("maxspeed")
                if found[at] and limit:
                    found[at] = speed_limit(limit) or usual
        return Way(found[0], found[1], tags["highway"] in MOTORWAYS) if any(found) else None

    def node(self, tags: Tags) -> Node:
        if "barrier" not in tags:
            return Node()
        barred, admitted = self._access(tags)
        return Node(barred or (tags["barrier"] in _BARRIERS[self.travel] and not admitted))

    @property
    def assumptions(self) -> str:
        return "travel at full speed with no delays, by the first rules for roads"
