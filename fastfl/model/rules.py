"""The rules on which sites may open together, and what they come to at given prices."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastfl.model.infeasible import Rule
from fastfl.model.limits import Rows
from fastfl.model.proof import RulePrices
from fastfl.model.spacing import Spacing
from fastfl.runtime.arrays import Floats, Ints, mask_of


class Charges(NamedTuple):
    """With the rules priced, each site pays `by_site` to open, and every plan gets the `rebate`.

    A plan that obeys the rules pays no more than it gets back, so the priced problem is a relaxation.
    """

    prices: RulePrices
    by_site: Floats
    rebate: float
    gross_by_site: Floats
    """The same with no price cancelling another, as is `gross_rebate`. Those limit the rounding error."""
    gross_rebate: float


class Rules(NamedTuple):
    """The `limits`, and any `spacing`, among `m` sites."""

    m: int
    limits: Rows
    spacing: Spacing | None

    @property
    def names(self) -> list[Rule]:
        """Each of them, as an error names it."""
        return [*range(self.limits.size), *["spacing"] * (self.spacing is not None)]

    def on_sites(self, sites: Ints) -> "Rules":
        """With only these `sites`, by position in them."""
        spacing = self.spacing and self.spacing.on_sites(sites)
        return Rules(len(sites), self.limits.on_sites(sites, self.m), spacing)

    def with_rows(self, others: Iterable[Rows]) -> "Rules":
        """With these rows after the limits."""
        return self._replace(limits=functools.reduce(Rows.joined, others, self.limits))

    def hold_for(self, sites: Ints) -> bool:
        """Whether a plan with these `sites` obeys them all."""
        if self.limits.excess(mask_of(sites, self.m)).any():
            return False
        return self.spacing is None or self.spacing.holds_for(sites)

    @property
    def no_prices(self) -> RulePrices:
        """The prices at which the rules are simply left out."""
        return RulePrices(np.zeros(self.limits.size), (), np.zeros(0))

    def rows_at(self, prices: RulePrices) -> tuple[Rows, Floats]:
        """A row for each limit and then for each group of the `prices`, and each row's price."""
        rows = self.limits.joined(Rows.of_sets(prices.groups, 1.0))
        return rows, np.append(prices.limits, prices.group_prices)

    def charges(self, prices: RulePrices) -> Charges:
        """What the `prices` come to."""
        rows, price = self.rows_at(prices)
        paid = price[rows.row] * rows.amount
        is_priced = price != 0
        rebates = price[is_priced] * np.where(price > 0, rows.most, rows.least)[is_priced]
        net = np.bincount(rows.site, paid, self.m).astype(np.float64)
        gross = np.bincount(rows.site, np.abs(paid), self.m).astype(np.float64)
        return Charges(prices, net, float(rebates.sum()), gross, float(np.abs(rebates).sum()))

    def all_groups(self) -> list[Ints]:
        """Groups of sites, such that a plan keeps the spacing if it opens at most one of each."""
        return [] if self.spacing is None else self.spacing.covering_groups(np.arange(self.m))
