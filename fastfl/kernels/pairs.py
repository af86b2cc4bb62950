"""The distances of given pairs, one by one."""

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.metrics import Metric, finish, fold
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import parallel


@parallel
def paired_entries(
    lo: int, hi: int, lane: int, lists: Lists, rows: Ints, columns: Ints, out: Floats
) -> None:
    """The entry at each of `rows` and `columns`, or infinity."""
    for at in range(lo, hi):
        targets, values = row_of(lists, rows[at])
        out[at] = np.inf
        for e in range(len(targets)):
            if targets[e] == columns[at]:
                out[at] = values[e]
                break


@parallel
def paired_points(
    lo: int,
    hi: int,
    lane: int,
    metric: Metric,
    clients: Floats,
    rows: Ints,
    sites: Floats,
    columns: Ints,
    out: Floats,
) -> None:
    """The distance from each of these `rows` of `clients` to that one of `columns` of `sites`."""
    for at in range(lo, hi):
        a = clients[rows[at]]
        b = sites[columns[at]]
        raw = 0.0
        for t in range(0, len(a), 3):
            raw = fold(metric.norm, raw, b[t] - a[t], b[t + 1] - a[t + 1], b[t + 2] - a[t + 2])
        out[at] = raw
    finish(metric, out[lo:hi])


@parallel
def paired_labels(
    lo: int, hi: int, lane: int, there: Lists, back: Lists, by_hub: Floats, out: Floats
) -> None:
    """The least sum over the hubs that two rows share. `by_hub` is infinite, and has a row per lane."""
    known = by_hub[lane]
    for at in range(lo, hi):
        hubs, lengths = row_of(there, at)
        for e in range(len(hubs)):
            known[hubs[e]] = lengths[e]
        others, rest = row_of(back, at)
        least = np.inf
        for e in range(len(others)):
            least = min(least, known[others[e]] + rest[e])
        out[at] = least
        for hub in hubs:
            known[hub] = np.inf
