"""The checked instance that drivers receive, and what they hand back."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.base import Costs
from fastfl.costs.shortcuts import Shortcuts
from fastfl.model.objectives import Objective
from fastfl.runtime.arrays import Floats, Ints, Mask

_STAKE = 10  # so tolerances change only where over nine tenths of the cost is unavoidable
_LEAST_STAKE = 1e-7  # of the cost; a share of less would be lost in rounding
_NAMED_CLIENTS = 10
_UNSERVED = " cannot be served: "


class InfeasibleError(ValueError):
    """Some clients cannot be served.

    Attributes
    ----------
    clients : list of int
        The rows that were left without a site.
    labels : list or None
        Their labels, if the input had any.
    proved : bool
        True if no solution exists; False if the search merely found none.
    """

    labels: list[Hashable] | None = None

    def __init__(self, message: str, clients: Iterable[Any] = (), proved: bool = False) -> None:
        super().__init__(message)
        self.clients = [int(client) for client in clients]
        self.proved = proved

    def naming(self, names: Sequence[str]) -> "InfeasibleError":
        """This error, with its clients called by these names."""
        shown = ", ".join(names[:_NAMED_CLIENTS])
        if len(names) > _NAMED_CLIENTS:
            shown += f" and {len(names) - _NAMED_CLIENTS:,} more"
        noun = "client" if len(names) == 1 else "clients"
        why = str(self).rpartition(_UNSERVED)[2]
        return InfeasibleError(f"{noun} {shown}{_UNSERVED}{why}", self.clients, self.proved)


class Labels(NamedTuple):
    """The pandas indexes of the clients and sites, if the input had any."""

    clients: Any = None
    sites: Any = None


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose sites to serve weighted clients.

    Points are renumbered so that neighbours in space are neighbours in memory; `client_ids` and
    `site_ids` then give the caller's numbers, by which `labels` go.
    """

    objective: Objective
    costs: Costs
    weights: Floats
    opening: Floats
    fixed: Mask
    k: int  # 0 when any number of sites may open
    client_ids: Ints | None = None
    site_ids: Ints | None = None
    labels: Labels = field(default_factory=Labels)

    @property
    def n(self) -> int:
        """The number of clients."""
        return self.costs.n

    @property
    def m(self) -> int:
        """The number of sites."""
        return self.costs.m

    @cached_property
    def shortcuts(self) -> Shortcuts:
        """Cheaper stand-ins for passes over all pairs."""
        return self.costs.shortcuts(self.weights)

    @cached_property
    def unweighted(self) -> bool:
        """Whether every weight is 1."""
        return bool((self.weights == 1).all())

    @cached_property
    def big_m(self) -> float:
        """A cost above that of every solution that serves all clients."""
        dearest = float((self.weights * self.costs.greatest()).sum() + self.opening.sum())
        return 2 * dearest or 1.0

    @cached_property
    def integral(self) -> bool:
        """Whether every solution's cost is a whole number."""
        whole = all((np.floor(part) == part).all() for part in (self.weights, self.opening))
        return whole and self.costs.is_integral()

    @cached_property
    def unavoidable(self) -> float:
        """A cost that every solution of a sum problem pays: each client's least, and some opening."""
        opening = self.opening[self.fixed].sum() if self.fixed.any() else self.opening.min()
        if self.costs.symmetric:
            return float(opening)
        return float(opening + self.weighted(self.costs.nearest().near).sum())

    def for_clients(self, costs: Costs, weights: Floats) -> "Problem":
        """The problem with the same sites and other clients."""
        return replace(self, costs=costs, weights=weights)

    def on_sites(self, sites: Ints) -> "Problem":
        """The problem with only these `sites`, which include the fixed ones."""
        terms = (self.weights, self.opening[sites], self.fixed[sites], self.k, self.client_ids)
        return Problem(self.objective, self.costs.take(sites=sites), *terms)

    def at_stake(self, cost: float) -> float:
        """What tolerances are shares of: `cost`, unless nearly all of it must be paid anyway."""
        return min(cost, max(_STAKE * (cost - self.unavoidable), _LEAST_STAKE * cost))

    def weighted(self, distances: Floats) -> Floats:
        """Each client's cost at these distances; without demand it is 0, even at infinity."""
        if self.unweighted:
            return distances
        return np.multiply(self.weights, distances, out=np.zeros(self.n), where=self.weights > 0)

    def radius(self, cost: Floats | float) -> Floats:
        """The distance at which each client pays `cost`; 0 for a client without demand."""
        with np.errstate(over="ignore"):
            return np.divide(cost, self.weights, out=np.zeros(self.n), where=self.weights > 0)

    def cost_at(self, sites: Ints, distances: Floats) -> float:
        """The cost of opening `sites` with the clients at these distances."""
        paid = self.weighted(distances)
        if self.objective.minimax:
            return float(paid.max())
        return float(paid.sum() + self.opening[sites].sum())

    def cost_of(self, sites: Ints) -> float:
        """The cost of opening `sites`."""
        return self.cost_at(sites, self.costs.nearest(sites).near)

    def fill_up(self, sites: Ints) -> Ints:
        """`sites` and the fixed ones, sorted, with the cheapest others added to make enough."""
        chosen = self.fixed.copy()
        chosen[sites] = True
        missing = max(self.k, 1) - int(chosen.sum())
        if missing > 0:
            closed = np.flatnonzero(~chosen)
            chosen[closed[np.argsort(self.opening[closed], kind="stable")[:missing]]] = True
        return np.flatnonzero(chosen)

    def unserved_by(self, sites: Ints | None) -> Ints:
        """The clients with demand that reach none of `sites`, or of all sites."""
        return np.flatnonzero((self.weights > 0) & (self.costs.nearest(sites).first < 0))

    def infeasible(self, clients: Ints, why: str, proved: bool) -> InfeasibleError:
        """The error that names `clients` as the caller does."""
        rows = np.sort(clients if self.client_ids is None else self.client_ids[clients]).tolist()
        plain = InfeasibleError(why, rows, proved)
        if self.labels.clients is None:
            return plain.naming([str(row) for row in rows])
        labels = self.labels.clients[rows].tolist()
        error = plain.naming([f"{a!r} (row {b})" for a, b in zip(labels, rows, strict=True)])
        error.labels = labels
        return error


class Fractional(NamedTuple):
    """A solution of the linear program: each client's mean distance, the openings, any row duals."""

    distance: Floats
    y: Floats
    dual: Floats | None = None


@dataclass
class Outcome:
    """A driver's answer. `lower` is what `dual` proves; `optimal` says that a search proved more."""

    sites: Ints
    dual: Floats
    lower: float
    stats: dict[str, Any] = field(default_factory=dict)
    served: tuple[Ints, Floats] | None = None  # each client's site and distance, if at hand
    optimal: bool = False
    branched: float = 0.0  # a bound from an unfinished exact search
