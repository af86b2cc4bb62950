"""Open sites and who is served by which, with what that costs and by how much it breaks the limits."""

from functools import cached_property
from typing import Any

import numpy as np

from fastfl.model.outcome import Flows
from fastfl.model.problem import Capacities, Problem
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.sums.incumbent import Incumbent

# Of the greatest weight: that of a client with none, which so goes to a near site.
_TIE_BREAK = 1e-12
_SOFTENING = 0.2  # of its mean distance, so that a client at a remote facility cannot hold it there
_SHARED_ROOM = 1 + 1e-10  # of a limit, since a sum of very many shares can be off by so much
_WALL = 1e3  # times the dearest plan, for stranding a client of mean demand


def capacities_of(problem: Problem) -> Capacities:
    """Those of a problem that has them."""
    assert problem.capacities is not None
    return problem.capacities


def search_weights(problem: Problem) -> Floats:
    """The weights, none of which is 0."""
    weights = problem.weights
    if problem.all_have_weight:
        return weights
    return np.where(weights > 0, weights, _TIE_BREAK * (weights.max() or 1.0))


def walls(demand: Floats, dearest: float) -> Floats:
    """For each client, a cost that no plan pays to strand it, if none costs more than `dearest`."""
    return _WALL * (dearest or 1.0) * np.maximum(demand / (demand.mean() or 1.0), 1 / _WALL)


def sizes_to_fit(problem: Problem) -> Floats:
    """The room that a site must have to be of any use to each client: 0, if the client may be shared."""
    capacities = capacities_of(problem)
    must_fit = capacities.is_lumpy or not capacities.split
    return capacities.demand if must_fit else np.zeros(problem.n)


def search_fines(problem: Problem, clients: Ints | slice = slice(None)) -> Floats:
    """What these clients pay in a search to go unserved."""
    weights = search_weights(problem)[clients]
    return weights * (np.inf if problem.penalty is None else problem.penalty[clients])


def _least_loads(capacities: Capacities) -> Floats:
    return capacities.least_load / _SHARED_ROOM if capacities.split else capacities.least_load


class Allocation:
    """`price` is that of a unit of demand at each of `sites`, where shares were last found."""

    is_cheapest = False
    """Whether it is known that no other shares among these sites cost less."""

    def __init__(self, problem: Problem, sites: Ints, flows: Flows, price: Floats) -> None:
        self.problem = problem
        self.sites = sites
        self.flows = flows
        self.price = price
        client, site, share, _ = flows
        capacities = capacities_of(problem)
        carried = share * capacities.demand[client]
        self.loads = np.bincount(site + 1, carried, problem.m + 1)[sites + 1]
        self.stranded: Mask = (site < 0) & problem.must_be_served[client]
        self.is_shared = len(client) > problem.n
        room = capacities.limit * _SHARED_ROOM if capacities.split else capacities.room
        over = np.maximum(self.loads - room[sites], 0.0).sum()
        self.shortfall = np.maximum(_least_loads(capacities)[sites] - self.loads, 0.0)
        over += self.shortfall.sum()
        self.overload = float(over + carried[self.stranded].sum() + self.stranded.any())
        """With any `shortfall` below the floors. It is 0 if the plan is allowed, but for being shared."""
        self.cost = problem.cost_of_flows(
            sites, flows.where(~self.stranded) if self.stranded.any() else flows
        )

    @classmethod
    def nearest(cls, problem: Problem, sites: Ints) -> "Allocation":
        """Each client at its nearest site, or paying its penalty, whatever the loads."""
        if len(sites) == 0:
            return cls(problem, sites, Flows.unserved(problem.n), np.zeros(0))
        found = problem.costs.nearest(sites)
        is_served = found.near <= problem.capped(found.near)
        site = np.where(is_served, np.append(sites, -1)[found.first], -1)
        flows = Flows(
            np.arange(problem.n), site, np.ones(problem.n), np.where(site < 0, np.inf, found.near)
        )
        return cls(problem, sites, flows, np.zeros(len(sites)))

    @classmethod
    def of_nobody(cls, problem: Problem, sites: Ints) -> "Allocation":
        """No client is served, so that any plan that has been worked out ranks before it."""
        found = cls(problem, sites, Flows.unserved(problem.n), np.zeros(len(sites)))
        found.overload = np.inf
        return found

    @property
    def fits(self) -> bool:
        """Whether every client who must be is served, within the capacities and floors."""
        return not self.overload and bool(
            (self.loads <= capacities_of(self.problem).room[self.sites]).all()
        )

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better."""
        return self.overload, self.cost

    @cached_property
    def plain(self) -> Incumbent:
        """The same sites without capacities."""
        return Incumbent.of(self.problem, self.sites)

    @cached_property
    def facility(self) -> Ints:
        """The position in `sites` of each client's main facility, or else of its nearest."""
        flows = self.flows.main(self.problem.n)
        if (flows.site >= 0).all():
            return np.searchsorted(self.sites, flows.site)
        return np.where(
            flows.site < 0, self.plain.facility, np.searchsorted(self.sites, flows.site)
        )

    def middles(self) -> tuple[Ints, Any]:
        """The facilities whose clients have weight; and the costs from their middles, or None."""
        count = len(self.sites)
        flows = self.flows.main(self.problem.n)
        group = np.where(flows.site < 0, count, self.facility)
        near = np.where(flows.site < 0, 0.0, flows.distance)
        mean = np.bincount(group, near, count + 1) / np.maximum(
            np.bincount(group, minlength=count + 1), 1
        )
        centres = self.problem.shortcuts.centres(
            group, count + 1, np.maximum(near, _SOFTENING * mean[group])
        )
        moving = np.flatnonzero(np.bincount(group, self.problem.weights, count + 1)[:count])
        return moving, centres.take(clients=np.arange(len(moving))) if centres and len(
            moving
        ) else None

    @property
    def usual_price(self) -> float:
        """About what moving a unit of demand costs."""
        return self.cost / (capacities_of(self.problem).demand.sum() or 1.0) or 1.0

    def rounded(self) -> "Allocation":
        """With each client wholly where most of it is, which may overload a facility."""
        if not self.is_shared:
            return self
        return Allocation(self.problem, self.sites, self.flows.main(self.problem.n), self.price)

    def with_surplus_turned_away(self) -> "Allocation":
        """For whole clients: each overloaded facility drops those whose penalties add least."""
        problem = self.problem
        capacities = capacities_of(problem)
        flows = Flows._make(part.copy() for part in self.flows)
        surplus = self.loads - capacities.room[self.sites]
        may_leave = (problem.fines < np.inf) & (capacities.demand > 0)
        for facility in np.flatnonzero(surplus > 0):
            own = np.flatnonzero((flows.site == self.sites[facility]) & may_leave)
            loss = problem.fines[own] - problem.weights[own] * flows.distance[own]
            own = own[np.argsort(loss / capacities.demand[own], kind="stable")]
            count = 1 + np.searchsorted(capacities.demand[own].cumsum(), surplus[facility])
            flows.site[own[:count]] = -1
            flows.distance[own[:count]] = np.inf
        return Allocation(problem, self.sites, flows, self.price)
