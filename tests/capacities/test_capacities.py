"""Capacities, split and whole, against HiGHS on the textbook model and brute force."""

import dataclasses

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import fastfl
from fastfl.capacities import assignment, collector, effort, improve, stand_in
from fastfl.kernels.knapsack import items_for
from fastfl.kernels.relaxation import least_loss
from fastfl.sums import bound as plain_bound
from fastfl.verification.knapsacks import most_that_fits
from tests.capacities.cases import PROBLEMS, case
from tests.capacities.reference import Posed, best_shares, best_subset
from tests.instances import identical
from tests.reference import distances
from tests.unserved.cases import solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINE = [[0], [1], [2], [3], [10], [11]]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_combination_against_the_textbook_model(problem):
    solved = 0
    for seed in range(20):
        posed, given = case(problem, seed)
        optimum = posed.optimum() * (1 + 1e-6) + 1e-7
        for method in ("auto", "exact", "local_search"):
            if optimum == np.inf:
                with pytest.raises(fastfl.InfeasibleError) as caught:
                    solve(problem, given, method=method)
                assert caught.value.proved
                continue
            found = solve(problem, given, method=method)
            posed.check(found)
            solved += 1
            assert found.lower_bound <= optimum, seed
            assert method == "local_search" or found.cost <= optimum * (1 + 2e-4), seed
            assert method != "exact" or found.gap < 1e-8, seed
    assert solved > 30


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_searches_alone_come_close_and_exact_closes(problem):
    for seed in range(2, 40, 5):
        posed, given = case(problem, seed, n=24, m=8)
        if (optimum := posed.optimum()) < np.inf:
            found = solve(problem, given)
            posed.check(found, certificate=False)
            assert found.lower_bound <= optimum * (1 + 1e-6) and found.cost <= 1.01 * optimum
            assert solve(problem, given, method="exact").cost == pytest.approx(optimum)


def test_knapsacks_against_brute_force():
    rng = np.random.default_rng(0)
    for trial in range(300):
        count = int(rng.integers(1, 11))
        size = [rng.random(count), rng.integers(0, 6, count) * 1.0, np.full(count, 0.1)][trial % 3]
        gain = size * rng.choice([0, 1]) + rng.random(count) * rng.choice([1e-3, 1])
        room = size @ rng.integers(0, 2, count) * (1 + 1e-12)
        best = best_subset(gain, size, room)
        assert most_that_fits(gain, size, room, True) == pytest.approx(best)
        assert most_that_fits(gain, size, room, False) == pytest.approx(
            best_shares(gain, size, room)
        )
        items = items_for(1, count)
        items.gain[0, :count], items.size[0, :count] = gain, size
        assert least_loss(items, count, size.sum() - room) == pytest.approx(
            gain.sum() - best, abs=1e-9
        )


@pytest.mark.parametrize("shape", ["even", "crowded"])
def test_the_assignment_to_fixed_sites_is_the_best(shape, monkeypatch):
    monkeypatch.setattr(assignment, "_PAIRS_ALL_LISTED", 0)
    monkeypatch.setattr(assignment, "_READS_BEFORE_SAMPLING", 2)
    rng = np.random.default_rng(1)
    points, sites = rng.random((600, 2)) ** (1 if shape == "even" else 4), rng.random((20, 2))
    seats = distances(points, sites).repeat(30, axis=1)
    given = {"data": points, "k": 20, "sites": sites, "capacities": 30, "split": True}
    found = solve("k_median", given, method="local_search")
    assert found.cost == pytest.approx(seats[linear_sum_assignment(seats)].sum())


RNG = np.random.default_rng(0)
POINTS = RNG.random((700, 2)) ** 1.5
DEMAND = RNG.pareto(2, 700).clip(max=9) + 0.1
UNEVEN = DEMAND.sum() / 40 * RNG.uniform(0.3, 2, 700)
LARGER = [
    ("k_median", {"k": 60, "capacities": 12}),
    ("k_means", {"k": 3, "capacities": 240}),
    ("k_median", {"k": 4, "capacities": 60, "demand": DEMAND, "penalty": 2, "split": True}),
    (
        "k_median",
        {"k": 10, "capacities": DEMAND.sum() / 9.8, "weights": DEMAND, "max_distance": 0.4},
    ),
    (
        "facility_location",
        {"opening_costs": 1 + UNEVEN / 9, "capacities": UNEVEN, "demand": DEMAND},
    ),
]


@pytest.mark.parametrize(("problem", "terms"), LARGER)
def test_the_paths_of_large_inputs_hold_at_any_thread_count(problem, terms, monkeypatch):
    for module, name, value in (
        (effort, "_PAIRS_IN_ONE_REGION", 0),
        (effort, "_MOST_MOVES", 1e5),
        (effort, "_SITE_SEARCH_WORK", 200),
        (improve, "_MOST_EXCHANGED_CLIENTS", 100),
        (assignment, "_PAIRS_ALL_LISTED", 0),
        (stand_in, "_LEAST_CELLS", 0),
        (stand_in, "_CELLS_PER_FACILITY", 60),
        (collector, "_MOST_SUMMED_PAIRS", 1e5),
        (plain_bound, "_WHOLE_CORE_PAIRS", 0),
    ):
        monkeypatch.setattr(module, name, value)
    given = terms | {"fixed": [3]}
    found = solve(problem, given | {"data": POINTS}, gap=0.04)
    Posed(problem, distances(POINTS), **given).check(found, certificate=False)
    assert found.gap < 0.2
    assert identical(found, getattr(fastfl, problem)(POINTS, threads=1, gap=0.04, **given))


