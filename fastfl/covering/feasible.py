"""With forbidden pairs, k sites that serve everyone are a set cover: find one, or say why not."""

import numpy as np

from fastfl.covering.packing import Packing, certifies, cover_sums, pack
from fastfl.covering.set_cover import SetCover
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


def refuse_unreachable(problem: Problem, clients: Ints) -> None:
    """Refuse a problem that has any such `clients`, which reach no site at all."""
    if len(clients):
        why = "every site is forbidden for them, so it is proved that no solution exists"
        raise problem.infeasible(clients, why, proved=True)


def serve_everyone(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor, thorough: bool
) -> Ints:
    """Sites that can serve every client with demand, found from `sites`; or `InfeasibleError`."""
    stranded = problem.unserved_by(sites)
    nearest = problem.costs.take(clients=stranded).nearest().first
    refuse_unreachable(problem, stranded[nearest < 0])
    if not problem.k:
        return np.union1d(sites, nearest)
    cover = SetCover(problem, np.flatnonzero(problem.weights > 0), None, np.inf)
    weight = np.ones(problem.n, np.int64)
    pairs = cover.pairs.work
    proved = False
    with monitor.stoppable():
        for least, each in _BUDGETS:
            sites, covers, _ = cover.search(sites, weight, least + each * pairs, rng, monitor)
            if covers:
                return sites
            u = pack(cover, Packing.none(problem), _PACKING_STEPS, monitor).u
            proved = cover.k == 0 or certifies(problem, u, cover_sums(problem, u, np.inf))
            if proved or pairs <= _SMALL:
                break
        if not proved and (thorough or pairs <= _SMALL):
            found, stopped = cover.decide(monitor)
            if found is not None:
                return found
            proved = stopped == "optimal"
    raise _failure(problem, sites, proved)
