"""The arguments that say who may go unserved, as the solvers and `verify` both understand them."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.tables import Tables
from fastfl.model.objectives import Objective, conflicts_of
from fastfl.model.problem import Allowance, Capacities
from fastfl.runtime.arrays import Floats, Ints

_COMPUTED_TOLERANCE = 1e-9  # the share by which another formula may differ for a pair at the limit
_PARALLEL = 1e-26  # a cosine distance that rounding can leave between two multiples of one vector
_MOST_DEMAND = 1e100
_SHARE_TOLERANCE = 1e-12  # of all weight, so that 0.9 of ten clients is nine


class Limits(NamedTuple):
    """Checked terms."""

    stated: Floats | None
    """The greatest distance of each client, as it was given."""
    reach: Floats | None
    """The same, with an allowance for rounding. A pair at exactly this distance is allowed."""
    penalty: Floats | None
    allowance: Allowance | None
    capacities: Capacities | None

    @property
    def may_leave_out(self) -> bool:
        """Whether a client that could be served may not be."""
        return self.penalty is not None or self.allowance is not None

    def reordered(self, client_ids: Ints | None, site_ids: Ints | None) -> "Limits":
        """With the clients and sites in the order of these ids."""
        if client_ids is None:
            return self
        stated, reach, penalty = (None if each is None else each[client_ids] for each in self[:3])
        allowance = self.allowance and Allowance(
            self.allowance.size[client_ids], self.allowance.total
        )
        capacities = self.capacities and self.capacities._replace(
            limit=self.capacities.limit[site_ids], demand=self.capacities.demand[client_ids]
        )
        return Limits(stated, reach, penalty, allowance, capacities)


class Terms(NamedTuple):
    """As they were given; None where they were not."""

    max_distance: Any = None
    penalty: Any = None
    outliers: Any = None
    capacities: Any = None
    demand: Any = None
    split: Any = False
    radius: Any = None
    share: Any = None

    @property
    def given(self) -> dict[str, Any]:
        """Those that were, by name."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        if not self.split:
            given.pop("split", None)
        return given

    def check(self, objective: Objective) -> None:
        """Refuse what is wrong whatever the data."""
        if not isinstance(self.split, bool | np.bool_):
            raise TypeError(f"split must be True or False, not {self.split!r}")
        for name in self.given:
            if name not in objective.terms:
                offered = ", ".join(objective.terms)
                raise ValueError(f"{objective.name} cannot use {name}; it offers {offered}")
        if objective.covers and self.radius is None:
            raise TypeError(f"{objective.name} needs a radius: one number, or one per client")
        if self.share is not None:
            checks.real_number(self.share, "share", 0, 1, "a fraction from 0 to 1, such as 0.9")
        if self.outliers is not None:
            checks.whole_number(self.outliers, "outliers", 0)
            if clashing := sorted(self.given.keys() & conflicts_of("outliers")):
                raise ValueError(f"outliers cannot be used with {clashing[0]}; pass one of the two")
        if self.capacities is None and (self.demand is not None or self.split):
            raise ValueError(
                f"{'split' if self.split else 'demand'} cannot be used without capacities"
            )

    def limits(
        self, objective: Objective, tables: Tables, metric: Any, weights: Floats, m: int
    ) -> Limits:
        """Checked against the data, which has `m` sites."""
        n = len(weights)
        name = "radius" if objective.covers else "max_distance"
        stated = _per_client(getattr(self, name), name, n, tables)
        reach = None if stated is None else _with_tolerance(stated, tables.data, metric)
        penalty = _per_client(self.penalty, "penalty", n, tables)
        if objective.covers and not objective.has_opening_costs:
            penalty = np.ones(n)
        return Limits(
            stated, reach, penalty, self._allowance(weights), self._capacities(tables, weights, m)
        )

    def _capacities(self, tables: Tables, weights: Floats, m: int) -> Capacities | None:
        if self.capacities is None:
            return None
        labels = tables.labels
        limit = checks.one_or_each(self.capacities, "capacities", m, "site", labels.sites, math.inf)
        demand = weights.copy()
        if self.demand is not None:
            demand = checks.one_or_each(
                self.demand, "demand", len(weights), "client", labels.clients
            )
        if demand.max() > _MOST_DEMAND:
            raise ValueError(
                f"a demand is above {_MOST_DEMAND:g}; rescale the demand and the capacities"
            )
        return Capacities(np.minimum(limit, 2 * demand.sum()), demand, bool(self.split))

    def _allowance(self, weights: Floats) -> Allowance | None:
        n = len(weights)
        if self.outliers:
            if self.outliers >= n:
                raise ValueError(
                    f"outliers={self.outliers} leaves none of the {n} clients; lower it"
                )
            return Allowance(np.ones(n), float(self.outliers))
        if self.share is None or self.share == 1:
            return None
        return Allowance(weights, (1 - float(self.share) + _SHARE_TOLERANCE) * float(weights.sum()))


NO_TERMS = Terms()


def _per_client(value: Any, name: str, n: int, tables: Tables) -> Floats | None:
    if value is None:
        return None
    return checks.one_or_each(value, name, n, "client", tables.labels.clients, most=math.inf)


def _with_tolerance(stated: Floats, data: Any, metric: Any) -> Floats:
    with np.errstate(over="ignore"):
        if metric != "precomputed":
            noise = _PARALLEL if metric == "cosine" else 0.0
            return stated * (1 + _COMPUTED_TOLERANCE) + noise
        kinds = set(data.dtypes) if hasattr(data, "columns") else {data.dtype}
        if kinds in ({np.dtype(np.float32)}, {np.dtype(np.float16)}):  # its 0.3 may lie above ours
            rounded = stated.astype(kinds.pop())
            return np.where(rounded < np.inf, np.maximum(stated, rounded), stated)
    return stated
