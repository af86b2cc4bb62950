"""Frames, matrices and labels as other libraries hand them over."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn.metrics.pairwise import cosine_similarity, nan_euclidean_distances
from sklearn.neighbors import kneighbors_graph

import fastfl
from fastfl.sklearn import KCenter, KMedoids
from tests.instances import cloud, stored
from tests.reference import Instance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NORTH = [(24, 60), (27, 60), (25.5, 60)]
LINE = np.array([[0.0], [1], [2], [10], [11], [12]])
D = cdist(LINE, LINE)
NAMED = pd.DataFrame(LINE, list("abcdef"), ["x"])


@pytest.mark.parametrize("columns", ["longitude latitude", "x y", "LNG LAT", "gps_x gps_y"])
def test_columns_on_the_sphere_go_by_name(columns):
    frame = pd.DataFrame(NORTH, columns=columns.split())
    other = pd.DataFrame({"name": "mid", "lat": [60], "lon": [25.5]})
    for data, sites in (
        (frame, None),
        (frame, other),
        (frame, [[60, 25.5]]),
        (frame.iloc[:, ::-1], frame),
    ):
        found = fastfl.k_center(data, 1, metric="great_circle", sites=sites)
        assert found.cost == pytest.approx(83.39, abs=0.01)
        fastfl.verify(found, data, metric="great_circle", sites=sites)
    model = KCenter(1, "great_circle").fit(frame)
    assert (model.inertia_, -model.score(frame)) == pytest.approx((found.cost,) * 2)
    with pytest.raises(ValueError, match="other way round"):
        fastfl.k_center(frame, 1, metric="great_circle", sites=frame.to_numpy())


def test_columns_of_sites_are_matched_to_those_of_data():
    data = pd.DataFrame({"x": [0.0], "y": [10.0]})
    for sites in ({"Y": 14, "X": 3}, {"rent": 9, "y": 14, "x": 3}, {"northing": 14, "easting": 3}):
        assert fastfl.k_median(data, 1, sites=pd.DataFrame([sites])).cost == 5
    with pytest.raises(ValueError, match="neither by name nor by position"):
        fastfl.k_median(data, 1, sites=pd.DataFrame([{"y": 14, "depth": 3}]))


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ("lat lon", {}, "great_circle"),
        ("x y population", {}, "'population' too"),
        ("store_id age income", {}, "'store_id' too"),
        ("origin destination minutes", {}, "list of pairs"),
        ("site_1 site_2", {}, "precomputed"),
        ("patients clinic_a clinic_b", {"metric": "precomputed"}, "'patients' too"),
    ],
)
def test_frames_that_are_probably_misread_get_a_warning(columns, options, words):
    frame = pd.DataFrame(dict.fromkeys(columns.split(), (1.0, 2.0, 4.0, 9.0)))
    with pytest.warns(UserWarning, match=words) as caught:
        fastfl.k_median(frame, 1, **options)
    assert caught[0].filename == __file__


def test_a_flat_metric_can_be_asked_for():
    assert (
        fastfl.k_center(pd.DataFrame(NORTH, columns=["lon", "lat"]), 1, metric="euclidean").cost
        == 1.5
    )


MASK = pd.Series([False] * 5 + [True], list("fedcba"))


@pytest.mark.parametrize(
    "fixed",
    [
        ["a"],
        "a",
        {"a"},
        NAMED.index[:1],
        [0],
        MASK,
        *map(MASK.astype, (object, "category", "boolean")),
    ],
)
def test_sites_by_label_position_or_mask(fixed):
    found = fastfl.k_median(NAMED, 2, fixed=fixed, init=["a", "f"])
    assert found.facilities.tolist() == [0, 4]
    fastfl.verify(found, NAMED, fixed=fixed)


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        (MASK.astype(int), r"astype\(bool\)"),
        ([1.0, 0, 0, 0, 0, 0], r"astype\(bool\)"),
        (MASK.astype("boolean").shift(1), r"astype\(bool\)"),
        (["z"], "no site has that label"),
        (["a", "a"], "'a' more than once"),
    ],
)
def test_unclear_lists_of_sites_are_refused(fixed, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fastfl.k_median(NAMED, 2, fixed=fixed)


def test_whole_numbers_stay_positions():
    with pytest.warns(UserWarning, match=r"positions, here of the sites labelled \[5\]"):
        assert 0 in fastfl.k_median(NAMED.set_axis(range(5, -1, -1)), 2, fixed=[0]).facilities
    assert 0 in fastfl.k_median(NAMED.reset_index(drop=True), 2, fixed=[0]).facilities
    with pytest.raises(ValueError, match="isin"):
        fastfl.k_median(NAMED.set_axis(range(101, 107)), 2, fixed=[101])


def test_partial_matrices_get_advice_that_works():
    def cost(matrix):
        return fastfl.k_median(matrix, 2, metric="precomputed").cost

    for half in (np.triu(D), np.tril(D)):
        with pytest.warns(UserWarning, match=r"data \+ data\.T"):
            cost(half)
    graph = kneighbors_graph(LINE, 5, mode="distance")
    with pytest.warns(UserWarning, match=r"setdiag\(0\)"):
        assert cost(graph) > 4
    model = KMedoids(2, "precomputed")
    assert model.fit_transform(graph).min(axis=1).sum() == model.inertia_ == 4
    graph = sparse.coo_array(graph)
    graph.setdiag(0)
    assert cost(graph) == 4


def test_a_condensed_matrix():
    found = fastfl.k_median(pdist(LINE), 2, metric="precomputed")
    assert fastfl.verify(found, pdist(LINE), metric="precomputed").cost == 4
    assert KMedoids(2, "precomputed").fit(pdist(LINE)).inertia_ == 4
    with pytest.raises(ValueError, match="no number of points has 4 pairs"):
        fastfl.k_median([1, 2, 3, 4], 1, metric="precomputed")


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("form", [np.array, stored])
def test_rounding_noise_is_zero(kind, form):
    matrix = 1 - cosine_similarity(np.random.default_rng(0).random((40, 5)).astype(kind))
    assert matrix.min() < 0
    given = form(matrix)
    found = fastfl.k_median(given, 3, metric="precomputed")
    assert found.cost == pytest.approx(
        fastfl.k_median(matrix.clip(0), 3, metric="precomputed").cost
    )
    fastfl.verify(found, given, metric="precomputed")
    assert KMedoids(3, "precomputed").fit(given).inertia_ == found.cost and given.min() < 0
    matrix[3, 4] = -1e-3
    with pytest.raises(ValueError, match="row 3, column 4"):
        fastfl.k_median(form(matrix), 3, metric="precomputed")


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("huge", [999_999, 2**31 - 1, 1e11])
def test_what_must_be_paid_anyway_does_not_loosen_the_search(huge, method):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(0, 30, (30, 14)) * 1.0
        matrix[0] = rng.integers(0, 3, 14) * (seed % 2)
        best = Instance("k_median", matrix, 4).optimum()
        matrix[0] += huge
        assert fastfl.k_median(matrix, 4, metric="precomputed", method=method).cost == huge + best


def test_padding_is_no_distance():
    padded = sparse.csr_array(np.triu(D)).tobsr((2, 2))
    for call in (
        lambda: fastfl.k_median(padded, 2, metric="precomputed"),
        lambda: KMedoids(2, "precomputed").fit(padded),
    ):
        with pytest.raises(TypeError, match="BSR"):
            call()


def test_xarray_and_polars():
    labelled = xr.DataArray(
        D, {"client": list("abcdef"), "site": list("uvwxyz")}, ("client", "site")
    )
    weights = xr.DataArray([9, 1, 1, 1, 1, 1], {"client": list("fedcba")}, "client")
    found = fastfl.k_median(labelled, 2, metric="precomputed", weights=weights)
    assert set(found.to_frame().facility) == {"v", "z"}
    for points in (
        xr.DataArray(LINE),
        xr.DataArray(LINE).chunk(3),
        pl.DataFrame({"x": LINE[:, 0]}),
    ):
        assert fastfl.verify(fastfl.k_median(points, 2), points).cost == 4
    frame = pl.DataFrame(NORTH, ["lon", "lat"], orient="row")
    found = fastfl.k_center(frame, 1, metric="great_circle", weights=pl.Series([1, 1, 1]))
    assert found.cost == pytest.approx(83.39, abs=0.01)


def test_estimators_take_what_scikit_learn_extra_takes():
    points = cloud(np.random.default_rng(0), 12, "uniform", 3)
    holed = np.where(np.eye(12, 3), np.nan, points)
    for model, data, matrix in (
        (KMedoids(2, "nan_euclidean"), holed, nan_euclidean_distances(holed)),
        (
            KMedoids(2, "minkowski", metric_params={"p": 3}),
            points,
            cdist(points, points, "minkowski", p=3),
        ),
    ):
        assert model.fit(data).inertia_ == pytest.approx(Instance("k_median", matrix, 2).optimum())
        assert (model.predict(data) == model.labels_).all()
    words = ["a", "bb", "ccc", "x" * 10, "y" * 11, "z" * 12]
    model = KMedoids(2, lambda a, b: abs(len(a) - len(b)), init=["", "q" * 9]).fit(words)
    assert model.cluster_centers_.tolist() == ["bb", "y" * 11] and model.predict(["dddd"]) == [0]
    with pytest.warns(UserWarning, match="n_clusters=8 is not used"):
        assert KMedoids(init=[[0], [12]]).fit(LINE).medoid_indices_.tolist() == [1, 4]


def test_errors_name_labels():
    matrix = pd.DataFrame([[1, 2], [np.inf, np.inf]], ["near", "far"], ["u", "v"])
    with pytest.raises(fastfl.InfeasibleError, match=r"client 'far' \(row 1\) cannot") as caught:
        fastfl.k_median(matrix, 1, metric="precomputed")
    again = pickle.loads(pickle.dumps(caught.value))
    assert (again.clients, again.labels, again.proved) == ([1], ["far"], True)
    found = fastfl.k_median(NAMED, 2)
    with pytest.raises(fastfl.VerificationError, match="client 'f'"):
        fastfl.verify(dataclasses.replace(found, assignment=np.array([1, 1, 1, 4, 4, 1])), NAMED)
    with pytest.raises(fastfl.VerificationError, match="site 'a'"):
        fastfl.verify(found, NAMED, fixed=["a"])


@pytest.mark.parametrize("k", [6, 2100])
def test_farthest_first_keeps_the_order_of_its_picks(k):
    points = np.random.default_rng(0).random((2200, 2))
    found = fastfl.k_center(points, k, method="farthest_first", fixed=[5])
    order = found.stats["order"]
    assert order[0] == 5 and sorted(order) == found.facilities.tolist()
    for count in range(1, 6):
        assert order[count] == cdist(points, points[order[:count]]).min(axis=1).argmax()


@pytest.mark.parametrize(
    "metric", ["mahal", "mah", "Mahalanobis", "se", "s", "correlation", "cos", "cheb"]
)
def test_verify_knows_scipys_aliases(metric):
    points = np.random.default_rng(0).random((60, 4))
    found = fastfl.k_median(points, 4, metric=metric)
    assert fastfl.verify(found, points, metric=metric).cost == pytest.approx(found.cost)
