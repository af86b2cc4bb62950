"""`k` in facility location: a number, or limits on it."""

import json

import dask.array as da
import numpy as np
import pytest

import fastfl
from fastfl import report
from fastfl.kernels.counts import Counts
from fastfl.model.permitted import Permitted
from tests.capacities.reference import Posed as Capacitated
from tests.reference import distances
from tests.unserved.reference import Posed

SIZES = [2, 7, (None, 2), (6, None), (2, 3), (1, 9)]


def _instance():
    rng = np.random.default_rng(3)
    points, sites = rng.random((25, 2)), rng.random((9, 2))
    return {"data": points, "sites": sites}, distances(points, sites), rng.uniform(0.2, 0.8, 9)


@pytest.mark.parametrize("k", SIZES)
@pytest.mark.parametrize("capacity", [None, 13])
def test_the_answer_is_that_of_brute_force(k, capacity):
    places, d, opening = _instance()
    terms = {"opening_costs": opening, "k": k} | ({"capacities": capacity} if capacity else {})
    truth = (Capacitated if capacity else Posed)("facility_location", d, **terms)
    for method in ("auto", "exact"):
        found = fastfl.facility_location(**places, **terms, method=method)
        assert found.cost == pytest.approx(truth.optimum())
        assert fastfl.verify(found, **places).lower_bound > 0.95 * found.cost


@pytest.mark.parametrize(("k", "count"), [((None, 70), 70), ((190, None), 190)])
@pytest.mark.parametrize("terms", [{}, {"capacities": 24, "split": True}])
def test_searches_by_region_keep_to_a_limit_that_binds(k, count, terms):
    points = np.random.default_rng(0).random((1500, 2))
    found = fastfl.facility_location(points, 0.2, k=k, gap=0.002, **terms)
    assert len(found.facilities) == count and found.gap < 0.03
    fastfl.verify(found, points)


def test_regions_share_the_slack_of_a_plan():
    rng = np.random.default_rng(0)
    for _ in range(200):
        sizes = rng.integers(1, 6, rng.integers(1, 6))
        counts = Counts(rng.integers(sizes.sum() + 1), sizes.sum() + rng.integers(4))
        least, most = Permitted(np.zeros(40, bool), counts).divided(sizes)
        assert ((least >= 1) & (least <= sizes) & (sizes <= most)).all()
        assert (least.sum(), most.sum()) == (max(counts.least, len(sizes)), counts.most)


def test_a_proof_holds_only_for_its_own_limits():
    places, _, opening = _instance()
    found = fastfl.facility_location(**places, opening_costs=opening, k=(7, None))
    for k in ((2, None), (None, 3)):
        with pytest.raises(fastfl.VerificationError, match="another value of k"):
            fastfl.verify(found, **places, opening_costs=opening, k=k)
    assert "no plan of at least 7 sites" in report.solution(found, **places).html


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"k": (3, 2)}, "the most k must be at least 3"),
        ({"k": 0}, "k must be at least 1"),
        ({"k": (1, 2, 3)}, "or a pair"),
        ({"k": range(2, 4)}, "or a pair"),
        ({"k": (10, None)}, "more than the 9 candidate sites"),
        ({"k": (None, 1), "fixed": [0, 1]}, "fixed names 2 sites"),
        ({"k": (2, 3), "init": [0]}, r"needs k=\(2, 3\)"),
        ({"k": 2, "method": "greedy"}, "cannot use k"),
        ({"k": 2, "data": da.ones((9, 2))}, "k cannot be used with Dask"),
        ({"k": (None, 2), "capacities": 5}, "no k=2 sites hold more than"),
    ],
)
def test_bad_limits_are_refused_by_name(options, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        fastfl.facility_location(**_instance()[0] | options, opening_costs=1)


def test_the_command_line_states_saves_and_verifies_the_limits(cli, tmp_path):
    table, saved = tmp_path / "towns.csv", tmp_path / "plan.json"
    table.write_text("name,x,y\nA,0,0\nB,1,0\nC,9,0\nD,10,0\nE,30,0\n")
    command = ("facility-location", table, "--opening-cost", "0.5", "-k")
    printed = cli(*command, "..2", "--output", saved)[1]
    assert "k = at most 2" in printed and "no plan of at most 2 sites" in printed
    assert "at most 2" in cli("verify", saved, table)[1]
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"k": [None, 4]}))
    with pytest.raises(fastfl.VerificationError, match="the certificate proves"):
        fastfl.formats.verify_saved(saved, table)
    rows = json.loads(cli(*command, "2:3", "--json")[1])["curve"]
    assert [(row["k"], row["cost"]) for row in rows] == [(2, 19), (3, 3.5)]
