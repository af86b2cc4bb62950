"""Dask input, on the threaded scheduler and on a local cluster."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import fastfl
from bench.suites.dask import cluster, without_a_worker
from fastfl.partitioned import cutoff, sums
from tests.instances import METHODS, identical, solve
from tests.reference import SUMS, Instance, distances

RNG = np.random.default_rng(0)
POINTS, WEIGHTS, SITES = (
    RNG.random((2400, 2)) * 20,
    RNG.integers(0, 5, 2400) * 1.0,
    RNG.random((70, 2)) * 20,
)


@pytest.fixture
def small_summaries(monkeypatch):
    monkeypatch.setattr(sums, "_SIZE", 500)
    monkeypatch.setattr(sums, "_NET_EACH", 100)


@pytest.mark.parametrize("problem", METHODS)
@pytest.mark.parametrize(
    ("sites", "metric"), [(None, "euclidean"), (None, "great_circle"), (SITES, "manhattan")]
)
def test_results_and_bounds_hold_for_the_whole_input(problem, sites, metric, small_summaries):
    matrix = distances(POINTS, sites, metric)
    size = 100 * matrix.mean() if problem == "facility_location" else 5
    options = {"metric": metric, "sites": sites, "fixed": [11], "gap": 0.01}
    lazy = da.from_array(POINTS, ((700, 0, 3, 600, 500, 597), 1))
    found = solve(problem, lazy, size, weights=da.from_array(WEIGHTS, 1000), **options)
    assert all(
        isinstance(part, da.Array) for part in (found.assignment, found.distances, found.dual)
    )
    del options["gap"]
    assert fastfl.verify(found, POINTS, size, weights=WEIGHTS, **options).cost == pytest.approx(
        found.cost
    )
    direct = solve(problem, POINTS, size, weights=WEIGHTS, gap=0.01, **options)
    assert 0 < found.lower_bound <= direct.cost and found.cost <= 1.06 * direct.cost
    if sites is not None and problem != "k_center":
        proved = Instance(problem, matrix, size, WEIGHTS, [11]).proves(found.dual.compute())
        assert found.lower_bound == pytest.approx(proved) and found.gap < 0.15


@pytest.mark.parametrize("problem", SUMS)
@pytest.mark.parametrize("metric", ["euclidean", "chebyshev", "cosine", "great_circle"])
def test_a_net_of_sites_proves_no_more_than_the_dual_does(problem, metric, small_summaries):
    points = (POINTS - 10) * [9, 18]
    matrix = distances(points, metric=metric)
    size = 50 * (matrix ** (1 + (problem == "k_means"))).mean() if problem == SUMS[0] else 4
    found = solve(problem, da.from_array(points, (800, 2)), size, metric=metric)
    assert found.lower_bound <= Instance(problem, matrix, size).proves(found.dual.compute())
    assert found.gap < 0.7


def test_many_dimensions(small_summaries):
    points = np.random.default_rng(1).random((1500, 20))
    found = fastfl.k_median(da.from_array(points, (500, 20)), 3)
    assert fastfl.verify(found, points, 3).cost == pytest.approx(found.cost)


def test_frames_and_duplicates(small_summaries):
    frame = dd.from_pandas(pd.DataFrame({"x": np.arange(3000) % 2, "y": 0, "w": 2}), 3)
    frame = frame[frame.x >= 0]  # partition sizes are now unknown
    found = fastfl.k_median(frame[["x", "y"]], 4, weights=frame.w)
    assert (found.cost, len(set(found.facilities))) == (0, 4)
    assert found.to_frame().compute().shape == (3000, 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"metric": "precomputed"}, "metric"),
        ({"method": "exact"}, "method"),
        ({"init": [0]}, "init"),
        ({"weights": [1]}, "weights"),
        ({}, "NaN at row 7"),
    ],
)
def test_bad_input(options, words):
    points = np.where(np.arange(9)[:, None] == 7, np.nan, POINTS[:9])
    with pytest.raises(ValueError, match=words):
        fastfl.k_median(da.from_array(points, (3, 2)), 1, **options)


def test_a_cluster_that_loses_a_worker_gives_the_same_answer(small_summaries):
    points = da.random.default_rng(0).random((40_000, 2), chunks=(4000, 2))
    threaded = fastfl.k_median(points, 6)
    with cluster() as client:
        survived, killed = without_a_worker(
            client, lambda: fastfl.k_median(points, 6), after_tasks=25
        )
        assert killed and identical(threaded, survived)


@pytest.mark.parametrize(
    ("problem", "size", "metric", "axes"),
    [
        ("k_median", 6, "euclidean", 2),
        ("k_means", 4, "euclidean", 3),
        ("k_median", 5, "great_circle", 2),
        ("k_median", 5, "manhattan", 1),
        ("facility_location", 300.0, "chebyshev", 2),
        ("facility_location", 20.0, "cosine", 3),
    ],
)
def test_without_sites_the_bound_is_close_in_few_dimensions(
    problem, size, metric, axes, monkeypatch
):
    monkeypatch.setattr(sums, "_SIZE", 1500)
    rng = np.random.default_rng(axes)
    points = rng.normal(size=(4000, axes))
    points[:3] *= 20
    points[100:200] = points[99]
    weights = rng.integers(0, 3, 4000) * 1.0
    lazy = {"weights": da.from_array(weights, 1500), "metric": metric, "fixed": [50]}
    found = getattr(fastfl, problem)(da.from_array(points, (1500, axes)), size, **lazy)
    instance = Instance(problem, distances(points, metric=metric), size, weights, [50])
    assert found.cost == pytest.approx(instance.cost(found.facilities))
    assert 0.96 * found.cost <= found.lower_bound <= instance.proves(np.asarray(found.dual))


@pytest.mark.parametrize("sites", [None, SITES])
@pytest.mark.parametrize(
    ("problem", "size", "terms"),
    [
        ("k_median", 5, {"penalty": 3}),
        ("k_means", 5, {"penalty": 9}),
        ("k_median", 5, {"max_distance": 3, "penalty": 9}),
        ("k_median", 5, {"max_distance": 7.6}),
        ("k_center", 5, {"max_distance": 8}),
        ("facility_location", 2000, {"max_distance": 6}),
    ],
)
def test_a_cutoff_and_a_penalty_hold_for_the_whole_input(
    problem, size, terms, sites, small_summaries, monkeypatch
):
    monkeypatch.setattr(cutoff, "_SIZE", 400)
    options = {"sites": sites, "weights": WEIGHTS} | terms
    found = solve(problem, da.from_array(POINTS, (800, 2)), size, gap=0.05, **options)
    fastfl.verify(found, POINTS, size, **options)
    direct = solve(problem, POINTS, size, gap=0.05, **options)
    assert 0.4 * direct.cost < found.lower_bound <= direct.cost and found.cost <= 1.1 * direct.cost


def test_unserved_clients_of_a_frame_have_no_facility():
    frame = dd.from_pandas(pd.DataFrame({"x": [0.0, 1, 2, 50]}, index=list("abcd")), 2)
    found = fastfl.k_median(frame, 1, penalty=5)
    assert found.to_frame().compute()["facility"].fillna("").tolist() == ["b", "b", "b", ""]
    found = fastfl.facility_location(frame, 99, penalty=5)
    assert found.cost == 20 and found.to_frame().compute()["facility"].isna().all()
    with pytest.raises(fastfl.InfeasibleError, match="client 3 cannot"):
        fastfl.k_median(frame, 1, sites=[[1]], max_distance=5)


@pytest.mark.parametrize(
    ("problem", "terms", "name"),
    [
        ("k_median", {"outliers": 1}, "outliers"),
        ("k_median", {"penalty": WEIGHTS}, "penalty"),
        ("max_coverage", {"radius": 1}, "max_coverage"),
        ("set_cover", {}, "set_cover"),
    ],
)
def test_other_terms_are_refused_by_name(problem, terms, name):
    with pytest.raises(ValueError, match=f"{name} (cannot be used with Dask|must be one number)"):
        solve(problem, da.from_array(POINTS), 2, **terms)
