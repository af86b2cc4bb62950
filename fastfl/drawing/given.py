"""A solver's arguments, in the form that a file would have given them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.formats.dataset import NETWORK, Dataset, numbered
from fastfl.formats.positions import to_draw
from fastfl.inputs import checks, geometry, tables
from fastfl.inputs.frames import SPHERICAL
from fastfl.inputs.roads import Roads
from fastfl.runtime.arrays import Floats
from fastfl.solution import Solution


def _drawn(places: Any, name: str, metric: Any) -> Floats | None:
    if isinstance(metric, Roads):
        return metric.positions(places)
    if metric == "precomputed" or checks.is_sparse(places):
        return None
    points = checks.coordinates(places, name)
    return to_draw(np.degrees(points) if metric == "haversine" else points, metric in SPHERICAL)


def _texts(labels: Any, count: int) -> list[str]:
    return numbered(count, 0) if labels is None else list(map(str, labels))


def dataset_of(
    result: Solution, data: Any, sites: Any, weights: Any, names: Sequence[Any] | None, metric: Any
) -> tuple[Dataset, tables.Tables]:
    """What `result` was found for, and those arguments as the solver understood them."""
    data, sites, metric = geometry.located(data, sites, metric)
    given = tables.understood(data, metric, sites)
    client_xy = _drawn(given.data, "data", metric)
    site_xy = client_xy if given.sites is None else _drawn(given.sites, "sites", metric)
    if client_xy is not None and site_xy is not None:
        n, m = len(client_xy), len(site_xy)
    elif metric == "precomputed":
        n, m = np.shape(given.data)
    else:
        n, m = (
            np.shape(each)[0] for each in (given.data, given.data if sites is None else given.sites)
        )
    if n != len(result.assignment) or m <= result.facilities.max(initial=0):
        raise ValueError("data and sites must be the points that the solution was found for")
    if names is not None and len(names := list(names)) != m:
        raise ValueError(f"names must hold one name per candidate site ({m})")
    roads = metric if isinstance(metric, Roads) else None
    labels = given.labels
    return Dataset(
        given.data,
        NETWORK if roads else str(getattr(metric, "__name__", metric)),
        _texts(result.client_labels or labels.clients, n),
        _texts(result.site_labels or labels.sites, m),
        given.sites,
        None if weights is None else checks.demand(weights, n, labels.clients),
        site_names=None if names is None else _texts(names, m),
        client_xy=client_xy,
        site_xy=site_xy,
        geographic=roads.is_geographic if roads else metric in SPHERICAL,
        weight_name=str(getattr(weights, "name", None) or "weight"),
        network=roads,
    ), given
