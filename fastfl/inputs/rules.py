"""From the checked terms to the `Rules` that the drivers take, with the distances among the sites."""

from typing import Any

import numpy as np

from fastfl.costs.metrics import built_in
from fastfl.inputs import checks, suppliers
from fastfl.inputs.distances import source_of
from fastfl.inputs.tables import Tables
from fastfl.inputs.terms import CheckedTerms
from fastfl.model.limits import Rows
from fastfl.model.problem import Labels, Problem
from fastfl.model.rules import Rules
from fastfl.model.spacing import Spacing
from fastfl.runtime.arrays import Ints
from fastfl.runtime.monitor import Monitor

_NEEDS_SITES = "spacing needs the distances among the sites"


def _rows_of_sites(labels: Labels, m: int) -> Ints:
    """The row of a square matrix that each site has: by label, if rows and columns both have some."""
    if labels.clients is None or labels.sites is None:
        return np.arange(m)
    rows, columns = ([str(label) for label in axis] for axis in labels)
    row_of = {name: row for row, name in enumerate(rows)}
    if len(row_of) == m and row_of.keys() == set(columns):
        return np.array([row_of[name] for name in columns])
    unnamed = [str(at) for at in range(m)]
    if rows == columns or unnamed in (rows, columns):
        return np.arange(m)
    raise ValueError(
        f"{_NEEDS_SITES}, so the rows and the columns of the matrix must have the same labels"
    )


def among_sites(given: Tables, metric: Any) -> tuple[Tables, Ints | None]:
    """The tables of the journeys from site to site, and for a matrix the row that each site has there."""
    if metric != "precomputed":
        if given.sites is None:
            return given, None
        return suppliers.as_clients(given.sites, given, metric), None
    n, m = given.data.shape
    if n != m:
        raise ValueError(f"{_NEEDS_SITES}, so the matrix must be square, not {n:,} x {m:,}")
    return given, _rows_of_sites(given.labels, m)


def _spacing(radius: float, given: Tables, metric: Any, plain: Problem) -> Spacing:
    tables, rows = among_sites(given, metric)
    if tables is given and not plain.objective.squared:
        costs, row_ids, column_ids = plain.costs, plain.client_ids, plain.site_ids
    else:
        costs, row_ids, column_ids = source_of(tables, metric, False, False, Monitor())
    own = np.arange(plain.m) if plain.site_ids is None else plain.site_ids
    row = own if rows is None else rows[own]
    column = own
    if row_ids is not None and column_ids is not None:
        row = np.argsort(row_ids)[row]
        column = np.argsort(column_ids)[column]
    is_two_way = (
        costs.is_pruned and built_in(metric) is not None and not checks.is_sparse(given.data)
    )
    return Spacing(costs, row, column, radius, plain.fixed, is_two_way)


def rules_of(terms: CheckedTerms, given: Tables, metric: Any, plain: Problem) -> Rules | None:
    """Those that the `terms` state, which are in the order of the `plain` problem."""
    if terms.limits is None and terms.spacing is None:
        return None
    spacing = None if terms.spacing is None else _spacing(terms.spacing, given, metric, plain)
    return Rules(plain.m, Rows.of_limits(terms.limits or ()), spacing)
