"""The options that limit which sites open together: --quota, --budget and --one-per."""

import argparse
import math
from typing import Any, NamedTuple

from fastfl.outputs import site_rules
from fastfl.outputs.site_rules import BUDGET, ONE_PER, SiteRule
from fastfl.reading import amounts, measures
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import quoted

_MOST_BUDGETS = 200  # in a range, which is as many as a range of radii may have


class Budget(NamedTuple):
    """As it was typed: a `column` or none, and one amount or the first, the last and the step of a range."""

    column: str
    amounts: list[measures.Money]

    @property
    def is_range(self) -> bool:
        """Whether it compares several budgets."""
        return len(self.amounts) > 1

    def values(self, decimal: str | None) -> list[float]:
        """Each budget, with this `decimal` mark."""
        numbers = [amount.value(decimal) for amount in self.amounts]
        if not all(0 <= number < math.inf for number in numbers):
            raise ValueError("--budget must be finite and not negative")
        if not self.is_range:
            return numbers
        first, last, step = [*numbers, 1.0][:3]
        if first > last or not step or (last - first) / step >= _MOST_BUDGETS:
            raise ValueError(
                f"--budget is not a rising range of at most {_MOST_BUDGETS} amounts; "
                "give a step, as in 2e6:5e6:500000"
            )
        count = math.floor((last - first) / step * (1 + 1e-12)) + 1
        return [float(f"{first + step * at:.15g}") for at in range(count)]


def _budget(text: str) -> Budget:
    column, _, typed = text.rpartition("=")
    found = [measures.money_of(part) for part in typed.split(":")]
    parts = [part for part in found if part is not None and not part.per]
    if len(parts) < len(found) or len(parts) > 3:
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} is no budget; write such as cost=5e6, or cost=2e6:5e6:1e6 for a range"
        )
    return Budget(column.removesuffix("<").strip(), parts)


def _quota(text: str) -> SiteRule:
    try:
        return site_rules.quota(text)
    except ValueError as failure:
        raise argparse.ArgumentTypeError(str(failure)) from None


def add_options(group: Any) -> None:
    """Add them to this group of a command's options. Each may be repeated."""
    repeated = {"action": "append", "default": []}
    words = "how many sites open in each group of a column, as region=1..3; or in one, as region:North=2.."
    group.add_argument("--quota", type=_quota, metavar="COLUMN[:GROUP]=N", help=words, **repeated)
    words = (
        "the most that a column of the open sites adds up to, or with no column their opening costs; "
        "2e6:5e6:1e6 compares a range"
    )
    group.add_argument("--budget", type=_budget, metavar="[COLUMN=]AMOUNT", help=words, **repeated)
    words = "at most one open site for each value of this column, as for the sizes of one site"
    group.add_argument("--one-per", metavar="COLUMN", help=words, **repeated)


class TypedRules:
    """The rules of one command. At most one budget is a range."""

    def __init__(self, given: argparse.Namespace) -> None:
        self._budgets: list[Budget] = getattr(given, "budget", [])
        self._decimal = given.decimal
        one_each = (SiteRule(ONE_PER, column, most=1.0) for column in getattr(given, "one_per", []))
        self._on_groups: list[SiteRule] = [*getattr(given, "quota", []), *one_each]
        ranges = [budget for budget in self._budgets if budget.is_range]
        if len(ranges) > 1:
            raise ValueError("two budgets are ranges; give one amount for one of them")
        self.range = ranges[0].values(self._decimal) if ranges else None

    @property
    def columns(self) -> dict[str, list[str] | None]:
        """What the readers are asked for."""
        groups = list(dict.fromkeys(rule.column for rule in self._on_groups))
        summed = list(dict.fromkeys(budget.column for budget in self._budgets if budget.column))
        return {"site_groups": groups or None, "site_amounts": summed or None}

    @property
    def spends_opening_costs(self) -> bool:
        """Whether a budget names no column."""
        return any(not budget.column for budget in self._budgets)

    def settle_currency(self, data: Dataset) -> None:
        """Refuse a budget in another currency than the data's; or if that has none, give it this one."""
        typed = {
            amount.currency: "--budget" for budget in self._budgets for amount in budget.amounts
        }
        data.currency = amounts.one_currency({data.currency: "the input"} | typed)

    def at(self, value: float | None) -> list[SiteRule]:
        """The rules, with this `value` of any range. A budget that is a range comes last."""
        budgets = [
            SiteRule(BUDGET, budget.column, most=budget.values(self._decimal)[0])
            for budget in self._budgets
            if not budget.is_range
        ]
        for budget in self._budgets:
            if budget.is_range and value is not None:
                budgets.append(SiteRule(BUDGET, budget.column, most=value))
        return list(dict.fromkeys([*self._on_groups, *budgets]))
