"""What each facility serves and costs, for a solution's table and for the outputs of a command."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastfl.model.objectives import Objective
from fastfl.model.outcome import Flows
from fastfl.runtime.arrays import Array, Floats, Ints

COST_PARTS = ("opening_cost", "travel_cost", "handling_cost", "supply_cost")
"""What a facility's `cost` is the sum of."""


class Service(NamedTuple):
    """The sorted `facilities`, the `flows` that they serve, and their distances from any suppliers."""

    facilities: Ints
    flows: Flows
    inbound: Floats | None


def _at(values: Any, rows: Ints) -> Floats:
    """The entries for these rows, of one number for all or one for each."""
    return np.asarray(values)[rows] if np.ndim(values) else np.full(len(rows), float(values))


def figures(
    service: Service, objective: Objective, keywords: Mapping[str, Any]
) -> dict[str, Array]:
    """A column for each figure. The `keywords` state the problem, by position; None is left out."""
    facilities, (clients, sites, shares, distances), inbound = service
    given = {name: value for name, value in keywords.items() if value is not None}
    count = len(facilities)
    slot = np.searchsorted(facilities, sites)

    def total(values: Floats) -> Floats:
        return np.bincount(slot, values, count).astype(np.float64)

    def greatest(values: Floats) -> Floats:
        out = np.zeros(count)
        np.maximum.at(out, slot, values)
        return out

    weights = shares * _at(given.get("weights", 1.0), clients)
    demand = total(weights)
    rate = given.get("rate", 1.0)
    travel = weights * _at(rate, clients) * distances**objective.power * (not objective.covers)
    supplied = total(weights * _at(given.get("supply_rate", rate), clients))
    opening = given.get("opening_costs", 1.0) if objective.has_opening_costs else 0.0
    costs = {
        "opening_cost": _at(opening, facilities),
        "travel_cost": greatest(travel) if objective.minimax else total(travel),
        "handling_cost": demand * _at(given.get("handling_costs", 0.0), facilities),
        "supply_cost": supplied * np.where(supplied > 0, 0.0 if inbound is None else inbound, 0.0),
    }
    mean = np.divide(total(weights * distances), demand, out=np.zeros(count), where=demand != 0)
    return {
        "demand": demand,
        "clients": np.bincount(slot, minlength=count),
        "mean_distance": mean,
        "worst_distance": greatest(np.where(weights == 0, 0.0, distances)),
        "load": total(shares * _at(given["demand"], clients)) if "demand" in given else demand,
        **costs,
        "cost": np.sum(list(costs.values()), axis=0),
    }


def statuses(facilities: Ints, fixed: Any, existing: Any) -> list[str]:
    """For each facility: "fixed" if it had to open, else "kept" if it is open today, else "new"."""
    kinds = [np.isin(facilities, fixed), np.isin(facilities, existing)]
    return np.select(kinds, ["fixed", "kept"], "new").tolist()
