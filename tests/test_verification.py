"""`verify` accepts no false claim."""

import dataclasses

import numpy as np
import pytest

import fastfl
from tests.instances import solve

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
