"""Shortest paths with no preparation: every question is put to Dijkstra's search.

It is the source for a solve whose time ran out before the network's labels were ready. The first answer
of a search asks mostly for nearest sites, and one search of the whole graph finds those for all clients.
"""

import numpy as np

from fastfl.costs.base import SMALL_LISTS, Costs
from fastfl.costs.dense import Dense
from fastfl.costs.sparse import listed
from fastfl.kernels.lists import Lists, from_csr
from fastfl.kernels.rows import Nearest
from fastfl.kernels.select import grouped
from fastfl.roads.arcs import Arcs
from fastfl.roads.hubs import PATH_ROUNDING, Paths
from fastfl.roads.kernels.dijkstra import Searches, fill_distances, gather_paths, two_nearest_starts
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import lanes_for, run

_WORK_PER_ARC = 30  # operations
_MATRIX_ENTRIES = 20_000_000  # up to which searches back from a few sites beat one a client


def path_matrix(forward: Arcs, backward: Arcs, clients: Ints, sites: Ints) -> Floats:
    """By a search from each client, or if they are fewer back from each site."""
    out = np.empty((len(clients), len(sites)))
    arcs, starts, ends, rows = forward, clients, sites, out
    if len(sites) < len(clients):
        arcs, starts, ends, rows = backward, sites, clients, out.T
    work = _WORK_PER_ARC * len(starts) * (len(arcs.tail) + len(ends))
    room = Searches.on(lanes_for(work), arcs.nodes, len(arcs.tail))
    flat = out.reshape(-1)
    steps = (rows.strides[0] // 8, rows.strides[1] // 8)
    run(fill_distances, len(starts), work, arcs.lists(), starts, ends, room, steps, flat)
    return out


class SearchedPaths(Costs):
    """From the nodes `clients` to the nodes `sites`, along `forward` arcs; `backward` are those turned."""

    has_rows = False
    rounding = PATH_ROUNDING

    def __init__(
        self, forward: Arcs, backward: Arcs, clients: Ints, sites: Ints, paths: Paths
    ) -> None:
        self.forward = forward
        self.backward = backward
        self.clients = clients
        self.sites = sites
        self.paths = paths
        self.n = len(clients)
        self.m = len(sites)
        self.may_forbid = not paths.all_exist

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "SearchedPaths":
        rows = self.clients if clients is None else self.clients[clients]
        columns = self.sites if sites is None else self.sites[sites]
        return SearchedPaths(self.forward, self.backward, rows, columns, self.paths)

    def _transpose(self) -> "SearchedPaths":
        return SearchedPaths(self.backward, self.forward, self.sites, self.clients, self.paths)

    @property
    def symmetric(self) -> bool:
        return self.clients is self.sites

    @property
    def work(self) -> float:
        return float(_WORK_PER_ARC * self.n * len(self.forward.tail))

    @property
    def list_budget(self) -> int:
        return SMALL_LISTS

    def is_integral(self) -> bool:
        return self.paths.are_whole

    def greatest(self) -> Floats:
        total = float(self.forward.length.sum())
        return np.full(self.n, total * total if self.paths.squared else total)

    def nearest(self, sites: Ints | None = None) -> Nearest:
        starts = self.sites if sites is None else self.sites[sites]
        nodes = self.backward.nodes
        by_node = Nearest(
            np.full(nodes, -1), np.full(nodes, np.inf), np.full(nodes, -1), np.full(nodes, np.inf)
        )
        most = 2 * len(self.backward.tail) + len(starts) + 2
        heap = (np.empty(most), np.empty(most, np.int64))
        two_nearest_starts(self.backward.lists(), starts, *heap, by_node)
        first, near, second, far = Nearest._make(column[self.clients] for column in by_node)
        power = 2 if self.paths.squared else 1
        return Nearest(first, near**power, second, far**power)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        used, place = np.unique(sites, return_inverse=True)
        found = self.take(clients=clients).nearest(used)
        out = np.where(found.first == place, found.near, found.far)
        further = np.flatnonzero((found.first != place) & (found.second != place))
        out[further] = super().paired(clients[further], sites[further])
        return out

    def min_label(self, radius: Floats, limit: Floats, label: Ints) -> Ints:
        return listed(self, radius).min_label(radius, limit, label)

    def _gather(self, radius: Floats, room: int) -> tuple[Lists, int]:
        live = np.count_nonzero(radius)
        if 0 < self.m < live and self.n * self.m <= _MATRIX_ENTRIES and radius.max() == np.inf:
            matrix = path_matrix(self.forward, self.backward, self.clients, self.sites)
            return Dense.checked(matrix, self.paths.squared)._gather(radius, room)
        arcs = self.forward
        order, cuts = grouped(self.sites, arcs.nodes)
        sites_at = from_csr(cuts, order, np.zeros(self.m))
        ends = (np.zeros(self.n, np.int64), np.zeros(self.n, np.int64))
        out = Lists(*ends, np.empty(room, np.uint32), np.empty(room))
        used = np.zeros(1, np.int64)
        searches = Searches.on(lanes_for(self.work), arcs.nodes, len(arcs.tail))
        given = (arcs.lists(), self.clients, sites_at, radius, self.paths.squared)
        run(gather_paths, self.n, self.work, *given, searches, used, out)
        return out, int(used[0])
