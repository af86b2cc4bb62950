"""What HiGHS adds under capacities: better plans, the proof, and cuts against overloads."""

import numpy as np
import pytest

from fastfl.capacities import solve as driver
from fastfl.capacities.exact import Model
from fastfl.capacities.search import PlanSearch
from tests.capacities.reference import Posed
from tests.reference import distances
from tests.unserved.cases import solve


@pytest.fixture
def no_search(monkeypatch, no_tree):
    """Only the first assignment comes before HiGHS."""
    monkeypatch.setattr(PlanSearch, "round", lambda *_: None)
    monkeypatch.setattr(driver.Auto, "evolve", lambda *_: None)


@pytest.mark.parametrize("split", [False, True])
def test_exact_improves_a_poor_plan_to_the_optimum(split, no_search):
    rng = np.random.default_rng(0)
    points, sites = rng.random((30, 2)), rng.random((10, 2))
    weights = rng.integers(1, 9, 30)
    terms = {"k": 4, "weights": weights, "capacities": weights.sum() / 3.7, "split": split}
    given = {"data": points, "sites": sites} | terms
    optimum = Posed("k_median", distances(points, sites), **terms).optimum()
    start = [0, 1, 2, 3]
    assert solve("k_median", given, init=start).cost > 1.01 * optimum
    found = solve("k_median", given, init=start, method="exact")
    assert found.stats["stopped"] == "optimal"
    assert found.cost == found.lower_bound == pytest.approx(optimum)


def test_an_overload_within_the_tolerance_of_highs_is_cut_off(monkeypatch, no_tree):
    cuts = []
    plain = Model._without
    monkeypatch.setattr(Model, "_without", lambda *given: cuts.append(1) or plain(*given))
    given = {"data": [[0], [1], [2], [10], [11]], "k": 2, "capacities": 3}
    found = solve("k_median", given | {"demand": [1, 1, 1 + 1e-10, 1, 1]}, method="exact")
    assert cuts and (found.stats["stopped"], found.cost) == ("optimal", 12)
