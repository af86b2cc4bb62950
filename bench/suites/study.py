"""What a baseline and costs at the sites add to a solve."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfl
from bench import datasets, demand
from bench.measure import Table, geometric_mean, isolated, race
from bench.suites.roads import read_network

_REPEATS = 5
_CLIENTS = 1_000_000
_SITES = 1000
_OPENING_COSTS = (300.0, 1000.0, 5000.0)
# The greatest handling cost, as a share of the square's side. A mean journey is 0.04 to 0.11 of it.
_SPREADS = (0.02, 0.1, 1.0)


def _solves() -> Iterator[tuple[str, Any, int]]:
    """Each one's name, its call, and its number of sites."""
    partial = functools.partial
    cities = datasets.cities()
    yield "k_median, 10,000 cities, k = 20", partial(fastfl.k_median, cities[:10_000], 20), 10_000
    yield "k_median, all cities, k = 100", partial(fastfl.k_median, cities, 100), len(cities)
    quick = partial(fastfl.k_median, cities, 100, method="local_search")
    yield "local_search, all cities, k = 100", quick, len(cities)
    places = demand.by_size("DE")
    given: dict[str, Any] = {"metric": "great_circle", "weights": places[:, 2]}
    coverage = partial(fastfl.max_coverage, places[:, :2], 30, 40, **given)
    yield "max_coverage, DE, k = 30, 40 km", coverage, len(places)
    roads, nodes = read_network("TG.cedge")
    on_roads = partial(fastfl.k_median, nodes, 10, metric=roads)
    yield "roads of 18,263 nodes, k = 10", on_roads, len(nodes)


def _with_baseline(name: str, solve: Any, sites: int) -> dict[str, Any]:
    today = np.zeros(sites, bool)
    today[np.random.default_rng(0).choice(sites, 20, replace=False)] = True
    runners = {"without": lambda _: solve(), "with": lambda _: solve(existing=today)}
    times = race(runners, _REPEATS)
    own = float(np.median([found.baseline.stats["seconds"] for found in times["with"].results]))
    return {
        "solve": name,
        "seconds without": times["without"].seconds,
        "seconds with": times["with"].seconds,
        "ratio": times["with"].seconds / times["without"].seconds,
        "the baseline's own time, in %": 100 * own / times["without"].seconds,
    }


def _a_million(opening_cost: float, spread: float) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    clients = rng.random((_CLIENTS, 2))
    sites = rng.random((_SITES, 2))
    handling = spread * rng.random(_SITES) if spread else None
    solve = functools.partial(fastfl.facility_location, sites=sites, handling_costs=handling)
    solve(clients[:50_000], opening_cost / 20)  # loads the kernels
    seconds, (found, *_) = race({0: lambda _: solve(clients, opening_cost)}, 3, warm=False)[0]
    return {"open": len(found.facilities), "proved gap %": 100 * found.gap, "seconds": seconds}


def _with_handling_costs() -> list[dict[str, Any]]:
    rows = []
    for opening_cost in _OPENING_COSTS:
        for spread in (0.0, *_SPREADS):
            measured, peak = isolated(_a_million, opening_cost, spread)
            row = {"opening cost": int(opening_cost), "handling costs up to": spread} | measured
            if spread == 0:
                without = measured["seconds"]
            else:
                row["time over that without"] = measured["seconds"] / without
            rows.append(row | {"peak GB": peak})
    ratios = [row["time over that without"] for row in rows if row["handling costs up to"]]
    return [
        *rows,
        {"opening cost": "geometric mean", "time over that without": geometric_mean(ratios)},
    ]


def run() -> Iterator[Table]:
    """A baseline on five solves, and handling costs for a million clients."""
    method = (
        f"With and without 20 `existing` sites, in turn; medians of {_REPEATS}. The ratio carries this "
        "machine's noise, so the last column times the baseline alone, as a share of the solve without it."
    )
    yield Table("A baseline", method, [_with_baseline(*solve) for solve in _solves()])
    method = (
        "`facility_location` on a million clients and 1,000 sites, all uniform in the unit square, with "
        "uniform handling costs. Medians of 3, each row in a new process."
    )
    yield Table("Handling costs", method, _with_handling_costs())
