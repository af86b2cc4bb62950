"""Costs at the sites on inputs that are too large to be written out as a matrix."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import fastfl
from bench import projection
from fastfl.sums import coarse_to_fine


def on_a_grid(rng, side=60):
    from scipy import sparse

    node = np.arange(side**2).reshape(side, side)
    ends = np.append(node[:-1], node[:, :-1]), np.append(node[1:], node[:, 1:])
    graph = sparse.csr_array((1 + rng.random(len(ends[0])), ends), (side**2, side**2))
    sites = rng.choice(side**2, 400, replace=False)
    given = {"data": node.ravel(), "sites": sites, "suppliers": np.array([0, 77])}
    d = dijkstra(graph, False, sites).T
    return given | {"metric": fastfl.Network.from_scipy(graph, False)}, d, d[[0, 77]].min(0)


def in_the_plane(rng):
    clients, sites, suppliers = (100 * rng.random((count, 2)) for count in (14_000, 150, 2))
    given = {"data": clients, "sites": sites, "suppliers": suppliers}
    return given, cdist(clients, sites), cdist(suppliers, sites).min(0)


@pytest.mark.parametrize("places", [in_the_plane, on_a_grid])
@pytest.mark.parametrize("max_distance", [None, 60])
def test_charges_give_what_their_matrix_does(places, max_distance):
    rng = np.random.default_rng(0)
    given, d, inbound = places(rng)
    n, m = d.shape
    w, rate, handling = rng.integers(0, 5, n), rng.integers(0, 4, n) / 2, 15 * rng.random(m)
    costs = rate[:, None] * (d + inbound) + handling
    costs[d > (max_distance or np.inf)] = np.inf
    terms = {"weights": w, "rate": rate, "handling_costs": handling, "max_distance": max_distance}
    found = fastfl.facility_location(**given, opening_costs=n / 2, gap=0.005, **terms)
    written = fastfl.facility_location(costs, n / 2, metric="precomputed", weights=w, gap=0.005)
    assert (
        found.gap < 0.01 and found.lower_bound <= written.cost and written.lower_bound <= found.cost
    )
    near = costs[:, found.facilities].min(1)
    assert found.cost == pytest.approx(w[w > 0] @ near[w > 0] + n / 2 * len(found.facilities))
    served = np.flatnonzero(found.assignment >= 0)
    assert found.distances[served] == pytest.approx(d[served, found.assignment[served]])
    assert costs[served, found.assignment[served]] == pytest.approx(near[served])
    fastfl.verify(
        found, given["data"], sites=given["sites"], metric=given.get("metric", "euclidean")
    )


def test_tied_costs_give_the_same_bits_on_any_number_of_threads():
    rng = np.random.default_rng(1)
    points = rng.integers(0, 30, (3000, 2))
    terms = {
        "sites": points[:400],
        "metric": "manhattan",
        "handling_costs": rng.integers(0, 4, 400),
    }

    def solve(threads=None):
        return fastfl.facility_location(points, 300, gap=0.01, threads=threads, **terms)

    alone, many = solve(1), projection.projected(solve, 8).result
    assert np.array_equal(alone.dual, many.dual) and np.array_equal(
        alone.assignment, many.assignment
    )


def test_columns_and_suppliers_are_matched_by_name():
    towns = pd.DataFrame(
        {"lon": [0.0, 1, 5], "lat": [50.0, 50, 51], "tonnes": [3, 1, 2]}, list("abc")
    )
    towns["rent"] = [10.0, 20, 30]
    plants = pd.DataFrame({"latitude": [50.0, 51], "longitude": [0.0, 5]}, ["West", "East"])
    terms = {"weights": "tonnes", "suppliers": plants, "rate": 2, "metric": "great_circle_miles"}
    found = fastfl.facility_location(towns, "rent", **terms)
    table = found.facility_frame()
    assert table["supplier"].to_dict() == {"a": "West", "c": "East"}
    assert found.distances[1] == pytest.approx(71.474 / 1.609344, rel=1e-4)
    assert fastfl.verify(found, towns).cost == pytest.approx(40 + 2 * found.distances[1])
    assert "West" in fastfl.report.solution(found, towns).html
    with pytest.raises(fastfl.VerificationError, match="distance from its supplier"):
        fastfl.verify(dataclasses.replace(found, _supply=(["West"] * 2, np.ones(2))), towns)
    with pytest.raises(fastfl.VerificationError, match="another value of suppliers"):
        fastfl.verify(found, towns, "rent", **terms | {"suppliers": plants[:1]})
    miles = pd.DataFrame({"P": [1.0, 1], "Q": [2.0, 2], "tonnes": [1, 1]})
    inbound = pd.DataFrame({"Q": [0.0], "P": [5.0]})
    found = fastfl.facility_location(
        miles, 1, metric="precomputed", weights="tonnes", suppliers=inbound
    )
    assert (found.facility_frame().index.tolist(), fastfl.verify(found, miles).cost) == (["Q"], 5)


def test_a_large_common_charge_does_not_start_the_search_with_a_site_for_everyone(monkeypatch):
    points = np.random.default_rng(0).random((2000, 2))
    sizes = []
    true_seed = coarse_to_fine.seed

    def seed(*arguments):
        sites, found = true_seed(*arguments)
        sizes.append(len(sites))
        return sites, found

    monkeypatch.setattr(coarse_to_fine, "seed", seed)
    for handling in (0, 1000):
        fastfl.facility_location(points, 10, handling_costs=handling, method="local_search")
    assert sizes[1] <= 4 * sizes[0]
