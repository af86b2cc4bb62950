"""The swap search: the paper's rounds on cores, between passes over all pairs."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.kernels.select import shortlist
from fastfl.model.problem import Problem
from fastfl.paper.local_search import least_saving
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import Inner, Monitor
from fastfl.sums.core import build_core, lengthen
from fastfl.sums.descender import Descender
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.seeding import sample
from fastfl.sums.summary import thinned

# The first core is a sample of about this many sites for each facility.
_SAMPLED_SITES_PER_FACILITY = 8
# Later cores take the sites of these ranks around each facility: the best, and some that may come good.
RANKS = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40)
# Where a pass reads every pair, it is worth taking more sites from each, so as to need fewer.
_RANKS_IF_UNPRUNED = (*range(9), 10, 12, 14, 16, 18, 21, 24, 27, 33, 40)
# A core holds every site, and no pass is needed, with up to this many pairs for each client.
_WHOLE_CORE_PAIRS_PER_CLIENT = 96
# It also holds every site with up to this many pairs in all.
_WHOLE_CORE_PAIRS = 2e5
# Such a core is nearly always lengthened, so its columns get this share of spare room.
_SPARE_ROOM = 0.15
# A list that has run out is lengthened by at least this factor, so that widening ends.
_LEAST_WIDENING = 1.001
# A cost below this share of its core's ceiling has lost digits to it, so the search is repeated.
_IMPRECISE_SHARE = 1e-3
# From this many clients for each facility, a thinned set of them points to the same sites.
_CLIENTS_FOR_THINNING = 400
# The thinned clients get at most this many passes.
_THINNED_PASSES = 4
# The progress bar expects a search to take this many passes, or fewer.
_USUAL_PASSES = 10


class Search:
    """The state of one search: the best answer, and the counts for `stats`."""

    def __init__(self, best: Incumbent, eps: float | None, monitor: Monitor) -> None:
        self.best = best
        self.problem = best.problem
        self.monitor = monitor
        self.least_saving = least_saving(eps, self.problem.permitted.most)
        self.gain: Floats | None = None  # the dual sums of `best.paid` over all pairs
        self.stats: dict[str, Any] = {"rounds": 0, "moves": 0, "passes": 0}

    @staticmethod
    def among(
        clients: Problem, offered: Ints, start: Ints, monitor: Monitor
    ) -> tuple[Ints, "Search"]:
        """The `offered` sites with those of the `start`, and a search of a stand-in among only those."""
        sites = union(offered, start)
        first = Incumbent.of(clients.on_sites(sites), np.searchsorted(sites, start))
        return sites, Search(first, None, Inner(monitor))

    def improve(self, candidates: Ints | None) -> bool:
        """Descend on a core of `candidates`, or of all sites; say whether the answer improved."""
        problem = self.problem
        start = self.best
        sites = None if candidates is None else union(candidates, start.sites)
        longest = problem.capped(problem.radius(start.ceiling))
        if problem.is_tiny:
            radius = longest
            core = build_core(problem, sites, radius, start.ceiling)
        else:
            radius = np.minimum(start.list_radius, longest)
            spare = _SPARE_ROOM if sites is None else 0.0
            core = build_core(problem, sites, radius, start.ceiling, start.order, spare)
            core = core._replace(cap=start.search_caps(radius))
        descender = Descender(problem, sites, 0.0)
        guessed_caps = True
        while True:
            best = self.best
            opened = best.sites if sites is None else np.searchsorted(sites, best.sites)
            found = descender.descend(core, opened, self.monitor, self.least_saving)
            self.stats["rounds"] += found.rounds
            self.stats["moves"] += found.moves
            new = Incumbent.from_plan(problem, sites, found.plan) if found.moves else best
            if new.cost < best.cost and problem.permitted.obeys(new.sites):
                self.best = new
                self.gain = None
                self.monitor.report(new.true_cost)
            # Guessed caps can hide a move from a client whose list has run out. Caps at the radius
            # hide none, but may strand a client.
            short = (found.plan.second == len(core.opening)) & (radius < longest)
            stranded = new.paid > problem.weights * radius
            if sites is None and self.best is new and not stranded.any():
                self.gain = found.priced.gain
            doubtful = short if guessed_caps else short & stranded
            improved = self.best is not start
            if not doubtful.any() or (sites is not None and improved):
                return improved
            wanted = np.maximum(new.list_radius, _LEAST_WIDENING * radius)
            wider = np.where(short, np.minimum(wanted, longest), radius)
            core = lengthen(core, problem, sites, radius, wider)
            radius = wider
            guessed_caps = False

    def _priced(self, rng: np.random.Generator) -> Ints | None:
        """One pass over all sites: a shortlist, or None if no move helps."""
        profit, self.gain, rival = self.best.price_all()
        self.stats["passes"] += 1
        if profit.max() <= self.least_saving * self.best.cost:
            return None
        ranks = RANKS if self.problem.costs.is_pruned else _RANKS_IF_UNPRUNED
        best = shortlist(profit, rival, len(self.best.sites), ranks)
        return np.append(best, self._sampled(rng, 1))

    def _sampled(self, rng: np.random.Generator, each: int) -> Ints:
        """About `each` sites per facility, drawn where the cost is."""
        problem = self.problem
        count = each * len(self.best.sites)
        if problem.costs.symmetric:
            return sample(np.sqrt(self.best.paid * problem.weights), count, rng)
        return rng.choice(problem.m, min(count, problem.m), replace=False)

    def _lists_everything(self, warm: bool) -> bool:
        """Whether the next core should hold every site. Once `warm`, it saves a pass."""
        costs = self.problem.costs
        if costs.n * costs.m <= _WHOLE_CORE_PAIRS:
            return True
        limit = float(_WHOLE_CORE_PAIRS_PER_CLIENT * costs.n)
        if warm:
            limit = max(limit, min(costs.list_budget, costs.pass_cost * costs.n * costs.m))
        return not costs.can_sweep or costs.has_fewer(
            self.best.list_radius, max(limit, _WHOLE_CORE_PAIRS)
        )

    def _warm_up(self, rng: np.random.Generator) -> None:
        """Get near a local optimum without a full pass."""
        self.improve(self._sampled(rng, _SAMPLED_SITES_PER_FACILITY))
        if self.problem.costs.is_computed and self.problem.n >= _CLIENTS_FOR_THINNING * len(
            self.best.sites
        ):
            self.guided(thinned(self.problem), RANKS, _THINNED_PASSES)

    def to_local_optimum(self, rng: np.random.Generator, warm: bool) -> None:
        """Alternate passes over all pairs and descents on cores, until a pass finds nothing."""
        for turn in itertools.count():
            self.monitor.advance(turn / max(_USUAL_PASSES, turn + 1))
            if self._lists_everything(warm):
                ceiling = self.best.ceiling
                self.improve(None)
                if not 0 < self.best.cost < _IMPRECISE_SHARE * ceiling:
                    return
            elif not warm:
                self._warm_up(rng)
            else:
                candidates = self._priced(rng)
                if candidates is None or not self.improve(candidates):
                    return
            warm = True

    def briefly(self, rng: np.random.Generator) -> None:
        """Improve among all sites if they are few, or else among a sample."""
        self.improve(
            None
            if self._lists_everything(warm=False)
            else self._sampled(rng, _SAMPLED_SITES_PER_FACILITY)
        )

    def guided(
        self, guide: Problem, ranks: Sequence[int], passes: int, settled: float = 0.0
    ) -> None:
        """Improve among the sites that look best to the clients of `guide`, until that saves little."""
        for _ in range(passes):
            before = self.best.cost
            own = guide is self.problem
            profit, _, rival = (
                self.best if own else Incumbent.of(guide, self.best.sites)
            ).price_all()
            self.improve(shortlist(profit, rival, len(self.best.sites), ranks))
            if self.best.cost >= (1 - settled) * before:
                break
