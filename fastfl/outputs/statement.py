"""The problem and the figures of a plan, in the user's terms."""

import math
from typing import Any

from fastfl.model.terms import TERMS, Kind
from fastfl.outputs import site_rules
from fastfl.outputs.numbers import labelled
from fastfl.outputs.question import Question
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import counted, printable, quoted

_NAMED = 10  # sites or clients in one line
_SINGULARS = {"miles": "mile", "min": "minute", "h": "hour", "s": "second"}


def figure(value: float) -> str:
    """A number for people."""
    return f"{value:,.2f}".removesuffix(".00") if 100 <= abs(value) < 1e15 else f"{value:.6g}"


def with_unit(value: float, unit: str) -> str:
    """A number, and its unit if that is known."""
    return labelled(figure(value), unit)


def percent(share: float, up: bool = False) -> str:
    """Rounded down or `up`, so that a claim stays true."""
    hundredths = round(share * 1e4, 6)
    return f"{(math.ceil if up else math.floor)(hundredths) / 100:g}%"


def some_of(names: list[str]) -> str:
    """The first few."""
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return printable(", ".join(map(quoted, names[:_NAMED])) + more)


def cost_unit(question: Question, data: Dataset) -> str:
    """Such as "km", "people x km" or "$"."""
    objective = question.objective
    if question.has_rates(data) or (objective.covers and objective.has_opening_costs):
        return data.currency
    if objective.covers:
        return data.weight_name or "clients"
    unit = data.unit
    if objective.power != 1 and unit:
        unit += f"^{objective.power}"
    if data.weights is None:
        return unit
    return f"{data.weight_name or 'weight'} x {unit or objective.length}"


def terms_in_words(question: Question, data: Dataset) -> dict[str, str]:
    """The value of each term that applies, such as "5 km" or "its 'beds'"."""
    said = {name: f"its {quoted(column)}" for name, column in data.term_columns.items()}
    numbers = {name: value for name, value in data.terms.items() if isinstance(value, float)}
    for name, value in (numbers | question.terms).items():
        term = TERMS[name]
        said[name] = with_unit(value, data.unit * term.is_distance or data.currency * term.is_money)
        if term.is_per_distance:
            said[name] += f" per {_SINGULARS.get(data.unit, data.unit) or 'unit of distance'}"
        if term.kind is Kind.FRACTION:
            said[name] = f"{100 * value:g}%"
    if "suppliers" in said:
        said["suppliers"] = counted(len(data.supplier_ids), "supplier")
    return question.applying(said)


def _varied_rule(rules: list[site_rules.SiteRule], varied: str) -> site_rules.SiteRule | None:
    """In a sweep, the rule that is `varied`. Of several budgets, that is the last."""
    return next((rule for rule in reversed(rules) if rule.option == f"--{varied}"), None)


def limits_as_conditions(question: Question, data: Dataset, *unsaid: str) -> list[str]:
    """Such as "the quotas" and "a budget of $5,000", without a rule that is `unsaid`."""
    rules = site_rules.rules_of(question.limits)
    if not rules:
        return [f"the {counted(len(question.limits), 'limit')}"] if question.limits else []
    left_out = [_varied_rule(rules, name) for name in unsaid]
    named = (site_rules.as_condition(rule, data) for rule in rules if rule not in left_out)
    return list(dict.fromkeys(named))


def _limits(question: Question, data: Dataset, varied: str) -> list[str]:
    rules = site_rules.rules_of(question.limits)
    if not rules:
        return [f"the open sites obey {words}" for words in limits_as_conditions(question, data)]
    return [site_rules.in_words(rule, data, rule == _varied_rule(rules, varied)) for rule in rules]


def _terms(question: Question, data: Dataset, varied: str) -> list[str]:
    said = terms_in_words(question, data)
    if varied in said:
        said[varied] = f"the {varied}"
    return [term.statement.format(said[name]) for name, term in TERMS.items() if name in said]


def problem(
    question: Question, data: Dataset, sizes: str | None = None, varied: str = ""
) -> list[str]:
    """What is minimised, and over which plans. In a sweep, k has these `sizes` or a term is `varied`."""
    goal = question.objective.in_words(weighted=data.weights is not None)
    if question.has_rates(data):
        goal = "the least total cost"
    choice = "any number of sites"
    if question.k is not None:
        choice = f"k = {sizes or question.k_in_words} of the sites"
    lines = _terms(question, data, varied) + _limits(question, data, varied)
    if question.existing:
        names = data.site_names or data.site_ids
        kept = ", and in every plan" * question.keeps_existing
        lines.append(f"open today{kept}: {some_of([names[site] for site in question.existing])}")
    if question.pinned:
        named = some_of([data.site_ids[site] for site in question.pinned])
        lines.append(f"fixed, and so open in every plan: {named}")
    if data.weights is None:
        lines.append("every client has weight 1")
    else:
        lines.append(
            f"weights are {quoted(data.weight_name)}, {figure(float(data.weights.sum()))} in all"
        )
    cost = question.opening_costs(data)
    if question.objective.has_opening_costs and isinstance(cost, float):
        lines.append(f"each site costs {with_unit(cost, data.currency)} to open")
    task = f"open {choice} for {goal}"
    if question.given:
        task = (
            f"price {counted(len(question.given), 'given site')} by {goal.replace('least ', '', 1)}"
        )
    return [f"Problem: {task}.", *(printable(f"  {line}") for line in lines)]


def of_those_served(summary: dict[str, Any], question: Question) -> str:
    """The words that a figure over only the served clients needs, if some are not."""
    if not summary["unserved"]:
        return ""
    return "of those covered" if question.objective.covers else "of those served"


def sweep_note(rows: list[dict[str, Any]], question: Question) -> str:
    """The same for the distances in the table of a sweep, as a sentence."""
    words = max(
        (of_those_served(row, question) for row in rows if row["cost"] is not None), default=""
    )
    return words and f"The mean and the worst distance are {words}."


def unserved(summary: dict[str, Any]) -> str:
    """How much demand is not served, and whose."""
    share = percent(1 - summary["served_share"], up=True)
    clients = summary["unserved"]
    return f"{share} of the demand, {counted(len(clients), 'client')}: {some_of(clients)}"
