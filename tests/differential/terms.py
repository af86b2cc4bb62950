"""Seeded values of the terms, many of them awkward."""

import numpy as np

from tests.instances import METHODS, fixed_for

SEARCHES = ["auto", "exact", "local_search"]
SUMS = list(METHODS)[:3]


def draw_weights(rng, n, is_wild):
    plain = [np.ones(n), rng.integers(0, 5, n) * 1.0, rng.random(n) * (rng.random(n) < 0.7)]
    wild = [
        rng.integers(0, 200, n) * 1e6,
        rng.integers(1, 10**6, n) * 1.0,
        10 ** rng.uniform(0, 9, n),
        np.where(rng.random(n) < 0.2, 1e9, rng.integers(0, 3, n)),
    ]
    choices = plain + wild * is_wild
    return choices[rng.integers(len(choices))]


def a_distance(rng, d, least, count):
    """The matrix's own values, so that some pair lies exactly at the limit."""
    finite = np.append(d[np.isfinite(d)], 1.0)
    return np.quantile(finite, rng.uniform(least, 1, count), method="lower").squeeze()[()]


def draw_capacities(rng, terms, n, m, k, is_wild):
    given = {"split": bool(rng.random() < 0.45)}
    demand = terms.get("weights", np.ones(n))
    if rng.random() < 0.4:
        demand = given["demand"] = draw_weights(rng, n, is_wild)
    even = demand.sum() / k * rng.choice([1, 1.02, 1.3, 2])
    limits = np.full(m, max(even, demand.max() * rng.integers(2)))
    if rng.random() < 0.25:
        return given | {"capacities": limits[0]}
    limits *= rng.uniform(0.6, 1.5, m)
    limits[rng.random(m) < rng.choice([0, 0.4])] = 0
    if rng.random() < 0.4:  # some assignment fills k sites exactly
        limits[rng.permutation(m)[:k]] = np.bincount(rng.integers(k, size=n), demand, k)
    limits[rng.random(m) < 0.04] = np.inf
    return given | {"capacities": limits}


def _opening_costs(rng, usual, m, is_wild):
    shapes = [1.0, rng.integers(0, 9, m) * 1.0, 3 * rng.random(m)]
    scales = [1.0, usual, np.ceil(usual)] + [1e8, 1e11] * is_wild
    return shapes[rng.integers(3)] * scales[rng.integers(len(scales))]


def draw_terms(rng, problem, method, d, on_dask):
    n, m = d.shape
    terms = {"fixed": fixed_for(rng, m)}
    k = int(rng.integers(max(1, len(terms["fixed"])), min(m, 3 if m > 12 else 5) + 1))
    is_search = method in SEARCHES
    has_capacities = is_search and problem in SUMS and not on_dask and rng.random() < 0.5
    # With capacities and more clients than this, the reference is HiGHS, which needs mild numbers.
    is_wild = not (has_capacities and n > 9)
    if rng.random() < 0.75:
        terms["weights"] = draw_weights(rng, n, is_wild)
    each = 1 if on_dask or rng.random() < 0.6 else n
    power = 1 + (problem == "k_means")
    if problem in ("max_coverage", "set_cover"):
        terms["radius"] = a_distance(rng, d, 0.1, each)
    elif rng.random() < 0.35:
        terms["max_distance"] = a_distance(rng, d, 0.3, each)
    if problem == "set_cover" and rng.random() < 0.6:
        terms["share"] = rng.choice([0.999, 0.9, 0.75, 0.5, 0.1])
    if has_capacities:
        terms |= draw_capacities(rng, terms, n, m, k, is_wild)
    if is_search and problem in METHODS and rng.random() < 0.5:
        if not (has_capacities or on_dask) and rng.random() < 0.5:
            terms["outliers"] = int(rng.integers(min(n, 5)))
        elif problem != "k_center":
            penalty = a_distance(rng, d, 0, each) ** power * rng.choice([0.5, 1, 4, 1000])
            terms["penalty"] = np.where(rng.random(penalty.shape) < 0.1, np.inf, penalty)[()]
    if problem not in ("facility_location", "set_cover"):
        return terms | {"k": k}
    usual = np.mean(terms.get("weights", 1.0)) * a_distance(rng, d, 0.3, 1)
    costs = _opening_costs(rng, usual, m, is_wild)
    return terms | {"opening_costs": np.mean(costs) if on_dask else costs}


def draw_rates(rng, d):
    """Some of the terms that make a cost money. A rate or a charge may be 0."""
    n, m = d.shape

    def rate():
        each = rng.integers(0, 4, n) * rng.choice([1, 0.37])
        return [2.0, 0.013, 0.0, each, each + 0.5][rng.choice(5, p=[0.3, 0.2, 0.05, 0.2, 0.25])]

    usual = a_distance(rng, d, 0.2, 1)
    terms = {
        "rate": rate(),
        "handling_costs": [usual, usual * rng.random(m), rng.integers(0, 3, m) * 1.0][
            rng.integers(3)
        ],
        "suppliers": rng.integers(n, size=rng.integers(1, 4)),
    }
    terms = {name: value for name, value in terms.items() if rng.random() < 0.6}
    return terms | ({"supply_rate": rate()} if "suppliers" in terms and rng.random() < 0.5 else {})
