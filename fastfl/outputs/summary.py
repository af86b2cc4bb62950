"""A solution's figures, as the reports and the JSON give them."""

import math
from typing import Any

import numpy as np

from fastfl.outputs.question import Question
from fastfl.reading.dataset import Dataset
from fastfl.results import reported_loads
from fastfl.runtime.arrays import Floats, Ints
from fastfl.solution import Solution

FORMAT_VERSIONS = (1, 2)
"""Without `terms` and with them, which a reader of the first would overlook."""
_WHOLE = 1e-12  # by which shares may add up to less than 1
_STEPS = 4  # distances at which the share of demand is given
_ROUND = (1, 2, 2.5, 5, 10)
_MOST_DEMAND = 0.95  # the last step takes in at least this much of what is served


def weights_of(data: Dataset) -> Floats:
    """The demand of each client."""
    return np.ones(len(data.client_ids)) if data.weights is None else data.weights


def flows_of(solution: Solution) -> tuple[Ints, Ints, Floats]:
    """The client, site and share of each part of a client that is served."""
    if solution.flows is not None:
        stored = solution.flows.tocoo()
        return stored.row, stored.col, stored.data
    clients = np.flatnonzero(solution.assignment >= 0)
    return clients, solution.assignment[clients], np.ones(len(clients))


def _use(solution: Solution, data: Dataset, question: Question) -> list[dict[str, Any]]:
    """Each facility's load beside its capacity, if there are capacities."""
    given = question.arguments(data)
    if "capacities" not in given:
        return [{}] * len(solution.facilities)
    clients, sites, shares = flows_of(solution)
    size = len(data.site_ids)
    limits = np.broadcast_to(given["capacities"], size)[solution.facilities]
    carried = shares * given.get("demand", weights_of(data))[clients]
    by_site = np.bincount(sites, carried, size).astype(np.float64)
    loads = reported_loads(by_site[solution.facilities], limits)
    return [
        {
            "load": load,
            "capacity": limit if limit < math.inf else None,
            "utilisation": load / (limit or 1.0),
        }
        for load, limit in zip(loads.tolist(), limits.tolist(), strict=True)
    ]


def facilities(solution: Solution, data: Dataset, question: Question) -> list[dict[str, Any]]:
    """A record per open site."""
    clients, sites, shares = flows_of(solution)
    size = len(data.site_ids)
    demand = np.bincount(sites, shares * weights_of(data)[clients], size)
    counts = np.bincount(sites, minlength=size)
    names = data.site_names or data.site_ids
    pinned = set(question.fixed)
    return [
        {
            "id": data.site_ids[site],
            "name": names[site],
            "demand": float(demand[site]),
            "clients": int(counts[site]),
            "fixed": site in pinned,
        }
        | use
        for site, use in zip(
            solution.facilities.tolist(), _use(solution, data, question), strict=True
        )
    ]


def served_parts(solution: Solution) -> Floats:
    """The share of each client that is served."""
    clients, _, shares = flows_of(solution)
    parts = np.bincount(clients, shares, len(solution.assignment))
    return np.where(parts > 1 - _WHOLE, 1.0, parts)


def _steps(distances: Floats, weights: Floats, limit: float) -> list[float]:
    """Even steps up to the `limit`, if most of them tell something; or else round ones."""
    rising = np.argsort(distances)
    far = float(
        distances[rising][np.searchsorted(weights[rising].cumsum(), _MOST_DEMAND * weights.sum())]
    )
    far = far or float(distances.max())
    if far == 0:
        return [0.0]
    if limit < 2 * far:
        return [limit * (step / _STEPS) for step in range(1, _STEPS + 1)]
    power = 10.0 ** math.floor(math.log10(far) - math.log10(_STEPS))
    length = next((each * power for each in _ROUND if _STEPS * each * power >= far), far)
    return [float(f"{length * step:.6g}") for step in range(1, _STEPS + 1)]


def share_within(solution: Solution, data: Dataset, distance: float) -> float:
    """The share of all demand that is served at this `distance` or nearer."""
    weights = weights_of(data)
    near = (weights * served_parts(solution))[solution.distances <= distance]
    return float(near.sum() / (weights.sum() or 1.0))


def _costs(solution: Solution, data: Dataset, question: Question) -> dict[str, float]:
    """The three parts of the cost."""
    objective = question.objective
    weights = weights_of(data)
    served = solution.assignment >= 0
    opening = unserved = 0.0
    if objective.has_opening_costs:
        costs = np.broadcast_to(np.asarray(question.opening_costs(data)), len(data.site_ids))
        opening = float(costs[solution.facilities].sum())
    if (penalty := question.arguments(data).get("penalty")) is not None:
        lost = weights * (1 - served_parts(solution))
        unserved = float(lost[lost > 0] @ np.broadcast_to(penalty, len(weights))[lost > 0])
    travel = solution.cost
    if objective.covers:
        travel = 0.0
        unserved = 0.0 if objective.has_opening_costs else solution.cost
    elif solution.flows is not None:
        travel = max(solution.cost - opening - unserved, 0.0)
    elif opening or unserved:
        travel = float(weights[served] @ solution.distances[served] ** objective.power)
    return {"opening_cost": opening, "travel_cost": travel, "unserved_cost": unserved}


def _service(solution: Solution, data: Dataset, question: Question) -> dict[str, Any]:
    """How far the clients with demand go, and how many do not."""
    every = weights_of(data)
    live = np.flatnonzero((every > 0) & (solution.assignment >= 0))
    lacking = every * (1 - served_parts(solution))
    lost = np.flatnonzero(lacking)
    weights = (every - lacking)[live]
    distances = solution.distances[live]
    limit = question.terms.get("radius", question.terms.get("max_distance", math.inf))
    steps = _steps(distances, weights, limit) if len(live) else []
    return {
        "mean_distance": float(np.average(distances, weights=weights)) if len(live) else 0.0,
        "worst_distance": float(distances.max(initial=0.0)),
        "worst_client": data.client_ids[live[distances.argmax()]] if len(live) else None,
        "served_share": float(weights.sum() / every.sum()) if len(lost) else 1.0,
        "unserved_demand": float(lacking.sum()),
        "unserved": [data.client_ids[j] for j in lost[np.argsort(-lacking[lost], kind="stable")]],
        "within": [{"distance": d, "share": share_within(solution, data, d)} for d in steps],
    }


def heading(question: Question, data: Dataset) -> dict[str, Any]:
    """The format and the problem. A term that comes from a column has that column's name."""
    terms = question.terms | data.term_columns
    head = {"format_version": FORMAT_VERSIONS[bool(terms)], "problem": question.problem}
    return head | ({"terms": terms} if terms else {})


def summary(solution: Solution, data: Dataset, question: Question) -> dict[str, Any]:
    """Everything but the per-client results."""
    stats = dict(solution.stats)
    if "order" in stats:  # a saved solution has the ids already
        stats["order"] = [data.site_ids[at] if type(at) is int else at for at in stats["order"]]
    return {
        **heading(question, data),
        "method": solution.method,
        "k": question.k,
        "fixed": [data.site_ids[site] for site in question.fixed],
        "facilities": [data.site_ids[site] for site in solution.facilities],
        "cost": solution.cost,
        **_costs(solution, data, question),
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        **_service(solution, data, question),
        "metric": data.metric,
        "unit": data.unit,
        "weight": None if data.weights is None else data.weight_name,
        "served": facilities(solution, data, question),
        "stats": stats,
        "notes": data.notes,
        "warnings": data.warnings,
    }
