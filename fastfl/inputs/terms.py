"""The terms that a call gives, as the solvers and `verify` both understand them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.limits import check_limits, checked_limits
from fastfl.inputs.tables import Tables
from fastfl.model.limits import CheckedLimit
from fastfl.model.objectives import Objective
from fastfl.model.problem import Allowance, Capacities, Labels, for_clients
from fastfl.model.rates import Rates
from fastfl.model.terms import RATE_TERMS, TERMS, Kind, of_kind
from fastfl.runtime.arrays import Floats, Ints

_COMPUTED_TOLERANCE = 1e-9  # the share by which another formula may differ for a pair at the limit
_PARALLEL = 1e-26  # a cosine distance that rounding can leave between two multiples of one vector
_MOST_DEMAND = 1e100
_LONGEST = 1e300
_SHARE_TOLERANCE = 1e-12  # of all weight, so that 0.9 of ten clients is nine
_OF_CLIENTS = ("stated", "reach", "penalty", "allowance", "capacities", "rates")


class CheckedTerms(NamedTuple):
    """The terms of a call, checked against its data."""

    stated: Floats | None
    """The greatest distance of each client, as it was given."""
    reach: Floats | None
    """The same, with an allowance for rounding. A pair at exactly this distance is allowed."""
    penalty: Floats | None
    allowance: Allowance | None
    capacities: Capacities | None
    rates: Rates | None
    limits: tuple[CheckedLimit, ...] | None
    spacing: float | None
    """With an allowance for rounding. Two sites at exactly this distance may both open."""

    @property
    def may_leave_out(self) -> bool:
        """Whether a client that could be served may not be."""
        return self.penalty is not None or self.allowance is not None

    def reordered(self, client_ids: Ints | None, site_ids: Ints | None) -> "CheckedTerms":
        """With the clients and sites in the order of these ids."""
        if client_ids is None or site_ids is None:
            return self
        by_client = {name: for_clients(getattr(self, name), client_ids) for name in _OF_CLIENTS}
        terms = self._replace(**by_client)
        limits = self.limits
        if limits is not None:
            position = np.argsort(site_ids)
            limits = tuple(limit._replace(sites=position[limit.sites]) for limit in limits)
        return terms._replace(
            capacities=terms.capacities and terms.capacities.for_sites(site_ids),
            rates=terms.rates and terms.rates.for_sites(site_ids),
            limits=limits,
        )


def _checked_value(name: str, value: Any, labels: Labels, n: int, m: int) -> Any:
    """A term's `value` in a problem of `n` clients and `m` sites; an array if each may have its own."""
    term = TERMS[name]
    most: dict[str, Any] = {"most": math.inf} if term.may_be_infinite else {}
    if term.kind is Kind.PER_CLIENT:
        return checks.one_or_each(value, name, n, "client", labels.clients, **most)
    if term.kind is Kind.PER_SITE:
        return checks.one_or_each(value, name, m, "site", labels.sites, **most)
    if term.kind is Kind.LIMITS:
        return checked_limits(value, m, labels.sites)
    return value


