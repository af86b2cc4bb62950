"""Ordinary inputs unlike the published ones: few facilities, repeats, outliers, embeddings, texts."""

import contextlib
import functools
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

import fastfl
from bench import datasets, shapes
from bench.measure import Table, geometric_mean, isolated, race, timed
from fastfl.cli.compiling import compile_all
from fastfl.runtime.arrays import Array
from fastfl.runtime.machine import usable_cores
from fastfl.solvers import SOLVERS

_BAND = 1000  # rows of a product at once
_TIMED_ROWS = 10_000  # of a product, whose time is then scaled up


class Case(NamedTuple):
    """An input, and what is asked of it."""

    name: str
    make: Callable[[], Any]
    k: int
    problem: str = "k_median"
    metric: str = "euclidean"

    def solve(self, data: Any, seed: int = 0, **options: Any) -> fastfl.Solution:
        """Our answer."""
        return SOLVERS[self.problem](data, self.k, metric=self.metric, seed=seed, **options)

    def row(self) -> dict[str, Any]:
        """The first columns of a table."""
        return {"input": self.name, "k": self.k}


def _uniform(n: int, k: int, problem: str = "k_median") -> Case:
    return Case(f"uniform, {n:,}", lambda: datasets.uniform(n), k, problem)


def _places(name: str, country: str | None, k: int, problem: str) -> Case:
    return Case(name, lambda: datasets.places(country)[:, :2], k, problem, "great_circle")


_FEW = [
    *(_uniform(200_000, k) for k in (1, 3, 10)),
    Case("300,000 rows of 2,000 places", lambda: shapes.repeats(300_000, 2000), 30),
    Case("273,280 pixels, k-means", shapes.pixels, 16, "k_means"),
    Case("blobs, 100,000 x 8", lambda: shapes.blobs(100_000, 8), 20),
    Case("log-normal line, 500,000", lambda: shapes.log_normal(500_000), 100),
    Case("Cauchy, 100,000", lambda: shapes.cauchy(100_000), 100),
    Case("the same, k-means", lambda: shapes.cauchy(100_000), 100, "k_means"),
    Case("grid, 300 x 300", lambda: shapes.grid(300), 50),
    Case("the same, Manhattan", lambda: shapes.grid(300), 50, metric="manhattan"),
]
_MANY = [
    Case("blobs, 100,000 x 16", lambda: shapes.blobs(100_000, 16), 20),
    Case(
        "embeddings, 50,000 x 384, cosine",
        lambda: shapes.embeddings(50_000, 384),
        100,
        metric="cosine",
    ),
    Case("the same, Euclidean k-center", lambda: shapes.embeddings(50_000, 384), 100, "k_center"),
]
_CENTERS = [
    *(_places("US places", "US", k, "k_center") for k in (10, 200)),
    _places("all cities", None, 100, "k_center"),
    _uniform(100_000, 100, "k_center"),
]
_OTHERS = [
    Case(
        "20,000 x 166 bits, Jaccard",
        lambda: shapes.embeddings(20_000, 166) > 0.5,
        50,
        metric="jaccard",
    ),
    Case("100,000 TF-IDF rows, cosine", lambda: shapes.documents(100_000), 50, metric="cosine"),
]


def _peer(case: Case, data: Array) -> tuple[float, float]:
    """OneBatchPAM's seconds on all cores, and the cost of its medoids."""
    from onebatch import OneBatchPAM

    metric = "sqeuclidean" if case.problem == "k_means" else case.metric
    peer = OneBatchPAM(case.k, distance=metric, n_jobs=usable_cores(), random_state=0)
    seconds, fitted = timed(peer.fit, data.astype(np.float32))
    medoids = data[fitted.medoid_indices_]
    return seconds, float(
        cdist(data, medoids, metric.replace("manhattan", "cityblock")).min(1).sum()
    )


def _beside_the_peer(case: Case, data: Array) -> dict[str, Any]:
    seconds, found = timed(case.solve, data)
    row = case.row() | {"auto seconds": seconds, "cost": found.cost, "gap %": 100 * found.gap}
    if case.problem == "k_center":
        return row
    quick_seconds, quick = timed(case.solve, data, method="local_search")
    peer_seconds, peer_cost = _peer(case, data)
    return row | {
        "peer seconds": peer_seconds,
        "auto over peer": seconds / peer_seconds,
        "local_search over peer": quick_seconds / peer_seconds,
        "its cost over peer %": 100 * (quick.cost / peer_cost - 1),
    }


