"""Matrix-free, sparse and dense paths agree with NumPy, on awkward geometry too."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import fastfl
from fastfl.costs import banded, contiguous
from fastfl.costs.base import Costs
from fastfl.costs.build import between
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import using_threads
from fastfl.sums import swap_search
from tests.instances import EVERY, cloud, identical, solve, stored
from tests.reference import Instance, distances

QUICK = [pair for pair in EVERY if pair[1] not in ("exact", "lp_rounding")]


def geometry(name, rng, n=260):
    if name == "poles":
        return np.c_[
            rng.choice([-1, 1], n) * np.minimum(90, 88 + 2.2 * rng.random(n)),
            rng.uniform(-180, 180, n),
        ], "great_circle"
    if name == "date line":
        return np.c_[
            rng.uniform(-3, 3, n), (rng.uniform(177, 183, n) + 180) % 360 - 180
        ], "great_circle"
    if name == "globe":
        return np.c_[rng.uniform(-1.5, 1.5, n), rng.uniform(-3, 3, n)], "haversine"
    if name == "offset":
        return rng.random((n, 2)) + 1e9, "euclidean"
    if name == "duplicates":
        return np.floor(5 * rng.random((n, 2))), "euclidean"
    if name == "near-duplicates":
        return 1e3 * rng.random((4, 40))[rng.integers(4, size=n)] + 1e-6 * rng.random(
            (n, 40)
        ), "euclidean"
    if name == "pixels":
        return 255.0 * (rng.random((n, 700)) < rng.random((n, 1))), "euclidean"
    return rng.normal(size=(n, 5 if name.islower() else 20)), name.lower()


@pytest.mark.parametrize(
    "name",
    [
        "poles",
        "date line",
        "globe",
        "offset",
        "duplicates",
        "near-duplicates",
        "pixels",
        "manhattan",
        "chebyshev",
        "cosine",
        "MANHATTAN",
        "CHEBYSHEV",
        "COSINE",
    ],
)
def test_every_method_on_awkward_points(name, monkeypatch):
    monkeypatch.setattr(contiguous, "_PAIRS_SUMMED_BY_LISTS", 0)
    rng = np.random.default_rng(0)
    points, metric = geometry(name, rng, 61 if name == "pixels" else 130)
    matrix, weights = distances(points, metric=metric), rng.integers(0, 4, len(points))
    for problem, method in QUICK:
        size = 4 * float(np.median(matrix)) if problem == "facility_location" else 6
        found = solve(problem, points, size, metric=metric, weights=weights, method=method)
        Instance(problem, matrix, size, weights).check(found, 1e-8)
        fastfl.verify(found, points, size, metric=metric, weights=weights)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 7, 31])
@pytest.mark.parametrize("n", [1, 33, 700])
def test_operations_on_points(n, dimensions, monkeypatch):
    monkeypatch.setattr(contiguous, "_PAIRS_SUMMED_BY_LISTS", 0)
    rng = np.random.default_rng(n)
    clients, sites = rng.random((150, dimensions)), rng.random((n, dimensions))
    costs, d = between(clients, sites, "euclidean"), distances(clients, sites)
    np.testing.assert_allclose(costs.matrix(), d, rtol=1e-13)
    found, ranked = costs.nearest(), np.sort(np.c_[d, np.full(150, np.inf)], axis=1)
    assert np.array_equal(found.first, d.argmin(1))
    np.testing.assert_allclose(np.c_[found.near, found.far], ranked[:, :2], rtol=1e-13)
    w, u = 0.5 + rng.random(150), rng.random(150) * np.median(d)
    np.testing.assert_allclose(
        costs.surplus(w, u), np.maximum(u[:, None] - w[:, None] * d, 0).sum(0), atol=1e-12
    )
    lists = costs.lists(u)
    for j in range(150):
        assert sorted(lists.target[lists.start[j] : lists.stop[j]]) == list(
            np.flatnonzero(d[j] < u[j])
        )


def many_dimensions(name, rng, n):
    if name == "pixels":
        return 7000.0 + 255 * rng.integers(0, 2, (n, 600))
    if name == "near-duplicates":
        return 1e3 * rng.normal(size=(5, 40))[rng.integers(5, size=n)] + 1e-7 * rng.random((n, 40))
    return rng.random((n, 270)) + np.resize([0, 1e9, -3, 0.4, -1e-9], 270)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize("name", ["pixels", "near-duplicates", "offsets"])
def test_tiles_lose_no_precision_and_do_not_depend_on_their_bands(name, metric, monkeypatch):
    monkeypatch.setattr(banded, "_BAND", 1000)
    rng = np.random.default_rng(10)
    points, weights = many_dimensions(name, rng, 601), rng.integers(0, 3, 601) * 1.0
    for sites in (points, points[::7].copy()):
        costs = between(points, sites, metric)
        d = cdist(points, sites, metric.replace("manhattan", "cityblock"))
        whole = costs.matrix()
        np.testing.assert_allclose(whole, d, rtol=1e-12)
        assert np.array_equal(costs.by_site.take(clients=np.arange(3, 80)).matrix(), whole.T[3:80])
        assert np.array_equal(costs.nearest().far, np.sort(whole)[:, 1])
        for share in (0.3, 1.0):
            u = 2 * rng.random(601) * np.median(d) * (rng.random(601) < share) * (weights > 0)
            rho = np.maximum(u[:, None] - weights[:, None] * d, 0).sum(0)
            np.testing.assert_allclose(costs.surplus(weights, u), rho, rtol=1e-10)
            lists = costs.lists(u)
            assert np.array_equal(lists.stop - lists.start, (whole < u[:, None]).sum(1))


@pytest.mark.parametrize(("problem", "method"), EVERY)
def test_every_method_on_tiles_with_no_matrix(problem, method, monkeypatch):
    monkeypatch.setattr(banded, "_BAND", 1000)
    monkeypatch.setattr(banded.Banded, "matrix_bytes", 0)
    monkeypatch.setattr(swap_search, "_WHOLE_CORE_PAIRS_PER_CLIENT", 0)
    rng, n = np.random.default_rng(11), 70 if method in ("exact", "lp_rounding") else 700
    points, weights = cloud(rng, n, "clusters", 20) + rng.random((n, 20)) / 3, rng.integers(0, 3, n)
    size = 6.0 if problem == "facility_location" else 4
    options = {"method": method, "weights": weights, "fixed": [5]}
    one, two = (solve(problem, points, size, threads=t, **options) for t in (1, 2))
    Instance(problem, cdist(points, points), size, weights, [5]).check(two)
    assert identical(one, two)


def test_a_pass_over_tiles_can_be_ended_between_bands():
    class Impatient(Monitor):
        def poll(self):
            raise TimeoutError

    costs, ones = (
        between(*[np.random.default_rng(12).random((600, 12))] * 2, "euclidean"),
        np.ones(600),
    )
    for operation in (costs.nearest, lambda: costs.surplus(ones, ones), lambda: costs.lists(ones)):
        with using_threads(1, Impatient()), pytest.raises(TimeoutError):
            operation()


@pytest.mark.parametrize(("problem", "method"), QUICK)
def test_sparse_neighbour_lists(problem, method):
    matrix = distances(cloud(np.random.default_rng(1), 300, "uniform"))
    matrix[matrix > np.sort(matrix)[:, 40:41]] = np.inf
    size = 0.5 if problem == "facility_location" else 25
    found = solve(problem, stored(matrix), size, metric="precomputed", method=method)
    Instance(problem, matrix, size).check(found)


@pytest.mark.parametrize("form", ["points", "dense", "sparse"])
def test_a_given_fractional_solution_is_priced_on_every_source(form):
    rng = np.random.default_rng(8)
    points, x = rng.random((300, 2)), np.zeros((300, 300))
    for opened in rng.permutation(300)[:12].reshape(3, 4):
        x[np.arange(300), opened[distances(points)[:, opened].argmin(1)]] += 1 / 3
    matrix = np.where((x > 0) | (rng.random(x.shape) < 0.2), distances(points), np.inf)
    data = {"points": points, "dense": matrix, "sparse": stored(matrix)}[form]
    options = {"method": "lp_rounding", "lp_solution": (sparse.csr_array(x), x.max(0))}
    found = fastfl.facility_location(
        data, 2, metric="euclidean" if form == "points" else "precomputed", **options
    )
    assert found.stats["lp_value"] == pytest.approx((x * distances(points)).sum() + 8)


def test_a_huge_sparse_matrix_costs_only_its_entries():
    n = 100_000
    rows = np.arange(n).repeat(5)
    ring = sparse.csr_array(
        (np.tile([2.0, 1, 0, 1, 2], n), (rows, (rows + np.tile(np.arange(-2, 3), n)) % n))
    )
    for method in ("local_search", "greedy", "primal_dual"):
        found = fastfl.facility_location(ring, 3, metric="precomputed", method=method)
        assert found.lower_bound <= 5 * n / 3 + 2 and found.cost <= 2.2 * n


@pytest.mark.parametrize("method", ["greedy", "primal_dual"])
def test_lists_are_only_a_cache(method, monkeypatch):
    points = cloud(np.random.default_rng(2), 400, "uniform")
    listed = fastfl.facility_location(points, 2, method=method)
    monkeypatch.setattr(Costs, "list_budget", 0)
    streamed = fastfl.facility_location(points, 2, method=method)
    assert np.array_equal(listed.facilities, streamed.facilities)
    assert streamed.lower_bound == pytest.approx(listed.lower_bound)


def test_any_layout_gives_the_same_answer(tmp_path):
    matrix = np.random.default_rng(5).integers(0, 99, (700, 500)).astype(np.float32)
    np.save(tmp_path / "d.npy", matrix)
    forms = [
        np.asfortranarray(matrix),
        matrix.repeat(2, 1)[:, ::2],
        matrix[::-1].copy()[::-1],
        matrix.astype(">f4"),
        matrix.astype(np.int64),
        np.load(tmp_path / "d.npy", mmap_mode="r"),
    ]
    first, *others = (
        fastfl.k_median(d, 5, metric="precomputed", method="local_search") for d in [matrix, *forms]
    )
    assert all(identical(first, other) for other in others)


@pytest.mark.parametrize("form", ["float32", "mapped by column"])
def test_large_matrices_are_not_copied(form, tmp_path):
    rng = np.random.default_rng(6)
    matrix = cdist(rng.random((4000, 2)), rng.random((3000, 2)))
    np.save(tmp_path / "d.npy", np.asfortranarray(matrix))
    matrix = matrix.astype(np.float32) if form == "float32" else np.load(tmp_path / "d.npy", "r")
    fastfl.k_median(matrix, 10, metric="precomputed", method="local_search")
    tracemalloc.start()
    fastfl.k_median(matrix, 10, metric="precomputed", method="local_search")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nbytes / 2


@pytest.mark.parametrize("metric", ["canberra", lambda a, b: abs(a - b).sum() ** 0.5])
def test_other_metrics_go_through_a_matrix(metric):
    points = np.random.default_rng(7).random((25, 3))
    Instance("k_median", cdist(points, points, metric), 3).check(
        fastfl.k_median(points, 3, metric=metric)
    )


@pytest.mark.parametrize("options", [{"metric": "canberra"}, {"method": "lp_rounding"}])
def test_work_that_cannot_fit_is_refused_with_its_size(options):
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB.*use"):
        fastfl.facility_location(np.random.default_rng(0).random((1_000_000, 2)), 1, **options)
