"""Seeded clients and sites under every kind of distance, with their matrix from plain NumPy."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
from scipy import sparse

import fastfl
from tests.instances import SHAPES, cloud, stored
from tests.networks.streets import Grid

MATRICES = ["matrix", "whole matrix", "float32 matrix", "sparse matrix"]
SCALABLE = [*MATRICES, "euclidean", "manhattan", "chebyshev", "12 dimensions", "network", "dask"]
KINDS = [*SCALABLE, "sqeuclidean", "cosine", "great_circle", "hamming", "texts", "function"]
_METRICS = {"12 dimensions": "sqeuclidean", "dask": "euclidean", "texts": "manhattan"}


def uphill(a, b):
    """A distance that is not symmetric."""
    return np.abs(a - b).sum() + max(b[0] - a[0], 0)


def _between_points(a, b, metric):
    if metric == "function":
        return np.array([[uphill(x, y) for y in b] for x in a])
    if metric == "cosine":
        a, b = (p / np.linalg.norm(p, axis=1, keepdims=True) for p in (a, b))
    apart = np.abs(a[:, None] - b)
    if metric == "great_circle":
        north, east = np.moveaxis(np.sin(np.radians(apart) / 2) ** 2, 2, 0)
        rings = np.outer(np.cos(np.radians(a[:, 0])), np.cos(np.radians(b[:, 0])))
        return 2 * 6371.0088 * np.arcsin(np.sqrt(north + rings * east))
    squares = (apart**2).sum(2)
    return {
        "euclidean": np.sqrt(squares),
        "sqeuclidean": squares,
        "cosine": squares / 2,
        "manhattan": apart.sum(2),
        "chebyshev": apart.max(2),
        "hamming": apart.mean(2),
    }[metric]


def _shortest_paths(lengths):
    paths = np.where(np.eye(len(lengths)), 0, lengths)
    for via in range(len(paths)):
        paths = np.minimum(paths, paths[:, via, None] + paths[via])
    return paths


@dataclass(frozen=True)
class Places:
    """`clients` has a row of a matrix, a point or a node for each. `roads` are arcs' lengths, or streets."""

    kind: str
    clients: np.ndarray
    sites: np.ndarray | None = None
    roads: np.ndarray | Grid | None = None

    @property
    def candidates(self):
        return self.clients if self.sites is None else self.sites

    def matrix(self):
        if self.kind in MATRICES:
            return self.clients.astype(float)
        if self.kind == "network":
            return _shortest_paths(self.roads)[np.ix_(self.clients, self.candidates)]
        if self.kind == "streets":
            return self.roads.paths[np.ix_(self.clients, self.candidates)]
        return _between_points(self.clients, self.candidates, _METRICS.get(self.kind, self.kind))

    def among_sites(self):
        """The distances from site to site; None for a matrix that is not square."""
        if self.kind in MATRICES:
            return self.matrix() if len(set(self.clients.shape)) == 1 else None
        return replace(self, clients=self.candidates, sites=None).matrix()

    def arguments(self):
        """The solver's `data`, `sites` and `metric`."""
        data, sites, metric = self.clients, self.sites, _METRICS.get(self.kind, self.kind)
        if self.kind in MATRICES:
            metric = "precomputed"
            data = stored(data) if self.kind == "sparse matrix" else data
        elif self.kind == "network":
            tails, heads = np.nonzero(np.isfinite(self.roads))
            metric = fastfl.Network.from_edges(tails, heads, self.roads[tails, heads])
        elif self.kind == "streets":
            metric = self.roads.network()
        elif self.kind == "texts":
            data, sites = (None if p is None else sparse.csr_array(p) for p in (data, sites))
        elif self.kind == "dask":
            data = da.from_array(data, (len(data) // 2 + 1, -1))
        return {"data": data, "sites": sites, "metric": uphill if metric == "function" else metric}

    def stretched(self, factor):
        """These places in another unit, and the factor by which that multiplies distances."""
        if self.kind == "network":
            return replace(self, roads=self.roads * factor), factor
        sites = None if self.sites is None else self.sites * factor
        power = 2 if self.kind == "12 dimensions" else 1
        return replace(self, clients=self.clients * factor, sites=sites), factor**power

    def with_client(self, like):
        """With one more client, where client `like` is. The sites stay as they were."""
        sites = None if self.kind in MATRICES else self.candidates
        return replace(self, clients=np.append(self.clients, self.clients[[like]], 0), sites=sites)

    def with_site(self, like):
        """With one more site, where site `like` is."""
        if self.kind in MATRICES:
            return replace(self, clients=np.append(self.clients, self.clients[:, [like]], 1))
        return replace(self, sites=np.append(self.candidates, self.candidates[[like]], 0))


def _matrix(rng, kind, n, m):
    if kind == "whole matrix":
        values = rng.integers(0, rng.choice([3, 50, 10_000]), (n, m)) * 1.0
    else:
        values = rng.random((n, m)) ** rng.choice([1, 4]) * 10.0 ** rng.integers(-3, 5)
    values[rng.random((n, m)) < rng.choice([0, 0, 0.3, 0.6])] = np.inf
    return values.astype(np.float32 if kind == "float32 matrix" else float)


def _roads(rng, nodes):
    lengths = (
        rng.integers(0, 9, (nodes, nodes)) * 1.0
        if rng.random() < 0.5
        else rng.random((nodes, nodes))
    )
    lengths[rng.random((nodes, nodes)) > 3 / nodes] = np.inf
    np.fill_diagonal(lengths, 0)  # so that every node has an arc
    return np.minimum(lengths, lengths.T) if rng.random() < 0.6 else lengths


def _points(rng, kind, count):
    if kind == "hamming":
        return 1.0 * (rng.random((count, 9)) < 0.4)
    if kind == "texts":
        return rng.integers(1, 4, (count, 300)) * 1.0 * (rng.random((count, 300)) < 0.02)
    points = cloud(rng, count, rng.choice(SHAPES), 12 if kind == "12 dimensions" else 2)
    if kind == "great_circle":
        return 60 * points / max(points.max(), 1) - 20
    if rng.random() < 0.4:
        points = np.floor(points * rng.choice([5, 40]))
    return points + (kind == "cosine")


def draw_places(rng, kind, n, m):
    """If there are as many sites as clients, they are mostly the same places."""
    if kind in MATRICES:
        return Places(kind, _matrix(rng, kind, n, m))
    if kind == "streets":
        roads = Grid(rng)
        both = rng.integers(len(roads.xy), size=n + m)
    else:
        roads = _roads(rng, n + 3) if kind == "network" else None
        both = _points(rng, kind, n + m) if roads is None else rng.integers(n + 3, size=n + m)
    return Places(kind, both[:n], None if n == m and rng.random() < 0.9 else both[n:], roads)
