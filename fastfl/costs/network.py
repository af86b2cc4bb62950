"""The source for a network: a matrix by Dijkstra's search if that is quick, and otherwise hub labels."""

from functools import cached_property

import numpy as np

from fastfl.costs.arcs import Arcs
from fastfl.costs.build import Source
from fastfl.costs.dense import Dense
from fastfl.costs.hierarchy import Hierarchy, contracted, labelled
from fastfl.costs.hubs import PATH_ROUNDING, Ends, Hubs, Paths
from fastfl.kernels.dijkstra import Searches, fill_distances
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.machine import require_memory
from fastfl.runtime.threads import lanes_for, run

# A hierarchy takes as long as so many searches of the whole graph, and at least so many nodes' worth.
_FEW_SEARCHES = 150
_FEW_SETTLED = 3e6
_WORK_PER_ARC = 30


class Graph:
    """Simplified arcs, and their hierarchy once a solve has needed it."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs = arcs.simplified()

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        """None if the graph has none."""
        return contracted(self.arcs)

    @cached_property
    def backward(self) -> Arcs:
        """The arcs turned round."""
        return self.arcs.turned().simplified()

    @cached_property
    def is_two_way(self) -> bool:
        """Whether every arc has an equal one back."""
        return all(map(np.array_equal, self.arcs[1:], self.backward[1:]))

    @cached_property
    def is_whole(self) -> bool:
        """Whether every length is a whole number."""
        return bool((np.floor(self.arcs.length) == self.arcs.length).all())

    @cached_property
    def part(self) -> Ints:
        """Each node's strongly connected part."""
        return self.arcs.strong_parts()


def _matrix(graph: Graph, clients: Ints, sites: Ints) -> Floats:
    """By a search from each client, or if they are fewer back from each site."""
    what = f"a matrix of {len(clients):,} x {len(sites):,} paths, as this is no road-like network,"
    require_memory(8.0 * len(clients) * len(sites), what, "use fewer sites")
    out = np.empty((len(clients), len(sites)))
    arcs, starts, ends, rows = graph.arcs, clients, sites, out
    if len(sites) < len(clients):
        arcs, starts, ends, rows = graph.backward, sites, clients, out.T
    work = _WORK_PER_ARC * len(starts) * (len(arcs.tail) + len(ends))
    room = Searches.on(lanes_for(work), arcs.nodes, len(arcs.tail))
    flat = out.reshape(-1)
    steps = (rows.strides[0] // 8, rows.strides[1] // 8)
    run(fill_distances, len(starts), work, arcs.lists(), starts, ends, room, steps, flat)
    return out


def network_costs(graph: Graph, clients: Ints, sites: Ints | None, squared: bool) -> Source:
    """Shortest paths between these nodes; without `sites`, the clients are the sites."""
    ends = clients if sites is None else sites
    searches = min(len(clients), len(ends))
    is_quick = searches <= _FEW_SEARCHES or searches * graph.arcs.nodes <= _FEW_SETTLED
    if is_quick or (hierarchy := graph.hierarchy) is None:
        costs = Dense.checked(_matrix(graph, clients, ends), squared)
        costs.rounding = PATH_ROUNDING
        return Source(costs)
    places = np.append(clients, ends)
    row, out, back = labelled(hierarchy, places, graph.is_two_way)
    paths = Paths(squared, graph.is_whole, bool(np.ptp(graph.part[places]) == 0))
    client_ids = np.argsort(hierarchy.place[clients], kind="stable")
    rows = Ends(out, back, row[clients[client_ids]])
    if sites is None:
        return Source(Hubs(rows, rows.opposite, paths), client_ids, client_ids)
    site_ids = np.argsort(hierarchy.place[sites], kind="stable")
    columns = Ends(back, out, row[sites[site_ids]])
    return Source(Hubs(rows, columns, paths), client_ids, site_ids)
