"""Distances on a network, from SciPy's Dijkstra."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastfl.inputs.roads import Routes
from fastfl.runtime.arrays import Floats, Ints
from fastfl.verification.distances import Distances

_ENTRIES = 1 << 22  # that one call of SciPy returns, at most
_GROUP = 128  # clients that share a search for the part of the network within their reach
_DOUBT = 1 + 1e-9  # by which a search looks further than it must


class Paths(Distances):
    """Shortest paths. Clients with a radius are searched from on the part that they can reach."""

    def __init__(self, routes: Routes) -> None:
        from scipy import sparse

        size, tail, head, length = routes.arcs
        rising = np.argsort(length)
        # SciPy would add parallel arcs together.
        kept = rising[np.unique((tail * size + head)[rising], return_index=True)[1]]
        ends = (tail[kept].astype(np.int32), head[kept].astype(np.int32))
        self.graph = sparse.csr_array((length[kept], ends), (size, size))
        self.clients = routes.clients
        self.sites = routes.graph.arrivals(routes.clients if routes.sites is None else routes.sites)
        self.n = len(self.clients)
        self.m = len(self.sites)
        self.is_whole = bool((self.graph.data % 1 == 0).all())

    def _reached(self, rows: Ints, limit: float) -> Any:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self.graph, indices=self.clients[rows], limit=limit, min_only=True) < np.inf

    def block(self, rows: Ints, columns: Ints) -> Floats:
        axis = int(len(columns) < len(rows))
        return np.concatenate([block for *_, block in self.blocks(rows, columns)], axis)

    def groups(self, rows: Ints, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
        for group in np.split(rows, range(_GROUP, len(rows), _GROUP)):
            yield (
                group,
                np.flatnonzero(self._reached(group, radius[group].max() * _DOUBT)[self.sites]),
            )

    def blocks(
        self, rows: Ints, columns: Ints, radius: Floats | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        if len(rows) == 0 or len(columns) == 0:
            return
        graph = self.graph
        starts = self.clients[rows]
        ends = self.sites[columns]
        limit = np.inf if radius is None else radius[rows].max() * _DOUBT
        if limit < np.inf and len(rows) <= _GROUP:
            part = np.union1d(np.flatnonzero(self._reached(rows, limit)), ends)
            graph = graph[part][:, part]
            starts = np.searchsorted(part, starts)
            ends = np.searchsorted(part, ends)
        if len(columns) < len(rows):
            for at, block in _searches(graph.T.tocsr(), ends, starts, limit):
                yield rows, columns[at], block.T
        else:
            for at, block in _searches(graph, starts, ends, limit):
                yield rows[at], columns, block


def _searches(graph: Any, starts: Ints, ends: Ints, limit: float) -> Iterator[tuple[slice, Floats]]:
    from scipy.sparse.csgraph import dijkstra

    each = max(1, _ENTRIES // max(graph.shape[0], len(ends)))
    for at in (slice(first, first + each) for first in range(0, len(starts), each)):
        yield at, dijkstra(graph, indices=starts[at], limit=limit)[:, ends]
