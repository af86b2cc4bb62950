"""From a driver's `Outcome` to the caller's `Solution`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastfl.audit import audit, audited_bound
from fastfl.bounds.certificate import proved, rounded_up
from fastfl.inputs.arguments import Settings
from fastfl.inputs.task import Task
from fastfl.kernels.rows import put_back
from fastfl.model.methods import Method
from fastfl.model.objectives import Certificate
from fastfl.model.outcome import Flows, Outcome
from fastfl.model.problem import Problem
from fastfl.model.proof import Leaf, RulePrices, renumbered
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor, relative_gap
from fastfl.runtime.threads import run
from fastfl.solution import Solution, sparse_flows

_CLOSED_GAP = 1e-9  # up to which the reported bound itself shows an answer to be optimal
_FULL = 1e-10  # of a load, by which a sum of very many shares can be off


class Served(NamedTuple):
    """Each client's site and its distance with any charges, and what the whole costs."""

    assignment: Ints
    distances: Floats
    cost: float


def _nearest(problem: Problem, sites: Ints) -> tuple[Ints, Floats]:
    if len(sites) == 0:
        return np.full(problem.n, -1), np.full(problem.n, np.inf)
    found = problem.costs.nearest(sites)
    return np.append(sites, -1)[found.first], found.near


def _cost_at(task: Task, sites: Ints, distances: Floats) -> float:
    """The objective. In a plan that was given, a client who cannot be served adds nothing to it."""
    problem = task.problem
    if task.is_given:
        paid = problem.paid_at(distances)
        return problem.total(sites, np.where(paid < np.inf, paid, 0.0))
    return problem.cost_at(sites, distances)


def _shared_out(task: Task, sites: Ints, flows: Flows) -> Served:
    problem = task.problem
    main = flows._replace(share=np.where(flows.site < 0, 0.0, flows.share)).main(problem.n)
    if task.is_given:
        flows = flows.where((flows.site >= 0) | ~problem.must_be_served[flows.client])
    return Served(main.site, main.distance, problem.cost_of_flows(sites, flows))


def served(task: Task, outcome: Outcome) -> Served:
    """Who is served, and where. Without terms, the assignment is kept in `outcome`."""
    problem = task.problem
    sites = outcome.sites
    if outcome.flows is not None:
        return _shared_out(task, sites, outcome.flows)
    if problem is task.plain:
        outcome.served = outcome.served or _nearest(problem, sites)
        return Served(*outcome.served, _cost_at(task, sites, outcome.served[1]))
    if task.has_charges:
        assignment, near = _nearest(problem, sites)
    else:
        assignment, near = _nearest(task.plain, sites)
        near[near >= task.radius] = np.inf
    if problem.objective.covers:
        cost = _cost_at(task, sites, np.where(near < np.inf, 0.0, np.inf))
    else:
        cost = _cost_at(task, sites, near)
        near[problem.left_out(near)] = np.inf
        near[near > problem.capped(near)] = np.inf
    return Served(np.where(near < np.inf, assignment, -1), near, cost)


def _without_charges(task: Task, flows: Flows) -> Flows:
    """The `flows` with the distance of each, where they have what the searches charged for it."""
    if not task.has_charges:
        return flows
    is_served = flows.site >= 0
    distance = np.full(len(is_served), np.inf)
    distance[is_served] = task.plain.costs.paired(flows.client[is_served], flows.site[is_served])
    return flows._replace(distance=distance)


def _without_unused_sites(task: Task, outcome: Outcome) -> tuple[Outcome, Served]:
    """The outcome less the sites that serve nobody and need not open, and who is then served where."""
    plan = served(task, outcome)
    problem = task.problem
    # Closing a site can pass tied clients on to another, and so free a third.
    while len(outcome.sites) > problem.counts.least and outcome.flows is None:
        used = problem.in_use(outcome.sites, plan.assignment[problem.matters])
        if len(used) == len(outcome.sites):
            break
        outcome = replace(outcome, sites=used, served=None)
        plan = served(task, outcome)
    return outcome, plan


