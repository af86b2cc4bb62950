"""Every method over every kind of source, as digests: a refactoring must leave them all unchanged.

Run `python -m bench.replay FILE` before a change, which records, and again after, which compares.
Bits may differ between machines, so a record is good only where it was made.
"""

import hashlib
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import fastfl

_METHODS = {
    "k_median": ("auto", "exact", "local_search"),
    "k_means": ("auto", "exact", "local_search"),
    "k_center": ("auto", "exact", "dominator", "farthest_first"),
    "facility_location": ("auto", "exact", "local_search", "greedy", "primal_dual", "lp_rounding"),
}
_TIMES = ("seconds", "rounding_seconds", "threads")
Case = tuple[str, str, Any, Any, dict[str, Any]]


def _sources(rng: np.random.Generator, n: int) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    points = rng.random((n, 2))
    sites = rng.random((n // 3, 2))
    matrix = cdist(points, sites)
    near = np.where(matrix < 0.45, matrix, np.inf)
    stored = np.nonzero(np.isfinite(near))
    given = {"metric": "precomputed"}
    weighted = {"weights": rng.integers(0, 9, n), "fixed": [3]}
    yield "float64 matrix", matrix, given
    yield "float32 matrix by column", np.asfortranarray(matrix, np.float32), given | weighted
    yield "whole numbers", rng.integers(0, 50, (n // 4, 40)) / 1, given
    yield "forbidden pairs", near, given
    yield "sparse", sparse.csr_array((near[stored], stored)), given | weighted
    yield "points", points, {}
    yield "points and sites", points, {"sites": sites, "metric": "manhattan"} | weighted
    yield "sphere", 40 * points, {"metric": "great_circle"}
    yield "6 dimensions", rng.random((n // 2, 6)), {"metric": "chebyshev"}
    yield "30 dimensions", rng.random((n // 2, 30)), {"metric": "cosine"}
    yield "a SciPy metric", points[: n // 2], {"metric": "canberra"}


def _small(rng: np.random.Generator) -> Iterator[Case]:
    for name, data, options in _sources(rng, 240):
        opening = fastfl.k_median(data, 8, method="local_search", **options).cost / 12
        for problem, methods in _METHODS.items():
            size = opening if problem == "facility_location" else 8
            for method in methods:
                yield name, problem, data, size, options | {"method": method}
        yield name, "k_median", data, 8, options | {"method": "local_search", "eps": 0.1}
        yield name, "k_median", data, 8, options | {"init": "k_center"}
        yield name, "k_center", data, 8, options | {"init": range(8)}


def _large(rng: np.random.Generator) -> Iterator[Case]:
    """Sizes at which the searches take their other paths."""
    plane = rng.random((60_000, 2))
    wide = rng.random((17_000, 12))
    matrix = cdist(plane[:3000], plane[:3000])
    noise = rng.random((120, 120))
    given = {"metric": "precomputed"}
    quick = {"method": "local_search"}
    yield "matrix", "k_median", matrix, 10, given
    yield "matrix", "k_means", matrix, 200, given
    yield "matrix", "facility_location", matrix, 0.3, given
    yield "matrix", "k_median", noise, 12, given | {"method": "exact"}
    yield "matrix", "k_median", matrix[:900, :900], 170, given | {"method": "exact"}
    yield "matrix", "k_center", noise, 8, given | {"method": "exact"}
    yield "tight cutoff", "k_median", np.where(matrix < 0.2, matrix, np.inf)[:400, :400], 12, given
    yield "no solution", "k_median", np.where(matrix < 0.2, matrix, np.inf)[:400, :400], 5, given
    yield "points", "k_median", plane[:8000], 6, {"weights": rng.pareto(1.2, 8000)}
    yield "points", "k_median", plane, 150, {"gap": 0.01}
    yield "points", "k_median", plane, 5, quick
    yield "points", "facility_location", plane, 40, quick | {"sites": plane[:20_000]}
    yield "points", "k_center", plane[:20_000], 30, {}
    yield "points", "k_center", plane, 2500, {"method": "farthest_first"}
    yield "points", "k_center", plane[:4000], 20, {"method": "dominator"}
    for method in ("greedy", "primal_dual"):
        yield "points", "facility_location", plane[:9000], 150, {"method": method}
    yield "bands", "k_median", wide, 10, quick
    yield "bands", "k_median", wide, 40, {"gap": 0.2}
    yield "bands", "k_center", wide, 10, {"method": "farthest_first"}
    lazy = da.from_array(plane[:40_000], (15_000, 2))
    for problem in _METHODS:
        size = 200 if problem == "facility_location" else 8
        yield "dask", problem, lazy, size, {"gap": 0.05, "fixed": [5]}
        yield (
            "dask and sites",
            problem,
            lazy,
            size,
            {"sites": plane[:300], "metric": "great_circle"},
        )


def _with_terms(rng: np.random.Generator) -> Iterator[Case]:
    """Limits, penalties, outliers, capacities, covering and roads."""
    for n, k in ((60, 4), (700, 12), (9000, 5)):
        points = rng.random((n, 2))
        weights = rng.integers(0, 9, n)
        opening = weights.sum() / k**1.5 / 5
        radius = 0.6 / k**0.5
        room = 1.1 * weights.sum() / k
        for method in ("auto", "local_search", *["exact"] * (n < 100)):
            given: dict[str, Any] = {"method": method, "weights": weights, "fixed": [3]}
            given |= {"gap": 0.02} if n > 1000 and method == "auto" else {}
            for terms in (
                {"max_distance": 2 * radius, "penalty": 3 * radius},
                {"outliers": 5},
                {"capacities": room},
                {"capacities": room, "split": True, "penalty": radius},
            ):
                yield ", ".join(terms), "k_median", points, k, given | terms
                yield ", ".join(terms), "facility_location", points, opening, given | terms
            yield "radius", "max_coverage", points, k, given | {"radius": radius}
            yield "radius", "set_cover", points[:700], radius, {"method": method}
            yield "share", "set_cover", points, radius, given | {"share": 0.9}
        yield "outliers", "k_center", points, k, {"outliers": 5}
    grid = np.arange(50 * 50).reshape(50, 50)
    ends = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    roads = fastfl.Network.from_edges(*ends, 1 + rng.random(len(ends[0])), directed=False)
    for problem in _METHODS:
        yield "roads", problem, roads.nodes, 300 if "location" in problem else 9, {"metric": roads}


def _digest(problem: str, data: Any, size: Any, options: dict[str, Any]) -> str:
    try:
        found = getattr(fastfl, problem)(data, size, **options)
    except fastfl.InfeasibleError as failure:
        return str(failure)
    stats = {name: value for name, value in found.stats.items() if name not in _TIMES}
    digest = hashlib.sha256(repr((found.cost, found.lower_bound, sorted(stats.items()))).encode())
    for array in (found.facilities, found.assignment, found.distances, found.dual):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()


def main() -> int:
    """Record if the file is new, and otherwise list the results that differ."""
    path = Path(sys.argv[1])
    rng = np.random.default_rng(0)
    digests = {}
    warnings.simplefilter("ignore")
    cases = [*_small(rng), *_large(rng), *_with_terms(rng)]
    for at, (name, problem, data, size, options) in enumerate(cases):
        label = f"{at}: {name}, {problem}, {options.get('method', 'auto')}"
        digests[label] = _digest(problem, data, size, options)
    if not path.exists():
        path.write_text(json.dumps(digests, indent=1))
    recorded = json.loads(path.read_text())
    changed = [label for label in digests if digests[label] != recorded.get(label)]
    print(*changed, f"{len(digests) - len(changed)} of {len(digests)} are as recorded", sep="\n")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
