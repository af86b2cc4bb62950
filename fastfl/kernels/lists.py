"""Sparse rows, and the basic matrix operations on them: transpose, prefix sum, scale, sort."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel
from fastfl.runtime.threads import lanes_for, run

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


def triples(lists: Lists) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of every entry, in row order."""
    sizes = lists.stop - lists.start
    rows = np.repeat(np.arange(len(sizes)), sizes)
    at = np.arange(len(rows)) + (lists.start - (np.cumsum(sizes) - sizes))[rows]
    return rows, lists.target[at].astype(np.int64), lists.value[at]


@helper
def row_of(lists: Lists, j: int) -> tuple[Array, Floats]:
    """The columns and values of row `j`."""
    lo = lists.start[j]
    hi = lists.stop[j]
    return lists.target[lo:hi], lists.value[lo:hi]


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


def transpose(rows: Lists, width: int, order: Ints | None = None) -> Lists:
    """The `width` columns of `rows`, each in row order or in `order`: count, prefix sum, distribute."""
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
    room = 2 * total  # untouched until `extend` needs it
    columns = Lists(sizes, sizes, np.empty(room, np.uint32), np.empty(room))
    run(_count_columns, parts, total, rows, cuts, cursors, total, columns)
    run(_add_up_parts, width, cursors.size / 4, cursors, sizes)
    stop = np.cumsum(sizes)
    columns = columns._replace(start=stop - sizes, stop=stop)
    run(_distribute, parts, total, rows, order, cuts, cursors, columns)
    return columns


@parallel
def _join(lo: int, hi: int, lane: int, which: Ints, old: Lists, extra: Lists, out: Lists) -> None:
    for j in which[lo:hi]:
        to, into = row_of(out, j)
        for targets, values in (row_of(old, j), row_of(extra, j)):
            for e in range(len(values)):
                to[e] = targets[e]
                into[e] = values[e]
            to = to[len(values) :]
            into = into[len(values) :]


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
    """Each row followed by that of `extra`. Rows that grow move into the unused end of the arrays."""
    which = np.flatnonzero(extra.stop > extra.start)
    sizes = (lists.stop - lists.start + extra.stop - extra.start)[which]
    used = lists.stop.max()
    out = Lists(lists.start.copy(), lists.stop.copy(), *lists[2:])
    added = int(sizes.sum())
    if used + added > len(out.value):
        out = Lists(*out[:2], *(np.empty(used + 2 * added, old.dtype) for old in lists[2:]))
        out.target[:used] = lists.target[:used]
        out.value[:used] = lists.value[:used]
    out.stop[which] = used + np.cumsum(sizes)
    out.start[which] = out.stop[which] - sizes
    run(_join, len(which), added, which, lists, extra, out)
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


@parallel
def _hash_rows(lo: int, hi: int, lane: int, rows: Lists, keys: Ints, out: Ints) -> None:
    for j in range(lo, hi):
        total = 0
        for i in row_of(rows, j)[0]:
            total ^= keys[i]
        out[j] = total


@kernel
def _number_kinds(hashes: Ints, table: Array, firsts: Ints, kind: Ints) -> int:
    """Number the distinct `hashes` as they first appear, and count them.

    `table` starts at zero, and has more places than there are hashes. Its size is a power of two.
    """
    count = 0
    for j in range(len(hashes)):
        at = hashes[j] & (len(table) - 1)
        while table[at] and hashes[firsts[table[at] - 1]] != hashes[j]:
            at = (at + 1) & (len(table) - 1)
        if not table[at]:
            firsts[count] = j
            count += 1
            table[at] = count
        kind[j] = table[at] - 1
    return count


def alike(rows: Lists, width: int) -> tuple[Ints, Ints]:
    """The first row with each set of columns, in order, and each row's place among those.

    Rows are told apart by a hash of 63 bits, so no proof may rest on this.
    """
    keys = np.random.default_rng(0).integers(1 << 63, size=width)
    hashes = np.empty(len(rows.start), np.int64)
    run(_hash_rows, len(hashes), entries(rows), rows, keys, hashes)
    table = np.zeros(2 << len(hashes).bit_length(), np.int32)
    firsts = np.empty(len(hashes), np.int64)
    kind = np.empty(len(hashes), np.int64)
    return firsts[: _number_kinds(hashes, table, firsts, kind)], kind
