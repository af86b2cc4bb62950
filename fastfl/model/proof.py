"""The leaves of a proof by branching. Stored solutions name these classes, so they stay in this module."""

from typing import NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats, Ints


class Count(NamedTuple):
    """At least `least` and at most `most` of these `sites` are open. `most` is None if there is no limit."""

    sites: Ints
    least: int
    most: int | None


class RulePrices(NamedTuple):
    """The part of a certificate that prices the rules.

    A limit's price is above 0 where it is on the limit's `most`, and below 0 where it is on its `least`.
    The sites of each of the `groups` are all too near one another, so that at most one of them opens.
    """

    limits: Floats
    groups: tuple[Ints, ...]
    group_prices: Floats

    def renumbered(self, sites: Ints) -> "RulePrices":
        """For a problem in which site `i` is `sites[i]`."""
        return self._replace(groups=tuple(np.sort(sites[group]) for group in self.groups))


class _Branch(NamedTuple):
    counts: tuple[Count, ...]
    dual: Floats


class Leaf(_Branch):
    """The `dual` proves the lower bound for the plans that obey all the `counts`. It unpacks as those two.

    The counts stand in the order of branching. Any two of their sets of sites are nested or disjoint.
    Under rules, the dual goes with the leaf's `prices`.
    """

    prices: RulePrices | None = None

    def at(self, prices: RulePrices | None) -> "Leaf":
        """The same leaf with these `prices`."""
        leaf = Leaf(*self)
        leaf.prices = prices
        return leaf


def renumbered(proof: tuple[Leaf, ...], sites: Ints, clients: Ints, n: int) -> tuple[Leaf, ...]:
    """The proof for a problem of `n` clients, in which its own have these numbers and the others offer 0."""
    leaves = []
    for leaf in proof:
        spread = np.zeros(n)
        spread[clients] = leaf.dual
        named = tuple(count._replace(sites=np.sort(sites[count.sites])) for count in leaf.counts)
        leaves.append(Leaf(named, spread).at(leaf.prices and leaf.prices.renumbered(sites)))
    return tuple(leaves)
