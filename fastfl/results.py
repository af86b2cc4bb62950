"""From a driver's `Outcome` to the caller's `Solution`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastfl.bounds.certificate import proved, rounded_up
from fastfl.inputs.task import Task
from fastfl.kernels.rows import put_back
from fastfl.model.methods import Method
from fastfl.model.objectives import Certificate
from fastfl.model.problem import Flows, Outcome, Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import run
from fastfl.solution import Solution


class Served(NamedTuple):
    """Each client's site and distance, and what the whole costs."""

    assignment: Ints
    distances: Floats
    cost: float


def _nearest(problem: Problem, sites: Ints) -> tuple[Ints, Floats]:
    if len(sites) == 0:
        return np.full(problem.n, -1), np.full(problem.n, np.inf)
    found = problem.costs.nearest(sites)
    return np.append(sites, -1)[found.first], found.near


def served(task: Task, outcome: Outcome) -> Served:
    """Who is served, and where. Without terms, the assignment is kept in `outcome`."""
    problem = task.problem
    sites = outcome.sites
    if outcome.flows is not None:
        preferring_served = np.where(outcome.flows.site < 0, 0.0, outcome.flows.share)
        main = outcome.flows._replace(share=preferring_served).main(problem.n)
        return Served(main.site, main.distance, problem.cost_of_flows(sites, outcome.flows))
    if problem is task.plain:
        outcome.served = outcome.served or _nearest(problem, sites)
        return Served(*outcome.served, problem.cost_at(sites, outcome.served[1]))
    assignment, near = _nearest(task.plain, sites)
    near[near >= task.radius] = np.inf
    if problem.objective.covers:
        cost = problem.cost_at(sites, np.where(near < np.inf, 0.0, np.inf))
    else:
        cost = problem.cost_at(sites, near)
        near[problem.left_out(near)] = np.inf
        near[near > problem.capped(near)] = np.inf
    return Served(np.where(near < np.inf, assignment, -1), near, cost)


def _tightened(problem: Problem, outcome: Outcome, method: Method) -> Outcome:
    """`outcome` with a bound no worse than that of a zero dual, and rounded up where that holds."""
    if problem.objective.certificate is not Certificate.DUAL_SUMS:
        return outcome
    trivial = proved(replace(problem, allowance=None), np.zeros(1), np.zeros(problem.m))
    if outcome.lower <= trivial:
        outcome = replace(outcome, dual=np.zeros(problem.n), lower=max(trivial, 0.0))
    if method.tight:
        outcome.lower = rounded_up(problem, outcome.lower)
        outcome.branched = rounded_up(problem, outcome.branched)
    return outcome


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
        # Only rounding passes a limit.
        loads = np.minimum(carried[outcome.sites + 1], capacities.limit[outcome.sites])
    return loads, float(sums[1:].sum() / sums.sum()) if sums[0] else 1.0


def _shares(problem: Problem, flows: Flows | None) -> Any:
    """If clients may be split, the sparse array of their shares, in the caller's numbering."""
    if flows is None or problem.capacities is None or not problem.capacities.split:
        return None
    from scipy import sparse

    client, site, share, _ = flows.where(flows.site >= 0)
    if problem.client_ids is not None and problem.site_ids is not None:
        client = problem.client_ids[client]
        site = problem.site_ids[site]
    return sparse.csr_array((share, (client, site)), (problem.n, problem.m))


def solution_of(task: Task, outcome: Outcome, method: Method, monitor: Monitor) -> Solution:
    """The answer in the caller's numbering, with the bound that may be claimed."""
    problem = task.problem
    assignment, distances, cost = served(task, outcome)
    outcome = _tightened(problem, outcome, method)
    certified = min(outcome.lower, cost)
    lower = cost if outcome.optimal else min(max(certified, outcome.branched), cost)
    distances = np.sqrt(distances) if problem.objective.squared else distances
    if task.limits.stated is not None:  # a pair that counts as at the limit is reported so
        distances = np.where(assignment < 0, np.inf, np.minimum(distances, task.limits.stated))
    loads, share = _loads(task, outcome, assignment)
    sites = outcome.sites if problem.site_ids is None else problem.site_ids[outcome.sites]
    order = np.argsort(sites)
    assignment, distances, dual = _in_callers_order(problem, assignment, distances, outcome.dual)
    stats = _stats(problem, outcome, sites)
    if monitor.reason and method.stoppable and not outcome.optimal:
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
        stats | {"dual_bound": float(certified), "seconds": monitor.seconds},
        problem.objective.name,
        client_labels=None if labels.clients is None else tuple(labels.clients.tolist()),
        site_labels=None if labels.sites is None else tuple(labels.sites.tolist()),
        served_share=share,
        loads=loads[order],
        flows=_shares(problem, outcome.flows),
    )
