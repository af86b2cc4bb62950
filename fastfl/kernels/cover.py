"""Covering every client with k sites: swaps with growing client weights (Zhang and others, 2020)."""

from typing import NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.kernels.jit import helper, kernel, parallel
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.select import uniform

_CANDIDATES = 192
_REMOVALS = 256


class Covers(NamedTuple):
    """Independent searches, one per row."""

    chosen: Ints  # the open sites, by slot
    weight: Ints  # per client
    depth: Ints  # per client: open sites that cover it,
    owner: Ints  # and the sum of their slots
    bare: Ints  # the uncovered clients,
    place: Ints  # and where each stands in that list
    loss: Ints  # per slot: the weight that it alone covers
    relief: Ints  # per slot, zero between steps
    outcome: Ints  # the number of bare clients, and the work done


@kernel
def add_below(rows: Lists, limit: float, u: Floats, rho: Floats) -> None:
    """Add `u[j]` to `rho` at each site of row `j` that costs less than `limit`."""
    for j in range(len(u)):
        sites, costs = row_of(rows, j)
        for e in range(len(sites)):
            rho[sites[e]] += u[j] if costs[e] < limit else 0.0


@helper
def _toggle(columns: Lists, s: Covers, c: int, slot: int, sign: int, bare: int) -> int:
    """Add or remove the site in `slot`; return the new number of bare clients."""
    count, owner, loss, weight = s.depth[c], s.owner[c], s.loss[c], s.weight[c]
    for j in row_of(columns, s.chosen[c, slot])[0]:
        if count[j] == 1:
            loss[owner[j]] -= weight[j]
        elif count[j] == 0:
            bare -= 1
            last = s.bare[c, bare]
            s.bare[c, s.place[c, j]], s.place[c, last] = last, s.place[c, j]
        count[j], owner[j] = count[j] + sign, owner[j] + sign * slot
        if count[j] == 1:
            loss[owner[j]] += weight[j]
        elif count[j] == 0:
            s.bare[c, bare], s.place[c, j] = j, bare
            bare += 1
    return bare


@helper
def _price(columns: Lists, s: Covers, c: int, i: int, spare: int, tabu: int) -> tuple[int, int]:
    """The weight gained by the best swap for site `i`, and the slot that it takes."""
    count, owner, loss, weight, relief = s.depth[c], s.owner[c], s.loss[c], s.weight[c], s.relief[c]
    clients, gain, slot, cost = row_of(columns, i)[0], 0, spare, loss[spare]
    for j in clients:
        gain += weight[j] * (count[j] == 0)
        if count[j] == 1:
            relief[owner[j]] += weight[j]
            if loss[owner[j]] - relief[owner[j]] < cost and owner[j] != tabu:
                slot, cost = owner[j], loss[owner[j]] - relief[owner[j]]
    for j in clients:
        relief[owner[j] if count[j] == 1 else 0] = 0
    return gain - cost, slot


@parallel
def cover_search(
    lo: int, hi: int, lane: int, rows: Lists, columns: Lists, s: Covers, budget: int, seed: int
) -> None:
    """Swap until no client is bare or `budget` operations are spent. Every row needs a site."""
    n, k = len(rows.start), s.chosen.shape[1]
    for c in range(lo, hi):
        bare, work, draws, left, entered = n, 0, c << 40, -1, -1
        for j in range(n):
            s.depth[c, j], s.owner[c, j], s.bare[c, j], s.place[c, j] = 0, 0, j, j
        for slot in range(k):
            s.loss[c, slot] = 0
        for slot in range(k):
            bare = _toggle(columns, s, c, slot, 1, bare)
        while bare and work < budget:
            draws += 3
            sites = row_of(rows, s.bare[c, int(uniform(seed, draws) * bare)])[0]
            spare = offset = int(uniform(seed, draws + 1) * k)
            for step in range(min(k, _REMOVALS)):
                slot = offset + step - k * (offset + step >= k)
                if slot != entered and (spare == entered or s.loss[c, slot] < s.loss[c, spare]):
                    spare = slot
            stride = 1 + len(sites) // _CANDIDATES
            shift = int(uniform(seed, draws + 2) * len(sites))
            best, site, into = -(1 << 62), -1, -1
            for at in range(shift, shift + len(sites), stride):
                i = int(np.int64(sites[at - len(sites) * (at >= len(sites))]))
                if i != left:
                    gain, slot = _price(columns, s, c, i, spare, entered)
                    work += 8 + columns.stop[i] - columns.start[i]
                    if gain > best:
                        best, site, into = gain, i, slot
            left, entered, work = -1, -1, work + 30 + min(k, _REMOVALS) // 4 + bare
            if site >= 0:
                bare = _toggle(columns, s, c, into, -1, bare)
                left, entered, s.chosen[c, into] = s.chosen[c, into], into, site
                bare = _toggle(columns, s, c, into, 1, bare)
            for j in s.bare[c][: bare if best <= 0 else 0]:
                s.weight[c, j] += 1
        s.outcome[c, 0], s.outcome[c, 1] = bare, work
