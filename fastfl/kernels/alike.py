"""Which rows of some lists have the same columns."""

import numpy as np

from fastfl.kernels.lists import Lists, entries, row_of
from fastfl.runtime.arrays import Array, Ints
from fastfl.runtime.jit import kernel, parallel
from fastfl.runtime.threads import run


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
