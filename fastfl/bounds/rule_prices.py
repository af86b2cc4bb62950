"""The prices of the rules during an ascent: the rows that a core needs, and the groups for a spacing.

A group is found where the fractional openings put more than one facility among sites that are all too near
one another. It is then grown to take in the sites nearby that would otherwise earn too much.
"""

import numpy as np

from fastfl.kernels.lists import Lists, triples
from fastfl.kernels.select import largest
from fastfl.kernels.smoothed import PricedRows
from fastfl.model.limits import Rows
from fastfl.model.permitted import Permitted
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.model.rules import Rules
from fastfl.model.spacing import grown_groups
from fastfl.runtime.arrays import Floats, Ints, union

# A group gets a price once its fractional openings add up to more than this.
_NEARLY_FULL = 1.001
# A site with a fractional opening below this starts no group.
_LEAST_OPENING = 0.02
# In one round, a price may grow by this factor, and by the worth of a facility.
_PRICE_GROWTH = 3.0
# Every site counts as this far open, so that even a row with no openings has an overlap.
_TRACE_OF_OPENING = 1e-9
# In the ascent no site costs more than this many whole budgets. At 8, some ascents still stall.
_DEAREST_IN_BUDGETS = 2.0
# A row's stiffness is this share of its width, so that it reaches an end of its range at a low price.
_ROW_STIFFNESS = 1.0
# Groups are grown among sites that have at most about this many conflicts.
_MOST_CONFLICTS = 4e6
# Until they have, only this share of them is kept, the most profitable.
_POOL_SHRINKAGE = 0.7
# A site may join a group if it earns less than a facility by up to this share of the highest price.
_MARGIN = 0.5
# What a facility earns is judged from the sites with at least this fractional opening.
_USUAL_OPENING = 0.1

_NO_ROWS = PricedRows(Rows.of_sets([], 0.0).by_row(), *np.zeros((5, 0)))


def _within(groups: tuple[Ints, ...], sites: Ints, m: int) -> list[Ints]:
    """For each of the `groups` among `m` sites, the positions of its members in `sites`."""
    position = np.full(m, -1)
    position[sites] = np.arange(len(sites))
    return [own[own >= 0] for own in (position[group] for group in groups)]


def _full_groups(graph: Lists, y: Floats, profit: Floats) -> list[Ints]:
    """Maximal groups that the openings `y` overfill. Sites with no opening join by their `profit`."""
    tails, heads, _ = triples(graph)
    around = y + np.bincount(tails, y[heads], len(y))
    seeds = np.flatnonzero((around > _NEARLY_FULL) & (y > _LEAST_OPENING))
    score = np.where(y > 0, y, np.minimum(profit - profit.max(), 0.0))
    groups = grown_groups(graph, list(seeds[:, None]), score, np.zeros(len(seeds)))
    return [group for group in groups if y[group].sum() > _NEARLY_FULL]


def _with_tamed_amounts(rows: Rows) -> Rows:
    """The `rows`, in which a site that costs far more than a whole budget costs only somewhat more.

    Such a site makes the ascent crawl. The bound charges its true amount, and so proves no less.
    """
    lowest = rows.lowest_totals()
    is_budget = (rows.least <= lowest) & (rows.most > lowest)
    dearest = np.where(is_budget, _DEAREST_IN_BUDGETS * (rows.most - lowest), np.inf)
    return rows._replace(amount=np.minimum(rows.amount, dearest[rows.row]))


def _usual_amounts(rows: Rows, y: Floats) -> Floats:
    """For each row, the usual amount at the openings `y`, or more if it has room for larger ones.

    A few cheap sites that happen to be open, or none, say little about the scale of a budget.
    """
    ends = rows.farthest_ends()
    room = np.where(ends > 0, ends, np.inf) / (1 + rows.sums(y[rows.site]))
    mean = rows.usual_amounts(np.ones(len(y)))
    return np.maximum(rows.usual_amounts(y), np.minimum(room, mean))


def _overlaps(rows: Rows, usual: Floats, y: Floats) -> Floats:
    """For each row, how many rows hold one of its sites, as a mean over the openings `y`; at least 1."""
    weight = np.minimum(np.abs(rows.amount) / usual[rows.row], 1.0)
    rows_at_site = np.bincount(rows.site, weight, len(y))
    mass = weight * (y[rows.site] + _TRACE_OF_OPENING)
    alone = rows.sums(mass * weight)
    together = rows.sums(mass * rows_at_site[rows.site])
    return np.divide(together, alone, out=np.ones(rows.size), where=together > alone)


