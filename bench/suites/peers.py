"""Speed beside FasterPAM (the `kmedoids` package), on 10,000 GeoNames cities and 5,000 MNIST digits."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances

import fastfl
from bench import datasets, rivals
from bench.measure import Table, Timing, geometric_mean, race
from fastfl.costs.dense import Dense
from fastfl.runtime.arrays import Array
from fastfl.runtime.threads import using_threads

_SIZES = (10, 100, 1000)


def _ours(data: Array, k: int, seed: int, **options: Any) -> fastfl.Solution:
    return fastfl.k_median(data, k, seed=seed, **options)


def _row(name: str, k: int, points: Array, ours: Timing, peer: Timing) -> dict[str, Any]:
    theirs = np.mean([datasets.service_cost(points, sites) for sites in peer.results])
    return {
        "data": name,
        "k": k,
        "seconds": ours.seconds,
        "peer seconds": peer.seconds,
        "times faster": peer.seconds / ours.seconds,
        "cost over peer %": float(
            100 * (np.mean([found.cost for found in ours.results]) / theirs - 1)
        ),
        "proved gap %": float(100 * np.mean([found.gap for found in ours.results])),
    }


def _with_mean(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        *rows,
        {"data": "geometric mean", "times faster": geometric_mean(r["times faster"] for r in rows)},
    ]


def _read(matrix: Array, _: int) -> None:
    with using_threads(None):
        Dense.checked(matrix, False)


def run() -> Iterator[Table]:
    """With the matrix given, and from points."""
    sets, rows = {"cities10k": datasets.cities(10_000), "mnist5k": datasets.mnist()}, []
    for name, points in sets.items():
        matrix = datasets.matrix(points)
        for k in _SIZES:
            ours = functools.partial(_ours, matrix, k, metric="precomputed", method="local_search")
            runners = {"ours": ours, "read": functools.partial(_read, matrix)}
            times = race(runners | rivals.fasterpam(matrix.view, k), 9)
            read = times["read"].seconds
            rows.append(_row(name, k, points, times["ours"], rivals.fastest_peer(times)))
            rows[-1] |= {
                "matrix reads": times["ours"].seconds / read,
                "read GB/s": matrix.nbytes / read / 1e9,
            }
    how = "The peer's time is the better of one core and two; costs are means, and times medians, over"
    method = (
        f"`local_search` on a float32 matrix. {how} 9 seeds. A read is one pass over the "
        "matrix on all cores."
    )
    yield Table("Matrix given", method, _with_mean(rows))
    for name, points in sets.items():
        narrow, found = (
            points.astype(np.float32),
            {"local_search": list[dict[str, Any]](), "auto": []},
        )
        for k in _SIZES:
            runners = {m: functools.partial(_ours, points, k, method=m) for m in found}
            times = race(
                runners | rivals.fasterpam(functools.partial(pairwise_distances, narrow), k), 3
            )
            for solver, listed in found.items():
                listed.append(_row(name, k, points, times[solver], rivals.fastest_peer(times)))
        method = (
            "The peer builds its matrix with scikit-learn from float32 points, the quicker "
            f"way. {how} 3 seeds."
        )
        for solver, listed in found.items():
            yield Table(f"{name} from points: {solver}", method, _with_mean(listed))
