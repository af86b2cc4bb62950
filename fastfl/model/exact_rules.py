"""The rules in a model for HiGHS, whose first variables are the openings of the sites."""

import numpy as np

from fastfl.model.limits import Rows
from fastfl.model.proof import RulePrices
from fastfl.model.rules import Rules
from fastfl.runtime import highs
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor

# A row is scaled until its end is about this, so that HiGHS's tolerance is a sliver of it.
_ROW_END = 1024.0
# No amount is scaled beyond this, which HiGHS would refuse.
_LARGEST_AMOUNT = 2.0**40
# At most this many plans that break a limit within HiGHS's tolerance are ruled out, one by one.
_MOST_CUTS = 20


def _scales(rows: Rows) -> Floats:
    """A power of 2 for each row, so that scaling rounds nothing."""
    end = np.maximum(rows.farthest_ends(), rows.usual_amounts(None))
    largest = np.zeros(rows.size)
    np.maximum.at(largest, rows.row, np.abs(rows.amount))
    return 2.0 ** -np.ceil(np.log2(np.maximum(end / _ROW_END, largest / _LARGEST_AMOUNT)))


def with_rows(model: highs.Model, rows: Rows) -> highs.Model:
    """The `model`, with these `rows` after its own."""
    from scipy import sparse

    scale = _scales(rows)
    entries = (rows.amount * scale[rows.row], (rows.row, rows.site))
    return model._replace(
        matrix=sparse.vstack(
            [model.matrix, sparse.csr_array(entries, (rows.size, len(model.cost)))]
        ),
        row_low=np.append(model.row_low, rows.least * scale),
        row_high=np.append(model.row_high, rows.most * scale),
    )


def _any_other_than(sites: Ints, m: int) -> Rows:
    amount = np.full(m, -1.0)
    amount[sites] = 1.0
    return Rows.of_sets([np.arange(m)], len(sites) - 1)._replace(amount=amount)


def solve_within(
    rules: Rules | None,
    model: highs.Model,
    monitor: Monitor,
    nodes: float,
    start: Floats | None = None,
    gap: float = 0.0,
) -> highs.Answer:
    """As `highs.solve`, for the plans that obey any `rules`."""
    if rules is None:
        return highs.solve(model, monitor, nodes, start, gap)
    model = with_rows(model, rules.limits.joined(Rows.of_sets(rules.all_groups(), 1.0)))
    for _ in range(_MOST_CUTS):
        answer = highs.solve(model, monitor, nodes, start, gap)
        if answer.x is None or rules.hold_for(sites := np.flatnonzero(answer.x[: rules.m] > 0.5)):
            return answer
        model = with_rows(model, _any_other_than(sites, rules.m))
    return answer._replace(x=None, stopped="solver_error")


def dual_within(
    rules: Rules | None, model: highs.Model, clients: int, unit: float, monitor: Monitor
) -> tuple[Floats, RulePrices | None] | None:
    """The optimal dual of a linear program whose first rows serve so many `clients`, and the rules' prices.

    Its costs are in this `unit`. None if HiGHS does not find it.
    """
    own_rows = len(model.row_low)
    if rules is not None:
        groups = rules.all_groups()
        rows = rules.limits.joined(Rows.of_sets(groups, 1.0))
        model = with_rows(model, rows)
    answer = highs.solve(model, monitor, nodes=np.inf)
    if answer.x is None or not answer.finished:
        return None
    dual = answer.row_dual[:clients] * unit
    if rules is None:
        return dual, None
    price = -answer.row_dual[own_rows:] * _scales(rows) * unit
    price[np.isinf(np.where(price > 0, rows.most, rows.least))] = 0.0
    of_limits, of_groups = np.split(price, [rules.limits.size])
    priced = np.flatnonzero(of_groups)
    return dual, RulePrices(
        of_limits, tuple(np.sort(groups[at]) for at in priced), of_groups[priced]
    )
