"""Covering and cutoffs, with default arguments, beside HiGHS and pycft. One run each."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import fastfl
from bench import datasets, demand, public, rivals
from bench.measure import Table, geometric_mean, isolated, race, timed
from fastfl.costs.metrics import EARTH_RADIUS_KM, embed

_HIGHS_LIMIT = 120
_SLOW = 1.0  # seconds of HiGHS's from which a case counts in the mean
_BEST_UNIT_COVERS = {"scpa1": 38, "scpd1": 24, "scpnrg1": 61}


def _solve(row: dict[str, str], data: fastfl.formats.Dataset) -> fastfl.Solution:
    radius = float(row["radius"] or 0)
    if row["k"]:
        return fastfl.max_coverage(data.data, int(row["k"]), radius, **data.arguments)
    opening = 1 if data.opening_costs is None else data.opening_costs
    return fastfl.set_cover(data.data, radius, opening_costs=opening, **data.arguments)


def _highs_seconds(row: dict[str, str], data: fastfl.formats.Dataset) -> float:
    apart = data.data.toarray() if data.metric == "precomputed" else cdist(data.data, data.data)
    covers = sparse.csr_array(1.0 * (apart <= float(row["radius"])))
    return timed(rivals.textbook_cover, covers, data.weights, int(row["k"] or 0), _HIGHS_LIMIT)[0]


def _measured(row: dict[str, str]) -> tuple[dict[str, Any], fastfl.formats.Dataset]:
    """Maximal covers are judged by the demand that they cover."""
    data = public.load(row["family"], row["file"], "weighted")
    seconds, found = timed(_solve, row, data)
    value = float(row["value"])
    size = found.cost
    excess = size - value
    if row["k"]:
        size = float(np.asarray(data.weights).sum()) - found.cost
        excess = value - size
    figures = {"instance": row["file"][:12], "k": row["k"], "radius": row["radius"]}
    results = {
        "excess %": 100 * excess / value,
        "proved gap %": 100 * (found.cost - found.lower_bound) / size,
        "seconds": seconds,
    }
    return figures | results, data


def _mean(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        name: float(np.mean([row[name] for row in rows])) for name in ("excess %", "proved gap %")
    }


def _small() -> Table:
    rows = []
    for row in public.published("lorena_mclp", "spopt_sf"):
        figures, data = _measured(row)
        rows.append(figures | {"HiGHS seconds": _highs_seconds(row, data)})
    slow = [row for row in rows if row["HiGHS seconds"] > _SLOW]
    faster = geometric_mean(row["HiGHS seconds"] / row["seconds"] for row in slow)
    optimal = sum(row["excess %"] == 0 for row in rows)
    total = {"instance": f"all {len(rows)}: {optimal} optimal", "times faster": faster} | _mean(
        rows
    )
    method = f"Where HiGHS needs over {_SLOW:g} s, with the geometric mean. A set cover has no k."
    return Table("Lorena and San Francisco", method, [*slow, total])


def _maximo() -> Table:
    published = public.published("maximo_mclp")
    rows = [_measured(row)[0] for row in published]
    first = published[0]
    rows[0]["HiGHS seconds"] = _highs_seconds(
        first, public.load(first["family"], first["file"], "weighted")
    )
    method = "Excess and gap are shares of the covered demand."
    return Table("Maximo's cities", method, [*rows, {"instance": "mean"} | _mean(rows)])


def _set_covers() -> Table:
    groups = defaultdict(list)
    for row in public.published("orlib_scp"):
        figures, data = _measured(row)
        covers = data.data.copy()
        covers.data[:] = 1.0
        seconds, sites = timed(rivals.cft, covers, data.opening_costs)
        cost = float(np.asarray(data.opening_costs)[sites].sum())
        figures |= {
            "ratio": figures["seconds"] / seconds,
            "peer": 100 * (cost / float(row["value"]) - 1),
        }
        groups["sets 4 to D" if row["status"] == "optimal" else row["file"]].append(figures)
    rows = [
        {
            "instances": name,
            "count": len(runs),
            "at the published": sum(r["excess %"] <= 0 for r in runs),
        }
        | _mean(runs)
        | {
            "seconds": geometric_mean(r["seconds"] for r in runs),
            "time over pycft's": geometric_mean(r["ratio"] for r in runs),
            "pycft's excess %": float(np.mean([r["peer"] for r in runs])),
        }
        for name, runs in groups.items()
    ]
    return Table("OR-Library set covers", "Times are geometric means.", rows)


def _unit_covers() -> Table:
    rows = []
    for name, known in _BEST_UNIT_COVERS.items():
        data = public.load("orlib_scp", f"{name}.txt", "weighted")
        seconds, found = timed(fastfl.set_cover, data.data, 0, **data.arguments)
        figures = {"sites": len(found.facilities), "best known": known, "bound": found.lower_bound}
        rows.append({"instance": name} | figures | {"seconds": seconds})
    return Table(
        "The same with every cost 1", "The best known are those of row-weighting search.", rows
    )


def _beside_k_median() -> Table:
    places = demand.by_size("DE")
    germany = {"data": places[:, :2], "metric": "great_circle", "weights": places[:, 2]}
    cases: dict[str, tuple[Any, dict[str, Any], dict[str, Any]]] = {
        "20,000 uniform points, k = 25, radius 0.11": (
            fastfl.max_coverage,
            {"data": datasets.uniform(20_000)},
            {"k": 25, "radius": 0.11},
        ),
        "Germany, 95% within 40 km": (fastfl.set_cover, germany, {"radius": 40, "share": 0.95}),
    }
    rows = []
    for name, (solver, given, terms) in cases.items():
        k = len(solver(**given, **terms).facilities)
        runners = {
            "cover": lambda seed, f=solver, a=given | terms: f(**a, seed=seed),
            "median": lambda seed, k=k, a=given: fastfl.k_median(**a, k=k, seed=seed),
        }
        cover, median = race(runners, 3).values()
        costs = ", ".join(f"{found.cost:,.0f}" for found in cover.results)
        times = {"seconds": cover.seconds, "time over k_median's": cover.seconds / median.seconds}
        rows.append({"cover": name, "uncovered points, or sites": costs} | times)
    return Table("Beside k_median at the same k", "Three seeds, and their median time.", rows)


def us_pairs() -> tuple[Any, np.ndarray]:
    """The pairs within 150 km of the US places and every fifth of them, and the places' populations."""
    places = datasets.places("US")
    points = embed(places[:, :2], "great_circle", "places")
    apart = 2 * EARTH_RADIUS_KM * np.arcsin(cdist(points, points[::5]) / 2)
    reached = (apart <= 150).any(axis=1)
    apart = apart[reached]
    rows, columns = np.nonzero(apart <= 150)
    return sparse.csr_array((apart[rows, columns], (rows, columns)), apart.shape), places[
        reached, 2
    ]


