"""What OpenStreetMap's tags say of a way: who may use it, in which directions, and how fast."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

LEG = "leg"
"""In a table of speeds, that between a place and the road."""

_STREETS = (
    *("trunk", "trunk_link", "primary", "primary_link", "secondary", "secondary_link"),
    *(
        "tertiary",
        "tertiary_link",
        "unclassified",
        "residential",
        "living_street",
        "service",
        "road",
    ),
)
PATHS = ("track", "path", "cycleway", "footway", "pedestrian", "bridleway", "steps")
_MOTORWAYS = ("motorway", "motorway_link")
_DRIVING = {
    "motorway": 100, "motorway_link": 50, "trunk": 80, "trunk_link": 40, "primary": 55, "primary_link": 35,
    "secondary": 45, "secondary_link": 30, "tertiary": 40, "tertiary_link": 25, "unclassified": 30,
    "residential": 25, "living_street": 10, "service": 15, "road": 25, LEG: 15,
}  # fmt: skip
_WALKING = dict.fromkeys((*_STREETS, *PATHS, "corridor", "platform", "elevator", LEG), 5) | {
    "steps": 2.5
}
_CYCLING = dict.fromkeys((*_STREETS, "cycleway"), 15) | {"track": 12, "path": 12, LEG: 5}
_ZONES = {"urban": 50.0, "rural": 90.0, "living_street": 10.0, "walk": 7.0}
_KNOWN = {*_STREETS, *PATHS, *_MOTORWAYS, *_WALKING, "busway"}
_FACTORS = {"mph": 1.609344, "knots": 1.852}
_BARRED = {
    "no",
    "private",
    "agricultural",
    "forestry",
    "emergency",
    "military",
    "use_sidepath",
    "psv",
    "bus",
}
_PERMITTED = {"yes", "designated", "permissive", "destination"}
_ONE_WAY = {"yes": (True, False), "true": (True, False), "1": (True, False), "-1": (False, True)}
_ONE_WAY |= {"reverse": (False, True), "reversible": (False, False)}

Tags = Mapping[str, str]


class Mode(NamedTuple):
    """Speeds are km/h. `keys` are the access tags that apply, the most specific first."""

    speeds: Mapping[str, float]
    keys: tuple[str, ...]
    permitted_speed: float
    """On a way of another class, which its tags open to this mode."""
    barriers: frozenset[str]


_WALLS = frozenset({"wall", "fence"})
_POSTS = frozenset(
    {"bollard", "block", "cycle_barrier", "stile", "kissing_gate", "turnstile", "bus_trap"}
)
MODES = {
    "drive": Mode(
        _DRIVING, ("motorcar", "motor_vehicle", "vehicle", "access"), 15, _WALLS | _POSTS
    ),
    "walk": Mode(_WALKING, ("foot", "access"), 5, _WALLS),
    "bike": Mode(_CYCLING, ("bicycle", "vehicle", "access"), 10, _WALLS | {"stile", "turnstile"}),
}


def speed_limit(text: str) -> float | None:
    """The km/h of a `maxspeed`, the lowest of several; None if it gives no number."""
    limits = []
    for part in re.split("[;|]", text.casefold()):
        if found := re.fullmatch(
            r"\s*(?:\w\w:zone:?)?(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?\s*", part
        ):
            limits.append(float(found[1]) * _FACTORS.get(found[2], 1.0))
        else:
            limits.append(_ZONES.get(part.rpartition(":")[2], 0.0))
    return min(filter(None, limits), default=None)


class Traveller:
    """One mode of travel, with the user's own `speeds`, which outrank limits too. 0 closes a class."""

    def __init__(self, travel: str, speeds: Mapping[str, float]) -> None:
        if travel not in MODES:
            raise ValueError(f"travel must be one of {', '.join(map(repr, MODES))}, not {travel!r}")
        for name, speed in speeds.items():
            if name not in _KNOWN:
                raise ValueError(
                    f"speeds names {name!r}, which is not one of {', '.join(sorted(_KNOWN))}"
                )
            if not 0 <= speed < math.inf or (name == LEG and speed == 0):
                raise ValueError(
                    f"the speed for {name!r} must be positive km/h, or 0 to close a class of road"
                )
        self.travel = travel
        self.mode = MODES[travel]
        self.own = speeds
        self.leg_speed = speeds.get(LEG, self.mode.speeds[LEG])

    def _access(self, tags: Tags) -> tuple[bool, bool]:
        """Whether the tags bar this mode, and whether they admit it by name."""
        key = next((key for key in self.mode.keys if key in tags), "access")
        values = {value.strip() for value in tags.get(key, "").split(";")}
        return values <= _BARRED, key not in ("access", "vehicle") and bool(values & _PERMITTED)

    def is_blocked(self, tags: Tags) -> bool:
        """Whether this mode cannot pass a node with a `barrier`."""
        barred, admitted = self._access(tags)
        return barred or (tags["barrier"] in self.mode.barriers and not admitted)

    def _directions(self, tags: Tags) -> tuple[bool, bool]:
        rule = tags.get(f"oneway:{self.mode.keys[0]}")
        against = any(
            tags.get(f"cycleway{side}", "").startswith("opposite")
            for side in ("", ":left", ":right")
        )
        if rule is None and (self.travel == "walk" or (self.travel == "bike" and against)):
            return True, True
        is_implied = tags["highway"] == "motorway" or tags.get("junction") in (
            "roundabout",
            "circular",
        )
        return _ONE_WAY.get(rule or tags.get("oneway", "yes" if is_implied else "no"), (True, True))

    def _usual_speed(self, tags: Tags) -> float:
        kind = tags["highway"]
        barred, admitted = self._access(tags)
        if self.travel == "drive":
            barred = barred or tags.get("area") == "yes"
        elif tags.get("motorroad") == "yes":
            barred = not admitted
        if barred or kind not in _KNOWN:
            return 0.0
        return self.own.get(kind, self.mode.speeds.get(kind, self.mode.permitted_speed * admitted))

    def speeds(self, tags: Tags) -> tuple[float, float]:
        """Along a way and against it; 0 where it may not be used."""
        usual = self._usual_speed(tags)
        found = [usual * is_open for is_open in self._directions(tags)]
        if self.travel == "drive" and tags["highway"] not in self.own:
            for at, side in enumerate(("forward", "backward")):
                limit = tags.get(f"maxspeed:{side}") or tags.get("maxspeed")
                if found[at] and limit:
                    found[at] = speed_limit(limit) or usual
        return found[0], found[1]


def is_through(tags: Tags) -> bool:
    """Whether no journey can start or end on the way."""
    return tags["highway"] in _MOTORWAYS
