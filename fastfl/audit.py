"""The last check of every answer, against what the caller stated. It reads only the pairs in the plan.

The drivers work on problems that were derived from the caller's. So this trusts none of those: it takes
the distances from the source as it came, and the terms from their checked arguments.
"""

from typing import Any

import numpy as np

from fastfl.inputs.task import Task
from fastfl.kernels.counts import Counts
from fastfl.model.outcome import Flows, Outcome
from fastfl.model.proof import Count, Leaf
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of
from fastfl.runtime.faults import InternalError

_AGREEMENT = 1e-9  # between two computations of one figure; `verify` allows as much
_NOISE = 1e-13  # of the longest distance, by which two formulas for a length near 0 may differ
_DUAL_ROUNDING = 1e-13  # of a dual's sum, which the bound's subtractions may have lost


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise InternalError(f"the answer failed its last check: {fault}")


def audit_sites(sites: Ints, counts: Counts, fixed: Ints) -> None:
    """The sites are distinct, as many as the `counts` allow, and include the `fixed` ones."""
    opened = set(sites.tolist())
    _require(len(opened) == len(sites), "a site is open twice")
    _require(counts.least <= len(sites) <= counts.most, f"{len(sites)} sites are open, against k")
    _require(opened.issuperset(fixed.tolist()), "a fixed site is not open")


def audited_bound(lower: float, cost: float) -> float:
    """`lower`, which may pass the `cost` by rounding alone; in that case, the cost."""
    _require(0 <= cost < np.inf, f"the cost is {cost!r}")
    _require(
        0 <= lower <= cost * (1 + _AGREEMENT), f"a bound of {lower!r} beside a cost of {cost!r}"
    )
    return min(float(lower), cost)


def _audit_distances(task: Task, sites: Ints, served: Flows) -> None:
    plain = task.plain
    _require(mask_of(sites, plain.m)[served.site].all(), "a client is served by a closed site")
    true = plain.costs.paired(served.client, served.site)
    longest = true.max(initial=0.0)
    _require(longest < np.inf, "a client is served over a forbidden pair")
    differs = np.flatnonzero(served.distance != true)  # seldom, so most are passed over at once
    error = np.abs(served.distance[differs] - true[differs])
    allowed = _AGREEMENT * true[differs] + _NOISE * longest
    _require((error <= allowed).all(), "a distance is not the data's")
    if task.terms.reach is not None:
        _require((served.distance < task.radius[served.client]).all(), "a client is served too far")


def _audit_loads(task: Task, sites: Ints, flows: Flows, served: Flows) -> None:
    capacities = task.terms.capacities
    plain = task.plain
    if capacities is None or not capacities.split:
        _require(len(flows.client) == plain.n, "a client is shared, or missing")
    if capacities is not None:
        whole = np.bincount(flows.client, flows.share, plain.n)
        are_shares = flows.share.min() >= 0 and np.abs(whole - 1).max() <= _AGREEMENT
        _require(are_shares, "the shares of a client do not add up to 1")
        loads = np.bincount(served.site, served.share * capacities.demand[served.client], plain.m)
        _require(
            (loads <= capacities.limit * (1 + _AGREEMENT)).all(), "a site is over its capacity"
        )
        if capacities.floor is not None:
            is_enough = loads >= capacities.floor * (1 - _AGREEMENT)
            _require(is_enough[sites].all(), "a site is under its minimum load")


def _audit_rules(task: Task, sites: Ints) -> None:
    for limit in task.terms.limits or ():
        total = limit.total(sites)
        rounding = _AGREEMENT * (abs(total) - limit.amounts.min(initial=0.0) * len(limit.sites))
        _require(limit.least - rounding <= total <= limit.most + rounding, "a limit is broken")
    if task.terms.spacing is not None:
        _require(task.problem.permitted.obeys(sites), "two open sites are too near")


def _matters(task: Task, clients: Ints) -> Mask:
    matters = task.plain.weights[clients] > 0
    if task.terms.capacities is not None:
        matters |= task.terms.capacities.demand[clients] > 0
    return matters


