"""One question of k-center, "is there a solution below this cost?", asked of a subset of clients.

It is a set cover. A local search answers yes, a fractional packing answers no, and HiGHS decides.
"""

from typing import NamedTuple

import numpy as np

from fastfl.bounds.ascent import ascend, start_ascent
from fastfl.bounds.certificate import top
from fastfl.costs.base import ROUNDING_MARGIN, column_surplus
from fastfl.costs.sparse import listed
from fastfl.kernels.ascent import AVERAGING
from fastfl.kernels.cover import add_below, cover_search, start_covers
from fastfl.kernels.lists import triples
from fastfl.kernels.swaps import Core
from fastfl.model.pairs import weighted_pairs
from fastfl.model.problem import Problem
from fastfl.runtime import highs
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import run

_CHAINS = 2  # not the thread count, so that results do not depend on it
# Most covers are found at once, so slices of the search start short and double.
_FIRST_SLICE_WORK = 3e4
_LONGEST_SLICE_WORK = 2e7
_SETUP_WORK = 10  # per client and slice
_TRIVIAL_WORK = 1e3
_CHUNK_PAIRS = 4e6  # that are listed at once for a certificate
# The packing's ascent.
_CAP = 2.0  # on a client's value: anything above one site's cost
_NEWCOMER = 0.02  # of an even share of k, so that clients new to the packing can rise
_START_QUANTILE = 0.98  # of the sites' sums, which the start is scaled to make just feasible
_SAMPLE_MARGIN = 1.1  # a sample of the sites flatters a packing, which must then pass k by this
_TARGET = (1.03, 0.3)  # times the goal, and plus: steps aim past it so that they stay long
_BURST = 100  # steps
_AVERAGING_DECAY = 0.7  # after each burst
_PATIENCE = 200  # steps before an ascent may be given up,
_OUTLOOK = 5  # if this many more bursts like the last would not reach the goal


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
        if problem.fixed.any():
            near = problem.costs.take(clients=clients).nearest(np.flatnonzero(problem.fixed)).near
            clients = clients[problem.weights[clients] * near >= limit]
        self.clients = clients
        self.sites = np.arange(problem.m) if sites is None else sites
        pairs = weighted_pairs(problem, clients, sites, limit)
        self.pairs = listed(pairs, np.full(len(clients), limit))
        self.uncoverable = clients[self.pairs.source.stop == self.pairs.source.start]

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
            run(cover_search, _CHAINS, each, *lists, state, int(each), seed)
            winner = int(state.outcome[:, 0].argmin())
            uncovered, spent = state.outcome[winner, :2]
            work = work + float(spent) + _SETUP_WORK * n
            if not uncovered or work >= budget:
                weight[self.clients] = state.weight[winner]
                sites = self.problem.fill_up(np.unique(self.sites[state.chosen[winner]]))
                return Attempt(sites, not uncovered, work)
            each = min(2 * each, _LONGEST_SLICE_WORK)

    def pack(self, u: Floats, steps: int, monitor: Monitor) -> tuple[Floats, float]:
        """Raise the packing `u` (per client of the problem); return it and the sites it shows needed."""
        n = len(self.clients)
        m = len(self.sites)
        out = np.zeros(self.problem.n)
        if len(self.uncoverable) or n == 0:
            out[self.uncoverable[:1]] = 1.0
            return out, np.inf if n else 0.0
        # The covering program is facility location with free service and sites that cost 1.
        columns = self.pairs.by_site.source
        columns = columns._replace(value=np.zeros(len(columns.value)))
        core = Core(columns, columns, np.full(n, _CAP), np.ones(m), np.zeros(m, bool), 0, False)
        u = u[self.clients] + _NEWCOMER * self.k / n
        rho = column_surplus(columns, np.ones(n), u)
        ascent = start_ascent(u / np.quantile(rho[rho > 0], _START_QUANTILE), np.ones(n), m)
        goal = self.k * (1.0 if m == self.problem.m else _SAMPLE_MARGIN) + 1e-4
        value = -np.inf
        for done in range(0, steps, _BURST):
            before = value
            value = ascend(core, ascent, _BURST, _TARGET[0] * goal + _TARGET[1], goal, monitor)
            ascent.control[AVERAGING] *= _AVERAGING_DECAY
            if value >= goal or (done >= _PATIENCE and value + _OUTLOOK * (value - before) < goal):
                break
        out[self.clients] = ascent.best
        return out, value

    def decide(self, monitor: Monitor) -> tuple[Ints | None, str]:
        """With HiGHS: sites that cover or None, and why it stopped; "optimal" proves None."""
        from scipy import sparse

        n = len(self.clients)
        m = len(self.sites)
        if n == 0:
            return self.problem.fill_up(self.sites[:0]), "optimal"
        if len(self.uncoverable):
            return None, "optimal"
        clients, sites, _ = triples(self.pairs.source)
        covers = sparse.csr_array((np.ones(len(sites)), (clients, sites)), (n, m))
        model = highs.Model(
            cost=np.ones(m),
            low=np.zeros(m),
            matrix=sparse.vstack([covers, np.ones((1, m))]),
            row_low=np.append(np.ones(n), 0.0),
            row_high=np.append(np.full(n, np.inf), self.k),
            integer=np.ones(m, bool),
        )
        answer = highs.solve(model, monitor, gap=float(self.k))
        if answer.x is None:
            return None, answer.stopped
        return self.problem.fill_up(self.sites[answer.x > 0.5]), "optimal"


def cover_sums(problem: Problem, u: Floats, limit: float) -> Floats:
    """The k-center certificate's `rho` over all sites: the sum of `u` served below `limit`."""
    support = np.flatnonzero(u)
    rho = np.zeros(problem.m)
    pairs = problem.costs.take(clients=support).pairs_within(problem.radius(limit)[support])
    for part in np.array_split(support, 1 + int(pairs / _CHUNK_PAIRS)):
        add_below(weighted_pairs(problem, part, None, limit).source, limit, u[part], rho)
    return rho


def certifies(problem: Problem, u: Floats, rho: Floats) -> bool:
    """Whether the packing `u`, with sums `rho`, outweighs any `k` sites by more than rounding."""
    return bool(u.sum() > top(rho, problem.fixed, problem.k) * ROUNDING_MARGIN)
