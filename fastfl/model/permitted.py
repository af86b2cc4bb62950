"""Which sets of sites a plan may open, and the best of them for given profits.

A site's profit is what it collects from a dual, less its opening cost and any charges for the rules. The
bounds ask here for the best set, the searches whether a plan is allowed, and the exact models for their
rows. `fastfl.verification` has its own implementation, on purpose.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import UNLIMITED, Counts
from fastfl.kernels.select import largest
from fastfl.model.proof import Count, RulePrices
from fastfl.model.rules import Charges, Rules
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of

# A profit is cut to this, so that infinity marks only the sites that are forced in or out.
_LARGEST = np.finfo(np.float64).max

Size = int | tuple[int | None, int | None] | None
"""How a caller states the counts: one number, the least and the most with None for no limit, or None."""


def size_of(counts: Counts) -> Size:
    """The shortest way to state these `counts`."""
    least, most = counts
    if least == most:
        return least
    return None if counts == Counts() else (least or None, None if most == UNLIMITED else most)


class Permitted(NamedTuple):
    """The sets that hold the `fixed` sites, whose size is within the `counts`, and that obey the `regions`.

    Those are counts on nested or disjoint sets of sites that are not fixed, as a leaf of a proof assumes.
    Only the best set and its profit heed them, since no search runs within a leaf.

    A plan must obey any `rules` as well. The best set need not, since it pays their `charges` instead.
    """

    fixed: Mask
    counts: Counts
    regions: tuple[Count, ...] = ()
    rules: Rules | None = None
    charges: Charges | None = None

    @property
    def prices(self) -> RulePrices | None:
        """Those of the `charges`."""
        return self.charges and self.charges.prices

    def at(self, prices: RulePrices | None) -> "Permitted":
        """The same sets, with the rules at these `prices`."""
        if self.rules is None or prices is self.prices:
            return self
        return self._replace(charges=prices and self.rules.charges(prices))

    def profit(self, collected: Floats, opening: Floats) -> Floats:
        """What each site has left of what it has `collected`."""
        profit = collected - opening
        return profit if self.charges is None else profit - self.charges.by_site

    def obeys(self, sites: Ints) -> bool:
        """Whether these `sites` obey the rules, if there are any."""
        return self.rules is None or self.rules.hold_for(sites)

    def with_count(self, count: Count) -> "Permitted":
        """Only those of the sets that obey this `count` too."""
        return self._replace(regions=(*self.regions, count))

    def allowed(self) -> Ints:
        """The sites that are in no region that must stay empty."""
        is_allowed = np.ones(len(self.fixed), bool)
        for sites, _, most in self.regions:
            is_allowed[sites] &= most != 0
        return np.flatnonzero(is_allowed)

    def among(self, sites: Ints | None) -> "Permitted":
        """The sets of only these `sites`, by position in them and with no rules; or with None, all."""
        if sites is None:
            return self
        position = np.full(len(self.fixed), -1)
        position[sites] = np.arange(len(sites))
        inside = [position[count.sites] for count in self.regions]
        regions = tuple(
            count._replace(sites=own[own >= 0])
            for count, own in zip(self.regions, inside, strict=True)
        )
        return Permitted(self.fixed[sites], self.counts, regions)

    @property
    def inner_first(self) -> list[Count]:
        """The `regions`, each before any that holds it."""
        return sorted(self.regions, key=lambda count: len(count.sites))

    @property
    def is_free(self) -> bool:
        """Whether any set that holds the fixed sites may open."""
        return self.counts == Counts() and self.rules is None

    @property
    def is_exact(self) -> bool:
        """Whether all the sets have the same size."""
        return self.counts.least == self.counts.most

    @property
    def leaves_a_choice(self) -> bool:
        """Whether there is more than one set."""
        return self.most > self.fixed.sum() and self.counts.least < len(self.fixed)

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

    def best_set(self, profit: Floats) -> Ints | None:
        """The sites of the set whose profits add up to most, in no order; None if no set is permitted.

        From the inner regions outward, the best sites fill each floor, and those beyond each cap are barred.
        """
        if self.is_exact and not self.regions and not self.fixed.any():
            return largest(profit, self.counts.most) if self.counts.most <= len(profit) else None
        rank = np.clip(profit, -_LARGEST, _LARGEST)
        rank[self.fixed] = np.inf
        for sites, least, most in self.inner_first:
            ranked = sites[np.argsort(-rank[sites], kind="stable")]
            barred = ranked[len(ranked) if most is None else most :]
            if least > np.count_nonzero(rank[sites] > -np.inf) or (rank[barred] == np.inf).any():
                return None
            rank[ranked[:least]] = np.inf
            rank[barred] = -np.inf
        profitable = int(np.count_nonzero(rank > 0))
        count = self._best_count(profitable)
        if not np.count_nonzero(rank == np.inf) <= count <= np.count_nonzero(rank > -np.inf):
            return None
        return np.flatnonzero(rank > 0) if count == profitable else largest(rank, count)

    def best_profit(self, collected: Floats, opening: Floats) -> tuple[float, float]:
        """The profit of the `best_set`; and the size of its parts, which limits its rounding error."""
        best = self.best_set(self.profit(collected, opening))
        if best is None:
            return -np.inf, 0.0
        best.sort()  # so that the order of the sum is settled
        earned = float(collected[best].sum())
        paid = float(opening[best].sum())
        size = float(np.abs(collected[best]).sum()) + paid
        if (charges := self.charges) is not None:
            paid += float(charges.by_site[best].sum()) - charges.rebate
            size += float(charges.gross_by_site[best].sum()) + charges.gross_rebate
        return earned - paid, size

    def thresholds(self, profit: Floats, forced: int) -> tuple[float, float]:
        """The profit that a site must beat to join the best set, and that which replaces one who leaves.

        `profit` is for the sites that are free to choose, beside so many `forced` ones. Where the size of
        the set may change, a site need displace no other, and need not be replaced.
        """
        count = self._best_count(forced + int(np.count_nonzero(profit > 0)))
        chosen = count - forced
        leading = np.sort(profit[largest(profit, min(chosen + 1, len(profit)))])[::-1]
        last_in, first_out = np.concatenate([[np.inf], leading, [-np.inf]])[chosen : chosen + 2]
        if self.may_add(count):
            last_in = min(last_in, 0.0)
        if count > self.counts.least or self.counts == Counts():
            first_out = max(first_out, 0.0)
        return last_in, first_out

    def reduced_costs(self, profit: Floats, forced: int) -> tuple[Floats, Floats]:
        """How much profit is lost if each of those free sites is made to open, and if it is made to close."""
        last_in, first_out = self.thresholds(profit, forced)
        return np.maximum(last_in - profit, 0.0), np.maximum(profit - first_out, 0.0)

    def without(self, sites: Ints, spare: Ints, fewest: int) -> Ints:
        """`sites` without as many of the `spare` ones as can close in turn, down to the `fewest`."""
        if self.rules is None:
            return np.setdiff1d(sites, spare[: max(len(sites) - fewest, 0)])
        is_open = mask_of(sites, len(self.fixed))
        while True:  # closing one site can free another that a limit had tied to it
            count = is_open.sum()
            for site in spare[is_open[spare]]:
                is_open[site] = False
                is_open[site] = is_open.sum() < fewest or self.rules.limits.excess(is_open).any()
            if is_open.sum() == count:
                return np.flatnonzero(is_open)

    def filled_up(self, sites: Ints, opening: Floats) -> Ints:
        """`sites` and the fixed ones, sorted, with the cheapest others added to make enough."""
        chosen = self.fixed.copy()
        chosen[sites] = True
        missing = self.fewest - chosen.sum()
        if missing > 0:
            closed = np.flatnonzero(~chosen)
            chosen[closed[np.argsort(opening[closed], kind="stable")[:missing]]] = True
        return np.flatnonzero(chosen)
