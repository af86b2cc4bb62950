"""Each site's clients as bits, and which sites cover nearly the same clients."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, entries, row_of
from fastfl.kernels.select import uniform
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.native import set_bits
from fastfl.runtime.threads import lanes_for, run

# Each site lists this many similar ones.
_SIMILAR_SITES = 24
# They are sought among the sites of this many of its clients. One that is very similar has nearly all.
_DRAWN_CLIENTS = 2
# At most this many sites of each such client are compared, which bounds the work.
_MOST_COMPARED = 400
# A lane's scratch is followed by this many unused entries, so that lanes share no cache line.
_PADDING = 16


class Bitmaps(NamedTuple):
    """Site `i` has the bits `bits[e]` of the words `word[e]`, for `e` from `start[i]` to `stop[i]`."""

    start: Ints
    stop: Ints
    word: Ints
    bits: Ints


@parallel
def _count_words(lo: int, hi: int, lane: int, columns: Lists, sizes: Ints) -> None:
    for i in range(lo, hi):
        clients = row_of(columns, i)[0]
        count = min(len(clients), 1)
        for e in range(1, len(clients)):
            count += clients[e] >> 6 != clients[e - 1] >> 6
        sizes[i] = count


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


def bitmaps(columns: Lists) -> Bitmaps:
    """Of `columns`, each in the order of its clients."""
    sizes = np.empty(len(columns.start), np.int64)
    run(_count_words, len(sizes), entries(columns), columns, sizes)
    stop = sizes.cumsum()
    out = Bitmaps(stop - sizes, stop, *np.empty((2, stop[-1]), np.int64))
    run(_pack, len(sizes), entries(columns), columns, out)
    return out


@helper
def spread_bits(maps: Bitmaps, i: int, out: Ints) -> None:
    """Put the bits of site `i` in `out`, which has a word for every 64 clients."""
    for e in range(np.uint64(maps.start[i]), np.uint64(maps.stop[i])):
        out[np.uint64(maps.word[e])] = maps.bits[e]


@helper
def clear_bits(maps: Bitmaps, i: int, out: Ints) -> None:
    """Undo `spread_bits`."""
    for e in range(np.uint64(maps.start[i]), np.uint64(maps.stop[i])):
        out[np.uint64(maps.word[e])] = 0


@helper
def _insert(site: int, distance: int, sites: Ints, distances: Ints) -> None:
    """Put a site in its place among the nearest so far, unless it is further than all or is there."""
    at = len(sites) - 1
    if distance >= distances[at]:
        return
    for known in sites:
        if known == site:
            return
    while at > 0 and distances[at - 1] > distance:
        sites[at] = sites[at - 1]
        distances[at] = distances[at - 1]
        at -= 1
    sites[at] = site
    distances[at] = distance


@parallel
def _find_similar(
    lo: int, hi: int, lane: int, core: Core, maps: Bitmaps, scratch: Ints, out: Ints
) -> None:
    distances = scratch[lane][:_SIMILAR_SITES]
    own = scratch[lane][_SIMILAR_SITES:]
    for i in range(lo, hi):
        for at in range(_SIMILAR_SITES):
            out[i, at] = i
            distances[at] = 1 << 62
        clients = row_of(core.columns, i)[0]
        spread_bits(maps, i, own)
        for draw in range(_DRAWN_CLIENTS if len(clients) else 0):
            sites = row_of(core.rows, np.int64(clients[int(uniform(i, draw) * len(clients))]))[0]
            for at in range(0, len(sites), 1 + len(sites) // _MOST_COMPARED):
                other = int(np.int64(sites[at]))
                shared = 0
                for e in range(np.uint64(maps.start[other]), np.uint64(maps.stop[other])):
                    shared += set_bits(maps.bits[e] & own[np.uint64(maps.word[e])])
                size = core.columns.stop[other] - core.columns.start[other]
                _insert(other, len(clients) + size - 2 * shared, out[i], distances)
        clear_bits(maps, i, own)


def similar_sites(core: Core, maps: Bitmaps) -> Ints:
    """For each site, some that differ from it in few clients, the least different first.

    A site stands in its own row for any that are lacking.
    """
    work = _DRAWN_CLIENTS * _SIMILAR_SITES * len(maps.word)
    width = _SIMILAR_SITES + len(core.cap) // 64 + _PADDING
    scratch = np.zeros((lanes_for(work), width), np.int64)
    out = np.empty((len(core.opening), _SIMILAR_SITES), np.int64)
    run(_find_similar, len(out), work, core, maps, scratch, out)
    return out
