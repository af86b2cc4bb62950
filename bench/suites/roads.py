"""k-median on road networks beside the matrix that SciPy's Dijkstra would make, and minutes beside OSRM's."""

import gzip
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import fastfl
from bench import datasets, public
from bench.measure import Table, isolated, timed

_FOLDER = public.DATA / "roads"
_BY_MATRIX = {
    ("rome99.gr", 10): 13_387_020,
    ("rome99.gr", 100): 4_006_904,
    ("OL.cedge", 10): 6_934_279.3,
    ("OL.cedge", 100): 2_127_275.2,
}
_LARGE = {"TG.cedge": (10, 100), "usa.txt.gz": (10, 100, 1000), "world_highways.npz": (100,)}
_EXTRACTS = {
    "Porto Alegre": "poa_osm.pbf",
    "Helsinki": "Helsinki.osm.pbf",
    "Monaco": "monaco.osm.gz",
    "Andorra": "andorra.osm.pbf",
}
_SOURCES = 200  # from which SciPy's time is extrapolated


def read_network(name: str) -> tuple[fastfl.Network, Any]:
    """A new network, with no hierarchy yet, and the nodes of its largest strong component."""
    path = _FOLDER / name
    if name.endswith(".npz"):
        arrays = np.load(path)
        roads = fastfl.Network.from_edges(arrays["u"], arrays["v"], arrays["metres"], False)
    elif name.endswith(".gz"):
        numbers = np.array(gzip.decompress(path.read_bytes()).split(), np.int64)
        places, ends = np.split(numbers[2:], [3 * numbers[0]])
        xy = places.reshape(-1, 3)[:, 1:]
        tails, heads = ends.reshape(-1, 2).T
        roads = fastfl.Network.from_edges(tails, heads, np.hypot(*(xy[tails] - xy[heads]).T), False)
    else:
        roads = fastfl.Network.read(path, directed=name.endswith(".gr"))
    part = roads.arcs.strong_parts()
    return roads, roads.nodes[part == np.bincount(part).argmax()]


def _solve(name: str, k: int, **options: Any) -> tuple[float, fastfl.Solution]:
    roads, nodes = read_network(name)
    return timed(fastfl.k_median, nodes, k, metric=roads, **options)


def _compile() -> None:
    for k in (10, 100):
        _solve("TG.cedge", k)


def _alone(name: str, k: int) -> tuple[float, float, float]:
    _compile()
    seconds, found = _solve(name, k)
    return seconds, found.cost, found.gap


def _matrix_seconds(name: str) -> tuple[int, float]:
    roads, nodes = read_network(name)
    size, tail, head, length = roads.arcs.simplified()
    kept = np.searchsorted(roads.nodes, nodes)
    graph = sparse.csr_array((length, (tail, head)), (size, size))[kept][:, kept]
    sources = np.linspace(0, len(nodes) - 1, _SOURCES).astype(int)
    return len(nodes), timed(dijkstra, graph, indices=sources)[0] * len(nodes) / _SOURCES


def _small() -> Table:
    rows = []
    for (name, k), cost in _BY_MATRIX.items():
        seconds, found = _solve(name, k)
        figures = {"excess %": 100 * (found.cost / cost - 1), "proved gap %": 100 * found.gap}
        rows.append({"network": name, "k": k} | figures | {"seconds": seconds})
    return Table(
        "Rome and Oldenburg", "Excess is over the best cost found on the full matrix.", rows
    )


def _large() -> Table:
    rows = []
    for name, sizes in _LARGE.items():
        nodes, matrix = _matrix_seconds(name)
        for k in sizes:
            (seconds, cost, gap), peak = isolated(_alone, name, k)
            row = {"network": name, "nodes": nodes, "k": k, "cost": cost, "proved gap %": 100 * gap}
            times = {"seconds": seconds, "SciPy's matrix": matrix, "times faster": matrix / seconds}
            rows.append(row | times | {"peak GB": peak})
    method = (
        "Every node of the largest component is a client and a site. One run each, in a new process, "
        f"with the hierarchy and the labels. SciPy's seconds are extrapolated from {_SOURCES} sources."
    )
    return Table("Large networks", method, rows)


def _report() -> Table:
    table = datasets.places()
    places = table[:, :2]
    people = table[:, 2]
    given: dict[str, Any] = {"metric": "great_circle", "weights": people}
    seconds, page = timed(
        fastfl.report.solution, fastfl.k_median(places, 100, **given), places, **given
    )
    row = {"places": len(places), "seconds": seconds, "MB": len(page.html.encode()) / 1e6}
    return Table("The report", "Of the world's cities, with k = 100.", [row])


def _minutes(roads: fastfl.Network, homes: np.ndarray) -> np.ndarray:
    """From each home to each, and inf where there is no route."""
    terms: dict[str, Any] = {"metric": roads, "penalty": 1e9, "method": "local_search"}
    with warnings.catch_warnings(action="ignore"):  # of the homes that are far from a road
        plans = [fastfl.k_median(homes, 1, fixed=[at], **terms) for at in range(len(homes))]
    return np.column_stack([plan.distances for plan in plans])


def _beside_osrm() -> Table:
    rows = []
    for travel in ("drive", "walk", "bike"):
        for town, extract in _EXTRACTS.items():
            theirs = np.load(_FOLDER / "osrm" / f"{extract.partition('.')[0]}.npz")
            roads = fastfl.Network.read(_FOLDER / "osm" / extract, travel=travel)
            ratios = (_minutes(roads, theirs["points"]) / theirs[travel])[~np.isnan(theirs[travel])]
            median, low, high = np.percentile(ratios[ratios < np.inf], [50, 5, 95])
            rows.append(
                {
                    "travel": travel,
                    "extract": town,
                    "median": median,
                    "5th percentile": low,
                    "95th": high,
                    "within 25%, in %": 100 * np.mean(np.abs(ratios - 1) <= 0.25),
                    "no route, in %": 100 * np.mean(ratios == np.inf),
                }
            )
    method = (
        "fastfl's minutes over those of OSRM 26.10 with its stock profiles, between 100 homes, with both "
        "legs. Pairs under 300 m apart, and those for which OSRM has no route, are left out."
    )
    return Table("Minutes beside OSRM's", method, rows)


def _read_town() -> float:
    return timed(fastfl.Network.read, _FOLDER / "osm" / _EXTRACTS["Porto Alegre"])[0]


def _town() -> Table:
    seconds, peak = isolated(_read_town)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fastfl", "k-median", _FOLDER / "osm" / "poa_hexgrid.csv"]
        command += [
            "--network",
            _FOLDER / "osm" / _EXTRACTS["Porto Alegre"],
            "--weight",
            "population",
        ]
        command += ["-k", "8", "--report", f"{folder}/plan.html"]
        runs = [
            timed(subprocess.run, command, check=True, capture_output=True)[0] for _ in range(4)
        ]
    row = {
        "seconds to read": seconds,
        "peak GB": peak,
        "seconds for the command": np.median(runs[1:]),
    }
    method = (
        "Reading the extract in a new process; and the README's whole command on 1,227 cells, with its "
        "report, as a median of 3."
    )
    return Table("Porto Alegre", method, [row])


def run() -> Iterator[Table]:
    """Solves on plain graphs, the report, and then OpenStreetMap."""
    _compile()
    yield _small()
    yield _large()
    yield _report()
    yield _beside_osrm()
    yield _town()
