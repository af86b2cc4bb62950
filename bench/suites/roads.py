"""k-median on road networks, with default arguments, beside the matrix that SciPy's Dijkstra would make."""

import gzip
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import fastfl
from bench import datasets, public
from bench.measure import Table, isolated, race, timed

_FOLDER = public.DATA / "roads"
_BY_MATRIX = {
    ("rome99.gr", 10): 13_387_020,
    ("rome99.gr", 100): 4_006_904,
    ("OL.cedge", 10): 6_934_279.3,
    ("OL.cedge", 100): 2_127_275.2,
}
_LARGE = {"TG.cedge": (10, 100), "usa.txt.gz": (10, 100, 1000), "world_highways.npz": (100,)}
_PAIRS = 5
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


def _threads() -> Table:
    rows = []
    cases = [(name, k) for name in ("TG.cedge", "usa.txt.gz") for k in _LARGE[name]]
    for name, k in cases:
        runners = {t: lambda _, t=t, name=name, k=k: _solve(name, k, threads=t)[0] for t in (1, 2)}
        one, two = (np.array(timing.results) for timing in race(runners, _PAIRS, False).values())
        ratios = one / two
        times = {"one thread": np.median(one), "two": np.median(two)}
        gains = {"speed-up": np.median(ratios), "least": ratios.min(), "most": ratios.max()}
        rows.append({"network": name, "k": k} | times | gains)
    method = f"Seconds for the whole solve, and their ratio; medians of {_PAIRS} pairs of runs."
    return Table("Threads", method, rows)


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


def run() -> Iterator[Table]:
    """All four."""
    _compile()
    yield _small()
    yield _large()
    yield _threads()
    yield _report()
