"""The sentences that say what is proved. Each carries the conditions under which it holds."""

import math
from typing import Any

from fastfl.model.terms import TERMS, Kind
from fastfl.outputs.numbers import amount
from fastfl.outputs.question import Question
from fastfl.outputs.statement import (
    cost_unit,
    limits_as_conditions,
    percent,
    some_of,
    terms_in_words,
    with_unit,
)
from fastfl.outputs.summary import weights_of
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import counted
from fastfl.runtime.monitor import relative_gap

NO_CLAIM = "These sites were given, so nothing is claimed about any others."
_LEAST_SHOWN = 1e-4  # a share, which `percent` does not round to 0
_ROUNDING = 1e-9  # the share by which a bound that meets the cost may still differ from it
# A proof names the sites' own terms first, as they follow on from "the candidate sites".
_CONDITIONS = sorted(
    (term for term in TERMS.values() if term.condition),
    key=lambda term: TERMS[(*term.needs, term.name)[0]].kind is not Kind.PER_SITE,
)


def conditions(question: Question, data: Dataset, *unsaid: str) -> str:
    """Such as "given the 40 candidate sites and a capacity of 9", without the `unsaid` terms."""
    values = terms_in_words(question, data)
    parts = [f"the {counted(len(data.site_ids), 'candidate site')}"]
    if len(question.existing) == len(data.site_ids):
        parts = [f"today's {counted(len(data.site_ids), 'site')} to choose from"]
    for term in _CONDITIONS:
        name = term.name
        if name in values and name not in unsaid:
            is_one_number = name in question.terms or name not in data.term_columns
            parts.append(
                term.condition.format(values[name]) if is_one_number else term.condition_by_column
            )
    *others, last = parts + limits_as_conditions(question, data, *unsaid)
    return f"given {', '.join(others)} and {last}" if others else f"given {last}"


def keeping(question: Question, data: Dataset) -> str:
    """Such as " that keeps the fixed site 'D' open", or nothing."""
    if not question.fixed:
        return ""
    if set(question.fixed) == set(question.existing):
        return f" that keeps today's {counted(len(question.fixed), 'site')} open"
    names = data.site_names or data.site_ids
    noun = "site" if len(question.fixed) == 1 else "sites"
    return f" that keeps the fixed {noun} {some_of([names[site] for site in question.fixed])} open"


def plans(question: Question) -> str:
    """Such as "plan of 3 sites"."""
    k = question.k_in_words
    return f"plan of {k} {'site' if k.split()[-1] == '1' else 'sites'}" if k else "plan"


def no_choice(question: Question, data: Dataset) -> str:
    """A sentence, if the problem leaves only one set of sites."""
    candidates = len(data.site_ids)
    if question.given:
        return NO_CLAIM
    if question.k == candidates:
        return f"There was no choice of sites: k = {candidates:,} opens every candidate."
    if len(question.fixed) in (question.k, candidates):
        return "There was no choice of sites: all that may open are fixed."
    return ""


def _by_search(summary: dict[str, Any], lower: float) -> str:
    """What a search has proved beyond the certificate, where the reported bound is `lower`."""
    stats = summary["stats"]
    certified = stats.get("proof_bound", stats.get("dual_bound", lower)) * (1 + _ROUNDING)
    if lower > certified:
        return " That rests on a search, which leaves no certificate."
    if stats.get("search_bound", 0.0) >= summary["cost"] > certified:
        return " A search, which leaves no certificate, also showed that none is better at all."
    return ""


def _most_covered(summary: dict[str, Any], lower: float, data: Dataset) -> str:
    share = summary["served_share"]
    most = 1 - lower / (float(weights_of(data).sum()) or 1.0)
    if percent(share) == percent(most, up=True) or most - share >= _LEAST_SHOWN:
        return f"more than {percent(most, up=True)}"
    return "more than that" if most - share <= _ROUNDING else f"even {percent(_LEAST_SHOWN)} more"


def coverage(summary: dict[str, Any], lower: float, question: Question, data: Dataset) -> str:
    """The result of a covering problem, and what this bound proves."""
    radius = terms_in_words(question, data)["radius"]
    if "radius" not in question.terms:
        radius = TERMS["radius"].condition_by_column
    result = f"Within {radius}, the plan covers {percent(summary['served_share'])} of the demand"
    if question.k is None:
        result += f" with {counted(len(summary['facilities']), 'site')}"
    if forced := no_choice(question, data):
        return f"{result}. {forced}"
    rivals = plans(question)
    claim = f"covers {_most_covered(summary, lower, data)}"
    if question.k is None and question.objective.has_opening_costs:
        cost = question.opening_costs(data)
        rivals = "such cover"
        claim = f"costs less than {with_unit(lower, data.currency)}"
        if isinstance(cost, float) and cost:
            claim = f"has fewer than {counted(math.ceil(round(lower / cost, 6)), 'site')}"
    given = conditions(question, data, "radius")
    return f"{result}; no {rivals}{keeping(question, data)} {claim}, {given}."


def proof(summary: dict[str, Any], question: Question, data: Dataset) -> str:
    """What is proved of a plan; for a covering problem, with its result."""
    lower = summary["lower_bound"]
    forced = no_choice(question, data)
    if question.objective.covers:
        return coverage(summary, lower, question, data) + _by_search(summary, lower) * (not forced)
    if question.given and (bound := summary["stats"].get("assignment_bound")):
        gap = percent(max(relative_gap(summary["cost"], bound), _LEAST_SHOWN), up=True)
        return f"{forced} No other assignment to them saves more than {gap} of the cost."
    if forced and (question.given or not question.has_loads(data)):
        return forced
    rivals = "other assignment to them" if forced else plans(question) + keeping(question, data)
    claim = "costs less"
    if summary["gap"]:
        claim = f"saves more than {percent(max(summary['gap'], _LEAST_SHOWN), up=True)} of the cost"
    sentence = f"It is proved that no {rivals} {claim}, {conditions(question, data)}."
    return f"{forced} {sentence}".lstrip() + _by_search(summary, lower)


def bound_in_full(cost: float, lower: float, question: Question, data: Dataset) -> str:
    """The cost and the bound as figures."""
    unit = cost_unit(question, data)
    rivals = plans(question) + keeping(question, data)
    claim = f"no {rivals} costs less than {amount(lower, unit, down=True)}"
    return f"The plan costs {amount(cost, unit)}, and {claim}, {conditions(question, data)}"


def sweep_proof(varied: str, rows: list[dict[str, Any]], question: Question, data: Dataset) -> str:
    """What is proved of all the plans of a sweep, of which some row has one."""
    gap = max(row["gap"] for row in rows if row["cost"] is not None)
    best = f"within {percent(max(gap, _LEAST_SHOWN), up=True)} of the best" if gap else "the best"
    given = conditions(question, data, varied)
    names = {"add": "number of sites", "close": "number of sites", "move": "number of moves"}
    own = names.get(varied, varied)
    return f"Each plan is proved to be {best}{keeping(question, data)}, for its {own} and {given}."


def caption(question: Question, data: Dataset, *unsaid: str) -> str:
    """For a picture that shows a bound or a gap: of which plans that holds."""
    if "k" not in unsaid and (forced := no_choice(question, data)):
        return forced
    given = conditions(question, data, *unsaid)
    return f"The proof is for every plan{keeping(question, data)}, {given}."
