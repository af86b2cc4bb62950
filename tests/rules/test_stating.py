"""Stating rules in Python: what they mean, what is refused, and what a contradiction says."""

import itertools
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import fastfl
from fastfl import InfeasibleError, Limit, Network

LINE = np.array([[0.0], [1], [2], [10], [11], [12]])
RULES = {"limits": [Limit([0, 1], most=1)], "spacing": 1.5, "min_load": 2}


def best_by_hand(d, sizes, obeys):
    plans = (plan for k in sizes for plan in itertools.combinations(range(d.shape[1]), k))
    return min(d[:, plan].min(axis=1).sum() for plan in plans if obeys(list(plan)))


def test_limits_take_labels_masks_and_the_names_of_columns():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((12, 2)), columns=["x", "y"], index=list("abcdefghijkl"))
    table["land"] = rng.integers(1, 9, 12)
    is_west = table.x < 0.5
    limits = [Limit(amounts="land", most=11), Limit(is_west, least=2), Limit(["a", "b"], most=1)]
    found = fastfl.k_median(table, limits=limits)

    def obeys(plan):
        own = table.iloc[plan]
        return own.land.sum() <= 11 and (own.x < 0.5).sum() >= 2 and plan[:2] != [0, 1]

    d = cdist(*[table[["x", "y"]]] * 2)
    assert found.cost == pytest.approx(best_by_hand(d, range(1, 9), obeys))
    fastfl.verify(pickle.loads(pickle.dumps(found)), table)


def test_a_sum_of_money_may_meet_its_budget_to_the_cent():
    prices = [0.1, 5, 5, 0.2, 5, 5]  # whose floats add up to more than 0.3
    found = fastfl.k_median(LINE, 2, limits=[Limit(amounts=prices, most=0.3)])
    assert found.facilities.tolist() == [0, 3]


def test_sites_may_be_exactly_the_spacing_apart_and_fixed_ones_nearer():
    assert fastfl.k_median(LINE, 4, spacing=2).facilities.tolist() == [0, 2, 3, 5]
    assert fastfl.k_median(LINE, 3, spacing=5, fixed=[0, 1]).facilities.tolist() == [0, 1, 4]
    assert len(fastfl.k_means(LINE, 4, spacing=2).facilities) == 4


def test_a_spacing_on_one_way_roads_goes_by_the_shorter_direction():
    nodes = np.arange(8)
    ring = Network.from_edges(nodes, np.roll(nodes, -1), np.ones(8))
    found = fastfl.k_median(nodes, 2, metric=ring, spacing=4, weights=[9, 9, 1, 1, 1, 1, 1, 1])
    assert np.ptp(found.facilities) == 4
    fastfl.verify(found, nodes, metric=ring)
    with pytest.raises(InfeasibleError, match="proved that no sites obey spacing and k"):
        fastfl.k_median(nodes, 2, metric=ring, spacing=5)


def test_todays_plan_is_priced_even_if_it_breaks_the_rules():
    found = fastfl.k_median(LINE, 2, existing=[0, 1], spacing=3, min_load=3)
    assert found.facilities.tolist() == [1, 4] and found.baseline.cost == 31


@pytest.mark.parametrize(
    ("terms", "kind", "message"),
    [
        ({"limits": Limit(most=1)}, TypeError, "put it in a list"),
        ({"limits": [(0, 1)]}, TypeError, r"limits\[0\] must be a fastfl.Limit"),
        ({"limits": [Limit([0])]}, ValueError, "neither least nor most"),
        ({"limits": [Limit([0], 2, 1)]}, ValueError, "least=2 above most=1"),
        ({"limits": [Limit([9], most=1)]}, ValueError, r"limits\[0\].sites"),
        ({"limits": [Limit([0], most=np.nan)]}, ValueError, r"limits\[0\].most"),
        ({"limits": [Limit([0, 1], most=1, amounts=[1, 2])]}, ValueError, "all the 6 sites"),
        ({"limits": [Limit(most=1, amounts=[1, np.nan, 1, 1, 1, 1])]}, ValueError, r"\[1\] is nan"),
        ({"spacing": -1}, ValueError, "spacing"),
        ({"min_load": [1, 2]}, ValueError, "min_load"),
        ({"min_load": -1}, ValueError, "min_load"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(terms, kind, message):
    with pytest.raises(kind, match=message):
        fastfl.k_median(LINE, 2, **terms)


def test_k_is_needed_unless_a_limit_caps_the_plan():
    with pytest.raises((TypeError, ValueError), match="k"):
        fastfl.k_median(LINE, limits=[Limit([0], least=1)])


def test_a_spacing_needs_a_square_matrix():
    with pytest.raises(ValueError, match="must be square, not 6 x 4"):
        fastfl.k_median(cdist(LINE, LINE[:4]), 2, metric="precomputed", spacing=1)


@pytest.mark.parametrize("name", RULES)
def test_the_papers_methods_and_dask_refuse_a_rule_by_name(name):
    rule = {name: RULES[name]}
    for method in ("greedy", "primal_dual", "lp_rounding"):
        with pytest.raises(ValueError, match=name):
            fastfl.facility_location(LINE, 1, method=method, **rule)
    with pytest.raises(ValueError, match=name):
        fastfl.k_median(da.from_array(LINE), 2, **rule)


def test_a_contradiction_names_only_the_rules_that_make_it():
    limits = [Limit([5], most=1), Limit([0, 1, 2], least=2), Limit([3], most=1)]
    with pytest.raises(
        InfeasibleError, match=r"proved that no sites obey limits\[1\] and spacing;"
    ):
        fastfl.k_median(LINE, 2, limits=limits, spacing=3)


def test_a_wide_spacing_among_many_sites_is_proved_impossible():
    points = np.random.default_rng(0).random((700, 2))
    with pytest.raises(InfeasibleError, match="spacing and k") as caught:
        fastfl.k_median(points, 20, spacing=0.6)
    assert caught.value.proved


def test_a_search_that_fails_does_not_claim_a_proof(monkeypatch):
    monkeypatch.setattr("fastfl.sums.any_permitted._CONFLICTS_FOR_HIGHS", 0)
    monkeypatch.setattr("fastfl.sums.any_permitted._SEARCH_WORK", (1e5,))
    corners = 2 * np.pi * np.arange(5).repeat(2) / 5
    pentagons = np.c_[
        np.cos(corners) + [0, 9] * 5, np.sin(corners)
    ]  # which hold 2.5 each, in fractions
    with pytest.raises(InfeasibleError, match="not proved impossible") as caught:
        fastfl.k_median(pentagons, 5, spacing=1.5)
    assert not caught.value.proved
    with pytest.raises(InfeasibleError, match="it is proved"):
        fastfl.k_median(pentagons, 5, spacing=1.5, method="exact")


def test_a_heavy_client_fills_only_one_floor_unless_it_is_split():
    terms = {"weights": [100, 1, 1, 1, 1, 1], "min_load": 20}
    with pytest.raises(InfeasibleError, match="whole clients bring only 25") as caught:
        fastfl.k_median(LINE, 2, **terms)
    assert caught.value.proved
    loads = np.array(terms["weights"]) @ fastfl.k_median(LINE, 2, split=True, **terms).flows
    assert np.sort(loads)[-2] == pytest.approx(20)
