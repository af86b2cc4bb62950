"""Where goods come from, and how far each site is from the nearest such place."""

import copy
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks, frames, journeys
from fastfl.inputs.advice import warn
from fastfl.inputs.distances import source_of
from fastfl.inputs.roads import Roads
from fastfl.inputs.tables import Tables
from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Array, Floats, first
from fastfl.runtime.monitor import Monitor

# A supplier that is so many metres from every road probably lies outside the extract.
_FAR_FROM_ROADS = 2000


class Suppliers(NamedTuple):
    """Points, node ids or rows of distances, as plain `places`; and what each is called."""

    places: Array
    labels: list[Any]


def with_missing_as_infinite(matrix: Any) -> Floats:
    """A sparse matrix of distances as a dense one."""
    stored = matrix.tocoo()
    dense = np.full(stored.shape, np.inf)
    dense[stored.row, stored.col] = stored.data
    return dense


def _rows_of_distances(value: Any, given: Tables) -> Floats:
    labels = given.labels.sites
    if checks.is_instance(value, "pandas", "DataFrame") and labels is not None:
        import pandas as pd

        positions = pd.Series(range(value.shape[1]), value.columns)
        value = value.iloc[:, checks.aligned(positions, labels, "suppliers", "site").to_numpy()]
    if checks.is_sparse(value):
        value = with_missing_as_infinite(value)
    rows = checks.table(value, "suppliers").astype(np.float64)
    m = given.data.shape[1]
    if rows.shape[1] != m:
        raise ValueError(
            f"with a matrix, suppliers must have a row for each supplier and a column for each of "
            f"the {m} sites, not shape {rows.shape}"
        )
    if (at := first(~(rows.ravel() >= 0))) is not None:
        raise ValueError(
            f"suppliers has {rows.flat[at]:g} at row {at // m}, column {at % m}; distances must be "
            "at least 0, or inf if there is no route"
        )
    return rows


def _points(value: Any, given: Tables, metric: Any) -> Floats:
    _, value = frames.arranged(given.data, value, metric)
    points = checks.coordinates(value.toarray() if checks.is_sparse(value) else value, "suppliers")
    axes = np.shape(given.data)[1]
    if points.shape[1] != axes:
        raise ValueError(f"suppliers has {points.shape[1]} columns, but data has {axes}")
    return points.copy()


def understood(value: Any, given: Tables, metric: Any) -> Suppliers:
    """The argument `suppliers`, in the form that the data has."""
    value = checks.native(value)
    labels = value.index if checks.is_instance(value, "pandas", "DataFrame") else None
    if isinstance(metric, Roads):
        places, labels = journeys.places_on(value, "suppliers", metric)
    elif metric == "precomputed":
        places = _rows_of_distances(value, given)
    else:
        places = _points(value, given, metric)
    return Suppliers(places, list(range(len(places))) if labels is None else labels.tolist())


def with_plain_suppliers(keywords: dict[str, Any], given: Tables, metric: Any) -> dict[str, Any]:
    """The `keywords`, with any suppliers as their `places`."""
    if keywords.get("suppliers") is None:
        return keywords
    return keywords | {"suppliers": understood(keywords["suppliers"], given, metric).places}


def as_clients(places: Array, given: Tables, metric: Any) -> Tables:
    """The tables of the journeys from these suppliers to the sites."""
    if metric == "precomputed":
        return Tables(places, None, Labels())
    sites = given.data if given.sites is None else given.sites
    # A network remembers only its last places, and the clients' are the ones worth keeping.
    routes = copy.copy(metric).routes(places, sites) if isinstance(metric, Roads) else None
    return Tables(places, sites, Labels(), routes)


def _warn_if_far(suppliers: Suppliers, tables: Tables, metric: Any) -> None:
    legs = tables.routes and tables.routes.legs[0]
    if legs is not None and metric.is_geographic and legs.max() > _FAR_FROM_ROADS:
        name = suppliers.labels[int(legs.argmax())]
        warn(
            f"the supplier {name!r} is {legs.max() / 1000:,.1f} km from the nearest road, and that "
            "leg counts as travel; use a network that reaches it"
        )


def nearest_to_sites(suppliers: Suppliers, given: Tables, metric: Any) -> tuple[list[Any], Floats]:
    """For each site, the label of its nearest supplier and the distance from there; or None and inf."""
    try:
        tables = as_clients(suppliers.places, given, metric)
        costs, supplier_ids, site_ids = source_of(tables, metric, False, True, Monitor())
    except ValueError as failure:
        raise ValueError(f"with suppliers in the place of data, {failure}") from None
    _warn_if_far(suppliers, tables, metric)
    nearest, distances = costs.by_site.nearest()[:2]
    if supplier_ids is not None and site_ids is not None:
        back = np.argsort(site_ids)
        nearest = np.append(supplier_ids, -1)[nearest[back]]
        distances = distances[back]
    labels = [*suppliers.labels, None]
    return [labels[at] for at in nearest.tolist()], distances
