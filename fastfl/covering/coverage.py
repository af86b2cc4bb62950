"""`auto` where a client is either covered for nothing or pays its fine."""

import numpy as np

from fastfl.covering.kernels.bitmaps import bitmaps, similar_sites
from fastfl.covering.kernels.coverage import (
    COST,
    LEAST_COST,
    OFFERS_PER_FACILITY,
    anneal_coverage,
    start_coverings,
)
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats
from fastfl.runtime.threads import run
from fastfl.sums import effort
from fastfl.sums.auto import Improver
from fastfl.sums.improve import CoreSearch
from fastfl.sums.incumbent import Incumbent

# This many chains anneal side by side. It is not the thread count, so that results do not depend on that.
_CHAINS = 16
# A run has at least this many slices.
_SLICES = 24
# After each, this many of the dearest chains go on from where the cheapest ones stand.
_REPLACED_CHAINS = 4
# In the end, the plans of this many chains are recombined with the best so far.
_RECOMBINED_CHAINS = 2
# The first temperature is a share of what a usual facility alone covers. The best is unknown, so it is
# drawn from this range.
_FIRST_TEMPERATURE_RANGE = (0.02, 0.045)
# The last temperature is this share of it.
_LAST_TEMPERATURE = 0.004
# Later cores take as many sites as make this many pairs.
_WIDE_CORE_PAIRS = 4e6
# The first core has this many sites for each facility, which is enough where the bound is a good guide.
_FIRST_SITES_PER_FACILITY = 5
# The clock is read after at most about this many offers to each chain.
_OFFERS_BETWEEN_POLLS = 30_000
# One offer takes about this many operations.
_OFFER_WORK = 100


def is_coverage(problem: Problem) -> bool:
    """Whether `CoverageImprover` suits the problem."""
    return problem.penalty is not None and problem.is_flat and bool(problem.fines.max() < np.inf)


def widest_breadth(best: Incumbent) -> float:
    """The sites for each facility of `best` that a core can afford."""
    problem = best.problem
    pairs = problem.costs.take(sites=best.sites).pairs_within(problem.weights)
    return max(_WIDE_CORE_PAIRS / (pairs + 1), _FIRST_SITES_PER_FACILITY)


class Chains:
    """Annealing on the core of one search."""

    def __init__(self, searched: CoreSearch) -> None:
        self.searched = searched
        self.maps = bitmaps(searched.core.columns)
        self.similar = similar_sites(searched.core, self.maps)

    def _temperatures(self, sweeps: int) -> Floats:
        plan = self.searched.best.plan
        losses = np.bincount(plan.first, plan.far - plan.near, len(plan.is_open))[plan.is_open]
        first = self.searched.rng.uniform(*_FIRST_TEMPERATURE_RANGE)
        return float(np.median(losses)) * np.geomspace(first, _LAST_TEMPERATURE, sweeps)

    def anneal(self, offers: float, enough: float = -np.inf) -> None:
        """Make about so many `offers` to each chain, and give the search the best that they find.

        The run ends early once a plan costs no more than is `enough`.
        """
        searched = self.searched
        sweep = OFFERS_PER_FACILITY * len(searched.best.sites)
        temperatures = self._temperatures(effort.sweeps(offers / sweep))
        chains = start_coverings(searched.core, searched.best.sites, _CHAINS)
        state = (searched.core, self.maps, self.similar, chains)
        each = 1 + min(_OFFERS_BETWEEN_POLLS // sweep, len(temperatures) // _SLICES)
        for first in range(0, len(temperatures), each):
            searched.monitor.poll()
            steps = (temperatures[first : first + each], int(searched.rng.integers(1 << 62)))
            run(anneal_coverage, _CHAINS, _CHAINS * _OFFER_WORK * each * sweep, *state, *steps)
            if chains.costs[:, LEAST_COST].min() <= enough:
                break
            ranked = np.argsort(chains.costs[:, COST], kind="stable")
            chains.is_open[ranked[-_REPLACED_CHAINS:]] = chains.is_open[ranked[:_REPLACED_CHAINS]]
        for chain in np.argsort(chains.costs[:, LEAST_COST], kind="stable")[:_RECOMBINED_CHAINS]:
            searched.absorb(np.flatnonzero(chains.best[chain]))


class CoverageImprover(Improver):
    """Annealing on bits, in ever longer runs, on far more sites than the bound favours."""

    # The last run's chains, and the breadth, the stage of the bound and the cost that they are good for.
    _last: tuple[Chains, tuple[bool, int, float]] | None = None

    @property
    def most_generations(self) -> int:
        return effort.coverage_generations(self.problem.n)

    @property
    def patience(self) -> int:
        return len(effort.COVERAGE_SHARES)

    def generation(self, turn: int, multiple: int = 1) -> None:
        now = self.standing
        covered = float(self.problem.fines.sum() - now.best.paid.sum())
        gap = (now.best.cost - now.bound.lower) / (covered or 1.0)
        is_wide = turn > 0
        if self._last is not None and self._last[1] == (is_wide, now.bound.stages, now.best.cost):
            chains = self._last[0]
        else:
            breadth = widest_breadth(now.best) if is_wide else _FIRST_SITES_PER_FACILITY
            chains = Chains(self.core_search(breadth))
        offers = effort.coverage_offers(len(chains.searched.sites), len(now.best.sites), gap)
        chains.anneal(effort.coverage_share(turn, multiple) * offers)
        now.offer(chains.searched.result())
        self._last = (chains, (is_wide, now.bound.stages, now.best.cost))

    def finish(self) -> None:
        """The wide cores leave nothing for a search among all sites to find."""
