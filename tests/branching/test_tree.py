"""The tree against brute force, and what `verify` makes of a tree that has been tampered with."""

import dataclasses
import json
import pickle
import threading

import dask.array as da
import numpy as np
import pytest

import fastfl
from fastfl.branching import nodes, tree
from fastfl.model.problem import Problem
from tests.branching.cases import KINDS, draw, least_of_the_leaves, reference

MATRIX = {"metric": "precomputed"}


def _with_a_pool(monkeypatch):
    monkeypatch.setattr(tree, "_POOL_PAIRS", 0)
    monkeypatch.setattr(tree, "_POOL_SITES_PER_FACILITY", 1)
    monkeypatch.setattr(nodes, "_CORE_RANKS", (0,))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pooled", [False, True])
def test_every_leaf_holds_by_brute_force(kind, pooled, monkeypatch):
    if pooled:
        _with_a_pool(monkeypatch)
    monkeypatch.setattr("fastfl.capacities.solve._PAIRS_FOR_HIGHS", 0)
    closed = []
    for seed in range(12):
        problem, d, terms = draw(kind, seed)
        try:
            found = getattr(fastfl, problem)(d, **terms, **MATRIX, branch=True)
        except fastfl.InfeasibleError:
            continue
        assert fastfl.verify(found, d).lower_bound == found.lower_bound
        if found.proof is None:
            assert found.lower_bound == found.stats["dual_bound"]
            continue
        least = least_of_the_leaves(found.proof, reference(problem, d, terms))
        assert found.stats["dual_bound"] <= found.lower_bound <= least * (1 + 1e-9)
        closed.append(
            1 - (found.cost - found.lower_bound) / (found.cost - found.stats["dual_bound"])
        )
    assert closed and np.mean(closed) > (
        0.25 if "share" in terms else 0.5
    )  # its price is the root's


def _country(n=120, m=30):
    rng = np.random.default_rng(5)
    points = rng.random((n, 2))
    people = 1e6 / np.arange(1, n + 1)
    terms = {"k": 6, "weights": people, "capacities": 1.15 * people.sum() / 6, "split": True}
    return {"data": points, "sites": points[:m]}, terms


@pytest.fixture(scope="module")
def solved():
    places, terms = _country()
    return places, fastfl.k_median(**places, **terms, branch=True)


def test_branching_closes_what_the_linear_program_leaves(solved):
    places, found = solved
    plain = fastfl.k_median(**places, **_country()[1])
    assert plain.proof is None and plain.gap > 0.005 and found.gap < 0.001
    assert found.stats["dual_bound"] < found.lower_bound == found.stats["proof_bound"]
    assert fastfl.verify(pickle.loads(pickle.dumps(found)), **places).unchecked == ()


@pytest.mark.parametrize("pooled", [False, True])
def test_the_tree_is_the_same_at_any_thread_count(pooled, monkeypatch):
    if pooled:
        _with_a_pool(monkeypatch)
    places, terms = _country(400, 120)
    one, two = (fastfl.k_median(**places, **terms, branch=True, threads=t) for t in (1, 2))
    assert len(one.proof) > 3 and (one.cost, one.lower_bound) == (two.cost, two.lower_bound)
    assert all((a.dual == b.dual).all() for a, b in zip(one.proof, two.proof, strict=True))


def test_nodes_on_other_threads_use_no_shortcuts_since_those_keep_state(monkeypatch):
    _with_a_pool(monkeypatch)
    monkeypatch.setattr("fastfl.capacities.collector._MOST_SUMMED_PAIRS", 100)
    shortcuts, users = Problem.shortcuts.func, set()
    noting = property(lambda problem: users.add(threading.current_thread()) or shortcuts(problem))
    monkeypatch.setattr(Problem, "shortcuts", noting)
    places, terms = _country(400, 120)
    assert fastfl.k_median(**places, **terms, branch=True).stats["nodes"] > 2
    assert fastfl.k_median(np.random.default_rng(0).random((300, 12)), 8, branch=True).proof
    assert users == {threading.current_thread()}


def _with_last_count(leaf, **changes):
    return leaf._replace(counts=(*leaf.counts[:-1], leaf.counts[-1]._replace(**changes)))


def test_verify_rejects_every_missing_leaf_and_altered_count(solved):
    places, found = solved
    for at, leaf in enumerate(found.proof):
        sites, least, most = leaf.counts[-1]
        altered = [
            (),
            (
                _with_last_count(
                    leaf, **{"least": least + 1} if most is None else {"most": most - 1}
                ),
            ),
            (_with_last_count(leaf, sites=sites[1:]),),
            (leaf._replace(dual=leaf.dual * 0.5),),
            (leaf._replace(dual=leaf.dual * np.nan),),
            (leaf._replace(counts=None),),
        ]
        for instead in altered:
            proof = found.proof[:at] + instead + found.proof[at + 1 :]
            with pytest.raises(fastfl.VerificationError, match=r"leaf|proof"):
                fastfl.verify(dataclasses.replace(found, proof=proof), **places)


