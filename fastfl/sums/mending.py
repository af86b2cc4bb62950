"""From any sites to some that obey the rules, by the moves that cost least."""

import numpy as np

from fastfl.kernels.select import ranks, shortlist
from fastfl.model.limits import Rows
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import Monitor
from fastfl.sums.core import build_core
from fastfl.sums.descender import Descender
from fastfl.sums.incumbent import Incumbent

# The moves choose among about this many sites for each facility.
_SITES_PER_FACILITY = 8
# They choose among at least this many in all.
_LEAST_SITES = 200
# Of the sites that count towards the same limits, at least this many are among them.
_LEAST_OF_A_KIND = 2
# A site that is wanted gains this many times what a facility is worth, and one that is not loses as much.
_WORTHS_TO_STAY = 3.0


def _burdens(rows: Rows, m: int) -> Floats:
    """For each site, how much of the limits that cap a plan it takes up, in usual amounts."""
    weight = np.isfinite(rows.most) / rows.usual_amounts(np.ones(m))
    return np.bincount(rows.site, weight[rows.row] * rows.amount, m).astype(np.float64)


def varied_sites(problem: Problem, count: int, rng: np.random.Generator) -> Ints:
    """About so many sites: some of every kind that the limits tell apart, and some that take up little."""
    assert problem.rules is not None
    m = problem.m
    if count >= m:
        return np.arange(m)
    rows = problem.rules.limits
    marks = np.bincount(rows.site, rng.random(rows.size)[rows.row], m)
    kind = np.unique(marks, return_inverse=True)[1]
    kinds = kind.max() + 1
    is_drawn = ranks(rng.random(m), kind, kinds) < max(count // (2 * kinds), _LEAST_OF_A_KIND)
    runs = max(count // 2, 1)  # of sites, which in tree order lie together
    lightest = shortlist(-_burdens(rows, m), np.arange(m) * runs // m, runs, [0])
    return union(np.flatnonzero(is_drawn | problem.fixed), lightest)


def mended(
    problem: Problem,
    sites: Ints,
    rng: np.random.Generator,
    monitor: Monitor,
    wanted: Floats | None = None,
) -> Ints | None:
    """These sorted `sites` if they obey the rules; or else some near them that do; or None.

    With `wanted`, from 0 to 1 for each site, the plan keeps near that rather than saving what it can.
    """
    if problem.permitted.obeys(sites):
        return sites
    start = Incumbent.of(problem, sites)
    count = max(_SITES_PER_FACILITY * len(sites), _LEAST_SITES)
    offered = union(varied_sites(problem, count, rng), sites)
    if wanted is not None:
        offered = union(offered, np.flatnonzero(wanted))
    radius = np.minimum(start.list_radius, problem.capped(problem.radius(start.ceiling)))
    core = build_core(problem, offered, radius, start.ceiling, start.order)
    core = core._replace(cap=start.search_caps(radius))
    worth = start.worth or 1.0
    if wanted is not None:
        worth *= _WORTHS_TO_STAY
        core = core._replace(opening=core.opening + worth * (1 - 2 * wanted[offered]))
    descender = Descender(problem, offered, worth)
    found = offered[descender.descend(core, np.searchsorted(offered, sites), monitor).sites]
    return found if problem.permitted.obeys(found) else None
