"""A dual's sums at every site, or upper bounds on them that are tight where they count.

Only the sites that earn most enter a bound. So where exact sums are dear, all sites get a cheap upper
bound, and those in the lead get closer ones, until the leaders are exact or the work is spent.
"""

import numpy as np

from fastfl.bounds.certificate import proved
from fastfl.kernels.select import largest
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints

# Sums may be overstated by this share where they only guide, or where the bound is loose anyway.
ROUGH_TOLERANCE = 0.02
# They may be overstated by this share where they prove a tight bound.
_CLOSE_TOLERANCE = 0.003
# Making the leading sites' sums closer may usually read this many pairs for each client or site.
_REFINING_PAIRS_PER_POINT = 1500
# That work comes in at most this many batches, since each also reads every client.
_MOST_BATCHES = 12
# A batch at the same closeness as the last is this many times as large.
_BATCH_GROWTH = 3
# A closer kind of sum is first tried on this many sites, to see whether it is of use.
_TRIAL_SITES = 32
# It is left out if it could close less than this share of the gap.
_NEGLIGIBLE_SHARE_OF_GAP = 0.03
# It gets extra work if it could close more than this share.
_LARGE_SHARE_OF_GAP = 0.25
# That work is this many times the usual.
_EXTRA_WORK_FACTOR = 4
# The gap counts as at least this share of the cost, so that it can be divided by.
_TINY_GAP = 1e-13


def rough_sums(problem: Problem, u: Floats, sites: Ints | None = None) -> Floats:
    """At least `rho` at these `sites` or all, and overstated about alike at each."""
    return problem.shortcuts.ladder(u, ROUGH_TOLERANCE)[0].sums(sites)


def close_sums(problem: Problem, u: Floats, sites: Ints) -> Floats:
    """At least `rho` at these `sites`, and hardly more."""
    return problem.shortcuts.ladder(u, _CLOSE_TOLERANCE / 4)[0].sums(sites)


def dual_sums(problem: Problem, u: Floats, cost: float, prices: RulePrices | None = None) -> Floats:
    """At least `rho` at every site, and as close as is worth while for a bound on this `cost`."""
    ladder = problem.shortcuts.ladder(u, _CLOSE_TOLERANCE)
    rho = ladder[0].sums(None)
    permitted = problem.permitted.at(prices)
    rung = np.zeros(problem.m, np.int64)
    gain = np.full(len(ladder), np.inf)  # what a leader was last found to lose by each rung
    usual = float(_REFINING_PAIRS_PER_POINT * max(problem.n, problem.m))
    most = max(cost, float(u.sum()))  # no true sum is more; it stands in for one that overflowed
    spent = batch = 0.0
    previous = 0
    while True:
        leaders = permitted.best_set(permitted.profit(rho, problem.opening))
        assert leaders is not None
        level = int(rung[leaders].min(initial=len(ladder))) + 1
        if level >= len(ladder):
            return rho
        gap = min(max(cost - proved(problem, u, rho, prices), _TINY_GAP * most), most) or 1.0
        share = gain[level] * np.count_nonzero(rung[leaders] < level) / gap
        if share < _NEGLIGIBLE_SHARE_OF_GAP or spent > usual * (
            _EXTRA_WORK_FACTOR if share > _LARGE_SHARE_OF_GAP else 1
        ):
            return rho
        batch = _BATCH_GROWTH * batch if level == previous else usual / _MOST_BATCHES
        batch = min(batch, usual)
        previous = level
        behind = np.flatnonzero(rung < level)
        count = 1 + int(batch / ladder[level].site_work)
        if gain[level] == np.inf:  # first see whether this rung is of use
            count = min(count, max(len(leaders), _TRIAL_SITES))
        count = min(count, len(behind))
        profit = np.where(problem.fixed, np.inf, permitted.profit(rho, problem.opening))[behind]
        sites = np.sort(behind[largest(profit, count)])
        closer = np.minimum(rho[sites], ladder[level].sums(sites))
        gain[level] = float(np.mean(np.minimum(rho[sites], closer + most) - closer))
        rho[sites] = closer
        rung[sites] = level
        spent += batch
