"""A network as the solvers take it, and the graph that joins given clients and sites over it."""

import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fastfl.inputs import checks
from fastfl.roads.arcs import Arcs
from fastfl.roads.edges import Layout
from fastfl.roads.graph import Graph
from fastfl.roads.restrictions import Passages
from fastfl.roads.street_names import StreetNames
from fastfl.roads.streets import Feet, Streets
from fastfl.runtime.arrays import Array, Floats, Ints, Mask, first

_NEARBY_METRES = 2000  # from the roads, beside their own extent, within which some place must lie


class Routes(NamedTuple):
    """The nodes among `arcs` at which the clients and sites depart; `graph` knows where they arrive.

    Without `sites`, the clients are the sites.
    """

    arcs: Arcs
    graph: Graph
    clients: Ints
    sites: Ints | None
    legs: tuple[Floats | None, Floats | None] = (None, None)
    """Of the clients and of the sites, where they were snapped."""
    cut_off: tuple[Mask | None, Mask | None] = (None, None)
    """Likewise, which of them the roads do not join to the others."""


def _graph_of(passages: Passages) -> Graph:
    if np.array_equal(passages.departure, passages.arrival):
        return Graph(passages.arcs)
    arrival = np.arange(passages.arcs.nodes)
    arrival[passages.departure] = passages.arrival
    return Graph(passages.arcs, arrival)


