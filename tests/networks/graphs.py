"""Seeded graphs, and their distances by a method that shares nothing with the library."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import fastfl


def tangle(seed, most=40):
    """Directed or not, with parallel arcs, loops, zero lengths, ties and separate parts."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, most))
    count = int(n * rng.choice([0.7, 1.5, 3, 6]))
    tails, heads = rng.integers(n, size=(2, count))
    if seed % 4 == 0:
        heads = np.where(heads % 2 == tails % 2, heads, tails)
    lengths = [rng.integers(0, 4, count), rng.random(count), 10 ** rng.uniform(-6, 6, count)][
        seed % 3
    ]
    lengths = lengths * (rng.random(count) > 0.15)
    every = np.arange(n)
    again = slice(0, count // 4)
    tails = np.concatenate([tails, tails[again], every])
    heads = np.concatenate([heads, heads[again], every])
    lengths = np.concatenate([lengths, rng.permutation(lengths[again]), every])
    return network(tails, heads, lengths, directed=bool(seed % 5))


def town(side, seed=0, one_way=0.2):
    """A grid of streets, some of them one-way."""
    rng = np.random.default_rng(seed)
    node = np.arange(side * side).reshape(side, side)
    a = np.append(node[:-1], node[:, :-1])
    b = np.append(node[1:], node[:, 1:])
    is_two_way = rng.random(len(a)) >= one_way
    tails, heads = np.append(a, b[is_two_way]), np.append(b, a[is_two_way])
    return tails, heads, rng.uniform(1, 3, len(tails))


def network(tails, heads, lengths, directed=True):
    """The network, and the matrix of its shortest paths."""
    size = max(tails.max(), heads.max()) + 1
    dense = np.full((size, size), np.inf)
    np.minimum.at(dense, (tails, heads), lengths)
    matrix = dijkstra(csgraph_from_dense(dense, np.inf), directed)
    return fastfl.Network.from_edges(tails, heads, lengths, directed), matrix


def between(roads, clients, sites=None):
    """The library's distances, through its public face."""
    sites = clients if sites is None else sites
    columns = [
        fastfl.k_median(clients, 1, sites=sites, fixed=one, metric=roads, penalty=1e30).distances
        for one in np.eye(len(sites), dtype=bool)
    ]
    return np.column_stack(columns)
