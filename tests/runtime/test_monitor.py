"""Time limits and progress."""

import itertools

import numpy as np
import pytest

import fastfl
from fastfl.runtime import monitor, threads
from fastfl.runtime.bar import progress_bar
from fastfl.runtime.jit import CREDIT
from tests.instances import EVERY, identical, solve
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


def test_a_long_solve_says_how_long(monkeypatch, capsys):
    clock = itertools.count()
    monkeypatch.setattr(monitor.Monitor, "seconds", property(lambda _: float(next(clock))))
    watch = monitor.Monitor()
    assert watch.expected == np.inf
    watch.advance(0.0)
    for _ in range(100):
        next(clock)
    watch.advance(0.25)
    assert 290 < watch.expected < 310
    with progress_bar(watch) as show:
        show(monitor.Progress(5.0, 4.0, 0.2, 100.0))
    assert "up to 5 min left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("problem", "method"),
    [pair for pair in EVERY if pair[1] not in ("exact", "lp_rounding") and pair[0] != "k_means"],
)
def test_every_search_tells_how_far_it_is(problem, method, monkeypatch):
    shares = []
    monkeypatch.setattr(monitor.Monitor, "advance", lambda _, share: shares.append(share))
    size = 700 if problem == "facility_location" else 9
    solve(problem, HARD, size, method=method, **MATRIX)
    assert all(0 <= share <= 1 for share in shares) and max(shares) > 0


def test_a_team_that_loses_time_rests_and_tries_again(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(threads.time, "perf_counter", lambda: now[0])
    standing = threads._Standing()
    team = np.array([0, 2, -1_000_000, 0, 0, 0])
    standing.review(team)
    now[0] = 0.1
    standing.review(team)
    assert team[CREDIT] < 0
    now[0] = 3.0
    standing.review(team)
    assert team[CREDIT] > 0
