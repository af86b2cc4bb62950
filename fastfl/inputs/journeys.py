"""The caller's places on a network: node ids, or points that are snapped to the roads."""

from typing import Any

import numpy as np

from fastfl.inputs import checks, frames
from fastfl.inputs.roads import Roads, Routes
from fastfl.model.problem import Labels
from fastfl.roads.edges import id_array
from fastfl.runtime.arrays import Array


def _are_ids(value: Any, roads: Roads) -> bool:
    if hasattr(value, "ndim"):
        return bool(value.ndim == 1)
    head = next(iter(value), 0)
    if isinstance(head, tuple):  # as a grid's ids are
        return roads.nodes.dtype == object and head in roads.nodes.tolist()
    return np.ndim(head) == 0


def places_on(value: Any, name: str, roads: Roads) -> tuple[Array, Any]:
    """Ids or coordinates, and their labels: a pandas index, or else the ids."""
    import pandas as pd

    if (
        checks.is_lazy(value)
        or checks.is_sparse(value)
        or isinstance(value, str | set | dict)
        or not np.iterable(value)
    ):
        raise TypeError(
            f"on a network {name} must be an array or a list, not {type(value).__name__}"
        )
    index = value.index if isinstance(value, pd.Series | pd.DataFrame) else None
    value = value if hasattr(value, "ndim") else list(value)
    if getattr(value, "shape", ())[1:] == (1,):
        value = np.asarray(value)[:, 0]
    if _are_ids(value, roads):
        ids = id_array(value)
        return ids, pd.Index(ids, tupleize_cols=False) if index is None else index
    if order := frames.latitude_first(frames.titles(value), value):
        on_a_plane = roads.streets is not None and not roads.streets.geographic
        if on_a_plane:
            order = frames.east_first(frames.titles(value), name)
        value = value.iloc[:, order]
    return checks.table(value, name), index


def on_roads(data: Any, sites: Any, roads: Roads) -> tuple[Array, Array | None, Labels, Routes]:
    """The places, their labels, and the graph that joins them."""
    data, clients = places_on(data, "data", roads)
    sites, labels = (None, clients) if sites is None else places_on(sites, "sites", roads)
    return data, sites, Labels(clients, labels), roads.routes(data, sites)
