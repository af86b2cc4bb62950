"""The rules of a case, and capacities in covering. They are drawn apart, so that the rest of it stays."""

from dataclasses import replace

import numpy as np

from tests.differential.terms import SEARCHES, SUMS, a_distance, draw_capacities, draw_weights


def _amounts(rng, m):
    kinds = [
        1,
        1,
        rng.choice([3.0, 0.1]),
        rng.integers(0, 6, m) * rng.choice([1.0, 0.1, 2e6]),
        rng.random(m),
        rng.integers(-2, 3, m) * 1.0,
        10 ** rng.uniform(0, 9, m),
    ]
    return kinds[rng.integers(len(kinds))]


def _limit(rng, plan):
    """Most limits hold for the `plan`, and many only just."""
    m = len(plan)
    sites = np.flatnonzero(rng.random(m) < rng.choice([0.3, 0.6, 1]))
    amounts = _amounts(rng, m)
    if rng.random() < 0.15:
        plan = rng.random(m) < 0.5
    total = float((amounts * plan)[sites].sum())
    slack = np.abs(amounts).mean() * rng.choice([0, 0, 0.5, 1], 2)
    ends = {"least": total - slack[0], "most": total + slack[1]}
    kept = [["most"], ["most"], ["least"], ["least", "most"]][rng.integers(4)]
    return {"sites": sites, "amounts": amounts} | {end: float(ends[end]) for end in kept}


def _floors(rng, terms, n, m, k):
    given = {}
    demand = terms.get("demand", terms.get("weights", np.ones(n)))
    if "capacities" not in terms:
        given["split"] = bool(rng.random() < 0.45)
        if rng.random() < 0.4 or n > 9:  # HiGHS is then the reference, and needs mild numbers
            demand = given["demand"] = draw_weights(rng, n, n <= 9)
    floors = np.full(m, demand.sum() / k * rng.choice([0.1, 0.4, 0.7, 0.9, 1]))
    if rng.random() < 0.4:
        return given | {"min_load": floors[0]}
    floors *= rng.uniform(0.3, 1.3, m) * (rng.random(m) < 0.85)
    if rng.random() < 0.3:  # some assignment gives k sites exactly their floors
        floors[rng.permutation(m)[:k]] = np.bincount(rng.integers(k, size=n), demand, k)
    return given | {"min_load": floors}


def with_rules(case, seed):
    """About half of the cases that could have rules get some."""
    rng = np.random.default_rng([seed, 2])
    if case.options["method"] not in SEARCHES or case.places.kind == "dask" or rng.random() < 0.45:
        return case
    n, m = case.places.matrix().shape
    terms = dict(case.terms)
    k = terms["k"] if isinstance(terms.get("k"), int) else int(rng.integers(1, min(m, 4) + 1))
    plan = np.isin(np.arange(m), [*terms["fixed"], *rng.permutation(m)][:k])
    may_have_floors = case.problem in SUMS and "outliers" not in terms
    has_floors = may_have_floors and rng.random() < 0.5
    has_capacities = "radius" in terms and m <= 9 and rng.random() < 0.5
    if (has_floors or has_capacities) and n > 9 and "capacities" not in terms:
        has_floors &= case.problem != "facility_location"  # whose opening costs may be wild
        has_capacities &= case.problem != "set_cover"
        terms["weights"] = draw_weights(rng, n, is_wild=False)
    if has_floors:
        terms |= _floors(rng, terms, n, m, k)
    if has_capacities:
        terms |= draw_capacities(rng, terms, n, m, k, is_wild=n <= 9)
    if rng.random() < 0.65:
        terms["limits"] = [_limit(rng, plan) for _ in range(rng.choice([1, 1, 2, 3, 5]))]
        is_capped = any("most" in limit for limit in terms["limits"])
        if is_capped and isinstance(terms.get("k"), int) and m <= 9 and rng.random() < 0.3:
            terms["k"] = None
    apart = case.places.among_sites()
    if apart is not None and rng.random() < 0.45:
        pairs = np.sort(np.minimum(apart, apart.T)[np.triu_indices(m, 1)])
        terms["spacing"] = float(a_distance(rng, pairs[: 1 + len(pairs) // 2], 0, 1))
    return replace(case, terms=terms)
