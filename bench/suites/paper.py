"""Whether the paper's facility-location algorithms are practical.

On large metric instances they are. At eps = 0.1 the parallel greedy costs about what the sequential one
does, and finishes before the sequential one has sorted its matrix. On instances
of a hundred sites the overhead of rounds makes it far slower, and off a metric primal-dual and LP
rounding can be very bad."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfl
from bench import datasets, public, rivals, sequential
from bench.measure import Table, race, timed
from fastfl.runtime.arrays import Array

_EPS = (0.01, 0.03, 0.1, 0.3, 1.0)
_SEQUENTIAL = {
    "sequential greedy": sequential.jain_greedy,
    "Jain-Vazirani": sequential.jain_vazirani,
}
_METRIC = ("orlib_uncap", "ufllib_euclid", "ufllib_galvao_raggi", "ufllib_kmedian")
_OTHER = ("ufllib_bilde_krarup", "ufllib_uniform", "ufllib_chess", "ufllib_gapa", "ufllib_pcodes")


def _by_eps(families: tuple[str, ...]) -> list[dict[str, Any]]:
    runs = defaultdict[Any, list[Any]](list)
    cases = [case for case in public.cases() if case.family in families]
    for at, case in enumerate([cases[0], *cases]):
        if at == 1:  # the first turn only compiles
            runs.clear()
        matrix, opening = case.data.data, np.asarray(case.data.opening_costs)
        for method in ("greedy", "primal_dual", "lp_rounding"):
            for eps in _EPS:
                found = case.solve(method, eps=eps)
                seconds = found.stats.get("rounding_seconds", found.stats["seconds"])
                runs[method, eps].append((found.cost / case.value, found.stats["rounds"], seconds))
        for name, algorithm in _SEQUENTIAL.items():
            seconds, sites = timed(algorithm, matrix, opening)
            cost = rivals.matrix_cost(matrix, sites) + opening[sites].sum()
            runs[name, None].append((cost / case.value, 0, seconds))
    rows = []
    for (method, slack), listed in runs.items():
        ratio, rounds, times = np.transpose(listed)
        rows.append(
            {
                "method": method,
                "eps": slack,
                "cost / optimum": ratio.mean(),
                "worst": ratio.max(),
                "mean rounds": rounds.mean() or None,
                "median ms": 1e3 * float(np.median(times)),
            }
        )
    return rows


def _parallel(matrix: Array, opening: float, method: Any, seed: int) -> Array:
    return fastfl.facility_location(
        matrix, opening, metric="precomputed", method=method, seed=seed
    ).facilities


def run() -> Iterator[Table]:
    """Quality and rounds against eps, then speed at a size where it matters."""
    for title, families in (
        ("Geometric instances", _METRIC),
        ("Instances that are no metric", _OTHER),
    ):
        method = f"Means over {', '.join(families)}. The time of `lp_rounding` leaves out the linear program."
        yield Table(title, method, _by_eps(families), ("method", "eps", "cost / optimum"))
    points, rows = datasets.cities(12_000), []
    matrix = datasets.matrix(points[:10_000], points[10_000:])
    by_site = np.ascontiguousarray(matrix.T)
    for opening in (1e4, 3e5, 3e6):
        runners: dict[str, Any] = {
            m: functools.partial(_parallel, matrix, opening, m) for m in ("greedy", "primal_dual")
        }
        for name, algorithm in _SEQUENTIAL.items():
            runners[name] = lambda _, run=algorithm, f=opening: run(matrix, np.full(2000, f))
        times = race(runners | {"sort": lambda _: np.argsort(by_site, axis=1).shape}, 3)
        best = fastfl.facility_location(matrix, opening, metric="precomputed")
        for name in runners:
            sites = times[name].results[0]
            cost = rivals.matrix_cost(matrix, sites) + opening * len(sites)
            rows.append(
                {
                    "opening cost": opening,
                    "method": name,
                    "open": len(sites),
                    "cost / bound": cost / best.lower_bound,
                    "seconds": times[name].seconds,
                    "over argsort's": times[name].seconds / times["sort"].seconds,
                }
            )
    method = (
        "Cities, float32, eps = 0.1, medians of 3. `np.argsort` sorts a copy that is "
        "already stored by site. The bound is `auto`'s."
    )
    yield Table("10,000 clients x 2,000 sites", method, rows)
