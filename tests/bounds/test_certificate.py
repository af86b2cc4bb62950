"""What certificates prove, and the ascent that finds them."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fastfl
from tests.reference import distances


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "great_circle"])
@pytest.mark.parametrize("weighted", [False, True])
def test_far_apart_clients_prove_exactly_their_least_shared_cost(metric, weighted):
    rng = np.random.default_rng(9)
    points = rng.uniform(-80, 80, (3000, 2))
    weights = 1 + weighted * rng.random(3000)
    found = fastfl.k_center(points, 120, method="farthest_first", metric=metric, weights=weights)
    rows = np.flatnonzero(found.dual)
    measure = distances if metric == "great_circle" else cdist
    costs = weights[rows, None] * measure(points[rows], points, metric)
    assert len(rows) == 121
    assert found.lower_bound == pytest.approx(np.sort(costs, axis=0)[1].min(), rel=1e-7)


def test_the_ascent_adapts_its_step_across_short_kernel_calls(monkeypatch):
    from fastfl.bounds import ascent

    points = np.random.default_rng(3).random((600, 2))
    monkeypatch.setattr(ascent, "_WORK_BETWEEN_POLLS", 1)
    assert fastfl.k_median(points, 15).gap < 0.003
