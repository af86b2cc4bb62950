"""Eight typical solves, each large enough to take about a second or more on one thread."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import fastfl
from bench import datasets, demand
from bench.suites.roads import read_network

Solve = Callable[..., fastfl.Solution]
"""Takes `threads` and `seed`."""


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
