"""Eight typical solves, each of 0.7 s or more on one thread, on this machine's cores and on more."""

import contextlib
import functools
import multiprocessing
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import fastfl
from bench import datasets, demand, projection
from bench.measure import Table, geometric_mean, timed
from bench.suites.roads import read_network
from fastfl.runtime.machine import usable_cores

Solve = Callable[..., fastfl.Solution]
"""Takes `threads`."""
# Solves are projected onto these numbers of threads. Two is among them so that it can be checked.
_PROJECTED = (2, 8, 32)
_KINDS = ("measured", "separate solves", "projected")
_ROUNDS = 3
_LISTED_PARTS = 4


def solves() -> Iterator[tuple[str, Solve]]:
    """Each one's name, and the call."""
    partial = functools.partial
    cities = datasets.cities()
    yield "k_median, all cities, k = 100", partial(fastfl.k_median, cities, 100)
    yield "k_median, 30,000 cities, k = 80", partial(fastfl.k_median, cities[:30_000], 80)
    yield (
        "local_search, all cities, k = 1,000",
        partial(fastfl.k_median, cities, 1000, method="local_search"),
    )
    points = datasets.uniform(120_000)
    given: dict[str, Any] = {"sites": points[100_000:], "method": "greedy"}
    yield (
        "greedy, 100,000 x 20,000",
        partial(fastfl.facility_location, points[:100_000], 10.0, **given),
    )
    places = demand.by_size("DE")
    germany: dict[str, Any] = {"data": places[:, :2], "k": 30, "metric": "great_circle"}
    yield "k_center, DE, k = 30", partial(fastfl.k_center, **germany)
    coverage = partial(fastfl.max_coverage, **germany, weights=places[:, 2], radius=40)
    yield "max_coverage, DE, k = 30, 40 km", coverage
    depots = demand.depots(places[:4000], 10, 0.1)
    yield "capacities, 4,000 places, k = 10", partial(fastfl.k_median, **depots)
    roads, nodes = read_network("TG.cedge")
    yield "roads of 18,263 nodes, k = 100", partial(fastfl.k_median, nodes, 100, metric=roads)


@contextlib.contextmanager
def _beside_copies(solve: Solve, copies: int) -> Iterator[None]:
    """A block during which so many other processes repeat the `solve`, each on one thread."""

    def repeat() -> None:
        while True:
            solve(threads=1)

    others = [multiprocessing.get_context("fork").Process(target=repeat) for _ in range(copies)]
    for other in others:
        other.start()
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.join()


def _one_round(solve: Solve, real: list[int], counts: list[int]) -> dict[tuple[str, int], float]:
    """Each column's figure for each number of threads. A ratio is of runs that follow each other."""
    figures = {}
    results = []
    for lanes in counts:
        if lanes in real:
            shared, found = timed(solve, threads=lanes)
            alone, single = timed(solve, threads=1)
            with _beside_copies(solve, lanes - 1):
                crowded = timed(solve, threads=1)[0]
            figures["seconds on one", lanes] = alone
            figures["measured", lanes] = alone / shared
            figures["separate solves", lanes] = lanes * alone / crowded
            results += [found, single]
        recorded = projection.projected(solve, lanes)
        figures["seconds recorded", lanes] = recorded.alone
        figures["projected", lanes] = recorded.alone / recorded.shared
        results.append(recorded.result)
    if len({(found.cost, found.lower_bound) for found in results}) > 1:
        raise SystemExit(f"{solve} depends on the number of threads")
    return figures


def _speed_ups(name: str, solve: Solve) -> Iterator[dict[str, Any]]:
    cores = usable_cores()
    real = sorted({cores, *(lanes for lanes in _PROJECTED if lanes < cores)} - {1})
    counts = sorted({*real, *_PROJECTED})
    rounds = [_one_round(solve, real, counts) for _ in range(_ROUNDS)]
    for lanes in counts:
        own = [column for column, threads in rounds[0] if threads == lanes]
        medians = {column: np.median([each[column, lanes] for each in rounds]) for column in own}
        yield {"solve": name, "threads": lanes} | medians


def _means(rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for lanes in sorted({row["threads"] for row in rows}):
        own = [row for row in rows if row["threads"] == lanes]
        means = {kind: geometric_mean(r[kind] for r in own) for kind in _KINDS if kind in own[0]}
        yield {"solve": "geometric mean", "threads": lanes} | means


def _largest_parts(name: str, solve: Solve) -> Iterator[dict[str, Any]]:
    spent = projection.profile(solve, _PROJECTED[-1])
    for part, seconds in list(spent.items())[:_LISTED_PARTS]:
        yield {
            "solve": name,
            "part": f"`{part}`",
            "% of the time": 100 * seconds / sum(spent.values()),
        }


def tables() -> Iterator[Table]:
    """The speed-ups, measured and projected, and what limits them."""
    rows: list[dict[str, Any]] = []
    parts: list[dict[str, Any]] = []
    for name, solve in solves():
        solve()  # compiles
        rows += _speed_ups(name, solve)
        parts += _largest_parts(name, solve)
    method = (
        f"Speed-ups of whole calls over one thread; medians of {_ROUNDS}. *Separate solves* is the speed-up "
        "of running that many one-thread solves in processes of their own, which shows what the cores can "
        "give.\n\n**A projection is no measurement, and ignores memory bandwidth.** The solve is recorded on "
        "one thread, cut into the ranges that so many threads would get. Each range is timed, and booked to "
        "the thread that would claim it. The time between kernels stays as it is, and each launch adds the "
        f"{1e6 * projection.launch_seconds():.1f} microseconds that an empty one took on two threads. The "
        "projected speed-up is over the *seconds recorded*, which include any extra work that more "
        "threads need."
    )
    plot = ("solve", "threads", "measured", "projected")
    yield Table("Typical solves", method, [*rows, *_means(rows)], plot)
    method = (
        f"Where the projected time on {_PROJECTED[-1]} threads goes. A part that is *in* a kernel is "
        "shared among the threads, though perhaps unevenly. The others are serial, or hold many short "
        "launches."
    )
    yield Table("The largest parts", method, parts)
