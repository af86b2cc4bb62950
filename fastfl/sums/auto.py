"""The default method for the sum problems: stages of ascent, and then generations of an improver."""

import itertools
from collections.abc import Callable

import numpy as np

from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums import effort
from fastfl.sums.bound import Bound
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.improve import CoreSearch
from fastfl.sums.standing import Standing
from fastfl.sums.swap_search import Search

# A restart's roundings raise the sites' odds to these powers: first to follow the bound closely, and then
# for variety.
_RESTART_SHARPNESS = (8.0, 2.0)
# A generation's rounding raises them to this power.
_GENERATION_SHARPNESS = 1.5


class Improver:
    """Looks for better answers with the bound as a guide, and offers them to the `standing`.

    This one rounds, anneals and recombines. A family of problems with a better search overrides the steps.
    """

    def __init__(self, standing: Standing) -> None:
        self.standing = standing
        self.problem = standing.problem

    @property
    def most_generations(self) -> int:
        """How many generations suit the size of the problem."""
        return 1 if self.standing.is_settled else effort.generations(self.problem.n)

    @property
    def patience(self) -> int:
        """How many generations in a row may bring nothing."""
        return effort.idle_generations(self.problem.is_flat)

    @property
    def _is_jammed(self) -> bool:
        """Whether the rules seem so tight that the usual chains cannot pass from one plan to another."""
        now = self.standing
        is_wide = now.gap_left > effort.JAMMED_GAP
        return is_wide and self.problem.rules is not None and not now.best.is_walled

    def core_search(self, breadth: float, others: Ints | None = None) -> CoreSearch:
        """A search among so many of the bound's favoured sites for each facility, and any `others`."""
        now = self.standing
        return CoreSearch(now.best, now.bound, breadth, now.rng, now.monitor, others)

    def restart(self, rounds: int) -> None:
        """A short search from the sites that the bound favours, between two stages of the ascent."""
        searched = self.core_search(effort.RESTART_BREADTH)
        for sharpness in _RESTART_SHARPNESS[:rounds]:
            searched.restart(sharpness)
        searched.pair_moves()
        self.standing.offer(searched.result())

    def generation(self, turn: int, multiple: int = 1) -> None:
        """Search once, with this `multiple` of the usual work, after so many earlier generations."""
        now = self.standing
        work = effort.annealing_work(self.problem.n, len(now.best.sites), now.gap_left) * multiple
        if now.best.is_walled:
            work *= effort.walled_share(turn, self.problem.is_flat)
        searched = self.core_search(effort.breadth(turn, self.problem.is_flat))
        searched.restart(_GENERATION_SHARPNESS)
        for _ in range(effort.ANNEALINGS_PER_GENERATION):
            searched.anneal(work)
        if self._is_jammed:
            searched.anneal(work, effort.JAMMED_HEAT * now.bound.lower / len(now.best.sites))
        searched.pair_moves()
        now.offer(searched.result())

    def try_sites(self, sites: Ints) -> None:
        """Offer the plan on these `sites`, which a leaf of the tree favours; or one that they lead to."""
        if self.problem.rules is None:
            self.standing.consider(sites)
            return
        searched = self.core_search(effort.RESTART_BREADTH, sites)
        searched.absorb(np.searchsorted(searched.sites, sites))
        self.standing.offer(searched.result())

    def was_useful(self, saved: float) -> bool:
        """Whether a generation that has `saved` so much counts as a gain."""
        return saved > 0

    def finish(self) -> None:
        """After the last generation, make the answer a local optimum among all sites."""
        now = self.standing
        if effort.ends_with_full_search(self.problem.n):
            monitor = Inner(now.monitor, true_costs=True)
            now.offer(search(self.problem, now.best.sites, None, now.rng, monitor).best)


class Auto(Standing):
    """A standing, with the usual order of the steps that improve it."""

    def __init__(
        self,
        found: Search,
        gap: float,
        rng: np.random.Generator,
        monitor: Monitor,
        improver: Callable[[Standing], Improver] = Improver,
        bound: Bound | None = None,
    ) -> None:
        super().__init__(found, gap, rng, monitor, bound)
        self.improver = improver(self)

    def converge(self, stages: int | None = None) -> None:
        """Raise the bound until it settles, in so many `stages` at most; by default, as suits the bound."""
        stages = stages or self.bound.most_stages
        self.offer()
        idle = 0
        for stage in range(stages):
            idle = 0 if self.raise_bound() else idle + 1
            self.monitor.advance(effort.ASCENT_SHARE * (stage + 1) / stages)
            if stage in effort.RESTART_AFTER:
                self.improver.restart(effort.restarts(self.problem.n))
            if self.problem.has_floors and self.is_settled:
                return
            lower = self.bound.lower
            overstated = (self.bound.in_core - lower) / (self.best.cost - lower)
            if effort.ascent_has_settled(stage + 1, idle, overstated):
                break
        if stage not in effort.RESTART_AFTER:
            self.improver.restart(1)

    def _generation(self, multiple: int = 1) -> bool:
        before = self.best.cost
        self.stats["generations"] += 1
        self.improver.generation(self.stats["generations"] - 1, multiple)
        return self.improver.was_useful(before - self.best.cost)

    def evolve(self, generations: int | None = None) -> None:
        """Run generations until several in a row bring nothing; by default, as many as suit the size."""
        most = generations or self.improver.most_generations
        idle = 0
        for turn in range(most):
            idle = 0 if self._generation() else idle + 1
            self.monitor.advance(1 - (1 - effort.ASCENT_SHARE) * (1 - (turn + 1) / most))
            if idle >= self.improver.patience:
                break
        if generations is None:
            self.improver.finish()

    def until_stopped(self) -> None:
        """Go on, with growing effort."""
        for turn in itertools.count():
            self.raise_bound()
            self._generation(effort.overtime(turn))
