"""The checked instance that drivers receive."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs.base import Costs, closed
from fastfl.costs.cutoff import cut_off
from fastfl.costs.shortcuts import Shortcuts, Summary
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import Objective
from fastfl.model.outcome import Flows
from fastfl.model.permitted import Permitted
from fastfl.model.rules import Rules
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of

# Tolerances are shares of the cost, or of this many times its avoidable part if that is less.
_AVOIDABLE_MULTIPLE = 10
# They are never shares of less than this part of the cost, or they would be lost in rounding.
_LEAST_TOLERANCE_BASE = 1e-7
# A load may pass its capacity by this share, which depends on the order in which it is added up.
_LOAD_ROUNDING = 1e-12
# A pass over up to this many pairs takes some tens of microseconds.
_TINY_PAIRS = 25_000
# These fields of a `Problem` have a value for each client, and are sliced with the clients.
_TERMS_OF_CLIENTS = ("penalty", "allowance", "capacities")


class Allowance(NamedTuple):
    """Clients whose `size` adds up to at most `total` may go unserved, at no cost."""

    size: Floats
    total: float

    def for_clients(self, rows: Ints) -> "Allowance":
        """For these clients alone."""
        return self._replace(size=self.size[rows])

    def left_out(self, paid: Floats) -> Ints:
        """The dearest clients that fit, of those that pay anything."""
        paying = np.flatnonzero(paid > 0)
        paying = paying[np.argsort(-paid[paying], kind="stable")]
        return paying[self.size[paying].cumsum() <= self.total]

    def holds(self, u: Floats) -> float:
        """The most of the dual `u` that such clients hold, taken fractionally."""
        live = np.flatnonzero((u > 0) & (self.size > 0))
        live = live[np.argsort(-u[live] / self.size[live], kind="stable")]
        size = self.size[live]
        taken = np.clip((self.total - (size.cumsum() - size)) / size, 0.0, 1.0)
        return float((taken * u[live]).sum() + u[self.size == 0].sum())


class Capacities(NamedTuple):
    """Each site's finite `limit` on the `demand` that it serves, and whether clients may be `split`."""

    limit: Floats
    demand: Floats
    split: bool
    is_lumpy: bool = False
    """Whether clients, though split, stand for whole ones, and so can use no site that is smaller."""
    floor: Floats | None = None
    """The least demand that each site serves if it is open."""

    @property
    def least_load(self) -> Floats:
        """The floors, with an allowance for the order in which a load is added up; 0 without any."""
        return (
            np.zeros(len(self.limit)) if self.floor is None else self.floor * (1 - _LOAD_ROUNDING)
        )

    @property
    def room(self) -> Floats:
        """The limits, with an allowance for the order in which a load is added up."""
        return self.limit * (1 + _LOAD_ROUNDING)

    def for_clients(self, rows: Ints) -> "Capacities":
        """For these clients alone."""
        return self._replace(demand=self.demand[rows])

    def for_sites(self, sites: Ints) -> "Capacities":
        """For these sites alone."""
        floor = None if self.floor is None else self.floor[sites]
        return self._replace(limit=self.limit[sites], floor=floor)


