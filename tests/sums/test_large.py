"""The searches on stand-ins, on inputs small enough to check in full."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fastfl.costs import banded
from fastfl.costs.build import point_costs
from fastfl.costs.geometry import point_shortcuts
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import K_MEDIAN
from fastfl.model.problem import Problem
from fastfl.sums import coarse_to_fine, effort, large, summary
from fastfl.sums.relocate import relocated
from tests.instances import cloud, identical, solve
from tests.reference import SUMS, Instance


def shrink(monkeypatch):
    """Let 1,500 points count as many."""
    monkeypatch.setattr(summary, "_LEAST_CELLS", 300)
    monkeypatch.setattr(summary, "_CELLS_PER_FACILITY", 40)
    monkeypatch.setattr(summary, "_CLIENTS_IN_REACH", 0)
    monkeypatch.setattr(coarse_to_fine, "_LEAST_SAMPLE", 400)
    monkeypatch.setattr(effort, "_LEAST_SUMMED_SITES", 200)
    monkeypatch.setattr(point_shortcuts, "_EXACT_PAIRS", 0)
    monkeypatch.setattr(point_shortcuts, "_EXACT_EACH", 0)
    monkeypatch.setattr(banded.Banded, "many_clients", 1000)
    monkeypatch.setattr(banded.Banded, "matrix_bytes", 4e6)


@pytest.mark.parametrize(
    ("shape", "dimensions"),
    [
        ("uniform", 2),
        ("outliers", 2),
        ("ties", 3),
        ("clusters", 7),
        ("uniform", 12),
        ("clusters", 48),
    ],
)
@pytest.mark.parametrize("problem", SUMS)
def test_answers_and_bounds_refer_to_the_whole_input(problem, shape, dimensions, monkeypatch):
    rng = np.random.default_rng(3)
    points = cloud(rng, 1500, shape, dimensions)
    weights = rng.integers(0, 5, 1500) * rng.random(1500)
    sites = cloud(rng, 700, "uniform", dimensions) if shape == "ties" else None
    size = 15.0 if problem == "facility_location" else 6
    options = {"weights": weights, "fixed": [7], "sites": sites}
    instance = Instance(
        problem, cdist(points, points if sites is None else sites), size, weights, [7]
    )
    whole = solve(problem, points, size, **options)
    shrink(monkeypatch)
    quick = solve(problem, points, size, method="local_search", **options)
    found = solve(problem, points, size, **options)
    for solution in (quick, found):
        instance.check(solution, tight=False)
        assert solution.lower_bound <= whole.cost * (1 + 1e-12)
    assert quick.stats["stopped"] == "refined_summary" and quick.cost <= 1.1 * whole.cost
    assert found.cost <= 1.01 * whole.cost and found.gap <= whole.gap + 0.02
    assert identical(found, solve(problem, points, size, threads=1, **options))


@pytest.mark.parametrize("problem", ["k_median", "k_means", "k_center"])
def test_many_points_give_the_same_bits_on_any_threads(problem):
    points = np.random.default_rng(0).standard_cauchy((13_000, 2))
    one, two = (solve(problem, points, 5, threads=threads) for threads in (1, 2))
    assert identical(one, two) and one.gap < 0.02


@pytest.mark.parametrize("k", [1, 2, 40])
def test_few_places_many_times(k):
    places = np.random.default_rng(0).random((40, 2))
    counts = np.random.default_rng(1).integers(200, 500, 40)
    found = solve("k_median", places.repeat(counts, axis=0), k)
    best = solve("k_median", places, k, weights=counts, method="exact")
    assert found.cost == pytest.approx(best.cost) and found.gap < 1e-3


@pytest.mark.parametrize("ticks", [3, 40, 80])
@pytest.mark.parametrize("dimensions", [2, 12])
def test_a_stop_leaves_an_honest_answer(dimensions, ticks, monkeypatch):
    from itertools import count

    from fastfl.runtime.monitor import Monitor

    points = np.random.default_rng(0).random((1500, dimensions))
    shrink(monkeypatch)
    clock = count()
    monkeypatch.setattr(Monitor, "seconds", property(lambda _: next(clock)))
    found = solve("k_median", points, 9, time_limit=ticks)
    Instance("k_median", cdist(points, points), 9).check(found, tight=False)
    assert found.stats["stopped"] == "time_limit"


def test_relocation_moves_facilities_from_a_crowded_town_to_the_others():
    """Drift alone leaves each town with the facilities that it started with."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 2)) + 100 * (np.arange(2000)[:, None] % 5)
    costs, _, ids = point_costs(points, None, "euclidean", False, False)
    problem = Problem(
        K_MEDIAN, costs, np.ones(2000), np.zeros(2000), np.zeros(2000, bool), Counts(5, 5)
    )
    start = np.flatnonzero(ids % 5 == 0)[:5]
    moved = relocated(summary.on_cells(problem, 200), start, problem, 30, rng)
    assert sorted(ids[moved] % 5) == [0, 1, 2, 3, 4]


def test_many_points_get_trials_of_relocation(monkeypatch):
    gains = []

    def noting(cells, sites, judge, trials, rng):
        moved = relocated(cells, sites, judge, trials, rng)
        gains.append(judge.cost_of(sites) - judge.cost_of(moved))
        return moved

    shrink(monkeypatch)
    monkeypatch.setattr(large, "relocated", noting)
    solve("k_median", np.random.default_rng(0).random((12_000, 2)), 12)
    assert len(gains) == 1 and gains[0] > 0
