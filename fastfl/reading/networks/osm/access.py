"""What OpenStreetMap's tags permit: who may use a way or pass a barrier, and in which directions."""

import enum
from typing import NamedTuple

from fastfl.reading.networks.osm.ways import HIGHWAYS, Tags

_LOCAL = {"destination", "delivery", "customers", "customer", "residents", "resident", "visitors"}
_BARRED = {
    *("no", "private", "permit", "restricted", "official", "use_sidepath", "separate"),
    *("agricultural", "forestry", "emergency", "military", "service", "employees", "staff"),
    *("psv", "bus", "taxi", "hov", "disabled"),
}
_GRANTED = {"yes", "designated", "permissive", "public", "dismount"}
_BOTH_WAYS = (True, True)
ONE_WAY = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    # Its direction changes with the hour, so neither can be relied on.
    "reversible": (False, False),
}
ROUNDABOUTS = ("roundabout", "circular")
# Any other barrier stops a car, so that a kind that is not known here opens no short cut.
_OPENINGS = {
    *("no", "entrance", "gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam"),
    *("bump_gate", "hampshire_gate", "cattle_grid", "toll_booth", "border_control", "checkpoint"),
    *("height_restrictor", "sally_port", "arch", "coupure", "kerb", "spikes"),
}
_WALLS = {"wall", "fence", "hedge", "city_wall", "retaining_wall", "ditch", "guard_rail"}
_ONLY_ON_FOOT = {"stile", "turnstile", "full-height_turnstile"}


class Right(enum.Enum):
    """What the access tags say to one traveller."""

    UNSTATED = enum.auto()
    BARRED = enum.auto()
    LOCAL = enum.auto()
    GRANTED = enum.auto()


class Permission(NamedTuple):
    """`is_by_name` says whether the tag names this way of travel, and not vehicles or everyone."""

    right: Right
    is_by_name: bool = False

    @property
    def admits_by_name(self) -> bool:
        """Whether it opens a way whose class is closed to this traveller."""
        return self.is_by_name and self.right in (Right.LOCAL, Right.GRANTED)


KEYS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "walk": ("foot", "access"),
    "bike": ("bicycle", "vehicle", "access"),
}
"""The access tags of each way of travel, the most specific first."""


def _right(text: str) -> Right:
    """Of several values, the most generous counts."""
    values = {value.strip() for value in text.casefold().split(";")}
    if values & _GRANTED:
        return Right.GRANTED
    if values & _LOCAL:
        return Right.LOCAL
    return Right.BARRED if values & _BARRED else Right.UNSTATED


def permission(tags: Tags, travel: str, side: str = "") -> Permission:
    """By the most specific tag. One for this `side`, "forward" or "backward", outranks its plain form."""
    for key in KEYS[travel]:
        text = tags.get(f"{key}:{side}") or tags.get(key)
        if text and (right := _right(text)) is not Right.UNSTATED:
            return Permission(right, key not in ("access", "vehicle"))
    return Permission(Right.UNSTATED)


def is_unfit(tags: Tags, travel: str, is_admitted: bool) -> bool:
    """Whether a way's purpose or its state rules this traveller out, though no access tag does."""
    if tags.get("impassable") == "yes":
        return True
    if travel != "walk" and tags.get("smoothness") == "impassable":
        return True
    if travel != "drive":
        return tags.get("motorroad") == "yes" and not is_admitted
    is_reserved = tags.get("service") in ("emergency_access", "bus") or tags.get("hov") == "only"
    return tags.get("area") == "yes" or (is_reserved and not is_admitted)


def ferry_carries(tags: Tags, travel: str) -> bool:
    """Whether a ferry takes this traveller, if no access tag says."""
    if travel != "drive":
        return True
    if tags.get("ferry") in HIGHWAYS:
        return tags["ferry"] not in ("footway", "path", "cycleway", "pedestrian")
    # A ferry that lists those on foot or on bicycles, and no cars, is for passengers.
    return not any(_right(tags.get(key, "")) is Right.GRANTED for key in ("foot", "bicycle"))


def directions(tags: Tags, travel: str) -> tuple[bool, bool]:
    """Whether the one-way rules allow travel along a way, and against it."""
    for key in KEYS[travel]:
        if rule := tags.get(f"oneway:{key}"):
            return ONE_WAY.get(rule, _BOTH_WAYS)
    if travel == "walk":
        return _BOTH_WAYS
    if travel == "bike":
        for lane in ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both"):
            if tags.get(lane, "").startswith("opposite"):
                return _BOTH_WAYS
    is_implied = tags.get("highway") == "motorway" or tags.get("junction") in ROUNDABOUTS
    return ONE_WAY.get(tags.get("oneway", "yes" if is_implied else "no"), _BOTH_WAYS)


def at_barrier(tags: Tags, travel: str) -> Right:
    """The right to pass a node that has a `barrier`."""
    right = permission(tags, travel).right
    if right is not Right.UNSTATED:
        return right
    kind = tags["barrier"]
    if travel == "drive":
        is_closed = kind not in _OPENINGS
    else:
        is_closed = kind in _WALLS or (travel == "bike" and kind in _ONLY_ON_FOOT)
    # People and bicycles get round a pole or a chain, even if it is locked.
    stops_only_cars = kind in ("lift_gate", "swing_gate", "bollard", "chain")
    is_locked = tags.get("locked") == "yes" and (travel == "drive" or not stops_only_cars)
    return Right.BARRED if is_closed or is_locked else Right.GRANTED
