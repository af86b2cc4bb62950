"""The control of `auto` and `exact`, their parts, and `verify`."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import fastfl
from fastfl import watch
from fastfl.certified.branch import Tree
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
def test_exact_finds_the_mip_optimum_from_a_poor_incumbent(seed, closer, monkeypatch):
    from fastfl.certified.auto import Auto

    for step in ("restart", "evolve"):
        monkeypatch.setattr(Auto, step, lambda *_: None)
    if closer == "highs":
        monkeypatch.setattr(Tree, "explore", lambda *_: False)
    rng = np.random.default_rng(seed)
    d = np.round(rng.random((45, 35)) * 100, 5 * (seed % 2))
    for problem, size, k, f in (("k_median", 5, 5, 0), ("facility_location", 90, 0, 90)):
        found = solve(problem, d, size, method="exact", **MATRIX)
        Instance(problem, d, size).check(found)
        assert found.gap == 0 and found.cost == pytest.approx(mip_optimum(d, k, np.full(35, f)))


def test_exact_k_center_matches_enumeration():
    d = HARD[:60, :22]
    best = min(d[:, list(s)].min(1).max() for s in itertools.combinations(range(22), 4))
    found = fastfl.k_center(d, 4, method="exact", **MATRIX)
    assert found.cost == found.lower_bound == best


def test_many_facilities_are_searched_by_region_and_repeat():
    points = np.random.default_rng(1).random((1500, 2))
    one, two = (fastfl.k_median(points, 120, gap=0, threads=t) for t in (1, 2))
    Instance("k_median", distances(points), 120).check(one)
    assert identical(one, two) and one.gap < 0.002
    assert one.cost < fastfl.k_median(points, 120, method="local_search").cost


def test_the_ascent_adapts_its_step_across_short_kernel_calls(monkeypatch):
    from fastfl.certified import ascent

    points = np.random.default_rng(3).random((600, 2))
    monkeypatch.setattr(ascent, "_CALL_WORK", 1)
    assert fastfl.k_median(points, 15).gap < 0.003


def test_a_loose_gap_stops_early():
    loose, tight = (fastfl.k_median(HARD, 12, gap=gap, **MATRIX) for gap in (0.3, 1e-4))
    assert loose.gap <= 0.3 and loose.stats["stopped"] == "gap"
    assert loose.stats["ascent_steps"] < tight.stats["ascent_steps"]


@pytest.mark.parametrize("problem", ["k_median", "k_center", "facility_location"])
@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("ticks", [1, 30, 300])
def test_the_time_limit_returns_an_honest_answer_wherever_it_falls(
    problem, method, ticks, monkeypatch
):
    clock = itertools.count()
    monkeypatch.setattr(watch.Watch, "seconds", property(lambda _: next(clock)))
    size = 700 if problem == "facility_location" else 9
    found = solve(problem, HARD, size, method=method, time_limit=ticks, **MATRIX)
    Instance(problem, HARD, size).check(found)
    assert found.stats["stopped"] == "time_limit" and found.gap > 0


@pytest.mark.parametrize("problem", ["k_median", "k_center"])
def test_progress_is_monotone_and_can_stop_a_solve(problem):
    seen = []
    found = solve(problem, HARD, 9, progress=seen.append, **MATRIX)
    assert all(
        a.cost >= b.cost and a.lower_bound <= b.lower_bound for a, b in itertools.pairwise(seen)
    )
    assert (seen[-1].cost, seen[-1].lower_bound) == (found.cost, found.lower_bound)
    assert identical(found, solve(problem, HARD, 9, **MATRIX))
    stopped = solve(problem, HARD, 9, progress=lambda _: True, **MATRIX)
    assert stopped.stats["stopped"] == "stopped"
    Instance(problem, HARD, 9).check(stopped)
    again = solve(problem, HARD, 9, init=found.facilities, progress=lambda _: True, **MATRIX)
    assert again.cost == found.cost < stopped.cost


def test_the_progress_bar_shows_cost_and_gap(capsys):
    fastfl.k_median([[0], [1], [5]], 1, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "cost 5" in err and "gap" in err


@pytest.mark.parametrize("problem", ["k_median", "k_means", "k_center", "facility_location"])
def test_verify_refuses_every_false_claim(problem):
    points = np.random.default_rng(2).random((80, 2))
    size = 1.0 if problem == "facility_location" else 4
    found = solve(problem, points, size, gap=0.05)
    assert fastfl.verify(found, points, size) == pytest.approx((found.cost, found.lower_bound))
    lies = {
        "cost": found.cost * 0.9999,
        "lower_bound": found.lower_bound * 1.06,
        "dual": found.dual * 0,
        "assignment": np.roll(found.assignment, 1),
        "distances": found.distances * 0.99,
        "facilities": found.facilities[1:],
    }
    for name, value in lies.items():
        with pytest.raises(fastfl.VerificationError):
            fastfl.verify(dataclasses.replace(found, **{name: value}), points, size)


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
