"""With forbidden pairs, k sites that serve everyone are a set cover: find one, or say why not."""

import numpy as np

from fastfl.center.packing import Packing, certifies, cover_sums, pack
from fastfl.center.set_cover import SetCover
from fastfl.kernels.counts import Counts
from fastfl.model.infeasible import NoPlanError
from fastfl.model.problem import Problem
from fastfl.model.remedies import Remedy
from fastfl.runtime.arrays import Ints, union
from fastfl.runtime.monitor import LAST_RESORT_SECONDS, Monitor

# With up to this many pairs, HiGHS settles whether a plan exists, under every method.
_PAIRS_FOR_HIGHS = 1000
# There is a short search and then a long one. Each gets so many operations, plus so many per pair.
_SEARCH_BUDGETS = ((1e5, 10), (1e8, 300))
# After each failed search, a packing gets this many steps to prove that no plan exists.
_PACKING_STEPS = 1000
# With up to this many pairs all clients are covered at once; with more, only those who were stranded.
_PAIRS_FOR_ALL_CLIENTS = 3_000_000
# This many stranded clients join the cover in each round, and one more for each facility.
_CLIENTS_ADDED_PER_ROUND = 50


def failure(problem: Problem, sites: Ints, proved: bool) -> NoPlanError:
    """The error for k `sites` that strand too many clients, when no better ones are known."""
    choice = "sites" if problem.counts == Counts() else f"k={problem.k} sites"
    remedies = [Remedy.RAISE_K, Remedy.REACH_FURTHER, Remedy.LEAVE_UNSERVED]
    rules = [] if problem.rules is None else problem.rules.names
    conditions = ["include the fixed ones"] * bool(problem.fixed.any()) + ["obey {rules}"] * bool(
        rules
    )
    if conditions:
        choice += f" that {' and '.join(conditions)}"
    whom = "every client" if problem.allowance is None else "all but the outliers"
    if problem.allowance is not None and problem.objective.covers:
        whom = "that share of the demand"
    if proved:
        why = f"it is proved that no {choice} reach {whom}"
    else:
        why = f"no {choice} that reach {whom} were found, which is not proved impossible"
    remedies += [Remedy.RELAX_RULES] * bool(rules)
    return NoPlanError(why, problem.unserved_by(sites), proved, remedies, rules)


def refuse_unreachable(problem: Problem, clients: Ints) -> None:
    """Refuse a problem with more such `clients`, which reach no site at all, than it may leave out."""
    allowance = problem.allowance
    if len(clients) and (allowance is None or allowance.size[clients].sum() > allowance.total):
        why = "no road joins any site to" if problem.is_on_roads else "every site is forbidden for"
        if problem.has_cutoff:
            why = "every site is too far from"
        why += " them, so it is proved that no solution exists"
        remedies = (Remedy.ADD_SITES, Remedy.REACH_FURTHER, Remedy.LEAVE_UNSERVED)
        raise NoPlanError(why, clients, True, remedies)


def _serve(
    cover: SetCover,
    sites: Ints,
    weight: Ints,
    rng: np.random.Generator,
    monitor: Monitor,
    thorough: bool,
) -> Ints:
    """Sites that answer this question, or `NoPlanError`."""
    problem = cover.problem
    pairs = cover.pairs.work
    proved = False
    for least, each in _SEARCH_BUDGETS:
        sites, covers, _ = cover.search(sites, weight, least + each * pairs, rng, monitor)
        if covers:
            return sites
        u = pack(cover, Packing.none(problem), _PACKING_STEPS, monitor).u
        proved = cover.k == 0 or certifies(problem, u, cover_sums(problem, u, np.inf))
        if proved or pairs <= _PAIRS_FOR_HIGHS:
            break
    if not proved and (thorough or pairs <= _PAIRS_FOR_HIGHS):
        found, stopped = cover.decide(monitor, thorough)
        if found is not None:
            return found
        proved = stopped == "optimal"
    raise failure(problem, sites, proved)


def serve_everyone(
    problem: Problem, sites: Ints, rng: np.random.Generator, monitor: Monitor, thorough: bool
) -> Ints:
    """Sites that can serve every client who must be, found from `sites`; or `NoPlanError`.

    Where pairs are many, only those who were ever stranded are looked at.
    """
    stranded = problem.unserved_by(sites)
    nearest = problem.costs.take(clients=stranded).nearest().first
    refuse_unreachable(problem, stranded[nearest < 0])
    if problem.permitted.allows(len(more := union(sites, nearest))):
        return more
    problem = problem.with_exactly(problem.permitted.most)
    sites = problem.fill_up(sites)
    must = problem.fines == np.inf
    has_few_pairs = problem.costs.has_fewer(np.where(must, np.inf, 0.0), _PAIRS_FOR_ALL_CLIENTS)
    cover = SetCover(problem, np.flatnonzero(must) if has_few_pairs else stranded[:0], None, np.inf)
    weight = np.ones(problem.n, np.int64)
    with monitor.grace(LAST_RESORT_SECONDS):
        while len(stranded):
            newcomers = rng.permutation(stranded)[: _CLIENTS_ADDED_PER_ROUND + problem.k]
            cover.tighten(problem, newcomers, np.inf)
            sites = _serve(cover, sites, weight, rng, monitor, thorough)
            stranded = problem.unserved_by(sites)
        return sites
    raise failure(problem, sites, proved=False)
