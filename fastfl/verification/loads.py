"""The check of a plan under capacities, in which a client need not be at its nearest facility."""

from typing import Any

import numpy as np

from fastfl.model.problem import Capacities
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution
from fastfl.verification.claims import (
    TOLERANCE,
    Instance,
    fines,
    must_be_served,
    require,
    require_none,
)
from fastfl.verification.distances import within
from fastfl.verification.prices import in_money


def _flows(
    instance: Instance, solution: Solution, split: bool, names: Any
) -> tuple[Ints, Ints, Floats]:
    """The client, site and share of each served part."""
    assignment = np.asarray(solution.assignment)
    if not split:
        require(solution.flows is None, "clients are shared, which needs split=True")
        clients = np.flatnonzero(assignment >= 0)
        return clients, assignment[clients], np.ones(len(clients))
    n = instance.source.n
    require(
        getattr(solution.flows, "shape", None) == (n, instance.source.m),
        "the flows are not clients x sites",
    )
    stored = solution.flows.tocsr().tocoo()
    require_none(stored.row[~(stored.data >= 0)], names, "client {} has a share below 0")
    clients, sites, shares = (
        part[stored.data > 0] for part in (stored.row, stored.col, stored.data)
    )
    require_none(
        clients[~np.isin(sites, solution.facilities)],
        names,
        "client {} is assigned to a closed site",
    )
    largest = np.zeros(n)
    np.maximum.at(largest, clients, shares)
    named = np.bincount(clients, shares * (sites == assignment[clients]), n)
    is_wrong = (named < largest - TOLERANCE) | ((named == 0) != (assignment < 0))
    require_none(
        np.flatnonzero(is_wrong), names, "the site of client {} is not that of its largest share"
    )
    return clients, sites, shares


def _distances(instance: Instance, clients: Ints, sites: Ints) -> Floats:
    source = within(instance.source, instance.terms.reach, flat=False)
    out = np.empty(len(clients))
    order = np.argsort(sites, kind="stable")
    for together in (
        np.split(order, np.flatnonzero(np.diff(sites[order])) + 1) if len(order) else ()
    ):
        blocks = source.blocks(clients[together], sites[together[:1]])
        out[together] = np.concatenate([block[:, 0] for *_, block in blocks])
    return out


def checked_service(
    instance: Instance, capacities: Capacities, solution: Solution, names: tuple[Any, Any]
) -> tuple[float, Array, Floats, float]:
    """The cost, each client's distance, the facilities' loads, and the weight that is served."""
    source = instance.source
    w = instance.weights
    opened = np.asarray(solution.facilities)
    clients, sites, shares = _flows(instance, solution, capacities.split, names[0])
    distances = _distances(instance, clients, sites)
    costs = in_money(instance.terms.rates, clients, sites, distances**instance.objective.power)
    require_none(
        clients[costs == np.inf],
        names[0],
        "client {} is assigned to a site that it may not use",
    )
    main = np.full(source.n, np.inf)
    is_main = sites == np.asarray(solution.assignment)[clients]
    main[clients[is_main]] = distances[is_main]
    right = np.isclose(solution.distances, main, rtol=2 * source.tolerance, atol=4 * source.noise)
    require_none(
        np.flatnonzero(~right), names[0], "the distance of client {} is not that to its site"
    )
    rest = 1 - np.bincount(clients, shares, source.n)
    require_none(
        np.flatnonzero(rest < -TOLERANCE), names[0], "the shares of client {} add up to more than 1"
    )
    must = must_be_served(instance)
    if instance.terms.allowance is not None and not instance.is_given:
        size, total = instance.terms.allowance
        left_out = size[must] @ np.maximum(rest[must], 0.0)
        require(left_out <= total + TOLERANCE * size.sum(), "too much demand is not served")
    elif not instance.is_given:
        require_none(np.flatnonzero(must & (rest > TOLERANCE)), names[0], "client {} is not served")
    loads = np.bincount(sites, shares * capacities.demand[clients], source.m)
    over = np.flatnonzero(loads > capacities.limit * (1 + TOLERANCE))
    require_none(over, names[1], "site {} serves more than its capacity")
    if capacities.floor is not None:
        under = opened[loads[opened] < capacities.floor[opened] * (1 - TOLERANCE)]
        require_none(under, names[1], "site {} serves less than its minimum load")
    if solution._flow_distances is not None:
        stated = solution._flow_distances
        require(stated.shape == solution.flows.data.shape, "the flows and their distances differ")
        stated = stated[solution.flows.data > 0]
        right = np.isclose(stated, distances, rtol=2 * source.tolerance, atol=4 * source.noise)
        require_none(clients[~right], names[0], "the distance of a share of client {} is misstated")
    unserved = np.flatnonzero(~must & (rest > 1e-14))
    travel = 0.0 if instance.objective.covers else (shares * w[clients]) @ costs
    cost = travel + rest[unserved] @ fines(instance)[unserved] + instance.opening[opened].sum()
    return float(cost), main, loads[opened].astype(np.float64), float(shares @ w[clients])
