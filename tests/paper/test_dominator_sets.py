"""The defining properties, and the errata of section 3."""

import numpy as np
import pytest
from scipy import sparse

from fastfl import max_dominator_set, max_u_dominator_set


def assert_maximal_independent(clash, chosen):
    clash = clash & ~np.eye(len(clash), dtype=bool)
    assert not clash[np.ix_(chosen, chosen)].any()
    assert np.delete(clash[:, chosen].any(1), chosen).all()
    assert (np.diff(chosen) > 0).all()


@pytest.mark.parametrize("seed", range(40))
def test_dense_and_sparse_graphs(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 60))
    edges = (rng.random((n, n + 3)) < rng.choice([0, 0.02, 0.05, 0.3])) * 1
    chosen = max_u_dominator_set(edges, seed=seed)
    assert_maximal_independent(edges @ edges.T > 0, chosen)
    assert np.array_equal(chosen, max_u_dominator_set(sparse.coo_array(edges), seed=seed))
    graph = edges[:, :n] | edges[:, :n].T
    chosen = max_dominator_set(graph, seed=seed)
    assert_maximal_independent(graph + graph @ graph > 0, chosen)
    assert np.array_equal(chosen, max_dominator_set(sparse.csr_matrix(graph), seed=seed))


def test_removed_vertices_go_on_relaying():
    path = sparse.diags_array([np.ones(2999), np.ones(2999)], offsets=[1, -1])
    gaps = np.diff(max_dominator_set(path))
    assert gaps.min() == 3 and gaps.max() == 5


def test_isolated_vertices_and_stored_zeros():
    zeros = sparse.csr_array(([0.0, 0.0], ([0, 1], [1, 0])), (3, 3))
    assert max_dominator_set(zeros).tolist() == [0, 1, 2]
    assert max_u_dominator_set(np.zeros((2, 0))).tolist() == [0, 1]
    assert max_dominator_set(np.zeros((0, 0))).tolist() == []


def test_repeated_entries_add_up_and_the_graph_is_left_alone():
    graph = sparse.csr_array(([1.0, -1.0, 1.0], [0, 0, 0], [0, 2, 3]), (2, 1))
    assert max_u_dominator_set(graph).tolist() == [0, 1]
    assert graph.data.tolist() == [1, -1, 1]


def test_a_star_whose_square_would_not_fit():
    hub = sparse.csr_array(
        (np.ones(300_000), (np.zeros(300_000, int), np.arange(1, 300_001))), (300_001,) * 2
    )
    one, two = (max_dominator_set(hub + hub.T, threads=t) for t in (1, 2))
    assert len(one) == 1 and one == two


@pytest.mark.parametrize(
    ("graph", "words"),
    [([[0, 1], [0, 0]], "symmetric"), ([[0, 1]], "square"), ([[np.nan]], "NaN"), ([1], "two-dim")],
)
def test_bad_graphs(graph, words):
    with pytest.raises(ValueError, match=words):
        max_dominator_set(graph)
