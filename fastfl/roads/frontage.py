"""The roads that cannot be joined from beside them, by OpenStreetMap's tags or by columns like them."""

import re
from collections.abc import Mapping
from typing import Any

MOTORWAYS = ("motorway", "motorway_link")
CLASS_KEYS = ("highway", "fclass")
KEYS = (*CLASS_KEYS, "tunnel", "bridge", "motorroad", "route", "location")
"""All that `is_through` reads."""
# Tables spell "no" in many ways. The last two are at street level.
_LEVEL = {"no", "n", "f", "false", "0", "nan", "na", "none", "null", "building_passage", "covered"}


def _values(tags: Mapping[Any, Any], key: str) -> set[str]:
    """OSMnx gives a list, or the text of one, where it has merged ways."""
    return set(re.findall(r"\w+", str(tags[key]).casefold())) if key in tags else set()


def is_through(tags: Mapping[Any, Any]) -> bool:
    """Whether no journey can start or end on this road."""
    return bool(
        any(_values(tags, key).intersection(MOTORWAYS) for key in CLASS_KEYS)
        or any(_values(tags, key) - _LEVEL for key in ("tunnel", "bridge", "motorroad"))
        or "ferry" in _values(tags, "route")
        or "underground" in _values(tags, "location")
    )
