"""A few numbers by which a later call's data is recognised as that of a solve, or as other data."""

from typing import Any

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.tables import Tables
from fastfl.runtime.arrays import Array, Ints

_SAMPLED_ROWS = 64  # and columns of a table; few, since a solve of a matrix can take a millisecond
_AGREEMENT = 1e-11  # between two sums of the same numbers that are stored in different orders

Fingerprint = list[float]


def _sample_of(size: int) -> Ints:
    count = min(size, _SAMPLED_ROWS)
    return np.arange(count) * (size - 1) // max(count - 1, 1)


def _weighted_sum(values: Array) -> float:
    """A sum that changes if two of the `values` change places. An infinite one counts as -1."""
    finite = np.where(np.isfinite(values), values, -1.0).ravel()
    return float((finite * np.sqrt(np.arange(2.0, len(finite) + 2))).sum())


def _of_table(table: Any, reads_all: bool) -> Fingerprint:
    """The width, a sum of a sample and, if it `reads_all`, the sum of every entry."""
    if not hasattr(table, "shape"):
        table = checks.numeric(table, "data")
    rows = _sample_of(table.shape[0])
    if checks.is_sparse(table):
        stored = table.tocsr()[rows].sorted_indices()
        return [-table.shape[1], _weighted_sum(stored.data), _weighted_sum(stored.indices)]
    columns = _sample_of(table.shape[1])
    sample = table.iloc[rows, columns] if hasattr(table, "iloc") else table[np.ix_(rows, columns)]
    total = float(checks.numeric(table, "data").sum(dtype=np.float64)) if reads_all else 0.0
    return [table.shape[1], _weighted_sum(checks.numeric(sample, "data")), total]


def fingerprints(given: Tables, metric: Any) -> list[Fingerprint]:
    """One for each table of checked input. Of a matrix only a sample is read."""
    if routes := given.routes:
        parts = (routes.clients, routes.sites, routes.arcs.tail, routes.arcs.length)
        tables = [part[:, None] for part in parts if part is not None and len(part)]
    else:
        tables = [table for table in (given.data, given.sites) if table is not None]
    with np.errstate(over="ignore", invalid="ignore"):  # numbers so large are refused later
        return [_of_table(table, reads_all=metric != "precomputed") for table in tables]


def are_other_data(ours: list[Fingerprint], theirs: list[Fingerprint]) -> bool:
    """Whether some table has other numbers. Those of another width or storage cannot be compared."""
    return any(
        a[0] == b[0] and not np.allclose(a, b, rtol=_AGREEMENT, atol=_AGREEMENT * abs(a[1]))
        for a, b in zip(ours, theirs, strict=False)
    )
