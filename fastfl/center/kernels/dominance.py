"""Rows whose entries all lie in another row."""

import numpy as np

from fastfl.kernels.lists import Lists, entries, row_of
from fastfl.runtime.arrays import Array, Ints, Mask
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.threads import run

# A row's signature has this many 64-bit words, which rules out nearly every other row that lacks an
# entry.
_SIGNATURE_WORDS = 4


@parallel
def _sign(lo: int, hi: int, lane: int, rows: Lists, signature: Ints) -> None:
    for a in range(lo, hi):
        for target in row_of(rows, a)[0]:
            at = np.int64(target)
            signature[a, at % _SIGNATURE_WORDS] |= 1 << (at // _SIGNATURE_WORDS % 64)


@helper
def _is_subset(small: Array, large: Array) -> bool:
    found = 0
    for target in large:
        found += found < len(small) and small[found] == target
    return found == len(small)


@parallel
def _find_covered(
    lo: int, hi: int, lane: int, rows: Lists, columns: Lists, signature: Ints, out: Mask
) -> None:
    for a in range(lo, hi):
        own = row_of(rows, a)[0]
        out[a] = len(own) == 0
        if len(own) == 0:
            continue
        rarest = own[0]
        for target in own:
            if columns.stop[target] - columns.start[target] < (
                columns.stop[rarest] - columns.start[rarest]
            ):
                rarest = target
        for other in row_of(columns, np.int64(rarest))[0]:
            lacking = 0
            for word in range(_SIGNATURE_WORDS):
                lacking |= signature[a, word] & ~signature[other, word]
            if lacking == 0:
                b = np.int64(other)
                larger = row_of(rows, b)[0]
                if (len(larger) > len(own) or b < a) and _is_subset(own, larger):
                    out[a] = True
                    break


def dominated(rows: Lists, columns: Lists) -> Mask:
    """Which of the sorted `rows` are empty, or lie within another; of equal rows, all but the first."""
    count = len(rows.start)
    signature = np.zeros((count, _SIGNATURE_WORDS), np.int64)
    out = np.empty(count, bool)
    run(_sign, count, entries(rows), rows, signature)
    run(_find_covered, count, 4 * entries(rows), rows, columns, signature, out)
    return out