def for_clients(term: Any, rows: Ints) -> Any:
    """A checked term for these clients alone. It may be None, or an array with an entry for each."""
    if term is None:
        return None
    return term[rows] if isinstance(term, np.ndarray) else term.for_clients(rows)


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
    counts: Counts
    client_ids: Ints | None = None
    site_ids: Ints | None = None
    labels: Labels = field(default_factory=Labels)
    penalty: Floats | None = None
    """What a unit of each client's weight may pay instead of a distance."""
    allowance: Allowance | None = None
    """Only `fastfl.unserved` searches with one; it puts a `penalty` in its place for the others."""
    capacities: Capacities | None = None
    """Only `fastfl.capacities` heeds them."""
    has_cutoff: bool = False
    """Whether the caller's limit on distance is what forbids pairs, for the wording of errors."""
    is_on_roads: bool = False
    """Whether a lack of paths forbids pairs, for the wording of errors."""
    has_rates: bool = False
    """Whether weights and costs were scaled by rates, so that whole ones may be so only by rounding."""
    rules: Rules | None = None

    @property
    def n(self) -> int:
        """The number of clients."""
        return self.costs.n

    @property
    def m(self) -> int:
        """The number of sites."""
        return self.costs.m

    @property
    def is_tiny(self) -> bool:
        """Whether a step in Python takes as long as a pass over all pairs, so that few steps are best."""
        return self.n * self.m <= _TINY_PAIRS

    @cached_property
    def permitted(self) -> Permitted:
        """The sets of sites that a plan may open."""
        return Permitted(self.fixed, self.counts, rules=self.rules)

    @property
    def k(self) -> int:
        """The most sites that may open. The searches of k-center always open so many."""
        return self.permitted.most

    def with_exactly(self, k: int) -> "Problem":
        """The problem in which exactly `k` sites open."""
        return replace(self, counts=Counts(k, k))

    @cached_property
    def shortcuts(self) -> Shortcuts:
        """Cheaper stand-ins for passes over all pairs."""
        return self.costs.shortcuts(self.weights)

    @cached_property
    def unweighted(self) -> bool:
        """Whether every weight is 1."""
        return bool((self.weights == 1).all())

    @cached_property
    def all_have_weight(self) -> bool:
        """Whether no weight is 0."""
        return bool(self.weights.all())

    @cached_property
    def greatest(self) -> Floats:
        """For each client, a number that none of its finite distances exceeds."""
        return self.costs.greatest()

    @cached_property
    def is_flat(self) -> bool:
        """Whether every pair is either free or forbidden, as in covering."""
        return self.costs.may_forbid and not self.greatest.any()

    @cached_property
    def fines(self) -> Floats:
        """What each client pays if it goes unserved."""
        return self.weighted(np.full(self.n, np.inf))

    @cached_property
    def matters(self) -> Mask:
        """The clients that have weight or demand. The others change no plan."""
        if self.capacities is None:
            return self.weights > 0
        return (self.weights > 0) | (self.capacities.demand > 0)

    @cached_property
    def must_be_served(self) -> Mask:
        """The clients that matter and have no penalty."""
        return self.matters if self.penalty is None else self.matters & (self.penalty == np.inf)

    @cached_property
    def needed(self) -> float:
        """The capacity that every plan has open."""
        if self.capacities is None or self.allowance is not None:
            return 0.0
        return float(self.capacities.demand[self.must_be_served].sum())

    @cached_property
    def can_fill_floor(self) -> Mask:
        """The sites whose floors are within their capacities, and within the demand that can reach them."""
        capacities = self.capacities
        if capacities is None or capacities.floor is None:
            return np.ones(self.m, bool)
        within_reach = np.full(self.m, capacities.demand.sum())
        if self.costs.may_forbid:
            flat = cut_off(self.costs, np.full(self.n, np.inf), flat=True)
            within_reach = flat.surplus(np.ones(self.n), capacities.demand)
        most = np.minimum(capacities.room, within_reach * (1 + _LOAD_ROUNDING))
        return capacities.least_load <= most

    @property
    def may_open_nothing(self) -> bool:
        """Whether a plan may have no site, as far as the kind of problem goes."""
        may_go_without = self.penalty is not None or self.allowance or self.objective.covers
        if not may_go_without or self.counts.least or self.fixed.any():
            return False
        return not self.needed and self.permitted.obeys(np.empty(0, np.int64))

    @cached_property
    def big_m(self) -> float:
        """A cost above that of every solution that serves all clients who must be."""
        dearest = float((self.weights * self.greatest).sum() + self.opening.sum())
        if self.penalty is not None:
            dearest += float(self.fines[self.fines < np.inf].sum())
        return 2 * dearest or 1.0

    @cached_property
    def integral(self) -> bool:
        """Whether every solution's cost is a whole number."""
        if self.has_rates or (self.capacities is not None and self.capacities.split):
            return False
        parts = [self.opening] if self.is_flat else [self.weights, self.opening]
        if self.penalty is not None:
            parts.append(self.fines)
        return all((np.floor(part) == part).all() for part in parts) and self.costs.is_integral()

    @cached_property
    def unavoidable(self) -> float:
        """A cost that every solution of a sum problem pays: each client's least, and some opening."""
        opening = self.opening[self.fixed].sum() if self.fixed.any() else self.opening.min()
        if self.costs.symmetric:
            return float(opening)
        return float(opening + self.least_paid.sum())

    @cached_property
    def least_paid(self) -> Floats:
        """What each client would pay if all sites were open."""
        return self.paid_at(self.costs.nearest().near)

    def for_clients(self, costs: Costs, weights: Floats, rows: Ints | None = None) -> "Problem":
        """The problem with other costs and weights, for the clients in `rows` or all."""
        if rows is None:
            return replace(self, costs=costs, weights=weights)
        terms = {name: for_clients(getattr(self, name), rows) for name in _TERMS_OF_CLIENTS}
        return replace(self, costs=costs, weights=weights, **terms)

    def on_summary(self, summary: Summary) -> "Problem":
        """The problem whose clients are the cells of `summary`, each with its clients' mean penalty."""
        penalty = self.penalty
        if penalty is not None:
            penalty = np.bincount(summary.owner, self.fines, len(summary.demand)) / summary.demand
        return replace(self, costs=summary.costs, weights=summary.demand, penalty=penalty)

    @property
    def has_floors(self) -> bool:
        """Whether an open site must serve a minimum load."""
        return self.capacities is not None and self.capacities.floor is not None

    def on_sites(self, sites: Ints) -> "Problem":
        """The problem with only these `sites`, which include the fixed ones."""
        return replace(
            self,
            costs=self.costs.take(sites=sites),
            opening=self.opening[sites],
            fixed=self.fixed[sites],
            capacities=self.capacities and self.capacities.for_sites(sites),
            rules=self.rules and self.rules.on_sites(sites),
            site_ids=None,
        )

    def tolerance_base(self, cost: float) -> float:
        """What tolerances are shares of: `cost`, unless nearly all of it must be paid anyway."""
        avoidable = cost - self.unavoidable
        return min(cost, max(_AVOIDABLE_MULTIPLE * avoidable, _LEAST_TOLERANCE_BASE * cost))

    def capped(self, distances: Floats) -> Floats:
        """`distances`, or the penalty where that is less."""
        return distances if self.penalty is None else np.minimum(distances, self.penalty)

    def completed(self, radius: Floats) -> Floats:
        """The radius of a list: infinite once it holds every allowed pair, and never past the penalty."""
        if self.costs.may_forbid:
            radius = np.where(radius > self.greatest, np.inf, radius)
        return self.capped(radius)

    def weighted(self, distances: Floats) -> Floats:
        """Each client's cost at these distances; without demand it is 0, even at infinity."""
        distances = self.capped(distances)
        if self.unweighted:
            return distances
        if self.all_have_weight:
            return self.weights * distances
        return np.multiply(self.weights, distances, out=np.zeros(self.n), where=self.weights > 0)

    def left_out(self, distances: Floats) -> Ints:
        """The clients that the allowance leaves out, at these distances."""
        if self.allowance is None:
            return np.empty(0, np.int64)
        return self.allowance.left_out(self.weighted(distances))

    def paid_at(self, distances: Floats) -> Floats:
        """`weighted`, but nothing for those whom the allowance leaves out."""
        paid = self.weighted(distances)
        if self.allowance is not None:
            paid = paid.copy()
            paid[self.allowance.left_out(paid)] = 0.0
        return paid

    def radius(self, cost: Floats | float) -> Floats:
        """The distance at which each client pays `cost`; 0 for a client without demand."""
        with np.errstate(over="ignore"):
            if self.all_have_weight:
                return cost / self.weights
            return np.divide(cost, self.weights, out=np.zeros(self.n), where=self.weights > 0)

    def core_radius(self, highest: Floats) -> Floats:
        """How far each client's list must go, for an ascent in which its dual may rise to `highest`."""
        return np.where(self.weights > 0, self.completed(closed(self.radius(highest))), 0.0)

    def cost_at(self, sites: Ints, distances: Floats) -> float:
        """The cost of opening `sites` with the clients at these distances."""
        return self.total(sites, self.paid_at(distances))

    def total(self, sites: Ints, paid: Floats) -> float:
        """The cost of opening `sites`, if this is what each client pays."""
        if self.objective.minimax:
            return float(paid.max())
        return float(paid.sum() + self.opening[sites].sum())

    def cost_of(self, sites: Ints) -> float:
        """The cost of opening `sites`."""
        return self.cost_at(sites, self.costs.nearest(sites).near)

    def cost_of_flows(self, sites: Ints, flows: Flows) -> float:
        """The cost of a sum problem with these `sites` and `flows`, which keep within any allowance."""
        client, site, share, distance = flows
        if self.objective.covers:
            distance = np.zeros(len(distance))
        served = site >= 0
        if served.all():
            return float(
                (share * self.weights[client] * distance).sum() + self.opening[sites].sum()
            )
        travel = (share * self.weights[client])[served] * distance[served]
        fines = share[~served] * (0.0 if self.allowance else self.fines[client[~served]])
        return float(travel.sum() + fines.sum() + self.opening[sites].sum())

    def fill_up(self, sites: Ints) -> Ints:
        """`sites` and the fixed ones, sorted, with the cheapest others added to make enough."""
        return self.permitted.filled_up(sites, self.opening)

    def in_use(self, sites: Ints, users: Ints) -> Ints:
        """Those of `sites` that are fixed or are among the sites of the `users`.

        Where those are too few for a plan or for a limit, the cheapest of the others stay too.
        """
        idle = sites[~(self.fixed | mask_of(users, self.m + 1)[:-1])[sites]]
        dearest_first = idle[np.argsort(self.opening[idle], kind="stable")][::-1]
        fewest = 0 if self.may_open_nothing else self.permitted.fewest
        return self.permitted.without(sites, dearest_first, fewest)

    def unserved_by(self, sites: Ints | None) -> Ints:
        """The clients that must be served, and reach none of `sites`, or of all sites."""
        return np.flatnonzero(self.must_be_served & (self.costs.nearest(sites).first < 0))
