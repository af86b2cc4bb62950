"""Order statistics, and random numbers that depend on a key alone."""

from collections.abc import Sequence

import numpy as np

from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel
from fastfl.runtime.threads import lanes_for, run

# A pivot for a low rank is the least of some keys, so many that it is expected at this multiple of the rank.
_RANK_MARGIN = 5
# It is the least of at most this many.
_MOST_DRAWS = 16
# To find a few largest values, a sample pays only if it has at most one value in this many.
_LEAST_STRIDE = 6
# Members are taken in blocks, each with a table of results. A block has this many for each entry of that.
_MEMBERS_PER_ENTRY = 8
# A block of a sum has at least this many members, so that it repays a thread.
_LEAST_BLOCK = 8192
# A sum has at most this many blocks.
_MOST_BLOCKS = 32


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
def _pivot(keys: Floats, rank: int, seed: int) -> float:
    """A key near the median; or where the `rank` is low, one that is likely to have a few times that rank."""
    draws = min(len(keys) // (_RANK_MARGIN * rank), _MOST_DRAWS)
    least = keys[int(uniform(seed, len(keys)) * len(keys))]
    if draws < 2:
        middle = keys[len(keys) // 2]
        return max(min(least, middle), min(max(least, middle), keys[-1]))
    for draw in range(1, draws):
        least = min(least, keys[int(uniform(seed, len(keys) + draw) * len(keys))])
    return least


@helper
def partition(keys: Floats, items: Ints, rank: int) -> None:
    """Reorder finite `keys`, and `items` with them, so that the `rank` smallest come first."""
    lo = 0
    hi = len(keys)
    while lo < rank < hi:
        pivot = _pivot(keys[lo:hi], rank - lo, lo)
        split = lo + _move_below(keys[lo:hi], items[lo:hi], pivot)
        if split == lo:  # the pivot is the least key: set aside all that equal it
            lo += max(1, _move_below(keys[lo:hi], items[lo:hi], np.nextafter(pivot, np.inf)))
        elif split < rank:
            lo = split
        else:
            hi = split


@parallel
def _best_per_group(
    lo: int, hi: int, lane: int, score: Floats, group: Ints, tables: Ints, tops: Floats
) -> None:
    """For each block of the members, fill row `g` of its table with its top-scoring ones of group `g`.

    Tables start at -1, and `tops` gets the scores. Of equal scores, the earlier member comes first.
    """
    blocks = len(tables)
    last = tables.shape[2] - 1
    for block in range(lo, hi):
        table = tables[block]
        top = tops[block]
        for g in range(len(top)):
            for at in range(last + 1):
                top[g, at] = np.nan  # which any score beats
        for i in range(block * len(score) // blocks, (block + 1) * len(score) // blocks):
            own = np.uint64(group[i])
            if top[own, last] >= score[i]:
                continue
            at = last
            while at > 0 and not top[own, at - 1] >= score[i]:
                table[own, at] = table[own, at - 1]
                top[own, at] = top[own, at - 1]
                at -= 1
            table[own, at] = i
            top[own, at] = score[i]


def shortlist(score: Floats, group: Ints, groups: int, places: Sequence[int]) -> Ints:
    """The members that have these `places` by score, in every group."""
    width = places[-1] + 1
    blocks = min(lanes_for(len(score)), max(len(score) // (_MEMBERS_PER_ENTRY * groups * width), 1))
    tables = np.full((blocks, groups, width), -1)
    run(_best_per_group, blocks, len(score), score, group, tables, np.empty(tables.shape))
    if blocks > 1:
        finalists = tables[tables >= 0]
        return finalists[shortlist(score[finalists], group[finalists], groups, places)]
    table = tables[0][:, places]
    return table[table >= 0]


@parallel
def _add_by_group(lo: int, hi: int, lane: int, group: Ints, values: Floats, sums: Floats) -> None:
    blocks = len(sums)
    for block in range(lo, hi):
        for i in range(block * len(values) // blocks, (block + 1) * len(values) // blocks):
            sums[block, np.uint64(group[i])] += values[i]


def sums_by_group(group: Ints, values: Floats, groups: int) -> Floats:
    """The sum of the `values` in each group. It is the same at any number of threads."""
    blocks = min(len(values) // max(_MEMBERS_PER_ENTRY * groups, _LEAST_BLOCK), _MOST_BLOCKS)
    if blocks < 2:
        return np.bincount(group, values, groups).astype(np.float64)
    sums = np.zeros((blocks, groups + 8))  # padded by a cache line
    run(_add_by_group, blocks, 2 * len(values), group, values, sums)
    return sums.sum(axis=0)[:groups]


def largest(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest `values`, in no order. NaN counts as least."""
    stride = int((len(values) / max(count, 1)) ** 0.5)
    if stride >= _LEAST_STRIDE and count:
        # So many values of a sample reach the floor, so no lower value is among the largest.
        floor = -np.partition(-values[::stride], count - 1)[count - 1]
        above = np.flatnonzero(values >= floor)
        if len(above) >= count:
            return above[np.argpartition(-values[above], count - 1)[:count]]
    return np.argpartition(-values, count - 1)[:count]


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
