"""Capacities and branching, beside HiGHS and k-means-constrained. One run each."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import fastfl
from bench import datasets, public, real_demand, rivals
from bench.measure import Table, inertia, isolated, timed
from fastfl.formats import Dataset

_FAMILIES = {
    "orlib_cap": "OR-Library, split",
    "orlib_uncap": "OR-Library, split",
    "holmberg": "Holmberg",
    "diaz_fernandez": "Diaz-Fernandez",
    "yang": "Yang",
    "avella_boccia": "Avella-Boccia",
    "orlib_pmedcap": "OR-Library p-median",
    "lorena_cpmp": "Lorena",
    "stefanello": "Stefanello",
}
_AT_THE_PUBLISHED = 1e-4  # percent, for values that were rounded
_TIMES_OURS = 10  # that HiGHS gets on capa to capc


def _read(row: dict[str, str]) -> Dataset:
    is_warehouses = row["family"] in ("orlib_cap", "orlib_uncap")
    capacity = (
        (float(row["capacity"]) if row["capacity"] else "capacity") if is_warehouses else None
    )
    return fastfl.formats.read(public.DATA / row["family"] / row["file"], capacity=capacity)


def _solve(row: dict[str, str], data: Dataset, **options: Any) -> fastfl.Solution:
    options |= data.arguments | {"split": row["problem"] == "cflp_split"}
    if data.k:
        return fastfl.k_median(data.data, data.k, **options)
    return fastfl.facility_location(data.data, data.opening_costs, **options)


def _rows() -> list[dict[str, str]]:
    rows = public.published(*_FAMILIES)
    return [row for row in rows if row["problem"] == "cflp_split" or "cap" not in row["file"][:3]]


def _figures(row: dict[str, str], seconds: float, found: fastfl.Solution) -> dict[str, float]:
    excess = 100 * (found.cost / float(row["value"]) - 1)
    return {"excess %": excess, "proved gap %": 100 * found.gap, "seconds": seconds}


def _families(runs: list[tuple[dict[str, str], dict[str, float]]]) -> Table:
    groups = defaultdict(list)
    for row, figures in runs:
        groups[
            "Lorena p3038" if row["file"].startswith("p3038") else _FAMILIES[row["family"]]
        ].append(figures)
    rows = [
        {
            "family": name,
            "instances": len(group),
            "at the published": sum(each["excess %"] < _AT_THE_PUBLISHED for each in group),
            "worst excess %": max(each["excess %"] for each in group),
        }
        | {
            f"mean {column}": float(np.mean([each[column] for each in group]))
            for column in group[0]
        }
        for name, group in groups.items()
    ]
    return Table(
        "Published instances", "Excess is over the optimum, or the best value known.", rows
    )


def _beside_highs(runs: list[tuple[dict[str, str], dict[str, float]]]) -> Table:
    rows = []
    firsts = {row["file"]: (row, figures) for row, figures in reversed(runs)}
    for name in ("capa.txt", "capb.txt", "capc.txt", "SJC1.dat"):
        row, figures = firsts[name]
        data = _read(row)
        costs = data.data if data.metric == "precomputed" else cdist(data.data, data.data)
        m = costs.shape[1]
        terms = (
            np.zeros(m) if data.k else np.asarray(data.opening_costs),
            np.zeros(m) + data.terms["capacities"],
        )
        limit = 300 if data.k else _TIMES_OURS * figures["seconds"]
        seconds, cost = timed(
            rivals.textbook_plants,
            costs,
            *terms,
            data.terms["demand"],
            data.k or 0,
            not data.k,
            limit,
        )
        excess = 100 * (cost / float(row["value"]) - 1) if cost < np.inf else "no plan"
        rows.append(
            {"instance": f"{name[:4]} {row['capacity']}"}
            | figures
            | {"HiGHS seconds": seconds, "HiGHS excess %": excess}
        )
    method = f"On the strong textbook model. On capa to capc it is stopped at {_TIMES_OURS} times our time."
    return Table("Beside HiGHS", method, rows)


def _exact() -> Table:
    small = [row for row in _rows() if row["problem"] == "cflp_split" and not row["capacity"]]
    rows = []
    for name, group in (
        ("OR-Library, split", small),
        ("OR-Library p-median", public.published("orlib_pmedcap")[:10]),
    ):
        runs = [_figures(row, *timed(_solve, row, _read(row), method="exact")) for row in group]
        proved = sum(
            run["proved gap %"] == 0 and abs(run["excess %"]) < _AT_THE_PUBLISHED for run in runs
        )
        seconds = sum(run["seconds"] for run in runs)
        rows.append(
            {"family": name, "instances": len(runs), "proved": proved, "seconds in all": seconds}
        )
    return Table("exact", "With no time limit.", rows)


def _large_one(row: dict[str, str]) -> dict[str, Any]:
    data = _read(row)
    _compile()
    seconds, found = timed(_solve, row, data)
    plain = timed(fastfl.k_median, data.data, data.k)[0]
    return (
        {"instance": row["file"][:-4]}
        | _figures(row, seconds, found)
        | {"time over uncapacitated": seconds / plain}
    )


def _large() -> Table:
    runs = (isolated(_large_one, row) for row in public.published("gnaegi_baumann"))
    method = "The published values are heuristics' results, at second hand. A name gives the points and k."
    return Table("Gnaegi and Baumann", method, [row | {"peak GB": memory} for row, memory in runs])


def _equal_sizes() -> Table:
    from k_means_constrained import KMeansConstrained

    points = fastfl.formats.read(public.DATA / "gnaegi_baumann" / "XMC10150_100.txt").data
    k = 100
    most = int(1.05 * len(points) / k)
    rows = []
    for method in ("local_search", "auto"):
        seconds, found = timed(fastfl.k_means, points, k, capacities=most, method=method)
        rows.append((f"k_means, {method}", seconds, found.assignment, 100 * found.gap))
    peer = KMeansConstrained(k, size_max=most, n_init=1, random_state=0)
    rows.append(("k-means-constrained, one start", *timed(peer.fit_predict, points), None))

    method = f"10,150 points, k = {k}, at most {most} in a cluster. Inertia is about the clusters' means."
    table = [
        {"solver": name, "seconds": t, "inertia": inertia(points, labels), "proved gap %": gap}
        for name, t, labels, gap in rows
    ]
    return Table("Clusters of nearly equal size", method, table)


def _compile() -> None:
    points = datasets.uniform(20_000)
    fastfl.k_median(points, 3, gap=0.01)
    fastfl.k_median(points[:300], 10, capacities=34, demand=2 * points[:300, 0], gap=0.02)
    fastfl.facility_location(
        cdist(points[:99], points[:20]), 1, metric="precomputed", capacities=11, gap=0.02
    )


def run() -> Iterator[Table]:
    """Every family."""
    _compile()
    yield from real_demand.tables()
    yield _equal_sizes()
    yield _exact()
    yield _large()
    runs = [(row, _figures(row, *timed(_solve, row, _read(row)))) for row in _rows()]
    yield _families(runs)
    yield _beside_highs(runs)