class PricesOnCore:
    """The prices of a problem whose sets are `permitted`, on a core of these `sites` or all.

    `values` has a price for each row that the core has. Without rules there are none.
    """

    def __init__(self, permitted: Permitted, sites: Ints | None) -> None:
        self.permitted = permitted.among(sites)
        self.values = np.zeros(0)
        self._rules = rules = permitted.rules
        if rules is None:
            return
        self._sites = np.arange(rules.m) if sites is None else sites
        prices = permitted.prices or rules.no_prices
        limits = rules.limits.on_sites(self._sites, rules.m)
        self._live = union(limits.can_break(), np.flatnonzero(prices.limits))
        self._own = Rules(len(self._sites), limits.only(self._live), None)
        self._graph = None if rules.spacing is None else rules.spacing.conflicts(self._sites)
        self._profit = np.zeros(len(self._sites))
        inside = _within(prices.groups, self._sites, rules.m)
        kept = [at for at, group in enumerate(inside) if len(group)]
        self._whole_groups = [prices.groups[at] for at in kept]
        groups = tuple(inside[at] for at in kept)
        self._set(RulePrices(prices.limits[self._live], groups, prices.group_prices[kept]))

    def _set(self, prices: RulePrices) -> None:
        self.permitted = self.permitted._replace(rules=self._own).at(prices)
        self._prices = prices

    def _add_groups(self, y: Floats) -> None:
        if self._graph is None:
            return
        limits, groups, group_prices = self._prices
        known = {group.tobytes(): group for group in groups}
        new = {group.tobytes(): group for group in _full_groups(self._graph, y, self._profit)}
        added = [group for key, group in new.items() if key not in known]
        self._whole_groups += [self._sites[group] for group in added]
        groups += tuple(added)
        unpriced = np.zeros(len(groups) - len(group_prices))
        self._prices = RulePrices(limits, groups, np.append(group_prices, unpriced))

    def rows_for(self, y: Floats, stiffness: float, worth: float) -> tuple[PricedRows, Floats]:
        """The rows of the next round, and the widths of their prices.

        `y` and `stiffness` are those of the openings, and `worth` is about what a facility earns.
        """
        if self._rules is None:
            return _NO_ROWS, np.zeros(0)
        self._add_groups(y)
        rows, self.values = self._own.rows_at(self._prices)
        rows = _with_tamed_amounts(rows)
        usual = _usual_amounts(rows, y)
        # A step of one width then moves the openings about enough to change the row's total by one.
        width = stiffness / (usual**2 + rows.sums(rows.amount**2 * y[rows.site]))
        # Rows that share their sites all push on the same openings, so each takes its part of the step.
        width /= _overlaps(rows, usual, y)
        centre = np.clip(rows.totals(y), rows.least, rows.most)
        centre = np.select([self.values > 0, self.values < 0], [rows.most, rows.least], centre)
        cap = _PRICE_GROWTH * np.abs(self.values) + worth / usual
        ends = (rows.least, rows.most)
        return PricedRows(rows.by_row(), *ends, centre, _ROW_STIFFNESS * width, cap), width

    def update(self, values: Floats, rows: PricedRows, profit: Floats) -> None:
        """Take the `values` that a round has reached. A row that is not at an end of its range is free."""
        if self._rules is None:
            return
        wanted = rows.centre + values / rows.stiffness
        binds = ((values > 0) & (wanted >= rows.most)) | ((values < 0) & (wanted <= rows.least))
        of_limits, of_groups = np.split(np.where(binds, values, 0.0), [len(self._live)])
        self._set(RulePrices(of_limits, self._prices.groups, of_groups))
        self._profit = self.permitted.profit(profit, np.zeros(len(profit)))

    def for_whole(self) -> RulePrices | None:
        """The prices, for the problem with all its sites. Groups with no price are left out."""
        if self._rules is None:
            return None
        limits = np.zeros(self._rules.limits.size)
        limits[self._live] = self._prices.limits
        priced = np.flatnonzero(self._prices.group_prices)
        groups = tuple(self._whole_groups[at] for at in priced)
        return RulePrices(limits, groups, self._prices.group_prices[priced])


def with_wider_groups(
    problem: Problem, prices: RulePrices | None, rho: Floats, y: Floats, sites: Ints
) -> RulePrices | None:
    """The `prices`, whose groups have taken in those of the `sites` that earn most by the sums `rho`.

    To make room, a group lets go of any site that would still earn less than those with openings `y` do.
    """
    if prices is None or not prices.groups:
        return prices
    assert problem.rules is not None and problem.rules.spacing is not None
    spacing = problem.rules.spacing
    permitted = problem.permitted
    profit = permitted.at(prices).profit(rho, problem.opening)
    level = float(np.median(profit[y >= min(y.max(), _USUAL_OPENING)]))
    order = np.argsort(-prices.group_prices, kind="stable")
    group_prices = prices.group_prices[order]
    needed = []
    for at, price in zip(order, group_prices, strict=True):
        group = prices.groups[at]
        is_needed = profit[group] + price >= min(level, profit[group].max())
        profit[group[~is_needed]] += price
        needed.append(group[is_needed])
    sites = sites[profit[sites] > level - _MARGIN * group_prices[0]]
    while len(sites) and spacing.pairs_among(sites) > _MOST_CONFLICTS:
        sites = np.sort(sites[largest(profit[sites], int(_POOL_SHRINKAGE * len(sites)))])
    sites = union(sites, *needed)
    seeds = _within(tuple(needed), sites, problem.m)
    groups = grown_groups(spacing.conflicts(sites), seeds, profit[sites], group_prices)
    return RulePrices(prices.limits, tuple(sites[group] for group in groups), group_prices)
