"""Order statistics, and random numbers that depend on a key alone."""

from collections.abc import Sequence

import numpy as np

from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel

# To find a few largest values, a sample pays only if it has at most one value in this many.
_LEAST_STRIDE = 6


@helper
def uniform(seed: int, index: int) -> float:
    """A number in (0, 1) hashed from `(seed, index)` with the SplitMix64 finaliser."""
    z = np.uint64(seed) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _move_below(keys: Floats, items: Ints, pivot: float) -> int:
    """Move the keys below `pivot` to the front, with no branch to mispredict; count them."""
    front = np.uint64(0)
    for e in range(len(keys)):
        key = keys[e]
        item = items[e]
        keys[e] = keys[front]
        items[e] = items[front]
        keys[front] = key
        items[front] = item
        front += np.uint64(key < pivot)
    return int(np.int64(front))


@helper
def partition(keys: Floats, items: Ints, rank: int) -> None:
    """Reorder finite `keys`, and `items` with them, so that the `rank` smallest come first."""
    lo = 0
    hi = len(keys)
    while lo < rank < hi:
        a = keys[lo + int(uniform(lo, hi) * (hi - lo))]
        b = keys[(lo + hi) // 2]
        pivot = max(min(a, b), min(max(a, b), keys[hi - 1]))
        split = lo + _move_below(keys[lo:hi], items[lo:hi], pivot)
        if split == lo:  # the pivot is the least key: set aside all that equal it
            lo += max(1, _move_below(keys[lo:hi], items[lo:hi], np.nextafter(pivot, np.inf)))
        elif split < rank:
            lo = split
        else:
            hi = split


@kernel
def _best_per_group(score: Floats, group: Ints, table: Ints, tops: Floats) -> None:
    """Fill row `g` of `table`, which starts at -1, with the top-scoring members of group `g`.

    `tops` gets their scores, and starts as NaN, which any score beats.
    """
    last = table.shape[1] - 1
    for i in range(len(score)):
        g = np.uint64(group[i])
        if tops[g, last] >= score[i]:
            continue
        at = last
        while at > 0 and not tops[g, at - 1] >= score[i]:
            table[g, at] = table[g, at - 1]
            tops[g, at] = tops[g, at - 1]
            at -= 1
        table[g, at] = i
        tops[g, at] = score[i]


def shortlist(score: Floats, group: Ints, groups: int, places: Sequence[int]) -> Ints:
    """The members that have these `places` by score, in every group."""
    table = np.full((groups, places[-1] + 1), -1)
    _best_per_group(score, group, table, np.full(table.shape, np.nan))
    table = table[:, places]
    return table[table >= 0]


def largest(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest `values`, in no order. None of the values may be NaN."""
    stride = int((len(values) / max(count, 1)) ** 0.5)
    if stride < _LEAST_STRIDE or count == 0:
        return np.argpartition(-values, count - 1)[:count]
    # So many values of a sample reach the floor, so no lower value is among the largest.
    floor = np.partition(values[::stride], -count)[-count]
    above = np.flatnonzero(values >= floor)
    return above[np.argpartition(-values[above], count - 1)[:count]]


@kernel
def _order_by_group(group: Ints, cursor: Ints, order: Ints) -> None:
    """A stable counting sort. `cursor` holds where each group starts."""
    for e in range(len(group)):
        order[cursor[group[e]]] = e
        cursor[group[e]] += 1


def grouped(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """The stable order that sorts `group`, and the `groups + 1` boundaries in it."""
    cuts = np.concatenate([[0], np.cumsum(np.bincount(group, minlength=groups))])
    order = np.empty(len(group), np.int64)
    _order_by_group(group, cuts.copy(), order)
    return order, cuts


def ranks(score: Floats, group: Ints, groups: int) -> Ints:
    """Each member's place in its group, from the least score up."""
    rising = np.argsort(score)
    order, cuts = grouped(group[rising], groups)
    rank = np.empty(len(score), np.int64)
    rank[rising[order]] = np.arange(len(order)) - cuts[:-1].repeat(np.diff(cuts))
    return rank
