"""From the tags of a way or a node to what it means for one traveller."""

import math
from collections.abc import Mapping

from fastfl.reading.networks.osm import access, speeds
from fastfl.reading.networks.osm.access import Permission, Right
from fastfl.reading.networks.osm.ways import FERRY, HIGHWAYS, LEG, MAIN_ROADS, Node, Tags, Way
from fastfl.roads.frontage import is_through

CLASSES = HIGHWAYS | {FERRY, "pier"}
_SIDES = ("forward", "backward")
# Service roads and paths have rank 0. A link has the rank of its road.
_RANKS = dict.fromkeys(("residential", "unclassified", "living_street", "road"), 1)
_RANKS |= {kind: rank for rank, kind in enumerate(("motorway", *MAIN_ROADS)[::-1], 2)}
_SIGN_SHARE = 0.5  # of the wait at signals, which is that at a stop sign or a toll booth


def _check_speeds(own: Mapping[str, float]) -> None:
    """Refuse a table of the user's speeds that has an unknown class or an impossible speed."""
    known = CLASSES | {LEG}
    for name, speed in own.items():
        if name not in known:
            raise ValueError(
                f"speeds names {name!r}, which is not one of {', '.join(sorted(known))}"
            )
        if not 0 <= speed < math.inf or (name == LEG and speed == 0):
            raise ValueError(
                f"the speed for {name!r} must be positive km/h, or 0 to close a class of road"
            )


def _class_of(tags: Tags) -> str | None:
    if tags.get("route") == FERRY:
        return FERRY
    if "highway" in tags:
        return tags["highway"]
    if tags.get("man_made") == "pier":
        return "pier"
    return "platform" if "platform" in (tags.get("railway"), tags.get("public_transport")) else None


class Rules:
    """For one way of `travel`. The user's `own` speeds outrank limits, surfaces and delays."""

    way_keys: tuple[str, ...] = ("highway", "route", "man_made", "railway", "public_transport")
    """A way that has none of these is no road."""
    reaches_barriers = True
    """Whether a road stays open up to a barrier, and not only to the node before it."""

    def __init__(self, travel: str, own: Mapping[str, float]) -> None:
        if travel not in speeds.PROFILES:
            known = ", ".join(map(repr, speeds.PROFILES))
            raise ValueError(f"travel must be one of {known}, not {travel!r}")
        _check_speeds(own)
        self.travel = travel
        self.profile = speeds.PROFILES[travel]
        self.own = own
        self.leg_speed = own.get(LEG, self.profile.speeds[LEG])
        self.obeys_turns = travel == "drive"

    def _speed(self, tags: Tags, kind: str, side: str, permission: Permission) -> float:
        profile = self.profile
        is_admitted = permission.admits_by_name
        if permission.right is Right.BARRED or access.is_unfit(tags, self.travel, is_admitted):
            return 0.0
        if kind == FERRY and not (is_admitted or access.ferry_carries(tags, self.travel)):
            return 0.0
        if kind in self.own:
            return self.own[kind]
        speed = profile.speeds.get(kind, profile.permitted_speed * is_admitted)
        if not speed or kind == FERRY:
            return speed
        if self.travel == "bike" and tags.get("bicycle") == "dismount":
            return speeds.PUSHING_SPEED
        if self.travel == "drive" and (
            text := tags.get(f"maxspeed:{side}") or tags.get("maxspeed")
        ):
            speed = speeds.LIMIT_SHARE * (speeds.speed_limit(text) or 0.0) or speed
        return min(speed, speeds.top_speed(tags, profile))

    def way(self, tags: Tags) -> Way | None:
        """None if it is closed both ways."""
        kind = _class_of(tags)
        if kind is None or kind not in CLASSES:
            return None
        found = []
        is_local = False
        for side, is_open in zip(_SIDES, access.directions(tags, self.travel), strict=True):
            permission = access.permission(tags, self.travel, side)
            found.append(self._speed(tags, kind, side, permission) if is_open else 0.0)
            is_local |= is_open and permission.right is Right.LOCAL
        if not any(found):
            return None
        is_timed = kind == FERRY and kind not in self.own
        return Way(
            found[0],
            found[1],
            is_through(tags),
            is_local,
            _RANKS.get(kind.removesuffix("_link"), 0),
            kind != FERRY and kind not in self.own,
            speeds.duration(tags.get("duration", "")) if is_timed else 0.0,
        )

    def node(self, tags: Tags) -> Node:
        """Of a node that has a `barrier` or a `highway`."""
        right = access.at_barrier(tags, self.travel) if "barrier" in tags else Right.GRANTED
        wait = 0.0
        if tags.get("highway") == "traffic_signals":
            wait = self.profile.signal
        elif tags.get("highway") == "stop" or tags.get("barrier") == "toll_booth":
            wait = _SIGN_SHARE * self.profile.signal
        facing = tags.get("traffic_signals:direction") or tags.get("direction")
        forward = 0.0 if facing == "backward" else wait
        backward = 0.0 if facing == "forward" else wait
        return Node(right is Right.BARRED, right is Right.LOCAL, forward, backward)

    @property
    def assumptions(self) -> str:
        """What the times take for granted, to follow "Times assume"."""
        usual = f"{self.profile.speeds['residential']:g} km/h"
        words = {
            "drive": f"driving in light traffic at {speeds.LIMIT_SHARE:.0%} of speed limits, with "
            "delays at signals and junctions and no time to park",
            "walk": f"walking at {usual} on level ground",
            "bike": f"cycling at {usual} on level ground, slower on rough surfaces and at junctions",
        }[self.travel]
        if self.own:
            given = ", ".join(f"{kind} {speed:g}" for kind, speed in self.own.items())
            words += f", but for the speeds given ({given} km/h)"
        return words
