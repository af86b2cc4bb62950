"""With forbidden pairs, k sites that serve everyone are a set cover: find one, or say why not."""

import numpy as np

from fastfl.covering.set_cover import SetCover, certifies, cover_sums
from fastfl.model.problem import InfeasibleError, Problem
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor

_SMALL = 1000  # pairs up to which HiGHS settles the question for every method
# A short search, and after a try at a proof a long one: operations in all, plus so many per pair.
_BUDGETS = ((1e5, 10), (1e8, 300))
_PACKING_STEPS = 1000


def _failure(problem: Problem, sites: Ints, proved: bool) -> InfeasibleError:
    choice = f"k={problem.k} sites"
    if problem.fixed.any():
        choice += " that include the fixed ones"
    if proved:
        why = f"it is proved that no {choice} reach every client; raise k or allow more pairs"
    else:
        why = f"no {choice} that reach every client were found, which is not proved impossible; "
        why += 'raise k, or use method="exact" with enough time'
    return problem.infeasible(problem.unserved_by(sites), why, proved)


def serve_everyone(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor, thorough: bool
) -> Ints:
    """Sites that can serve every client with demand, found from `sites`; or `InfeasibleError`."""
    if not problem.k:
        stranded = problem.costs.take(clients=problem.unserved_by(sites))
        return np.union1d(sites, stranded.nearest().first)
    cover = SetCover(problem, np.flatnonzero(problem.weights > 0), None, np.inf)
    weight = np.ones(problem.n, np.int64)
    pairs = cover.pairs.work
    proved = False
    with monitor.stoppable():
        for least, each in _BUDGETS:
            sites, covers, _ = cover.search(sites, weight, least + each * pairs, rng, monitor)
            if covers:
                return sites
            u = cover.pack(weight / weight.sum(), _PACKING_STEPS, monitor)[0]
            proved = cover.k == 0 or certifies(problem, u, cover_sums(problem, u, np.inf))
            if proved or pairs <= _SMALL:
                break
        if not proved and (thorough or pairs <= _SMALL):
            found, stopped = cover.decide(monitor)
            if found is not None:
                return found
            proved = stopped == "optimal"
    raise _failure(problem, sites, proved)
