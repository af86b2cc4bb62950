"""A dual's sums at every site, or upper bounds on them that are tight where they count.

Only the sites that earn most enter a bound. So where exact sums are dear, all sites get a cheap upper
bound, and those in the lead get closer ones, until the leaders are exact or the work is spent.
"""

import numpy as np

from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints

ROUGH = 0.02
"""The share by which sums may be overstated where they only guide, or where the bound is loose anyway."""
_CLOSE = 0.003
_REFINING_WORK = 1500  # pairs per point
_BATCHES = 12  # at most, since each also reads every client
_BATCH_GROWTH = 3


def rough_sums(problem: Problem, u: Floats, sites: Ints | None = None) -> Floats:
    """At least `rho` at these `sites` or all, and overstated about alike at each."""
    return problem.shortcuts.ladder(u, ROUGH)[0].sums(sites)


def close_sums(problem: Problem, u: Floats, sites: Ints) -> Floats:
    """At least `rho` at these `sites`, and hardly more."""
    return problem.shortcuts.ladder(u, _CLOSE / 4)[0].sums(sites)


def _profit(problem: Problem, rho: Floats) -> Floats:
    return np.where(problem.fixed, np.inf, rho - problem.opening)


def _leaders(problem: Problem, rho: Floats) -> Ints:
    """The sites whose sums enter the bound."""
    profit = _profit(problem, rho)
    if problem.k:
        return np.argpartition(-profit, problem.k - 1)[: problem.k]
    return np.flatnonzero(profit > 0)


def dual_sums(problem: Problem, u: Floats, slack: float = _CLOSE) -> Floats:
    """At least `rho` at every site."""
    ladder = problem.shortcuts.ladder(u, slack)
    rho = ladder[0].sums(None)
    if len(ladder) == 1:
        return rho
    rung = np.zeros(problem.m, np.int64)
    left = float(_REFINING_WORK * max(problem.n, problem.m))
    batch = least = left / _BATCHES
    previous = 0
    while left > 0:
        level = int(rung[_leaders(problem, rho)].min(initial=len(ladder))) + 1
        if level >= len(ladder):
            break
        batch = _BATCH_GROWTH * batch if level == previous else least
        previous = level
        behind = np.flatnonzero(rung < level)
        count = min(len(behind), 1 + int(min(batch, left) / ladder[level].site_work))
        best = np.argpartition(-_profit(problem, rho)[behind], count - 1)[:count]
        sites = np.sort(behind[best])
        rho[sites] = np.minimum(rho[sites], ladder[level].sums(sites))
        rung[sites] = level
        left -= batch
    return rho
