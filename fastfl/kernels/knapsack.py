"""Knapsacks: fractional ones by selection, and whole ones by Horowitz and Sahni's depth-first search."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import sort_row
from fastfl.kernels.select import partition
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, subroutine

_MOST_NODES = 2000  # of one search, after which the fractional value has to do
_PADDING = 16  # entries after each lane's row, so that lanes share no cache line


class Items(NamedTuple):
    """A row for each lane. The caller fills in `gain` and `size`; `share` is what is taken."""

    gain: Floats
    size: Floats
    name: Ints  # for the caller
    share: Floats
    key: Floats
    order: Ints
    room: Floats  # by depth of the search,
    value: Floats  # likewise
    path: Mask


def items_for(lanes: int, most: int) -> Items:
    """Room for so many items."""
    kinds = (float, float, np.int64, float, float, np.int64, float, float, bool)
    return Items._make(np.empty((lanes, most + _PADDING), kind) for kind in kinds)


@subroutine
def fractional(items: Items, lane: int, count: int, room: float) -> tuple[float, float]:
    """The most that fits if items may be taken in part, and the gain per size at which the room ends."""
    gain = items.gain[lane]
    size = items.size[lane]
    share = items.share[lane]
    total = value = 0.0
    for e in range(count):
        total += size[e]
        value += gain[e]
        share[e] = 1.0
    if total <= room:
        return value, 0.0
    key = items.key[lane]
    order = items.order[lane]
    for e in range(count):
        key[e] = max(-gain[e] / size[e], -1e300)
        order[e] = e
        share[e] = 0.0
    lo = 0
    hi = count
    while hi - lo > 1:
        middle = (lo + hi) // 2
        partition(key[lo:hi], order[lo:hi], middle - lo)
        total = 0.0
        for e in order[lo:middle]:
            total += size[e]
        if total <= room:
            room -= total
            lo = middle
        else:
            hi = middle
    value = 0.0
    for e in order[:lo]:
        share[e] = 1.0
        value += gain[e]
    last = order[lo]
    share[last] = room / size[last] if room < size[last] else 1.0
    return value + share[last] * gain[last], -key[lo]


@helper
def _sorted_fitting(items: Items, lane: int, count: int, room: float) -> int:
    """Put the items that fit in `order`, best first, and count them."""
    key = items.key[lane]
    order = items.order[lane]
    fitting = 0
    for e in range(count):
        key[fitting] = -items.gain[lane, e] / items.size[lane, e]
        order[fitting] = e
        fitting += items.size[lane, e] <= room
    sort_row(order[:fitting], key[:fitting])
    return fitting


@helper
def _searched(items: Items, lane: int, count: int, room: float) -> float:
    """The best whole choice among the `count` sorted items, or -1 if the search is too long."""
    order = items.order[lane]
    path = items.path[lane]
    left = items.room[lane]
    got = items.value[lane]
    left[0] = room
    got[0] = 0.0
    best = -1.0
    depth = 0
    for _ in range(_MOST_NODES):
        e = depth
        while e < count and items.size[lane, order[e]] <= left[e]:
            path[e] = True
            left[e + 1] = left[e] - items.size[lane, order[e]]
            got[e + 1] = got[e] + items.gain[lane, order[e]]
            e += 1
        if e == count and got[e] > best:
            best = got[e]
            for at in range(count):
                items.share[lane, order[at]] = path[at]
        if e == count or got[e] - left[e] * items.key[lane, e] <= best:
            e = depth - 1  # nothing better lies below this node, so give up the last item before it
            while e >= 0 and not path[e]:
                e -= 1
            if e < 0:
                return best
        path[e] = False
        depth = e + 1
        left[depth] = left[e]
        got[depth] = got[e]
    return -1.0


@subroutine
def whole(items: Items, lane: int, count: int, room: float) -> float:
    """The most that fits if items are whole or, where that is hard to find, the fractional value."""
    size = items.size[lane]
    are_equal = count > 0 and size[0] > 0
    for e in range(count):
        are_equal &= size[e] == size[0]
        items.share[lane, e] = 0.0
    if are_equal:  # which a search would try in every order
        return fractional(items, lane, count, size[0] * np.floor(room / size[0] * (1 + 1e-15)))[0]
    best = _searched(items, lane, _sorted_fitting(items, lane, count, room), room)
    return best if best >= 0 else fractional(items, lane, count, room)[0]
