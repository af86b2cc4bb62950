"""Every method against threads and against size."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import fastfl
from bench import datasets, typical
from bench.measure import Table, race
from fastfl.runtime.arrays import Floats
from fastfl.runtime.machine import usable_cores
from fastfl.solvers import SOLVERS

_CASES = [
    ("facility_location", "greedy", 60_000),
    ("facility_location", "primal_dual", 60_000),
    ("facility_location", "lp_rounding", 30_000),
    ("facility_location", "local_search", 60_000),
    ("k_median", "local_search", 60_000),
    ("k_means", "local_search", 60_000),
    ("k_median", "auto", 40_000),
    ("k_center", "dominator", 10_000),
    ("k_center", "farthest_first", 230_000),
    ("k_center", "auto", 4_000),
]


@functools.cache
def _fractional(n: int) -> tuple[Any, Floats]:
    """The average of three solutions: a feasible point, so that no linear program is timed."""
    points = datasets.cities(n)
    found = [fastfl.facility_location(points, 5.0 * n, method="greedy", seed=s) for s in range(3)]
    x = sum(
        sparse.csr_array((np.full(n, 1 / 3), (np.arange(n), f.assignment)), (n, n)) for f in found
    )
    return x, np.bincount(np.concatenate([f.facilities for f in found]), minlength=n) / 3


def _solve(problem: str, method: str, points: Floats, threads: int | None, _: int) -> None:
    size = 5.0 * len(points) if problem == "facility_location" else 50
    given = _fractional(len(points)) if method == "lp_rounding" else None
    SOLVERS[problem](points, size, method=method, threads=threads, lp_solution=given)


def _on_sites(data: Any, options: dict[str, Any], threads: int | None, _: int) -> None:
    fastfl.facility_location(data, 10.0, threads=threads, **options)


def _dominators(graph: Any, threads: int, _: int) -> None:
    fastfl.max_u_dominator_set(graph, threads=threads)


def run() -> Iterator[Table]:
    """Typical solves; then each method's speed-up and efficiency, and its growth."""
    yield from typical.tables()
    counts, rows = range(1, usable_cores() + 1), list[dict[str, Any]]()
    work = {
        f"{p}, {m}": (n, functools.partial(_solve, p, m, datasets.cities(n))) for p, m, n in _CASES
    }
    digits = functools.partial(_solve, "k_center", "farthest_first", datasets.mnist())
    work["k_center, farthest_first, 784 dimensions"] = 5000, digits
    points = datasets.uniform(12_000)
    for solver in ("greedy", "primal_dual"):
        for name, data, options in (
            ("points", points[:10_000], {"sites": points[10_000:]}),
            (
                "matrix",
                datasets.matrix(points[:10_000], points[10_000:]),
                {"metric": "precomputed"},
            ),
        ):
            solve = functools.partial(_on_sites, data, options | {"method": solver})
            work[f"facility_location, {solver}, {name} of 2,000 sites"] = 10_000, solve
    graph = sparse.random_array((300_000, 300_000), density=1e-4, rng=0, format="csr")
    work["max_u_dominator_set"] = 300_000, functools.partial(_dominators, graph)
    for name, (n, solve) in work.items():
        solve(None, 0)
        times = race(
            {threads: functools.partial(solve, threads) for threads in counts}, 3, warm=False
        )
        for threads in counts:
            gain = times[1].seconds / times[threads].seconds
            rows.append(
                {
                    "method": name,
                    "clients": n,
                    "threads": threads,
                    "seconds": times[threads].seconds,
                    "speed-up": gain,
                    "efficiency": gain / threads,
                }
            )
    method = (
        "Cities as points, k = 50 or an opening cost of 5 km per client; the 784 dimensions are "
        "MNIST's, the 2,000 sites are uniform and cost 10, and the graph is random with 9 million edges. "
        "Whole calls, medians of 3."
    )
    yield Table("Every method", method, rows, ("method", "threads", "speed-up"))
    rows = []
    for problem, solver, most in _CASES:
        sizes = {
            n: functools.partial(_solve, problem, solver, datasets.cities(n), None)
            for n in (most // 16, most // 4, most)
        }
        rows += [
            {"method": f"{problem}, {solver}", "clients": n, "seconds": t.seconds}
            for n, t in race(sizes, 1, solver == "lp_rounding").items()
        ]
    yield Table(
        "Size", "The same cases on all cores; one run each.", rows, ("method", "clients", "seconds")
    )
