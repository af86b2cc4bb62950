"""k-center by covering, and farthest-first."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import fastfl
from fastfl.center import site_pool
from fastfl.center.kernels.dominance import dominated
from fastfl.center.search import Center
from fastfl.costs import banded
from fastfl.costs.sparse import of_edges
from fastfl.paper import k_center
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
    for name in (
        "_PAIRS_WITHOUT_POOL",
        "_COMPARED_PAIRS",
        "_COMPARED_PAIRS_PER_CLIENT",
        "_COMPARED_PAIRS_FOR_PROOF",
    ):
        monkeypatch.setattr(site_pool, name, 0)
    points = np.random.default_rng(4).random((800, 2))
    found = fastfl.k_center(points, 5, fixed=[3])
    Instance("k_center", distances(points), 5, fixed=[3]).check(found)
    assert found.gap < 0.15


@pytest.mark.parametrize("seed", range(12))
def test_dominated_rows_against_sets(seed):
    rng = np.random.default_rng(seed)
    rows = rng.random((70, rng.choice([4, 9, 600]))) < rng.choice([0.02, 0.5, 0.9])
    rows[rng.integers(70, size=20)] &= rows[rng.integers(70, size=20)]
    pairs = of_edges(sparse.csr_array(rows))
    sets = [set(np.flatnonzero(row)) for row in rows]
    expected = [
        not own or any(own < other or (own == other and b < a) for b, other in enumerate(sets))
        for a, own in enumerate(sets)
    ]
    assert dominated(pairs.source, pairs.by_site.source).tolist() == expected


@pytest.mark.parametrize("dimensions", [2, 12])
@pytest.mark.parametrize("seed", range(4))
def test_pools_of_sites_prove_only_what_holds_for_all(seed, dimensions, monkeypatch):
    rng = np.random.default_rng(seed)
    points = rng.random((700, dimensions))[rng.integers(700, size=800)]
    weights = rng.integers(0, 3, 800) if seed % 2 else None
    options = {"weights": weights, "fixed": [3] if seed > 1 else []}
    whole = fastfl.k_center(points, 6, **options)
    for name in (
        "_PAIRS_WITHOUT_POOL",
        "_COMPARED_PAIRS",
        "_COMPARED_PAIRS_FOR_PROOF",
        "_PAIRS_BEFORE_THINNING",
    ):
        monkeypatch.setattr(site_pool, name, 500)
    monkeypatch.setattr(site_pool, "_COMPARED_PAIRS_PER_CLIENT", 30)
    monkeypatch.setattr(banded.Banded, "matrix_bytes", 0)
    found = fastfl.k_center(points, 6, **options)
    Instance("k_center", distances(points), 6, **options).check(found, 1e-8)
    assert 0.95 * whole.lower_bound <= found.lower_bound <= whole.cost
    assert found.cost <= 1.05 * whole.cost


@pytest.mark.parametrize("seed", range(6))
def test_dominator_sets_by_prefixes_keep_the_guarantee(seed, monkeypatch):
    monkeypatch.setattr(k_center, "_PREFIX_PAIRS", 200)
    monkeypatch.setattr(k_center, "_PREFIX_EACH", 0)
    rng = np.random.default_rng(seed)
    points = rng.standard_cauchy((600, 2)) if seed % 2 else np.floor(20 * rng.random((600, 2)))
    sites = rng.random((300, 2)) * 20 if seed > 3 else None
    found = fastfl.k_center(points, 9, sites=sites, method="dominator", seed=seed)
    Instance("k_center", distances(points, sites), 9).check(found)
    assert found.cost <= (2 if sites is None else 3) * found.lower_bound * (1 + 1e-9)


def test_highs_improves_what_the_search_leaves(monkeypatch):
    monkeypatch.setattr(Center, "descend", lambda *_: None)
    d = HARD[:60, :22]
    best = min(d[:, list(s)].min(1).max() for s in itertools.combinations(range(22), 4))
    assert fastfl.k_center(d, 4, method="farthest_first", **MATRIX).cost > best
    found = fastfl.k_center(d, 4, method="exact", **MATRIX)
    assert found.cost == found.lower_bound == best
