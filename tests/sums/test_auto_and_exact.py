"""The control of `auto` and `exact`, their parts, and `verify`."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import fastfl
from fastfl.costs.dense import Dense
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import K_MEDIAN
from fastfl.model.problem import Problem
from fastfl.runtime.monitor import Monitor
from fastfl.sums.bound import Bound
from fastfl.sums.branch import Tree
from fastfl.sums.improve import CoreSearch
from fastfl.sums.incumbent import Incumbent
from tests.differential.reference import Reference
from tests.instances import cloud, identical, solve
from tests.reference import Instance, distances

HARD = np.random.default_rng(0).integers(1, 1000, (150, 150)).astype(float)
MATRIX = {"metric": "precomputed"}


def mip_optimum(d, k, f):
    from scipy.sparse import eye_array, hstack, kron

    n, m = d.shape
    rules = [
        LinearConstraint(hstack([kron(eye_array(n), np.ones((1, m))), np.zeros((n, m))]), 1, 1),
        LinearConstraint(hstack([eye_array(n * m), -kron(np.ones((n, 1)), eye_array(m))]), ub=0),
        LinearConstraint(np.append(np.zeros(n * m), np.ones(m)), k or 1, k or m),
    ]
    whole = np.arange(n * m + m) >= n * m
    return milp(
        np.append(d, f),
        constraints=rules,
        integrality=whole,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("closer", ["branching", "highs"])
@pytest.mark.parametrize("seed", range(4))
def test_exact_finds_the_mip_optimum_from_a_poor_incumbent(seed, closer, monkeypatch, no_tree):
    from fastfl.sums.auto import Auto, Improver

    monkeypatch.setattr(Improver, "restart", lambda *_: None)
    monkeypatch.setattr(Auto, "evolve", lambda *_: None)
    if closer == "highs":
        monkeypatch.setattr(Tree, "explore", lambda *_: False)
    rng = np.random.default_rng(seed)
    d = np.round(rng.random((45, 35)) * 100, 5 * (seed % 2))
    for problem, size, k, f in (("k_median", 5, 5, 0), ("facility_location", 90, 0, 90)):
        found = solve(problem, d, size, method="exact", **MATRIX)
        Instance(problem, d, size).check(found)
        assert found.gap == 0 and found.cost == pytest.approx(mip_optimum(d, k, np.full(35, f)))


def test_many_facilities_are_searched_by_region_and_repeat():
    points = np.random.default_rng(1).random((1500, 2))
    one, two = (fastfl.k_median(points, 120, gap=0, threads=t) for t in (1, 2))
    Instance("k_median", distances(points), 120).check(one)
    assert identical(one, two) and one.gap < 0.002
    assert one.cost < fastfl.k_median(points, 120, method="local_search").cost


def test_a_loose_gap_stops_early():
    loose, tight = (fastfl.k_median(HARD, 12, gap=gap, **MATRIX) for gap in (0.3, 1e-4))
    assert loose.gap <= 0.3 and loose.stats["stopped"] == "gap"
    assert loose.stats["ascent_steps"] < tight.stats["ascent_steps"]


@pytest.mark.parametrize("kind", ["outliers", "uneven weights", "duplicates", "forbidden pairs"])
def test_the_bound_is_tight_where_clients_need_very_different_steps(kind):
    rng = np.random.default_rng(0)
    points = cloud(rng, 400, "outliers" if kind == "outliers" else "uniform")
    points = np.floor(16 * points) if kind == "duplicates" else points
    k = {"outliers": 10, "uneven weights": 300}.get(kind, 150)
    matrix, weights = distances(points), 10 ** (rng.uniform(-3, 3, 400) * (kind != "outliers"))
    if kind == "forbidden pairs":
        matrix[matrix > 0.06] = np.inf
    found = fastfl.k_median(matrix, k, metric="precomputed", weights=weights)
    Instance("k_median", matrix, k, weights).check(found)
    assert found.gap < 0.02


def test_two_answers_are_recombined_region_by_region(monkeypatch):
    """In each of two far towns, sites a and b are a trap that no single swap leads out of, to c and d."""
    town = np.array([[2, 9, 1, 9], [2, 9, 9, 1], [9, 2, 1, 9], [9, 2, 9, 1]], float)
    d = np.block([[town, np.full((4, 4), 99)], [np.full((4, 4), 99), town]])
    problem = Problem(
        K_MEDIAN, Dense.checked(d, False), np.ones(8), np.zeros(8), np.zeros(8, bool), Counts(4, 4)
    )
    parent = Incumbent.of(problem, np.array([0, 1, 6, 7]))
    monkeypatch.setattr(
        "fastfl.sums.improve._EXTRA_LIST_MARGIN", 99
    )  # so that every pair is listed
    searched = CoreSearch(parent, Bound(parent, None), 8, np.random.default_rng(0), Monitor())
    assert searched.best.cost == 12
    searched.absorb(np.array([2, 3, 4, 5]))
    assert searched.result().sites.tolist() == [2, 3, 6, 7]


@pytest.mark.parametrize("terms", [{"outliers": 2}, {}])
def test_the_bound_reaches_the_linear_programs_where_weights_span_a_billion(terms):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        d = rng.random((9, 6)) ** 4
        given = terms | {"k": 2, "weights": 10 ** rng.uniform(0, 9, 9)}
        found = fastfl.k_median(d, **given, **MATRIX)
        program = Reference("k_median", d, False, **given).linear_program(found.cost)
        assert found.lower_bound >= 0.97 * program, seed


def test_the_bound_of_a_share_reaches_the_linear_programs():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        d = rng.random((9, 7))
        weights, costs = 10 ** rng.uniform(0, 6, 9), 10 ** rng.uniform(0, 3, 7)
        given = {"radius": 0.6, "share": 0.5, "weights": weights, "opening_costs": costs}
        found = fastfl.set_cover(d, **given, **MATRIX)
        program = Reference("set_cover", d, False, **given).linear_program(found.cost)
        assert found.lower_bound >= 0.97 * program, seed
