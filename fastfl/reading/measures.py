"""Distances that the user types with a unit, such as "150m" or "10 min"."""

import re

from fastfl.inputs import units
from fastfl.inputs.vocabulary import DISTANCE_UNITS
from fastfl.model.terms import TERMS
from fastfl.reading.text import quoted

NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_SINGULARS = {"mile": "miles", "minute": "min", "hour": "h", "second": "s", "foot": "ft"}
_SINGULARS |= {"metre": "m", "meter": "m", "kilometre": "km", "kilometer": "km"}


def unit_called(word: str) -> str | None:
    """The unit that this word names, if it names one."""
    return (DISTANCE_UNITS | _SINGULARS).get(word.casefold())


def parts_of(text: str) -> tuple[str, str] | None:
    """The number and the unit, if that is what `text` is."""
    found = re.fullmatch(rf"\s*({NUMBER})\s*([A-Za-z]+)\.?\s*", text)
    unit = found and unit_called(found[2])
    return (found[1], unit) if found and unit else None


def is_typed(term: str, value: object) -> bool:
    """Whether the `value` that was given for a solver's `term` is such a distance."""
    return TERMS[term].is_distance and isinstance(value, str) and parts_of(value) is not None


def in_unit(text: str, unit: str, option: str) -> float:
    """The distance `text`, which was given for `option`, in the data's `unit`."""
    parts = parts_of(text)
    if parts is None:
        raise ValueError(f"{option} {quoted(text)} is no distance, such as 150m or '10 min'")
    value = units.converted(*parts, unit)
    if value is None:
        fault = f"the distances are in {unit}" if unit else "the distances have no known unit"
        raise ValueError(
            f"{option} {quoted(text)} cannot be used, since {fault}; give a plain number"
        )
    return value
