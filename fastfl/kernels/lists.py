"""Sparse rows, and the basic matrix operations on them: transpose, prefix sum, scale, sort."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.threads import lanes_for, reusable, run

# The smallest page of memory holds this many values.
_ENTRIES_PER_PAGE = 512
# Each part of a transposition keeps a count for every column. It must have this many entries for each.
_ENTRIES_PER_COUNT = 2


class Lists(NamedTuple):
    """Row `j` is `target[start[j]:stop[j]]` and the same run of `value`. Rows lie in any order."""

    start: Ints
    stop: Ints
    target: Array  # uint32, so that indexing with it needs no check for a negative number
    value: Floats


def with_room(start: Ints, stop: Ints, room: int) -> Lists:
    """Lists that are still to be filled, with `room` for so many entries."""
    return Lists(start, stop, reusable(room, np.uint32), reusable(room, np.float64))


def entries(lists: Lists) -> int:
    """The number of stored entries."""
    return int((lists.stop - lists.start).sum())


def only_rows(lists: Lists, rows: Any) -> Lists:
    """Those that `rows` indexes, in that order. They share their entries with `lists`."""
    return lists._replace(start=lists.start[rows], stop=lists.stop[rows])


def from_csr(pointers: Array, targets: Array, values: Array) -> Lists:
    """Lists with the content of a compressed sparse row matrix, whose arrays they may share."""
    pointers = pointers.astype(np.int64)
    targets = targets.view(np.uint32) if targets.dtype == np.int32 else targets
    stored = np.require(targets, np.uint32, ["C", "W"]), np.require(values, np.float64, ["C", "W"])
    return Lists(pointers[:-1], pointers[1:], *stored)


@helper
def row_of(lists: Lists, j: int) -> tuple[Array, Floats]:
    """The columns and values of row `j`."""
    lo = lists.start[j]
    hi = lists.stop[j]
    return lists.target[lo:hi], lists.value[lo:hi]


@parallel
def _copy_out(
    lo: int, hi: int, lane: int, lists: Lists, ends: Ints, rows: Ints, columns: Ints, values: Floats
) -> None:
    for j in range(lo, hi):
        targets, own = row_of(lists, j)
        for e in range(len(own)):
            at = np.uint64(ends[j] - len(own) + e)
            rows[at] = j
            columns[at] = targets[e]
            values[at] = own[e]


def triples(lists: Lists) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of every entry, in row order."""
    ends = np.cumsum(lists.stop - lists.start)
    count = int(ends[-1]) if len(ends) else 0
    out = (np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))
    run(_copy_out, len(ends), 2 * count, lists, ends, *out)
    return out


