"""The paper's dominator sets, on graphs that the caller gives."""

from typing import Any

import numpy as np

from fastfl.costs.sparse import of_edges
from fastfl.inputs import checks
from fastfl.paper.dominator_set import Bipartite, u_dominator_set
from fastfl.runtime.arrays import Ints
from fastfl.runtime.threads import using_threads


def _edges(matrix: Any, name: str) -> Any:
    """The nonzero entries, as a boolean CSR array."""
    from scipy import sparse

    matrix = matrix.tocsr() if checks.is_sparse(matrix) else checks.numeric(matrix, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, but has shape {matrix.shape}")
    values = matrix.data if checks.is_sparse(matrix) else matrix
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise ValueError(f"{name} has NaN; use 0 for no edge and any other number for an edge")
    if not checks.is_sparse(matrix):
        return sparse.csr_array(matrix != 0)
    if matrix.has_canonical_format and (present := values != 0).all():
        return sparse.csr_array((present, matrix.indices, matrix.indptr), matrix.shape)
    return sparse.csr_array(matrix.copy() != 0)


def _dominators(edges: Any, seed: int, threads: int | None) -> Ints:
    rng, threads = checks.seed_and_threads(seed, threads)
    n_u, n_v = edges.shape
    with using_threads(threads):
        by_u = of_edges(edges)
        graph = Bipartite(by_u, by_u.by_site, np.ones(n_u), np.ones(n_v))
        return np.flatnonzero(u_dominator_set(graph, np.ones(n_u, bool), rng)[0])


def max_dominator_set(adjacency: Any, *, seed: int = 0, threads: int | None = None) -> Ints:
    """A maximal set of vertices no two of which are adjacent or share a neighbour.

    Parameters
    ----------
    adjacency : square symmetric array or SciPy sparse matrix
        A nonzero entry is an edge. The diagonal is ignored.
    seed, threads
        As in `k_median`.

    Returns
    -------
    ndarray of int
        Sorted vertex indices.

    Examples
    --------
    >>> len(max_dominator_set([[0, 1, 0], [1, 0, 1], [0, 1, 0]]))
    1
    """
    from scipy import sparse

    edges = _edges(adjacency, "adjacency")
    if edges.shape[0] != edges.shape[1]:
        raise ValueError(f"adjacency must be square, not {edges.shape}; see max_u_dominator_set")
    rows, columns = (edges > edges.T).nonzero()
    if len(rows):
        edge = f"({rows[0]}, {columns[0]})"
        raise ValueError(
            f"adjacency must be symmetric, but has the edge {edge} and not its reverse"
        )
    loops = sparse.eye_array(edges.shape[0], dtype=bool, format="csr")
    return _dominators(edges + loops, seed, threads)


def max_u_dominator_set(biadjacency: Any, *, seed: int = 0, threads: int | None = None) -> Ints:
    """A maximal set of rows of a bipartite graph no two of which share a column.

    Parameters
    ----------
    biadjacency : array or SciPy sparse matrix
        Rows are U and columns are V. A nonzero entry is an edge.
    seed, threads
        As in `k_median`.

    Returns
    -------
    ndarray of int
        Sorted row indices.

    Examples
    --------
    >>> max_u_dominator_set([[1, 0], [0, 1], [0, 0]]).tolist()
    [0, 1, 2]
    """
    return _dominators(_edges(biadjacency, "biadjacency"), seed, threads)
