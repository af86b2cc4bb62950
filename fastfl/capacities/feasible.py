"""Whether the demand can be held at all: what the figures prove, and a last search for any plan."""

from collections.abc import Iterable, Iterator

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.bin_packing import tighter_packings
from fastfl.capacities.exact import Model
from fastfl.capacities.search import PlanSearch
from fastfl.costs.base import ROUNDING_MARGIN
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


def refuse_unfilled_floors(problem: Problem) -> None:
    """Refuse a problem in which the sites that must open ask for more demand than they can get."""
    capacities = problem.capacities
    if capacities is None or capacities.floor is None:
        return
    may_open = problem.can_fill_floor
    count = max(problem.permitted.fewest, int(problem.fixed.sum()))
    floors = np.sort(capacities.least_load[may_open & ~problem.fixed])
    asked = capacities.least_load[problem.fixed].sum() + floors[: count - problem.fixed.sum()].sum()
    highest = capacities.least_load[may_open].max(initial=0.0)
    useful = np.minimum(capacities.demand, highest).sum()
    if (problem.fixed & ~may_open).any():
        why = "a fixed site cannot reach its {rules} within its capacity and with the clients in reach"
    elif may_open.sum() < count:
        why = f"only {may_open.sum():,} sites can reach their {{rules}}, and {count:,} must open"
    elif asked > capacities.demand.sum():
        why = f"the demand is {capacities.demand.sum():,.10g} and by {{rules}} the {count:,} sites "
        why += f"that must open need {asked:,.10g}"
    elif not capacities.split and asked > useful * ROUNDING_MARGIN:
        why = f"by {{rules}} the {count:,} sites that must open need {asked:,.10g}, and whole clients "
        why += f"bring only {useful:,.10g}, since the largest fill no more than one site each"
    else:
        return
    raise NoPlanError(f"{why}, {_PROVED}", [], True, [Remedy.LOWER_MIN_LOAD], ["min_load"])


def _no_plan(
    problem: Problem, clients: Ints, proved: bool, remedies: Iterable[Remedy]
) -> NoPlanError:
    """The error for a search that has found no plan, or has `proved` that there is none."""
    capacities = capacities_of(problem)
    rules = [] if problem.rules is None else problem.rules.names
    remedies = [*remedies, *[Remedy.RELAX_RULES] * bool(rules)]
    if capacities.floor is not None:
        rules.append("min_load")
        remedies = [
            Remedy.LOWER_MIN_LOAD,
            *(each for each in remedies if each is not Remedy.RAISE_K),
        ]
    within = (
        ["the capacities"] if capacities.limit.min() < capacities.demand.sum() or not rules else []
    )
    within_what = " and ".join([*within, *["{rules}"] * bool(rules)])
    why = f"no plan within {within_what} was found, which is not proved impossible"
    if proved:
        why = f"it is proved that no plan keeps within {within_what}"
    return NoPlanError(
        f"{why}, for a demand of {problem.needed:,.10g}", clients, proved, remedies, rules
    )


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
    if not problem.costs.may_forbid or capacities_of(problem).floor is not None:
        return None
    is_all_fixed = not problem.permitted.may_add(problem.fixed.sum())
    return plans.assigner.on_all_pairs(np.flatnonzero(problem.fixed | (not is_all_fixed)))


def _attempts(plans: PlanSearch, thorough: bool) -> Iterator[Allocation]:
    """Plans that may be overloaded, from ever dearer searches. Raises if it is proved that all are."""
    problem = plans.problem
    is_small = problem.n * problem.m <= _PAIRS_FOR_HIGHS
    yield from tighter_packings(problem, plans.first_sites)
    shared = _on_every_site(plans)
    if shared is not None and shared.stranded.any():
        raise _no_plan(problem, _left_over(shared), True, (*_MORE_ROOM, Remedy.REACH_FURTHER))
    if not plans.has_started:
        plans.start()
        yield plans.best
    for _ in range(0 if is_small else _SEARCH_ROUNDS):
        plans.round(1.0)
        yield plans.best
    if shared is not None and problem.permitted.allows(len(shared.sites)) and problem.rules is None:
        yield plans.plan_on(shared)
    if is_small or (thorough and suits_time_limit(problem.n * problem.m, plans.monitor)):
        answer = Model.of_all(problem).solve(plans, thorough)
        if answer.plan is not None:
            yield answer.plan
        if answer.stopped == "optimal":
            raise _no_plan(problem, _left_over(plans.best), True, _EASIER_PACKING)


def find_any_plan(plans: PlanSearch, thorough: bool) -> None:
    """Leave a plan within the capacities in `plans`, whose quick search found none; or `NoPlanError`."""
    problem = plans.problem
    plans.keep(plans.packed())
    if not plans.best.overload:
        return
    with plans.monitor.grace(LAST_RESORT_SECONDS):
        for found in _attempts(plans, thorough):
            plans.keep(found)
            if not plans.best.overload:
                return
    raise _no_plan(problem, _left_over(plans.best), False, _EASIER_PACKING)
