"""Shortest paths against SciPy, and every method on them against brute force."""

import dataclasses
import pickle

import numpy as np
import pytest

import fastfl
from fastfl.kernels.lists import triples
from fastfl.kernels.sweep import Clients
from fastfl.roads import hierarchy
from fastfl.roads.graph import network_costs
from fastfl.runtime.monitor import Monitor
from fastfl.sums import summary
from tests.instances import EVERY, fixed_for, identical, size_for, solve, weights_for
from tests.networks.graphs import network, tangle, town
from tests.reference import Instance


def source(roads, matrix, rng, squared):
    """The costs between some of the nodes, and the matrix in their order."""
    clients, sites = (
        rng.integers(len(matrix), size=rng.integers(1, 2 * len(matrix))) for _ in "cs"
    )
    sites = None if rng.random() < 0.4 else sites
    routes = roads.routes(clients, sites)
    costs, rows, columns = network_costs(
        routes.graph, routes.clients, routes.sites, squared, Monitor()
    )
    matrix = matrix[np.ix_(clients, clients if sites is None else sites)] ** (1 + squared)
    return costs, matrix if rows is None else matrix[np.ix_(rows, columns)]


def listed(costs, radius):
    out = np.full((costs.n, costs.m), np.inf)
    rows, columns, values = triples(costs.lists(radius))
    assert len(set(zip(rows, columns, strict=True))) == len(rows)
    out[rows, columns] = values
    return out


def check_source(costs, truth, rng):
    own = listed(costs, np.full(costs.n, np.inf))
    np.testing.assert_allclose(own, truth, rtol=1e-12)
    assert np.array_equal(listed(costs.by_site, np.full(costs.m, np.inf)), own.T)
    assert costs.may_forbid or np.isfinite(own).all()
    assert (np.where(own < np.inf, own, 0).max(axis=1) <= costs.greatest()).all()
    radius = own[np.arange(costs.n), rng.integers(costs.m, size=costs.n)]
    assert np.array_equal(listed(costs, radius), np.where(own < radius[:, None], own, np.inf))
    found = costs.nearest()
    two = np.sort(np.pad(own, ((0, 0), (0, 1)), constant_values=np.inf))[:, :2]
    assert np.array_equal(np.c_[found.near, found.far], two)
    for site, distance in (found[:2], found[2:]):
        assert np.array_equal(np.where(site < 0, np.inf, own[np.arange(costs.n), site]), distance)
    assert ((found.first != found.second) | (found.first < 0)).all()
    weights = rng.random(costs.n) + 0.1
    u = weights * np.where(radius < np.inf, radius, 5.0)
    rho = np.maximum(u[:, None] - weights[:, None] * own, 0).sum(axis=0)
    np.testing.assert_allclose(costs.surplus(weights, u), rho, rtol=1e-9, atol=1e-12 * u.max())
    flat = Clients.of_dual(np.arange(costs.n), np.ones(costs.n), weights)._replace(
        reach=radius, flat=True
    )
    np.testing.assert_allclose(costs.sweep(flat).gain, weights @ (own < radius[:, None]), atol=1e-9)


def test_distances_are_scipys_on_random_graphs(either_way):
    for seed in range(240):
        rng = np.random.default_rng(seed)
        check_source(*source(*tangle(seed, 40 if seed % 8 else 200), rng, seed % 7 == 0), rng)


