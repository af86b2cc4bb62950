"""Which sets of sites a plan may open, and the best of them for given profits.

A site's profit is what it collects from a dual, less its opening cost. The bounds, the exact models and
the repairs of a plan ask here. `fastfl.verification` has its own implementation, on purpose.
"""

from typing import NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats, Ints, Mask


class Permitted(NamedTuple):
    """The sets that hold the `fixed` sites and have `k` in all, or any number if `k` is 0.

    Where `k` is given, sites have no opening costs.
    """

    fixed: Mask
    k: int

    @property
    def counts(self) -> tuple[float, float]:
        """The fewest and the most sites in a set. The plan with no site at all is weighed apart."""
        return max(self.k, 1), self.k or np.inf

    def best_set(self, profit: Floats) -> Ints:
        """The sites of the set whose profits add up to most, in no order."""
        profit = np.where(self.fixed, np.inf, profit)
        if self.k:
            return np.argpartition(-profit, self.k - 1)[: self.k]
        return np.flatnonzero(profit > 0)

    def best_profit(self, collected: Floats, opening: Floats) -> tuple[float, float]:
        """The profit of the `best_set`; and the size of its parts, which limits its rounding error."""
        if not self.k:
            counted = self.fixed | (collected > opening)
            return (collected - opening)[counted].sum(), (collected + opening)[counted].sum()
        others = collected[~self.fixed]
        skipped = len(collected) - self.k
        best = np.partition(others, skipped)[skipped:].sum() if skipped < len(others) else 0.0
        total = float(collected[self.fixed].sum() + best)
        return total, total

    def thresholds(self, profit: Floats, forced: int) -> tuple[float, float]:
        """The least profit of a site in the best set, and the most of one outside it.

        `profit` is for the sites that are free to choose, beside so many `forced` ones. Where any number
        may open, a site need displace no other, so both are 0.
        """
        if not self.k:
            return 0.0, 0.0
        ranked = np.concatenate([[np.inf], -np.sort(-profit), [-np.inf]])
        return ranked[self.k - forced], ranked[self.k - forced + 1]

    def reduced_costs(self, profit: Floats, forced: int) -> tuple[Floats, Floats]:
        """How much profit is lost if each of those free sites is made to open, and if it is made to close."""
        last_in, first_out = self.thresholds(profit, forced)
        return np.maximum(last_in - profit, 0.0), np.maximum(profit - first_out, 0.0)

    def filled_up(self, sites: Ints, opening: Floats) -> Ints:
        """`sites` and the fixed ones, sorted, with the cheapest others added to make enough."""
        chosen = self.fixed.copy()
        chosen[sites] = True
        missing = int(self.counts[0] - chosen.sum())
        if missing > 0:
            closed = np.flatnonzero(~chosen)
            chosen[closed[np.argsort(opening[closed], kind="stable")[:missing]]] = True
        return np.flatnonzero(chosen)
