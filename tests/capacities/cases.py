"""Seeded instances with capacities, from loose to exactly tight."""

import numpy as np

from tests.capacities.reference import Posed
from tests.instances import fixed_for, weights_for
from tests.unserved.cases import source_for

PROBLEMS = ["k_median", "k_means", "facility_location"]


def case(problem, seed, n=None, m=None):
    """The reference, and the solver's arguments."""
    rng = np.random.default_rng([seed, PROBLEMS.index(problem)])
    n = n or int(rng.integers(2, 12))
    m = m or (n if n < 8 and seed % 3 else int(rng.integers(1, 8)))
    d, source = source_for(rng, n, m, seed)
    given = {
        "weights": weights_for(rng, n),
        "fixed": fixed_for(rng, m),
        "split": bool(rng.random() < 0.4),
    }
    demand = np.ones(n) if given["weights"] is None else given["weights"]
    if rng.random() < 0.6 or seed % 5 < 2:
        demand = given["demand"] = [rng.integers(0, 9, n), rng.random(n), np.full(n, 0.1)][
            rng.integers(3)
        ]
    k = int(rng.integers(max(1, len(given["fixed"])), min(m, 4) + 1))
    capacities = (
        demand.sum()
        / k
        * rng.choice([1, 1.05, 1.3, 2])
        * rng.uniform(0.7, 1.3, m) ** rng.integers(2)
    )
    if seed % 5 < 2:  # some assignment fills k sites exactly
        chosen = rng.permutation(m)[:k]
        capacities[chosen] = np.bincount(rng.integers(k, size=n), demand, k)
    given["capacities"] = np.where(rng.random(m) < 0.05, np.inf, capacities)
    finite = np.append(d[np.isfinite(d)], 1.0)
    if rng.random() < 0.2:
        given["max_distance"] = np.quantile(finite, 0.8, method="lower")
    if rng.random() < 0.3:
        given["penalty"] = np.where(
            rng.random(n) < 0.2, np.inf, np.median(finite) * rng.choice([1, 5])
        )
    if problem == "facility_location":
        given["opening_costs"] = [1, rng.integers(0, 30, m), 3 * rng.random(m)][rng.integers(3)]
    else:
        given["k"] = k
    return Posed(problem, d, **given), given | source