def _cutoffs() -> Table:
    given: dict[str, Any] = {}
    for n, radius, seed in ((100, 0.2, 1), (200, 0.15, 0), (400, 0.1, 0)):
        points = np.random.default_rng(seed).random((n, 2))
        matrix = np.where(cdist(points, points) <= radius, 0.0, np.inf)
        given[f"{n} points, 0 within {radius}"] = (fastfl.facility_location, matrix, 1, None)
    pairs, people = us_pairs()
    given["US places, k = 260"] = (fastfl.k_median, pairs, 260, people)
    given["US places, opening at 2e7"] = (fastfl.facility_location, pairs, 2e7, people)
    rows = []
    for name, (solver, matrix, size, weights) in given.items():
        seconds, found = timed(solver, matrix, size, metric="precomputed", weights=weights)
        rows.append(
            {"input": name, "cost": found.cost, "proved gap %": 100 * found.gap, "seconds": seconds}
        )
    method = (
        "Matrices with infinity beyond a radius. The small ones' optima are 10, 18 and 39. The US places "
        "are weighted by population; every fifth is a site, and pairs are within 150 km."
    )
    return Table("Forbidden pairs that bind", method, rows)


def _world(k: int | None) -> dict[str, Any]:
    places = datasets.places()
    terms: dict[str, Any] = {"metric": "great_circle", "weights": places[:, 2]}
    _compile()
    if k:
        seconds, found = timed(fastfl.max_coverage, places[:, :2], k, 100, **terms)
        size = places[:, 2].sum() - found.cost
    else:
        seconds, found = timed(fastfl.set_cover, places[:, :2], 100, share=0.9, **terms)
        size = found.cost
    return {
        "question": f"most within 100 km of {k} sites"
        if k
        else "fewest sites for 90% within 100 km",
        "sites": len(found.facilities),
        "covered %": 100 * found.served_share,
        "proved gap %": float(100 * (found.cost - found.lower_bound) / size),
        "seconds": seconds,
    }


def _cities() -> Table:
    places = datasets.places()
    rows = []
    for k in (500, None):
        row, memory = isolated(_world, k)
        median = timed(
            fastfl.k_median,
            places[:, :2],
            row["sites"],
            metric="great_circle",
            weights=places[:, 2],
        )
        rows.append(row | {"time over k_median's": row["seconds"] / median[0], "peak GB": memory})
    method = (
        "234,908 places, by population. The gap is a share of the covered demand, or of the sites."
    )
    return Table("The world's cities", method, rows)


def _compile() -> None:
    points = datasets.uniform(4000)
    fastfl.max_coverage(points, 20, 0.12, gap=0.05)
    fastfl.set_cover(points[:300], 0.15, opening_costs=1 + points[:300, 0])
    fastfl.set_cover(points[:300], 0.1)


def run() -> Iterator[Table]:
    """Every family."""
    _compile()
    fastfl.k_median(datasets.uniform(20_000), 10)
    for table in (_small, _cutoffs, _maximo, _set_covers, _unit_covers, _beside_k_median, _cities):
        yield table()
