"""Limits on the sites that open together: as a caller states one, once checked, and as sparse rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, from_csr
from fastfl.runtime.arrays import Floats, Ints

# A sum may pass its limit by this share, which depends on the order in which it is added up.
_SUM_ROUNDING = 1e-12
# Whole amounts below this are exact in a float, so that their common divisor can be trusted.
_EXACT_INTEGERS = 2.0**53


@dataclass(frozen=True, eq=False)
class Limit:
    """The `amounts` of the open sites among `sites` add up to between `least` and `most`.

    Parameters
    ----------
    sites : positions, labels or mask, optional
        The sites that count, named as for `fixed`; by default all. Fixed sites count too.
    least, most : float, optional
        The ends of the range. At least one must be given.
    amounts : float, array, Series or str
        One number, or one for each of all the sites, or the name of their column.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0], [1], [2], [10], [11], [12]]
    >>> fastfl.k_median(points, 2, limits=[fastfl.Limit([3, 4], most=0)]).facilities.tolist()
    [1, 5]
    >>> budget = fastfl.Limit(amounts=[2, 9, 3, 4, 9, 5], most=6)
    >>> fastfl.k_median(points, limits=[budget]).facilities.tolist()
    [0, 3]
    """

    sites: Any = None
    least: float | None = None
    most: float | None = None
    amounts: Any = 1


class CheckedLimit(NamedTuple):
    """`amounts` has an entry for each of `sites`. An end that was not given is infinite."""

    sites: Ints
    amounts: Floats
    least: float
    most: float

    def allowance(self, end: float) -> float:
        """By how much a sum may pass this `end` of the range, through rounding alone."""
        return _SUM_ROUNDING * (abs(end) - float(self.amounts[self.amounts < 0].sum()))

    def total(self, facilities: Ints) -> float:
        """The sum of the amounts of those `facilities` that count."""
        return float(self.amounts[np.isin(self.sites, facilities)].sum())


def _step(amounts: Floats) -> float:
    """A number of which every sum of the `amounts` is a multiple; 0 if none is known."""
    sizes = np.unique(np.abs(amounts[amounts != 0]))
    if len(sizes) == 1:
        return float(sizes[0])
    if len(sizes) and sizes[-1] < _EXACT_INTEGERS and (np.floor(sizes) == sizes).all():
        return float(np.gcd.reduce(sizes.astype(np.int64)))
    return 0.0


def _attainable(limit: CheckedLimit, end: float, step: float) -> float:
    """The most that a sum can be within this upper `end`: a budget of 10 buys 9 in steps of 3."""
    if math.isinf(end):
        return end
    if step and abs(end) < _EXACT_INTEGERS * step:
        end = math.floor((end + limit.allowance(end)) / step) * step
    return end + limit.allowance(end)


def _as_lists(owner: Ints, target: Ints, value: Floats, owners: int) -> Lists:
    order = np.argsort(owner, kind="stable")
    pointers = np.searchsorted(owner[order], np.arange(owners + 1))
    return from_csr(pointers, target[order], value[order])


class Rows(NamedTuple):
    """Linear limits on the openings of sites. Each entry gives a `row` the `amount` of a `site`."""

    row: Ints
    site: Ints
    amount: Floats
    least: Floats
    most: Floats

    @classmethod
    def of_limits(cls, limits: Sequence[CheckedLimit]) -> "Rows":
        """A row for each of the `limits`."""
        steps = [_step(limit.amounts) for limit in limits]
        both = list(zip(limits, steps, strict=True))
        rows = cls.of_sets([limit.sites for limit in limits], 0.0)._replace(
            amount=np.concatenate([np.zeros(0), *(limit.amounts for limit in limits)]),
            least=np.array([-_attainable(limit, -limit.least, step) for limit, step in both]),
            most=np.array([_attainable(limit, limit.most, step) for limit, step in both]),
        )
        return rows.with_entries(rows.amount != 0)

    @classmethod
    def of_sets(cls, sets: Sequence[Ints], most: float) -> "Rows":
        """At `most` so many sites of each of the `sets` are open."""
        site = np.concatenate([np.zeros(0, np.int64), *sets])
        row = np.arange(len(sets)).repeat([len(each) for each in sets])
        ends = np.full(len(sets), -np.inf), np.full(len(sets), float(most))
        return cls(row, site, np.ones(len(site)), *ends)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.least)

    def with_entries(self, kept: Any) -> "Rows":
        """The same rows, with only the entries that `kept` indexes."""
        return self._replace(row=self.row[kept], site=self.site[kept], amount=self.amount[kept])

    def only(self, rows: Ints) -> "Rows":
        """These sorted `rows`, numbered from 0."""
        position = np.full(self.size, -1)
        position[rows] = np.arange(len(rows))
        kept = self.with_entries(position[self.row] >= 0)
        return kept._replace(row=position[kept.row], least=self.least[rows], most=self.most[rows])

    def on_sites(self, sites: Ints, m: int) -> "Rows":
        """With only these of the `m` sites, by position in them."""
        position = np.full(m, -1)
        position[sites] = np.arange(len(sites))
        kept = self.with_entries(position[self.site] >= 0)
        return kept._replace(site=position[kept.site])

    def by_row(self) -> Lists:
        """For each row, its sites and their amounts."""
        return _as_lists(self.row, self.site, self.amount, self.size)

    def by_site(self, m: int) -> Lists:
        """For each of the `m` sites, its rows and its amounts there."""
        return _as_lists(self.site, self.row, self.amount, m)

    def joined(self, other: "Rows") -> "Rows":
        """These rows, and then the `other` ones."""
        other = other._replace(row=other.row + self.size)
        return Rows._make(map(np.concatenate, zip(self, other, strict=True)))

    def sums(self, values: Floats) -> Floats:
        """For each row, the sum of the `values` of its entries."""
        return np.bincount(self.row, values, self.size).astype(np.float64)

    def totals(self, openings: Any) -> Floats:
        """For each row, the sum of the amounts at these `openings` of all the sites."""
        return self.sums(self.amount * openings[self.site])

    def excess(self, openings: Any) -> Floats:
        """For each row, how far its total lies outside its range."""
        totals = self.totals(openings)
        return np.maximum(np.maximum(totals - self.most, self.least - totals), 0.0)

    def lowest_totals(self) -> Floats:
        """For each row, the least total that any set of sites has."""
        return self.sums(np.minimum(self.amount, 0.0))

    def can_break(self) -> Ints:
        """The rows that some set of sites would break."""
        highest = self.sums(np.maximum(self.amount, 0.0))
        return np.flatnonzero((highest > self.most) | (self.lowest_totals() < self.least))

    def farthest_ends(self) -> Floats:
        """For each row, the size of the larger finite end of its range."""
        ends = np.abs([self.least, self.most])
        return np.where(ends < np.inf, ends, 0.0).max(axis=0)

    def usual_amounts(self, openings: Floats | None) -> Floats:
        """For each row, the mean size of an amount at any `openings`; or else its least, or else 1."""
        sizes = np.abs(self.amount)
        least = np.full(self.size, np.inf)
        np.minimum.at(least, self.row, sizes)
        usual = np.where(least < np.inf, least, 1.0)
        if openings is None:
            return usual
        mass = self.sums(openings[self.site])
        return np.divide(self.sums(sizes * openings[self.site]), mass, out=usual, where=mass > 0)
