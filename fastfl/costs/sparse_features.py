"""Distances between sparse rows, such as texts, which are never made dense.

Two rows are as far apart as their norms add up to, less what they share. An inverted index finds that.
"""

from typing import Any

import numpy as np

from fastfl.costs import metrics
from fastfl.costs.kernels.features import Features, fill_sparse
from fastfl.costs.tabled import Tabled
from fastfl.kernels.lists import Lists, from_csr, only_rows, transpose
from fastfl.kernels.metrics import PLAIN, SQUARES, SUM, Metric
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import run

METRICS = ("euclidean", "sqeuclidean", "manhattan", "cosine", "jaccard", "hamming")
_PAIR_WORK = 3  # operations, beside those for the features that a pair shares


def _row_sums(table: Any, values: Floats) -> Floats:
    rows = np.arange(table.shape[0]).repeat(np.diff(table.indptr))
    return np.bincount(rows, values, table.shape[0]).astype(np.float64)


def _unit_rows(table: Any, name: str) -> Floats:
    """The entries of rows of length 1. Dividing by their sums first lets no square underflow."""
    sizes = np.diff(table.indptr)
    sums = _row_sums(table, np.abs(table.data))
    metrics.require_direction(sums, name)
    values = table.data / sums.repeat(sizes)
    return values / np.sqrt(_row_sums(table, values**2)).repeat(sizes)


def _formula(name: str, squared: bool, width: int) -> Metric:
    if name in ("jaccard", "hamming"):  # on zeros and ones, the squares count what differs
        return Metric(SQUARES, PLAIN, 1 / width if name == "hamming" else 1.0, squared)
    return metrics.formula(name, squared)


class SparseFeatures(Tabled):
    """One of `METRICS` between float64 CSR tables with sorted indices; binary ones, for the last two."""

    rounding = 1e-9

    def __init__(self, clients: Any, sites: Any, name: str, squared: bool) -> None:
        self.metric = _formula(name, squared, clients.shape[1])
        self.as_sets = name == "jaccard"
        self.width = clients.shape[1]
        self._used = None
        if self.width > clients.nnz + sites.nnz:  # hashed features: an index of all would be empty
            self._used = np.union1d(clients.indices, sites.indices)
            self.width = len(self._used)
        rows = self._features(clients, name, "data")
        columns = rows if sites is clients else self._features(sites, name, "sites")
        super().__init__(rows, columns, clients.shape[0], sites.shape[0])
        x, y = (np.bincount(side.rows.target, minlength=self.width) for side in (rows, columns))
        self.pair_work = _PAIR_WORK + 3 * float((x / self.n) @ (y / self.m))

    def _features(self, table: Any, metric: str, name: str) -> Features:
        values = _unit_rows(table, name) if metric == "cosine" else table.data
        at = table.indices if self._used is None else np.searchsorted(self._used, table.indices)
        norms = _row_sums(table, np.abs(values) if self.metric.norm == SUM else values**2)
        return Features(from_csr(table.indptr, at, values), norms)

    def _gathered(self, table: Features, ids: Ints) -> Features:
        rows = table.rows
        return Features(only_rows(rows, ids), table.norms[ids])

    def _laid_out(self, gathered: Features) -> tuple[Features, Lists]:
        return gathered, transpose(gathered.rows, self.width)

    def _fill(self, rows: Features, columns: tuple[Features, Lists], out: Floats) -> None:
        work = self.pair_work * out.size
        run(fill_sparse, len(out), work, self.metric, self.as_sets, rows, *columns, out)

    def greatest(self) -> Floats:
        raw = 4 * max(float(side.table.norms.max()) for side in (self.clients, self.sites)) + 1
        return np.full(self.n, raw**2 if self.metric.squared else raw)
