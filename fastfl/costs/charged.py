"""Another source's distances as costs, with a charge for each unit that a site serves."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fastfl.costs.banded import Banded
from fastfl.costs.base import Costs
from fastfl.costs.contiguous import Contiguous
from fastfl.costs.cutoff import is_worth_listing
from fastfl.costs.dense import Dense
from fastfl.costs.kernels.cheapest import cheapest_rows, distances_within
from fastfl.costs.shortcuts import Shortcuts, Summary
from fastfl.costs.sparse import Sparse
from fastfl.kernels.charged_source import ChargedRows, Side
from fastfl.kernels.lists import from_csr, triples
from fastfl.kernels.sources import Scratch
from fastfl.kernels.sweep import Clients, Reach
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import run

# Up to this many pairs are written out with their charges, which spares a first call several kernels.
_PAIRS_WRITTEN_OUT = 1_000_000


class Charged(Contiguous):
    """The costs that the factors of the `rows` and `columns` make of the distances of `base`."""

    def __init__(self, base: Costs, rows: Side, columns: Side) -> None:
        self.base = base
        self.rows = rows
        self.columns = columns
        self.n = base.n
        self.m = base.m
        self.rounding = base.rounding
        self.pass_cost = base.pass_cost
        self.is_computed = base.is_computed
        self.is_pruned = base.is_pruned
        self.is_pruned_well = base.is_pruned_well
        self.can_sweep = base.can_sweep and not isinstance(base, Banded)

    @cached_property
    def _has_cutoff(self) -> bool:
        return any(side.reach.min(initial=np.inf) < np.inf for side in (self.rows, self.columns))

    @cached_property
    def may_forbid(self) -> bool:  # type: ignore[override]
        is_closed = any(np.isinf(side.handling).any() for side in (self.rows, self.columns))
        return self.base.may_forbid or self._has_cutoff or is_closed

    @cached_property
    def unrestricted(self) -> Costs:
        if not self._has_cutoff:
            return self
        rows = self.rows._replace(reach=np.full(self.n, np.inf))
        return Charged(self.base, rows, self.columns._replace(reach=np.full(self.m, np.inf)))

    def _over(self, base_source: Any) -> ChargedRows:
        least = Side._make(np.array([factors.min(initial=np.inf)]) for factors in self.columns)
        placed = self.columns.take(self.base.column_order)
        return ChargedRows(base_source, self.rows, self.columns, placed, least)

    @cached_property
    def source(self) -> Any:
        return self._over(self.base.source)

    def bands(self, wanted: Mask | None = None) -> Iterator[tuple[slice, Costs]]:
        for at, band in self.base.bands(wanted):
            yield at, self if band is self.base else Charged(band, self.rows.take(at), self.columns)

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Charged":
        base = self.base.take(clients, sites)
        return Charged(base, self.rows.take(clients), self.columns.take(sites))

    def _transpose(self) -> "Charged":
        return Charged(self.base.by_site, self.columns, self.rows)

    def _at(self, clients: Ints, sites: Ints, distances: Floats) -> Floats:
        """The costs of these pairs, which lie at these `distances`."""
        rows = self.rows.take(clients)
        columns = self.columns.take(sites)
        is_allowed = distances < np.minimum(rows.reach, columns.reach)
        charge = rows.handling * columns.handling + rows.supply * columns.supply
        travel = rows.slope * columns.slope * np.where(is_allowed, distances, 0.0)
        return np.where(is_allowed, travel + charge, np.inf)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self._at(clients, sites, self.base.paired(clients, sites))

    def fastest(self, seconds: float = np.inf) -> Costs:
        """Lists or a matrix, where those are small or the base has lists already."""
        is_listed = self.base.is_listed or (
            self._has_cutoff and is_worth_listing(self.base, self.rows.reach)
        )
        if not is_listed and self.n * self.m > _PAIRS_WRITTEN_OUT:
            return self
        clients, sites, distances = triples(self.base.lists(self.rows.reach))
        costs = self._at(clients, sites, distances)
        written: Costs
        if is_listed:
            kept = costs < np.inf
            pointers = np.searchsorted(clients[kept], np.arange(self.n + 1))
            written = Sparse(from_csr(pointers, sites[kept], costs[kept]), self.m)
        else:
            matrix = np.full((self.n, self.m), np.inf)
            matrix[clients, sites] = costs
            written = Dense.checked(matrix, False)
        written.rounding = self.rounding
        return written

    def greatest(self) -> Floats:
        rows = self.rows
        columns = self.columns
        handling = columns.handling[columns.handling < np.inf].max(initial=0.0)
        farthest = np.minimum(self.base.greatest(), rows.reach)
        charge = rows.handling * handling + rows.supply * columns.supply.max()
        return rows.slope * columns.slope.max() * farthest + charge

    def _nearest_kernel(self) -> Any:
        return cheapest_rows

    def _tiling(self, rows: Ints, radius: Floats) -> tuple[Any, int, Reach]:
        assert isinstance(self.base, Contiguous)
        distances = np.empty(len(rows))
        run(distances_within, len(rows), 4 * len(rows), self._over(0), rows, radius, distances)
        source, span, reach = self.base._tiling(rows, distances)
        return self._over(source), span, reach

    def surplus(self, weights: Floats, u: Floats) -> Floats:
        kind = Contiguous if self.can_sweep else Costs
        return kind.surplus(self, weights, u)

    def covered(self, radius: Floats, u: Floats) -> Floats:
        live = np.flatnonzero(u > 0)
        clients = Clients.of_dual(live, np.ones(self.n), u)
        return self.sweep(clients._replace(reach=radius[live], flat=True)).gain

    def shortcuts(self, weights: Floats) -> Shortcuts:
        return _ChargedShortcuts(self, weights)

    def scratch(self) -> Scratch:
        return self.base.scratch()

    def between_clients(self) -> Costs:
        return self.base.between_clients()

    def between_sites(self) -> Costs:
        return self.base.between_sites()

    @property
    def column_order(self) -> Ints | None:
        return self.base.column_order

    @property
    def work(self) -> float:
        return self.base.work

    @property
    def is_dear(self) -> bool:
        return self.can_sweep and self.base.is_dear

    @property
    def list_budget(self) -> int:
        return self.base.list_budget


class _ChargedShortcuts(Shortcuts):
    """The base's stand-ins for groups of clients, each with the mean factors of its group."""

    @cached_property
    def _plain(self) -> Shortcuts:
        costs = self.costs
        is_usable = not costs.may_forbid  # a stand-in would not know whom a site may serve
        return costs.base.shortcuts(self.weights) if is_usable else Shortcuts(costs, self.weights)

    def _of_groups(self, base: Costs, group: Ints) -> Charged:
        """`base` has a row for each `group` that has weight."""
        demand = np.bincount(group, self.weights)
        has_weight = demand > 0

        def means(factors: Floats) -> Floats:
            return np.bincount(group, self.weights * factors)[has_weight] / demand[has_weight]

        slope, handling, supply, _ = self.costs.rows
        rows = Side(means(slope), means(handling), means(supply), np.full(base.n, np.inf))
        return Charged(base, rows, self.costs.columns)

    def summary(self, size: int) -> Summary | None:
        cells = self._plain.summary(size)
        return cells and cells._replace(costs=self._of_groups(cells.costs, cells.owner))

    def centres(self, group: Ints, groups: int, near: Floats) -> Any:
        middles = self._plain.centres(group, groups, near)
        return middles and self._of_groups(middles, group)


def with_charges(distances: Costs, rows: Side, columns: Side) -> Costs:
    """The costs that these factors make of the `distances`, in the form that is quickest to search."""
    return Charged(distances, rows, columns).fastest()