def _audited_fines(task: Task, unserved: Flows) -> Floats:
    """What each of these parts pays, all of which must be allowed to go unserved."""
    terms = task.terms
    clients = unserved.client
    penalty = np.full(len(clients), np.inf) if terms.penalty is None else terms.penalty[clients]
    left_out = unserved.where(_matters(task, clients) & (penalty == np.inf) & (not task.is_given))
    if terms.allowance is None:
        _require(len(left_out.client) == 0, "a client is not served")
    else:
        size, total = terms.allowance
        most = total * (1 + _AGREEMENT) + _NOISE * size.sum()
        _require(left_out.share @ size[left_out.client] <= most, "too many clients are left out")
    return unserved.share * task.plain.weights[clients] * np.where(penalty < np.inf, penalty, 0.0)


def _audit_use(task: Task, sites: Ints, served: Flows) -> None:
    plain = task.plain
    # A limit may call for a site that nobody uses.
    if plain.permitted.may_drop(len(sites)) and task.terms.limits is None:
        is_used = plain.fixed | mask_of(served.site[_matters(task, served.client)], plain.m)
        _require(is_used[sites].all(), "an open site serves nobody")


def _audit_dual(
    task: Task, u: Floats, lower: float, served: Flows, travel: Floats, rest: float
) -> None:
    """The plan's own sites collect at least what their clients offer beyond their `travel`.

    So the dual proves no more than the lesser of offer and travel, summed, plus the `rest` of the cost.
    A bound that was computed from another dual's sums, or from none, seldom stays below that.
    A site with a minimum load cannot turn away the clients who offer less than their travel.
    """
    _require(u.shape == (task.plain.n,) and np.isfinite(u.sum()), "the dual is not finite")
    if not task.plain.objective.minimax:
        offers = u[served.client]
        capacities = task.terms.capacities
        has_floors = capacities is not None and capacities.floor is not None
        paid = travel if has_floors else np.minimum(served.share * offers, travel)
        most = float(paid.sum()) + rest
        rounding = _AGREEMENT * most + _DUAL_ROUNDING * float(np.abs(offers).sum())
        _require(lower <= most + rounding, "the bound is more than its dual proves")


def _own_leaf(proof: tuple[Leaf, ...], is_open: Mask) -> Leaf:
    """The one leaf whose counts the plan obeys."""

    def obeys(count: Count) -> bool:
        inside = is_open[count.sites].sum()
        return count.least <= inside and (count.most is None or inside <= count.most)

    own = [leaf for leaf in proof if all(map(obeys, leaf.counts))]
    _require(len(own) == 1, f"the plan lies in {len(own)} leaves of the proof")
    return own[0]


def audit(task: Task, outcome: Outcome, flows: Flows, cost: float) -> None:
    """Raise `InternalError` unless the plan is allowed and has this `cost`, and its bound may hold."""
    plain = task.plain
    sites = outcome.sites
    is_served = flows.site >= 0
    served = flows if is_served.all() else flows.where(is_served)
    audit_sites(sites, plain.counts, np.flatnonzero(plain.fixed))
    _audit_distances(task, sites, served)
    _audit_loads(task, sites, flows, served)
    _audit_rules(task, sites)
    _audit_use(task, sites, served)
    fines = _audited_fines(task, flows.where(np.flatnonzero(~is_served)))
    travel = (
        np.zeros(len(served.client)) if plain.objective.covers else served.share * served.distance
    )
    if (rates := task.terms.rates) is not None:
        travel *= rates.rate[served.client]
        inbound = rates.inbound[served.site]
        _require(np.isfinite(inbound).all(), "a site that no supplier reaches serves a client")
        supply = rates.supply_rate[served.client] * inbound
        travel += served.share * (rates.handling[served.site] + supply)
    if not plain.unweighted:
        travel *= plain.weights[served.client]
    rest = float(fines.sum() + plain.opening[sites].sum())
    true = float(travel.max(initial=0.0) if plain.objective.minimax else travel.sum() + rest)
    _require(abs(cost - true) <= _AGREEMENT * true, f"the cost is {true!r}, not {cost!r}")
    _audit_dual(task, outcome.dual, outcome.lower, served, travel, rest)
    if outcome.proof is not None:
        leaf = _own_leaf(outcome.proof, mask_of(sites, plain.m))
        _audit_dual(task, leaf.dual, outcome.proof_bound, served, travel, rest)
