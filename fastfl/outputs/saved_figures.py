"""The check of a saved solution's summary against the one that its verified plan gives."""

import math
from typing import Any

from fastfl.facility_figures import COST_PARTS
from fastfl.outputs import upgrade
from fastfl.outputs.summary import share_within
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import quoted
from fastfl.solution import Solution
from fastfl.verification import VerificationError

# A file that was saved by an earlier release lacks these, so they are checked only where they stand.
_LATER_DETAILS = (
    *("mean_distance", "worst_distance", "cost", *COST_PARTS),
    *("status", "closing_cost", "closing_unserved"),
)
_LATER_FIGURES = ("handling_cost", "supply_cost", "better_off", "worse_off")


def _agree(a: Any, b: Any) -> bool:
    if isinstance(b, float):
        real = isinstance(a, int | float) and abs(a) < 1e308
        return real and math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)
    return bool(a == b)


def _check_summary(saved: dict[str, Any], truth: dict[str, Any]) -> None:
    figures = ["gap", "mean_distance", "worst_distance", "metric"]
    details = ["id", "demand", "clients"]
    if not upgrade.is_needed(saved):
        figures += ["opening_cost", "travel_cost"]
        details += ["name", "fixed"]
    if "within" in saved or "terms" in saved:
        figures += ["terms", "unserved_cost", "served_share", "unserved_demand"]
    figures += [name for name in _LATER_FIGURES if name in truth]
    for name in figures:
        if not _agree(saved.get(name), truth.get(name)):
            raise VerificationError(f"{name} is {truth.get(name)!r}, not {quoted(saved.get(name))}")
    if truth["served"] and "load" in truth["served"][0]:
        details += ["load", "capacity", "utilisation"]
    served = saved.get("served")
    entries = served if isinstance(served, list) else []
    listed = {str(entry.get("id")): entry for entry in entries if isinstance(entry, dict)}
    if len(listed) != len(truth["served"]):
        raise VerificationError("the demand that the facilities serve is misstated")
    for entry in truth["served"]:
        stated = listed.get(entry["id"], {})
        later = [name for name in _LATER_DETAILS if name in stated and name in entry]
        if not all(_agree(stated.get(name), entry.get(name)) for name in details + later):
            raise VerificationError(f"what {quoted(entry['id'])} serves is misstated")


def _check_service(
    saved: dict[str, Any], truth: dict[str, Any], found: Solution, data: Dataset
) -> None:
    try:
        if sorted(saved.get("unserved", truth["unserved"])) != sorted(truth["unserved"]):
            raise VerificationError("the unserved clients are misstated")
        for step in saved.get("within", []):
            if not _agree(step["share"], share_within(found, data, float(step["distance"]))):
                raise VerificationError(f"the share within {quoted(step['distance'])} is misstated")
    except (TypeError, KeyError, OverflowError):
        raise VerificationError("'unserved' or 'within' is damaged") from None


def _check_rules(saved: dict[str, Any], truth: dict[str, Any]) -> None:
    stated = saved.get("rules", [])
    rules = truth.get("rules", [])
    is_list = isinstance(stated, list) and all(isinstance(rule, dict) for rule in stated)
    if not is_list or len(stated) != len(rules):
        raise VerificationError("'rules' is damaged")
    for theirs, ours in zip(stated, rules, strict=True):
        if not all(
            _agree(theirs.get(name), ours[name]) for name in ("least", "most", "value", "binds")
        ):
            raise VerificationError(f"how the plan stands with a rule is misstated: {ours['rule']}")


def check(saved: dict[str, Any], truth: dict[str, Any], found: Solution, data: Dataset) -> None:
    """Raise `VerificationError` at the first figure of the plan or its baseline that is misstated."""
    _check_summary(saved, truth)
    _check_service(saved, truth, found, data)
    _check_rules(saved, truth)
    if found.baseline is None:
        return
    for name in ("opened", "closed"):
        if not isinstance(saved.get(name), list) or sorted(map(str, saved[name])) != sorted(
            truth[name]
        ):
            raise VerificationError(f"the sites that are {name} are misstated")
    try:
        check(saved["baseline"], truth["baseline"], found.baseline, data)
    except VerificationError as failure:
        raise VerificationError(f"in the baseline, {failure}") from None