def _with_trivial_bound(problem: Problem, outcome: Outcome) -> Outcome:
    """`outcome` with a bound no worse than that of a zero dual."""
    if problem.objective.certificate is not Certificate.DUAL_SUMS:
        return outcome
    if (
        outcome.lower > problem.opening[outcome.sites].sum()
    ):  # a zero dual proves only opening costs
        return outcome
    if (
        problem.allowance is not None
    ):  # of which a zero dual holds nothing, and which may free all room
        problem = replace(problem, allowance=None, capacities=None)
    trivial = max(proved(problem, np.zeros(1), np.zeros(problem.m)), 0.0)
    if outcome.lower <= trivial:
        return replace(outcome, dual=np.zeros(problem.n), lower=trivial, prices=None)
    return outcome


def _with_proof_if_wanted(
    outcome: Outcome, settings: Settings, cost: float, problem: Problem
) -> Outcome:
    """A tree stays if it beats the dual and was asked for, or if it proves all that `exact` claims."""
    claimed = cost if outcome.optimal else outcome.branched
    suffices = relative_gap(claimed, rounded_up(problem, outcome.proof_bound)) <= _CLOSED_GAP
    if outcome.proof_bound > outcome.lower and (settings.branch or suffices):
        return outcome
    return replace(outcome, proof=None, proof_bound=0.0)


def _bounds(problem: Problem, outcome: Outcome, method: Method, cost: float) -> dict[str, float]:
    """What the dual proves, what any tree does, and what a search has; rounded up where that holds."""
    bounds = {"dual_bound": outcome.lower}
    if outcome.proof is not None:
        bounds["proof_bound"] = outcome.proof_bound
    bounds["search_bound"] = cost if outcome.optimal else max(*bounds.values(), outcome.branched)
    may_round = method.tight and problem.objective.certificate is Certificate.DUAL_SUMS
    return {
        name: audited_bound(
            rounded_up(problem, bound) if may_round and bound < cost else bound, cost
        )
        for name, bound in bounds.items()
    }


def _proof(problem: Problem, outcome: Outcome) -> tuple[Leaf, ...] | None:
    """In the caller's numbering."""
    if outcome.proof is None or problem.client_ids is None or problem.site_ids is None:
        return outcome.proof
    return renumbered(outcome.proof, problem.site_ids, problem.client_ids, problem.n)


def _prices(problem: Problem, outcome: Outcome) -> RulePrices | None:
    """In the caller's numbering."""
    if problem.rules is None:
        return None
    prices = outcome.prices or problem.rules.no_prices
    return prices if problem.site_ids is None else prices.renumbered(problem.site_ids)


def _as_stated(task: Task, clients: Ints | slice, distances: Floats) -> Floats:
    """Plain distances. One that passes its limit by the rounding that counts as at it is reported so."""
    distances = np.sqrt(distances) if task.plain.objective.squared else distances
    if task.terms.stated is None or task.terms.reach is None:
        return distances
    stated = task.terms.stated[clients]
    is_at_limit = (stated < distances) & (distances <= task.terms.reach[clients])
    return np.where(is_at_limit, stated, distances)


def _in_callers_order(problem: Problem, *inner: Any) -> tuple[Any, ...]:
    """The assignment, the distances and the dual."""
    if problem.site_ids is None:
        return inner
    assignment, distances, dual = inner
    renamed = (np.append(problem.site_ids, -1).take(assignment), distances, dual)
    outer = (np.empty(problem.n, np.int64), np.empty(problem.n), np.empty(problem.n))
    run(put_back, problem.n, 4 * problem.n, problem.client_ids, renamed, outer)
    return outer


def _stats(problem: Problem, outcome: Outcome, sites: Ints) -> dict[str, Any]:
    stats: dict[str, Any] = {"rounds": 0, "moves": 0, "stopped": "finished"} | outcome.stats
    if "order" in stats:
        picked = np.array(stats["order"], np.int64)
        if problem.site_ids is not None:
            picked = problem.site_ids[picked]
        stats["order"] = [*picked.tolist(), *np.setdiff1d(sites, picked).tolist()]
    return stats


def reported_loads(loads: Floats, limits: Floats) -> Floats:
    """The `loads`. One that differs from its limit only by the order of its sum is given as that."""
    return np.where(np.abs(loads - limits) <= _FULL * loads, limits, loads)


