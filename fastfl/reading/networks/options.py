"""How to read a network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fastfl.reading.dataset import ROAD_RULES, Request
from fastfl.reading.text import error

_FLAGS = {
    "travel": "--travel",
    "cost": "--cost",
    "speeds": "--speeds",
    "directed": "--directed",
    "layer": "--network-layer",
    "columns": "--network-columns",
    "nodes": "--network-nodes",
}


class Options(NamedTuple):
    """The arguments of `Network.read`; None where the file decides."""

    travel: str | None = None
    cost: str | None = None
    speeds: Mapping[str, float] | None = None
    directed: bool | None = None
    layer: str | None = None
    columns: Sequence[str] | None = None
    nodes: Any = None
    spelling: Request = Request()
    """Its `encoding`, `decimal` and `clock` apply to any text."""
    slowdown: float | None = None
    rules: int | None = None

    @property
    def has_first_rules(self) -> bool:
        """Whether the network is to be read as it was for solutions that record no rules."""
        return self.rules == ROAD_RULES[0]

    def allow(self, path: Path, kind: str, *names: str) -> None:
        """Refuse all but these for a file of this `kind`."""
        for name in _FLAGS:
            if getattr(self, name) is not None and name not in names:
                raise error(path, f"{_FLAGS[name]} does not apply to {kind}")
