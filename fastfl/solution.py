"""What every solver returns."""

from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfl import facility_figures
from fastfl.model.methods import EVALUATE
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.outcome import Flows
from fastfl.model.proof import Leaf, RulePrices
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.extras import need
from fastfl.runtime.monitor import relative_gap

if TYPE_CHECKING:
    import pandas as pd

    from fastfl.inputs.record import Record

_ROWS_SHOWN = 12  # facilities in a notebook's table


def sparse_flows(
    clients: Ints, sites: Ints, shares: Floats, distances: Floats, shape: tuple[int, int]
) -> tuple[Any, Floats]:
    """The `shares` as a sparse array, and their `distances` in the order of its entries."""
    from scipy import sparse

    order = np.lexsort((sites, clients))
    pointers = np.searchsorted(clients[order], np.arange(shape[0] + 1))
    return sparse.csr_array((shares[order], sites[order], pointers), shape), distances[order]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An answer, and a proof of how far from optimal it can be.

    Attributes
    ----------
    facilities : ndarray of int
        The open sites, sorted.
    assignment : ndarray of int
        Per client, its nearest open site; -1 for one that is unserved, left out or uncovered.
        With handling costs or suppliers it is the cheapest site. Under capacities it is the site
        that serves the client, or the largest share of it.
    distances : ndarray of float
        Per client, the unweighted distance to that site, or infinity.
    cost : float
        The objective, over all clients. In a plan that was given, those that it cannot serve add
        nothing, unless they have a penalty.
    lower_bound : float
        No solution costs less. It is 0 for a plan that was given.
    dual : ndarray of float
        The certificate, one number per client; `fastfl.verify` checks it.
    method : str
        The method that ran; "evaluate" for a plan that was given.
    stats : dict
        Always `rounds`, `moves`, `seconds`, `threads`, `stopped`, `dual_bound`, the bound that
        `dual` proves, and `search_bound`, which also counts a search that leaves no certificate.
        Other entries depend on the method.
    problem : str
        The name of the solver function.
    client_labels, site_labels : tuple or None
        The labels of pandas inputs.
    served_share : float
        The share of all weight that is served, from 0 to 1.
    loads : ndarray of float
        The demand on each of `facilities`; None in a solution that was stored without it.
    flows : SciPy sparse array or None
        With ``split=True``, clients x sites: the share of each client that each site serves.
    proof : tuple or None
        After branching, the leaves of a tree that covers all plans. Each has the `counts` that it assumes
        and a `dual`. The least of their bounds is ``stats["proof_bound"]``.
    prices : named tuple or None
        The part of the certificate that goes with `dual` under `limits` or `spacing`: a price for each
        of the `limits`, and `group_prices` for `groups` of sites that are all too near one another.
        Each leaf of a `proof` has `prices` of its own.
    baseline : Solution or None
        The `existing` sites, priced by the same objective and terms. No rule applies to them.

    For Dask input the three per-client fields are lazy Dask arrays.
    """

    facilities: Ints
    assignment: Ints
    distances: Floats
    cost: float
    lower_bound: float
    dual: Floats
    method: str
    stats: dict[str, Any]
    problem: str
    client_labels: tuple[Any, ...] | None = field(default=None, kw_only=True)
    site_labels: tuple[Any, ...] | None = field(default=None, kw_only=True)
    served_share: float = field(default=1.0, kw_only=True)
    loads: Floats | None = field(default=None, kw_only=True)
    flows: Any = field(default=None, kw_only=True)
    proof: tuple[Leaf, ...] | None = field(default=None, kw_only=True)
    prices: RulePrices | None = field(default=None, kw_only=True)
    baseline: "Solution | None" = field(default=None, kw_only=True)
    # With `flows`, the distance of each of its entries.
    _flow_distances: Floats | None = field(default=None, kw_only=True)
    # With suppliers, the label of each facility's nearest one, and the distance from there.
    _supply: tuple[list[Any], Floats] | None = field(default=None, kw_only=True)
    # The problem, unless the solution was stored without it.
    _record: "Record | None" = field(default=None, kw_only=True)

    _table = None  # for a Dask DataFrame, a function that gives `to_frame()` with its labels

    def __post_init__(self) -> None:
        duals = [self.dual, *(getattr(leaf, "dual", None) for leaf in self.proof or ())]
        for array in (self.facilities, self.assignment, self.distances, self.loads, *duals):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @property
    def gap(self) -> float:
        """`(cost - lower_bound) / cost`, and 0 when the cost is 0."""
        return relative_gap(self.cost, self.lower_bound)

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.facilities[:8]))
        if len(self.facilities) > 8:
            shown += ", ..."
        if self.method == EVALUATE:
            return (
                f"Solution({self.problem}, {len(self.facilities)} given facilities [{shown}], "
                f"cost={self.cost:.10g}, served_share={self.served_share:.6g})"
            )
        is_searched = self.stats.get("search_bound") == self.cost > self.lower_bound
        searched = ", optimal by a search that leaves no certificate" if is_searched else ""
        return (
            f"Solution({self.problem}, method={self.method!r}, {len(self.facilities)} facilities "
            f"[{shown}], cost={self.cost:.10g}, lower_bound={self.lower_bound:.10g}, "
            f"gap={self.gap:.3%}{searched})"
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row per client: its `facility` and `distance`, by label where the input had labels.

        Examples
        --------
        >>> import fastfl, pandas as pd
        >>> towns = pd.DataFrame({"x": [0.0, 1.0, 3.0]}, index=["Ash", "Elm", "Oak"])
        >>> fastfl.k_median(towns, 1).to_frame()
            facility  distance
        Ash      Elm       1.0
        Elm      Elm       0.0
        Oak      Elm       2.0
        """
        pandas = need("pandas")
        if self._table is not None:
            return self._table()
        if not isinstance(self.assignment, np.ndarray):
            columns = (self.assignment, "facility"), (self.distances, "distance")
            frames = need("dask.dataframe")
            table = frames.concat([frames.from_dask_array(*pair) for pair in columns], axis=1)
            if self.site_labels is None:
                return table
            called = {site: self.site_labels[site] for site in self.facilities.tolist()}
            kind = pandas.Series(list(called.values())).dtype
            return table.assign(facility=table["facility"].map(called, meta=("facility", kind)))
        facility: Any = self.assignment.copy()
        if self.site_labels is not None:
            names = (*self.site_labels, None)
            facility = [names[site] for site in self.assignment.tolist()]
        index = None if self.client_labels is None else pandas.Index(list(self.client_labels))
        return pandas.DataFrame({"facility": facility, "distance": self.distances}, index=index)

    def _service(self) -> facility_figures.Service:
        """Each part of a client that is served. Where its own distance was not kept, the client's."""
        distances = np.asarray(self.distances)
        if self.flows is None:
            assignment = np.asarray(self.assignment)
            clients = np.flatnonzero(assignment >= 0)
            flows = Flows(clients, assignment[clients], np.ones(len(clients)), distances[clients])
        else:
            stored = self.flows.tocoo()
            own = distances[stored.row] if self._flow_distances is None else self._flow_distances
            flows = Flows(stored.row, stored.col, stored.data, own)
        return facility_figures.Service(self.facilities, flows, self._supply and self._supply[1])

    def _figures(self) -> dict[str, Any]:
        """Those that depend on the weights are NaN, if the solution was stored without them."""
        objective = OBJECTIVES[self.problem]
        keywords = dict(self._record["keywords"]) if self._record else {"opening_costs": np.nan}
        if self._record is None or isinstance(keywords.get("weights"), str):
            keywords["weights"] = np.nan
        with np.errstate(invalid="ignore"):
            columns = facility_figures.figures(self._service(), objective, keywords)
        if self.loads is not None:
            columns["load"] = self.loads
            if "demand" not in keywords and np.isnan(columns["demand"]).any():
                columns["demand"] = self.loads
        if self._supply is not None:
            columns["supplier"], columns["supply_distance"] = self._supply  # type: ignore[assignment]
        today: Any = () if self.baseline is None else self.baseline.facilities
        if self.baseline is None and self.method == EVALUATE:
            today = self.facilities
        status = facility_figures.statuses(self.facilities, keywords.get("fixed", ()), today)
        return columns | {"status": status}

    def facility_frame(self) -> "pd.DataFrame":
        """One row per facility, indexed by its label, or by its position if sites have no labels.

        The columns are `demand` (the weight served), `clients`, `mean_distance`, `worst_distance`,
        `load`, `opening_cost`, `travel_cost`, `handling_cost`, `supply_cost`, their sum `cost`, and
        `status`, which is "fixed", "kept" or "new". With suppliers, `supplier` and `supply_distance`
        say where goods come from.

        Examples
        --------
        >>> import fastfl, pandas as pd
        >>> towns = pd.DataFrame({"x": [0.0, 1.0, 9.0], "people": [3, 1, 2]}, ["Ash", "Elm", "Oak"])
        >>> plan = fastfl.k_median(towns, 2, weights="people", existing=["Ash"])
        >>> plan.facility_frame()[["demand", "mean_distance", "status"]]
             demand  mean_distance status
        Ash     4.0           0.25   kept
        Oak     2.0           0.00    new
        """
        pandas = need("pandas")
        index = self.facilities.tolist()
        if self.site_labels is not None:
            index = [self.site_labels[site] for site in index]
        return pandas.DataFrame(self._figures(), pandas.Index(index))

    def _repr_html_(self) -> str | None:
        """For a notebook. A solution on Dask has none, since it would take a pass over the data."""
        if not isinstance(self.assignment, np.ndarray):
            return None
        said = f"{self.problem}: {len(self.facilities):,} facilities, cost {self.cost:,.6g}"
        if self.method != EVALUATE:
            said += f", proved gap {self.gap:.3%}"
        if self.served_share < 1:
            said += f", serving {self.served_share:.2%} of the demand"
        if self.baseline is not None:
            said += f"; today's sites cost {self.baseline.cost:,.6g}"
            if self.baseline.served_share < 1:
                said += f" and serve {self.baseline.served_share:.2%}"
        shown = ["demand", "clients", "mean_distance", "worst_distance", "cost", "status"]
        table = self.facility_frame()[shown].to_html(
            max_rows=_ROWS_SHOWN, float_format=lambda x: f"{x:,.0f}" if x >= 1000 else f"{x:.4g}"
        )
        return f"<p>{escape(said)}</p>{table}"
