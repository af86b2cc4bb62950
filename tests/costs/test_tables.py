"""Bits, sparse features and functions, against SciPy's matrix."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import fastfl
from fastfl.costs import banded, bits, functions, sparse_features
from fastfl.verification import distances as plain
from tests.instances import EVERY, identical, solve
from tests.reference import Instance

QUICK = [pair for pair in EVERY if pair[1] != "exact"]


def texts(rng, n, width=400, binary=False):
    table = rng.random((n, width)) * (rng.random((n, width)) < 0.03)
    table[:, 0] = 1.0
    table[5] = table[4]
    table[7] = table[6] * (1 + 1e-9)
    return (table > 0) * 1.0 if binary else table * rng.choice([-1, 1], width)


@pytest.fixture
def no_matrix(monkeypatch):
    monkeypatch.setattr(banded, "_BAND", 2000)
    monkeypatch.setattr(banded.Banded, "matrix", lambda _: pytest.fail("a matrix was built"))
    for kind in (banded.Banded, bits.Bits):
        monkeypatch.setattr(kind, "matrix_bytes", 0)


def check_every_method(data, sites, metric, matrix):
    weights = np.random.default_rng(1).integers(0, 4, len(matrix))
    for problem, method in QUICK:
        size = 4 * float(np.median(matrix)) if problem == "facility_location" else 5
        given = {"metric": metric, "weights": weights, "sites": sites, "fixed": [2]}
        found = solve(
            problem, data, size, method=method, gap=0.05 if method == "auto" else 1e-4, **given
        )
        Instance(problem, matrix, size, weights, [2]).check(found, 1e-8)
        fastfl.verify(found, data, size, **given)


@pytest.mark.parametrize("width", [1, 64, 131])
@pytest.mark.parametrize("metric", bits.METRICS)
def test_bits(metric, width, no_matrix):
    rng = np.random.default_rng(width)
    data = rng.random((90, width)) < rng.random((90, 1))
    data[:3] = False
    sites = (rng.random((40, width)) < 0.4).astype(np.uint8) if width == 64 else None
    check_every_method(data, sites, metric, cdist(data, data if sites is None else sites, metric))


@pytest.mark.parametrize("metric", sparse_features.METRICS)
def test_sparse_features_stay_sparse(metric, no_matrix, monkeypatch):
    rng = np.random.default_rng(0)
    table = texts(rng, 110, binary=metric in bits.METRICS)
    unit = table / np.linalg.norm(table, axis=1, keepdims=True)
    if metric == "cosine":
        matrix = cdist(unit[:80], unit, "sqeuclidean") / 2
    else:
        matrix = cdist(table[:80], table, metric.replace("manhattan", "cityblock"))
    monkeypatch.setattr(plain, "_MOST_DENSE", 0)
    check_every_method(sparse.coo_matrix(table[:80]), table, metric, matrix)
    check_every_method(sparse.csc_array(table[:80]), None, metric, matrix[:, :80])


def test_hashed_features_of_any_width():
    rng = np.random.default_rng(0)
    table = texts(rng, 300)
    rows = sparse.csr_array(table)
    wide = sparse.csr_array(
        (rows.data, rows.indices.astype(np.int64) << 31, rows.indptr), (300, 1 << 40)
    )
    found = fastfl.k_median(wide, 4, metric="cosine", gap=0.05)
    assert found.cost == pytest.approx(cdist(table, table[found.facilities], "cosine").min(1).sum())


def test_sparse_features_with_faults_are_refused():
    table = texts(np.random.default_rng(0), 30)
    table[9] = 0
    with pytest.raises(ValueError, match="row 9 of data is all zeros"):
        fastfl.k_median(sparse.csr_array(table), 2, metric="cosine")
    table[3, 17] = np.nan
    with pytest.raises(ValueError, match="NaN at row 3, column 17"):
        fastfl.k_median(sparse.csr_array(table), 2)


@pytest.mark.parametrize("metric", bits.METRICS)
def test_values_other_than_zero_and_one_keep_scipys_meaning(metric):
    data = np.random.default_rng(0).integers(3, size=(60, 9))
    Instance("k_median", cdist(data, data, metric), 4).check(
        fastfl.k_median(data, 4, metric=metric)
    )


def uphill(a, b):
    return abs(a[0] - b[0]) + 3 * max(b[1] - a[1], 0)


@pytest.mark.parametrize("metric", ["canberra", "seuclidean", "mahalanobis", "correlation", uphill])
@pytest.mark.parametrize(
    ("problem", "method"), [("k_median", "local_search"), ("k_center", "farthest_first")]
)
def test_the_quick_methods_need_no_matrix_for_any_metric(problem, method, metric, monkeypatch):
    rng = np.random.default_rng(0)
    data = rng.random((330, 3))
    sites = rng.random((150, 3)) if problem == "k_center" else None
    matrix = cdist(data, data if sites is None else sites, metric)
    monkeypatch.setattr(functions, "_MANY_FOR_CALLS", 300)
    monkeypatch.setattr(banded.Banded, "many_clients", 300)
    monkeypatch.setattr(functions, "require_memory", lambda size, *_: small.append(size))
    monkeypatch.setattr("fastfl.sums.coarse_to_fine._LEAST_SAMPLE", 100)
    small = []
    found = solve(problem, data, 4, metric=metric, sites=sites, method=method)
    Instance(problem, np.maximum(matrix, 0), 4).check(found, 1e-8)
    assert max(small, default=0) < matrix.nbytes / 4
    assert identical(
        found, solve(problem, data, 4, metric=metric, sites=sites, method=method, threads=1)
    )


def test_a_function_is_checked_as_it_is_called():
    data = np.arange(600.0)[:, None]
    options = {"method": "farthest_first", "fixed": [7]}
    with pytest.raises(ValueError, match=r"NaN at row 500, column 7"):
        fastfl.k_center(data, 2, metric=lambda a, b: np.nan if a[0] == 500 else 1.0, **options)
    with pytest.raises(fastfl.InfeasibleError, match="client 500 cannot be served") as caught:
        fastfl.k_center(data, 2, metric=lambda a, b: np.inf if a[0] == 500 else 1.0, **options)
    assert caught.value.proved


@pytest.mark.parametrize("metric", ["cosine", "jaccard", "dice", "canberra", uphill])
def test_estimators_hand_over_their_features(metric, monkeypatch):
    from sklearn.metrics import pairwise_distances

    from fastfl.sklearn import KMedoids

    table = texts(np.random.default_rng(0), 70, binary=True)
    table = table > 0 if metric in ("jaccard", "dice") else table
    given = sparse.csr_array(table) if metric == "cosine" else table
    between = KMedoids._between
    shapes = []
    monkeypatch.setattr("fastfl.sklearn.features._MANY", 50)
    monkeypatch.setattr(
        KMedoids, "_between", lambda s, x, y: shapes.append(y.shape[0]) or between(s, x, y)
    )
    fitted = KMedoids(3, metric=metric, method="local_search").fit(given)
    near = pairwise_distances(table, table[fitted.medoid_indices_], metric=metric).min(1)
    assert fitted.inertia_ == pytest.approx(near.sum()) and max(shapes) == 3