def _product_seconds(data: Array) -> float:
    narrow = data.astype(np.float32)
    out = np.empty((_BAND, len(data)), np.float32)
    tops = range(0, _TIMED_ROWS, _BAND)
    seconds, _ = timed(lambda: [np.matmul(narrow[t : t + _BAND], narrow.T, out=out) for t in tops])
    return seconds * len(data) / _TIMED_ROWS


def _grown(n: int, k: int, sites: int) -> tuple[float, float]:
    given = np.random.default_rng(1).random((sites, 2)) if sites else None
    fastfl.k_median(datasets.uniform(13_000), 3)
    seconds, found = timed(fastfl.k_median, datasets.uniform(n), k, sites=given)
    return seconds, found.gap


def _growth() -> Table:
    rows = []
    sizes = [(n, k, 0) for k in (1, 10, 1000) for n in (100_000, 1_000_000)]
    for n, k, sites in [*sizes, (1_000_000, 20, 500)]:
        (seconds, gap), peak = isolated(_grown, n, k, sites)
        figures = {"seconds": seconds, "gap %": 100 * gap, "peak GB": peak}
        rows.append({"clients": n, "sites": sites or n, "k": k} | figures)
    return Table("Growth", "`auto` on uniform points; one run each, in a new process.", rows)


def _other(at: int, method: str) -> tuple[float, float]:
    case = _OTHERS[at]
    data = case.make()
    case.solve(data[:1500], method=method)
    seconds, found = timed(case.solve, data, method=method)
    return seconds, found.gap


def _bits_and_texts() -> Table:
    rows = []
    for at, case in enumerate(_OTHERS):
        for method in ("local_search", "auto"):
            (seconds, gap), peak = isolated(_other, at, method)
            figures = {"seconds": seconds, "gap %": 100 * gap, "peak GB": peak}
            rows.append(case.row() | {"method": method} | figures)
    return Table("Bits and sparse features", "One run each, in a new process.", rows)


def _centers() -> Table:
    rows = []
    for case in _CENTERS:
        for method in ("auto", "dominator"):
            seconds, found = timed(case.solve, case.make(), method=method)
            figures = {"seconds": seconds, "radius": f"{found.cost:.5g}", "gap %": 100 * found.gap}
            rows.append(case.row() | {"method": method} | figures)
    return Table("k-center in the plane", "One run each. Radii of places are in km.", rows)


def _verifying() -> Table:
    case = _places("all cities", None, 100, "k_median")
    data = case.make()
    seconds, found = timed(case.solve, data)
    checked, _ = timed(fastfl.verify, found, data, metric=case.metric)
    return Table(
        "verify", "One run.", [case.row() | {"solve seconds": seconds, "verify seconds": checked}]
    )


@contextlib.contextmanager
def _busy(count: int) -> Iterator[None]:
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def _busy_machine() -> Table:
    rows = []
    for count in (1, 2):
        for case in (_uniform(600, 10), _uniform(3000, 30), _uniform(20_000, 10)):
            solve = functools.partial(case.solve, case.make())
            with _busy(count):
                times = race(
                    {t: functools.partial(solve, threads=t) for t in (1, None)}, 3, warm=False
                )
            ratio = times[None].seconds / times[1].seconds
            figures = {"seconds on one thread": times[1].seconds, "default over that": ratio}
            rows.append(case.row() | {"busy processes": count} | figures)
    return Table("A busy machine", "`auto` beside processes that spin; medians of 3 seeds.", rows)


def run() -> Iterator[Table]:
    """Beside OneBatchPAM, and then on their own."""
    compile_all()
    how = "One run each. The peer is OneBatchPAM on all cores, from float32 points; it proves nothing."
    rows = [_beside_the_peer(case, case.make()) for case in _FEW]
    ratios = ("auto over peer", "local_search over peer")
    mean = {name: geometric_mean(row[name] for row in rows) for name in ratios}
    yield Table("Few dimensions", how, [*rows, {"input": "geometric mean"} | mean])
    rows = []
    for case in _MANY:
        data = case.make()
        row = _beside_the_peer(case, data)
        rows.append(row | {"auto in products": row["auto seconds"] / _product_seconds(data)})
    product = f"A product is `X @ X.T` in float32 with NumPy, timed on {_TIMED_ROWS:,} rows and scaled up."
    yield Table("Many dimensions", f"{how} {product}", rows)
    yield _growth()
    yield _bits_and_texts()
    yield _centers()
    yield _verifying()
    yield _busy_machine()
