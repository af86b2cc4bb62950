"""The search for sites where a client is either covered for nothing or pays its fine, region by region.

It suits a coverage in which a unit of demand is worth the same everywhere, as when demand is weight.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of, sizes_to_fit
from fastfl.capacities.kernels.cover_flows import anneal_flows, covering_for
from fastfl.capacities.regions import clear_of, groups_of, rules_beside
from fastfl.covering.coverage import is_coverage
from fastfl.covering.kernels.bitmaps import bitmaps, similar_sites
from fastfl.kernels.counts import Counts
from fastfl.kernels.lists import only_rows, triples
from fastfl.kernels.select import largest
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, mask_of, union
from fastfl.runtime.side_by_side import side_by_side
from fastfl.runtime.threads import poll
from fastfl.sums.core import merged_core
from fastfl.sums.descender import Descender

# A region has at most this many facilities.
_REGION_FACILITIES = 20
# With few regions each is searched several times, so that there are at least this many searches.
_LEAST_SEARCHES = 2
# The searches choose among this many sites for each facility.
_SITES_PER_FACILITY = 30
# They choose among at least this many in all.
_LEAST_SITES = 1000
# This share of those sites earn most in the bound, and the others are drawn by chance.
_FAVOURED_SHARE = 0.6
# In a round of length 1, a search offers this many moves for each of its facilities.
_MOVES_PER_FACILITY = 4000
# It offers at most this many for each pair of a facility and a site.
_MOVES_PER_PAIR = 10
# The temperature falls from the first of these shares of what a facility covers to the second.
_TEMPERATURES = (0.012, 0.001)
# The clock is read after this many moves.
_MOVES_BETWEEN_POLLS = 10_000
# Fines are in proportion to demand if their ratios differ by less than this share.
_SAME_WORTH = 1e-9


class _Search(NamedTuple):
    """A region's own `problem` on some `sites`, of which those at the `start` are open."""

    problem: Problem
    sites: Ints
    start: Ints
    room: Floats
    moves: int
    seed: int


def unit_worth(problem: Problem) -> float:
    """The fine on a unit of demand, if the problem suits this search; or else 0."""
    demand = capacities_of(problem).demand
    if not (is_coverage(problem) and demand.any()):
        return 0.0
    worth = float(problem.fines.sum() / demand.sum())
    return worth if np.allclose(problem.fines, worth * demand, _SAME_WORTH, 0.0) else 0.0


def _pool(found: Allocation, y: Floats, profit: Floats, rng: np.random.Generator) -> Ints:
    m = found.problem.m
    count = min(max(_SITES_PER_FACILITY * len(found.sites), _LEAST_SITES), m)
    if count == m:
        return np.arange(m)
    favoured = largest(profit, int(_FAVOURED_SHARE * count)) if profit.any() else found.sites[:0]
    return union(
        found.sites, np.flatnonzero(y), favoured, rng.permutation(m)[: count - len(favoured)]
    )


def _regions(found: Allocation, pool: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A region for each facility; and for each site of the `pool`, that whose clients it covers most."""
    problem = found.problem
    count = len(found.sites)
    regions = -(-count // _REGION_FACILITIES)
    of_facility = np.empty(count, np.int64)
    neighbours_together = np.argsort(groups_of(found, _REGION_FACILITIES // 2, rng), kind="stable")
    of_facility[neighbours_together] = np.arange(count) * regions // count
    if regions == 1:
        return of_facility, np.zeros(len(pool), np.int64)
    main = found.flows.main(problem.n)
    served = np.where(main.site >= 0, np.inf, 0.0)
    clients, places, _ = triples(problem.costs.take(sites=pool).lists(served))
    theirs = of_facility[np.searchsorted(found.sites, main.site[clients])]
    shared = np.bincount(places * regions + theirs, minlength=len(pool) * regions)
    of_site = (shared.reshape(len(pool), regions) + rng.random((len(pool), regions))).argmax(axis=1)
    of_site[np.searchsorted(pool, found.sites)] = of_facility
    return of_facility, of_site


def _on_region(found: Allocation, own: Ints, offered: Ints, counts: Counts) -> tuple[Problem, Ints]:
    """The problem of the demand that the other facilities leave, in fines, and its sites."""
    problem = found.problem
    outside = np.setdiff1d(found.sites, own)
    sites = union(own, clear_of(problem, offered, outside))
    flows = found.flows.where(~mask_of(outside, problem.m + 1)[found.flows.site])
    fines = problem.fines * np.bincount(flows.client, flows.share, problem.n)
    fines[sizes_to_fit(problem) > capacities_of(problem).room[sites].max()] = 0.0
    rules = problem.rules and rules_beside(problem.rules, sites, outside)
    part = replace(problem, capacities=None, rules=None).on_sites(sites)
    return replace(
        part, weights=fines, penalty=np.ones(problem.n), counts=counts, rules=rules
    ), sites


def _annealed(search: _Search) -> tuple[float, Ints]:
    """What the best sites of a search gain, and those sites."""
    problem = search.problem
    core = merged_core(problem, np.arange(problem.m), np.inf, None)[0]
    state = covering_for(core, search.room, search.start)
    similar = similar_sites(core, bitmaps(core.columns))
    ledger = Descender(problem, None, 1.0).ledger(state.is_open)
    reached = core.cap[triples(only_rows(core.columns, search.start))[1]].sum()
    usual = min(reached, search.room[search.start].sum()) / len(search.start)
    temperatures = usual * np.geomspace(*_TEMPERATURES, search.moves)
    gains = np.zeros(2)
    for first in range(0, search.moves, _MOVES_BETWEEN_POLLS):
        poll()
        steps = temperatures[first : first + _MOVES_BETWEEN_POLLS]
        anneal_flows(core, state, similar, ledger, steps, search.seed + 4 * first, gains)
    return float(gains[1]), search.sites[state.best[:-1]]


def better_cover(
    found: Allocation, y: Floats, profit: Floats, length: float, rng: np.random.Generator
) -> Ints:
    """Sites that should cover more, after a round of this `length`. A bound has this `y` and `profit`."""
    problem = found.problem
    room = unit_worth(problem) * capacities_of(problem).limit
    pool = _pool(found, y, profit, rng)
    of_facility, of_site = _regions(found, pool, rng)
    least, most = problem.permitted.divided(np.bincount(of_facility))
    copies = -(-_LEAST_SEARCHES // len(least))
    searches = []
    for region, counts in enumerate(map(Counts, least, most)):
        own = found.sites[of_facility == region]
        part, sites = _on_region(found, own, pool[of_site == region], counts)
        moves = 1 + int(length * len(own) * min(_MOVES_PER_FACILITY, _MOVES_PER_PAIR * len(sites)))
        for seed in rng.integers(1 << 62, size=copies).tolist():
            searches.append(
                _Search(part, sites, np.searchsorted(sites, own), room[sites], moves, seed)
            )
    results = side_by_side(_annealed, searches)
    best = found.sites
    for region in range(len(least)):
        _, own = max(results[region * copies : (region + 1) * copies], key=lambda each: each[0])
        changed = union(np.setdiff1d(best, found.sites[of_facility == region]), own)
        best = changed if problem.permitted.obeys(changed) else best
    return best
