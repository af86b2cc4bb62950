"""One question of k-center, "is there a solution below this cost?", asked of a subset of clients.

It is a set cover. A local search answers yes, a fractional `packing` answers no, and HiGHS decides.
"""

from typing import NamedTuple

import numpy as np

from fastfl.center.kernels.cover import UNCOVERED, WORK, cover_search, start_covers
from fastfl.costs.base import Costs
from fastfl.costs.sparse import listed, stacked
from fastfl.kernels.lists import triples
from fastfl.model.pairs import weighted_pairs
from fastfl.model.problem import Problem
from fastfl.runtime import highs
from fastfl.runtime.arrays import Ints, mask_of
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import run

# This many searches run side by side. It is not the thread count, so that results do not depend on that.
_CHAINS = 16
# After each slice, this many of the worst go on from where the best stands ("go with the winners").
_REPLACED_CHAINS = 8
# The winner's operations are charged to the budget this many times, for those of all the chains.
_CHARGE_FOR_CHAINS = 2.4
# Most covers are found at once, so the first slice of a search has only this many operations.
_FIRST_SLICE_WORK = 1e4
# Slices double up to this many operations, in which a chain can leave a local optimum.
_LONGEST_SLICE_WORK = 5e5
# Starting a slice is charged as this many operations for each client.
_SETUP_WORK_PER_CLIENT = 10
# A question that needs no search is charged this much, so that every attempt uses up some budget.
_TRIVIAL_WORK = 1e3


class Attempt(NamedTuple):
    """Where a search ended, whether that covers every client, and the work that it took."""

    sites: Ints
    covers: bool
    work: float


class SetCover:
    """The `clients` that no fixed site serves below `limit`, and which of `sites` do."""

    def __init__(self, problem: Problem, clients: Ints, sites: Ints | None, limit: float) -> None:
        self.problem = problem
        self.limit = limit
        self.k = problem.k - int(problem.fixed.sum())
        self.sites = np.arange(problem.m) if sites is None else sites
        self._costs: Costs | None = None  # to the sites, with the tree over them if there is one
        self.clients = self._unserved(clients)
        self.pairs = self._listed(self.clients)

    def _unserved(self, clients: Ints) -> Ints:
        problem = self.problem
        if not problem.fixed.any():
            return clients
        near = problem.costs.take(clients=clients).nearest(np.flatnonzero(problem.fixed)).near
        return clients[problem.weights[clients] * near >= self.limit]

    def _listed(self, clients: Ints) -> Costs:
        problem = self.problem
        sites = None if len(self.sites) == problem.m else self.sites
        if problem.costs.is_pruned and sites is not None:
            self._costs = self._costs or problem.costs.take(sites=sites)
            problem = problem.for_clients(self._costs, problem.weights)
            sites = None
        if problem.unweighted:
            pairs = problem.costs.take(clients, sites)
        else:
            pairs = weighted_pairs(problem, clients, sites, self.limit)
        return listed(pairs, np.full(len(clients), self.limit))

    @property
    def uncoverable(self) -> Ints:
        """The clients that none of the sites covers."""
        return self.clients[self.pairs.source.stop == self.pairs.source.start]

    def tighten(self, problem: Problem, clients: Ints, limit: float) -> None:
        """Ask of these `clients` too, whose pairs `problem` has, and at a `limit` that is no higher."""
        self.problem = problem
        if limit < self.limit:
            self.limit = limit
            self.pairs = listed(self.pairs, np.full(self.pairs.n, limit))
        new = self._unserved(clients[~mask_of(self.clients, problem.n)[clients]])
        if len(new):
            self.clients = np.append(self.clients, new)
            self.pairs = stacked(self.pairs, self._listed(new))

    def search(
        self, start: Ints, weight: Ints, budget: float, rng: np.random.Generator, monitor: Monitor
    ) -> Attempt:
        """Swap from `start`. The clients' `weight` is updated, and carries over to the next search."""
        n = len(self.clients)
        if n == 0 or self.k == 0 or len(self.uncoverable):
            return Attempt(start, n == 0, _TRIVIAL_WORK)
        chosen = np.searchsorted(self.sites, start[~self.problem.fixed[start]])
        state = start_covers(chosen, weight[self.clients], _CHAINS)
        lists = (self.pairs.source, self.pairs.by_site.source)
        each = _FIRST_SLICE_WORK
        work = 0.0
        while True:
            monitor.poll()
            seed = int(rng.integers(1 << 62))
            state.most_work[0] = each
            run(cover_search, _CHAINS, _CHAINS * each, *lists, state, seed)
            ranked = np.lexsort((state.outcome[:, WORK], state.outcome[:, UNCOVERED]))
            winner = ranked[0]
            uncovered = state.outcome[winner, UNCOVERED]
            work += _CHARGE_FOR_CHAINS * state.outcome[winner, WORK] + _SETUP_WORK_PER_CLIENT * n
            if not uncovered or work >= budget:
                weight[self.clients] = state.weight[winner]
                sites = self.problem.fill_up(self.sites[state.chosen[winner]])
                return Attempt(sites, not uncovered, work)
            state.chosen[ranked[-_REPLACED_CHAINS:]] = state.chosen[winner]
            state.weight[ranked[-_REPLACED_CHAINS:]] = state.weight[winner]
            left = (budget - work) / _CHARGE_FOR_CHAINS
            each = min(2 * each, _LONGEST_SLICE_WORK, left + _FIRST_SLICE_WORK)

    def decide(self, monitor: Monitor, thorough: bool) -> tuple[Ints | None, str]:
        """With HiGHS: sites that cover or None, and why it stopped; "optimal" proves None."""
        from scipy import sparse

        n = len(self.clients)
        m = len(self.sites)
        outliers = 0 if self.problem.allowance is None else self.problem.allowance.total
        if n <= outliers:
            return self.problem.fill_up(self.sites[:0]), "optimal"
        if len(self.uncoverable) > outliers:
            return None, "optimal"
        clients, sites, _ = triples(self.pairs.source)
        covers = sparse.csr_array((np.ones(len(sites)), (clients, sites)), (n, m))
        left_out = sparse.eye_array(n, n if outliers else 0)  # a variable for each, if any may be
        is_site = np.arange(m + left_out.shape[1]) < m
        model = highs.Model(
            cost=is_site.astype(np.float64),
            low=np.zeros(len(is_site)),
            matrix=sparse.vstack(
                [sparse.hstack([covers, left_out]), 1.0 * np.array([is_site, ~is_site])]
            ),
            row_low=np.append(np.ones(n), [0.0, 0.0]),
            row_high=np.append(np.full(n, np.inf), [self.k, outliers]),
            integer=is_site,
        )
        answer = highs.solve(model, monitor, highs.node_limit(thorough), gap=float(self.k))
        if answer.x is None:
            return None, answer.stopped
        return self.problem.fill_up(self.sites[answer.x[:m] > 0.5]), "optimal"