@parallel
def _count_columns(
    lo: int, hi: int, lane: int, rows: Lists, cuts: Ints, counts: Array, total: int, columns: Lists
) -> None:
    """Count each part's entries by column, and have the system map that part's share of the output.

    Every part later writes all over the output, so one would otherwise map every page while the rest wait.
    """
    parts = len(counts)
    for part in range(lo, hi):
        count = counts[part]
        for i in range(len(count)):
            count[i] = 0
        for j in range(cuts[part], cuts[part + 1]):
            for i in row_of(rows, j)[0]:
                count[i] += 1
        for at in range(part * total // parts, (part + 1) * total // parts, _ENTRIES_PER_PAGE):
            columns.target[at] = 0
            columns.value[at] = 0.0


@parallel
def _add_up_parts(lo: int, hi: int, lane: int, counts: Array, sizes: Ints) -> None:
    """Put in place of each count the sum of those of the earlier parts, and in `sizes` that of all."""
    own = sizes[lo:hi]
    for part in range(len(counts)):
        count = counts[part][lo:hi]
        for e in range(len(own)):
            before = own[e]
            own[e] += count[e]
            count[e] = before


@parallel
def _distribute(
    lo: int,
    hi: int,
    lane: int,
    rows: Lists,
    names: Ints,
    cuts: Ints,
    cursors: Array,
    columns: Lists,
) -> None:
    for part in range(lo, hi):
        cursor = cursors[part]
        for j in range(cuts[part], cuts[part + 1]):
            targets, values = row_of(rows, j)
            for e in range(len(targets)):
                at = np.uint64(columns.start[targets[e]] + cursor[targets[e]])
                cursor[targets[e]] += 1
                columns.target[at] = names[j]
                columns.value[at] = values[e]


def transpose(rows: Lists, width: int, order: Ints | None = None, spare: float = 0.0) -> Lists:
    """The `width` columns of `rows`, each in row order or in `order`: count, prefix sum, distribute.

    Each is followed by room for this `spare` share of its entries, which `extend` can fill.
    """
    if order is None:
        order = np.arange(len(rows.start))
    else:
        rows = only_rows(rows, order)
    filled = np.cumsum(rows.stop - rows.start)
    total = int(filled[-1]) if len(filled) else 0
    parts = min(lanes_for(total), 1 + total // (_ENTRIES_PER_COUNT * width + 1))
    cuts = np.append(np.searchsorted(filled, np.arange(parts) * (total // parts)), len(filled))
    cursors = np.empty((parts, width), np.uint32)
    sizes = np.zeros(width, np.int64)
    spread = total + int(spare * total)
    room = spread + total  # the end is untouched until `extend` needs it
    columns = with_room(sizes, sizes, room)
    run(_count_columns, parts, total, rows, cuts, cursors, spread, columns)
    run(_add_up_parts, width, cursors.size / 4, cursors, sizes)
    taken = sizes + (spare * sizes).astype(np.int64) if spare else sizes
    start = np.cumsum(taken) - taken
    columns = Lists(start, start + sizes, columns.target, columns.value)
    run(_distribute, parts, total, rows, order, cuts, cursors, columns)
    return columns


@helper
def _copy_row(lists: Lists, j: int, out: Lists, at: int) -> None:
    targets, values = row_of(lists, j)
    to = out.target[at:]
    into = out.value[at:]
    for e in range(len(values)):
        to[e] = targets[e]
        into[e] = values[e]


@parallel
def _join(lo: int, hi: int, lane: int, which: Ints, old: Lists, extra: Lists, out: Lists) -> None:
    for j in which[lo:hi]:
        if out.start[j] != old.start[j]:
            _copy_row(old, j, out, out.start[j])
        _copy_row(extra, j, out, out.start[j] + old.stop[j] - old.start[j])


@parallel
def keep_beyond(lo: int, hi: int, lane: int, rows: Lists, least: Floats) -> None:
    """Drop each row's entries below its `least`, in place."""
    for j in range(lo, hi):
        (targets, values) = row_of(rows, j)
        count = np.uint64(0)
        for e in range(len(values)):
            value = values[e]
            targets[count] = targets[e]
            values[count] = value
            count += np.uint64(value >= least[j])
        rows.stop[j] = rows.start[j] + np.int64(count)


def extend(lists: Lists, extra: Lists) -> Lists:
    """Each row followed by that of `extra`. Those that lack room move into the unused end of the arrays.

    No other lists may have entries between these rows, or after them.
    """
    more = extra.stop - extra.start
    out = Lists(lists.start.copy(), lists.stop + more, *lists[2:])
    must_move = more > 0
    if (lists.stop[:-1] <= lists.start[1:]).all():
        must_move[:-1] = out.stop[:-1] > lists.start[1:]
    which = np.flatnonzero(must_move)
    sizes = (out.stop - out.start)[which]
    used = lists.stop.max()
    added = int(sizes.sum())
    if used + added > len(out.value):
        out = with_room(out.start, out.stop, int(used + 2 * added))
        out.target[:used] = lists.target[:used]
        out.value[:used] = lists.value[:used]
    out.stop[which] = used + np.cumsum(sizes)
    out.start[which] = out.stop[which] - sizes
    grown = np.flatnonzero(more)
    run(_join, len(grown), added + more.sum(), grown, lists, extra, out)
    return out


@parallel
def scale_rows(lo: int, hi: int, lane: int, rows: Lists, factor: Floats) -> None:
    """Multiply each row by its factor, in place."""
    for j in range(lo, hi):
        values = row_of(rows, j)[1]
        by = factor[j]
        for e in range(len(values)):
            values[e] *= by


@helper
def sort_row(targets: Array, values: Floats) -> None:
    """Sort by value, in place (Shell's method: most rows are short)."""
    stride = 1
    while 9 * stride < len(values):
        stride = 3 * stride + 1
    while stride:
        for e in range(stride, len(values)):
            target = targets[e]
            value = values[e]
            at = e
            while at >= stride and values[at - stride] > value:
                targets[at] = targets[at - stride]
                values[at] = values[at - stride]
                at -= stride
            targets[at] = target
            values[at] = value
        stride //= 3


@parallel
def sort_rows(lo: int, hi: int, lane: int, rows: Lists) -> None:
    """Sort each row by value."""
    for j in range(lo, hi):
        targets, values = row_of(rows, j)
        sort_row(targets, values)
