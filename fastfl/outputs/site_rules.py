"""Quotas, budgets and moves in a planner's words, and the limits that they stand for."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastfl.inputs.advice import nearest_names
from fastfl.kernels.select import grouped
from fastfl.model.limits import CheckedLimit
from fastfl.outputs.numbers import labelled
from fastfl.reading.dataset import Dataset
from fastfl.reading.tables.cells import spaced
from fastfl.reading.text import counted, quoted
from fastfl.runtime.arrays import Floats, Ints

QUOTA, BUDGET, ONE_PER, MOVE = "--quota", "--budget", "--one-per", "--move"
_QUOTA_FORM = re.compile(
    r"(?P<column>[^:]+?)(?::(?P<group>.+?))?(?P<sign>[<>]?=)(?P<range>[\d. ]+)"
)


class SiteRule(NamedTuple):
    """One use of an `option`. A quota with no `group` is for each group of its `column`."""

    option: str
    column: str = ""
    group: str | None = None
    least: float = -math.inf
    most: float = math.inf

    @property
    def text(self) -> str:
        """As the command line takes it, and as a saved solution keeps it."""
        least, most = (_plain(end) for end in (self.least, self.most))
        subject = self.column + ("" if self.group is None else f":{self.group}")
        value = {
            QUOTA: f"{subject}={least if least == most else f'{least}..{most}'}",
            BUDGET: f"{subject}={most}" if subject else most,
            ONE_PER: subject,
            MOVE: most,
        }
        return f"{self.option} {value[self.option]}"

    @property
    def caps_the_plan(self) -> bool:
        """Whether it can stand in for a number of sites."""
        return self.option in (QUOTA, BUDGET) and self.group is None and self.most < math.inf


class NamedLimit(NamedTuple):
    """A `limit` that a `rule` stands for, or that was given in Python. Its sum is called `subject`."""

    limit: CheckedLimit
    subject: str
    rule: SiteRule | None = None
    unit: str = ""

    @property
    def name(self) -> str:
        """For an error."""
        if self.rule is None:
            return self.subject
        is_one_of_many = self.rule.option == QUOTA and self.rule.group is None
        return f"{self.rule.text} ({self.subject})" if is_one_of_many else self.rule.text


def _plain(end: float) -> str:
    return "" if math.isinf(end) else repr(float(end)).removesuffix(".0")


def quota(text: str) -> SiteRule:
    """Such as "region=1..3", "type:hospital=2.." or "region:North<=4"."""
    found = _QUOTA_FORM.fullmatch(text.strip())
    ends = found and re.fullmatch(r"(\d*)(\.\.)?(\d*)", found["range"].strip())
    if not (found and ends and (ends[1] or ends[3])) or (ends[2] and found["sign"] != "="):
        raise ValueError(
            f"{quoted(text)} is no quota; write such as region=1..3 for each region, "
            "or region:North=2.. for one"
        )
    least, most = (ends[1], ends[3]) if ends[2] else (ends[1], ends[1])
    low = float(least) if least and found["sign"] != "<=" else -math.inf
    high = float(most) if most and found["sign"] != ">=" else math.inf
    if low > high:
        raise ValueError(f"the quota {quoted(text)} has its least above its most")
    group = found["group"] and spaced(found["group"].strip())
    return SiteRule(QUOTA, found["column"].strip(), group, low, high)


def from_text(text: str) -> SiteRule:
    """The rule whose `text` this is."""
    option, _, value = text.partition(" ")
    if option == QUOTA:
        return quota(value)
    if option == ONE_PER:
        return SiteRule(option, value, most=1.0)
    if option not in (BUDGET, MOVE):
        raise ValueError(f"{quoted(text)} is no rule")
    column, _, most = value.rpartition("=")
    return SiteRule(option, column, most=float(most))


def range_in_words(least: float, most: float, unit: str = "") -> str:
    """Such as "at most 3" or "2 to 5"."""
    low, high = (labelled(f"{end:,.12g}", unit) for end in (least, most))
    if least == most:
        return f"exactly {high}"
    if math.isinf(least) or math.isinf(most):
        return f"at most {high}" if math.isinf(least) else f"at least {low}"
    return f"{low} to {high}"


def _spent(rule: SiteRule) -> str:
    return f"the open sites' {quoted(rule.column) if rule.column else 'opening costs'}"


def in_words(rule: SiteRule, data: Dataset, is_varied: bool = False) -> str:
    """Its line in the statement of a problem. In a sweep it may be the one that `is_varied`."""
    if rule.option == BUDGET:
        most = "the budget" if is_varied else labelled(f"{rule.most:,.12g}", data.currency)
        return f"the sum of {_spent(rule)} is at most {most}"
    if rule.option == MOVE:
        most = "the number in each row" if is_varied else f"{rule.most:,.0f}"
        return f"of today's sites, at most {most} may move"
    where = f"for each {quoted(rule.column)}"
    if rule.group is not None:
        where = f"where {quoted(rule.column)} is {quoted(rule.group)}"
    return f"the number of open sites is {range_in_words(rule.least, rule.most)} {where}"


def as_condition(rule: SiteRule, data: Dataset) -> str:
    """How a proof names it."""
    words = {
        QUOTA: "the quotas",
        BUDGET: f"a budget of {labelled(f'{rule.most:,.12g}', data.currency)}",
        ONE_PER: f"at most one site for each {quoted(rule.column)}",
        MOVE: f"at most {rule.most:,.0f} of today's sites moved",
    }
    return words[rule.option]


def _members(groups: Sequence[str]) -> dict[str, Ints]:
    """The sites of each group, in the order of their names, which is the same however a file is sorted."""
    names, codes = np.unique(np.asarray(groups, object), return_inverse=True)
    order, cuts = grouped(codes.astype(np.int64), len(names))
    return {name: order[cuts[at] : cuts[at + 1]] for at, name in enumerate(names) if name}


def _on_groups(rule: SiteRule, data: Dataset) -> list[NamedLimit]:
    members = _members(data.site_groups[rule.column].tolist())
    if not members:
        raise ValueError(f"{rule.text} names a column that is empty")
    if rule.group is not None:
        if rule.group not in members:
            advice = nearest_names(rule.group, list(members))
            raise ValueError(f"{rule.text} names a group that no site is in{advice}")
        members = {rule.group: members[rule.group]}
    return [
        NamedLimit(
            CheckedLimit(sites, np.ones(len(sites)), rule.least, rule.most),
            f"sites where {quoted(rule.column)} is {quoted(name)}",
            rule,
        )
        for name, sites in members.items()
    ]


def _amounts(rule: SiteRule, data: Dataset) -> Floats:
    amounts = data.site_amounts[rule.column] if rule.column else data.opening_costs
    if amounts is None:
        raise ValueError(
            "--budget needs what each site costs; name that column, as in --budget cost=5e6"
        )
    return np.zeros(len(data.site_ids)) + amounts


def limits_of(
    rules: Iterable[SiteRule], data: Dataset, existing: Sequence[int]
) -> tuple[NamedLimit, ...]:
    """What the `rules` come to among the sites of the `data`, of which the `existing` are open today."""
    found = []
    for rule in rules:
        if rule.option == BUDGET:
            limit = CheckedLimit(np.arange(len(data.site_ids)), _amounts(rule, data), *rule[-2:])
            found.append(NamedLimit(limit, _spent(rule), rule, data.currency))
        elif rule.option == MOVE:
            today = np.array(existing, np.int64)
            limit = CheckedLimit(
                today, np.ones(len(today)), max(len(today) - rule.most, 0), math.inf
            )
            found.append(
                NamedLimit(limit, f"those of today's {counted(len(today), 'site')} that stay", rule)
            )
        else:
            found += _on_groups(rule, data)
    return tuple(found)


def rules_of(limits: Iterable[NamedLimit]) -> list[SiteRule]:
    """Those that the `limits` came from, each once."""
    return list(dict.fromkeys(named.rule for named in limits if named.rule is not None))
