"""With forbidden pairs, k sites that serve everyone are a set cover: find one, or say why not."""

import numpy as np

from fastfl.arrays import Ints
from fastfl.certified.covering import Covering, certifies, cover_sums
from fastfl.problem import Problem
from fastfl.watch import Watch

_SMALL = 1000  # pairs up to which HiGHS settles the question for every method


def serve_everyone(
    problem: Problem, sites: Ints, rng: np.random.Generator, watch: Watch, thorough: bool
) -> Ints:
    """Sites that can serve every client with demand, found from `sites`; or `InfeasibleError`."""
    active = problem.weights > 0
    if not problem.k:
        stranded = np.flatnonzero(active & (problem.costs.nearest(sites).first < 0))
        return np.union1d(sites, problem.costs.take(clients=stranded).nearest().first)
    covering, proved = Covering(problem, np.flatnonzero(active), None, np.inf), False
    weight, work = np.ones(problem.n, np.int64), covering.pairs.work
    with watch.stoppable():
        for budget in (1e5 + 10 * work, 1e8 + 300 * work):
            sites, done, _ = covering.search(sites, weight, budget, rng, watch)
            if done:
                return sites
            u = covering.pack(weight / weight.sum(), 1000, watch)[0]
            proved = covering.k == 0 or certifies(problem, u, cover_sums(problem, u, np.inf))
            if proved or work <= _SMALL:
                break
        if not proved and (thorough or work <= _SMALL):
            found, stopped = covering.decide(watch)
            proved = stopped == "optimal"
            if found is not None:
                return found
    stranded = np.flatnonzero(active & (problem.costs.nearest(sites).first < 0))
    choice = f"k={problem.k} sites" + " that include the fixed ones" * bool(problem.fixed.any())
    if proved:
        why = f"it is proved that no {choice} reach every client; raise k or allow more pairs"
    else:
        why = f"no {choice} that reach every client were found, which is not proved impossible; "
        why += 'raise k, or use method="exact" with enough time'
    raise problem.infeasible(stranded, why, proved)