class Roads:
    """`fastfl.Network`, without the ways to make one."""

    # These are the values in a network that was pickled without them.
    assumptions = ""
    street_names: StreetNames | None = None

    def __init__(self, layout: Layout, max_snap: float | None = None) -> None:
        layout.nodes.flags.writeable = False
        self.nodes = layout.nodes
        self.arcs = layout.arcs.where(layout.arcs.length < np.inf)
        self.streets = layout.streets
        self.unit = layout.unit
        self.credit = layout.credit
        self.assumptions = layout.assumptions
        self.street_names = layout.street_names
        self.max_snap = np.inf
        if max_snap is not None:
            self.max_snap = checks.real_number(max_snap, "max_snap", 0, np.inf, "at least 0")
        # A sweep asks about the same places again and again.
        self._last: tuple[list[Array | None], Routes] | None = None

    def __repr__(self) -> str:
        unit = f", in {self.unit}" if self.unit else ""
        return f"Network({len(self.nodes):,} nodes, {len(self.arcs.tail):,} arcs{unit})"

    def _with(self, arcs: Arcs, streets: Streets | None) -> Self:
        other = copy.copy(self)
        for cached in ("_graph", "_between_nodes"):
            vars(other).pop(cached, None)
        other._last = None
        other.arcs = arcs
        other.streets = streets
        return other

    def reversed(self) -> Self:
        """The network in which every journey is from the site to the client."""
        return self._with(self.arcs.turned(), self.streets and self.streets.reversed())

    def scaled(self, factor: float) -> Self:
        """The network in which every journey is `factor` times as long."""
        arcs = self.arcs._replace(length=self.arcs.length * factor)
        return self._with(arcs, self.streets and self.streets.scaled(factor))

    def names_of(self, ids: Array) -> list[str] | None:
        """What these nodes are called by their streets, or else their ids; None if no street has a name."""
        if self.street_names is None:
            return None
        xy = None if self.streets is None else self.streets.xy
        names = self.street_names.at(self.numbers(ids, "sites"), xy)
        return [name or str(node) for name, node in zip(names, ids.tolist(), strict=True)]

    @cached_property
    def junctions(self) -> Array:
        """The ids of the nodes on usable roads at which those meet or end; no scrap has one."""
        count = len(self.nodes)
        if self.streets is None:
            part = self._graph.part
            return self.nodes[part == np.bincount(part).argmax()]
        _, tail, head, _ = self.streets.segments
        degree = np.bincount(np.append(tail, head), minlength=count)[:count]
        usable = np.intersect1d(
            np.append(tail[self.streets.usable], head[self.streets.usable]), range(count)
        )
        forks = usable[degree[usable] != 2]
        return self.nodes[forks if len(forks) else usable]

    def legs(self, points: Any) -> Floats:
        """How far each of the `points` is from the nearest usable road, in metres or the plane's units."""
        return self._feet(self._xy(points, "points"), "points").leg

    @property
    def is_geographic(self) -> bool:
        """Whether it has latitudes and longitudes."""
        return self.streets is not None and self.streets.geographic

    def positions(self, places: Array) -> Floats | None:
        """East and north of these node ids or points, if the network has coordinates."""
        if self.streets is None:
            return None
        return (
            self.streets.xy[self.numbers(places, "data")]
            if places.ndim == 1
            else self._xy(places, "data")
        )

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self.arcs)

    @cached_property
    def _between_nodes(self) -> tuple[Arcs, Graph, Ints]:
        """The graph for journeys between nodes, and the node of it at which each departs."""
        if self.streets is None or self.streets.restrictions is None:
            return self.arcs, self._graph, np.arange(len(self.nodes))
        passages = self.streets.between_nodes(len(self.nodes))
        return passages.arcs, _graph_of(passages), passages.departure

    def numbers(self, ids: Array, name: str) -> Ints:
        """The place of each of `ids` in `nodes`."""
        if len(ids) == 0:
            raise ValueError(f"{name} is empty")
        if {ids.dtype.kind, self.nodes.dtype.kind} <= set("if"):
            found = np.searchsorted(self.nodes[:-1], ids)
            found[self.nodes[found] != ids] = -1
        else:
            place = {node: at for at, node in enumerate(self.nodes.tolist())}
            found = np.array([place.get(node, -1) for node in ids.tolist()], np.int64)
        if (at := first(found < 0)) is not None:
            wrong, example = ids[at : at + 1].tolist()[0], self.nodes[:1].tolist()[0]
            raise ValueError(
                f"{name}[{at}] is {wrong!r}, which is no node; those have ids such as {example!r}"
            )
        return found

    def _xy(self, points: Any, name: str) -> Floats:
        if self.streets is None:
            raise ValueError(
                f"this network has no coordinates, so {name} must be a list of node ids"
            )
        table = checks.coordinates(points, name)
        axes = "latitude and longitude" if self.streets.geographic else "x and y"
        if table.shape[1] != 2:
            raise ValueError(
                f"on a network {name} holds node ids, or two columns: {axes}; not {table.shape[1]}"
            )
        if not self.streets.geographic:
            return table
        if (at := first((np.abs(table[:, 0]) > 90) | (np.abs(table[:, 1]) > 360))) is not None:
            raise ValueError(f"row {at} of {name} is {table[at].tolist()}, which is no {axes}")
        return table[:, ::-1]

    def _feet(self, xy: Floats, name: str) -> Feet:
        streets = self.streets
        assert streets is not None
        feet = streets.feet(xy)
        if feet.leg.min() > streets.extent + _NEARBY_METRES * streets.geographic:
            advice = (
                "latitude comes before longitude" if streets.geographic else "they share its plane"
            )
            raise ValueError(
                f"all of {name} lie far from the roads; check their area, and that {advice}"
            )
        return feet

    def _snapped(self, given: dict[str, Array]) -> Routes:
        """Equal points share a node. One that is too far from the roads reaches nothing, not even itself."""
        assert self.streets is not None
        tables = {name: value for name, value in given.items() if value.ndim == 2}
        points = np.concatenate(list(tables.values()))
        distinct, back = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
        xy = np.column_stack([distinct.real, distinct.imag])
        feet = self._feet(xy, " and ".join(tables))
        is_near = feet.leg <= self.max_snap
        listed = next((value for value in given.values() if value.ndim == 1), back[:0])
        passages = self.streets.joined(feet, is_near, listed)
        rows = dict(zip(tables, np.split(back, [len(next(iter(tables.values())))]), strict=False))
        nodes = dict.fromkeys(given, passages.departure[len(xy) :])
        nodes |= {name: passages.departure[own] for name, own in rows.items()}
        if "data" in rows and not is_near[rows["data"]].all():
            nowhere = passages.arcs.nodes
            nodes.setdefault("sites", nodes["data"])
            nodes["data"] = np.where(is_near[rows["data"]], nodes["data"], nowhere)
            passages = passages._replace(arcs=passages.arcs._replace(nodes=nowhere + 1))

        def of_each(values: Array) -> tuple[Any, Any]:
            clients, sites = (
                values[rows[name]] if name in rows else None for name in ("data", "sites")
            )
            return clients, sites

        snapping = (of_each(feet.leg), of_each(self.streets.are_cut_off(xy, feet) & is_near))
        return Routes(
            passages.arcs, _graph_of(passages), nodes["data"], nodes.get("sites"), *snapping
        )

    def routes(self, data: Array, sites: Array | None) -> Routes:
        """For places that are each one-dimensional node ids, or two columns of coordinates."""
        given = {"data": data} if sites is None else {"data": data, "sites": sites}
        for name, value in given.items():
            given[name] = (
                self.numbers(value, name) if value.ndim == 1 else self._xy(value, name).copy()
            )
        if all(value.ndim == 1 for value in given.values()):
            arcs, graph, departure = self._between_nodes
            sites = None if sites is None else departure[given["sites"]]
            return Routes(arcs, graph, departure[given["data"]], sites)
        places = [given["data"], given.get("sites")]
        last = self._last
        if last is None or not all(map(np.array_equal, last[0], places)):  # type: ignore[arg-type]
            last = self._last = (places, self._snapped(given))
        return last[1]


def _essence(roads: Roads) -> list[Any]:
    parts: list[Any] = list(roads.arcs)
    if (streets := roads.streets) is not None:
        parts += [streets.usable, streets.pace, streets.restrictions is None]
    return parts


def are_alike(ours: Roads, theirs: Roads) -> bool:
    """Whether two networks have the same arcs, and snap places in the same way."""
    return all(map(np.array_equal, _essence(ours), _essence(theirs)))
