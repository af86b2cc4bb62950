"""From the caller's tables to checked arrays, which `fastfl.costs.build` makes a source of."""

from typing import Any

import numpy as np

from fastfl.costs import build
from fastfl.costs.base import Costs
from fastfl.costs.build import Source
from fastfl.costs.dense import bad_cost
from fastfl.inputs import checks, matrices
from fastfl.inputs.tables import Tables
from fastfl.roads.graph import network_costs
from fastfl.runtime.arrays import Array, first
from fastfl.runtime.machine import require_memory
from fastfl.runtime.monitor import Monitor


def _checked_rows(matrix: Any) -> Any:
    """A CSR copy, in which no entry is stored twice, is negative or is NaN."""
    checks.require_table(matrix.shape, "data")
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    if rows.nnz != matrix.nnz:
        stored = matrix.tocoo()
        width = np.int64(rows.shape[1])
        keys, counts = np.unique(stored.row * width + stored.col, return_counts=True)
        row, column = divmod(keys[counts.argmax()], width)
        raise ValueError(f"data stores row {row}, column {column} more than once; keep one entry")
    rows.data = matrices.without_noise(checks.numeric(rows.data, "data"))
    if (at := first(~(rows.data >= 0))) is not None:
        row = np.searchsorted(rows.indptr, at, "right") - 1
        raise bad_cost("data", int(row), rows.indices[at], rows.data[at])
    return rows


def _from_matrix(data: Any, squared: bool) -> Source:
    if checks.is_sparse(data):
        return Source(build.sparse_costs(_checked_rows(data), squared))
    matrix = checks.table(data, "data")
    try:
        return Source(build.dense_costs(matrix, squared))
    except MemoryError:
        raise
    except ValueError:  # looking for noise only now spares a sound matrix a pass
        return Source(build.dense_costs(matrices.without_noise(matrix), squared))


def _dense(value: Any, name: str) -> Array:
    if checks.is_sparse(value):
        instead = 'pass fewer features, or distances with metric="precomputed"'
        require_memory(16.0 * value.shape[0] * value.shape[-1], f"making {name} dense", instead)
        value = value.toarray()
    return checks.table(value, name)


def _from_sparse(tables: Tables, metric: Any, squared: bool) -> Costs | None:
    clients = sites = checks.sparse_coordinates(tables.data, "data")
    if tables.sites is not None:
        sites = checks.sparse_coordinates(tables.sites, "sites")
        checks.require_same_axes(clients.shape[1], sites)
    return build.feature_costs(clients, sites, metric, squared)


def source_of(
    tables: Tables, metric: Any, squared: bool, few_queries: bool, monitor: Monitor
) -> Source:
    """The distances. A solve with `few_queries` does not repay reordering, or a good tree."""
    if routes := tables.routes:
        return network_costs(routes.graph, routes.clients, routes.sites, squared, monitor)
    if metric == "precomputed":
        return _from_matrix(tables.data, squared)
    if checks.is_sparse(tables.data) and (costs := _from_sparse(tables, metric, squared)):
        return Source(costs)
    clients = _dense(tables.data, "data")
    sites = clients if tables.sites is None else _dense(tables.sites, "sites")
    checks.require_same_axes(clients.shape[1], sites)
    if costs := build.set_costs(clients, sites, metric, squared):
        return Source(costs)
    clients = checks.coordinates(clients, "data")
    if tables.sites is None:
        matrices.warn_if_distances(clients)
        return build.point_costs(clients, None, metric, squared, few_queries)
    sites = checks.coordinates(sites, "sites")
    return build.point_costs(clients, sites, metric, squared, few_queries)
