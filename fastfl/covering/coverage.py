"""`auto` where a client is either covered for nothing or pays its fine."""

import numpy as np

from fastfl.covering.kernels.coverage import anneal_coverage, bitmaps, start_coverings
from fastfl.model.problem import Problem
from fastfl.runtime.threads import run
from fastfl.sums import effort
from fastfl.sums.auto import Improver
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
    """Whether `CoverageImprover` suits the problem."""
    return problem.penalty is not None and problem.is_flat and bool(problem.fines.max() < np.inf)


class CoverageImprover(Improver):
    """Annealing on bits, in ever longer runs, on far more sites than the bound favours."""

    @property
    def most_generations(self) -> int:
        return effort.coverage_generations(self.problem.n)

    @property
    def patience(self) -> int:
        return len(effort.COVERAGE_SHARES)

    def _widest(self) -> float:
        """The sites per facility that a core can afford."""
        open_sites = self.problem.costs.take(sites=self.standing.best.sites)
        return max(
            _WIDE_CORE_PAIRS / (open_sites.pairs_within(self.problem.weights) + 1),
            _FIRST_SITES_PER_FACILITY,
        )

    def _anneal(self, searched: CoreSearch, moves: float) -> None:
        core = searched.core
        best = searched.best
        m = len(core.opening)
        losses = np.bincount(best.plan.first, best.plan.far - best.plan.near, m + 1)[best.sites]
        heats = np.geomspace(
            searched.rng.uniform(*_FIRST_TEMPERATURE_RANGE),
            _LAST_TEMPERATURE,
            effort.sweeps(moves / m),
        )
        temperatures = float(np.median(losses)) * heats
        state = (
            core,
            bitmaps(core.columns),
            start_coverings(core, [best.sites] * _CHAINS, searched.rng),
        )
        each = 1 + _MOVES_BETWEEN_POLLS // m
        for first in range(0, len(temperatures), each):
            searched.monitor.poll()
            steps = (temperatures[first : first + each], int(searched.rng.integers(1 << 62)))
            run(anneal_coverage, _CHAINS, _MOVE_WORK * _MOVES_BETWEEN_POLLS, *state, *steps)
        for found in state[2].best:
            searched.absorb(np.flatnonzero(found))

    def generation(self, turn: int, multiple: int = 1) -> None:
        now = self.standing
        covered = float(self.problem.fines.sum() - now.best.paid.sum())
        gap = (now.best.cost - now.bound.lower) / (covered or 1.0)
        searched = self.core_search(self._widest() if turn else _FIRST_SITES_PER_FACILITY)
        moves = effort.coverage_moves(len(searched.sites), len(now.best.sites), gap)
        share = effort.coverage_share(turn, multiple)
        self._anneal(searched, share * moves)
        now.offer(searched.result())

    def finish(self) -> None:
        """The wide cores leave nothing for a search among all sites to find."""
