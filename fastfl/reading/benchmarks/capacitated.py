"""Benchmark files with capacities. In all of them demand fills capacity, and does not weight the distance."""

from pathlib import Path

import numpy as np

from fastfl.reading.benchmarks.tokens import Tokens
from fastfl.reading.dataset import Dataset, numbered
from fastfl.reading.text import error
from fastfl.runtime.arrays import Floats
from fastfl.runtime.machine import fits


def with_capacities(data: Dataset, capacities: Floats, demand: Floats) -> Dataset:
    """`data`, with these from its own file."""
    data.terms |= {"capacities": capacities.copy(), "demand": demand.copy()}
    data.term_columns |= {"capacities": "capacity", "demand": "demand"}
    return data


def _plants(costs: Floats, opening: Floats, capacities: Floats, demand: Floats) -> Dataset:
    n, m = costs.shape
    data = Dataset(
        costs.copy(), "precomputed", numbered(n), numbered(m), opening_costs=opening.copy()
    )
    data.notes.append("a cost is for a client's whole demand; the file's capacities apply")
    return with_capacities(data, capacities, demand)


def _sizes(text: str, path: Path, first: str, second: str) -> tuple[Tokens, int, int]:
    tokens = Tokens(path, text)
    return tokens, tokens.count(0, first), tokens.count(1, second)


def holmberg(path: Path, text: str) -> Dataset:
    """`sites clients`; per site a capacity and an opening cost; the demands; a row of costs per site."""
    tokens, m, n = _sizes(text, path, "sites", "clients")
    body = tokens.body(2, 2 * m + n + m * n, f"{m:,} sites and {n:,} clients")
    sites, demand, costs = np.split(body, [2 * m, 2 * m + n])
    return _plants(costs.reshape(m, n).T, sites[1::2], sites[::2], demand)


def diaz(path: Path, text: str) -> Dataset:
    """`clients sites`; a row of costs per client; the demands; the opening costs; the capacities."""
    tokens, n, m = _sizes(text, path, "clients", "sites")
    body = tokens.body(2, n * m + n + 2 * m, f"{n:,} clients and {m:,} sites")
    costs, demand, opening, capacities = np.split(body, np.cumsum([n * m, n, m]))
    return _plants(costs.reshape(n, m), opening, capacities, demand)


def avella(path: Path, text: str) -> Dataset:
    """`sites clients`; the demands; the capacities; the opening costs; per site, costs per unit of demand."""
    tokens, m, n = _sizes(text, path, "sites", "clients")
    body = tokens.body(2, n + 2 * m + m * n, f"{m:,} sites and {n:,} clients")
    demand, capacities, opening, costs = np.split(body, np.cumsum([n, m, m]))
    return _plants(costs.reshape(m, n).T * demand[:, None], opening, capacities, demand)


def _medians(path: Path, xy: Floats, k: int, capacities: Floats, demand: Floats) -> Dataset:
    if min(capacities.min(), demand.min()) < 0:
        raise error(path, "capacities and demands must be at least 0")
    ids = numbered(len(xy))
    notes = ["demand fills the file's capacities, and does not weight the distances"]
    data = Dataset(xy, "euclidean", ids, ids, k=k, client_xy=xy, site_xy=xy, notes=notes)
    return with_capacities(data, capacities, demand)


def pmedcap(path: Path, text: str) -> Dataset:
    """`number optimum`; `points k capacity`; then `id x y demand`. Distances are rounded down."""
    from scipy.spatial.distance import cdist

    tokens = Tokens(path, text)
    n = tokens.count(2, "points")
    k = tokens.count(3, "medians")
    body = tokens.body(4, 1 + 4 * n, f"{n:,} points", low=-1e70)
    rows = body[1:].reshape(n, 4)
    if not fits(16.0 * n * n):
        raise tokens.fail(2, f"the rounded distances between {n:,} points do not fit in memory")
    data = _medians(path, rows[:, 1:3].copy(), k, np.full(n, body[0]), rows[:, 3])
    data.data = np.floor(cdist(data.data, data.data))
    data.metric = "precomputed"
    data.notes.append("distances are rounded down")
    return data


def cpmp(path: Path, text: str) -> Dataset:
    """`points k`; then `x y capacity demand`."""
    tokens, n, k = _sizes(text, path, "points", "medians")
    rows = tokens.body(2, 4 * n, f"{n:,} points", low=-1e70).reshape(n, 4)
    return _medians(path, rows[:, :2].copy(), k, rows[:, 2], rows[:, 3])
