"""Wherever a time limit falls, a problem with an easy plan returns one. The clock counts its readings."""

import itertools

import numpy as np
import pytest

from fastfl.capacities.effort import ASSIGNMENT_GRACE
from fastfl.capacities.search import PlanSearch
from fastfl.runtime.monitor import LAST_RESORT_SECONDS, Monitor
from tests.capacities.reference import Posed
from tests.reference import distances
from tests.unserved.cases import solve

TICK = 0.01  # seconds that pass at each reading
RNG = np.random.default_rng(0)
POINTS = np.where(np.arange(400)[:, None] % 4, RNG.random((400, 2)), 0.5)
WEIGHTS = RNG.integers(1, 20, 400)
TERMS = {
    "k_median": {"k": 12, "capacities": np.ceil(WEIGHTS.sum() / 12 * 1.02)},
    "facility_location": {"opening_costs": 30, "capacities": RNG.integers(100, 400, 400)},
}


@pytest.fixture(autouse=True)
def ticking_clock(monkeypatch):
    readings = itertools.count()
    monkeypatch.setattr(Monitor, "seconds", property(lambda _: TICK * next(readings)))


@pytest.mark.parametrize("problem", TERMS)
@pytest.mark.parametrize(
    ("method", "split"), [("auto", False), ("auto", True), ("exact", False), ("local_search", True)]
)
@pytest.mark.parametrize("limit", [1e-9, 0.4, 3])
def test_an_allowed_plan_comes_soon_after_the_limit(problem, method, split, limit):
    terms = TERMS[problem] | {"weights": WEIGHTS, "split": split}
    found = solve(problem, {"data": POINTS} | terms, method=method, time_limit=limit)
    Posed(problem, distances(POINTS), **terms).check(found, certificate=False)
    assert found.stats["seconds"] < limit + 2 * ASSIGNMENT_GRACE + LAST_RESORT_SECONDS
    assert found.stats["stopped"] == "time_limit" or method == "local_search"


def test_a_first_assignment_that_would_never_end_is_given_up(monkeypatch):
    def endless(plans):
        while True:
            plans.monitor.poll()

    monkeypatch.setattr(PlanSearch, "start", endless)
    rng = np.random.default_rng(1)
    centres = 4 * rng.normal(size=(40, 20))
    points = centres[rng.integers(40, size=20_000)] + rng.normal(size=(20_000, 20))
    weights = rng.integers(1, 20, 20_000)
    capacities = rng.uniform(0.5, 1.5, 2000)
    capacities *= 1.02 * weights.sum() / np.sort(capacities)[-200:].sum()
    given = {"data": points, "sites": points[:2000], "k": 200, "weights": weights}
    found = solve("k_median", given | {"capacities": capacities}, time_limit=0.5)
    assert (found.stats["stopped"], found.served_share) == ("time_limit", 1)
