"""OR-Library's p-median and warehouse formats, and UflLib's."""

import re
from pathlib import Path

import numpy as np

from fastfl.reading.benchmarks.capacitated import with_capacities
from fastfl.reading.benchmarks.tokens import Tokens
from fastfl.reading.dataset import Dataset, numbered
from fastfl.reading.text import error
from fastfl.runtime.arrays import first
from fastfl.runtime.machine import fits


def pmed(path: Path, text: str) -> Dataset:
    """`n m p`, then `m` undirected edges. Distances are shortest paths; of repeats the last counts."""
    from scipy.sparse import csgraph, csr_array

    tokens = Tokens(path, text)
    n = tokens.count(0, "vertices")
    m = tokens.count(1, "edges", 0)
    k = tokens.count(2, "medians")
    edges = tokens.body(3, 3 * m, f"{m:,} edges").reshape(m, 3)
    ends = edges[:, :2]
    if (at := first((ends < 1) | (ends > n) | (ends % 1 != 0))) is not None:
        row, end = divmod(at, 2)
        raise tokens.fail(3 + 3 * row + end, f"vertices are numbered 1 to {n}")
    if n > 2 * m + 1 or not fits(16.0 * n * n):
        fault = "are more than its edges can touch" if n > 2 * m + 1 else "do not fit in memory"
        raise tokens.fail(0, f"{n:,} vertices {fault}")
    low, high = np.sort(ends.astype(np.int64) - 1, axis=1).T
    last = m - 1 - np.unique((low * n + high)[::-1], return_index=True)[1]
    graph = csr_array(
        (edges[last, 2], (low[last].astype(np.int32), high[last].astype(np.int32))), (n, n)
    )
    matrix = csgraph.dijkstra(graph, directed=False)
    ids = numbered(n)
    return Dataset(matrix, "precomputed", ids, ids, k=k, notes=["distances are shortest paths"])


def warehouses(path: Path, text: str) -> Dataset:
    """`sites clients`; per site a capacity and an opening cost; per client a demand and its costs."""
    numbers = re.sub("capacity", "0", text, flags=re.IGNORECASE)
    tokens = Tokens(path, numbers)
    m = tokens.count(0, "sites")
    n = tokens.count(1, "clients")
    body = tokens.body(2, 2 * m + n * (m + 1), f"{m:,} sites and {n:,} clients")
    rows = body[2 * m :].reshape(n, m + 1)
    data = Dataset(rows[:, 1:].copy(), "precomputed", numbered(n), numbered(m))
    data.opening_costs = body[1 : 2 * m : 2].copy()
    data.notes.append("the file's costs already include demand")
    with_capacities(data, body[: 2 * m : 2], rows[:, 0])
    if numbers != text:  # the word stands where the user is to choose a number
        del data.terms["capacities"], data.term_columns["capacities"]
    return data


def ufllib(path: Path, text: str) -> Dataset:
    """`FILE: name`; `sites clients 0`; per site its number, its opening cost and a cost per client."""
    title = re.match(r"\s*FILE\s*:.*\n", text, re.IGNORECASE)
    if title is None:
        raise error(path, "a UflLib file begins with a line 'FILE: name'", 1)
    tokens = Tokens(path, text[title.end() :], 1 + title[0].count("\n"))
    m = tokens.count(0, "sites")
    n = tokens.count(1, "clients")
    body = tokens.body(3, m * (n + 2), f"{m:,} sites and {n:,} clients").reshape(m, n + 2)
    if (site := first(body[:, 0] != np.arange(1, m + 1))) is not None:
        raise tokens.fail(3 + site * (n + 2), f"expected the row of site {site + 1}")
    matrix = body[:, 2:].T.copy()
    opening = body[:, 1].copy()
    return Dataset(matrix, "precomputed", numbered(n), numbered(m), opening_costs=opening)
