"""How many sites a plan may open, as kernels ask it. Drivers ask `fastfl.model.permitted`."""

from typing import NamedTuple

from fastfl.kernels.select import partition
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper

UNLIMITED = 2**31
"""More sites than any problem has."""


class Counts(NamedTuple):
    """The fewest and the most sites that may open. By default any number may."""

    least: int = 0
    most: int = UNLIMITED


@helper
def is_free(counts: Counts) -> bool:
    """Whether any number of sites may open."""
    return counts.least == 0 and counts.most == UNLIMITED


@helper
def may_add(counts: Counts, count: int) -> bool:
    """Whether a plan of `count` sites may open one more."""
    return count < counts.most


@helper
def may_drop(counts: Counts, count: int) -> bool:
    """Whether it may close one. No search closes its last site."""
    return count > max(counts.least, 1)


@helper
def choose(counts: Counts, keys: Floats, sites: Ints, forced: int) -> int:
    """Move to the front the permitted set of `sites` whose `keys` add up to least, and return its size.

    The first `forced` sites must be in it.
    """
    count = forced
    for key in keys[forced:]:
        count += key < 0
    if not counts.least < count < counts.most:
        count = min(max(count, counts.least), counts.most)
        partition(keys[forced:], sites[forced:], count - forced)
        return count
    count = forced
    for at in range(forced, len(sites)):
        sites[count] = sites[at]
        keys[count] = keys[at]
        count += keys[at] < 0
    return count
