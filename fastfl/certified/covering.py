"""One question of k-center, "is there a solution below this cost?", asked of a subset of clients.

It is a set cover. A local search answers yes, a fractional packing answers no, and HiGHS decides.
"""

import numpy as np

from fastfl.algorithms import highs
from fastfl.algorithms.certificate import top
from fastfl.algorithms.k_center import weighted_pairs
from fastfl.arrays import Floats, Ints
from fastfl.certified.ascent import climb_on, start_climb
from fastfl.costs.sparse import Sparse
from fastfl.kernels.ascent import MEMORY
from fastfl.kernels.cover import Covers, add_below, cover_search
from fastfl.kernels.jit import run
from fastfl.kernels.lists import triples
from fastfl.kernels.swaps import Core
from fastfl.problem import Problem
from fastfl.watch import Watch

_CHAINS = 2
_SLICE_WORK = 2e7
_CHUNK_PAIRS = 4e6


class Covering:
    """The `clients` that no fixed site serves below `limit`, and which of `sites` do."""

    def __init__(self, problem: Problem, clients: Ints, sites: Ints | None, limit: float) -> None:
        self.problem, self.limit, self.k = problem, limit, problem.k - int(problem.fixed.sum())
        if problem.fixed.any():
            near = problem.costs.take(clients=clients).nearest(np.flatnonzero(problem.fixed)).near
            clients = clients[problem.weights[clients] * near >= limit]
        self.clients, self.sites = clients, np.arange(problem.m) if sites is None else sites
        pairs = weighted_pairs(problem, clients, sites, limit)
        self.pairs = Sparse(pairs.lists(np.full(len(clients), limit)), pairs.m)
        self.hopeless = clients[self.pairs.source.stop == self.pairs.source.start]

    def search(
        self, start: Ints, weight: Ints, budget: float, rng: np.random.Generator, watch: Watch
    ) -> tuple[Ints, bool, float]:
        """From `start`: the sites reached, whether they cover, and the work. `weight` carries over."""
        n, k, work = len(self.clients), self.k, 0.0
        if n == 0 or k == 0 or len(self.hopeless):
            return start, n == 0, 1e3
        chosen = np.searchsorted(self.sites, start[~self.problem.fixed[start]])
        rest = [np.zeros((_CHAINS, size + 16), np.int64) for size in (n, n, n, n, k, k, 2)]
        state = Covers(
            np.tile(chosen, (_CHAINS, 1)), np.tile(weight[self.clients], (_CHAINS, 1)), *rest
        )
        lists, each = (self.pairs.source, self.pairs.by_site.source), 3e4
        while True:
            watch.poll()
            seed = int(rng.integers(1 << 62))
            run(cover_search, _CHAINS, each, *lists, state, int(each), seed)
            winner = int(state.outcome[:, 0].argmin())
            work, done = (
                work + float(state.outcome[winner, 1]) + 10 * n,
                not state.outcome[winner, 0],
            )
            if done or work >= budget:
                weight[self.clients] = state.weight[winner]
                return self.problem.fill_up(np.unique(self.sites[state.chosen[winner]])), done, work
            each = min(2 * each, _SLICE_WORK)

    def pack(self, u: Floats, steps: int, watch: Watch) -> tuple[Floats, float]:
        """Raise the packing `u` (per client of the problem); return it and the sites it shows needed."""
        n, m, out = len(self.clients), len(self.sites), np.zeros(self.problem.n)
        if len(self.hopeless) or n == 0:
            out[self.hopeless[:1]] = 1.0
            return out, np.inf if n else 0.0
        columns = self.pairs.by_site.source
        columns = columns._replace(value=np.zeros(len(columns.value)))
        core = Core(columns, columns, np.full(n, 2.0), np.ones(m), np.zeros(m, bool), 0, False)
        u = u[self.clients] + 0.02 * self.k / n
        rho = Sparse(columns, n).by_site.surplus(np.ones(n), u)
        climb, value = start_climb(u / np.quantile(rho[rho > 0], 0.98), np.ones(n), m), -np.inf
        # A sample of the sites flatters a packing, so it then needs a margin.
        goal = self.k * (1.0 if m == self.problem.m else 1.1) + 1e-4
        for done in range(0, steps, 100):
            before = value
            value = climb_on(core, climb, 100, 1.03 * goal + 0.3, goal, watch)
            climb.dials[MEMORY] *= 0.7
            if value >= goal or (done >= 200 and value + 5 * (value - before) < goal):
                break
        out[self.clients] = climb.best
        return out, value

    def decide(self, watch: Watch) -> tuple[Ints | None, str]:
        """With HiGHS: sites that cover or None, and why it stopped; "optimal" proves None."""
        from scipy import sparse

        n, m = len(self.clients), len(self.sites)
        if n == 0 or len(self.hopeless):
            return None if n else self.problem.fill_up(self.sites[:0]), "optimal"
        clients, sites, _ = triples(self.pairs.source)
        covers = sparse.csr_array((np.ones(len(sites)), (clients, sites)), (n, m))
        matrix = sparse.vstack([covers, np.ones((1, m))])
        bounds = np.append(np.ones(n), 0.0), np.append(np.full(n, np.inf), self.k)
        model = highs.Model(np.ones(m), np.zeros(m), matrix, *bounds, np.ones(m, bool))
        answer = highs.solve(model, watch, gap=float(self.k))
        if answer.x is None:
            return None, answer.stopped
        return self.problem.fill_up(self.sites[answer.x > 0.5]), "optimal"


def cover_sums(problem: Problem, u: Floats, limit: float) -> Floats:
    """The k-center certificate's `rho` over all sites: the sum of `u` served below `limit`."""
    support, rho = np.flatnonzero(u), np.zeros(problem.m)
    pairs = problem.costs.take(clients=support).pairs_within(problem.radius(limit)[support])
    for part in np.array_split(support, 1 + int(pairs / _CHUNK_PAIRS)):
        add_below(weighted_pairs(problem, part, None, limit).source, limit, u[part], rho)
    return rho


def certifies(problem: Problem, u: Floats, rho: Floats) -> bool:
    """Whether the packing `u`, with sums `rho`, outweighs any `k` sites by more than rounding."""
    return bool(u.sum() > top(rho, problem.fixed, problem.k) * (1 + 1e-9))
