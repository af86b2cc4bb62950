"""`auto` where a client is either covered for nothing or pays its fine."""

import numpy as np

from fastfl.covering.kernels.coverage import anneal_coverage, bitmaps, start_coverings
from fastfl.model.problem import Problem
from fastfl.runtime.threads import run
from fastfl.sums import effort
from fastfl.sums.auto import Auto
from fastfl.sums.improve import CoreSearch

# This many chains anneal. They are few and long, since a close packing forms slowly.
_CHAINS = 2
# The first temperature is a share of what a usual facility alone covers. The best is unknown, so it is
# drawn from this range.
_FIRST_TEMPERATURE_RANGE = (0.02, 0.045)
# The last temperature is this share of it.
_LAST_TEMPERATURE = 0.004
# Later cores take as many sites as make this many pairs.
_WIDE_CORE_PAIRS = 4e6
# The first core has this many sites for each facility, which is enough where the bound is a good guide.
_FIRST_SITES_PER_FACILITY = 5
# The clock is read after about this many proposed moves.
_MOVES_BETWEEN_POLLS = 200_000
# One proposed move takes about this many operations.
_MOVE_WORK = 100


def is_coverage(problem: Problem) -> bool:
    """Whether `CoverageAuto` suits the problem."""
    return problem.penalty is not None and problem.is_flat and bool(problem.fines.max() < np.inf)


class CoverageAuto(Auto):
    """Annealing on bits, in ever longer runs, on far more sites than the bound favours."""

    def _widest(self) -> float:
        """The sites per facility that a core can afford."""
        open_sites = self.problem.costs.take(sites=self.best.sites)
        return max(
            _WIDE_CORE_PAIRS / (open_sites.pairs_within(self.problem.weights) + 1),
            _FIRST_SITES_PER_FACILITY,
        )

    def _anneal(self, searched: CoreSearch, moves: float) -> None:
        core = searched.core
        best = searched.best
        m = len(core.opening)
        worth = np.bincount(best.plan.first, best.plan.far - best.plan.near, m + 1)[best.sites]
        heats = np.geomspace(
            self.rng.uniform(*_FIRST_TEMPERATURE_RANGE), _LAST_TEMPERATURE, effort.sweeps(moves / m)
        )
        temperatures = float(np.median(worth)) * heats
        state = (
            core,
            bitmaps(core.columns),
            start_coverings(core, [best.sites] * _CHAINS, self.rng),
        )
        each = 1 + _MOVES_BETWEEN_POLLS // m
        for first in range(0, len(temperatures), each):
            self.monitor.poll()
            steps = (temperatures[first : first + each], int(self.rng.integers(1 << 62)))
            run(anneal_coverage, _CHAINS, _MOVE_WORK * _MOVES_BETWEEN_POLLS, *state, *steps)
        for found in state[2].best:
            searched.absorb(np.flatnonzero(found))

    def _generation(self, share: float, breadth: float) -> None:
        problem = self.problem
        self.stats["generations"] += 1
        covered = float(problem.fines.sum() - self.best.paid.sum())
        gap = (self.best.cost - self.bound.lower) / (covered or 1.0)
        searched = self._core_search(breadth)
        moves = effort.coverage_moves(len(searched.sites), len(self.best.sites), gap)
        self._anneal(searched, share * moves)
        self.offer(searched.result())

    def generation(self, multiple: int = 1) -> bool:
        before = self.best.cost
        self._generation(multiple * effort.COVERAGE_SHARES[1], self._widest())
        return self.best.cost < before

    def evolve(self, generations: int | None = None) -> None:
        shares = effort.COVERAGE_SHARES[
            : generations or effort.coverage_generations(self.problem.n)
        ]
        for turn, share in enumerate(shares):
            self._generation(share, self._widest() if turn else _FIRST_SITES_PER_FACILITY)
            done = sum(shares[: turn + 1]) / sum(shares)
            self.monitor.advance(effort.ASCENT_SHARE + (1 - effort.ASCENT_SHARE) * done)
