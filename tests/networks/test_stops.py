"""Preparing a network ends: with the clock, or as soon as the graph shows that it has no hierarchy."""

import itertools

import numpy as np
import pytest

import fastfl
from fastfl.kernels.lists import triples
from fastfl.roads.hierarchy import Contraction
from fastfl.roads.searched_paths import SearchedPaths
from fastfl.runtime.monitor import Monitor
from tests.instances import identical
from tests.networks.graphs import network, tangle, town
from tests.reference import Instance


@pytest.fixture
def rounds(monkeypatch):
    """The number of nodes that were left before each round of contraction."""
    left = []
    plain = Contraction._take_round
    monkeypatch.setattr(
        Contraction, "_take_round", lambda own: left.append(len(own.rest.ids)) or plain(own)
    )
    return left


def test_paths_that_are_searched_for_are_scipys():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        roads, matrix = tangle(seed)
        clients, sites = (rng.integers(len(matrix), size=rng.integers(1, 30)) for _ in "cs")
        routes = roads.routes(clients, sites)
        graph, ends = routes.graph, (routes.clients, routes.sites)
        squared = seed % 7 == 0
        paths = graph.paths_between(*ends, squared)
        costs = SearchedPaths(graph.arcs, graph.backward, *ends, paths)
        truth = matrix[np.ix_(clients, sites)] ** (1 + squared)
        radius = np.full(costs.n, np.inf if seed % 2 else 1.0001 * np.median(truth))
        listed = np.full(truth.shape, np.inf)
        rows, columns, values = triples(costs.lists(radius))
        listed[rows, columns] = values
        np.testing.assert_allclose(listed, np.where(truth < radius[0], truth, np.inf), rtol=1e-12)
        found = costs.nearest()
        two = np.sort(np.pad(truth, ((0, 0), (0, 1)), constant_values=np.inf))[:, :2]
        np.testing.assert_allclose(np.c_[found.near, found.far], two, rtol=1e-12)
        pairs = (np.arange(costs.n), rng.integers(costs.m, size=costs.n))
        np.testing.assert_allclose(costs.paired(*pairs), truth[pairs], rtol=1e-12)


def test_a_stop_leaves_a_true_answer_and_keeps_the_rounds_so_far(by_labels, rounds, monkeypatch):
    roads, matrix = network(*town(20, one_way=0))
    with monkeypatch.context() as patches:
        readings = itertools.count()
        patches.setattr(Monitor, "seconds", property(lambda _: next(readings)))
        found = fastfl.k_median(roads.nodes, 5, metric=roads, time_limit=8)
    Instance("k_median", matrix, 5).check(found, tight=False)
    stopped_after = len(rounds)
    assert found.stats["stopped"] == "time_limit" and stopped_after > 1
    resumed = fastfl.k_median(roads.nodes, 5, metric=roads)
    assert len(rounds) > stopped_after and rounds.count(400) == 1
    fresh = network(*town(20, one_way=0))[0]
    assert identical(resumed, fastfl.k_median(fresh.nodes, 5, metric=fresh))


def test_a_dense_graph_is_given_up_before_any_round(rounds):
    rng = np.random.default_rng(0)
    ends = rng.integers(20_000, size=(2, 200_000))
    roads = fastfl.Network.from_edges(*ends, 1 + rng.random(200_000), directed=False)
    assert roads.routes(roads.nodes, None).graph.hierarchy is None and not rounds
