"""Stored pairs only: every operation takes time in proportion to them."""

from functools import cached_property
from typing import Any

import numpy as np

from fastfl.costs.base import Costs, column_surplus
from fastfl.kernels.lists import (
    Lists,
    entries,
    extend,
    from_csr,
    only_rows,
    transpose,
    triples,
    with_room,
)
from fastfl.kernels.pairs import paired_entries
from fastfl.kernels.rows import keep_columns
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import run


class Sparse(Costs):
    """Lists of finite distances; a pair that is not listed is forbidden."""

    may_forbid = True
    is_listed = True

    def __init__(self, rows: Lists, m: int) -> None:
        self.source = rows
        self.n = len(rows.start)
        self.m = m

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Sparse":
        rows = self.source
        if clients is not None:
            rows = only_rows(rows, clients)
        if sites is None:
            return Sparse(rows, self.m)
        renamed = np.full(self.m, -1)
        sizes = rows.stop - rows.start
        renamed[sites] = np.arange(len(sites))
        stop = np.cumsum(sizes)
        room = int(sizes.sum())
        out = with_room(stop - sizes, stop, room)
        run(keep_columns, len(sizes), room, rows, renamed, out)
        return Sparse(out, len(sites))

    def _transpose(self) -> "Sparse":
        return Sparse(transpose(self.source, self.m), self.n)

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        return column_surplus(self.by_site.source, weights, u)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        out = np.empty(len(clients))
        work = len(clients) * self.work / self.n
        run(paired_entries, len(clients), work, self.source, clients, sites, out)
        return out

    def greatest(self) -> Floats:
        rows, _, values = triples(self.source)
        out = np.zeros(self.n)
        np.maximum.at(out, rows, values)
        return out

    def is_integral(self) -> bool:
        values = triples(self.source)[2]
        return bool((np.floor(values) == values).all())

    @cached_property
    def work(self) -> float:
        return float(entries(self.source))

    @property
    def list_budget(self) -> int:
        return 1 << 62


def listed(costs: Costs, radius: Floats) -> Costs:
    """The pairs within each client's `radius`, as a source whose `source` is `Lists`."""
    return Sparse(costs.lists(radius), costs.m)


def with_more(pairs: Costs, more: Costs) -> Costs:
    """The pairs of two listed sources in one, which may take over the first one's spare room."""
    return Sparse(extend(pairs.source, more.source), pairs.m)


def stacked(upper: Costs, lower: Costs) -> Costs:
    """As `with_more`, for other clients, who are numbered on."""

    def padded(pairs: Costs, before: int, after: int) -> Costs:
        rows = pairs.source
        start, stop = np.zeros((2, before + pairs.n + after), np.int64)
        start[before : before + pairs.n] = rows.start
        stop[before : before + pairs.n] = rows.stop
        return Sparse(rows._replace(start=start, stop=stop), pairs.m)

    return with_more(padded(upper, 0, lower.n), padded(lower, upper.n, 0))


def of_edges(edges: Any) -> Costs:
    """A CSR matrix's entries, each at distance 0."""
    return Sparse(from_csr(edges.indptr, edges.indices, np.zeros(edges.nnz)), edges.shape[1])


def cached(costs: Costs, radius: Floats, allowance: float = 1.0) -> Costs:
    """A source that is right within `radius`: lists if they are small enough, or else `costs`."""
    if not costs.has_fewer(radius, allowance * costs.list_budget):
        return costs
    return listed(costs, radius)
