"""k-center by covering, and farthest-first."""

import itertools

import numpy as np
import pytest

import fastfl
from fastfl.covering import site_pool
from tests.instances import cloud, stored
from tests.reference import Instance, distances

HARD = np.random.default_rng(0).integers(1, 1000, (150, 150)).astype(float)


MATRIX = {"metric": "precomputed"}


def test_exact_k_center_matches_enumeration():
    d = HARD[:60, :22]
    best = min(d[:, list(s)].min(1).max() for s in itertools.combinations(range(22), 4))
    found = fastfl.k_center(d, 4, method="exact", **MATRIX)
    assert found.cost == found.lower_bound == best


@pytest.mark.parametrize("form", ["points", "sphere", "dense", "sparse"])
@pytest.mark.parametrize("n", [128, 129, 5000])
def test_farthest_first_follows_the_plain_traversal(n, form):
    rng, metric = np.random.default_rng(n), "great_circle" if form == "sphere" else "euclidean"
    points = 80 * cloud(rng, n, "clusters")
    matrix, weights = distances(points, points[:100], metric), rng.random(n) * (rng.random(n) < 0.7)
    data, options = points, {"metric": metric, "sites": points[:100]}
    if form in ("dense", "sparse"):
        matrix[:, 1:][rng.random((n, 99)) < 0.98 * (np.arange(n) // 200 % 2)[:, None]] = np.inf
        data, options = matrix if form == "dense" else stored(matrix), {"metric": "precomputed"}
    found = fastfl.k_center(data, 9, method="farthest_first", weights=weights, fixed=[0], **options)
    opened = [0]
    for _ in range(found.stats["rounds"] - 1):
        opened.append(matrix[(weights * matrix[:, opened].min(1)).argmax()].argmin())
    assert len(set(opened)) == len(opened) > 2 and set(opened) <= set(found.facilities)
    Instance("k_center", matrix, 9, weights, [0]).check(found, 1e-8)


def test_k_center_on_a_sample_of_sites_is_certified_against_all(monkeypatch):
    monkeypatch.setattr(site_pool, "_PAIRS", 0)
    monkeypatch.setattr(site_pool, "_PAIRS_EACH", 0)
    points = np.random.default_rng(4).random((800, 2))
    found = fastfl.k_center(points, 5, fixed=[3])
    Instance("k_center", distances(points), 5, fixed=[3]).check(found)
    assert found.gap < 0.15
