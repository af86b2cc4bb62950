"""Simulated annealing for coverage, with each site's clients as bits.

A swap is priced 64 clients at a time, and given up at the first few that make it too dear. Most offers
move a facility to a similar site, and such a move touches only the clients in which the two differ.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.covering.kernels.bitmaps import Bitmaps, clear_bits, spread_bits
from fastfl.kernels.counts import may_add, may_drop
from fastfl.kernels.lists import row_of
from fastfl.kernels.select import uniform
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.runtime.jit import helper, parallel, subroutine
from fastfl.runtime.native import trailing_zeros

OFFERS_PER_FACILITY = 32
"""In a sweep, which has one temperature."""
COST, LEAST_COST = range(2)
"""The entries of a chain's `costs`."""
# One offer in this many is of any site at all, so that a facility can leave for where it is needed more.
_OFFERS_PER_JUMP = 4
# Up to this many of a site's clients are drawn, to find one that a single facility covers.
_MOST_DRAWS = 3
# Each chain's row is followed by this many unused entries, so that chains share no cache line.
_PADDING = 16


class Coverings(NamedTuple):
    """Independent chains, one per row. A facility keeps its *slot* when it moves to another site."""

    is_open: Mask
    best: Mask
    costs: Floats
    site: Ints  # per slot; those in use come first
    loss: Floats  # per slot: the fines of the clients that it alone covers
    depth: Array  # per client: the number of facilities that cover it
    owner: Array  # per client: the sum of their slots
    bare: Ints  # as bits: the clients of depth 0
    once: Ints  # as bits: those of depth 1
    marked: Ints  # as bits: those of one site, while two are compared; zero in between