@pytest.mark.parametrize("reports", [1, 3, 6])
def test_a_stop_at_any_moment_leaves_an_allowed_plan(reports):
    heard = []

    def listen(news):
        heard.append(news)
        return len(heard) >= reports

    found = solve(
        "k_median",
        {"data": POINTS, "k": 10, "capacities": 72, "demand": DEMAND / 1.2},
        progress=listen,
    )
    assert found.stats["stopped"] == "stopped"
    assert all(news.lower_bound <= found.cost <= news.cost * (1 + 1e-9) for news in heard)


def test_capacities_that_never_bind_change_nothing():
    found = solve("k_median", {"data": POINTS, "k": 5, "capacities": 500, "split": True})
    assert found.cost == pytest.approx(fastfl.k_median(POINTS, 5).cost, rel=2e-4)
    assert found.flows.nnz == 700 and "passes" in found.stats


def test_labels_align_capacities_and_demand():
    towns = pd.DataFrame({"x": [0, 1, 9]}, index=["a", "b", "c"])
    room, demand = pd.Series({"c": 6, "b": 0, "a": 1}), pd.Series({"c": 1, "b": 5, "a": 1})
    found = fastfl.k_median(towns, 2, capacities=room, demand=demand)
    assert found.to_frame()["facility"].tolist() == ["a", "c", "c"] and found.loads.tolist() == [
        1,
        6,
    ]


@pytest.mark.parametrize(
    ("terms", "words", "clients"),
    [
        ({"capacities": 2}, "demand is 6 and no k=2 sites hold more than 4, .* raise k", []),
        (
            {"capacities": 6, "demand": [1, 1, 7, 1, 1, 1]},
            "client 2 .* 7 is more than the 6 .* split",
            [2],
        ),
        ({"capacities": 9, "demand": [5, 5, 5, 0, 0, 0]}, "proved that no plan keeps within", None),
        ({"capacities": 3, "max_distance": 4}, "proved that no plan .* raise max_distance", None),
    ],
)
def test_too_little_capacity_is_proved_with_the_figures(terms, words, clients):
    with pytest.raises(fastfl.InfeasibleError, match=words) as caught:
        fastfl.k_median(LINE, 2, **terms)
    assert caught.value.proved and clients in (None, caught.value.clients)


def test_none_found_is_not_called_proved():
    with pytest.raises(fastfl.InfeasibleError, match="not proved impossible") as caught:
        fastfl.k_median(
            POINTS[:41], 2, capacities=41.5, demand=[2] * 40 + [2.5], method="local_search"
        )
    assert not caught.value.proved


@pytest.mark.parametrize(
    ("problem", "data", "terms", "words"),
    [
        ("k_center", LINE, {"capacities": 3}, "k_center cannot use capacities"),
        ("k_median", da.ones((6, 2)), {"capacities": 3}, "capacities cannot be used with Dask"),
        ("facility_location", LINE, {"capacities": 3, "method": "greedy"}, "cannot use capacities"),
        (
            "k_median",
            LINE,
            {"capacities": 3, "outliers": 1},
            "outliers cannot be used with capacities",
        ),
        ("k_median", LINE, {"split": True}, "split cannot be used without capacities"),
        ("k_median", LINE, {"demand": [1] * 6}, "demand cannot be used without capacities"),
        ("k_median", LINE, {"capacities": 3, "split": "yes"}, "True or False"),
        ("k_median", LINE, {"capacities": [3, 3]}, "one value per site"),
        ("k_median", LINE, {"capacities": 3, "demand": [np.inf] * 6}, "finite"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(problem, data, terms, words):
    with pytest.raises((ValueError, TypeError), match=words):
        getattr(fastfl, problem)(data, 2, **terms)


@pytest.mark.parametrize("split", [False, True])
def test_verify_refuses_false_claims(split):
    terms = {"capacities": 3.5, "split": split}
    found = solve("k_median", {"data": LINE, "k": 2} | terms)
    loose = fastfl.k_median(LINE, 2, capacities=9, split=split)
    poor = fastfl.k_median(LINE, 2, fixed=[0, 5], **terms)
    lies = {
        "more than its capacity": loose,
        "certificate proves": dataclasses.replace(poor, lower_bound=poor.cost),
        "the cost is": dataclasses.replace(found, cost=found.cost - 1, lower_bound=0),
        "loads": dataclasses.replace(found, loads=found.loads - 1),
    }
    if split:
        lies["is not served"] = dataclasses.replace(found, flows=found.flows * 0.9)
    for words, lie in lies.items():
        with pytest.raises(fastfl.VerificationError, match=words):
            fastfl.verify(lie, LINE, **terms)


def test_remote_clients_hold_no_facility_that_cannot_be_spared():
    points = np.vstack([POINTS[:300], 1e3 * np.eye(2), -1e3 * np.eye(2)])
    found = solve("k_median", {"data": points, "k": 6, "capacities": 51}, gap=0.05)
    assert found.facilities.max() < 300 and found.gap < 0.1


def test_a_tiny_client_makes_room_whatever_that_costs():
    d = np.array([[0, np.inf], [0, 1], [np.inf, 0]])
    terms = {"metric": "precomputed", "demand": [1, 1e-7, 0.5], "capacities": 1, "split": True}
    assert solve("k_median", {"data": d, "k": 2} | terms).cost == pytest.approx(1)
