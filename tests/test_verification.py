"""`verify` accepts no false claim."""

import dataclasses

import numpy as np
import pytest

import fastfl
from tests.instances import solve
from tests.reference import Instance, distances

HARD = np.random.default_rng(0).integers(1, 1000, (150, 150)).astype(float)


MATRIX = {"metric": "precomputed"}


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


@pytest.mark.parametrize("dimensions", [2, 12])
def test_k_means_on_whole_numbers_may_round_its_bound_up(dimensions):
    points = np.random.default_rng(0).integers(3 if dimensions > 2 else 40, size=(250, dimensions))
    found = fastfl.k_means(points, 5)
    assert fastfl.verify(found, points, 5).lower_bound == found.lower_bound


@pytest.mark.parametrize("axes", [2, 5, 30])
@pytest.mark.parametrize(
    "metric", ["euclidean", "manhattan", "chebyshev", "cosine", "great_circle"]
)
def test_no_site_within_reach_is_passed_over(metric, axes):
    """The greatest bound that the dual proves is accepted, and a little more is not."""
    rng = np.random.default_rng(axes)
    points = np.clip(rng.standard_cauchy((900, 2 if metric == "great_circle" else axes)), -90, 90)
    points[:20] = points[20:40]
    weights = rng.integers(0, 9, 900)
    found = fastfl.k_median(points, 30, metric=metric, weights=weights, gap=0.01)
    value = Instance("k_median", distances(points, metric=metric), 30, weights).proves(found.dual)
    given = {"metric": metric, "weights": weights}
    fastfl.verify(dataclasses.replace(found, lower_bound=value * (1 - 1e-8)), points, **given)
    with pytest.raises(fastfl.VerificationError):
        fastfl.verify(dataclasses.replace(found, lower_bound=value * (1 + 1e-7)), points, **given)


def test_large_whole_costs_are_accepted():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(1, 10_000, (30, 12)).astype(float)
        weights = rng.integers(1, 10 ** rng.integers(3, 6), 30)
        found = fastfl.k_median(matrix, 3, weights=weights, **MATRIX)
        checked = fastfl.verify(found, matrix, weights=weights, **MATRIX)
        assert checked.lower_bound == found.lower_bound and found.cost > 1e6


@pytest.mark.parametrize(("axes", "terms"), [(2, {"max_distance": 900}), (12, {})])
def test_squared_distances_between_whole_points_are_accepted(axes, terms):
    for seed in range(10):
        points = np.random.default_rng(seed).integers(40, size=(40, axes))
        found = fastfl.k_median(points, 4, metric="sqeuclidean", **terms)
        checked = fastfl.verify(found, points, metric="sqeuclidean", **terms)
        assert checked.lower_bound == found.lower_bound
