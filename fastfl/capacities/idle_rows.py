"""Clients with no weight and no demand, and sites that are of no use, are set aside before a solve."""

from dataclasses import replace

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.costs.cutoff import cut_off
from fastfl.model.outcome import Flows, Outcome
from fastfl.model.problem import Problem
from fastfl.model.proof import renumbered
from fastfl.runtime.arrays import Ints


def _useful_sites(problem: Problem) -> Ints:
    """The fixed sites, those that can serve someone, and as many others as k or a limit may call for."""
    capacities = capacities_of(problem)
    may_open = problem.can_fill_floor
    fits_anywhere = (capacities.demand[problem.matters] == 0).any()
    if fits_anywhere or problem.rules is not None or capacities.floor is not None:
        return np.flatnonzero(may_open)
    is_useful = capacities.limit > 0
    # An idle site may be the cheapest way to make up the least number of sites.
    if problem.objective.has_opening_costs:
        idle = np.flatnonzero(~is_useful)
        cheapest_first = idle[np.argsort(problem.opening[idle], kind="stable")]
        is_useful[cheapest_first[: problem.counts.least]] = True
    return problem.fill_up(np.flatnonzero(is_useful))


def _without_oversized(problem: Problem) -> Problem:
    """In a cover, a whole client that fits in no site is out of reach. The bound would take it in parts."""
    capacities = capacities_of(problem)
    is_oversized = (capacities.demand > capacities.room.max()) & ~problem.must_be_served
    if capacities.split or not (problem.is_flat and is_oversized.any()):
        return problem
    return replace(
        problem, costs=cut_off(problem.costs, np.where(is_oversized, 0.0, np.inf), flat=True)
    )


class ActiveRows:
    """`problem` has only those `clients` and `sites` of the `whole` that can change its best plan.

    A dual of it proves as much for the whole, in which the other clients offer nothing and the other
    sites collect nothing or cannot open.
    """

    def __init__(self, whole: Problem) -> None:
        whole = _without_oversized(whole)
        self.whole = whole
        self.problem = whole
        self.clients = np.arange(whole.n)
        self.sites = np.arange(whole.m)
        if whole.matters.any() and not whole.matters.all():
            rows = self.clients = np.flatnonzero(whole.matters)
            self.problem = whole.for_clients(whole.costs.take(rows), whole.weights[rows], rows)
        if whole.matters.any() and len(sites := _useful_sites(whole)) < whole.m:
            self.sites = sites
            self.problem = self.problem.on_sites(sites)

    def among_active(self, sites: Ints) -> Ints:
        """A start for `problem`, from these sites of the whole."""
        return self.problem.fill_up(np.flatnonzero(np.isin(self.sites, sites)))

    def _flows_of_all(self, sites: Ints, flows: Flows) -> Flows:
        """`flows` in the whole's numbering, with each idle client at its nearest of `sites`."""
        whole = self.whole
        names = np.append(self.sites, -1)
        flows = flows._replace(client=self.clients[flows.client], site=names[flows.site])
        if whole.matters.all():
            return flows
        nearest = Allocation.nearest(whole, sites).flows
        parts = (flows.where(whole.matters[flows.client]), nearest.where(~whole.matters))
        joined = Flows._make(map(np.concatenate, zip(*parts, strict=True)))
        return joined.where(np.argsort(joined.client, kind="stable"))

    def for_whole(self, outcome: Outcome, flows: Flows) -> Outcome:
        """The `outcome` and `flows` of `problem`, as an outcome of the whole."""
        problem = self.problem
        users = flows.site[problem.matters[flows.client]]
        sites = self.sites[problem.in_use(outcome.sites, users)]
        dual = np.zeros(self.whole.n)
        dual[self.clients] = outcome.dual
        flows = self._flows_of_all(sites, flows)
        proof = outcome.proof and renumbered(outcome.proof, self.sites, self.clients, self.whole.n)
        prices = outcome.prices and outcome.prices.renumbered(self.sites)
        outcome = replace(outcome, sites=sites, flows=flows, served=None)
        return replace(outcome, dual=dual, proof=proof, prices=prices)
