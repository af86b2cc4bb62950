"""Capacitated problems on real populations, and on clustered points. Each is a solver's arguments."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bench import datasets
from bench.suites.roads import read_network
from fastfl.runtime.arrays import Floats

Case = tuple[str, dict[str, Any]]
# A country, its largest places as clients and as sites, and k.
_PLANS = (
    ("PL", 80, 15, 4),
    ("DE", 100, 20, 6),
    ("US", 150, 40, 8),
    ("FR", 200, 30, 6),
    ("IN", 250, 50, 10),
    ("IT", 300, 25, 5),
)
# A country, k, and the share of capacity that is to spare.
_COUNTRIES = (("DE", 12, 0.1), ("DE", 20, 0.1), ("GB", 5, 0.05), ("ES", 5, 0.05), ("PL", 10, 0.05))


def by_size(country: str) -> Floats:
    """The latitude, longitude and population of a country's inhabited places, the largest first."""
    places = datasets.places(country)
    places = places[places[:, 2] > 0]
    return places[np.argsort(-places[:, 2], kind="stable")]


def depots(places: Floats, k: int, spare: float, sites: int | None = None) -> dict[str, Any]:
    """k depots with so much to `spare`, or with just room for the largest place if that is more."""
    people = places[:, 2]
    capacity = max((1 + spare) * people.sum() / k, 1.001 * people.max())
    arguments = {"data": places[:, :2], "metric": "great_circle", "weights": people, "k": k}
    return arguments | {"capacities": capacity} | ({"sites": places[:sites, :2]} if sites else {})


def at_a_planners_size() -> Iterator[Case]:
    """Some hundreds of clients and some tens of sites."""
    for country, n, m, k in _PLANS:
        yield f"{country}, {n} x {m}, k = {k}", depots(by_size(country)[:n], k, 0.1, m)


def whole_countries() -> Iterator[Case]:
    """Every place is a client and a site."""
    for country, k, spare in _COUNTRIES:
        yield f"{country}, k = {k}, {spare:.0%} spare", depots(by_size(country), k, spare)


def united_states() -> dict[str, Any]:
    """A hundred depots among all the places, with split demand."""
    return depots(by_size("US"), 100, 0.05) | {"split": True}


def villages(count: int, seed: int = 0) -> Floats:
    """Points around 40 centres in a square of side 20, in numbers that fall as 1 / rank."""
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, 41)
    village = rng.choice(40, count, p=shares / shares.sum())
    return rng.uniform(0, 20, (40, 2))[village] + rng.normal(0, 0.2, (count, 2))


def all_sites_fixed() -> Iterator[Case]:
    """Only the assignment is left to choose."""
    for count in (2000, 6000):
        points = villages(count)
        given = {"data": points, "sites": points[:20], "k": 20, "fixed": range(20)}
        yield f"{count:,} points in villages, all sites fixed", given | {"capacities": count / 20}
    given = depots(by_size("DE"), 20, 0.05, 20) | {"fixed": range(20), "split": True}
    yield "DE, split, all sites fixed", given


def clustered() -> Iterator[Case]:
    """Equal territories, many dimensions, and roads."""
    yield "equal territories", {"data": villages(13_000), "k": 20, "capacities": 650}
    rng = np.random.default_rng(0)
    blobs = rng.uniform(-10, 10, (30, 64))[rng.integers(30, size=20_000)]
    blobs += rng.normal(size=blobs.shape)
    yield "blobs in 64 dimensions", {"data": blobs, "k": 50, "capacities": 420}
    roads, nodes = read_network("TG.cedge")
    yield "roads", {"data": nodes, "metric": roads, "k": 30, "capacities": 640}