class Terms:
    """The values of terms, unchecked. `given` leaves out None, a switch that is off, and an empty list."""

    def __init__(self, **values: Any) -> None:
        self._values = values
        self.given = {name: values[name] for name in TERMS if values.get(name) is not None}
        for name in of_kind(Kind.SWITCH):
            if name in self.given and np.isscalar(values[name]) and not values[name]:
                del self.given[name]
        for name in of_kind(Kind.LIMITS):
            if isinstance(values.get(name), list | tuple) and not values[name]:
                del self.given[name]

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> "Terms":
        """Those of the `keywords` that are terms."""
        return cls(**{name: keywords[name] for name in TERMS if name in keywords})

    def replaced(self, **values: Any) -> "Terms":
        """With these values instead."""
        return Terms(**self._values | values)

    def check(self, objective: Objective) -> None:
        """Refuse what is wrong whatever the data."""
        for name in of_kind(Kind.SWITCH):
            if not isinstance(value := self._values.get(name, False), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {value!r}")
        for name in self.given:
            if name not in objective.terms:
                offered = ", ".join(objective.terms)
                raise ValueError(f"{objective.name} cannot use {name}; it offers {offered}")
        if objective.covers and "radius" not in self.given:
            raise TypeError(f"{objective.name} needs a radius: one number, or one per client")
        for name, value in self.given.items():
            term = TERMS[name]
            if term.kind is Kind.FRACTION:
                checks.real_number(value, name, 0, 1, "a fraction from 0 to 1, such as 0.9")
            if term.kind is Kind.COUNT:
                checks.whole_number(value, name, 0)
            if term.kind is Kind.DISTANCE:
                checks.real_number(
                    value, name, 0, _LONGEST, "one distance, finite and not negative"
                )
            if term.kind is Kind.LIMITS:
                check_limits(value)
            if clashing := [other for other in term.conflicts if other in self.given]:
                raise ValueError(f"{name} cannot be used with {clashing[0]}; pass one of the two")
            needs = [other for other in term.needs if other in objective.terms]
            if needs and self.given.keys().isdisjoint(needs):
                raise ValueError(f"{name} cannot be used without {' or '.join(needs)}")

    def checked(
        self, objective: Objective, tables: Tables, metric: Any, weights: Floats, inbound: Floats
    ) -> CheckedTerms:
        """Checked against the data, and in the form that the drivers take.

        `inbound` is each site's distance from its nearest supplier, or 0 if there are none.
        """
        n = len(weights)
        m = len(inbound)
        values = {
            name: _checked_value(name, value, tables.labels, n, m)
            for name, value in self.given.items()
        }
        stated = values.get("radius" if objective.covers else "max_distance")
        reach = None if stated is None else _with_tolerance(stated, tables.data, metric)
        penalty = values.get("penalty")
        if objective.covers and not objective.has_opening_costs:
            penalty = np.ones(n)
        allowance = _allowance(values, weights)
        capacities = _capacities(values, weights, m)
        rates = _rates(values, n, inbound)
        rules = values.get("limits"), _shortened(values.get("spacing"), tables.data, metric)
        return CheckedTerms(stated, reach, penalty, allowance, capacities, rates, *rules)


NO_TERMS = Terms()


def _capacities(values: dict[str, Any], weights: Floats, m: int) -> Capacities | None:
    if "capacities" not in values and "min_load" not in values:
        return None
    demand = values["demand"] if "demand" in values else weights.copy()
    if demand.max() > _MOST_DEMAND:
        raise ValueError(
            f"a demand is above {_MOST_DEMAND:g}; rescale the demand and the capacities"
        )
    limit = np.minimum(values.get("capacities", np.full(m, np.inf)), 2 * demand.sum())
    floor = values["min_load"] if np.any(values.get("min_load")) else None
    return Capacities(limit, demand, "split" in values, floor=floor)


def _rates(values: dict[str, Any], n: int, inbound: Floats) -> Rates | None:
    if values.keys().isdisjoint(RATE_TERMS):
        return None
    rate = values.get("rate", np.ones(n))
    handling = values.get("handling_costs", np.zeros(len(inbound)))
    return Rates(rate, values.get("supply_rate", rate), handling, inbound)


def _allowance(values: dict[str, Any], weights: Floats) -> Allowance | None:
    n = len(weights)
    if outliers := values.get("outliers"):
        if outliers >= n:
            raise ValueError(f"outliers={outliers} leaves none of the {n} clients; lower it")
        return Allowance(np.ones(n), float(outliers))
    share = float(values.get("share", 1))
    if share == 1:
        return None
    return Allowance(weights, (1 - share + _SHARE_TOLERANCE) * float(weights.sum()))


def _short_float(matrix: Any) -> Any:
    """The type of a `matrix` of floats that are shorter than ours; or None."""
    kinds = set(matrix.dtypes) if hasattr(matrix, "columns") else {matrix.dtype}
    return kinds.pop() if kinds in ({np.dtype(np.float32)}, {np.dtype(np.float16)}) else None


def _shortened(spacing: float | None, data: Any, metric: Any) -> float | None:
    if not spacing:
        return None
    if metric != "precomputed":
        return float(spacing) * (1 - _COMPUTED_TOLERANCE)
    with np.errstate(over="ignore"):  # a short float's 0.7 may lie below ours
        return min(float(spacing), float(np.array(spacing, _short_float(data) or float)))


def _with_tolerance(stated: Floats, data: Any, metric: Any) -> Floats:
    with np.errstate(over="ignore"):
        if metric != "precomputed":
            noise = _PARALLEL if metric == "cosine" else 0.0
            return stated * (1 + _COMPUTED_TOLERANCE) + noise
        if (kind := _short_float(data)) is not None:  # its 0.3 may lie above ours
            rounded = stated.astype(kind)
            return np.where(rounded < np.inf, np.maximum(stated, rounded), stated)
    return stated
