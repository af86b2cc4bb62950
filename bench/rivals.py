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
