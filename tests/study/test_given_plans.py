"""`evaluate`, the baseline and the table of facilities, against brute force in plain NumPy."""

import dataclasses
import itertools
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import fastfl
from fastfl import given_plans
from fastfl.model.objectives import K_MEDIAN
from fastfl.solvers import stated
from tests.differential.places import draw_places

KINDS = ["euclidean", "great_circle", "sparse matrix", "network", "streets"]


def drawn(seed, n=12, m=5):
    rng = np.random.default_rng(seed)
    places = draw_places(rng, KINDS[seed % len(KINDS)], n, m)
    d = places.matrix()
    sites = np.sort(rng.permutation(m)[: rng.integers(2, 4)])
    limit = np.quantile(d[d < np.inf], 0.6) * 1.0001 if (d < np.inf).any() else 1.0
    return rng, places.arguments(), d, sites, limit


@pytest.mark.parametrize("seed", range(20))
def test_a_given_plan_serves_whom_it_reaches_and_each_closure_is_priced(seed):
    rng, arguments, d, sites, limit = drawn(seed)
    w = rng.integers(0, 9, len(d))
    terms = [{}, {"penalty": 0.7 * limit}, {"outliers": 2}, {"penalty": 9 * limit}][seed // 5]
    terms |= {"weights": w, "max_distance": limit}

    def priced(sites):
        near = np.where(d <= limit, d, np.inf)[:, sites].min(1)
        paid = np.sort(np.minimum(near, terms.get("penalty", np.inf))[w > 0] * w[w > 0])
        paid = paid[: max(len(paid) - terms.get("outliers", 0), 0)]
        return paid[paid < np.inf].sum(), near

    found = fastfl.evaluate(**arguments, facilities=np.isin(range(5), sites), **terms)
    cost, near = priced(sites)
    assert found.cost == pytest.approx(cost) and found.lower_bound == 0
    assert (found.assignment[near == np.inf] == -1).all()
    served = found.assignment >= 0
    assert found.distances[served] == pytest.approx(near[served])
    assert found.served_share == pytest.approx(w[served].sum() / w.sum())
    assert fastfl.verify(found, **arguments).cost == pytest.approx(cost)
    call = arguments | terms | {"k": 1}
    closures = given_plans.closures(*stated(K_MEDIAN, call), np.isin(range(5), sites))
    rises = [priced(np.delete(sites, at))[0] - cost for at in range(len(sites))]
    assert [each.cost for each in closures] == pytest.approx(rises, abs=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_sites_that_are_too_small_serve_the_most_that_they_can_and_then_the_nearest(seed):
    rng, arguments, d, sites, limit = drawn(seed, n=6)
    w = rng.integers(1, 6, len(d))
    room = rng.integers(3, 12, 5)
    outcomes = []
    for choice in itertools.product([*sites, -1], repeat=len(d)):
        choice = np.array(choice)
        served = np.flatnonzero(choice >= 0)
        far = d[served, choice[served]]
        if (far <= limit).all() and (np.bincount(choice[served], w[served], 5) <= room).all():
            outcomes.append((-w[served].sum(), w[served] @ far))
    weight, cost = min(outcomes)
    terms = {"weights": w, "capacities": room, "max_distance": limit, "method": "exact"}
    found = fastfl.evaluate(**arguments, facilities=np.isin(range(5), sites), **terms)
    assert (found.served_share, found.cost) == pytest.approx((-weight / w.sum(), cost))
    assert fastfl.verify(found, **arguments).cost == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(15))
def test_the_table_of_facilities_has_every_part_of_the_cost(seed):
    rng, arguments, d, today, _ = drawn(seed)
    n, m = d.shape
    w, rate = rng.integers(1, 9, n), rng.random(n) + 0.1
    rent, handling = rng.random((2, m))
    data = arguments["data"]
    terms = {"weights": w, "rate": rate, "handling_costs": handling, "suppliers": data[:2]}
    terms |= {"penalty": 1e5, "supply_rate": 0.5, "fixed": np.arange(m) == 0}
    if seed % 2:
        terms |= {"capacities": w.sum() / 2.5, "split": True}
    found = fastfl.facility_location(
        **arguments, opening_costs=rent, existing=np.isin(range(m), today), **terms
    )
    inbound = d[:2].min(0)
    for plan in (found, found.baseline):
        x = plan.flows.toarray() if seed % 2 else plan.assignment[:, None] == np.arange(m)
        carried = w[:, None] * x
        reached = np.where(x > 0, d, 0)
        true = {
            "demand": carried.sum(0),
            "clients": (x > 0).sum(0),
            "worst_distance": reached.max(0),
            "mean_distance": (carried * reached).sum(0) / np.maximum(carried.sum(0), 1e-300),
            "opening_cost": rent,
            "travel_cost": rate @ (carried * reached),
            "handling_cost": handling * carried.sum(0),
            "supply_cost": 0.5 * np.where(x.any(0), inbound, 0) * carried.sum(0),
        }
        table = plan.facility_frame()
        for name, values in true.items():
            assert table[name].to_numpy() == pytest.approx(values[plan.facilities]), name
        assert table["cost"].sum() + 1e5 * (w.sum() - carried.sum()) == pytest.approx(plan.cost)
    statuses = ["fixed" if i == 0 else "kept" if i in today else "new" for i in found.facilities]
    assert found.facility_frame()["status"].tolist() == statuses
    fastfl.verify(pickle.loads(pickle.dumps(found)), **arguments)


POINTS = np.random.default_rng(0).random((300, 2))


@pytest.mark.parametrize("terms", [{}, {"capacities": 70}])
def test_existing_sites_bind_nothing_and_a_false_baseline_is_found(terms):
    plain = fastfl.k_median(POINTS, 5, gap=0.02, **terms)
    found = fastfl.k_median(POINTS, 5, gap=0.02, existing=[3, 4, 5, 6, 7], **terms)
    assert plain.baseline is None and (found.cost, found.lower_bound) == (
        plain.cost,
        plain.lower_bound,
    )
    assert not fastfl.verify(found, POINTS, existing=[3, 4, 5, 6, 7]).unchecked
    today = found.baseline
    assert fastfl.verify(today, POINTS, today.facilities).cost == pytest.approx(today.cost)
    lies = [{"cost": 2 * today.cost}, {"lower_bound": today.cost}]
    lies += [{"stats": today.stats | {"assignment_bound": 1.1 * today.cost}}]
    if not terms:
        hidden = {"assignment": np.append(-1, today.assignment[1:]), "loads": None}
        lies += [hidden | {"distances": np.append(np.inf, today.distances[1:])}]
    for lie in lies:
        false = dataclasses.replace(found, baseline=dataclasses.replace(today, **lie))
        with pytest.raises(fastfl.VerificationError, match="in the baseline"):
            fastfl.verify(false, POINTS)
    with pytest.raises(fastfl.VerificationError, match="another value of existing"):
        fastfl.verify(found, POINTS, existing=[3])


def test_a_radius_judges_a_plan_as_coverage_does():
    found = fastfl.evaluate(POINTS, sites=POINTS[:3], radius=0.2)
    near = np.linalg.norm(POINTS[:, None] - POINTS[:3], axis=2).min(1)
    assert (found.cost, found.problem) == ((near > 0.2).sum(), "max_coverage")
    assert "given facilities" in repr(found) and "gap" not in repr(found) + found._repr_html_()


TOWNS = pd.DataFrame({"x": [0.0, 1, 9], "people": [3, 1, 2]}, ["Ashby", "Elm", "Oak"])


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: fastfl.k_median(TOWNS, 1, existing=["Ashbey"]), "the nearest is 'Ashby'"),
        (lambda: fastfl.evaluate(TOWNS, []), "names no site"),
        (lambda: fastfl.evaluate(TOWNS, radius=1, penalty=2), "radius with penalty"),
        (
            lambda: fastfl.evaluate(TOWNS, weights="peple"),
            "no column of data; the nearest is 'people'",
        ),
        (lambda: fastfl.evaluate(POINTS, weights="people"), "data is no DataFrame"),
        (lambda: fastfl.evaluate(da.from_array(POINTS)), "evaluate cannot be used with Dask"),
        (
            lambda: fastfl.k_median(da.from_array(POINTS), 2, existing=[1]),
            "existing cannot be used with",
        ),
        (
            lambda: fastfl.facility_location(da.from_array(POINTS), 2, rate=2),
            "rate cannot be used with",
        ),
        (
            lambda: fastfl.facility_location(POINTS, 1, rate=-2),
            "rate must be finite and not negative",
        ),
        (
            lambda: fastfl.facility_location(POINTS, 1, handling_costs=np.inf),
            "handling_costs must be",
        ),
        (lambda: fastfl.facility_location(POINTS, 1, supply_rate=1), "without suppliers"),
        (
            lambda: fastfl.facility_location(POINTS, 1, suppliers=[[1, 2, 3]]),
            "suppliers has 3 columns",
        ),
        (lambda: fastfl.facility_location(POINTS, 1, rate=1e308), "too large"),
        (
            lambda: fastfl.facility_location(POINTS, 1, metric="precomputed", suppliers=[[1, -2]]),
            "suppliers has -2 at row 0, column 1",
        ),
    ],
)
def test_bad_input_names_its_cause(call, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        call()
