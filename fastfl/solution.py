"""What every solver returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfl.model.proof import Leaf
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.extras import need
from fastfl.runtime.monitor import relative_gap

if TYPE_CHECKING:
    import pandas as pd

    from fastfl.inputs.record import Record


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An answer, and a proof of how far from optimal it can be.

    Attributes
    ----------
    facilities : ndarray of int
        The open sites, sorted.
    assignment : ndarray of int
        Per client, its nearest open site; -1 for one that is unserved, left out or uncovered.
        Under capacities, the site that serves it, or the largest share of it.
    distances : ndarray of float
        Per client, the unweighted distance to that site, or infinity.
    cost : float
        The objective, over all clients.
    lower_bound : float
        No solution costs less.
    dual : ndarray of float
        The certificate, one number per client; `fastfl.verify` checks it.
    method : str
        The method that ran.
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
