"""Local search for k-median, k-means and facility location (section 7).

On a metric a local optimum is within 5 + eps (k-median), 81 + eps (k-means) or 3 + eps (facility
location, with open and close moves) of optimal, from any start. A round prices every move in O(m) work
and O(log m) depth, for m pairs; the k-center start bounds the rounds by O(k log n / eps).

Departures from the paper: all swaps are priced in O(n^2), not O(k n^2), from each client's two nearest
facilities; a round makes many moves, each rechecked; and rounds run on a core of the sites that the
last pass over all pairs found promising.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastfl.algorithms.certificate import proved
from fastfl.algorithms.core import NOISE, build_core, descend, lengthen
from fastfl.algorithms.incumbent import Incumbent
from fastfl.algorithms.seeding import locate, sample, seed
from fastfl.algorithms.summary import coarsen
from fastfl.arrays import Floats, Ints
from fastfl.costs.points import Points
from fastfl.costs.swept import Swept
from fastfl.kernels.select import best_per_group
from fastfl.problem import Outcome, Problem
from fastfl.watch import Watch

_EXPLORE, _EXPLORE_FEW = 8, 12  # sites per facility in the first core, and if there are under 30
# Later cores take the best sites around each facility, and some lesser ones that may come good.
_SHORTLIST = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40)
_WHOLE = 96  # pairs per client up to which a core holds every site
_CROWD, _THIN = 400, 8  # clients per facility from which passes begin on one client in eight
_THIN_PASSES = 4
_LARGE = 1.5e8  # operations in one pass, from which points are solved coarse to fine
_CHEAP_BOUND = 4e9  # operations that the bound may take


def shortlist(score: Floats, home: Ints, groups: int, ranks: Sequence[int]) -> Ints:
    """The sites that have these `ranks` by score, around every facility."""
    table = np.full((groups, ranks[-1] + 1), -1)
    best_per_group(score, home, table)
    table = table[:, ranks]
    return table[table >= 0]


class _Search:
    """The state of one search: the best answer, and the counts for `stats`."""

    def __init__(self, best: Incumbent, eps: float | None, watch: Watch) -> None:
        self.best, self.problem, self.watch = best, best.problem, watch
        moves = self.problem.k or self.problem.m
        self.share = NOISE if eps is None else max(NOISE, eps / (1 + eps) / moves)
        self.gain: Floats | None = None  # the dual sums of `best.paid` over all pairs
        self.stats: dict[str, Any] = {"rounds": 0, "moves": 0, "passes": 0}

    def improve(self, candidates: Ints | None) -> bool:
        """Descend on a core of `candidates`, or of all sites; say whether the answer improved."""
        problem, start = self.problem, self.best
        sites = None if candidates is None else np.union1d(candidates, start.sites)
        longest = problem.radius(start.ceiling)
        radius = np.minimum(start.reach, longest)
        core = build_core(problem, sites, radius, start.ceiling, start.order)
        core, wary = core._replace(cap=start.wary(radius)), True
        while True:
            best = self.best
            opened = best.sites if sites is None else np.searchsorted(sites, best.sites)
            found = descend(core, opened, self.watch, self.share)
            self.stats["rounds"] += found.rounds
            self.stats["moves"] += found.moves
            new = Incumbent.from_plan(problem, sites, found.plan) if found.moves else best
            if new.cost < best.cost:
                self.best, self.gain = new, None
                self.watch.report(new.true_cost)
            # Wary caps can hide a move from a client whose list has run out. Caps at the radius
            # hide none, but may strand a client.
            short = (found.plan.second == len(core.opening)) & (radius < longest)
            stranded = new.paid > problem.weights * radius
            if sites is None and self.best is new and not stranded.any():
                self.gain = found.offers.gain
            settled = not (short if wary else short & stranded).any()
            if settled or (sites is not None and self.best is not start):
                return self.best is not start
            wider = np.where(
                short, np.minimum(np.maximum(new.reach, 1.001 * radius), longest), radius
            )
            core, radius, wary = lengthen(core, problem, sites, radius, wider), wider, False

    def price(self, probe: Incumbent, rng: np.random.Generator) -> Ints | None:
        """One pass over all sites: a shortlist, or None if no move helps the clients of `probe`."""
        profit, gain, home = probe.price_all()
        self.stats["passes"] += 1
        self.gain = gain if probe is self.best else None
        if profit.max() <= self.share * probe.cost:
            return None
        count = len(probe.sites)
        return np.append(shortlist(profit, home, count, _SHORTLIST), self.explore(rng, 1))

    def explore(self, rng: np.random.Generator, each: int) -> Ints:
        """About `each` sites per facility, drawn where the cost is."""
        problem, count = self.problem, each * len(self.best.sites)
        if problem.costs.symmetric:
            return sample(np.sqrt(self.best.paid * problem.weights), count, rng)
        return rng.choice(problem.m, min(count, problem.m), replace=False)

    def to_local_optimum(self, rng: np.random.Generator, warm: bool) -> None:
        """Alternate passes over all pairs and descents on cores, until a pass finds nothing."""
        costs = self.problem.costs
        while True:
            ceiling, limit = self.best.ceiling, float(_WHOLE * costs.n)
            if warm:
                limit = max(limit, min(costs.list_budget, costs.pass_cost * costs.n * costs.m))
            if not isinstance(costs, Swept) or costs.has_fewer(self.best.reach, max(limit, 2e5)):
                self.improve(None)
                if not 0 < self.best.cost < 1e-3 * ceiling:  # else redo it with more precision
                    return
            elif not warm:
                few = len(self.best.sites) < 30
                self.improve(self.explore(rng, _EXPLORE_FEW if few else _EXPLORE))
                if isinstance(costs, Points) and costs.n >= _CROWD * len(self.best.sites):
                    self.refine(_thinned(self.problem), _SHORTLIST, _THIN_PASSES)
            elif (candidates := self.price(self.best, rng)) is None or not self.improve(candidates):
                return
            warm = True

    def refine(self, wide: Problem, ranks: Sequence[int], passes: int) -> None:
        """Improve on all clients, among the sites that look best to the summary `wide`."""
        for _ in range(passes):
            probe = Incumbent(wide, self.best.sites, locate(wide, self.best.sites))
            profit, _, home = probe.price_all()
            if not self.improve(shortlist(profit, home, len(probe.sites), ranks)):
                break


def _thinned(problem: Problem) -> Problem:
    """One client for each run of `_THIN`, with the run's demand. In tree order they lie together."""
    starts = np.arange(0, problem.n, _THIN)
    rows = np.minimum(starts + _THIN // 2, problem.n - 1)
    demand = np.add.reduceat(problem.weights, starts)
    return replace(problem, costs=problem.costs.take(clients=rows), weights=demand)


def _is_large(problem: Problem, facilities: int) -> bool:
    costs = problem.costs
    if not isinstance(costs, Points) or costs.n < 3 * _summary_size(costs, facilities):
        return False
    return costs.work / (facilities if costs.pruned else 1) > _LARGE


def _summary_size(costs: Points, facilities: int) -> int:
    return max(8_000, 40 * facilities) if costs.pruned else max(5_000, 8 * facilities)


def search(
    problem: Problem, init: Ints | None, eps: float | None, rng: np.random.Generator, watch: Watch
) -> _Search:
    """Search from `init`, or from a seeded sample, for as long as `watch` allows."""
    began = watch.seconds
    start = seed(problem, rng) if init is None else (init, locate(problem, init))
    state = _Search(Incumbent(problem, *start), eps, watch)
    watch.reserve = max(watch.reserve, 0.5 * (watch.seconds - began))
    watch.report(state.best.true_cost)
    with watch.stoppable():
        if eps is not None or not _is_large(problem, len(start[0])):
            state.to_local_optimum(rng, warm=init is not None)
            state.stats["stopped"] = "local_optimum"
            return state
        assert isinstance(problem.costs, Points)
        wide, narrow, sites = coarsen(problem, _summary_size(problem.costs, len(start[0])), rng)
        if init is None:
            coarse = _Search(Incumbent(narrow, *seed(narrow, rng)), None, Watch())
            coarse.to_local_optimum(rng, warm=False)
            chosen, state.stats = sites[coarse.best.sites], coarse.stats
            state.best = Incumbent(problem, chosen, locate(problem, chosen))
        state.refine(wide, _SHORTLIST[:5], 2)
        state.stats["stopped"] = "refined_summary"
    return state


def local_search(
    problem: Problem, init: Ints | None, eps: float | None, rng: np.random.Generator, watch: Watch
) -> Outcome:
    """The search, with what each client pays as the dual: its sums come with the last pricing."""
    state = search(problem, init, eps, rng, watch)
    best, dual, lower = state.best, np.zeros(problem.n), 0.0
    with watch.stoppable():
        u, gain = best.paid, state.gain
        if gain is None:
            watch.poll()
            u = _affordable(problem, u)
            gain = problem.costs.surplus(problem.weights, u)
        dual, lower = u, proved(problem, u, gain)
    return Outcome(best.sites, dual, lower, state.stats, best.served())


def _affordable(problem: Problem, u: Floats) -> Floats:
    """`u`, halved until its dual sums are cheap; zero where a tree cannot make them so."""
    costs = problem.costs
    if not isinstance(costs, Points) or costs.work <= _CHEAP_BOUND:
        return u
    if not costs.pruned:
        return u * (costs.work <= 10 * _CHEAP_BOUND)
    for _ in range(12):
        if costs.pairs_within(problem.radius(u)) <= _CHEAP_BOUND:
            return u
        u = u / 2
    return 0 * u
