"""Sharing clients among facilities at least cost: successive shortest paths, on one price per facility.

Each client goes where its cost plus price times demand is least. Paths of clients who move on then carry
each overload to spare capacity, while prices rise to keep every client content. Any prices will do to
start from, and near the right ones little is left to move. Facilities sit in *slots*, of which the first
stands for going unserved. A facility that is held up by its floor has a price below 0.

Every step of a path is a hair longer than its cost. Of paths that tie, the one with the fewest steps so
wins, as in Edmonds and Karp's maximum flow. Otherwise rounding would decide, and could send one sliver
of a client back and forth for ever.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.deadline import is_past
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, subroutine

NEGLIGIBLE = 1e-14
"""The share of all demand that is usually too little to move, as sums of loads lose about as much."""
_HAIR = 1e-13  # of the numbers that a step's length is made of: far more than their rounding
_UNFILLED = 1e-10  # the share of a floor that is more than rounding can leave unfilled
_LEAST_HAIR = 1e-200  # for a step whose costs and prices are all 0
# The rows of `links`, `marks` and `levels`. A node is a slot, or the sink that their loads drain to.
_NEXT, _PREVIOUS, LINKS = range(3)
_HEAD, _PARENT, _LEAVES, _JOINS, _PLACE, _HEAP, _REACHED, MARKS = range(8)
_EXCESS, _DRAINED, _DISTANCE, LEVELS = range(4)
_UNSEEN, _SETTLED = -1, -2  # in place of a place in the heap


class Transport(NamedTuple):
    """Client `j` has the pairs from `start[j]` to `start[j + 1]`; a pair's `share` is the result."""

    start: Ints
    client: Ints
    slot: Ints
    cost: Floats
    share: Floats
    demand: Floats
    capacity: Floats  # per slot
    floor: Floats  # per slot
    price: Floats  # per node
    links: Ints  # per pair: the list of those in use at its slot
    marks: Ints  # per node
    levels: Floats  # per node
    deadline: Ints


@helper
def _link(t: Transport, e: int) -> None:
    first = t.marks[_HEAD, t.slot[e]]
    t.links[_NEXT, e] = first
    t.links[_PREVIOUS, e] = -1
    if first >= 0:
        t.links[_PREVIOUS, first] = e
    t.marks[_HEAD, t.slot[e]] = e


@helper
def _unlink(t: Transport, e: int) -> None:
    after = t.links[_NEXT, e]
    before = t.links[_PREVIOUS, e]
    if after >= 0:
        t.links[_PREVIOUS, after] = before
    if before >= 0:
        t.links[_NEXT, before] = after
    else:
        t.marks[_HEAD, t.slot[e]] = after


@helper
def _forget(t: Transport, node: int) -> None:
    t.marks[_PLACE, node] = _UNSEEN
    t.levels[_DISTANCE, node] = np.inf


@helper
def _place_all(t: Transport) -> float:
    """Send each client to its cheapest slot, and return the bound that the prices prove."""
    sink = len(t.capacity)
    excess = t.levels[_EXCESS]
    for node in range(sink + 1):
        excess[node] = 0.0
        t.marks[_HEAD, node] = -1
        _forget(t, node)
    bound = 0.0
    for j in range(len(t.demand)):
        best = t.start[j]
        least = np.inf
        for e in range(t.start[j], t.start[j + 1]):
            t.share[e] = 0.0
            paid = t.cost[e] + t.price[t.slot[e]] * t.demand[j]
            best = e if paid <= least else best
            least = min(least, paid)
        t.share[best] = 1.0
        bound += least
        if t.demand[j] > 0:
            excess[t.slot[best]] += t.demand[j]
            _link(t, best)
    for slot in range(sink):
        drained = min(max(excess[slot], t.floor[slot]), t.capacity[slot])
        if t.price[slot] != 0:
            drained = t.capacity[slot] if t.price[slot] > 0 else t.floor[slot]
        bound -= t.price[slot] * drained
        t.levels[_DRAINED, slot] = drained
        excess[slot] -= drained
        excess[sink] -= excess[slot]
    t.price[sink] = 0.0
    return bound


