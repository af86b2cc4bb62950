"""The operations that every source of distances offers, and the questions that it answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fastfl.costs.shortcuts import Shortcuts
from fastfl.kernels.lists import Lists, entries, transpose, triples, with_room
from fastfl.kernels.luby import NO_LABEL, min_pass
from fastfl.kernels.matrix_source import Matrix
from fastfl.kernels.rows import Nearest, gather_rows, nearest_rows
from fastfl.kernels.sources import Scratch, scratch_for
from fastfl.kernels.sweep import Clients, Prices, sparse_surplus
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.machine import require_memory
from fastfl.runtime.threads import lanes_for, run

LIST_ENTRIES = 12_000_000
"""Lists are a cache: beyond about this many entries a driver reads the source instead."""
SMALL_LISTS = 400_000
"""Up to this many pairs, listing all is quicker than estimating how many are wanted."""
ROUNDING_MARGIN = 1 + 1e-9
"""Widens a radius that was found by dividing a cost by a weight, so that no pair is lost."""
_SAMPLE_ROWS = 96  # from which a number of pairs is estimated, to about a tenth
_BYTES_PER_PAIR = 24  # by row and by column
_LEAST_ROOM = 1024


class Costs(ABC):
    """Unweighted distances (squared for k-means) from `n` clients to `m` sites.

    An operation with a radius touches only the pairs strictly nearer than it. A source must give
    the abstract methods, and `source` or `bands`; the rest only make it faster.
    """

    n: int
    m: int
    source: Any
    """What kernels read."""
    rounding = 0.0
    """The relative amount by which another program's distances may differ from these."""
    may_forbid = False
    """Whether some pair may have no finite distance."""
    pass_cost = 0.0
    """Lists of less than this share of all pairs are quicker to search than the source is."""
    is_listed = False
    """Whether `source` is `Lists`: a pass costs only its entries, and `take` of sites copies them."""
    is_computed = False
    """Whether distances are computed as needed, as are those `between_clients` and `between_sites`."""
    is_pruned = False
    """Whether a pass within a radius skips most of the pairs beyond it."""
    is_pruned_well = False
    """Whether it takes little longer than the pairs within it do, as on a map."""
    has_small_cells = False
    """Whether a few dozen cells describe a facility's clients, as they do in up to three dimensions."""
    has_rows = True
    """Whether kernels can read any part of a row of `source` at no extra cost. If not, see `row`."""
    can_sweep = False
    """Whether `sweep` is offered. If not, a search lists every site within reach."""

    @abstractmethod
    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Costs":
        """The distances between these distinct clients and sites, renumbered from 0."""

    @abstractmethod
    def _transpose(self) -> "Costs": ...

    @abstractmethod
    def greatest(self) -> Floats:
        """For each client, a number that none of its finite distances exceeds."""

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        """The certificate's `rho`: for each site, `sum_j max(0, u[j] - weights[j] * d[j, i])`."""
        rows = np.flatnonzero((u > 0) & (weights > 0))
        radius = np.zeros(self.n)
        with np.errstate(over="ignore"):
            radius[rows] = closed(u[rows] / weights[rows] * ROUNDING_MARGIN)
        return column_surplus(transpose(self.lists(radius), self.m), weights, u)

    def shortcuts(self, weights: Floats) -> Shortcuts:
        """What this source offers in place of exact passes over clients with these `weights`."""
        return Shortcuts(self, weights)

    def sweep(self, clients: Clients) -> Prices:
        """Price the best swap with every site, in one pass and with no lists."""
        raise NotImplementedError

    def covered(self, radius: Floats, u: Floats) -> Floats:
        """If `is_pruned`: each site's sum of `u` over the clients in reach, or within a hair of it."""
        raise NotImplementedError

    def between_clients(self) -> "Costs":
        """The distances from client to client."""
        raise NotImplementedError

    def between_sites(self) -> "Costs":
        """The distances from site to site."""
        raise NotImplementedError

    def fastest(self, seconds: float = np.inf) -> "Costs":
        """These distances in the form quickest to search, of those that can be built in `seconds`."""
        return self

    def is_integral(self) -> bool:
        """Whether every finite distance is known to be a whole number."""
        return False

    @property
    def work(self) -> float:
        """About how many operations a pass over all pairs takes."""
        return float(self.n) * self.m

    @property
    def is_dear(self) -> bool:
        """Whether no pair can be skipped, and there are so many that a sample should stand in."""
        return False

    @property
    def list_budget(self) -> int:
        """How many entries are worth copying into lists."""
        return LIST_ENTRIES

    @property
    def symmetric(self) -> bool:
        """Whether client `j` is known to stand at site `j`."""
        return False

    @property
    def unrestricted(self) -> "Costs":
        """These distances without their cutoff, if they have one."""
        return self

    @cached_property
    def by_site(self) -> "Costs":
        """The transpose."""
        return self._transpose()

    @property
    def column_order(self) -> Ints | None:
        """The site at each position of the source, if they do not stand in order."""
        return None

    def exclusive_radius(self) -> Floats:
        """For each client, a distance below which no site is near both it and another client."""
        return np.zeros(self.n)

    def bands(self, wanted: Mask | None = None) -> Iterator[tuple[slice, "Costs"]]:
        """Runs of clients that take in all the `wanted`, each with a source that is right for those."""
        yield slice(None), self

    def row(self, j: int, radius: float) -> Matrix:
        """Row `j` alone, as a matrix. Entries that are not below `radius` may be infinite."""
        part = self.take(clients=np.array([j]))
        pairs, _ = part._gather(np.array([radius]), 2 * self.m)
        _, sites, values = triples(pairs)
        flat = np.full(self.m, np.inf)
        flat[sites] = values
        flat.flags.writeable = False
        return Matrix(flat, np.zeros(1, np.int64), np.arange(self.m), True, False)

    def scratch(self) -> Scratch:
        """Room for one row in each lane of a kernel over this source."""
        return scratch_for(lanes_for(self.work), self.m)

    def _nearest_kernel(self) -> Any:
        """The kernel that finds the two least costs in each row of `source`."""
        return nearest_rows

    def nearest(self, sites: Ints | None = None) -> Nearest:
        """Each client's two nearest among `sites`, as positions in it."""
        part = self if sites is None else self.take(sites=sites)
        out = Nearest.empty(self.n)
        for at, band in part.bands():
            here = Nearest._make(column[at] for column in out)
            run(self._nearest_kernel(), band.n, band.work, band.source, band.scratch(), here)
        return out

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        """The distance from each of `clients` to the site beside it in `sites`. No pair stands twice."""
        out = np.empty(len(clients))
        order = np.argsort(sites, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(sites[order])) + 1) if len(order) else ():
            out[own] = self.take(clients[own], sites[own[:1]]).nearest().near
        return out

    def closest_sites(self, clients: Ints) -> Ints:
        """A nearest site to each of these `clients`, or -1."""
        return clients if self.symmetric else self.take(clients=clients).nearest().first

    def min_label(self, radius: Floats, limit: Floats, label: Ints) -> Ints:
        """Each client's least label among sites nearer than its radius and than their limit."""
        out = np.full(self.n, NO_LABEL)
        for at, band in self.bands(radius > 0):
            rest = (radius[at], limit, label, out[at])
            run(min_pass, band.n, band.work, band.source, band.scratch(), *rest)
        return out

    def _gather(self, radius: Floats, room: int) -> tuple[Lists, int]:
        """The pairs that fit in `room`, and the room that all would take."""
        start = np.zeros(self.n, np.int64)
        stop = np.zeros(self.n, np.int64)
        out = with_room(start, stop, room)
        used = np.zeros(1, np.int64)
        for at, band in self.bands(radius > 0):
            rest = (radius[at], self.n, used, Lists(start[at], stop[at], out.target, out.value))
            run(gather_rows, band.n, band.work, band.source, band.scratch(), *rest)
        return out, int(used[0])

    def pairs_within(self, radius: Floats) -> float:
        """An estimate, from a fixed sample of clients, of the number of pairs within `radius`."""
        is_live = radius > 0
        live = int(np.count_nonzero(is_live))
        if live == 0:
            return 0.0
        rows = np.arange(0, live, max(1, live // _SAMPLE_ROWS))
        if live < self.n:
            rows = np.flatnonzero(is_live)[rows]
        sample, _ = self.take(clients=rows)._gather(radius[rows], 0)
        return float((sample.stop - sample.start).mean()) * live

    def has_fewer(self, radius: Floats, limit: float) -> bool:
        """Whether the pairs within `radius` seem to number at most `limit`."""
        return self.n * self.m <= limit or self.pairs_within(radius) <= limit

    def lists(self, radius: Floats) -> Lists:
        """The pairs within each client's radius, copied."""
        small = self.n * self.m <= SMALL_LISTS
        expected = self.n * self.m if small else self.pairs_within(radius)
        while True:
            room = int(2 * expected) + _LEAST_ROOM  # what is not used is never touched
            what = f"listing {expected:,.0f} client-site pairs"
            instead = "use fewer sites or clients"
            require_memory(_BYTES_PER_PAIR * expected, what, instead)
            out, expected = self._gather(radius, room)
            if expected <= room:
                return out


def column_surplus(columns: Lists, weights: Floats, u: Floats) -> Floats:
    """`Costs.surplus`, from each site's list of clients."""
    out = np.empty(len(columns.start))
    run(sparse_surplus, len(out), entries(columns), columns, weights, u, out)
    return out


def closed(radius: Any) -> Any:
    """The open radius that admits the distances up to and including `radius`."""
    return np.nextafter(radius, np.inf)
