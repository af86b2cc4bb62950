"""The peers, each at its best."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bench.measure import Timing
from fastfl.runtime.arrays import Array


def fasterpam(matrix: Callable[[], Array], k: int) -> dict[Any, Callable[[int], Any]]:
    """FasterPAM on one core and on two. It reads columns, so it gets the transpose, which is equal."""
    import kmedoids

    def on(cores: int) -> Callable[[int], Any]:
        return lambda seed: (
            kmedoids.fasterpam(matrix().T, k, random_state=seed, n_cpu=cores).medoids
        )

    return {("peer", cores): on(cores) for cores in (1, 2)}


def fastest_peer(timings: dict[Any, Timing]) -> Timing:
    """The quickest of the runners named `("peer", setting)`."""
    return min((t for name, t in timings.items() if name[0] == "peer"), key=lambda t: t.seconds)


def matrix_cost(matrix: Array, sites: Array) -> float:
    """The k-median cost of a peer's sites."""
    return float(matrix[:, np.asarray(sites, np.int64)].min(1).sum(dtype=np.float64))


def textbook_cover(covers: Any, weights: Any, k: int, limit: float) -> np.ndarray:
    """HiGHS's sites on the textbook model: of maximal covering or, if `k` is 0, of set covering."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, m = covers.shape
    options = {"time_limit": limit, "mip_rel_gap": 0.0}
    if not k:
        rows = [LinearConstraint(covers, lb=1)]
        cost = np.ones(m)
    else:
        count = np.append(np.ones(m), np.zeros(n))
        rows = [
            LinearConstraint(sparse.hstack([covers, -sparse.eye_array(n)]), lb=0),
            LinearConstraint(count, k, k),
        ]
        cost = np.append(np.zeros(m), -weights)
    whole = np.ones(len(cost))
    found = milp(cost, constraints=rows, integrality=whole, bounds=Bounds(0, 1), options=options)
    return np.flatnonzero(found.x[:m] > 0.5)


def cft(covers: Any, opening: np.ndarray) -> np.ndarray:
    """The sites of pycft, which is Caprara, Fischetti and Toth's heuristic for set covers."""
    from pycft import SetCoverSolver

    solver = SetCoverSolver()
    columns = covers.tocsc()
    for cost, clients in zip(opening, np.split(columns.indices, columns.indptr[1:-1]), strict=True):
        solver.add_set(clients.tolist(), cost=float(cost))
    solver.solve(verbose=0)
    return np.array(solver.get_solution())


def textbook_plants(
    costs: Array,
    opening: Array,
    capacities: Array,
    demand: Array,
    k: int,
    split: bool,
    limit: float,
    gap: float = 1e-4,
    is_relaxed: bool = False,
) -> float:
    """The cost of HiGHS's best plan on the strong model, within `limit` seconds. `k` may be 0 for any.

    It stops once it has proved this `gap`. If the model `is_relaxed`, sites may open in part.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, m = costs.shape
    by_client = sparse.kron(sparse.eye_array(n), np.ones((1, m)))
    by_site = sparse.kron(demand[None], sparse.eye_array(m))
    each_pair = sparse.vstack([sparse.eye_array(m)] * n)
    rows = [
        LinearConstraint(sparse.hstack([by_client, sparse.csr_array((n, m))]), 1, 1),
        LinearConstraint(sparse.hstack([by_site, -sparse.diags_array(capacities)]), ub=0),
        LinearConstraint(sparse.hstack([sparse.eye_array(n * m), -each_pair]), ub=0),
        LinearConstraint(np.append(np.zeros(n * m), np.ones(m)), k, k or m),
    ]
    found = milp(
        np.append(costs, opening),
        constraints=rows,
        integrality=np.append(np.full(n * m, not split), np.full(m, not is_relaxed)),
        bounds=Bounds(0, 1),
        options={"time_limit": limit, "mip_rel_gap": gap},
    )
    return np.inf if found.x is None else float(found.fun)