@helper
def _sift_up(t: Transport, node: int, at: int) -> None:
    heap = t.marks[_HEAP]
    distance = t.levels[_DISTANCE]
    while at and distance[heap[(at - 1) >> 1]] > distance[node]:
        heap[at] = heap[(at - 1) >> 1]
        t.marks[_PLACE, heap[at]] = at
        at = (at - 1) >> 1
    heap[at] = node
    t.marks[_PLACE, node] = at


@helper
def _pop(t: Transport, size: int) -> int:
    """Take the nearest node off a heap, which then has this `size`."""
    heap = t.marks[_HEAP]
    distance = t.levels[_DISTANCE]
    nearest = heap[0]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]
        heap[at] = heap[child]
        t.marks[_PLACE, heap[at]] = at
        at = child
    _sift_up(t, heap[size], at)
    t.marks[_PLACE, nearest] = _SETTLED
    return nearest


@subroutine
def _reach(
    t: Transport, node: int, distance: float, parent: int, leaves: int, joins: int, size: int
) -> int:
    """Note a path to `node` if it is the shortest so far; return the size of the heap."""
    place = t.marks[_PLACE, node]
    if place == _SETTLED or distance >= t.levels[_DISTANCE, node]:
        return size
    t.levels[_DISTANCE, node] = distance
    t.marks[_PARENT, node] = parent
    t.marks[_LEAVES, node] = leaves
    t.marks[_JOINS, node] = joins
    _sift_up(t, node, size if place == _UNSEEN else place)
    return size + (place == _UNSEEN)


@helper
def _scan(t: Transport, node: int, size: int, tiny: float) -> tuple[int, int]:
    """Follow the arcs from `node`; return the size of the heap, and the pairs that were read."""
    sink = len(t.capacity)
    base = t.levels[_DISTANCE, node] * (1 + _HAIR) - t.price[node] * (1 - _HAIR) + _LEAST_HAIR
    if node == sink:
        for slot in range(sink):
            if t.levels[_DRAINED, slot] - t.floor[slot] > tiny:
                size = _reach(t, slot, base + t.price[slot], sink, -1, -1, size)
        return size, sink
    if t.capacity[node] - t.levels[_DRAINED, node] > tiny:
        size = _reach(t, sink, base + t.price[sink], node, -1, -1, size)
    work = 0
    known = t.levels[_DISTANCE]
    own = t.marks[_HEAD, node]
    while own >= 0:
        j = t.client[own]
        per_unit = 1 / t.demand[j]
        here = base - t.cost[own] * per_unit * (1 - _HAIR)
        for e in range(np.uint64(t.start[j]), np.uint64(t.start[j + 1])):
            to = np.uint64(t.slot[e])
            distance = here + t.cost[e] * per_unit + t.price[to]
            if distance < known[to]:
                size = _reach(t, t.slot[e], distance, node, own, np.int64(e), size)
        work += t.start[j + 1] - t.start[j]
        own = t.links[_NEXT, own]
    return size, work


@helper
def _push(t: Transport, source: int, target: int, tiny: float) -> float:
    """Move as much as the path allows from `source` to `target`, and return that."""
    sink = len(t.capacity)
    excess = t.levels[_EXCESS]
    drained = t.levels[_DRAINED]
    amount = excess[source] if target == sink else min(excess[source], -excess[target])
    node = target
    while node != source:
        parent = t.marks[_PARENT, node]
        leaves = t.marks[_LEAVES, node]
        if leaves >= 0:
            amount = min(amount, t.share[leaves] * t.demand[t.client[leaves]])
        elif parent == sink:
            amount = min(amount, drained[node] - t.floor[node])
        else:
            amount = min(amount, t.capacity[parent] - drained[parent])
        node = parent
    node = target
    while node != source and amount > 0:
        parent = t.marks[_PARENT, node]
        leaves = t.marks[_LEAVES, node]
        joins = t.marks[_JOINS, node]
        if leaves >= 0:
            demand = t.demand[t.client[leaves]]
            part = t.share[leaves] if t.share[leaves] * demand <= amount + tiny else amount / demand
            if t.share[joins] == 0:
                _link(t, joins)
            t.share[joins] += part
            t.share[leaves] -= part
            if t.share[leaves] == 0:
                _unlink(t, leaves)
        elif parent == sink:
            drained[node] -= amount
        else:
            drained[parent] += amount
        node = parent
    excess[source] -= amount
    excess[target] += amount
    return amount