def _loads(task: Task, outcome: Outcome, assignment: Ints) -> tuple[Floats, float]:
    """The demand on each facility, and the share of all weight that is served."""
    plain = task.plain
    capacities = task.problem.capacities
    if outcome.flows is None or capacities is None:
        sums = np.bincount(assignment + 1, None if plain.unweighted else plain.weights, plain.m + 1)
        loads = sums[outcome.sites + 1].astype(np.float64)
    else:
        client, site, share, _ = outcome.flows
        sums = np.bincount(site + 1, share * plain.weights[client], plain.m + 1)
        carried = np.bincount(site + 1, share * capacities.demand[client], plain.m + 1)
        loads = carried[outcome.sites + 1].astype(np.float64)
        loads = reported_loads(loads, capacities.limit[outcome.sites])
        if capacities.floor is not None:
            loads = reported_loads(loads, capacities.floor[outcome.sites])
    return loads, float(sums[1:].sum() / sums.sum()) if sums[0] else 1.0


def _shares(task: Task, flows: Flows) -> tuple[Any, Floats | None]:
    """If clients may be split: the sparse array of their shares, and the distance of each entry."""
    problem = task.problem
    if problem.capacities is None or not problem.capacities.split:
        return None, None
    client, site, share, distance = flows.where(flows.site >= 0)
    distance = _as_stated(task, client, distance)
    if problem.client_ids is not None and problem.site_ids is not None:
        client = problem.client_ids[client]
        site = problem.site_ids[site]
    return sparse_flows(client, site, share, distance, (problem.n, problem.m))


def _supply(task: Task, sites: Ints, names: Ints) -> tuple[list[Any], Floats] | None:
    """The supplier of each of `sites`, which the caller numbers as `names`, and its distance."""
    if task.supplier_labels is None or task.terms.rates is None:
        return None
    return [task.supplier_labels[site] for site in names], task.terms.rates.inbound[sites]


def solution_of(task: Task, outcome: Outcome, settings: Settings, monitor: Monitor) -> Solution:
    """The answer in the caller's numbering, once it has passed its last check."""
    problem = task.problem
    method = settings.method
    outcome, (assignment, distances, cost) = _without_unused_sites(task, outcome)
    if not task.is_given:
        outcome = _with_trivial_bound(problem, outcome)
    outcome = _with_proof_if_wanted(outcome, settings, cost, problem)
    main = _without_charges(
        task, Flows(np.arange(problem.n), assignment, np.ones(problem.n), distances)
    )
    flows = main if outcome.flows is None else _without_charges(task, outcome.flows)
    audit(task, outcome, flows, cost)
    bounds = _bounds(problem, outcome, method, cost)
    certified = bounds.get("proof_bound", bounds["dual_bound"])
    lower = bounds["search_bound"] if method.branches else certified
    distances = _as_stated(task, slice(None), main.distance)
    shares, flow_distances = _shares(task, flows)
    loads, share = _loads(task, outcome, assignment)
    sites = outcome.sites if problem.site_ids is None else problem.site_ids[outcome.sites]
    order = np.argsort(sites)
    assignment, distances, dual = _in_callers_order(problem, assignment, distances, outcome.dual)
    stats = _stats(problem, outcome, sites)
    if outcome.optimal:
        stats["stopped"] = "optimal" if relative_gap(cost, lower) <= _CLOSED_GAP else "finished"
    elif monitor.reason and method.stoppable:
        stats["stopped"] = monitor.reason
    monitor.finish(cost, lower)
    labels = problem.labels
    return Solution(
        sites[order],
        assignment,
        distances,
        cost,
        float(lower),
        dual,
        method.name,
        stats | bounds | {"seconds": monitor.seconds},
        problem.objective.name,
        client_labels=None if labels.clients is None else tuple(labels.clients.tolist()),
        site_labels=None if labels.sites is None else tuple(labels.sites.tolist()),
        served_share=share,
        loads=loads[order],
        flows=shares,
        proof=_proof(problem, outcome),
        prices=_prices(problem, outcome),
        _record=task.record,
        _flow_distances=flow_distances,
        _supply=_supply(task, outcome.sites[order], sites[order]),
    )
