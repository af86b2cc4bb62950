"""Simulated annealing for coverage, with each site's clients as bits.

A site either covers a client or does not, so a swap is priced 64 clients at a time, and given up at
the first few that make it too dear. That affords chains on thousands of sites, which close packings need.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import may_add, may_drop
from fastfl.kernels.lists import Lists, entries, row_of
from fastfl.kernels.select import uniform
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.native import trailing_zeros
from fastfl.runtime.threads import run

# Up to this many of a site's clients are drawn, to find one that a single facility covers.
_MOST_DRAWS = 3
# Each chain's row is followed by this many unused entries, so that chains share no cache line.
_PADDING = 16


class Bitmaps(NamedTuple):
    """Site `i` has the bits `bits[e]` of the words `word[e]`, for `e` from `start[i]` to `stop[i]`."""

    start: Ints
    stop: Ints
    word: Ints
    bits: Ints


class Coverings(NamedTuple):
    """Independent chains, one per row."""

    sites: Ints  # in the order of a sweep. That of space would drag facilities along
    is_open: Mask
    best: Mask
    loss: Floats  # per site: the fines of the clients that it alone covers
    depth: Ints  # per client: the open sites that cover it,
    owner: Ints  # and the sum of their numbers
    bare: Ints  # as bits: the clients of depth 0,
    once: Ints  # those of depth 1,
    offered: Ints  # and those of the site that is being priced; zero in between
    excess: Floats  # first in each row: the cost above that of the best state


@parallel
def _pack(lo: int, hi: int, lane: int, columns: Lists, out: Bitmaps) -> None:
    for i in range(lo, hi):
        at = out.start[i] - 1
        last = -1
        for client in row_of(columns, i)[0]:
            j = int(np.int64(client))
            if j >> 6 != last:
                last = j >> 6
                at += 1
                out.word[at] = last
                out.bits[at] = 0
            out.bits[at] |= 1 << (j & 63)
        out.stop[i] = at + 1


def bitmaps(columns: Lists) -> Bitmaps:
    """Of `columns` that lie one after another, each in the order of its clients."""
    room = entries(columns)
    spread = Bitmaps(columns.start, columns.stop.copy(), *np.empty((2, room), np.int64))
    run(_pack, len(columns.start), room, columns, spread)
    sizes = spread.stop - spread.start
    stop = sizes.cumsum()
    used = np.arange(stop[-1]) + (spread.start - (stop - sizes)).repeat(sizes)
    return Bitmaps(stop - sizes, stop, spread.word[used], spread.bits[used])


def start_coverings(core: Core, starts: list[Ints], rng: np.random.Generator) -> Coverings:
    """A chain from each of the `starts`."""
    n = len(core.cap)
    m = len(core.opening)

    def rows(size: int, kind: type) -> np.ndarray:
        return np.zeros((len(starts), size + _PADDING), kind)

    is_open = rows(m, bool)
    for row, start in zip(is_open, starts, strict=True):
        row[start] = True
    return Coverings(
        sites=np.stack([rng.permutation(m) for _ in starts]),
        is_open=is_open,
        best=is_open.copy(),
        loss=rows(m, float),
        depth=rows(n, np.int64),
        owner=rows(n, np.int64),
        bare=rows(n // 64, np.int64),
        once=rows(n // 64, np.int64),
        offered=rows(n // 64, np.int64),
        excess=rows(1, float) - np.inf,
    )


@helper
def _toggle(core: Core, s: Coverings, c: int, i: int, sign: int) -> float:
    """Open or close site `i`, and return the change of cost."""
    depth = s.depth[c]
    owner = s.owner[c]
    loss = s.loss[c]
    s.is_open[c, i] = sign > 0
    change = sign * core.opening[i]
    for client in row_of(core.columns, i)[0]:
        j = np.int64(client)
        before = depth[client]
        depth[client] += sign
        least = min(before, before + sign)
        if least < 2:
            s.once[c, j >> 6] ^= 1 << (j & 63)
            if least == 0:
                s.bare[c, j >> 6] ^= 1 << (j & 63)
                loss[i] += sign * core.cap[client]
                change -= sign * core.cap[client]
            else:
                loss[owner[client] - (i if sign < 0 else 0)] -= sign * core.cap[client]
        owner[client] += sign * i
    return change


@helper
def _reset(core: Core, s: Coverings, c: int) -> None:
    """Work out all of chain `c` from its open sites, which also clears the errors of rounding."""
    for j in range(len(core.cap)):
        s.depth[c, j] = s.owner[c, j] = 0
        s.bare[c, j >> 6] = -1
        s.once[c, j >> 6] = 0
    for i in range(len(core.opening)):
        s.loss[c, i] = 0.0
    for i in range(len(core.opening)):
        if s.is_open[c, i]:
            _toggle(core, s, c, i, 1)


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
def _left_bare(
    core: Core, maps: Bitmaps, s: Coverings, c: int, i: int, r: int, enough: float
) -> float:
    """The fines of those whom `r` alone covers, and `i` would not."""
    offered = s.offered[c]
    for e in range(np.uint64(maps.start[i]), np.uint64(maps.stop[i])):
        offered[np.uint64(maps.word[e])] = maps.bits[e]
    lost = _fines(maps, r, s.once[c], offered, core.cap, enough)
    for e in range(np.uint64(maps.start[i]), np.uint64(maps.stop[i])):
        offered[np.uint64(maps.word[e])] = 0
    return lost


@helper
def _rival(core: Core, s: Coverings, c: int, i: int, chance: float) -> int:
    """A facility that may close, drawn by how many clients of `i` it alone covers; or -1."""
    clients = row_of(core.columns, i)[0]
    for _ in range(_MOST_DRAWS if len(clients) else 0):
        chance *= len(clients)
        j = clients[int(chance)]
        chance -= int(chance)
        if s.depth[c, j] == 1 and not core.fixed[s.owner[c, j]]:
            return s.owner[c, j]
    return -1


@parallel
def anneal_coverage(
    lo: int,
    hi: int,
    lane: int,
    core: Core,
    maps: Bitmaps,
    s: Coverings,
    temperatures: Floats,
    seed: int,
) -> None:
    """Sweep the sites once per temperature, offering each a swap with a rival, or another move."""
    m = len(core.opening)
    opening = core.opening
    for c in range(lo, hi):
        _reset(core, s, c)
        is_open = s.is_open[c]
        loss = s.loss[c]
        draws = c << 40
        excess = s.excess[c, 0]
        count = 0
        for i in range(m):
            count += is_open[i]
        spare = -1
        for temperature in temperatures:
            for i in s.sites[c]:
                draws += 2
                slack = -temperature * math.log(uniform(seed, draws))
                if is_open[i]:
                    if core.fixed[i]:
                        continue
                    if may_drop(core.counts, count) and loss[i] < opening[i] + slack:
                        excess += _toggle(core, s, c, i, -1)
                        count -= 1
                    elif spare < 0 or loss[i] - opening[i] < loss[spare] - opening[spare]:
                        spare = i
                    continue
                if spare >= 0 and not is_open[spare]:
                    spare = -1
                gain = _fines(maps, i, s.bare[c], s.offered[c], core.cap, np.inf) - opening[i]
                out = _rival(core, s, c, i, uniform(seed, draws + 1))
                if out >= 0:
                    most = gain + opening[out] + slack
                    if not _left_bare(core, maps, s, c, i, out, most) <= most:
                        out = -1
                if out < 0 and spare >= 0 and loss[spare] < gain + opening[spare] + slack:
                    out = spare
                if out >= 0 or (may_add(core.counts, count) and gain + slack > 0):
                    excess += _toggle(core, s, c, i, 1)
                    count += 1
                if out >= 0:
                    excess += _toggle(core, s, c, out, -1)
                    count -= 1
            if excess <= 0:
                excess = 0.0
                for i in range(m):
                    s.best[c, i] = is_open[i]
        s.excess[c, 0] = excess
