"""Covering every client with k sites: swaps with growing client weights (Zhang and others, 2020)."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.select import uniform
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel
from fastfl.runtime.native import load, store

# A step looks at no more than about this many sites to add, so that its work is bounded.
_MOST_CANDIDATES = 48
# It looks at no more than this many facilities to remove.
_MOST_REMOVALS = 256
# A step is charged this many operations, beside those of its candidates.
_STEP_WORK = 30
# A candidate is charged this many, and one for each client that it covers.
_CANDIDATE_WORK = 8
# Each chain's row is followed by this many unused entries, so that chains share no cache line.
_PADDING = 16
# A swap's loss and its slot are compared as one number, in which the slot takes so many bits.
_SLOT_BITS = 24
# This loss keeps a slot from being chosen, and still fits in that number.
_BARRED = 1 << 38
# Looking at every slot is quicker than at a site's clients, up to this many slots for each client.
_SLOTS_PER_CLIENT = 4
UNCOVERED, WORK = range(2)
"""The entries of a chain's `outcome`."""


class Covers(NamedTuple):
    """Independent searches, one per row.

    A client's *holder* is the slot that alone covers it. It is `k` if none does, and `k + 1` if several do.
    """

    chosen: Ints  # the open sites, by slot
    weight: Ints  # per client
    depth: Array  # per client: the number of open sites that cover it
    owner: Array  # per client: the sum of their slots
    holder: Array  # per client
    uncovered: Ints  # the uncovered clients
    place: Ints  # per client: where it stands in that list
    loss: Ints  # per holder: the weight of its clients
    extra: Ints  # per holder: how much of that a candidate covers; zero between steps
    outcome: Ints
    most_work: Ints  # for all: the budget, or the work in which some chain has found a cover


def start_covers(chosen: Ints, weight: Ints, chains: int) -> Covers:
    """Chains that all start from the same sites and weights."""

    def rows(size: int, kind: type = np.int64) -> Array:
        return np.empty((chains, size + _PADDING), kind)

    n = len(weight)
    return Covers(
        chosen=np.tile(chosen, (chains, 1)),
        weight=np.tile(weight, (chains, 1)),
        depth=rows(n, np.int32),
        owner=rows(n, np.int32),
        holder=rows(n, np.uint32),
        uncovered=rows(n),
        place=rows(n),
        loss=rows(len(chosen) + 2),
        extra=rows(len(chosen) + 2),
        outcome=rows(2),
        most_work=np.empty(_PADDING, np.int64),
    )


@kernel
def add_below(rows: Lists, limit: float, u: Floats, rho: Floats) -> None:
    """Add `u[j]` to `rho` at each site of row `j` that costs less than `limit`."""
    for j in range(len(u)):
        sites, costs = row_of(rows, j)
        for e in range(len(sites)):
            rho[sites[e]] += u[j] if costs[e] < limit else 0.0


@helper
def _toggle(columns: Lists, s: Covers, c: int, slot: int, sign: int, uncovered: int) -> int:
    """Add or remove the site in `slot`; return the new number of uncovered clients."""
    k = s.chosen.shape[1]
    depth = s.depth[c]
    owner = s.owner[c]
    holder = s.holder[c]
    loss = s.loss[c]
    weight = s.weight[c]
    for j in row_of(columns, s.chosen[c, slot])[0]:
        if depth[j] == 0:
            uncovered -= 1
            last = s.uncovered[c, uncovered]
            place = s.place[c, j]
            s.uncovered[c, place] = last
            s.place[c, last] = place
        depth[j] += sign
        owner[j] += sign * slot
        loss[holder[j]] -= weight[j]
        holder[j] = owner[j] if depth[j] == 1 else k + (depth[j] > 1)
        loss[holder[j]] += weight[j]
        if depth[j] == 0:
            s.uncovered[c, uncovered] = j
            s.place[c, j] = uncovered
            uncovered += 1
    return uncovered


