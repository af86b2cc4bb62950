"""The source for a network: a matrix by Dijkstra's search if that is quick, and otherwise hub labels."""

from functools import cached_property
from typing import Any

import numpy as np

from fastfl.costs.build import Source
from fastfl.costs.dense import Dense
from fastfl.kernels.lists import Lists, only_rows
from fastfl.roads.arcs import Arcs
from fastfl.roads.hierarchy import Contraction, Hierarchy, labelled
from fastfl.roads.hubs import PATH_ROUNDING, Ends, Hubs, Paths
from fastfl.roads.searched_paths import SearchedPaths, path_matrix
from fastfl.runtime.arrays import Ints
from fastfl.runtime.machine import require_memory
from fastfl.runtime.monitor import Monitor, Stop

# A hierarchy takes as long as so many searches of the whole graph, and at least so many nodes' worth.
_FEW_SEARCHES = 150
_FEW_SETTLED = 3e6


class Graph:
    """Simplified arcs, and their hierarchy once a solve has needed it.

    A place is known by the node `v` that it departs from. Journeys to it end at `arrival[v]`, or else at `v`.
    """

    arrival: Ints | None = None

    def __init__(self, arcs: Arcs, arrival: Ints | None = None) -> None:
        self.arcs = arcs.simplified()
        self.arrival = arrival

    def arrivals(self, places: Ints) -> Ints:
        """The nodes at which journeys to these `places` end."""
        return places if self.arrival is None else self.arrival[places]

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        """None if the graph has none. A solve that is stopped leaves its rounds for the next one."""
        contraction = vars(self).pop("_unfinished", None) or Contraction(self.arcs)
        try:
            return contraction.finished()
        except Stop:
            self._unfinished = contraction
            raise

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_unfinished"}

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

    def paths_between(self, clients: Ints, sites: Ints, squared: bool) -> Paths:
        """What is known of the shortest paths between these nodes."""
        places = np.append(clients, sites)
        if self.arrival is None:
            are_joined = np.ptp(self.part[places]) == 0
        else:
            middle = int(np.argmax(self.part == np.bincount(self.part).argmax()))
            can_leave = self.backward.reached_from(middle)[places]
            are_joined = (can_leave & self.arcs.reached_from(middle)[self.arrival[places]]).all()
        return Paths(squared, self.is_whole, bool(are_joined))


def _labels(graph: Graph, hierarchy: Hierarchy, places: Ints) -> tuple[Ints, Lists, Lists]:
    """As `labelled`, with each place's row holding the label of journeys to its node of arrival."""
    arrivals = graph.arrivals(places)
    row, out, back = labelled(hierarchy, np.append(places, arrivals), graph.is_two_way)
    if graph.arrival is not None:
        rows = np.arange(len(back.start))
        rows[row[places]] = row[arrivals]
        back = only_rows(back, rows)
    return row, out, back


def _prepared(graph: Graph, clients: Ints, sites: Ints | None, squared: bool) -> Source:
    ends = clients if sites is None else sites
    searches = min(len(clients), len(ends))
    is_quick = searches <= _FEW_SEARCHES or searches * graph.arcs.nodes <= _FEW_SETTLED
    if is_quick or (hierarchy := graph.hierarchy) is None:
        what = (
            f"a matrix of {len(clients):,} x {len(ends):,} paths, as this is no road-like network,"
        )
        require_memory(8.0 * len(clients) * len(ends), what, "use fewer sites")
        matrix = path_matrix(graph.arcs, graph.backward, clients, graph.arrivals(ends))
        costs = Dense.checked(matrix, squared)
        costs.rounding = PATH_ROUNDING
        return Source(costs)
    row, out, back = _labels(graph, hierarchy, np.append(clients, ends))
    client_ids = np.argsort(hierarchy.place[clients], kind="stable")
    rows = Ends(out, back, row[clients[client_ids]])
    paths = graph.paths_between(clients, ends, squared)
    if sites is None:
        return Source(Hubs(rows, rows.opposite, paths), client_ids, client_ids)
    site_ids = np.argsort(hierarchy.place[sites], kind="stable")
    columns = Ends(back, out, row[sites[site_ids]])
    return Source(Hubs(rows, columns, paths), client_ids, site_ids)


def network_costs(
    graph: Graph, clients: Ints, sites: Ints | None, squared: bool, monitor: Monitor
) -> Source:
    """Shortest paths between these nodes; without `sites`, the clients are the sites.

    If the `monitor` stops their preparation, they are searched for as they are needed.
    """
    with monitor.stoppable():
        return _prepared(graph, clients, sites, squared)
    ends = clients if sites is None else sites
    paths = graph.paths_between(clients, ends, squared)
    return Source(SearchedPaths(graph.arcs, graph.backward, clients, graph.arrivals(ends), paths))
