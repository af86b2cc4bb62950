"""Seeded instances with every term, alone and together."""

import numpy as np

import fastfl
from tests.instances import SHAPES, cloud, fixed_for, stored, weights_for
from tests.reference import distances
from tests.unserved.reference import Posed

PROBLEMS = ["k_median", "k_means", "k_center", "facility_location", "max_coverage", "set_cover"]


def source_for(rng, n, m, seed):
    if seed % 2:
        both = cloud(rng, n + m, SHAPES[seed % 5])
        sites = both[n:] if seed % 3 == 0 or n != m else None
        return distances(both[:n], sites), {"data": both[:n], "sites": sites}
    d = rng.integers(0, 12, (n, m)) * 1.0 if seed % 4 else rng.random((n, m))
    d[rng.random((n, m)) < rng.choice([0, 0, 0.3])] = np.inf
    return d, {"data": stored(d) if seed % 3 == 0 else d, "metric": "precomputed"}


def _terms(rng, problem, d):
    n = len(d)
    finite = np.append(d[np.isfinite(d)], 1.0)

    def distance(low):
        """One of the matrix's own, so that some pair lies exactly at it."""
        return np.quantile(
            finite, rng.uniform(low, 1, rng.choice([1, n])), method="lower"
        ).squeeze()

    if problem == "max_coverage":
        return {"radius": distance(0) * rng.choice([1, 0.5])}
    if problem == "set_cover":
        return {"radius": distance(0.2), "share": rng.choice([1, 1, 0.9, 0.75, 0.5, 0.1])}
    terms = {"max_distance": distance(0.3)} if rng.random() < 0.6 else {}
    if rng.random() < 0.45:
        terms["outliers"] = int(rng.integers(min(n, 5)))
    elif problem != "k_center" and (not terms or rng.random() < 0.6):
        penalty = distance(0) ** (2 if problem == "k_means" else 1) * rng.choice([0.5, 1, 4])
        terms["penalty"] = np.where(rng.random(penalty.shape) < 0.1, np.inf, penalty)
    return terms


def case(problem, seed, n=None, m=None):
    """The reference, and the solver's arguments."""
    rng = np.random.default_rng([seed, PROBLEMS.index(problem)])
    n = n or int(rng.integers(2, 15))
    m = m or (n if n < 10 and seed % 3 else int(rng.integers(1, 9)))
    d, source = source_for(rng, n, m, seed)
    given = {"weights": weights_for(rng, n), "fixed": fixed_for(rng, m)} | _terms(rng, problem, d)
    if problem in ("facility_location", "set_cover"):
        given["opening_costs"] = [1, rng.integers(0, 9, m), 3 * rng.random(m)][rng.integers(3)]
    else:
        given["k"] = int(rng.integers(max(1, len(given["fixed"])), min(m, 4) + 1))
    return Posed(problem, d, **given), given | source


def solve(problem, given, **options):
    """The solution, which `verify` has passed."""
    found = getattr(fastfl, problem)(**given, **options)
    rest = dict(given)
    fastfl.verify(found, rest.pop("data"), rest.pop("k", None), **rest)
    return found