def test_verify_rejects_a_raised_bound_and_a_dropped_tree(monkeypatch):
    monkeypatch.setattr(tree, "MOST_LEAVES", 3)
    places, terms = _country()
    found = fastfl.k_median(**places, **terms, branch=True)
    assert len(found.proof) == 3 and found.gap > 1e-4
    for changes in (
        {"lower_bound": found.lower_bound * (1 + 1e-5)},
        {"proof": None},
        {"proof": ()},
    ):
        with pytest.raises(fastfl.VerificationError):
            fastfl.verify(dataclasses.replace(found, **changes), **places)


def test_verify_refuses_counts_that_cross_since_a_greedy_choice_could_miss_the_best(solved):
    places, found = solved
    leaf = found.proof[0]
    count = leaf.counts[0]._replace
    sides = [
        [
            count(sites=np.array(sites), least=0, most=0),
            count(sites=np.array(sites), least=1, most=None),
        ]
        for sites in ([0, 1], [1, 2])
    ]
    proof = tuple(leaf._replace(counts=(a, b)) for a in sides[0] for b in sides[1])
    with pytest.raises(fastfl.VerificationError, match="neither nested nor disjoint"):
        fastfl.verify(dataclasses.replace(found, proof=proof), **places)


def test_exact_keeps_a_tree_that_proves_its_whole_claim():
    d = np.random.default_rng(1).integers(1, 100, (40, 25)) / 1
    found = fastfl.k_median(d, 4, **MATRIX, method="exact")
    verified = fastfl.verify(found, d)
    assert found.stats["dual_bound"] < verified.lower_bound == found.cost and not verified.unchecked


def test_a_tree_that_gains_little_stops_well_before_its_limit():
    d = np.random.default_rng(0).random((150, 150))
    found = fastfl.k_median(d, 10, **MATRIX, branch=True)
    assert found.gap > 0.01 and found.stats["nodes"] < tree.MOST_LEAVES


def test_a_stop_in_the_middle_of_a_tree_leaves_a_true_proof():
    places, terms = _country(400, 120)
    root = fastfl.k_median(**places, **terms).lower_bound
    found = fastfl.k_median(
        **places, **terms, branch=True, progress=lambda news: bool(news.lower_bound > root * 1.001)
    )
    assert found.stats["stopped"] == "stopped" and found.proof
    fastfl.verify(found, **places)


@pytest.mark.parametrize(
    ("solver", "options", "complaint"),
    [
        (fastfl.k_center, {}, "k_center cannot use branch"),
        (fastfl.k_median, {"method": "local_search"}, "cannot use branch"),
        (fastfl.k_median, {"data": da.ones((9, 2))}, "branch cannot be used with Dask"),
        (fastfl.k_median, {"branch": "yes"}, "branch must be True or False"),
    ],
)
def test_branching_is_refused_by_name_where_it_is_not_offered(solver, options, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        solver(**{"data": np.eye(3), "k": 2, "branch": True} | options)


def test_the_command_line_branches_and_saves_the_tree_by_id(cli, tmp_path):
    places, terms = _country(60, 60)
    rows = [
        f"t{j},{x},{y},{w}"
        for j, ((x, y), w) in enumerate(zip(places["data"], terms["weights"], strict=True))
    ]
    table, saved = tmp_path / "towns.csv", tmp_path / "plan.json"
    table.write_text("\n".join(["name,x,y,people", *rows]))
    command = ("k-median", table, "-k", 4, "--weight", "people", "--capacity", 1.25e6, "--split")
    cli(*command, "--no-branch", "--output", saved)
    plain = json.loads(saved.read_text())
    printed = cli(*command, "--output", saved)[1]
    document = json.loads(saved.read_text())
    assert (
        "proof" not in plain
        and document["gap"] < plain["gap"] / 2
        and "no certificate" not in printed
    )
    table.write_text("\n".join(["name,x,y,people", *rows[::-1]]))
    assert fastfl.formats.verify_saved(saved, table).lower_bound == document["lower_bound"]
    leaves = document["proof"]["leaves"]
    for damaged in (leaves[1:], [leaves[0] | {"counts": [[99, 0, 0]]}], [{"dual": []}], None):
        saved.write_text(json.dumps(document | {"proof": document["proof"] | {"leaves": damaged}}))
        with pytest.raises(fastfl.VerificationError):
            fastfl.formats.verify_saved(saved, table)
