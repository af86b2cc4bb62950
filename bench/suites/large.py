"""Hundreds of thousands to a million points, with no distance matrix."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfl
from bench import datasets, rivals
from bench.measure import Table, isolated, race, timed
from fastfl.runtime.arrays import Array
from fastfl.solvers import SOLVERS


def _solve(problem: str, data: Array, size: float, options: dict[str, Any]) -> dict[str, Any]:
    few = options | {"weights": options["weights"][:4000]} if "weights" in options else options
    # A small solve loads the kernels.
    SOLVERS[problem](data[:4000], size if problem == "facility_location" else 10, **few)
    seconds, found = timed(SOLVERS[problem], data, size, **options)
    return {
        "open": len(found.facilities),
        "cost": found.cost,
        "proved gap %": 100 * found.gap,
        "seconds": seconds,
    }


def _row(problem: str, data: Array, size: float, **options: Any) -> dict[str, Any]:
    measured, peak = isolated(_solve, problem, data, size, options)
    return (
        {"problem": problem, "method": options.get("method", "auto"), "points": len(data)}
        | measured
        | {"peak GB": peak}
    )


def _onebatch(points: Array) -> tuple[float, Any]:
    from onebatch import OneBatchPAM

    runs = [
        timed(OneBatchPAM(100, random_state=0, n_jobs=jobs).fit, points.astype(np.float32))
        for jobs in (1, 2)
    ]
    seconds, model = min(runs, key=lambda run: run[0])
    return seconds, model.medoid_indices_


def _farthest(points: Array) -> list[dict[str, Any]]:
    import fpsample

    rows, narrow = [], points.astype(np.float32)
    for k in (100, 1000):
        runners: dict[Any, Any] = {
            ("peer", h): lambda seed, h=h, k=k: fpsample.bucket_fps_kdline_sampling(
                narrow, k, h, seed
            )
            for h in (5, 6, 7, 8, 9)
        }
        runners["ours"] = lambda seed, k=k: fastfl.k_center(
            points, k, method="farthest_first", seed=seed
        )
        ours, peer = (times := race(runners, 9))["ours"], rivals.fastest_peer(times)
        radii = (
            [found.cost for found in ours.results],
            [datasets.service_cost(points, s, True) for s in peer.results[:3]],
        )
        rows.append(
            {
                "k": k,
                "seconds": ours.seconds,
                "peer seconds": peer.seconds,
                "times faster": peer.seconds / ours.seconds,
                "radius": float(np.mean(radii[0])),
                "peer radius": float(np.mean(radii[1])),
            }
        )
    return rows


def run() -> Iterator[Table]:
    """Each solve has a process of its own, whose whole peak memory is reported."""
    cities, million, each = (
        datasets.cities(),
        datasets.uniform(1_000_000),
        "One run each, in a process of its own.",
    )
    fastfl.k_median(cities[:60_000], 20, gap=0.001)  # compile
    (seconds, sites), peak = isolated(_onebatch, cities)
    peer = {
        "method": "OneBatchPAM",
        "open": 100,
        "cost": datasets.service_cost(cities, sites),
        "seconds": seconds,
        "peak GB": peak,
    }
    rows = [
        _row("k_median", cities, 100, method="local_search"),
        _row("k_median", cities, 100),
        peer,
    ]
    rows = [
        {n: v for n, v in row.items() if n not in ("problem", "points")}
        | {"time over peer's": row["seconds"] / seconds}
        for row in rows
    ]
    yield Table(
        "All 234,908 cities, k = 100", f"{each} The peer's is the better of one job and two.", rows
    )
    places = datasets.places()
    real = functools.partial(_row, metric="great_circle", weights=places[:, 2])
    sizes = (("k_median", 1000), ("k_center", 1000), ("facility_location", 3e8))
    yield Table(
        "The same on the sphere, by population",
        f"{each} Opening costs 3e8 person-km.",
        [real(p, places[:, :2], s) for p, s in sizes],
    )
    rows = [
        _row("k_median", million[:n], 1000, method="local_search") for n in (100_000, 1_000_000)
    ]
    yield Table("Uniform 2-D points, k = 1000", each, [*rows, _row("k_median", million, 1000)])
    yield Table(
        "Farthest-first on all cities",
        "Beside fpsample's kd-tree version at its best height; medians of 9. Ours "
        "includes the assignment and the bound.",
        _farthest(cities),
    )
    rng = np.random.default_rng(0)
    blobs = rng.normal(size=(40, 100))[rng.integers(40, size=30_000)] + rng.normal(
        size=(30_000, 100)
    )
    fastfl.k_median(blobs[:17_000], 10, gap=0.02)  # compile
    yield Table(
        "100 dimensions, k = 50",
        f"{each} Forty Gaussian clusters, whose matrix would take 7.2 GB.",
        [_row("k_median", blobs, 50, method=method) for method in ("local_search", "auto")],
    )
