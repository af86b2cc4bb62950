"""Clocks, memory, and the tables that suites produce."""

import contextlib
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import psutil


class Table(NamedTuple):
    """`method` says how it was measured. `plot` names the series, x and y columns of a chart.

    A fourth name is that of a second y column, which is drawn dashed.
    """

    title: str
    method: str
    rows: list[dict[str, Any]]
    plot: tuple[str, ...] | None = None


class Timing(NamedTuple):
    """The median time, and each repeat's result."""

    seconds: float
    results: list[Any]


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    began = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - began, result


def race(runners: dict[Any, Any], repeats: int, warm: bool = True) -> dict[Any, Timing]:
    """Run each with seeds 0, 1, ... in turn, so that all meet the same noise. Compiling is not timed."""
    for runner in runners.values() if warm else ():
        runner(0)
    laps: dict[Any, list[tuple[float, Any]]] = {name: [] for name in runners}
    for seed in range(repeats):
        for name, runner in runners.items():
            time.sleep(0.15)  # idle pools spin for a while, which would slow the next runner
            laps[name].append(timed(runner, seed))
    return {
        name: Timing(float(np.median([t for t, _ in runs])), [r for _, r in runs])
        for name, runs in laps.items()
    }


def geometric_mean(values: Iterable[float]) -> float:
    """The geometric mean."""
    return float(np.exp(np.mean(np.log(list(values)))))


def inertia(points: np.ndarray, labels: np.ndarray) -> float:
    """The sum of the squared distances from the means of the clusters."""
    clusters = (points[labels == label] for label in np.unique(labels))
    return float(sum(((cluster - cluster.mean(axis=0)) ** 2).sum() for cluster in clusters))


@contextlib.contextmanager
def peak_memory(pids: Iterable[int | None] = (None,)) -> Iterator[list[float]]:
    """A one-item list that follows the greatest resident size, in GB, of any one of the processes."""
    peak, done, watched = [0.0], threading.Event(), [psutil.Process(pid) for pid in pids]

    def follow() -> None:
        while not done.wait(0.02):
            peak[0] = max(peak[0], *(process.memory_info().rss / 1e9 for process in watched))

    thread = threading.Thread(target=follow)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()


def _measured(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    with peak_memory() as peak:
        result = work(*arguments)
    return result, peak[0]


def isolated(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of `work` in a new process, and that whole process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, arguments).result()
