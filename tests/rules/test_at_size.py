"""Rules on too many points for a matrix or for brute force."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import fastfl
from fastfl import Limit, VerificationError

RNG = np.random.default_rng(0)
N, K = 1500, 12
POINTS = RNG.normal(size=(N, 2)) * [2, 1]
PEOPLE = np.ceil(RNG.pareto(2, N) * 100)
LAND = np.round(RNG.uniform(1, 9, N), 2)
IS_WEST = POINTS[:, 0] < -1
LIMITS = [Limit(amounts=LAND, most=2.0 * K), Limit(IS_WEST, least=6)]
FLOOR = 0.8 * PEOPLE.sum() / K
ROOM = 0.9 * PEOPLE.sum() / K
STUDIES = {
    "limits and spacing": (fastfl.k_median, {"limits": LIMITS, "spacing": 1.6}),
    "minimum load": (fastfl.k_median, {"min_load": FLOOR, "gap": 0.02}),
    "coverage": (
        fastfl.max_coverage,
        {"radius": 0.9, "capacities": ROOM, "limits": LIMITS, "gap": 0.1},
    ),
}


def solve(name, **options):
    solver, terms = STUDIES[name]
    return solver(POINTS, K, weights=PEOPLE, **terms | options)


def check_rules(found, name):
    terms = STUDIES[name][1]
    sites = found.facilities
    served = found.assignment >= 0
    loads = np.bincount(found.assignment[served], PEOPLE[served], N)[sites]
    assert len(sites) == K and pdist(POINTS[sites]).min() >= terms.get("spacing", 0)
    assert terms.get("min_load", 0) <= loads.min() and loads.max() <= terms.get(
        "capacities", np.inf
    )
    if "limits" in terms:
        assert LAND[sites].sum() <= 2.0 * K + 1e-9 and IS_WEST[sites].sum() >= 6
    fastfl.verify(found, POINTS)


@pytest.mark.parametrize("name", STUDIES)
def test_any_number_of_threads_gives_the_same_proved_plan(name):
    one, two = (solve(name, threads=threads, branch=True) for threads in (1, 2))
    check_rules(one, name)
    assert one.gap < STUDIES[name][1].get("gap", 0.01) * 1.5
    assert (one.cost, one.lower_bound) == (two.cost, two.lower_bound)
    assert np.array_equal(one.assignment, two.assignment) and np.array_equal(one.dual, two.dual)


@pytest.mark.parametrize("name", STUDIES)
def test_a_plan_that_had_no_time_still_obeys_the_rules(name):
    check_rules(solve(name, time_limit=1e-6), name)


def test_rules_that_do_not_bind_leave_the_plan_and_the_bound_alone():
    plain = fastfl.k_median(POINTS, K)
    ruled = fastfl.k_median(
        POINTS, K, limits=[Limit(amounts=LAND, most=9 * K)], spacing=0.01, min_load=1
    )
    assert np.array_equal(ruled.facilities, plain.facilities)
    assert ruled.lower_bound == pytest.approx(plain.lower_bound)


def test_k_center_under_rules_is_proved():
    found = fastfl.k_center(POINTS[:300], 6, limits=[Limit(IS_WEST[:300], most=1)], spacing=2.5)
    assert IS_WEST[found.facilities].sum() <= 1 and pdist(POINTS[found.facilities]).min() >= 2.5
    assert found.lower_bound > fastfl.k_center(POINTS[:300], 6).cost
    fastfl.verify(found, POINTS[:300])


def test_a_city_that_fits_in_no_site_does_not_weaken_the_proof_of_a_coverage():
    people = np.append(PEOPLE.sum(), PEOPLE[1:])
    found = fastfl.max_coverage(POINTS, K, 0.9, weights=people, capacities=2 * ROOM, gap=0.03)
    assert found.assignment[0] == -1 and found.lower_bound >= people[0]
    fastfl.verify(found, POINTS)


def test_the_duals_of_a_remote_town_rise_to_the_cost_of_leaving_it():
    points = np.vstack([POINTS[20:], POINTS[:20] / 100 + [60, 0]])
    found = fastfl.k_median(points, K, min_load=0.7 * N / K, gap=0.03)
    assert found.gap <= 0.03


def test_verify_refuses_a_broken_rule_and_false_prices():
    found = solve("limits and spacing")
    prices = found.prices
    assert prices.limits[0] > 0 > prices.limits[1] and len(prices.groups)
    apart = np.array([POINTS[:, 0].argmin(), POINTS[:, 0].argmax()])
    false = {
        "may open together": prices._replace(groups=(apart, *prices.groups[1:])),
        "below 0": prices._replace(group_prices=-prices.group_prices),
        "open end": prices._replace(limits=-prices.limits),
        "not for 2 limits": prices._replace(limits=prices.limits[:1]),
        "the certificate proves": None,
    }
    for message, claimed in false.items():
        with pytest.raises(VerificationError, match=message):
            fastfl.verify(dataclasses.replace(found, prices=claimed), POINTS)
    stricter = {
        r"limits\[1\] is broken": {"limits": [LIMITS[0], Limit(IS_WEST, least=K)]},
        "nearer than the spacing": {"spacing": 3},
        "load": {"min_load": PEOPLE.sum() / K},
    }
    for message, terms in stricter.items():
        with pytest.raises(VerificationError, match=message):
            fastfl.verify(found, POINTS, **terms)


def test_hundreds_of_limits_that_overlap_leave_the_bound_tight():
    neighbourhoods = cdist(POINTS[:200], POINTS).argsort(axis=1)[:, :250]
    limits = [Limit(sites, most=2) for sites in neighbourhoods]
    found = fastfl.k_median(POINTS, K, weights=PEOPLE, limits=limits, gap=0.05)
    assert np.isin(neighbourhoods, found.facilities).sum(axis=1).max() == 2
    assert found.gap <= 0.05
    fastfl.verify(found, POINTS)


def test_sites_that_are_nearly_free_leave_the_bound_tight():
    amounts = np.random.default_rng(1).random((20, N))
    amounts[:, ::50] = 1e-4
    limits = [Limit(amounts=row, most=0.42 * K) for row in amounts]
    assert fastfl.k_median(POINTS, K, weights=PEOPLE, limits=limits, gap=0.05).gap <= 0.05


def test_nested_limits_leave_the_bound_tight_when_the_number_of_sites_is_free():
    limits = [Limit(np.arange(end), most=1 + end // 100) for end in range(25, N, 25)]
    found = fastfl.facility_location(POINTS, 3000, weights=PEOPLE, limits=limits, gap=0.05)
    assert found.gap <= 0.05


def test_sites_that_cost_many_times_a_budget_leave_the_bound_tight():
    money = np.random.default_rng(1).lognormal(0, 3, N)
    strip = POINTS[:, 0].argsort().argsort() * 10 // N
    limits = [Limit(strip == each, amounts=money, most=0.1) for each in range(10)]
    assert fastfl.k_means(POINTS, K, weights=PEOPLE, limits=limits, gap=0.05).gap <= 0.05
