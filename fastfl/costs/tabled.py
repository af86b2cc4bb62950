"""Sources between the rows of tables that are not coordinates."""

import copy
from typing import Any, Self

import numpy as np

from fastfl.costs.banded import Banded
from fastfl.runtime.arrays import Ints


class Rows:
    """The rows `ids` of a `table`, which is shared and not copied."""

    def __init__(self, table: Any, ids: Ints) -> None:
        self.table = table
        self.ids = ids
        self.as_columns: Any = None  # all of them, once a source has laid them out

    def take(self, rows: Ints | None) -> "Rows":
        """These rows, or all."""
        return self if rows is None else Rows(self.table, self.ids[rows])


class Tabled(Banded):
    """A subclass says how the rows of its tables are gathered, and measured."""

    pair_work: float
    """About how many operations one distance takes."""

    def __init__(self, clients: Any, sites: Any, n: int, m: int) -> None:
        self.clients = Rows(clients, np.arange(n))
        self.sites = self.clients if sites is clients else Rows(sites, np.arange(m))
        self.n = n
        self.m = m

    def _gathered(self, table: Any, ids: Ints) -> Any:
        return table[ids]

    def _laid_out(self, gathered: Any) -> Any:
        """Gathered rows, as `_fill` takes its columns."""
        return gathered

    def _rows(self, clients: Ints) -> Any:
        return self._gathered(self.clients.table, self.clients.ids[clients])

    def _columns(self, first: int, count: int) -> Any:
        sites = self.sites
        if count < self.m:
            return self._laid_out(self._gathered(sites.table, sites.ids[first : first + count]))
        if sites.as_columns is None:
            sites.as_columns = self._laid_out(self._gathered(sites.table, sites.ids))
        return sites.as_columns

    def _with(self, clients: Rows, sites: Rows) -> Self:
        other = copy.copy(self)
        vars(other).pop("by_site", None)
        other.clients = clients
        other.sites = sites
        other.n = len(clients.ids)
        other.m = len(sites.ids)
        return other

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> Self:
        rows = self.clients.take(clients)
        same = sites is clients and self.symmetric
        return self._with(rows, rows if same else self.sites.take(sites))

    def _transpose(self) -> Self:
        return self._with(self.sites, self.clients)

    def between_clients(self) -> Self:
        return self._with(self.clients, self.clients)

    def between_sites(self) -> Self:
        return self._with(self.sites, self.sites)

    @property
    def symmetric(self) -> bool:
        return self.sites is self.clients

    @property
    def work(self) -> float:
        return self.pair_work * self.n * self.m
