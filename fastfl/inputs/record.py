"""What a solution keeps of the problem that it solves, and how a later call is held to that.

A record is a dictionary of plain values and arrays, so that a stored solution names none of our classes.
"""

from typing import Any, NotRequired, TypedDict

import numpy as np

from fastfl.costs.metrics import built_in
from fastfl.inputs import checks
from fastfl.inputs.arguments import counts_of
from fastfl.inputs.fingerprint import Fingerprint, are_other_data, fingerprints
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.limits import checked_limits
from fastfl.inputs.roads import Roads
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.tables import Tables
from fastfl.model.limits import CheckedLimit
from fastfl.model.permitted import size_of
from fastfl.model.problem import Labels
from fastfl.model.terms import TERMS, Kind, of_kind
from fastfl.runtime.arrays import mask_of

NETWORK = "network"
"""The name of the metric that a network is."""
FUNCTION = "function"
"""The name of any metric that is a function."""
NOT_KEPT = "not kept"
"""In place of weights that a record does not hold, as they may not fit in memory."""
_PER_SITE = ("opening_costs", *of_kind(Kind.PER_SITE))
_TYPES: dict[str, type] = dict.fromkeys(of_kind(Kind.COUNT), int)
_TYPES |= dict.fromkeys(of_kind(Kind.SWITCH), bool)
_IF_LEFT_OUT = {"weights": 1.0, "fixed": (), "opening_costs": 1.0, "k": None}
_IF_LEFT_OUT |= {name: term.if_left_out for name, term in TERMS.items()}
"""The keywords that state a problem, and for each the value that means the same as leaving it out."""
_AGREEMENT = 1e-12  # between two statements of one number, which may have been computed twice


class Record(TypedDict):
    """`keywords` are as `checked` gives them, and `titles` are the names of those that were Series."""

    clients: int
    sites: int
    metric: str
    has_sites: bool
    fingerprints: list[Fingerprint]
    keywords: dict[str, Any]
    titles: dict[str, str]
    columns: NotRequired[list[str]]
    """The columns of the caller's tables that keywords named, and that so are no coordinates."""
    suppliers: NotRequired[list[Any]]
    """The labels of the suppliers."""
    has_any_k: NotRequired[bool]
    """Whether the call left `k` out."""


def metric_name(metric: Any) -> str:
    """One name for all spellings of a metric."""
    if isinstance(metric, Roads):
        return NETWORK
    return FUNCTION if callable(metric) else built_in(metric) or str(metric)


def checked(keywords: dict[str, Any], labels: Labels, n: int, m: int) -> dict[str, Any]:
    """The given `keywords`: each one number or an array in the rows' order, and `fixed` by position."""
    values: dict[str, Any] = {}
    for name, value in keywords.items():
        if value is None:
            continue
        if name == "fixed":
            values[name] = site_numbers(value, name, m, labels.sites)
        elif name == "k":
            values[name] = size_of(counts_of(value))
        elif name in of_kind(Kind.PLACES):
            values[name] = value
        elif name in of_kind(Kind.LIMITS):
            values[name] = [limit._asdict() for limit in checked_limits(value, m, labels.sites)]
        elif np.ndim(value) == 0:
            values[name] = _TYPES.get(name, float)(value)
        elif name in _PER_SITE:
            values[name] = checks.one_or_each(value, name, m, "site", labels.sites, np.inf)
        else:
            values[name] = checks.one_or_each(value, name, n, "client", labels.clients, np.inf)
    return values


def as_given(values: dict[str, Any]) -> dict[str, Any]:
    """Keywords that are as `checked` gives them, in a form that a solver takes."""
    names = values.keys() & of_kind(Kind.LIMITS)
    return values | {name: [CheckedLimit(**each) for each in values[name]] for name in names}


def titles_of(keywords: dict[str, Any]) -> dict[str, str]:
    """The name of each of the `keywords` that is a Series with one."""
    names = {keyword: getattr(value, "name", None) for keyword, value in keywords.items()}
    return {keyword: str(name) for keyword, name in names.items() if name is not None}


def _value(name: str, keywords: dict[str, Any]) -> Any:
    if name == "demand" and name not in keywords:
        return _value("weights", keywords)
    if name == "supply_rate" and name not in keywords:
        return _value("rate", keywords)
    return keywords.get(name, _IF_LEFT_OUT[name])


