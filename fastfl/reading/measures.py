"""Amounts that the user types with a unit, such as "150m", "10 min" or "$2.50/mile"."""

import re
from typing import NamedTuple

from fastfl.inputs import units
from fastfl.inputs.vocabulary import DISTANCE_UNITS
from fastfl.model.terms import TERMS
from fastfl.reading.tables import cells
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


class Money(NamedTuple):
    """An `amount` as it was written, its `currency`, and the unit that it is paid `per`; or ""."""

    amount: str
    currency: str
    per: str

    def value(self, decimal: str | None) -> float:
        """With this `decimal` mark, or else a point if that fits."""
        marks = [mark for mark in decimal or ".," if cells.fits(self.amount, mark)]
        if not marks:
            raise ValueError(
                f"{quoted(self.amount)} is no number with the decimal mark {decimal!r}"
            )
        return cells.number(self.amount, marks[0])


def money_of(text: str) -> Money | None:
    """The parts of `text`, if it is such as "50,000", "$50,000" or "2.5 per km"."""
    paid, *per = re.split(r"\s*/\s*|\s+per\s+", text.strip(), maxsplit=1)
    amount, currency = cells.money(paid) or (paid, "")
    if not currency and paid[:1] == "-" and (unsigned := cells.money(paid[1:])):
        amount, currency = "-" + unsigned[0], unsigned[1]
    unit = unit_called(per[0]) if per else ""
    return Money(amount, currency, unit) if cells.is_number(amount) and unit is not None else None


def is_typed(term: str, value: object) -> bool:
    """Whether the `value` that was given for a solver's `term` is such an amount, and so no column."""
    if not isinstance(value, str):
        return False
    if TERMS[term].is_money:
        money = money_of(value)
        return money is not None and bool(money.currency or money.per)
    return TERMS[term].is_distance and parts_of(value) is not None


def per_unit(money: Money, unit: str, decimal: str | None, term: str, option: str) -> float:
    """The `money` that was given for `option`; if it is a rate, for each of the data's `unit`."""
    value = money.value(decimal)
    if not 0 <= value < float("inf"):
        raise ValueError(f"{option} must be finite and not negative, not {money.amount}")
    if not money.per:
        return value
    if not TERMS[term].is_per_distance:
        raise ValueError(f"{option} is for each unit of weight, so it cannot be per {money.per}")
    in_theirs = units.converted("1", unit, money.per)
    if in_theirs is None:
        fault = f"they are in {unit}" if unit else "they have no known unit; state it with --unit"
        raise ValueError(f"{option} is per {money.per}, which does not suit the distances: {fault}")
    return value * in_theirs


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
