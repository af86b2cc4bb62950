"""Every method against brute force, with its certificate rechecked in NumPy."""

import math

import numpy as np
import pytest

import fastfl
from fastfl.runtime import threads
from tests.instances import EVERY, SHAPES, cloud, identical, matrix_case, metric_case, solve
from tests.reference import Instance, distances


def factor(problem, method, eps, own_sites):
    if method in ("dominator", "farthest_first"):
        return 2 if own_sites else 3
    if method == "local_search":
        return {"facility_location": 3, "k_median": 5, "k_means": 81}[problem] * (1 + 2 * eps)
    plain = {"greedy": 3.722 * (1 + eps), "primal_dual": 3, "lp_rounding": 4}
    return plain[method] * (1 + eps) if method in plain else 1 + 1e-4 * (method == "auto")


@pytest.mark.parametrize(("problem", "method"), EVERY)
def test_factor_and_certificate_on_a_metric(problem, method):
    for seed in range(90):
        instance, points, size, options = metric_case(seed, problem)
        eps = (0.01, 0.1, 1.0)[seed % 7 % 3]
        if method in ("greedy", "primal_dual", "lp_rounding", "local_search"):
            options["eps"] = eps
        found, best = solve(problem, points, size, method=method, **options), instance.optimum()
        instance.check(found)
        assert found.lower_bound <= best * (1 + 1e-12)
        assert found.cost <= best * factor(problem, method, eps, options["sites"] is None) * (
            1 + 1e-9
        )


@pytest.mark.parametrize(("problem", "method"), EVERY)
def test_matrices_with_forbidden_pairs_weights_and_fixed_sites(problem, method):
    outcomes = set()
    for seed in range(120):
        instance, matrix, size, options = matrix_case(seed, problem)
        best = instance.optimum()
        outcomes.add(best == np.inf)
        if best == np.inf:
            with pytest.raises(fastfl.InfeasibleError, match="proved") as caught:
                solve(problem, matrix, size, method=method, **options)
            assert caught.value.proved and caught.value.clients
            continue
        found = solve(problem, matrix, size, method=method, **options)
        instance.check(found)
        assert found.lower_bound <= best * (1 + 1e-12)
        given = {name: options[name] for name in ("metric", "weights", "fixed")}
        assert fastfl.verify(found, matrix, size, **given).cost == pytest.approx(found.cost)
        if method == "exact":
            assert found.cost == pytest.approx(best, rel=1e-9) and found.gap == 0
        elif method == "auto":
            assert found.cost <= best * (1 + 1.01e-4)
        elif method == "local_search":
            assert instance.best_move(found.facilities) >= found.cost * (1 - 1e-9)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("problem", "method"), EVERY)
def test_results_are_bit_identical_at_any_thread_count(problem, method, monkeypatch):
    monkeypatch.setattr(threads, "_PARALLEL_WORK", 0)
    rng = np.random.default_rng(1)
    n = 150 if method in ("exact", "lp_rounding") else 1300
    points, weights = np.round(40 * rng.random((n, 2))), rng.random(n)
    size = 25.0 if problem == "facility_location" else 7
    for data, metric in ((points, "euclidean"), (distances(points), "precomputed")):
        options = {"method": method, "metric": metric, "weights": weights, "seed": 3}
        one, two = (solve(problem, data, size, threads=t, **options) for t in (1, 2))
        assert identical(one, two) and one.stats["threads"] == 1
        Instance(problem, distances(points), size, weights).check(two)


@pytest.mark.parametrize("eps", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("shape", SHAPES)
def test_round_counts_keep_within_the_papers_bounds(shape, eps):
    rng = np.random.default_rng(5)
    points = cloud(rng, 80, shape) * 10 ** rng.uniform(-4, 4, (80, 1))
    pairs, costs = 80 * 80, 10 ** rng.uniform(-4, 4, 80)
    levels = math.log(pairs) / math.log1p(eps)
    for method in ("greedy", "primal_dual", "lp_rounding"):
        stats = fastfl.facility_location(points, costs, method=method, eps=eps).stats
        assert 1 <= stats["rounds"] <= 3 * levels + 2
        assert stats.get("subselection_rounds", 0) <= stats["rounds"] * levels
        assert stats.get("luby_rounds", 0) <= stats["rounds"] * math.log2(pairs)
    assert fastfl.k_center(points, 3, method="dominator").stats["rounds"] <= 2 * math.log2(pairs)
    stats = fastfl.k_median(points, 3, method="local_search", init="k_center", eps=eps).stats
    assert stats["moves"] <= math.log(2 * 80) / -math.log(1 - eps / (1 + eps) / 3)


@pytest.mark.parametrize("problem", ["facility_location", "k_median", "k_means"])
@pytest.mark.parametrize("kind", ["points", "matrix", "random", "forbidden"])
def test_local_search_ends_at_a_local_optimum_beyond_one_core(problem, kind):
    rng = np.random.default_rng(2)
    points = cloud(rng, 900, "uniform")
    matrix = rng.random((900, 700)) if kind == "random" else distances(points)
    if kind == "forbidden":
        matrix[matrix > 0.6] = np.inf
    size, weights = 30.0 if problem == "facility_location" else 4, rng.integers(0, 3, 900)
    data, metric = (points, "euclidean") if kind == "points" else (matrix, "precomputed")
    found = solve(
        problem, data, size, metric=metric, weights=weights, fixed=[5], method="local_search"
    )
    instance = Instance(problem, matrix, size, weights, [5])
    instance.check(found)
    assert instance.best_move(found.facilities) >= found.cost * (1 - 1e-9)


@pytest.mark.parametrize("sentinel", [1e9, 1e18, 1e30, 1e200])
def test_huge_finite_costs_do_not_swamp_small_ones(sentinel):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix = np.where(rng.random((12, 9)) < 0.45, sentinel, rng.random((12, 9)))
        for problem, size in (("k_median", 3), ("facility_location", 0.5), ("k_center", 3)):
            instance = Instance(problem, matrix, size)
            found = solve(problem, matrix, size, metric="precomputed", method="exact")
            instance.check(found)
            assert found.cost == pytest.approx(instance.optimum(), rel=1e-9)
