"""OpenStreetMap's classes of way, and what a set of rules finds of a way or a node."""

from collections.abc import Mapping
from typing import NamedTuple

from fastfl.roads.frontage import MOTORWAYS

Tags = Mapping[str, str]

LEG = "leg"
"""In a table of speeds, that between a place and the road."""
FERRY = "ferry"
MAIN_ROADS = ("trunk", "primary", "secondary", "tertiary")
STREETS = (
    *MAIN_ROADS,
    *(f"{kind}_link" for kind in MAIN_ROADS),
    *("unclassified", "residential", "living_street", "service", "road"),
)
PATHS = ("track", "path", "cycleway", "footway", "pedestrian", "bridleway", "steps")
INDOORS = ("corridor", "platform", "elevator")
HIGHWAYS = frozenset({*MOTORWAYS, *STREETS, *PATHS, *INDOORS, "busway"})


class Way(NamedTuple):
    """A way for one traveller. The speeds are km/h along and against it, and 0 where it is closed."""

    forward: float
    backward: float
    is_through: bool = False
    """Whether no journey can start or end on it."""
    is_local: bool = False
    """Whether it is open only at the ends of a journey."""
    rank: int = 0
    """At a junction, a way gives way to those of a higher rank."""
    has_delays: bool = False
    """False if its speed is an average that includes them."""
    minutes: float = 0.0
    """The time for the whole of it, if that is stated, as a ferry's is."""


class Node(NamedTuple):
    """A node for one traveller, who waits there for so many seconds along and against its way."""

    is_blocked: bool = False
    is_local: bool = False
    forward: float = 0.0
    backward: float = 0.0
