"""How a plan stands with each rule, and whether the rule binds.

A rule binds if the plan meets it exactly, or if the certificate has a price on it. A spacing or a minimum
load also binds if the best plan that was found without it breaks it.
"""

import math
from typing import Any

import numpy as np

from fastfl.model.proof import RulePrices
from fastfl.outputs.question import Question
from fastfl.outputs.site_rules import ONE_PER, NamedLimit
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import quoted
from fastfl.runtime.arrays import Floats
from fastfl.solution import Solution

# A sum within this share of an end of its range is at that end.
_AT_THE_END = 1e-9

Record = dict[str, Any]


def _record(subject: str, ends: tuple[float, float], value: Any, unit: str, binds: Any) -> Record:
    least, most = (None if math.isinf(end) else float(end) for end in ends)
    figures = {"least": least, "most": most, "value": value, "unit": unit}
    return {"rule": subject} | figures | {"binds": bool(binds)}


def _all_prices(solution: Solution) -> list[RulePrices]:
    found = (solution.prices, *(leaf.prices for leaf in solution.proof or ()))
    return [prices for prices in found if prices is not None]


def _of_limits(solution: Solution, limits: tuple[NamedLimit, ...], m: int) -> list[Record]:
    """One for each limit; but all those of one --one-per have one together, as nearly all are met exactly."""
    is_priced = np.zeros(len(limits), bool)
    for prices in _all_prices(solution):
        is_priced |= np.asarray(prices.limits) != 0
    openings = np.bincount(solution.facilities, minlength=m)
    records: dict[Any, Record] = {}
    for at, (limit, subject, rule, unit) in enumerate(limits):
        total = float(limit.amounts @ openings[limit.sites])
        ends = (limit.least, limit.most)
        if rule is None or rule.option != ONE_PER:
            is_at_end = any(math.isclose(total, end, rel_tol=_AT_THE_END) for end in ends)
            records[at] = _record(subject, ends, total, unit, is_at_end or is_priced[at])
            continue
        whole = _record(f"sites for each {quoted(rule.column)}", ends, 0.0, unit, False)
        whole = records.setdefault(rule, whole)
        whole.update(value=max(whole["value"], total), binds=whole["binds"] or bool(is_priced[at]))
    return list(records.values())


def _of_min_load(solution: Solution, floor: Any, loads: Floats, m: int) -> Record:
    """The facility that is nearest to its floor stands for all."""
    floors = np.broadcast_to(floor, m)[solution.facilities]
    binds = solution.stats.get("min_load_binds")
    if not floors.any():
        return _record("a site's load", (float(np.min(floor)), math.inf), None, "", binds)
    at = np.argmin(np.divide(loads, floors, out=np.full(len(loads), np.inf), where=floors > 0))
    binds = binds or loads[at] <= floors[at] * (1 + _AT_THE_END)
    return _record(
        "the load nearest to its minimum", (floors[at], math.inf), float(loads[at]), "", binds
    )


def rules(solution: Solution, data: Dataset, question: Question, loads: Floats) -> list[Record]:
    """A record for each rule of the question. The facilities have these `loads`."""
    if question.given:
        return []
    terms = data.terms | question.terms
    m = len(data.site_ids)
    records = _of_limits(solution, question.limits, m)
    if "spacing" in terms:
        is_priced = any(len(prices.groups) for prices in _all_prices(solution))
        binds = is_priced or solution.stats.get("spacing_binds")
        ends = (terms["spacing"], math.inf)
        records.append(_record("the distance between two sites", ends, None, data.unit, binds))
    if "min_load" in terms:
        records.append(_of_min_load(solution, terms["min_load"], loads, m))
    return records
