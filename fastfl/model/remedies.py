"""What a caller can do about a problem with no plan. Only steps that the call would accept are given."""

import enum
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fastfl.model.methods import METHODS, refused_by
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.terms import TERMS, conflicts_of

Spelling = Callable[[str, str], str]
"""Writes an argument, from its name and a value that may be empty."""


def as_keyword(name: str, value: str = "") -> str:
    """An argument as a Python call has it."""
    return f'{name}="{value}"' if value else name


class Remedy(enum.Enum):
    """A kind of change that may give the problem a plan."""

    RELAX_RULES = enum.auto()
    LOWER_MIN_LOAD = enum.auto()
    ALLOW_SPLIT = enum.auto()
    RAISE_CAPACITIES = enum.auto()
    RAISE_K = enum.auto()
    ADD_SITES = enum.auto()
    SEARCH_LONGER = enum.auto()
    REACH_FURTHER = enum.auto()
    LEAVE_UNSERVED = enum.auto()


class Call(NamedTuple):
    """The facts about a call that decide which changes it would accept."""

    problem: str
    method: str
    given: frozenset[str]
    """The names of the optional arguments that it has."""
    can_raise_k: bool
    forbids_pairs: bool
    is_on_roads: bool = False
    is_on_dask: bool = False


def _switch_to(method: str, call: Call, spell: Spelling) -> str:
    """The words for another method, with the arguments of the call that it would refuse."""
    refused = " or ".join(spell(name, "") for name in refused_by(METHODS[method], call.given))
    return spell("method", method) + (f" and no {refused}" if refused else "")


def _search_longer(call: Call, spell: Spelling) -> list[str]:
    steps = [f"raise {spell('time_limit', '')}"] if "time_limit" in call.given else []
    if not METHODS[call.method].branches and not call.is_on_dask:
        steps.append(f"use {_switch_to('exact', call, spell)}")
    return steps


def _reach_further(call: Call, spell: Spelling) -> list[str]:
    if "radius" in call.given:
        return ["raise the radius"]
    if "max_distance" in call.given:
        return [f"raise {spell('max_distance', '')}"]
    if not call.forbids_pairs:
        return []
    return ["keep to connected roads" if call.is_on_roads else "allow more pairs"]


def _leave_unserved(call: Call, spell: Spelling) -> list[str]:
    offered = OBJECTIVES[call.problem].terms
    if "share" in offered:
        return ["ask for a lower share"]
    if "outliers" in call.given:
        return ["allow more outliers"]
    ways = [
        name for name in ("penalty", "outliers") if TERMS[name].works_on_dask or not call.is_on_dask
    ]
    usable = [name for name in ways if name in offered and not conflicts_of(name) & call.given]
    if not usable:
        return []
    step = f"let clients go unserved with {' or '.join(spell(name, '') for name in usable)}"
    if refused_by(METHODS[call.method], usable):
        step += f", using {_switch_to('auto', call, spell)}"
    return [step]


def _steps(remedy: Remedy, call: Call, spell: Spelling) -> list[str]:
    match remedy:
        case Remedy.RELAX_RULES:
            return ["relax a rule"]
        case Remedy.LOWER_MIN_LOAD:
            return [f"lower {spell('min_load', '')}"]
        case Remedy.ALLOW_SPLIT:
            return [] if "split" in call.given else [f"allow {spell('split', '')}"]
        case Remedy.RAISE_CAPACITIES:
            return ["raise the capacities"] if "capacities" in call.given else []
        case Remedy.RAISE_K:
            return ["raise k" if call.can_raise_k else "add sites"]
        case Remedy.ADD_SITES:
            return ["add sites"]
        case Remedy.SEARCH_LONGER:
            return _search_longer(call, spell)
        case Remedy.REACH_FURTHER:
            return _reach_further(call, spell)
        case Remedy.LEAVE_UNSERVED:
            return _leave_unserved(call, spell)


def advice(remedies: Iterable[Remedy], call: Call, spell: Spelling) -> str:
    """Those of the `remedies` that suit the call, such as "raise k, or allow more pairs"."""
    wanted = set(remedies)
    steps = [step for remedy in Remedy if remedy in wanted for step in _steps(remedy, call, spell)]
    *others, last = steps
    return f"{', '.join(others)}, or {last}" if others else last
