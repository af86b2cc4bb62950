"""Covering every client with k sites: swaps with growing client weights (Zhang and others, 2020)."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.select import uniform
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel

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


class Covers(NamedTuple):
    """Independent searches, one per row."""

    chosen: Ints  # the open sites, by slot
    weight: Ints  # per client
    depth: Ints  # per client: open sites that cover it,
    owner: Ints  # and the sum of their slots
    uncovered: Ints  # the uncovered clients,
    place: Ints  # and where each stands in that list
    loss: Ints  # per slot: the weight that it alone covers
    extra: Ints  # per slot: how much of that a candidate covers too; zero between steps
    outcome: Ints  # the number of uncovered clients, and the work done


def start_covers(chosen: Ints, weight: Ints, chains: int) -> Covers:
    """Chains that all start from the same sites and weights."""
    sizes = [len(weight)] * 4 + [len(chosen)] * 2 + [2]
    zeros = (np.zeros((chains, size + _PADDING), np.int64) for size in sizes)
    return Covers(np.tile(chosen, (chains, 1)), np.tile(weight, (chains, 1)), *zeros)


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
    depth = s.depth[c]
    owner = s.owner[c]
    loss = s.loss[c]
    weight = s.weight[c]
    for j in row_of(columns, s.chosen[c, slot])[0]:
        if depth[j] == 1:
            loss[owner[j]] -= weight[j]
        elif depth[j] == 0:
            uncovered -= 1
            last = s.uncovered[c, uncovered]
            place = s.place[c, j]
            s.uncovered[c, place] = last
            s.place[c, last] = place
        depth[j] += sign
        owner[j] += sign * slot
        if depth[j] == 1:
            loss[owner[j]] += weight[j]
        elif depth[j] == 0:
            s.uncovered[c, uncovered] = j
            s.place[c, j] = uncovered
            uncovered += 1
    return uncovered


@helper
def _price(columns: Lists, s: Covers, c: int, i: int, spare: int, tabu: int) -> tuple[int, int]:
    """The weight gained by the best swap for site `i`, and the slot that it takes."""
    depth = s.depth[c]
    owner = s.owner[c]
    loss = s.loss[c]
    weight = s.weight[c]
    extra = s.extra[c]
    clients = row_of(columns, i)[0]
    gain = 0
    slot = spare
    cost = loss[spare]
    for j in clients:
        gain += weight[j] if depth[j] == 0 else 0
        if depth[j] == 1:
            extra[owner[j]] += weight[j]
            if loss[owner[j]] - extra[owner[j]] < cost and owner[j] != tabu:
                slot = owner[j]
                cost = loss[slot] - extra[slot]
    for j in clients:
        extra[owner[j] if depth[j] == 1 else 0] = 0
    return gain - cost, slot


@helper
def _cheapest_slot(loss: Ints, k: int, first: int, tabu: int) -> int:
    """The slot that covers least alone, among some from `first` on."""
    spare = first
    for step in range(min(k, _MOST_REMOVALS)):
        slot = first + step
        if slot >= k:
            slot -= k
        if slot != tabu and (spare == tabu or loss[slot] < loss[spare]):
            spare = slot
    return spare


@parallel
def cover_search(
    lo: int, hi: int, lane: int, rows: Lists, columns: Lists, s: Covers, budget: int, seed: int
) -> None:
    """Swap until every client is covered or `budget` operations are spent. Every row needs a site."""
    n = len(rows.start)
    k = s.chosen.shape[1]
    for c in range(lo, hi):
        for j in range(n):
            s.depth[c, j] = s.owner[c, j] = 0
            s.uncovered[c, j] = s.place[c, j] = j
        for slot in range(k):
            s.loss[c, slot] = 0
        uncovered = n
        for slot in range(k):
            uncovered = _toggle(columns, s, c, slot, 1, uncovered)
        work = 0
        draws = c << 40
        tabu_site = tabu_slot = -1  # the site that has just left, and the slot that it left
        while uncovered and work < budget:
            draws += 3
            sites = row_of(rows, s.uncovered[c, int(uniform(seed, draws) * uncovered)])[0]
            spare = _cheapest_slot(s.loss[c], k, int(uniform(seed, draws + 1) * k), tabu_slot)
            shift = int(uniform(seed, draws + 2) * len(sites))
            best = -(1 << 62)
            site = into = -1
            for at in range(shift, shift + len(sites), 1 + len(sites) // _MOST_CANDIDATES):
                i = int(np.int64(sites[at if at < len(sites) else at - len(sites)]))
                if i != tabu_site:
                    gain, slot = _price(columns, s, c, i, spare, tabu_slot)
                    work += _CANDIDATE_WORK + columns.stop[i] - columns.start[i]
                    if gain > best:
                        best = gain
                        site = i
                        into = slot
            work += _STEP_WORK + min(k, _MOST_REMOVALS) // 4 + uncovered
            tabu_site = tabu_slot = -1
            if site >= 0:
                uncovered = _toggle(columns, s, c, into, -1, uncovered)
                tabu_site = s.chosen[c, into]
                tabu_slot = into
                s.chosen[c, into] = site
                uncovered = _toggle(columns, s, c, into, 1, uncovered)
            if best <= 0:
                for j in s.uncovered[c][:uncovered]:
                    s.weight[c, j] += 1
        s.outcome[c, 0] = uncovered
        s.outcome[c, 1] = work
