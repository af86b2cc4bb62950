"""The estimators."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from fastfl.sklearn import FacilityLocation, KCenter, KMedoids

LINE = np.array([0.0, 1, 2, 10, 11, 12])[:, None]
ORDER = (
    "labels follow the medoids' row order, which the check shuffles; see the test of weights below"
)
EXCEPTIONS = {
    f"check_sample_weight_equivalence_on_{kind}_data": ORDER for kind in ("dense", "sparse")
}


@parametrize_with_checks(
    [KMedoids(), KCenter(), FacilityLocation(3.0)], expected_failed_checks=lambda _: EXCEPTIONS
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_weight_is_a_repeated_row():
    rng = np.random.default_rng(0)
    x, w = rng.random((30, 3)), rng.integers(1, 5, 30)
    for model in (KMedoids(3, method="exact"), FacilityLocation(2, method="exact")):
        assert model.fit(x, sample_weight=w).inertia_ == pytest.approx(
            model.fit(x.repeat(w, 0)).inertia_
        )
        assert model.score(x, sample_weight=w) == pytest.approx(-model.inertia_)


@pytest.mark.parametrize("method", ["alternate", "pam", "auto"])
@pytest.mark.parametrize("init", ["random", "heuristic", "k-medoids++", "build", [[0.2], [0.3]]])
def test_scikit_learn_extras_arguments_in_its_order(method, init):
    model = KMedoids(2, "manhattan", method, init, 300, np.random.RandomState(0)).fit(LINE)
    assert model.cluster_centers_.tolist() == [[1], [11]] and model.inertia_ == 4
    assert model.predict(LINE).tolist() == model.labels_.tolist() == [0, 0, 0, 1, 1, 1]
    assert model.lower_bound_ <= 4 and 0 <= model.gap_ <= 1 and model.n_iter_ >= 1


def test_precomputed_queries():
    model = KMedoids(2, metric="precomputed").fit(abs(LINE - LINE.T))
    assert model.predict([[9, 8, 7, 1, 2, 3]]) == model.labels_[4]
    assert model.transform([[9, 8, 7, 1, 2, 3]]).tolist() == [[8, 2]]


@pytest.mark.parametrize("estimator", [KMedoids, KCenter])
def test_duplicates_leave_no_cluster_empty(estimator):
    assert set(estimator(2).fit([[1], [1], [1]]).labels_) == {0, 1}


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "l1", "correlation"])
@pytest.mark.parametrize("width", [20, 400])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_sparse_features(metric, width, index):
    x = sparse.random_array((40, width), density=0.4, random_state=0).tocsr()
    x.indices, x.indptr = x.indices.astype(index), x.indptr.astype(index)
    model = KMedoids(3, metric).fit(x)
    expected = pairwise_distances(x.toarray(), model.cluster_centers_, metric=metric)
    np.testing.assert_allclose(model.transform(x), expected, atol=1e-6)
    assert model.inertia_ == pytest.approx(expected.min(1).sum(), abs=1e-5)


def test_a_pipeline_in_a_parallel_grid_search():
    x, y = make_blobs(150, centers=3, cluster_std=0.3, random_state=0)
    pipeline, grid = (
        make_pipeline(StandardScaler(), KMedoids()),
        {"kmedoids__n_clusters": [2, 3, 6]},
    )
    search = GridSearchCV(
        pipeline, grid, scoring="adjusted_rand_score", n_jobs=2, cv=2, error_score="raise"
    )
    assert search.fit(x, y).best_params_ == {"kmedoids__n_clusters": 3}


@pytest.mark.parametrize("model", [KMedoids(2), KCenter(2), FacilityLocation(5)], ids=repr)
def test_outliers_are_labelled_minus_one(model):
    rows = [[0], [1], [2], [10], [11], [12], [90]]
    model.set_params(outliers=1).fit(rows)
    assert model.labels_.tolist() == model.predict(rows).tolist() == [0, 0, 0, 1, 1, 1, -1]
    assert -model.score(rows) == model.inertia_


def test_no_cluster_is_larger_than_its_limit():
    model = KMedoids(2, max_cluster_size=3).fit([[0], [1], [2], [3], [10], [11]])
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1] and model.inertia_ == 10


def test_the_least_size_of_a_cluster():
    points = [[0], [1], [2], [3], [4], [20]]
    model = KMedoids(2, min_cluster_size=2).fit(points)
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1] and model.inertia_ == 19
    with pytest.raises(ValueError, match="min_cluster_size=4 is more than max_cluster_size=3"):
        KMedoids(2, min_cluster_size=4, max_cluster_size=3).fit(points)
