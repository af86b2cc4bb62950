"""Dask on two workers."""

import contextlib
import logging
import os
import signal
from collections.abc import Callable, Iterator
from typing import Any

import dask.array as da
from distributed import Client, LocalCluster, SchedulerPlugin

import fastfl
from bench import datasets
from bench.measure import Table, peak_memory, timed


@contextlib.contextmanager
def cluster() -> Iterator[Any]:
    """Two single-threaded workers of 1.5 GB on loopback, with no dashboard."""
    options: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
    }
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1.5GB", **options) as local,
        Client(local) as client,
    ):
        yield client


def without_a_worker(client: Any, work: Callable[[], Any], after_tasks: int) -> tuple[Any, bool]:
    """The result of `work`, and whether a worker was killed once `after_tasks` tasks had finished."""
    victim, finished = next(iter(client.run(os.getpid).values())), 0

    class Killer(SchedulerPlugin):
        def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
            nonlocal finished
            finished += finish == "memory"
            if finish == "memory" and finished == after_tasks:
                os.kill(victim, signal.SIGKILL)

    client.cluster.scheduler.add_plugin(Killer(), name="killer")
    return work(), finished > after_tasks


def _generated(n: int) -> Any:
    return da.random.default_rng(0).random((n, 2), chunks=(250_000, 2))


def run() -> Iterator[Table]:
    """Memory at two sizes, quality on real data, and the loss of a worker."""
    rows = []
    for n in (2_000_000, 20_000_000):
        with cluster() as client:
            fastfl.k_median(_generated(20_000), 5)
            with peak_memory(client.run(os.getpid).values()) as peak:
                seconds, found = timed(fastfl.k_median, _generated(n), 100)
            rows.append(
                {
                    "points": n,
                    "seconds": seconds,
                    "peak worker GB": peak[0],
                    "passes": found.stats["passes"],
                    "gap %": 100 * found.gap,
                }
            )
    yield Table(
        "Generated points, k = 100",
        "Uniform 2-D points in partitions of 250,000; two workers of 1.5 GB; one run.",
        rows,
    )
    points = datasets.cities()
    lazy, rows = da.from_array(points, (30_000, 3)), []
    with cluster() as client:
        for label, sites in (("every city", None), ("5,000 given", points[:5000])):
            direct, spread = (fastfl.k_median(data, 100, sites=sites) for data in (points, lazy))
            again, killed = (
                (None, False)
                if sites is None
                else without_a_worker(
                    client, lambda: fastfl.k_median(lazy, 100, sites=points[:5000]), 30
                )
            )
            same = (
                again
                and killed
                and (again.cost, again.lower_bound, list(again.facilities))
                == (spread.cost, spread.lower_bound, list(spread.facilities))
            )
            rows.append(
                {
                    "sites": label,
                    "cost over in-memory %": 100 * (spread.cost / direct.cost - 1),
                    "gap %": 100 * spread.gap,
                    "same after losing a worker": same,
                }
            )
    yield Table(
        "All 234,908 cities, k = 100",
        "Eight partitions, against `auto` in memory. The worker is killed after 30 tasks.",
        rows,
    )
