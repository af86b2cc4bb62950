"""The tables of the `capacities` suite on real demand, with and without branching."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import fastfl
from bench import demand, public, rivals
from bench.measure import Table, geometric_mean, timed
from fastfl.costs.metrics import EARTH_RADIUS_KM, embed
from fastfl.runtime.arrays import Floats, Ints

# HiGHS is stopped after this many seconds, and then counts as having taken only those.
_HIGHS_SECONDS = 20
# As facility location, a site costs this share of what k-median pays for each facility.
_OPENING_SHARE = 0.5
# A fractional plan has this many cells of clients, each of which is also a site.
_CELLS = 300


def _solved(arguments: dict[str, Any], **options: Any) -> tuple[float, fastfl.Solution]:
    solver = fastfl.k_median if "k" in arguments else fastfl.facility_location
    return timed(solver, **arguments, **options)


def _figures(seconds: float, found: fastfl.Solution) -> dict[str, Any]:
    return {
        "gap of the dual %": 100 * (1 - found.stats["dual_bound"] / found.cost),
        "proved gap %": 100 * found.gap,
        "leaves": len(found.proof or ()),
        "seconds": seconds,
    }


def _with_summary(rows: list[dict[str, Any]], ratio: str) -> list[dict[str, Any]]:
    gap = float(np.mean([row["proved gap %"] for row in rows]))
    usual = geometric_mean(row[ratio] for row in rows)
    return [*rows, {"instance": "mean; geometric for the ratio", "proved gap %": gap, ratio: usual}]


def _beside_highs(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    seconds, found = _solved(arguments, branch=True)
    clients, sites = (embed(arguments[part], "great_circle", part) for part in ("data", "sites"))
    people = arguments["weights"]
    costs = people[:, None] * 2 * EARTH_RADIUS_KM * np.arcsin(cdist(clients, sites) / 2)
    each = np.ones(len(sites))
    unit = found.cost / 1e4  # which suits HiGHS's tolerances
    terms = (
        arguments.get("opening_costs", 0) * each / unit,
        each,
        people / arguments["capacities"],
    )
    rest = (arguments.get("k", 0), arguments["split"], _HIGHS_SECONDS, max(found.gap, 1e-4))
    theirs, cost = timed(rivals.textbook_plants, costs / unit, *terms, *rest)
    excess = 100 * (found.cost / (cost * unit) - 1) if cost < np.inf else None
    beside = {"HiGHS seconds": theirs, "times faster": theirs / seconds, "above HiGHS %": excess}
    return {"instance": name} | _figures(seconds, found) | beside


def _planners(split: bool) -> Table:
    rows = []
    for name, arguments in demand.at_a_planners_size():
        arguments |= {"split": split}
        rows.append(_beside_highs(name, arguments))
        rent = (
            _OPENING_SHARE * _solved(arguments, method="local_search")[1].cost / arguments.pop("k")
        )
        rows.append(_beside_highs("as facility location", arguments | {"opening_costs": rent}))
    method = (
        "A country's largest places are the clients and the sites, with 10% to spare, and `branch=True`. "
        f"HiGHS runs the strong model until it proves the same gap, for at most {_HIGHS_SECONDS} seconds."
    )
    title = f"A planner's size, {'split' if split else 'whole'}"
    return Table(title, method, _with_summary(rows, "times faster"))


def _countries() -> Table:
    def row(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        seconds, found = _solved(arguments, branch=True)
        plain = {
            key: value for key, value in arguments.items() if key not in ("capacities", "split")
        }
        ratio = seconds / _solved(plain)[0]
        return {"instance": name} | _figures(seconds, found) | {"time over uncapacitated": ratio}

    rows = [
        row(f"{name}, {'split' if split else 'whole'}", arguments | {"split": split})
        for name, arguments in demand.whole_countries()
        for split in (True, False)
    ]
    rows = _with_summary(rows, "time over uncapacitated")
    rows.append(row("US, k = 100, 5% spare, split", demand.united_states()))
    return Table("Whole countries", "Every place is a client and a site, with `branch=True`.", rows)


def _p_median() -> Table:
    files = sorted((public.DATA / "orlib_pmed").glob("pmed[0-9]*.txt"))
    given = [fastfl.formats.read(file) for file in files]
    rows = []
    for branch in (False, True):
        runs = [
            _solved(data.arguments | {"data": data.data, "k": data.k}, branch=branch)
            for data in given
        ]
        gaps = [100 * found.gap for _, found in runs]
        figures = {"mean proved gap %": float(np.mean(gaps)), "worst": max(gaps)}
        rows.append({"branch": str(branch)} | figures | {"seconds in all": sum(t for t, _ in runs)})
    return Table("OR-Library p-median, no capacities", f"All {len(files)} instances.", rows)


def _fractional_cost(distances: Floats, cells: int, k: int, capacity: float) -> float:
    """The cost of a fractional plan, and so at least the linear program's. Clients have weight 1.

    Each joins the nearest of the first so many sites, and those of one cell are served alike.
    """
    from scipy import sparse

    cell = distances[:, :cells].argmin(axis=1)
    members = sparse.csr_array(
        (np.ones(len(cell)), (cell, np.arange(len(cell)))), (cells, len(cell))
    )
    costs = members @ distances
    m = costs.shape[1]
    loads = sparse.kron(members.sum(axis=1)[None] / capacity, sparse.eye_array(m))
    opened = sparse.vstack([sparse.eye_array(m)] * (cells + 1))
    limits = sparse.hstack([sparse.vstack([sparse.eye_array(cells * m), loads]), -opened])
    sums = sparse.block_diag(
        [sparse.kron(sparse.eye_array(cells), np.ones((1, m))), np.ones((1, m))]
    )
    right = (np.zeros(limits.shape[0]), sums, np.append(np.ones(cells), k))
    unit = costs.min(axis=1).mean()
    found = linprog(np.append(costs / unit, np.zeros(m)), limits, *right, (0, 1), "highs-ipm")
    return float(found.fun * unit)


def _distances_to(arguments: dict[str, Any], sites: Ints) -> Floats:
    if "metric" not in arguments:
        return cdist(arguments["data"], arguments["data"][sites])
    nodes = arguments["data"]
    given = {"metric": arguments["metric"], "method": "local_search"}
    return np.column_stack(
        [fastfl.k_median(nodes, 1, sites=nodes[[i]], **given).distances for i in sites]
    )


def _program_gap(arguments: dict[str, Any], found: fastfl.Solution) -> float:
    """At least the gap in percent that the linear program leaves below our answer."""
    plain = {key: value for key, value in arguments.items() if key != "capacities"}
    centres = _solved(plain | {"k": _CELLS}, method="local_search")[1].facilities
    distances = _distances_to(
        arguments, np.append(centres, np.setdiff1d(found.facilities, centres))
    )
    return 100 * (
        1
        - _fractional_cost(distances, _CELLS, arguments["k"], arguments["capacities"]) / found.cost
    )


def _without_branching() -> Table:
    rows = []
    for name, arguments in (*demand.all_sites_fixed(), *demand.clustered()):
        seconds, found = _solved(arguments)
        row = {
            "instance": name,
            "cost": found.cost,
            "proved gap %": 100 * found.gap,
            "seconds": seconds,
        }
        if "fixed" not in arguments:
            row["the program's gap is at least %"] = _program_gap(arguments, found)
        rows.append(row)
    method = (
        "The last column comes from a fractional plan that HiGHS finds for "
        f"{_CELLS} cells of clients. No single dual can prove less than that gap."
    )
    return Table("Given sites, clusters and roads, without branching", method, rows)


def tables() -> Iterator[Table]:
    """All of them, once their kernels have been compiled."""
    for _, arguments in (next(demand.at_a_planners_size()), next(demand.whole_countries())):
        _solved(arguments, branch=True, gap=0.03 * ("sites" not in arguments))
    for _, arguments in demand.clustered():
        _solved(arguments, gap=0.6)
    yield _planners(split=True)
    yield _planners(split=False)
    yield _countries()
    yield _p_median()
    yield _without_branching()
