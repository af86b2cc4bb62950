"""The leaves of a proof by branching. Stored solutions name these classes, so they stay in this module."""

from typing import NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats, Ints


class Count(NamedTuple):
    """At least `least` and at most `most` of these `sites` are open. `most` is None if there is no limit."""

    sites: Ints
    least: int
    most: int | None


class Leaf(NamedTuple):
    """The `dual` proves the lower bound for the plans that obey all the `counts`.

    The counts stand in the order of branching. Any two of their sets of sites are nested or disjoint.
    """

    counts: tuple[Count, ...]
    dual: Floats


def renumbered(proof: tuple[Leaf, ...], sites: Ints, clients: Ints, n: int) -> tuple[Leaf, ...]:
    """The proof for a problem of `n` clients, in which its own have these numbers and the others offer 0."""
    leaves = []
    for counts, dual in proof:
        spread = np.zeros(n)
        spread[clients] = dual
        named = tuple(count._replace(sites=np.sort(sites[count.sites])) for count in counts)
        leaves.append(Leaf(named, spread))
    return tuple(leaves)