def start_coverings(core: Core, sites: Ints, chains: int) -> Coverings:
    """So many `chains` that start from these `sites`."""
    n = len(core.cap)
    m = len(core.opening)

    def rows(size: int, kind: type) -> Array:
        return np.empty((chains, size + _PADDING), kind)

    is_open = np.zeros((chains, m + _PADDING), bool)
    is_open[:, sites] = True
    return Coverings(
        is_open=is_open,
        best=is_open.copy(),
        costs=np.full((chains, _PADDING), np.inf),
        site=rows(m, np.int64),
        loss=rows(m, float),
        depth=rows(n, np.int32),
        owner=rows(n, np.int32),
        bare=rows(n // 64, np.int64),
        once=rows(n // 64, np.int64),
        marked=rows(n // 64, np.int64),
    )


@subroutine
def _change(maps: Bitmaps, cap: Floats, s: Coverings, c: int, i: int, slot: int, sign: int) -> None:
    """Let the `slot` gain or lose those clients of site `i` that are not marked."""
    depth = s.depth[c]
    owner = s.owner[c]
    loss = s.loss[c]
    for e in range(np.uint64(maps.start[i]), np.uint64(maps.stop[i])):
        word = np.uint64(maps.word[e])
        bits = maps.bits[e] & ~s.marked[c, word]
        while bits:
            bit = bits & -bits
            j = np.uint64(64 * maps.word[e] + trailing_zeros(bits))
            bits ^= bit
            others = depth[j] - (sign < 0)
            depth[j] += sign
            if others == 0:
                s.once[c, word] ^= bit
                s.bare[c, word] ^= bit
                loss[slot] += sign * cap[j]
                s.costs[c, COST] -= sign * cap[j]
            elif others == 1:
                s.once[c, word] ^= bit
                loss[owner[j] - (slot if sign < 0 else 0)] -= sign * cap[j]
            owner[j] += sign * slot


@helper
def _open(core: Core, maps: Bitmaps, s: Coverings, c: int, i: int, slot: int) -> None:
    """Put site `i` in a `slot` that is not in use."""
    s.site[c, slot] = i
    s.is_open[c, i] = True
    s.loss[c, slot] = 0.0
    s.costs[c, COST] += core.opening[i]
    _change(maps, core.cap, s, c, i, slot, 1)


@helper
def _close(core: Core, maps: Bitmaps, s: Coverings, c: int, slot: int) -> None:
    """Empty the `slot`."""
    i = s.site[c, slot]
    s.is_open[c, i] = False
    s.costs[c, COST] -= core.opening[i]
    _change(maps, core.cap, s, c, i, slot, -1)


@helper
def _move(core: Core, maps: Bitmaps, s: Coverings, c: int, slot: int, i: int) -> None:
    """Move the facility of the `slot` to site `i`."""
    old = s.site[c, slot]
    for changed, kept, sign in ((i, old, 1), (old, i, -1)):
        spread_bits(maps, kept, s.marked[c])
        _change(maps, core.cap, s, c, changed, slot, sign)
        clear_bits(maps, kept, s.marked[c])
        s.is_open[c, changed] = sign > 0
        s.costs[c, COST] += sign * core.opening[changed]
    s.site[c, slot] = i


@helper
def _reset(core: Core, maps: Bitmaps, s: Coverings, c: int) -> int:
    """Work out all of chain `c` from its open sites, and count them. That clears errors of rounding."""
    s.costs[c, COST] = 0.0
    for j in range(len(core.cap)):
        s.depth[c, j] = s.owner[c, j] = 0
        s.costs[c, COST] += core.cap[j]
    for word in range(s.bare.shape[1]):
        s.bare[c, word] = -1
        s.once[c, word] = s.marked[c, word] = 0
    count = 0
    for i in range(len(core.opening)):
        if s.is_open[c, i]:
            _open(core, maps, s, c, i, count)
            count += 1
    return count


@helper
def _fines(maps: Bitmaps, i: int, among: Ints, but: Ints, cap: Floats, enough: float) -> float:
    """The fines of the clients of `i` that are `among` some `but` not others, until they are `enough`."""
    total = 0.0
    for e in range(np.uint64(maps.start[i]), np.uint64(maps.stop[i])):
        word = np.uint64(maps.word[e])
        bits = maps.bits[e] & among[word] & ~but[word]
        while bits:
            total += cap[np.uint64(64 * maps.word[e] + trailing_zeros(bits))]
            bits &= bits - 1
        if total > enough:
            break
    return total


@helper
def _is_affordable(
    core: Core, maps: Bitmaps, s: Coverings, c: int, slot: int, i: int, credit: float
) -> bool:
    """Whether the `credit` pays for those whom the `slot` alone covers, and site `i` would not."""
    old = s.site[c, slot]
    most = credit + core.opening[old]
    spread_bits(maps, i, s.marked[c])
    lost = _fines(maps, old, s.once[c], s.marked[c], core.cap, most)
    clear_bits(maps, i, s.marked[c])
    return lost <= most


@helper
def _rival(core: Core, s: Coverings, c: int, i: int, chance: float) -> int:
    """A slot that may move, drawn by how many clients of `i` it alone covers; or -1."""
    clients = row_of(core.columns, i)[0]
    for _ in range(_MOST_DRAWS if len(clients) else 0):
        chance *= len(clients)
        j = clients[int(chance)]
        chance -= int(chance)
        if s.depth[c, j] == 1 and not core.fixed[s.site[c, s.owner[c, j]]]:
            return s.owner[c, j]
    return -1


@helper
def _closing_cost(core: Core, s: Coverings, c: int, slot: int) -> float:
    i = s.site[c, slot]
    return np.inf if core.fixed[i] else s.loss[c, slot] - core.opening[i]


@helper
def _offer(
    core: Core, similar: Ints, s: Coverings, c: int, count: int, turn: int, seed: int, draw: int
) -> tuple[int, int]:
    """A site, and the slot that might move there or -1. The site is open if there is no offer."""
    if turn % _OFFERS_PER_JUMP == 0:
        i = int(uniform(seed, draw) * len(core.opening))
        return i, _rival(core, s, c, i, uniform(seed, draw + 1))
    slot = int(uniform(seed, draw) * count)
    old = s.site[c, slot]
    if core.fixed[old]:
        return old, slot
    return similar[old, int(uniform(seed, draw + 1) ** 2 * similar.shape[1])], slot


@parallel
def anneal_coverage(
    lo: int,
    hi: int,
    lane: int,
    core: Core,
    maps: Bitmaps,
    similar: Ints,
    s: Coverings,
    temperatures: Floats,
    seed: int,
) -> None:
    """One sweep of offers for each temperature. A row of `similar` has a site's most similar ones."""
    for c in range(lo, hi):
        count = _reset(core, maps, s, c)
        draw = c << 40
        for temperature in temperatures:
            # 1. Find the facility that is cheapest to close, and perhaps close it.
            spare = 0
            for slot in range(count):
                if _closing_cost(core, s, c, slot) < _closing_cost(core, s, c, spare):
                    spare = slot
            draw += 3
            slack = -temperature * math.log(uniform(seed, draw))
            if may_drop(core.counts, count) and _closing_cost(core, s, c, spare) < slack:
                count -= 1
                _close(core, maps, s, c, spare)
                if spare < count:
                    _close(core, maps, s, c, count)
                    _open(core, maps, s, c, s.site[c, count], spare)
                spare = 0
            # 2. Offer sites: to a facility near them, else to the spare one, else to a new one.
            for turn in range(OFFERS_PER_FACILITY * count):
                draw += 3
                i, slot = _offer(core, similar, s, c, count, turn, seed, draw + 1)
                if s.is_open[c, i]:
                    continue
                gain = _fines(maps, i, s.bare[c], s.marked[c], core.cap, np.inf) - core.opening[i]
                credit = gain - temperature * math.log(uniform(seed, draw))
                if slot < 0 or not _is_affordable(core, maps, s, c, slot, i, credit):
                    slot = spare if _closing_cost(core, s, c, spare) < credit else -1
                if slot >= 0:
                    _move(core, maps, s, c, slot, i)
                elif may_add(core.counts, count) and credit > 0:
                    _open(core, maps, s, c, i, count)
                    count += 1
            # 3. Keep the best state.
            if s.costs[c, COST] <= s.costs[c, LEAST_COST]:
                s.costs[c, LEAST_COST] = s.costs[c, COST]
                for i in range(len(core.opening)):
                    s.best[c, i] = s.is_open[c, i]
