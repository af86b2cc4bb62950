"""The first plan under rules: sites that obey them, and that reach every client who must be served."""

from dataclasses import replace

import numpy as np

from fastfl.capacities.ruled_sites import implied_rows
from fastfl.model.objectives import K_MEDIAN
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Ints, mask_of
from fastfl.runtime.monitor import LAST_RESORT_SECONDS, Inner, Monitor
from fastfl.sums.any_permitted import any_permitted
from fastfl.sums.coarse_to_fine import search
from fastfl.sums.mending import mended
from fastfl.unserved.questions import serve_enough


def _as_a_sum(problem: Problem) -> Problem:
    """What the swap search can take of the problem."""
    objective = K_MEDIAN if problem.objective.minimax else problem.objective
    return replace(problem, objective=objective, allowance=None, capacities=None)


def within_the_limits(problem: Problem, rng: np.random.Generator, monitor: Monitor) -> Ints:
    """Where only the limits cap a plan: good sites, about as many as those allow if spread evenly."""
    assert problem.rules is not None
    rows = problem.rules.limits
    everything = rows.sums(np.maximum(rows.amount, 0.0))
    share = np.divide(rows.most, everything, out=np.ones(rows.size), where=everything > 0)
    opening = np.ones(problem.m)
    np.minimum.at(opening, rows.site, np.where(rows.amount > 0, share[rows.row], 1.0))
    count = problem.permitted.nearest_count(int(opening.clip(0).sum()))
    loose = replace(_as_a_sum(problem), rules=None).with_exactly(count)
    return search(loose, None, None, rng, Inner(monitor)).best.sites


def permitted_start(
    problem: Problem, sites: Ints, thorough: bool, rng: np.random.Generator, monitor: Monitor
) -> Ints:
    """A plan that is near these `sites` if one is found there; or `NoPlanError`."""
    assert problem.rules is not None
    implied = implied_rows(problem)
    plain = _as_a_sum(problem)
    strict = replace(plain, rules=problem.rules.with_rows(implied.values()))
    sites = problem.fill_up(sites)
    # Sites that were chosen for their capacities should move no more than they must.
    wanted = None if problem.capacities is None else mask_of(sites, problem.m).astype(np.float64)
    found = None
    with monitor.grace(LAST_RESORT_SECONDS):
        found = mended(strict, sites, rng, monitor, wanted)
    if found is None:
        found = any_permitted(plain, sites, implied, thorough, rng, monitor)
    reaching = replace(problem, capacities=None)
    if reaching.cost_of(found) < np.inf:
        return found
    found = search(strict, found, None, rng, Inner(monitor)).best.sites
    if reaching.cost_of(found) < np.inf:
        return found
    return serve_enough(reaching, found, rng, monitor, thorough)
