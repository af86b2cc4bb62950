"""The swap search on inputs too large for a full pass."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fastfl.costs import tiled
from fastfl.sums import swap_search
from tests.instances import solve
from tests.reference import Instance


@pytest.mark.parametrize("dimensions", [2, 12])
@pytest.mark.parametrize("problem", ["k_median", "k_means", "facility_location"])
def test_coarse_to_fine_refers_to_the_whole_input(problem, dimensions, monkeypatch):
    rng = np.random.default_rng(3)
    points, weights = rng.random((1500, dimensions)), rng.random(1500)
    size, options = (
        15.0 if problem == "facility_location" else 6,
        {"weights": weights, "fixed": [7]},
    )
    whole = solve(problem, points, size, method="local_search", **options)
    monkeypatch.setattr(swap_search, "_LARGE", 0)
    monkeypatch.setattr(swap_search, "_summary_size", lambda *_: 400)
    monkeypatch.setattr(tiled, "_MATRIX_BYTES", 2e6)
    found = solve(problem, points, size, method="local_search", **options)
    Instance(problem, cdist(points, points), size, weights, [7]).check(found)
    assert found.stats["stopped"] == "refined_summary" and found.cost <= 1.08 * whole.cost