@helper
def _price(clients: Array, s: Covers, c: int, spare: int) -> tuple[int, int]:
    """The weight gained by the best swap for the site of these `clients`, and the slot that it takes."""
    k = s.chosen.shape[1]
    holder = s.holder[c]
    loss = s.loss[c]
    weight = s.weight[c]
    extra = s.extra[c]
    for j in clients:
        extra[holder[j]] += weight[j]
    gain = extra[k]
    extra[k] = extra[k + 1] = 0
    least = (loss[spare] << _SLOT_BITS) + spare
    if k <= _SLOTS_PER_CLIENT * len(clients):
        for slot in range(k):
            least = min(least, ((loss[slot] - extra[slot]) << _SLOT_BITS) + slot)
            extra[slot] = 0
    else:
        for j in clients:
            held = holder[j]
            least = min(least, ((loss[held] - extra[held]) << _SLOT_BITS) + np.int64(held))
            extra[held] = 0
    return gain - (least >> _SLOT_BITS), least & ((1 << _SLOT_BITS) - 1)


@helper
def _cheapest_slot(loss: Ints, k: int, first: int) -> int:
    """The slot that covers least alone, among some from `first` on."""
    spare = first
    for step in range(min(k, _MOST_REMOVALS)):
        slot = first + step
        if slot >= k:
            slot -= k
        if loss[slot] < loss[spare]:
            spare = slot
    return spare


@helper
def _reset(columns: Lists, s: Covers, c: int) -> int:
    """Work out all of chain `c` from its sites and weights; return the number of uncovered clients."""
    k = s.chosen.shape[1]
    n = s.weight.shape[1]
    for slot in range(k + 2):
        s.loss[c, slot] = 0 if slot < k else _BARRED
        s.extra[c, slot] = 0
    for j in range(n):
        s.depth[c, j] = s.owner[c, j] = 0
        s.holder[c, j] = k
        s.uncovered[c, j] = s.place[c, j] = j
        s.loss[c, k] += s.weight[c, j]
    for slot in range(k):
        n = _toggle(columns, s, c, slot, 1, n)
    return n


@parallel
def cover_search(
    lo: int, hi: int, lane: int, rows: Lists, columns: Lists, s: Covers, seed: int
) -> None:
    """Swap until every client is covered, or for the `most_work`. Every row needs a site.

    A chain that covers all cuts the others short, but none that would have done so with less work. So the
    same chain wins, in whatever order they run.
    """
    k = s.chosen.shape[1]
    most_work = np.int64(s.most_work.ctypes.data)
    for c in range(lo, hi):
        uncovered = _reset(columns, s, c)
        loss = s.loss[c]
        work = 0
        draws = c << 40
        tabu_site = tabu_slot = -1  # the site that has just left, and the slot that it left
        while uncovered and work < load(most_work):
            draws += 3
            sites = row_of(rows, s.uncovered[c, int(uniform(seed, draws) * uncovered)])[0]
            is_barred = tabu_slot >= 0 and k > 1
            if is_barred:
                loss[tabu_slot] += _BARRED
            spare = _cheapest_slot(loss, k, int(uniform(seed, draws + 1) * k))
            shift = int(uniform(seed, draws + 2) * len(sites))
            best = -(1 << 62)
            site = into = -1
            for at in range(shift, shift + len(sites), 1 + len(sites) // _MOST_CANDIDATES):
                i = int(np.int64(sites[at if at < len(sites) else at - len(sites)]))
                if i != tabu_site:
                    clients = row_of(columns, i)[0]
                    gain, slot = _price(clients, s, c, spare)
                    work += _CANDIDATE_WORK + len(clients)
                    if gain > best:
                        best = gain
                        site = i
                        into = slot
            if is_barred:
                loss[tabu_slot] -= _BARRED
            work += _STEP_WORK + min(k, _MOST_REMOVALS) // 4 + uncovered
            tabu_site = tabu_slot = -1
            if site >= 0:
                uncovered = _toggle(columns, s, c, into, -1, uncovered)
                tabu_site = s.chosen[c, into]
                tabu_slot = into
                s.chosen[c, into] = site
                uncovered = _toggle(columns, s, c, into, 1, uncovered)
            if best <= 0:
                loss[k] += uncovered
                for j in s.uncovered[c][:uncovered]:
                    s.weight[c, j] += 1
        if not uncovered and work < load(most_work):
            store(most_work, work)
        s.outcome[c, UNCOVERED] = uncovered
        s.outcome[c, WORK] = work
