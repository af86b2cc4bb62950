"""Whether the demand can be held at all: what the figures prove, and a last search for any plan."""

from collections.abc import Iterator

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.bin_packing import tighter_packings
from fastfl.capacities.exact import Model
from fastfl.capacities.search import PlanSearch
from fastfl.kernels.luby import NO_LABEL
from fastfl.model.infeasible import NoPlanError
from fastfl.model.problem import Problem
from fastfl.model.remedies import Remedy
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import LAST_RESORT_SECONDS
from fastfl.sums.linear_program import suits_time_limit

# With up to this many pairs, HiGHS settles whether a plan exists, under every method.
_PAIRS_FOR_HIGHS = 400
# A larger problem gets this many full rounds of the search to find any plan.
_SEARCH_ROUNDS = 6
_PROVED = "so it is proved that no solution exists"
_MORE_ROOM = (Remedy.RAISE_CAPACITIES, Remedy.RAISE_K, Remedy.LEAVE_UNSERVED)
_EASIER_PACKING = (*_MORE_ROOM, Remedy.ALLOW_SPLIT, Remedy.REACH_FURTHER)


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
    k = problem.permitted.most
    most = room[problem.fixed].sum() + free[: k - problem.fixed.sum()].sum()
    if most < problem.needed:
        sites = "all the sites hold"
        if not problem.permitted.may_add(k):
            sites = f"no k={k} sites hold more than"
        why = f"the demand is {problem.needed:,.10g} and {sites} {most:,.10g}, {_PROVED}"
        raise NoPlanError(why, [], True, _MORE_ROOM)
    if capacities.split or capacities.demand.max() <= room.min():
        return
    largest = _largest_within_reach(problem, room)
    clients = np.flatnonzero(problem.must_be_served & (capacities.demand > largest))
    if len(clients):
        j = clients[capacities.demand[clients].argmax()]
        why = f"a demand of {capacities.demand[j]:,.10g} is more than the {largest[j]:,.10g} that the "
        why += f"largest site in reach holds, {_PROVED}"
        raise NoPlanError(why, clients, True, _EASIER_PACKING)


def _left_over(found: Allocation) -> Ints:
    """The stranded clients, and the farthest of each overloaded facility."""
    client, site, _, distance = found.flows
    over = found.sites[found.loads > capacities_of(found.problem).room[found.sites]]
    farthest = [client[site == i][distance[site == i].argmax()] for i in over]
    return np.union1d(client[found.stranded], farthest).astype(np.int64)


def _on_every_site(plans: PlanSearch) -> Allocation | None:
    """Under forbidden pairs, the shares of the clients if every site that may open does."""
    problem = plans.problem
    if not problem.costs.may_forbid:
        return None
    is_all_fixed = not problem.permitted.may_add(problem.fixed.sum())
    return plans.assigner.on_all_pairs(np.flatnonzero(problem.fixed | (not is_all_fixed)))


def _attempts(plans: PlanSearch, thorough: bool) -> Iterator[Allocation]:
    """Plans that may be overloaded, from ever dearer searches. Raises if it is proved that all are."""
    problem = plans.problem
    is_small = problem.n * problem.m <= _PAIRS_FOR_HIGHS
    proved = "it is proved that no plan keeps within the capacities"
    proved += f", for a demand of {problem.needed:,.10g}"
    yield from tighter_packings(problem, plans.first_sites)
    shared = _on_every_site(plans)
    if shared is not None and shared.stranded.any():
        raise NoPlanError(proved, _left_over(shared), True, (*_MORE_ROOM, Remedy.REACH_FURTHER))
    if not plans.has_started:
        plans.start()
        yield plans.best
    for _ in range(0 if is_small else _SEARCH_ROUNDS):
        plans.round(1.0)
        yield plans.best
    if shared is not None and problem.permitted.allows(len(shared.sites)):
        yield plans.plan_on(shared)
    if is_small or (thorough and suits_time_limit(problem.n * problem.m, plans.monitor)):
        answer = Model.of_all(problem).solve(plans, thorough)
        if answer.plan is not None:
            yield answer.plan
        if answer.stopped == "optimal":
            raise NoPlanError(proved, _left_over(plans.best), True, _EASIER_PACKING)


def find_any_plan(plans: PlanSearch, thorough: bool) -> None:
    """Leave a plan within the capacities in `plans`, whose quick search found none; or `NoPlanError`."""
    problem = plans.problem
    plans.keep(plans.packed())
    if not plans.best.overload:
        return
    with plans.monitor.grace(LAST_RESORT_SECONDS):
        for found in _attempts(plans, thorough):
            plans.keep(found)
            if not found.overload:
                return
    why = "no plan within the capacities was found, which is not proved impossible"
    why += f", for a demand of {problem.needed:,.10g}"
    raise NoPlanError(why, _left_over(plans.best), False, _EASIER_PACKING)
