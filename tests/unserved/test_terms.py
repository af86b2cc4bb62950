"""Cutoffs, penalties, outliers and covering, against brute force and plain NumPy."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fastfl
from fastfl.center import feasible
from fastfl.costs import cutoff
from fastfl.sums import coarse_to_fine, effort
from fastfl.sums.auto import Auto
from fastfl.unserved import center
from fastfl.unserved.sums import _Pricing
from tests.instances import identical
from tests.reference import distances
from tests.unserved.cases import PROBLEMS, case, solve
from tests.unserved.reference import Posed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINE = [[0], [1], [2], [10], [11], [12], [50]]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_combination_against_brute_force(problem):
    methods = ["auto", "exact"] + ["local_search"] * (problem != "k_center")
    solved = 0
    for seed in range(25):
        posed, given = case(problem, seed)
        optimum = posed.optimum()
        for method in methods:
            if optimum == np.inf:
                with pytest.raises(fastfl.InfeasibleError) as caught:
                    solve(problem, given, method=method)
                assert caught.value.proved and caught.value.clients
                continue
            found = solve(problem, given, method=method)
            posed.check(found)
            solved += 1
            assert found.lower_bound <= optimum * (1 + 1e-9), seed
            assert method == "local_search" or found.cost <= optimum * (1 + 2e-4), seed
            assert method != "exact" or found.gap < 1e-8, seed
    assert solved > 25


@pytest.mark.parametrize("problem", ["max_coverage", "set_cover"])
def test_among_equal_covers_travel_is_least(problem):
    compared = 0
    for seed in range(80):
        posed, given = case(problem, seed)
        optimum = posed.optimum()
        if optimum < np.inf and given.get("share", 1) == 1 and posed.f.min() == posed.f.max():
            equal = [plan for plan in posed.plans() if posed.cost(plan) <= optimum * (1 + 1e-12)]
            found = solve(problem, given, method="exact")
            assert posed.travel(found.facilities) <= min(map(posed.travel, equal)) * 1.001, seed
            compared += len(equal) > 1
    assert compared > 2


RNG = np.random.default_rng(0)
POINTS = RNG.random((900, 2)) ** 2
WEIGHTS = RNG.integers(0, 9, 900)
TERMS = [
    ("k_median", {"k": 9, "max_distance": 0.26}),
    ("k_median", {"k": 9, "max_distance": 0.9}),
    ("k_means", {"k": 9, "max_distance": 0.15, "penalty": RNG.random(900)}),
    ("k_median", {"k": 9, "max_distance": 0.22, "outliers": 20}),
    ("facility_location", {"opening_costs": 30, "penalty": 0.1}),
    ("k_center", {"k": 9, "max_distance": 0.3, "outliers": 9}),
    ("k_center", {"k": 9, "max_distance": 0.27}),
    ("max_coverage", {"k": 9, "radius": 0.1 + 0.1 * RNG.random(900)}),
    ("set_cover", {"opening_costs": 1 + RNG.random(900), "radius": 0.2, "share": 0.9}),
    ("set_cover", {"opening_costs": 1, "radius": 0.25}),
]


@pytest.mark.parametrize(("problem", "terms"), TERMS)
def test_the_paths_of_large_inputs_hold_at_any_thread_count(problem, terms, monkeypatch):
    monkeypatch.setattr(cutoff, "_PAIRS_ALL_LISTED", 0)
    monkeypatch.setattr(feasible, "_PAIRS_FOR_ALL_CLIENTS", 0)
    monkeypatch.setattr(coarse_to_fine, "_CLIENTS_FOR_THINNED_COVER", 0)
    monkeypatch.setattr(center, "_LEAST_NET", 50)
    given = terms | {"weights": WEIGHTS, "fixed": [3]}
    options = {"gap": 0.03 if problem != "k_center" else 0.2}
    found = solve(problem, given | {"data": POINTS}, **options)
    Posed(problem, distances(POINTS), **given).check(found)
    assert found.gap < 0.25
    assert identical(found, getattr(fastfl, problem)(POINTS, threads=1, **given, **options))


def test_a_penalty_on_cells_of_many_points():
    points = np.random.default_rng(1).random((13_000, 2))
    penalty = np.where(points[:, 0] < 0.5, 0.1, 0.3)
    found = solve("k_median", {"data": points, "k": 4, "penalty": penalty}, gap=0.02)
    assert found.gap <= 0.02 and 0.3 < found.served_share < 0.7 and (found.dual <= penalty).all()


@pytest.mark.parametrize("metric", ["cosine", "jaccard", "canberra"])
def test_sources_that_come_in_bands(metric, monkeypatch):
    from scipy.spatial.distance import cdist

    from fastfl.costs.banded import Banded

    monkeypatch.setattr(Banded, "matrix_bytes", 0)
    monkeypatch.setattr(Banded, "list_budget", 0)
    rows = np.random.default_rng(2).random((210, 24))
    rows = rows < 0.5 if metric == "jaccard" else rows
    d = np.maximum(cdist(rows, rows, metric), 0).round(13)
    limit = np.quantile(d, 0.3) + 1e-7
    for problem, terms in (("max_coverage", {"radius": limit}), ("k_center", {"outliers": 4})):
        found = solve(problem, {"data": rows, "k": 2, "metric": metric} | terms, gap=0.2)
        assert found.cost == pytest.approx(Posed(problem, d, 2, **terms).cost(found.facilities))


@pytest.mark.parametrize(("n", "radius", "seed", "sites"), [(100, 0.2, 1, 10), (200, 0.15, 0, 18)])
def test_forbidden_pairs_that_bind_do_not_trap_the_search(n, radius, seed, sites):
    d = distances(np.random.default_rng(seed).random((n, 2)))
    for inside in (0.0, 1e-3 * d):
        found = fastfl.facility_location(
            np.where(d <= radius, inside, np.inf), 1, metric="precomputed"
        )
        assert len(found.facilities) == sites


def test_a_pair_exactly_at_the_limit_is_allowed():
    corner = [[0, 0, 0], [1, 1, 1]]
    assert fastfl.k_means(corner, 1, max_distance=np.sqrt(3)).cost == 3
    stored = np.array([[0.3]], np.float32)
    for matrix in (stored, sparse.csr_array(stored), pd.DataFrame(stored)):
        assert fastfl.max_coverage(matrix, 1, 0.3, metric="precomputed").distances[0] == 0.3
    assert fastfl.max_coverage([[0.1], [0.4]], 1, 0.3).cost == 0
    assert fastfl.max_coverage([[np.nextafter(0.3, 1)]], 1, 0.3, metric="precomputed").cost == 1
    assert fastfl.set_cover(np.arange(10)[:, None], 0, share=0.9).cost == 9


def test_no_site_opens_where_that_is_cheapest():
    found = solve("facility_location", {"data": LINE, "opening_costs": 100, "penalty": 2})
    assert (len(found.facilities), found.cost, found.served_share) == (0, 14, 0)
    assert solve("set_cover", {"data": LINE, "radius": 1, "share": 0}).cost == 0


@pytest.mark.parametrize(
    "method", ["greedy", "primal_dual", "lp_rounding", "dominator", "farthest_first"]
)
def test_the_papers_methods_obey_a_cutoff(method):
    problem = "k_center" if method in ("dominator", "farthest_first") else "facility_location"
    size = {"k": 3} if problem == "k_center" else {"opening_costs": 99}
    found = solve(problem, {"data": LINE, "max_distance": 2} | size, method=method)
    assert found.distances.max() <= 2


def test_terms_are_aligned_by_label():
    towns = pd.DataFrame({"x": [0, 5, 20]}, index=["a", "b", "c"])
    found = fastfl.k_median(towns, 1, fixed=["a"], penalty=pd.Series({"c": 1, "b": 9, "a": 0}))
    assert found.cost == 6 and found.to_frame()["facility"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("problem", "terms", "words"),
    [
        ("k_median", {"penalty": 1, "outliers": 1}, "outliers cannot be used with penalty"),
        ("k_center", {"penalty": 1}, "k_center cannot use penalty"),
        ("k_center", {"outliers": 1, "method": "dominator"}, "cannot use outliers"),
        ("facility_location", {"penalty": 1, "method": "greedy"}, "cannot use penalty"),
        ("k_median", {"outliers": 7}, "leaves none"),
        ("k_median", {"outliers": 0.1}, "must be an integer"),
        ("k_median", {"max_distance": -1}, "max_distance must be at least 0"),
        ("k_median", {"penalty": [1, 2]}, "one value per client"),
        ("max_coverage", {"radius": [np.nan] * 7}, r"radius\[0\] is NaN"),
        ("max_coverage", {"radius": None}, "needs a radius"),
        ("set_cover", {"share": 90}, "from 0 to 1"),
    ],
)
def test_bad_terms_are_refused_by_name(problem, terms, words):
    with pytest.raises((ValueError, TypeError), match=words):
        getattr(fastfl, problem)(LINE, 2, **terms)


def test_an_infeasible_cutoff_names_the_clients_and_the_remedies():
    with pytest.raises(
        fastfl.InfeasibleError, match=r"client 6 .* add sites, raise max_distance, .* penalty"
    ):
        fastfl.k_median(LINE, 2, sites=LINE[:6], max_distance=5)
    with pytest.raises(
        fastfl.InfeasibleError, match=r"proved that no k=2 .* raise k, raise max_distance"
    ):
        fastfl.k_center(LINE, 2, max_distance=5)
    with pytest.raises(fastfl.InfeasibleError, match="raise the radius, or ask for a lower share"):
        fastfl.set_cover(LINE, 5, sites=LINE[:6])


@pytest.mark.parametrize(
    ("problem", "given"),
    [
        ("k_median", {"k": 2, "penalty": 5}),
        ("k_median", {"k": 2, "outliers": 1}),
        ("k_center", {"k": 2, "outliers": 1}),
        ("max_coverage", {"k": 2, "radius": 1}),
        ("set_cover", {"radius": 1, "share": 0.8}),
    ],
)
def test_verify_refuses_false_claims(problem, given):
    found = solve(problem, given | {"data": LINE})
    terms = {name: value for name, value in given.items() if name != "k"}
    first = np.arange(7) == 0
    lies = [
        {"cost": found.cost / 2, "lower_bound": 0},
        {"dual": np.zeros(7)},
        {
            "assignment": np.where(first, -1, found.assignment),
            "distances": np.where(first, np.inf, found.distances),
        },
        {"served_share": 1.0},
        {"loads": found.loads + 1},
    ]
    for lie in lies:
        with pytest.raises(fastfl.VerificationError):
            fastfl.verify(dataclasses.replace(found, **lie), LINE, **terms)


def test_a_dual_above_the_penalty_proves_nothing_more():
    found = fastfl.k_median(LINE, 2, penalty=5, fixed=[1, 4])
    poor = fastfl.k_median(LINE, 2, penalty=5, fixed=[0, 6])
    lie = dataclasses.replace(poor, dual=np.array([9.0] * 6 + [99]), lower_bound=found.cost + 1)
    with pytest.raises(fastfl.VerificationError, match="certificate proves"):
        fastfl.verify(lie, LINE, penalty=5)


@pytest.mark.parametrize("reports", [1, 4])
@pytest.mark.parametrize(("problem", "terms"), TERMS[3:])
def test_a_stop_at_any_moment_leaves_a_true_answer(problem, terms, reports):
    heard = []

    def listen(news):
        heard.append(news)
        return len(heard) >= reports

    loosened = {"max_distance": 2.0} if "max_distance" in terms else {}
    found = solve(problem, terms | loosened | {"data": POINTS}, progress=listen)
    assert all(news.lower_bound <= found.cost <= news.cost * (1 + 1e-9) for news in heard)


def test_a_poor_start_is_polished_for_those_who_are_not_left_out(monkeypatch):
    monkeypatch.setattr(_Pricing, "find_price", lambda _: None)
    given = {"data": LINE, "k": 2, "outliers": 1}
    assert solve("k_median", given, init=[0, 1], method="local_search").cost == 4


def test_the_covering_search_drops_sites_that_swaps_leave(monkeypatch):
    points = np.random.default_rng(2).random((600, 2))
    found = solve("set_cover", {"data": points, "radius": 0.08})
    monkeypatch.setattr(Auto, "evolve", lambda *_: None)
    assert found.cost <= fastfl.set_cover(points, 0.08).cost - 2


def test_a_packing_bounds_a_cover_without_the_ascent(monkeypatch):
    monkeypatch.setattr(Auto, "converge", lambda *_: None)
    monkeypatch.setattr(Auto, "solve_program", lambda _: None)
    monkeypatch.setattr(effort, "may_branch", lambda *_: False)
    points = np.random.default_rng(0).random((400, 2))
    terms = {"radius": 0.15, "opening_costs": 2.5}
    found = solve("set_cover", {"data": points} | terms)
    Posed("set_cover", distances(points), **terms).check(found)
    assert found.gap < 0.12
