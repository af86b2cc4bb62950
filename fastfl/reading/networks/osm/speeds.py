"""How fast each way of travel is, and what holds it up. Speeds are km/h, and delays are seconds.

The figures were rounded from a fit to a router's times in six towns.
docs/travel-times.md has the method.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fastfl.reading.networks.osm.ways import FERRY, INDOORS, LEG, PATHS, STREETS, Tags

FERRY_SPEED = 10.0
"""Of a ferry that states no duration, with the time to get on and off."""
LIMIT_SHARE = 0.85
"""The share of a speed limit that a car averages between junctions."""
_ZONES = {"urban": 50.0, "rural": 90.0, "living_street": 10.0, "walk": 7.0}
_KMH_IN = {"mph": 1.609344, "knots": 1.852}
_LIMIT = re.compile(r"\s*(?:\w\w:zone:?)?(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?\s*")

_SURFACES = {
    "surface": {
        **dict.fromkeys(("sett", "compacted", "fine_gravel", "bricks", "wood"), "uneven"),
        **dict.fromkeys(("cobblestone", "unhewn_cobblestone"), "cobbles"),
        **dict.fromkeys(("gravel", "pebblestone", "unpaved", "dirt", "earth", "ground"), "loose"),
        **dict.fromkeys(("grass", "sand", "mud", "rock", "snow", "ice"), "soft"),
    },
    "tracktype": {"grade2": "uneven", "grade3": "loose", "grade4": "soft", "grade5": "soft"},
    "smoothness": {
        "bad": "uneven",
        "very_bad": "loose",
        "horrible": "soft",
        "very_horrible": "soft",
    },
}


class Profile(NamedTuple):
    """The speeds and delays of one way of travel."""

    speeds: Mapping[str, float]
    """By class of way, where no limit is tagged."""
    permitted_speed: float
    """On a way of another class, which its tags open to this traveller."""
    top_speeds: Mapping[str, float]
    """By kind of surface."""
    signal: float
    """The mean wait at traffic signals."""
    giving_way: float
    """To cross a road of a higher rank. It is half as much to turn on to one, or off it."""
    crossing: float
    """The same where the roads have one rank."""
    u_turn: float


_DRIVING = {
    "motorway": 100,
    "motorway_link": 50,
    "trunk": 80,
    "trunk_link": 40,
    "primary": 60,
    "primary_link": 35,
    "secondary": 55,
    "secondary_link": 30,
    "tertiary": 40,
    "tertiary_link": 25,
    "unclassified": 30,
    "residential": 25,
    "living_street": 10,
    "service": 15,
    "road": 25,
    FERRY: FERRY_SPEED,
    LEG: 15,
}
_WALKING = dict.fromkeys((*STREETS, *PATHS, *INDOORS, "pier", LEG), 5.0)
_WALKING |= {"steps": 2.5, FERRY: FERRY_SPEED}
_CYCLING = dict.fromkeys((*STREETS, "cycleway"), 15.0)
_CYCLING |= {"track": 12, "path": 12, FERRY: FERRY_SPEED, LEG: 5}
PUSHING_SPEED = 4.0
"""Where a cyclist must dismount."""
PROFILES = {
    "drive": Profile(
        _DRIVING,
        permitted_speed=15,
        top_speeds={"uneven": 40, "cobbles": 30, "loose": 30, "soft": 15},
        signal=4,
        giving_way=3,
        crossing=1,
        u_turn=25,
    ),
    "walk": Profile(
        _WALKING,
        permitted_speed=5,
        top_speeds={"soft": 4},
        signal=0,
        giving_way=0,
        crossing=0,
        u_turn=0,
    ),
    "bike": Profile(
        _CYCLING,
        permitted_speed=7,
        top_speeds={"uneven": 13, "cobbles": 5, "loose": 8, "soft": 5},
        signal=13,
        giving_way=2,
        crossing=1,
        u_turn=0,
    ),
}


def speed_limit(text: str) -> float | None:
    """The km/h of a `maxspeed`, the lowest of several; None if it gives no number."""
    limits = []
    for part in re.split("[;|]", text.casefold()):
        if found := _LIMIT.fullmatch(part):
            limits.append(float(found[1]) * _KMH_IN.get(found[2], 1.0))
        else:
            limits.append(_ZONES.get(part.rpartition(":")[2], 0.0))
    return min(filter(None, limits), default=None)


def top_speed(tags: Tags, profile: Profile) -> float:
    """The least that any of a way's tags for its surface allows."""
    kinds = (known.get(tags.get(key, ""), "") for key, known in _SURFACES.items())
    return min(profile.top_speeds.get(kind, math.inf) for kind in kinds)


def duration(text: str) -> float:
    """The minutes of a `duration`: "45", "0:45", "0:45:00" or "PT45M". It is 0 if it is none of these."""
    number = r"(\d+(?:\.\d+)?)"
    for pattern, sizes in (
        (rf"{number}\s*(?:min|mins|minutes)?", (1,)),
        (r"(\d+):(\d\d?)(?::(\d\d?))?", (60, 1, 1 / 60)),
        (rf"P(?:{number}D)?T?(?:{number}H)?(?:{number}M)?(?:{number}S)?", (1440, 60, 1, 1 / 60)),
        (rf"{number}\s*h\s*(?:{number}\s*(?:m|min)?)?", (60, 1)),
    ):
        if found := re.fullmatch(pattern, text.strip()):
            return sum(
                float(part or 0) * size for part, size in zip(found.groups(), sizes, strict=True)
            )
    return 0.0
