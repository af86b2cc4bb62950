"""Row reductions over any source. A column reduction is the same kernel on the transposed source."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.scans import admit
from fastfl.kernels.select import uniform
from fastfl.kernels.sources import Scratch, row_below, row_segment, two_nearest
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import parallel
from fastfl.runtime.native import fetch_add

# A lane claims room for its lists a page at a time. The unused end of a page is wasted, so pages are
# small beside the whole, and only short rows go in them.
_PAGES_PER_LANE = 64
_ROWS_PER_PAGE = 16


class Nearest(NamedTuple):
    """Each client's nearest and second-nearest site and their distances; -1 and inf for none."""

    first: Ints
    near: Floats
    second: Ints
    far: Floats

    @classmethod
    def empty(cls, n: int) -> "Nearest":
        """For `n` clients, still to be filled."""
        return cls(np.empty(n, np.int64), np.empty(n), np.empty(n, np.int64), np.empty(n))


@parallel
def nearest_rows(lo: int, hi: int, lane: int, source: Any, scratch: Scratch, out: Nearest) -> None:
    """The two least entries of each row."""
    for j in range(lo, hi):
        best = two_nearest(source, j, scratch.value[lane])
        out.first[j], out.near[j], out.second[j], out.far[j] = best


@parallel
def merge_nearest(lo: int, hi: int, lane: int, found: Nearest, other: Nearest, sites: Ints) -> None:
    """Update `found` with the nearest among more `sites`, which `other` gives by position."""
    for j in range(lo, hi):
        best = (found.first[j], found.near[j], found.second[j], found.far[j])
        best = admit(best, sites[other.first[j]], other.near[j])
        best = admit(best, sites[other.second[j]], other.far[j])
        found.first[j], found.near[j], found.second[j], found.far[j] = best


@parallel
def gather_rows(
    lo: int,
    hi: int,
    lane: int,
    source: Any,
    scratch: Scratch,
    radius: Floats,
    rows: int,
    used: Ints,
    out: Lists,
) -> None:
    """Copy each row's entries below its radius. Those that overflow `out` are only counted.

    `rows` is how many rows share `out`, in all bands.
    """
    targets = scratch.target[lane]
    values = scratch.value[lane]
    at = end = 0
    page = len(out.value) // (_PAGES_PER_LANE * len(scratch.value))
    page = min(page, (hi - lo) * len(out.value) // (_ROWS_PER_PAGE * rows))
    for j in range(lo, hi):
        count = row_below(source, j, radius[j], targets, values) if radius[j] > 0 else 0
        if at + count > end:  # claim several rows' worth at once: lanes contend for the counter
            size = page if _ROWS_PER_PAGE * count < page else count
            at = fetch_add(np.int64(used.ctypes.data), size)
            end = at + size
        out.start[j] = at
        out.stop[j] = at + count
        if at + count <= len(out.value):
            to, into = row_of(out, j)
            for e in range(count):
                to[e] = targets[e]
                into[e] = values[e]
        at += count


@parallel
def read_entries(lo: int, hi: int, lane: int, source: Any, pairs: Lists) -> None:
    """Set the value of each of `pairs` to the source's."""
    for j in range(lo, hi):
        targets, values = row_of(pairs, j)
        for e in range(len(targets)):
            row_segment(source, j, np.int64(targets[e]), values[e : e + 1])


@parallel
def keep_columns(lo: int, hi: int, lane: int, rows: Lists, renamed: Ints, out: Lists) -> None:
    """Copy the entries whose column has a new name >= 0; `out.start` leaves room for all."""
    for j in range(lo, hi):
        (targets, values) = row_of(rows, j)
        at = out.start[j]
        for e in range(len(targets)):
            if renamed[targets[e]] >= 0:
                out.target[at] = renamed[targets[e]]
                out.value[at] = values[e]
                at += 1
        out.stop[j] = at


@parallel
def put_back(lo: int, hi: int, lane: int, ids: Ints, values: Any, out: Any) -> None:
    """Undo the reordering `ids` of three per-client results."""
    for j in range(lo, hi):
        to = np.uint64(ids[j])
        out[0][to] = values[0][j]
        out[1][to] = values[1][j]
        out[2][to] = values[2][j]


@parallel
def take_rows(lo: int, hi: int, lane: int, table: Floats, rows: Ints, out: Floats) -> None:
    """`out = table[rows]`."""
    for j in range(lo, hi):
        for axis in range(table.shape[1]):
            out[j, axis] = table[np.uint64(rows[j]), axis]


@parallel
def scan_matrix(lo: int, hi: int, lane: int, bits: Array, infinity: Any, top: Array) -> None:
    """Each row's greatest entry and greatest finite entry, comparing floats as unsigned integers.

    That vectorises, and ranks NaN and negative numbers above infinity.
    """
    for j in range(lo, hi):
        row = bits[j]
        greatest = finite = row[0]
        for e in range(len(row)):
            greatest = max(greatest, row[e])
        if greatest >= infinity:
            finite = bits.dtype.type(0)
            for e in range(len(row)):
                finite = max(finite, row[e] if row[e] < infinity else bits.dtype.type(0))
        top[j, 0] = greatest
        top[j, 1] = greatest if greatest < infinity else finite


@parallel
def sample_between(
    lo: int, hi: int, lane: int, rows: Lists, low: float, high: float, picked: Floats, counts: Ints
) -> None:
    """Count each row's entries strictly between `low` and `high`, and pick one at random."""
    for j in range(lo, hi):
        values = row_of(rows, j)[1]
        count = 0
        for e in range(len(values)):
            count += (low < values[e]) & (values[e] < high)
        counts[j] = count
        left = int(uniform(count, j) * count)
        if count == 0:
            continue
        for e in range(len(values)):
            left -= (low < values[e]) & (values[e] < high)
            if left < 0:
                picked[j] = values[e]
                break
