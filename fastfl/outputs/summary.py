"""A solution's figures, as the reports and the JSON give them."""

import math
from typing import Any

import numpy as np

from fastfl import facility_figures
from fastfl.outputs import binding
from fastfl.outputs.question import Question
from fastfl.outputs.site_rules import rules_of
from fastfl.reading.dataset import Dataset
from fastfl.results import reported_loads
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution

FORMAT_VERSIONS = (1, 2)
"""Without `terms` and with them, which a reader of the first would overlook."""
_WHOLE = 1e-12  # by which shares may add up to less than 1
_SAME_DISTANCE = 1e-9  # the share by which two distances may differ and count as no change
_STEPS = 4  # distances at which the share of demand is given
_ROUND = (1, 2, 2.5, 5, 10)
_MOST_DEMAND = 0.95  # the last step takes in at least this much of what is served


def weights_of(data: Dataset) -> Floats:
    """The demand of each client."""
    return np.ones(len(data.client_ids)) if data.weights is None else data.weights


def _figures(solution: Solution, data: Dataset, question: Question) -> dict[str, Array]:
    keywords = data.terms | question.terms | {"weights": data.weights}
    keywords["opening_costs"] = question.opening_costs(data)
    return facility_figures.figures(solution._service(), question.objective, keywords)


def cost_parts(data: Dataset, question: Question) -> list[str]:
    """The parts of a facility's cost that this problem has."""
    terms = data.terms | question.terms
    has = {
        "opening_cost": question.objective.has_opening_costs,
        "travel_cost": not question.objective.covers,
        "handling_cost": "handling_costs" in terms,
        "supply_cost": "suppliers" in terms,
    }
    return [part for part in facility_figures.COST_PARTS if has[part]]


def _use(loads: Floats, limits: Floats) -> dict[str, list[Any]]:
    """Each facility's load beside its capacity."""
    loads = reported_loads(loads, limits)
    return {
        "load": loads.tolist(),
        "capacity": [limit if limit < math.inf else None for limit in limits.tolist()],
        "utilisation": (loads / np.where(limits > 0, limits, 1.0)).tolist(),
    }


def facilities(
    solution: Solution, data: Dataset, question: Question, figures: dict[str, Any]
) -> list[dict[str, Any]]:
    """A record per open site, from its `figures`."""
    sites = solution.facilities
    names = data.site_names or data.site_ids
    columns: dict[str, Any] = {
        "id": [data.site_ids[site] for site in sites],
        "name": [names[site] for site in sites],
        "demand": figures["demand"].tolist(),
        "clients": figures["clients"].tolist(),
        "fixed": np.isin(sites, question.fixed).tolist(),
    }
    if (capacities := (data.terms | question.terms).get("capacities")) is not None:
        columns |= _use(figures["load"], np.broadcast_to(capacities, len(data.site_ids))[sites])
    elif question.has_loads(data):
        columns["load"] = figures["load"].tolist()
    parts = cost_parts(data, question)
    for name in ("mean_distance", "worst_distance", *parts * (len(parts) > 1), "cost"):
        columns[name] = figures[name].tolist()
    if solution._supply is not None:
        labels, distances = solution._supply
        columns["supplier"] = [None if label is None else str(label) for label in labels]
        columns["supply_distance"] = [d if d < math.inf else None for d in distances.tolist()]
    if question.existing:
        columns["status"] = facility_figures.statuses(sites, question.pinned, question.existing)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def served_parts(solution: Solution) -> Floats:
    """The share of each client that is served."""
    clients, _, shares, _ = solution._service().flows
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


def _costs(
    solution: Solution, data: Dataset, question: Question, figures: dict[str, Any]
) -> dict[str, float]:
    """The parts of the cost."""
    objective = question.objective
    named = {"opening_cost", "travel_cost", *cost_parts(data, question)}
    parts = {
        name: float(figures[name].sum()) for name in facility_figures.COST_PARTS if name in named
    }
    unserved = solution.cost if objective.covers and not objective.has_opening_costs else 0.0
    if (penalty := (data.terms | question.terms).get("penalty")) is not None:
        lost = weights_of(data) * (1 - served_parts(solution))
        penalty = np.broadcast_to(penalty, len(lost))
        is_fined = (lost > 0) & (penalty < math.inf)
        unserved = float(lost[is_fined] @ penalty[is_fined])
    others = sum(parts.values()) - parts["travel_cost"]
    # Where only one client counts, or the distances of shares were not kept, travel is what is left.
    is_the_rest = solution.flows is not None and solution._flow_distances is None
    if not objective.covers and (is_the_rest or not (others or unserved)):
        parts["travel_cost"] = max(solution.cost - parts["opening_cost"] - unserved, 0.0)
    return parts | {"unserved_cost": unserved}


def _served(solution: Solution, data: Dataset) -> tuple[Ints, Floats]:
    """The clients with demand that are served, and how much of each is."""
    weights = weights_of(data) * served_parts(solution)
    live = np.flatnonzero((weights_of(data) > 0) & (solution.assignment >= 0))
    return live, weights[live]


