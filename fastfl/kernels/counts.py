"""How many sites a plan may open, as kernels ask it. Drivers ask `fastfl.model.permitted`."""

from typing import NamedTuple

from fastfl.kernels.select import partition
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper

UNLIMITED = 2**31
"""More sites than any problem has."""
# A site that a count has forced in or out gets this key, with the sign that says which.
_DECIDED = 1e300


class Counts(NamedTuple):
    """The fewest and the most sites that may open. By default any number may."""

    least: int = 0
    most: int = UNLIMITED


class Choice(NamedTuple):
    """Only `sites` may open, and the first `forced` of them must. One that is listed twice may open twice.

    Each row of `runs` has the start and the stop of a run of `sites`, and the least and the most of those
    that open. Runs are nested or disjoint, and each comes before any that holds it.
    """

    sites: Ints
    forced: int
    runs: Ints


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
def _decide(keys: Floats, sites: Ints, least: int, most: int) -> None:
    """Force in the `least` best of a run of sites, and force out all but the `most` best."""
    if most < len(keys):
        partition(keys, sites, most)
        for at in range(most, len(keys)):
            keys[at] = _DECIDED
    partition(keys[:most], sites[:most], least)
    for at in range(least):
        keys[at] = -_DECIDED


@helper
def choose(counts: Counts, choice: Choice, keys: Floats, sites: Ints) -> int:
    """Move to the front the permitted set of `sites` whose `keys` add up to least, and return its size.

    `sites` starts as a copy of those of the `choice`, which must permit some set. `keys` is spoilt.
    """
    forced = choice.forced
    for run in choice.runs:
        _decide(keys[run[0] : run[1]], sites[run[0] : run[1]], run[2], run[3])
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
        count += keys[at] < 0
    return count
