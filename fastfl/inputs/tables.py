"""`data` and `sites`, from whichever library, as the solvers and `verify` both understand them."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks, frames, journeys, matrices
from fastfl.inputs.roads import Roads, Routes
from fastfl.model.problem import Labels


class Tables(NamedTuple):
    """`data` and `sites` with their columns in order, and their labels."""

    data: Any
    sites: Any
    labels: Labels
    routes: Routes | None = None
    """On a network."""


def _index(table: Any) -> Any:
    return table.index if checks.is_instance(table, "pandas", "DataFrame") else None


def _matrix(data: Any) -> Tables:
    if checks.is_sparse(data):
        matrices.refuse_padding(data)
    elif _index(data) is not None:
        return Tables(data, None, Labels(data.index, data.columns))
    else:
        data = checks.numeric(data, "data")
        if np.ndim(data) == 1:
            data = matrices.unfolded(data)
    return Tables(data, None, Labels(None, None))


def understood(data: Any, metric: Any, sites: Any) -> Tables:
    """What the three arguments mean together."""
    if not (isinstance(metric, str | Roads) or callable(metric)):
        raise TypeError(
            f"metric must be a name, a function of two points or a Network, not {metric!r}"
        )
    data = checks.native(data)
    sites = checks.native(sites)
    if isinstance(metric, Roads):
        return Tables(*journeys.on_roads(data, sites, metric))
    if metric == "precomputed":
        if sites is not None:
            raise ValueError(
                'sites cannot be used with metric="precomputed": the columns are the sites'
            )
        return _matrix(data)
    data, sites = frames.arranged(data, sites, metric)
    return Tables(data, sites, Labels(_index(data), _index(data if sites is None else sites)))


def warn_of_doubts(tables: Tables, metric: Any) -> None:
    """Warn where the tables are probably not what this metric takes them for."""
    data = tables.data
    if tables.routes is not None:
        return
    if metric != "precomputed":
        frames.warn_of_points(data, metric)
    elif len(data.shape) == 2:
        frames.warn_of_matrix(data)
        if data.shape[0] == data.shape[1]:
            matrices.warn_if_partial(data if checks.is_sparse(data) else checks.table(data, "data"))
