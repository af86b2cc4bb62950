"""Shortest paths on a large network, read from the hub labels of its clients and sites."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.contiguous import Contiguous
from fastfl.costs.shortcuts import Shortcuts
from fastfl.kernels.hub_source import HubLabels, cut_labels, greatest_sums
from fastfl.kernels.hub_tiles import HubSweep, fill_slack
from fastfl.kernels.lists import Lists, entries, only_rows, sort_rows, transpose
from fastfl.kernels.pairs import paired_labels
from fastfl.kernels.sources import Scratch, scratch_for
from fastfl.kernels.sweep import NO_REACH, Clients, Reach
from fastfl.roads.hub_shortcuts import HubShortcuts
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import lanes_for, run

PATH_ROUNDING = 1e-11
"""The share by which a long path's length may depend on the order in which it is added up."""
_WALK = 200  # distances that reading a label costs as much as
_TILE = 128
_SORT_WORK = 30  # per entry


class Ends:
    """The rows `ids` of the labels for our `own` end of a journey, and of those for the `other`."""

    def __init__(self, own: Lists, other: Lists, ids: Ints) -> None:
        self.own = own
        self.other = other
        self.ids = ids

    def take(self, rows: Ints | None) -> "Ends":
        """These rows, or all."""
        return self if rows is None else Ends(self.own, self.other, self.ids[rows])

    @cached_property
    def opposite(self) -> "Ends":
        """The same places at the other end of a journey."""
        return self if self.own is self.other else Ends(self.other, self.own, self.ids)

    @cached_property
    def labels(self) -> Lists:
        """A row for each place."""
        return only_rows(self.own, self.ids)

    @cached_property
    def buckets(self) -> Lists:
        """For each hub, the places that have it, nearest first."""
        buckets = transpose(self.labels, len(self.own.start))
        # The long ones stand together, and are shuffled to spread them over the lanes.
        rows = np.random.default_rng(0).permutation(
            np.flatnonzero(buckets.stop - buckets.start > 1)
        )
        shuffled = only_rows(buckets, rows)
        run(sort_rows, len(rows), _SORT_WORK * entries(self.labels), shuffled)
        return buckets


class Paths(NamedTuple):
    """What is known of all the shortest paths."""

    squared: bool
    are_whole: bool
    all_exist: bool


class Hubs(Contiguous):
    """A pair's distance has the same bits however it is asked for."""

    is_computed = True
    is_pruned = True
    is_pruned_well = True
    has_rows = False
    rounding = PATH_ROUNDING

    def __init__(self, clients: Ends, sites: Ends, paths: Paths) -> None:
        self.clients = clients
        self.sites = sites
        self.paths = paths
        self.n = len(clients.ids)
        self.m = len(sites.ids)
        self.may_forbid = not paths.all_exist

    @cached_property
    def source(self) -> Any:
        sites = self.sites
        return HubLabels(self.clients.labels, sites.labels, sites.buckets, self.paths.squared)

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Hubs":
        rows = self.clients.take(clients)
        same = sites is clients and self.symmetric
        return Hubs(rows, rows.opposite if same else self.sites.take(sites), self.paths)

    def _transpose(self) -> "Hubs":
        return Hubs(self.sites, self.clients, self.paths)

    def between_clients(self) -> "Hubs":
        return Hubs(self.clients, self.clients.opposite, self.paths)

    def between_sites(self) -> "Hubs":
        return Hubs(self.sites.opposite, self.sites, self.paths)

    @property
    def symmetric(self) -> bool:
        return self.clients.ids is self.sites.ids

    def shortcuts(self, weights: Floats) -> Shortcuts:
        return (Shortcuts if self.may_forbid else HubShortcuts)(self, weights)

    def is_integral(self) -> bool:
        return self.paths.are_whole

    @property
    def work(self) -> float:
        return float(self.n) * (self.m + _WALK)

    def scratch(self) -> Scratch:
        return scratch_for(lanes_for(self.work), 2 * self.m)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        out = np.empty(len(clients))
        work = _WALK * len(clients)
        labels = (self.clients.take(clients).labels, self.sites.take(sites).labels)
        by_hub = np.full((lanes_for(work), len(self.sites.own.start)), np.inf)
        run(paired_labels, len(clients), work, *labels, by_hub, out)
        return out * out if self.paths.squared else out

    def greatest(self) -> Floats:
        buckets = self.sites.buckets
        last = np.maximum(buckets.stop - 1, 0)
        farthest = np.where(buckets.stop > buckets.start, buckets.value[last], -np.inf)
        out = np.empty(self.n)
        run(greatest_sums, self.n, _WALK * self.n, self.clients.labels, farthest, out)
        return out * out if self.paths.squared else out

    def covered(self, radius: Floats, u: Floats) -> Floats:
        clients = Clients.of_dual(np.flatnonzero(u), np.ones(self.n), u)
        reach = np.nextafter(radius[clients.row] * (1 + 1e-13), np.inf)
        return self.sweep(clients._replace(reach=reach, flat=True)).gain

    def _tiling(self, rows: Ints, radius: Floats) -> tuple[Any, int, Reach]:
        if self.paths.squared:
            radius = np.sqrt(radius) * (1 + 1e-15)
        hubs = len(self.sites.own.start)
        within = self.clients.take(rows).labels
        run(cut_labels, len(rows), entries(within), within, radius)
        users = transpose(within, hubs)
        slack = np.empty(hubs)
        run(fill_slack, hubs, entries(within), users, radius, slack)
        by_row = np.zeros(self.n)
        by_row[rows] = radius
        columns = self.sites.labels
        most = int(np.add.reduceat(columns.stop - columns.start, np.arange(0, self.m, _TILE)).max())
        room = HubSweep.room(lanes_for(self.work), hubs, most, _TILE, len(rows))
        given = (self.clients.labels, columns, by_row, users, radius, slack, self.paths.squared)
        return HubSweep(*given, *room), _TILE, NO_REACH