@helper
def _relieve(t: Transport, source: int, tiny: float) -> tuple[float, int, bool]:
    """One search from `source`: the rise of the bound, the work, and whether anything moved.

    The sink takes whatever comes. Its own search reaches every facility, so it fills all that it can.
    """
    sink = len(t.capacity)
    excess = t.levels[_EXCESS]
    distance = t.levels[_DISTANCE]
    reached = t.marks[_REACHED]
    size = _reach(t, source, 0.0, -1, -1, -1, 0)
    count = work = 0
    rise = 0.0
    has_moved = False
    while size:
        size -= 1
        node = reached[count] = _pop(t, size)
        count += 1
        if excess[node] < -tiny or node == sink != source:
            amount = _push(t, source, node, tiny)
            rise += amount * distance[node]
            has_moved |= amount > 0
            if excess[source] <= tiny or (
                source != sink and (node == sink or excess[node] < -tiny)
            ):
                break
        size, read = _scan(t, node, size, tiny)
        work += read
    farthest = distance[reached[count - 1]]
    for node in reached[:count]:
        t.price[node] += farthest - distance[node]
        _forget(t, node)
    for node in t.marks[_HEAP][:size]:
        _forget(t, node)
    return rise, work + count, has_moved


@subroutine
def balance(
    t: Transport, is_fresh: bool, enough: float, budget: float, negligible: float
) -> tuple[float, float]:
    """The least cost and the work done. The cost is infinite once it is known to exceed `enough`,
    or if some floor cannot be filled.

    It is NaN if the `budget` of work or the time runs out first; a call that is not fresh then goes on.
    An overload of the share `negligible` of all demand is left alone.
    """
    sink = len(t.capacity)
    bound = _place_all(t) if is_fresh else -np.inf
    work = float(t.start[len(t.demand)])
    tiny = 0.0
    for demand in t.demand:
        tiny += negligible * demand
    for source in range(sink + 1):
        has_moved = True
        while has_moved and t.levels[_EXCESS, source] > tiny:
            if bound > enough or work > budget or is_past(t.deadline):
                return np.inf if bound > enough else np.nan, work
            rise, more, has_moved = _relieve(t, source, tiny)
            bound += rise
            work += more
    cost = 0.0
    for slot in range(sink):
        drained = t.levels[_DRAINED, slot]
        price = t.price[slot] - t.price[sink]
        is_full = slot > 0 and t.capacity[slot] - drained <= tiny
        is_held_up = t.floor[slot] > 0 and drained - t.floor[slot] <= tiny
        t.price[slot] = price if (is_full if price > 0 else is_held_up) else 0.0
        if is_held_up and t.levels[_EXCESS, slot] < -_UNFILLED * t.floor[slot] - sink * tiny:
            cost = np.inf
    t.price[sink] = 0.0
    for e in range(t.start[len(t.demand)]):
        cost += t.share[e] * t.cost[e]
    return cost, work


@kernel
def balance_slice(t: Transport, is_fresh: bool, budget: float, negligible: float) -> bool:
    """`balance`, for drivers; say whether it has finished."""
    return not np.isnan(balance(t, is_fresh, np.inf, budget, negligible)[0])


def recount(t: Transport) -> None:
    """Add the loads up afresh from the shares, so that `balance` goes on to move what rounding has left."""
    loads = np.bincount(t.slot, t.share * t.demand[t.client], len(t.capacity))
    drained = t.levels[_DRAINED, :-1] = np.minimum(np.maximum(loads, t.floor), t.capacity)
    t.levels[_EXCESS, :-1] = loads - drained
    t.levels[_EXCESS, -1] = -(loads - drained).sum()
