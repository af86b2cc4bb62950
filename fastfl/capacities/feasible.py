"""Whether the demand can be held at all: what the figures prove, and a last search for any plan."""

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.exact import Model
from fastfl.capacities.search import PlanSearch
from fastfl.kernels.luby import NO_LABEL
from fastfl.model.infeasible import InfeasibleError
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints

_SMALL = 400  # pairs up to which HiGHS settles the question for every method
_ROUNDS = 6
_PROVED = "so it is proved that no solution exists"


def _remedies(problem: Problem, *first: str) -> str:
    ways = [*first, "raise the capacities", "raise k" if 0 < problem.k < problem.m else "add sites"]
    if problem.has_cutoff:
        ways.append("raise max_distance")
    return f"{', '.join(ways)}, or let demand go unserved with penalty"


def _largest_within_reach(problem: Problem, room: Floats) -> Floats:
    if not problem.costs.may_forbid:
        return np.full(problem.n, room.max())
    order = np.argsort(-room)
    rank = np.argsort(order)
    best = problem.costs.min_label(np.full(problem.n, np.inf), np.full(problem.m, np.inf), rank)
    return np.where(best == NO_LABEL, 0.0, room[order[np.minimum(best, problem.m - 1)]])


def refuse_too_little(problem: Problem) -> None:
    """Refuse a problem whose sites cannot hold its demand, or one of its clients."""
    capacities = capacities_of(problem)
    room = capacities.room
    free = np.sort(room[~problem.fixed])[::-1]
    most = (
        room[problem.fixed].sum()
        + free[: problem.k - problem.fixed.sum() if problem.k else None].sum()
    )
    if most < problem.needed:
        sites = f"no k={problem.k} sites hold more than" if problem.k else "all the sites hold"
        why = f"the demand is {problem.needed:,.10g} and {sites} {most:,.10g}, {_PROVED}"
        raise InfeasibleError(f"{why}; {_remedies(problem)}", proved=True)
    if capacities.split or capacities.demand.max() <= room.min():
        return
    largest = _largest_within_reach(problem, room)
    clients = np.flatnonzero(problem.must_be_served & (capacities.demand > largest))
    if len(clients):
        j = clients[capacities.demand[clients].argmax()]
        why = f"a demand of {capacities.demand[j]:,.10g} is more than the {largest[j]:,.10g} that the "
        why += f"largest site in reach holds, {_PROVED}; {_remedies(problem, 'allow split')}"
        raise problem.infeasible(clients, why, proved=True)


def _left_over(found: Allocation) -> Ints:
    """The stranded clients, and the farthest of each overloaded facility."""
    client, site, _, distance = found.flows
    over = found.sites[found.loads > capacities_of(found.problem).room[found.sites]]
    farthest = [client[site == i][distance[site == i].argmax()] for i in over]
    return np.union1d(client[found.stranded], farthest).astype(np.int64)


def _cannot_be_shared(plans: PlanSearch) -> Allocation | None:
    """A proof that all the sites together, even with shared clients, cannot hold the demand."""
    problem = plans.problem
    sites = np.flatnonzero(problem.fixed | (not 0 < problem.k == problem.fixed.sum()))
    if not problem.costs.may_forbid:
        return None
    found = plans.assigner.on_all_pairs(sites)
    return found if found is not None and found.stranded.any() else None


def allowed_plan(plans: PlanSearch, thorough: bool) -> Allocation:
    """A plan within the capacities, when a quick search has found none; or `InfeasibleError`."""
    problem = plans.problem
    proof = _cannot_be_shared(plans)
    proved = proof is not None
    is_small = problem.n * problem.m <= _SMALL
    with plans.monitor.stoppable():
        for _ in range(0 if proved or is_small else _ROUNDS):
            plans.round(1.0)
            if not plans.best.overload:
                return plans.best
        if not proved and (thorough or is_small):
            answer = Model.of_all(problem).solve(plans, plans.monitor)
            if answer.plan is not None:
                return answer.plan
            proved = answer.stopped == "optimal"
    first = [] if plans.split or proof else ["allow split"]
    if proved:
        why = "it is proved that no plan keeps within the capacities"
    else:
        why = "no plan within the capacities was found, which is not proved impossible"
        first.append('use method="exact" with enough time')
    why += f", for a demand of {problem.needed:,.10g}; {_remedies(problem, *first)}"
    raise problem.infeasible(_left_over(proof or plans.best), why, proved)
