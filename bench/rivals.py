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


def textbook_rules(
    distances: Array, apart: Array, arguments: dict[str, Any], unit: float, limit: float, gap: float
) -> tuple[float, float]:
    """HiGHS's best cost and its bound, on the strong model of a problem with these solver's `arguments`.

    The sites are so far `apart`, and a spacing is one row for each pair. Costs are given to HiGHS in this
    `unit`. It stops after `limit` seconds, or once it has proved this `gap`.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, m = distances.shape
    people = arguments["weights"]
    covers = "radius" in arguments
    client, site = np.nonzero(distances <= arguments.get("radius", np.inf) * (1 + 1e-9))
    pairs = np.arange(len(client))
    width = m + len(pairs) + n  # the openings, the pairs, and going uncovered

    def rows(count: int, row: Any, column: Any, value: Any, **ends: Any) -> Any:
        entries = (np.zeros(len(row)) + value, (row, column))
        return LinearConstraint(sparse.csr_array(entries, (count, width)), **ends)

    def loads(each: Any, **ends: Any) -> Any:
        value = np.append(people[client], -np.zeros(m) - each) / people.mean()
        return rows(
            m, np.append(site, np.arange(m)), np.append(m + pairs, np.arange(m)), value, **ends
        )

    served = np.append(client, np.arange(n)), np.arange(m, width)
    needs_site = np.tile(pairs, 2), np.append(m + pairs, site), np.repeat([1, -1], len(pairs))
    model = [rows(n, *served, 1, lb=1, ub=1), rows(len(pairs), *needs_site, ub=0)]
    if arguments.get("k"):
        model.append(rows(1, np.zeros(m), np.arange(m), 1, lb=arguments["k"], ub=arguments["k"]))
    for rule in arguments.get("limits", ()):
        own = np.arange(m)[slice(None) if rule.sites is None else rule.sites]
        least = -np.inf if rule.least is None else rule.least
        most = np.inf if rule.most is None else rule.most
        amounts = (np.zeros(m) + rule.amounts)[own]
        model.append(rows(1, np.zeros(len(own)), own, amounts, lb=least, ub=most))
    near = np.argwhere(np.triu(apart < arguments.get("spacing", 0), 1))
    if len(near):
        model.append(rows(len(near), np.arange(len(near)).repeat(2), near.ravel(), 1, ub=1))
    if "capacities" in arguments:
        model.append(loads(arguments["capacities"], ub=0))
    if "min_load" in arguments:
        model.append(loads(arguments["min_load"], lb=0))
    is_whole = arguments.keys() & {"capacities", "min_load"} and not arguments.get("split")
    travel = people[client] * distances[client, site] * (not covers)
    found = milp(
        np.concatenate([np.zeros(m) + arguments.get("opening_costs", 0), travel, people]) / unit,
        constraints=model,
        integrality=np.arange(width) < (m + len(pairs) if is_whole else m),
        bounds=Bounds(0, (np.arange(width) < width - n) | covers),
        options={"time_limit": limit, "mip_rel_gap": gap},
    )
    return (np.inf, 0.0) if found.x is None else (found.fun * unit, found.mip_dual_bound * unit)
