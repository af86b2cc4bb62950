"""Which sets of sites a plan may open, and the best of them for given profits.

A site's profit is what it collects from a dual, less its opening cost. The bounds ask here for the best
set, the searches whether a move is allowed, and the exact models for their row. `fastfl.verification`
has its own implementation, on purpose.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import UNLIMITED, Counts
from fastfl.runtime.arrays import Floats, Ints, Mask

Size = int | tuple[int | None, int | None] | None
"""How a caller states the counts: one number, the least and the most with None for no limit, or None."""


def size_of(counts: Counts) -> Size:
    """The shortest way to state these `counts`."""
    least, most = counts
    if least == most:
        return least
    return None if counts == Counts() else (least or None, None if most == UNLIMITED else most)


class Permitted(NamedTuple):
    """The sets that hold the `fixed` sites, and whose size is within the `counts`."""

    fixed: Mask
    counts: Counts

    @property
    def is_free(self) -> bool:
        """Whether any number of sites may open."""
        return self.counts == Counts()

    @property
    def is_exact(self) -> bool:
        """Whether all the sets have the same size."""
        return self.counts.least == self.counts.most

    @property
    def row(self) -> tuple[float, float]:
        """The limits on the sum of all openings, in a linear program."""
        least, most = self.counts
        return least, np.inf if most == UNLIMITED else most

    @property
    def fewest(self) -> int:
        """The fewest sites that a search opens. The plan with no site at all is weighed apart."""
        return max(self.counts.least, 1)

    @property
    def most(self) -> int:
        """The most sites in a set."""
        return min(self.counts.most, len(self.fixed))

    def allows(self, count: int) -> bool:
        """Whether a set may have this size."""
        return self.counts.least <= count <= self.counts.most

    def may_add(self, count: int) -> bool:
        """Whether a plan of `count` sites may open one more."""
        return count < self.counts.most

    def may_drop(self, count: int) -> bool:
        """Whether a search may close one of its `count` sites."""
        return count > self.fewest

    def has_slack(self, count: int) -> bool:
        """Whether neither limit on the size binds a set of `count` sites."""
        return self.counts.least < count < self.counts.most

    def nearest_count(self, wanted: int) -> int:
        """The size nearest to the `wanted` one that a search may open."""
        return min(max(wanted, self.fewest, int(self.fixed.sum())), self.counts.most)

    def count_price(self, estimate: float, count: int) -> float:
        """The `estimate` of the price of one more site, or 0 if no limit binds that way at `count`."""
        low = 0.0 if count > self.counts.least else -np.inf
        return min(max(estimate, low), 0.0 if self.may_add(count) else np.inf)

    def divided(self, sizes: Ints) -> tuple[Ints, Ints]:
        """The fewest and the most sites for each part of a plan, so that the parts can change apart.

        The parts now have these `sizes`, and each keeps at least one site.
        """
        parts = len(sizes)
        spare = np.append(0, (sizes - 1).cumsum())
        kept = np.diff(spare * max(self.counts.least - parts, 0) // max(spare[-1], 1))
        added = np.diff(np.arange(parts + 1) * (self.counts.most - sizes.sum()) // parts)
        return 1 + kept, sizes + added

    def _best_count(self, profitable: int) -> int:
        return min(max(profitable, self.counts.least), self.counts.most)

    def best_set(self, profit: Floats) -> Ints:
        """The sites of the set whose profits add up to most, in no order."""
        profit = np.where(self.fixed, np.inf, profit)
        profitable = np.flatnonzero(profit > 0)
        if self.has_slack(len(profitable)):
            return profitable
        count = self._best_count(len(profitable))
        return np.argpartition(-profit, count - 1)[:count]

    def best_profit(self, collected: Floats, opening: Floats) -> tuple[float, float]:
        """The profit of the `best_set`; and the size of its parts, which limits its rounding error."""
        profit = collected - opening
        counted = self.fixed | (profit > 0)
        if self.has_slack(int(counted.sum())):
            return profit[counted].sum(), (collected + opening)[counted].sum()
        others = profit[~self.fixed]
        skipped = len(profit) - self._best_count(int(counted.sum()))
        best = np.partition(others, skipped)[skipped:].sum() if skipped < len(others) else 0.0
        total = float(profit[self.fixed].sum() + best)
        return total, total + (2 * opening[self.best_set(profit)].sum() if opening.any() else 0.0)

    def thresholds(self, profit: Floats, forced: int) -> tuple[float, float]:
        """The profit that a site must beat to join the best set, and that which replaces one who leaves.

        `profit` is for the sites that are free to choose, beside so many `forced` ones. Where the size of
        the set may change, a site need displace no other, and need not be replaced.
        """
        count = self._best_count(forced + int(np.count_nonzero(profit > 0)))
        places = [count - forced, count - forced + 1]
        last_in, first_out = -np.partition(np.append(-profit, [-np.inf, np.inf]), places)[places]
        if self.may_add(count):
            last_in = min(last_in, 0.0)
        if count > self.counts.least or self.is_free:
            first_out = max(first_out, 0.0)
        return last_in, first_out

    def reduced_costs(self, profit: Floats, forced: int) -> tuple[Floats, Floats]:
        """How much profit is lost if each of those free sites is made to open, and if it is made to close."""
        last_in, first_out = self.thresholds(profit, forced)
        return np.maximum(last_in - profit, 0.0), np.maximum(profit - first_out, 0.0)

    def filled_up(self, sites: Ints, opening: Floats) -> Ints:
        """`sites` and the fixed ones, sorted, with the cheapest others added to make enough."""
        chosen = self.fixed.copy()
        chosen[sites] = True
        missing = self.fewest - chosen.sum()
        if missing > 0:
            closed = np.flatnonzero(~chosen)
            chosen[closed[np.argsort(opening[closed], kind="stable")[:missing]]] = True
        return np.flatnonzero(chosen)
