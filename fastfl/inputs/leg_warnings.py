"""What the user should know of places that lie far from the roads, or are cut off by them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.advice import warn
from fastfl.inputs.roads import Roads, Routes
from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Floats, Ints, Mask

# A leg is long if it is so many times the median. In metres, one under the first figure never is,
# and one over the second always is. On a plane, it must also be this share of the roads' extent.
_TIMES_THE_MEDIAN = 10
_LONG_METRES = (500, 2000)
_LONG_SHARE = 0.05
_NAMED = 5


class FarFromRoads(UserWarning):
    """Some places are. The command line says so in its own words."""


class Snapped(NamedTuple):
    """The clients or the sites, as the `noun` says. Only those that `matter` are warned of."""

    noun: str
    names: Sequence[Any]
    legs: Floats
    is_cut_off: Mask
    matter: Mask


def _long_leg(legs: Floats, roads: Roads) -> float:
    assert roads.streets is not None
    unusual = _TIMES_THE_MEDIAN * float(np.median(legs))
    if roads.is_geographic:
        return float(np.clip(round(unusual, -2), *_LONG_METRES))
    return float(f"{max(unusual, _LONG_SHARE * roads.streets.extent):.2g}")


def _listed(places: Snapped, chosen: Ints, unit: str) -> tuple[str, str]:
    """The subject of a sentence about these, and their names, with the longest legs first."""
    chosen = chosen[np.argsort(-places.legs[chosen], kind="stable")].tolist()
    shown = ", ".join(
        f"{places.names[at]!r} ({places.legs[at]:,.0f}{unit})" for at in chosen[:_NAMED]
    )
    if len(chosen) > _NAMED:
        shown += f" and {len(chosen) - _NAMED:,} more"
    subject = f"1 {places.noun} is" if len(chosen) == 1 else f"{len(chosen):,} {places.noun}s are"
    return subject, shown


def complaints(places: Snapped, roads: Roads, option: str) -> Iterator[str]:
    """One for long legs and one for places that are cut off, if there are any. `option` limits a leg."""
    if not places.matter.any():
        return
    unit = " m" if roads.is_geographic else ""
    limit = roads.max_snap
    outcome = "and cannot be reached"
    if limit == np.inf:
        limit = _long_leg(places.legs[places.matter], roads)
        outcome = f"which counts as travel; {option} sets a limit"
    if len(far := np.flatnonzero(places.matter & (places.legs > limit) & ~places.is_cut_off)):
        subject, shown = _listed(places, far, unit)
        yield f"{subject} over {limit:,g}{unit} from a usable road, {outcome}: {shown}"
    if len(stranded := np.flatnonzero(places.matter & places.is_cut_off)):
        subject, shown = _listed(places, stranded, unit)
        yield (
            f"{subject} beside roads that are cut off from the rest, as on an island, so that a "
            f"journey is impossible or crosses the gap in its leg: {shown}"
        )


def snapped_places(routes: Routes, names: Sequence[Any], has_demand: Mask) -> Iterator[Snapped]:
    """The clients and the sites, if they were snapped. `names` has a list for each, or None."""
    for noun, own, legs, is_cut_off in zip(
        ("client", "site"), names, routes.legs, routes.cut_off, strict=True
    ):
        if legs is not None:
            yield Snapped(
                noun,
                range(len(legs)) if own is None else own,
                legs,
                np.zeros(len(legs), bool) if is_cut_off is None else is_cut_off,
                has_demand if noun == "client" else np.ones(len(legs), bool),
            )


def warn_of_legs(routes: Routes, labels: Labels, has_demand: Mask, roads: Roads) -> None:
    """Issue the `complaints` as warnings."""
    names = [None if index is None else index.tolist() for index in labels]
    for places in snapped_places(routes, names, has_demand):
        for complaint in complaints(places, roads, "max_snap"):
            warn(complaint, FarFromRoads)
