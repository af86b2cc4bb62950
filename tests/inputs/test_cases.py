"""Small inputs of the kinds that break similar libraries."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fastfl
from tests.instances import EVERY, METHODS, identical, solve, stored

SIX, INF = [0, 1, 2, 10, 11, 12], np.inf
ISLANDS = [[0, 1, INF, INF], [1, 0, INF, INF], [INF, INF, 0, 2], [INF, INF, 2, 0]]
median_methods = pytest.mark.parametrize("method", METHODS["k_median"])


def line(values, offset=0.0):
    return np.array(values, float)[:, None] + offset


@median_methods
@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize(
    ("x", "k", "options", "sites", "cost"),
    [
        (SIX, 6, {}, [0, 1, 2, 3, 4, 5], 0),
        (SIX, np.int64(2), {}, [1, 4], 4),
        ([0, 1, 2], 1, {"weights": [1, 10, 1]}, [1], 2),
        ([0, 1, 2], 1, {"weights": [10, 1, 1]}, [0], 3),
        (SIX, 2, {"fixed": [0]}, [0, 4], 5),
        (SIX, 3, {"fixed": [0, 1]}, [0, 1, 4], 3),
        (SIX, 3, {"fixed": np.arange(6) < 2}, [0, 1, 4], 3),
        ([0, 100, 101, 102, 103, 104, 200], 3, {}, [0, 3, 6], 6),
        ([0, 100, 101, 102, 103, 104, 200], 3, {"init": [2, 3, 4]}, [0, 3, 6], 6),
    ],
)
def test_points_on_a_line(method, offset, x, k, options, sites, cost):
    found = fastfl.k_median(line(x, offset), k, method=method, **options)
    assert (found.facilities.tolist(), found.cost) == (sites, cost)


@median_methods
@pytest.mark.parametrize("form", [np.array, lambda d: stored(np.array(d, float))])
@pytest.mark.parametrize(
    ("d", "k", "options", "cost"),
    [
        ([[0, 1, 1], [9, 0, 5], [9, 6, 0]], 1, {}, 6),
        ([[5, 1], [1, 5]], 1, {}, 6),
        ([[5, 1], [1, 5]], 2, {}, 2),
        (ISLANDS, 2, {}, 3),
        (ISLANDS, 2, {"init": [0, 1]}, 3),
        ([[0, 10], [1, 9], [10, 0]], 1, {}, 11),
        ([[0, 10], [1, 9], [10, 0]], 2, {}, 1),
    ],
)
def test_matrices(method, form, d, k, options, cost):
    assert fastfl.k_median(form(d), k, metric="precomputed", method=method, **options).cost == cost


@pytest.mark.parametrize(("problem", "method"), EVERY)
def test_degenerate_input(problem, method):
    free = problem == "facility_location"
    found = solve(problem, line([1, 1, 1]), 0 if free else 2, method=method)
    assert found.cost == found.gap == 0 and (free or len(set(found.facilities)) == 2)
    options = {"metric": "precomputed", "method": method}
    found = solve(problem, [[0, 1], [INF, INF]], 1, weights=[1, 0], **options)
    assert found.assignment.tolist() == [0, -1] and found.cost == free
    assert solve(problem, line(SIX), 2, weights=np.zeros(6), method=method).cost == 2 * free
    assert solve(problem, [[-0.0]], 1, **options).cost == free
    if not free:
        with pytest.raises(fastfl.InfeasibleError, match=r"clients (0, 1|2, 3).*proved") as caught:
            solve(problem, ISLANDS, 1, **options)
        assert pickle.loads(pickle.dumps(caught.value)).proved


@pytest.mark.parametrize("method", METHODS["k_center"])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_k_center(method, offset):
    found = fastfl.k_center(line([0, 0, 0, 5], offset), 3, method=method)
    assert found.cost == 0 and len(set(found.facilities)) == 3 and 3 in found.facilities
    found = fastfl.k_center(
        line([0, 10, 200], offset), 3, sites=line([0, 10, 100], offset), method=method
    )
    assert (found.cost, found.assignment.tolist()) == (100, [0, 1, 2])


@median_methods
def test_ties(method):
    one, two = (fastfl.k_median(line(SIX), 1, method=method, threads=t) for t in (1, 2))
    assert one.cost == 30 and identical(one, two)


def test_a_forgotten_metric_warns_at_the_callers_line():
    with pytest.warns(UserWarning, match='metric="precomputed"') as caught:
        fastfl.k_median([[0, 2, 3], [2, 0, 4], [3, 4, 0]], 1)
    assert caught[0].filename == __file__


MATRIX = {"metric": "precomputed"}


@pytest.mark.parametrize(
    ("data", "k", "options", "words"),
    [
        *[(line(SIX), k, {}, r"^k\b") for k in (0, 7, 2.5, True, None, "2")],
        (line(SIX), 2, {"init": [0, 0]}, "init names site 0 more than once"),
        (line(SIX), 2, {"init": [0]}, "init has 1"),
        (line(SIX), 2, {"init": "best"}, "init"),
        ([[0, np.nan], [1, 0]], 1, MATRIX, "NaN at row 0, column 1"),
        (np.asfortranarray([[0, 1], [-1, 0.0]]), 1, MATRIX, "negative.*row 1, column 0"),
        (sparse.csr_array([[0, 1], [-1, 0]]), 1, MATRIX, "negative.*row 1, column 0"),
        (sparse.coo_array(([1, 2], ([0, 0], [1, 1]))), 1, MATRIX, "row 0, column 1 more than once"),
        ([[1e308, 1e308]] * 3, 1, MATRIX, "too large"),
        ([[0, 1], [INF, 0]], 1, {}, "inf at row 1, column 0"),
        ([[-122.4, 37.8]], 1, {"metric": "great_circle"}, "latitude, longitude"),
        ([[37.8, -122.4]], 1, {"metric": "haversine"}, "radians"),
        ([[0, 0], [1, 2]], 1, {"metric": "cosine"}, "row 0 of data is all zeros"),
        (SIX, 1, {}, "two-dimensional"),
        (np.empty((0, 2)), 1, {}, "empty"),
        ([[1, 2], [3]], 1, {}, "rectangular"),
        ([[1j]], 1, {}, "real numbers"),
        (np.ma.masked_equal([[1, 2]], 2), 1, {}, "masked"),
        (pd.DataFrame({"town": ["a"], "x": [1]}), 1, {}, "'town'"),
        (line(SIX), 1, {"sites": [[1, 2]]}, "sites has 2 columns"),
        ([[1]], 1, MATRIX | {"sites": [[1]]}, "sites cannot"),
        (line(SIX), 1, {"weights": [1, 2]}, "weights must hold"),
        (line([1, 2]), 1, {"weights": [1, -2]}, r"weights\[1\] is -2"),
        (line(SIX), 1, {"fixed": [0, 1]}, "fixed names 2"),
        (line(SIX), 1, {"fixed": [6]}, "fixed names site 6"),
        (line(SIX), 1, {"fixed": [0.5]}, "fixed must"),
        (line(SIX), 1, {"metric": "crow"}, "metric='crow'"),
        (line(SIX), 1, {"method": "greedy"}, "method='greedy'"),
        (line(SIX), 1, {"eps": 0.1}, "cannot use eps"),
        (line(SIX), 1, {"lp_solution": (1, 1)}, "cannot use lp_solution"),
        (line(SIX), 1, {"method": "local_search", "gap": 0.1}, "cannot use gap"),
        *[
            (line(SIX), 1, {name: -1}, name)
            for name in ("gap", "eps", "time_limit", "seed", "threads", "progress")
        ],
    ],
)
def test_bad_input_is_named(data, k, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fastfl.k_median(data, k, **options)


@pytest.mark.parametrize(
    ("costs", "options", "words"),
    [
        (-1, {}, "opening_costs"),
        (None, {}, "opening_costs"),
        ([1, 2, 3], {}, "opening_costs"),
        (1, {"method": "greedy", "time_limit": 1}, "cannot use time_limit"),
        (1, {"init": "k_center"}, "init"),
        (1, {"method": "lp_rounding", "lp_solution": (np.eye(3), [1, 1])}, "shape"),
        (1, {"method": "lp_rounding", "lp_solution": (np.eye(2), [1, 0])}, "exceeds y"),
        (1, {"method": "lp_rounding", "lp_solution": (np.eye(2) / 2, [1, 1])}, "less than 1"),
    ],
)
def test_bad_facility_location_input(costs, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fastfl.facility_location(line([0, 1]), costs, **options)


def test_a_solution_is_frozen_picklable_and_brief():
    found = fastfl.k_median(line(range(500)), 40)
    copy = pickle.loads(pickle.dumps(found))
    assert identical(found, copy) and len(repr(found)) < 200 and "gap" in repr(found)
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.cost = 0
    with pytest.raises(ValueError, match="read-only"):
        copy.dual[0] = 1


def test_pandas_labels_align_and_come_back():
    times = pd.DataFrame([[1, 5], [5, 1]], index=["ann", "bo"], columns=["east", "west"])
    found = fastfl.k_median(times, 1, weights=pd.Series({"bo": 9, "ann": 1}), **MATRIX)
    assert found.to_frame().to_dict() == {
        "facility": {"ann": "west", "bo": "west"},
        "distance": {"ann": 5, "bo": 1},
    }
    costs = pd.Series({"west": 99, "east": 1})
    assert fastfl.facility_location(times, costs, **MATRIX).facilities.tolist() == [0]
    for weights, words in (({"ann": 1}, "'bo'"), ({"ann": 1, "bo": 1, "cy": 1}, "'cy'")):
        with pytest.raises(ValueError, match=words):
            fastfl.k_median(times, 1, weights=pd.Series(weights), **MATRIX)
    towns = pd.DataFrame({"x": [0.0], "y": [9.0]})
    assert fastfl.k_median(towns, 1, sites=towns[["y", "x"]]).cost == 0