def thresholds(solution: Solution, data: Dataset, question: Question) -> list[float]:
    """The distances at which shares are given. They suit both a plan and its baseline."""
    if question.within:
        return list(question.within)
    plans = [plan for plan in (solution, solution.baseline) if plan is not None]
    served = [_served(plan, data) for plan in plans]
    weights = np.concatenate([weights for _, weights in served])
    distances = [plan.distances[live] for plan, (live, _) in zip(plans, served, strict=True)]
    limit = question.terms.get("radius", question.terms.get("max_distance", math.inf))
    return _steps(np.concatenate(distances), weights, limit) if len(weights) else []


def _service(solution: Solution, data: Dataset, steps: list[float]) -> dict[str, Any]:
    """How far the clients with demand go, and how many do not."""
    every = weights_of(data)
    live, weights = _served(solution, data)
    lacking = every * (1 - served_parts(solution))
    lost = np.flatnonzero(lacking)
    distances = solution.distances[live]
    return {
        "mean_distance": float(np.average(distances, weights=weights)) if len(live) else 0.0,
        "worst_distance": float(distances.max(initial=0.0)),
        "worst_client": data.client_ids[live[distances.argmax()]] if len(live) else None,
        "served_share": float(weights.sum() / every.sum()) if len(lost) else 1.0,
        "unserved_demand": float(lacking.sum()),
        "unserved": [data.client_ids[j] for j in lost[np.argsort(-lacking[lost], kind="stable")]],
        "within": [{"distance": d, "share": share_within(solution, data, d)} for d in steps],
    }


def changes_in_distance(solution: Solution, baseline: Solution) -> Floats:
    """For each client, how much further it goes than today; infinite if only one plan serves it."""
    is_same = np.isclose(solution.distances, baseline.distances, rtol=_SAME_DISTANCE, atol=0.0)
    return np.subtract(
        solution.distances, baseline.distances, out=np.zeros(len(is_same)), where=~is_same
    )


def _comparison(solution: Solution, data: Dataset, question: Question) -> dict[str, Any]:
    """Today's summary, the sites that change, and the demand that gains and loses."""
    baseline = solution.baseline
    if baseline is None:
        return {}
    today = question._replace(
        k=len(baseline.facilities),
        fixed=[],
        existing=(),
        given=question.existing,
        limits=(),
        within=tuple(thresholds(solution, data, question)),
    )
    change = changes_in_distance(solution, baseline)
    weights = weights_of(data)
    opened = np.setdiff1d(solution.facilities, baseline.facilities)
    closed = np.setdiff1d(baseline.facilities, solution.facilities)
    return {
        "baseline": summary(baseline, data, today),
        "opened": [data.site_ids[site] for site in opened],
        "closed": [data.site_ids[site] for site in closed],
        "better_off": float(weights[change < 0].sum()),
        "worse_off": float(weights[change > 0].sum()),
    }


def heading(question: Question, data: Dataset) -> dict[str, Any]:
    """The format and the problem. A term that comes from a column has that column's name."""
    terms: dict[str, Any] = question.applying(question.terms | data.term_columns)
    if question.limits:
        terms["limits"] = [rule.text for rule in rules_of(question.limits)]
    head = {"format_version": FORMAT_VERSIONS[bool(terms)], "problem": question.problem}
    return head | ({"terms": terms} if terms else {})


def summary(solution: Solution, data: Dataset, question: Question) -> dict[str, Any]:
    """Everything but the per-client results."""
    stats = dict(solution.stats)
    if "order" in stats:  # a saved solution has the ids already
        stats["order"] = [data.site_ids[at] if type(at) is int else at for at in stats["order"]]
    figures = _figures(solution, data, question)
    rules = binding.rules(solution, data, question, figures["load"])
    return {
        **heading(question, data),
        "method": solution.method,
        "k": question.k,
        "fixed": [data.site_ids[site] for site in question.fixed],
        "facilities": [data.site_ids[site] for site in solution.facilities],
        "cost": solution.cost,
        **_costs(solution, data, question, figures),
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        **_service(solution, data, thresholds(solution, data, question)),
        "metric": data.metric,
        "unit": data.unit,
        **({"currency": data.currency} if data.currency else {}),
        "weight": None if data.weights is None else data.weight_name,
        "served": facilities(solution, data, question, figures),
        **({"rules": rules} if rules else {}),
        **_comparison(solution, data, question),
        "stats": stats,
        "notes": data.notes,
        "warnings": data.warnings,
    }


def with_closures(
    figures: dict[str, Any], data: Dataset, question: Question, **settings: Any
) -> dict[str, Any]:
    """The summary of a plan that was given, with what closing each of its sites would do."""
    closures = question.closures(data, **settings) if question.given else None
    if closures is None:
        return figures
    served = [
        site | {"closing_cost": cost, "closing_unserved": unserved}
        for site, (cost, unserved) in zip(figures["served"], closures, strict=True)
    ]
    return figures | {"served": served}
