"""How long after its `time_limit` a solve returns, and what it has by then. One run each."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import fastfl
from bench.measure import Table, timed
from bench.suites.roads import read_network

_CLIENTS = 20_000
_LIMITS = (0.05, 0.5, 2.0, 6.0)  # seconds
Solve = Callable[..., fastfl.Solution]


def _clustered(rng: np.random.Generator, dimensions: int) -> np.ndarray:
    centres = 4 * rng.normal(size=(40, dimensions))
    sizes = 1 / np.arange(1, 41)
    chosen = rng.choice(40, _CLIENTS, p=sizes / sizes.sum())
    return centres[chosen] + rng.normal(size=(_CLIENTS, dimensions))


def _capacitated(rng: np.random.Generator) -> Iterator[tuple[str, Solve]]:
    weights = rng.integers(1, 20, _CLIENTS)
    k_median = partial(fastfl.k_median, weights=weights)

    def even(k: int, spare: float) -> float:
        return float(np.ceil(weights.sum() / k * (1 + spare)))

    wide = _clustered(rng, 20)
    uneven = rng.uniform(0.5, 1.5, 2000)
    uneven *= 1.02 * weights.sum() / np.sort(uneven)[-200:].sum()
    sites = wide[:2000]
    yield (
        "20 dimensions, 2,000 uneven sites, k = 200, 2% spare",
        partial(k_median, wide, 200, sites=sites, capacities=uneven),
    )
    plane = rng.random((_CLIENTS, 2))
    for k in (5, 100, 2000):
        yield f"even, k = {k:,}, 5% spare", partial(k_median, plane, k, capacities=even(k, 0.05))
    stacked = np.where(np.arange(_CLIENTS)[:, None] % 4, plane, 0.5)
    yield (
        "a quarter at one place, k = 30, 2% spare",
        partial(k_median, stacked, 30, capacities=even(30, 0.02)),
    )
    yield (
        "even, k = 50, 20% spare, `max_distance` of 0.25",
        partial(k_median, plane, 50, capacities=even(50, 0.2), max_distance=0.25),
    )
    people = np.minimum(rng.pareto(1.1, _CLIENTS), 1500)
    villages = _clustered(rng, 2)
    yield (
        "villages, heavy-tailed demand, k = 20, 10% spare",
        partial(fastfl.k_median, villages, 20, weights=people, capacities=people.sum() / 20 * 1.1),
    )
    matrix = cdist(villages, villages[:500])
    yield (
        "facility location, a matrix of 500 sites",
        partial(fastfl.facility_location, matrix, 500, metric="precomputed", capacities=400),
    )


def _on_a_new_network(
    roads: fastfl.Network, solver: Solve, *arguments: Any, **options: Any
) -> fastfl.Solution:
    return solver(*arguments, metric=roads.reversed(), **options)


def _on_roads() -> Iterator[tuple[str, Solve]]:
    for name in ("TG.cedge", "usa.txt.gz"):
        roads, nodes = read_network(name)
        solve = partial(_on_a_new_network, roads)
        size = f"{len(nodes):,} nodes"
        radius = 20 * float(np.median(roads.arcs.length))
        yield f"{size}, k-median, k = 100", partial(solve, fastfl.k_median, nodes, 100)
        yield f"{size}, k-center, k = 100", partial(solve, fastfl.k_center, nodes, 100)
        yield f"{size}, coverage, k = 100", partial(solve, fastfl.max_coverage, nodes, 100, radius)
        yield (
            f"{size}, k = 30, 10% spare",
            partial(solve, fastfl.k_median, nodes, 30, capacities=len(nodes) // 27),
        )


def _refuse(roads: fastfl.Network) -> None:
    with contextlib.suppress(MemoryError):
        fastfl.k_median(roads.nodes, 10, metric=roads)
        raise RuntimeError("this machine has room for the whole matrix")


def _tangled(rng: np.random.Generator) -> Table:
    rows = []
    for edges in (150_000, 300_000, 1_000_000):
        ends = rng.integers(100_000, size=(2, edges))
        roads = fastfl.Network.from_edges(ends[0], ends[1], 1 + rng.random(edges), directed=False)
        rows.append({"edges": edges, "seconds": timed(_refuse, roads)[0]})
    method = "The time to refuse a random graph of 100,000 nodes, whose matrix does not fit."
    return Table("Graphs with no hierarchy", method, rows)


def _row(solve: Solve, variants: list[dict[str, Any]]) -> dict[str, Any]:
    """For each limit the worst overrun of the `variants`, and the first one's cost over its least."""
    row: dict[str, Any] = {}
    costs = {}
    for limit in _LIMITS:
        runs = [timed(solve, time_limit=limit, **options) for options in variants]
        row[f"over {limit:g} s by"] = max(seconds for seconds, _ in runs) - limit
        costs[limit] = runs[0][1].cost
    return row | {
        f"cost at {limit:g} s": costs[limit] / min(costs.values()) for limit in _LIMITS[:2]
    }


def _table(title: str, method: str, solves: Iterator[tuple[str, Solve]], variants: list) -> Table:
    rows = []
    for name, solve in solves:
        for options in variants:  # which loads the kernels
            solve(time_limit=_LIMITS[2], **options)
        rows.append({"instance": name} | _row(solve, variants))
    return Table(title, method + " Costs are over the least at any limit.", rows)


def run() -> Iterator[Table]:
    """Capacities, and then networks."""
    rng = np.random.default_rng(0)
    yield _table(
        f"Capacities, {_CLIENTS:,} clients",
        "The worst overrun, in seconds, of `auto` whole, `auto` split, `exact` and `local_search`.",
        _capacitated(rng),
        [{}, {"split": True}, {"method": "exact"}, {"method": "local_search"}],
    )
    yield _table(
        "Networks",
        "The overrun of `auto`, in seconds. Each solve has a new network, with no hierarchy yet.",
        _on_roads(),
        [{}],
    )
    yield _tangled(rng)
