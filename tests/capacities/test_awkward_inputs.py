"""Idle rows, ties, stacked points and enormous numbers under capacities."""

import numpy as np
import pytest

import fastfl
from fastfl.runtime import highs
from tests.capacities.reference import Posed
from tests.reference import distances
from tests.unserved.cases import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEARCHES = ["auto", "exact", "local_search"]
X = np.inf


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_fixed_site_with_no_load_leaves_the_bound_true(method):
    d = [[X, X, 35, X, 38], [32, X, X, X, X], [X, 12, X, X, X], [X, X, X, 8, X], [X, X, 37, X, 40]]
    given = {
        "data": np.array(d),
        "metric": "precomputed",
        "opening_costs": np.array([8, 7, 21, 9, 12]) * 1e8,
        "fixed": [0, 2, 3],
        "weights": np.array([151, 1, 0, 71, 15]) * 1e6,
        "capacities": np.array([148, 92, 153, 72, 87]) * 1e6,
    }
    found = solve("facility_location", given, method=method)
    assert found.facilities.tolist() == [0, 2, 3, 4]
    assert found.lower_bound <= found.cost == pytest.approx(1.1485e10)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_remote_fixed_site_beside_a_client_of_no_weight(method):
    points = np.vstack([np.random.default_rng(0).random((14, 2)), [[90, 90]]])
    terms = {
        "opening_costs": 3e9,
        "fixed": [14],
        "weights": np.append(np.full(14, 1e9), 0),
        "capacities": 5e9,
    }
    found = solve("facility_location", {"data": points} | terms, method=method)
    small = {name: value if name == "fixed" else value / 1e9 for name, value in terms.items()}
    optimum = 1e9 * Posed("facility_location", distances(points), **small).optimum()
    assert found.lower_bound <= optimum * (1 + 1e-7) and found.cost == pytest.approx(optimum)


def test_a_quarter_of_the_points_at_one_place():
    rng = np.random.default_rng(15)
    points = rng.random((3000, 2))
    points[:750] = 0.5
    weights = rng.integers(1, 20, 3000)
    capacity = np.ceil(weights.sum() / 30 * 1.02)
    given = {"data": points, "k": 30, "weights": weights, "capacities": capacity}
    whole = solve("k_median", given, gap=0.15)
    split = solve("k_median", given | {"split": True}, gap=0.05)
    assert max(whole.loads.max(), split.loads.max()) <= capacity
    # The bound for split demand holds for whole demand too, and here it is the stronger one.
    assert split.gap <= 0.05 and whole.cost <= 1.2 * split.lower_bound


@pytest.mark.parametrize("method", SEARCHES)
def test_a_cutoff_holds_where_the_penalty_is_no_higher(method):
    x = [28, 9, 7, 6, 23, 6, 24, 21, 12, 14, 27, 23, 4, 22]
    y = [28, 10, 9, 24, 26, 11, 11, 1, 5, 5, 14, 0, 23, 20]
    points = np.column_stack([x, y])
    weights = [1, 0, 0, 0, 2, 0, 1, 1, 1, 0, 0, 0, 1, 1]
    terms = {"k": 3, "weights": weights, "capacities": 3, "max_distance": 10, "penalty": 10}
    found = solve("k_median", {"data": points} | terms, method=method)
    Posed("k_median", distances(points), **terms).check(found, certificate=False)


def test_empty_cells_are_not_paid_for():
    cells = np.indices((12, 12)).reshape(2, -1).T
    is_inhabited = np.linalg.norm(cells - 5.5, axis=1) <= 3
    terms = {"opening_costs": 100, "capacities": 80, "max_distance": 3, "sites": cells}
    whole = solve("facility_location", {"data": cells, "weights": 10.0 * is_inhabited} | terms)
    weights = np.full(is_inhabited.sum(), 10.0)
    inner = solve("facility_location", {"data": cells[is_inhabited], "weights": weights} | terms)
    assert round(whole.cost, 1) == round(inner.cost, 1) == 729.7


@pytest.mark.parametrize("method", SEARCHES)
def test_a_free_site_with_no_capacity_stays_closed(method):
    terms = {"weights": [5, 5, 5], "opening_costs": [10, 0, 0], "capacities": [20, 0, 0]}
    found = solve("facility_location", {"data": [[0], [1], [2]]} | terms, method=method)
    assert found.facilities.tolist() == [0] and found.cost == 25


def test_many_sites_with_no_capacity_leave_the_gap_as_it_was():
    rng = np.random.default_rng(0)
    points = rng.random((200, 2))
    is_site = np.arange(200) < 20
    weights = rng.integers(1, 10, 200)
    given = {"data": points, "weights": weights}
    padded = {"opening_costs": 20.0 * is_site, "capacities": 200.0 * is_site}
    whole = solve("facility_location", given | padded)
    plain = {"opening_costs": 20, "capacities": 200, "sites": points[:20]}
    inner = solve("facility_location", given | plain)
    assert whole.facilities.max() < 20
    assert whole.cost == pytest.approx(inner.cost, rel=2e-3) and whole.gap < inner.gap + 2e-3


def test_exactly_tight_real_demand_gets_bounded_work(monkeypatch):
    limits = []
    plain = highs.solve

    def noting(model, monitor, nodes, *rest, **options):
        limits.append(nodes)
        return plain(model, monitor, nodes, *rest, **options)

    monkeypatch.setattr(highs, "solve", noting)
    rng = np.random.default_rng(0)
    points, weights = rng.random((20, 2)), rng.random(20)
    with pytest.raises(fastfl.InfeasibleError, match="not proved impossible"):
        fastfl.k_median(
            points, 3, weights=weights, capacities=weights.sum() / 3, method="local_search"
        )
    assert 0 < max(limits) <= 1000


def test_demand_of_a_million_millions_is_solved_exactly():
    demand = np.array([1, 2, 2, 1.5, 1, 1]) * 1e12 / 3
    given = {"data": [[0], [1], [2], [3], [10], [11]], "k": 2, "demand": demand}
    found = solve("k_median", given | {"capacities": 1e12, "penalty": 20}, method="exact")
    assert (found.stats["stopped"], found.cost, found.lower_bound) == ("optimal", 42, 42)


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_is_found_where_only_all_the_sites_hold_the_demand(seed):
    """Each site has room for just the shares that were drawn for it, over the few allowed pairs."""
    rng = np.random.default_rng(seed)
    is_allowed = rng.random((60, 25)) < 0.1
    is_allowed[np.arange(60), rng.integers(25, size=60)] = True
    carried = is_allowed * rng.random((60, 25)) * 10 ** rng.uniform(0, 4, (60, 1))
    given = {
        "data": np.where(is_allowed, rng.random((60, 25)), np.inf),
        "metric": "precomputed",
        "opening_costs": 1e4,
        "weights": carried.sum(axis=1),
        "capacities": carried.sum(axis=0),
        "split": True,
    }
    found = solve("facility_location", given, method="local_search")
    assert found.served_share == 1


def test_many_clients_with_penalties_of_their_own_and_too_little_room():
    rng = np.random.default_rng(15)
    given = {"data": rng.random((8000, 2)), "sites": rng.random((6, 2)), "k": 3}
    capacities = np.array([1400, 2100, 1400, 2400, 1900, 2050]) + 0.7
    terms = {"capacities": capacities, "penalty": rng.uniform(10, 100, 8000)}
    found = solve("k_median", given | terms, gap=0.01)
    assert found.facilities.tolist() == [1, 3, 5] and found.gap <= 0.01
