"""Time limits and progress."""

import itertools

import numpy as np
import pytest

import fastfl
from fastfl.runtime import monitor
from tests.instances import identical, solve
from tests.reference import Instance

HARD = np.random.default_rng(0).integers(1, 1000, (150, 150)).astype(float)


MATRIX = {"metric": "precomputed"}


@pytest.mark.parametrize("problem", ["k_median", "k_center", "facility_location"])
@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("ticks", [1, 30, 300])
def test_the_time_limit_returns_an_honest_answer_wherever_it_falls(
    problem, method, ticks, monkeypatch
):
    clock = itertools.count()
    monkeypatch.setattr(monitor.Monitor, "seconds", property(lambda _: next(clock)))
    size = 700 if problem == "facility_location" else 9
    found = solve(problem, HARD, size, method=method, time_limit=ticks, **MATRIX)
    Instance(problem, HARD, size).check(found)
    assert found.stats["stopped"] == "time_limit" and found.gap > 0


@pytest.mark.parametrize("problem", ["k_median", "k_center"])
def test_progress_is_monotone_and_can_stop_a_solve(problem):
    seen = []
    found = solve(problem, HARD, 9, progress=seen.append, **MATRIX)
    assert all(
        a.cost >= b.cost and a.lower_bound <= b.lower_bound for a, b in itertools.pairwise(seen)
    )
    assert (seen[-1].cost, seen[-1].lower_bound) == (found.cost, found.lower_bound)
    assert identical(found, solve(problem, HARD, 9, **MATRIX))
    stopped = solve(problem, HARD, 9, progress=lambda _: True, **MATRIX)
    assert stopped.stats["stopped"] == "stopped"
    Instance(problem, HARD, 9).check(stopped)
    again = solve(problem, HARD, 9, init=found.facilities, progress=lambda _: True, **MATRIX)
    assert again.cost == found.cost < stopped.cost


def test_the_progress_bar_shows_cost_and_gap(capsys):
    fastfl.k_median([[0], [1], [5]], 1, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "cost 5" in err and "gap" in err
