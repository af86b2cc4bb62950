"""A sweep over hub labels. A tile's labels are laid out as a matrix, a row for each of their hubs.

A client's distances to the tile are then the element-wise least of a few of those rows.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.native import trailing_zeros

_ALIGN = 16  # entries that one turn of a vector loop takes
_BEGIN, _END, _HUB, _FILLED = range(4)
_LOW, _HIGH = range(2)


class HubSweep(NamedTuple):
    """What a sweep reads, and each lane's room for one tile."""

    rows: Lists
    columns: Lists
    radius: Floats  # by row
    users: Lists  # for each hub, the places in the sweep of the clients that have it within reach
    reach: Floats  # by place in the sweep
    slack: Floats  # the most reach that a user has left at each hub
    squared: bool
    slot: Array  # each hub's row of the tile, or -1
    spans: Array  # for each row; the entry after the last counts them
    extremes: Floats
    matrix: Floats
    marks: Ints  # a bit for each place in the sweep

    @classmethod
    def room(cls, lanes: int, hubs: int, most: int, span: int, clients: int) -> tuple[Array, ...]:
        """The last five fields, for tiles of `span` sites whose labels have `most` entries."""
        return (
            np.full((lanes, hubs), -1, np.int32),
            np.zeros((lanes, most + 1, 4), np.int32),
            np.empty((lanes, most, 2)),
            np.empty((lanes, most, span)),
            np.zeros((lanes, clients // 64 + 16), np.int64),
        )


class HubTile(NamedTuple):
    """One lane's part of a `HubSweep`, with `size` rows in use."""

    rows: Lists
    radius: Floats
    users: Lists
    reach: Floats
    squared: bool
    slot: Array
    spans: Array
    extremes: Floats
    matrix: Floats
    marks: Ints
    size: int


@parallel
def fill_slack(lo: int, hi: int, lane: int, users: Lists, reach: Floats, slack: Floats) -> None:
    """`HubSweep.slack`, rounded up."""
    for hub in range(lo, hi):
        places, there = row_of(users, hub)
        most = -1.0
        for e in range(len(places)):
            most = max(most, reach[places[e]] * (1 + 1e-15) - there[e])
        slack[hub] = most


@helper
def lay_out_tile(sweep: HubSweep, first: int, width: int, lane: int) -> HubTile:
    """The tile of `width` sites from `first` on, in place of this lane's last."""
    slot = sweep.slot[lane]
    spans = sweep.spans[lane]
    extremes = sweep.extremes[lane]
    matrix = sweep.matrix[lane]
    for row in range(spans[-1, 0]):
        slot[spans[row, _HUB]] = -1
    count = 0
    for at in range(width):
        hubs, back = row_of(sweep.columns, first + at)
        for e in range(len(hubs)):
            if back[e] > sweep.slack[hubs[e]]:
                continue
            if slot[hubs[e]] < 0:
                slot[hubs[e]] = count
                spans[count, _BEGIN] = at - at % _ALIGN
                spans[count, _HUB] = hubs[e]
                spans[count, _FILLED] = 0
                extremes[count, _LOW] = extremes[count, _HIGH] = back[e]
                for other in range(matrix.shape[1]):
                    matrix[count, other] = np.inf
                count += 1
            row = slot[hubs[e]]
            matrix[row, at] = back[e]
            spans[row, _END] = at - at % _ALIGN + _ALIGN
            spans[row, _FILLED] += 1
            extremes[row, _LOW] = min(extremes[row, _LOW], back[e])
            extremes[row, _HIGH] = max(extremes[row, _HIGH], back[e])
    for row in range(count):
        if spans[row, _FILLED] < width:
            extremes[row, _HIGH] = np.inf
    spans[-1, 0] = count
    given = (sweep.rows, sweep.radius, sweep.users, sweep.reach, sweep.squared)
    return HubTile(*given, slot, spans, extremes, matrix, sweep.marks[lane], count)


@helper
def tile_clients(tile: HubTile, rows: Ints, reach: Array, first: int, span: int, out: Ints) -> int:
    """The places in the sweep of the clients that reach some site of the tile, in order."""
    for row in range(tile.size):
        places, there = row_of(tile.users, tile.spans[row, _HUB])
        low = tile.extremes[row, _LOW]
        for e in range(len(places)):
            at = places[e]
            if there[e] + low < tile.reach[at]:
                tile.marks[at >> 6] |= 1 << (at & 63)
    count = 0
    for word in range(len(tile.marks)):
        bits = tile.marks[word]
        tile.marks[word] = 0
        while bits:
            out[count] = 64 * word + trailing_zeros(bits)
            count += 1
            bits &= bits - 1
    return count


@helper
def tile_segment(tile: HubTile, j: int, first: int, out: Floats) -> None:
    """Row `j` across the tile. Beyond its radius an entry may be too large."""
    hubs, there = row_of(tile.rows, j)
    bound = tile.radius[j]
    count = 0
    while count < len(hubs) and there[count] <= bound:
        row = tile.slot[hubs[count]]
        if row >= 0:
            bound = min(bound, there[count] + tile.extremes[np.uint32(row), _HIGH])
        count += 1
    for e in range(len(out)):
        out[e] = np.inf
    for a in range(count):
        row = tile.slot[hubs[a]]
        if row >= 0 and there[a] + tile.extremes[np.uint32(row), _LOW] <= bound:
            begin = tile.spans[np.uint32(row), _BEGIN]
            part = out[begin : tile.spans[np.uint32(row), _END]]
            back = tile.matrix[np.uint32(row)][begin:]
            way = there[a]
            for e in range(len(part)):
                part[e] = min(part[e], way + back[e])
    if tile.squared:
        for e in range(len(out)):
            out[e] *= out[e]