def _agree(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, str) or isinstance(theirs, str):  # weights that were not kept
        return True
    if np.ndim(ours) and np.ndim(theirs) and len(ours) != len(theirs):
        return False
    return bool(np.allclose(ours, theirs, rtol=_AGREEMENT, atol=0.0))


def _are_same_places(ours: Any, theirs: Any) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    if ours.shape != theirs.shape:
        return False
    return np.array_equal(ours, theirs) if ours.ndim == 1 else _agree(ours, theirs)


def _are_same_limits(ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> bool:
    if len(ours) != len(theirs):
        return False
    return all(
        np.array_equal(one["sites"], other["sites"]) and all(_agree(one[p], other[p]) for p in one)
        for one, other in zip(ours, theirs, strict=True)
    )


def _is_same(name: str, ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    values = _value(name, ours), _value(name, theirs)
    if name in of_kind(Kind.PLACES):
        return _are_same_places(*values)
    if name in of_kind(Kind.LIMITS):
        return _are_same_limits(*values)
    return bool(values[0] == values[1]) if name == "k" else _agree(*values)


def other_keyword(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    """The first keyword in which two statements differ, if there is one."""
    return next((name for name in _IF_LEFT_OUT if not _is_same(name, ours, theirs)), None)


def completed(record: Record | None, keywords: dict[str, Any]) -> dict[str, Any]:
    """The `keywords`, with the record's in place of those that were left out."""
    given = {name: value for name, value in keywords.items() if value is not None}
    if record is None:
        return given
    whole = as_given(record["keywords"]) | given
    if "fixed" in whole and "fixed" not in given:  # a mask, as positions could be taken for labels
        whole["fixed"] = mask_of(whole["fixed"], record["sites"])
    if isinstance(whole.get("weights"), str):
        raise TypeError(
            "a solution on Dask does not keep its weights; pass all that the solver had"
        )
    return whole


def named_columns(record: Record | None) -> list[str]:
    """The columns that the solver took out of its tables."""
    return record.get("columns", []) if record else []


def completed_metric(record: Record | None, metric: Any, data: Any) -> Any:
    """The `metric`; or if that was left out, the record's, where a name is enough to state it."""
    if record is None or metric is not DEFAULT_METRIC or record["metric"] in (NETWORK, FUNCTION):
        return metric
    widths = ((record["sites"],), (record["sites"] + len(named_columns(record)),), ())
    if record["metric"] == "precomputed" and np.shape(data)[1:] not in widths:
        return metric  # these are the points that the matrix was made from
    return record["metric"]


def other_size(record: Record, n: int, m: int) -> str | None:
    """A complaint, unless the solution was found for `n` clients and `m` sites."""
    if (n, m) == (record["clients"], record["sites"]):
        return None
    size = f"{record['clients']:,} clients and {record['sites']:,} sites"
    return f"the solution was found for {size}, not {n:,} and {m:,}; pass its data and sites"


def other_places(record: Record, given: Tables, metric: Any) -> str | None:
    """A complaint, if these are not the places that the solution was found for.

    Points may stand in for a matrix or a network, or the reverse, since those cannot be compared.
    """
    ours = record["metric"]
    theirs = metric_name(metric)
    if ours != theirs and {ours, theirs} & {"precomputed", NETWORK, FUNCTION}:
        return None
    if ours != theirs:
        return f"the solution was found with metric={ours!r}, not {theirs!r}"
    if record["has_sites"] and given.sites is None:
        return "the solution was found with sites of their own; pass those as sites"
    if are_other_data(record["fingerprints"], fingerprints(given, metric)):
        return "the solution was found for other data, sites or roads than these"
    return None


def other_terms(record: Record, keywords: dict[str, Any]) -> str | None:
    """A complaint, unless these `checked` keywords are the ones that the solution was found with."""
    name = other_keyword(record["keywords"], keywords)
    if name is None:
        return None
    if name not in keywords:
        return f"the solution was found with {name}, which this call leaves out"
    if name not in record["keywords"]:
        return f"the solution was found without {name}"
    return f"the solution was found with another value of {name}"