@pytest.mark.parametrize("whole", [False, True])
def test_distances_in_a_town_of_many_tiles(by_labels, whole):
    tails, heads, lengths = town(24)
    rng = np.random.default_rng(1)
    check_source(
        *source(*network(tails, heads, lengths // 2 if whole else lengths), rng, False), rng
    )


def test_a_graph_with_no_hierarchy_gets_a_matrix(by_labels, monkeypatch):
    monkeypatch.setattr(hierarchy, "_TANGLED", 0)
    monkeypatch.setattr(hierarchy, "_TANGLED_EACH", 4)
    rng = np.random.default_rng(0)
    roads, matrix = network(*rng.integers(150, size=(2, 1500)), rng.random(1500))
    costs, truth = source(roads, matrix, rng, False)
    assert not costs.is_computed
    check_source(costs, truth, rng)


@pytest.mark.parametrize(("problem", "method"), EVERY)
def test_every_method_against_brute_force(problem, method, either_way):
    solved = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        roads, matrix = tangle(seed, 11)
        sites = rng.permutation(len(matrix))[:7] if seed % 2 else None
        matrix = matrix if sites is None else matrix[:, sites]
        fixed, weights = fixed_for(rng, matrix.shape[1]), weights_for(rng, len(matrix))
        size = size_for(rng, problem, matrix.shape[1], 1.0, fixed)
        instance = Instance(problem, matrix, size, weights, fixed)
        mask = np.isin(range(matrix.shape[1]), fixed)
        options = {"metric": roads, "sites": sites, "weights": weights, "fixed": mask}
        optimum = instance.optimum()
        if optimum == np.inf:
            with pytest.raises(fastfl.InfeasibleError):
                solve(problem, roads.nodes, size, method=method, **options)
            continue
        found = solve(problem, roads.nodes, size, method=method, **options)
        instance.check(found)
        fastfl.verify(found, roads.nodes, size, **options)
        assert found.lower_bound <= optimum * (1 + 1e-12)
        assert method not in ("auto", "exact") or found.cost <= optimum * (1 + 1e-4)
        solved += 1
    assert solved > 10


TERMS = [
    ("k_median", 6, {"max_distance": 14}),
    ("k_median", 3, {"penalty": 6}),
    ("k_means", 3, {"outliers": 7}),
    ("k_center", 4, {"outliers": 5}),
    ("k_center", 5, {"max_distance": 20}),
    ("k_median", 4, {"capacities": 27}),
    ("facility_location", 40, {"capacities": 19.5, "split": True}),
    ("max_coverage", 4, {"radius": 5}),
    ("set_cover", None, {"radius": 6}),
    ("set_cover", None, {"radius": 4, "share": 0.8}),
]


@pytest.mark.parametrize(("problem", "size", "terms"), TERMS)
def test_every_term_agrees_with_the_matrix(problem, size, terms, by_labels):
    roads, matrix = network(*town(10))
    size = () if size is None else (size,)
    found = getattr(fastfl, problem)(roads.nodes, *size, metric=roads, **terms)
    other = getattr(fastfl, problem)(matrix, *size, metric="precomputed", **terms)
    for data, metric in ((roads.nodes, roads), (matrix, "precomputed")):
        fastfl.verify(found, data, *size, metric=metric, **terms)
    assert found.lower_bound <= other.cost * (1 + 1e-12) and found.cost <= 1.02 * other.cost


def test_a_given_fractional_solution_is_rounded(by_labels):
    roads, matrix = network(*town(3, one_way=0))
    given = {"method": "lp_rounding", "lp_solution": (np.full((9, 9), 1 / 9), np.full(9, 1 / 9))}
    found = fastfl.facility_location(roads.nodes, 2.0, metric=roads, **given)
    Instance("facility_location", matrix, 2.0).check(found)


def test_a_large_town_has_the_same_bits_on_any_threads_and_verifies():
    streets = town(112, one_way=0)
    found = []
    for threads in (1, 2):
        roads = fastfl.Network.from_edges(*streets)
        found.append(fastfl.k_median(roads.nodes, 30, metric=roads, gap=0.01, threads=threads))
    assert identical(*found) and found[0].gap < 0.02
    fastfl.verify(found[0], roads.nodes, metric=pickle.loads(pickle.dumps(roads)))


@pytest.mark.parametrize("problem", ["k_median", "k_center"])
def test_verify_rejects_a_false_bound_and_the_opposite_journey(problem):
    roads, _ = network(*town(14))
    found = solve(problem, roads.nodes, 5, metric=roads, gap=0.2)
    with pytest.raises(fastfl.VerificationError, match="certificate"):
        fastfl.verify(dataclasses.replace(found, lower_bound=found.cost), roads.nodes, metric=roads)
    with pytest.raises(fastfl.VerificationError):
        fastfl.verify(found, roads.nodes, metric=roads.reversed())


def test_a_sampled_client_that_reaches_no_site_offers_none(by_labels, monkeypatch):
    monkeypatch.setattr(summary, "_LEAST_CELLS", 10)
    monkeypatch.setattr(summary, "_CLIENTS_IN_REACH", 0)
    for seed in range(12):
        roads, _ = network(*town(16, seed, one_way=1))
        given = {
            "metric": roads,
            "sites": np.random.default_rng(seed).permutation(200)[:12],
            "penalty": 50,
        }
        fastfl.verify(
            fastfl.k_median(roads.nodes, 9, method="local_search", **given), roads.nodes, **given
        )
