"""A seed gives a problem, a kind of distance, a method and an allowed mix of terms.

A new term joins the test in `_terms`, in `UNITS` and in `reference.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from tests.differential.places import KINDS, SCALABLE, Places, draw_places
from tests.instances import METHODS, fixed_for

SEARCHES = ["auto", "exact", "local_search"]
PROBLEMS = [*METHODS, "max_coverage", "set_cover"]
PER_CLIENT = ("weights", "demand", "penalty", "max_distance", "radius", "rate", "supply_rate")
PER_SITE = ("opening_costs", "capacities", "handling_costs")
UNITS = {
    "weights": lambda weight, length, paid: weight,
    "demand": lambda weight, length, paid: weight,
    "capacities": lambda weight, length, paid: weight,
    "max_distance": lambda weight, length, paid: length,
    "radius": lambda weight, length, paid: length,
    "penalty": lambda weight, length, paid: paid,
    "handling_costs": lambda weight, length, paid: paid,
    "opening_costs": lambda weight, length, paid: weight * paid,
}
"""The factor on each term, from those on weights, on distances, and on what a unit of weight pays."""


@dataclass(frozen=True)
class Case:
    """`terms` state the problem, and `options` say how to solve it."""

    problem: str
    places: Places
    terms: dict
    options: dict
    is_large: bool
    """Whether the library's size thresholds are lowered, so that it takes the paths of large inputs."""

    @property
    def keywords(self):
        """As the solver takes them. In `terms` a supplier is the client that it stands at."""
        if "suppliers" not in self.terms:
            return dict(self.terms)
        return self.terms | {"suppliers": self.places.clients[self.terms["suppliers"]]}

    def in_other_units(self, rng):
        """The same problem, and the factor by which its costs are multiplied."""
        weight = rng.choice([1e-3, 7.0, 1e6])
        places, length = self.places, 1.0
        if places.kind in SCALABLE:  # a power of 2 keeps each pair on its side of a limit
            places, length = places.stretched(float(rng.choice([1 / 64, 1024])))
        paid = 1.0 if "radius" in self.terms else length ** (1 + (self.problem == "k_means"))
        terms = {"weights": np.ones(len(places.clients))} | self.terms
        for name in terms.keys() & UNITS:
            terms[name] = terms[name] * UNITS[name](weight, length, paid)
        return replace(self, places=places, terms=terms), weight * paid

    def with_idle_rows(self, rng):
        """The same problem with a client who has no weight or demand, and a site with no capacity."""
        n, m = self.places.matrix().shape
        places = self.places.with_client(rng.integers(n))
        terms = {"weights": np.ones(n)} | self.terms
        if "demand" in terms:
            terms["demand"] = np.zeros(n) + terms["demand"]
        for name in terms.keys() & PER_CLIENT:
            if np.ndim(terms[name]):
                terms[name] = np.append(terms[name], 0 if name in ("weights", "demand") else 1)
        weights = terms["weights"]
        if "capacities" in terms and (terms.get("demand", weights) > 0)[weights > 0].all():
            if self.problem == "facility_location" and "k" in terms:
                return replace(
                    self, places=places, terms=terms
                ), 1.0  # an idle site counts towards k
            places = places.with_site(rng.integers(m))
            for name in terms.keys() & PER_SITE:
                free = name == "capacities" or "penalty" in terms
                terms[name] = np.append(
                    np.zeros(m) + terms[name], 0 if free else np.min(terms[name])
                )
        return replace(self, places=places, terms=terms), 1.0


def _weights(rng, n, is_wild):
    plain = [np.ones(n), rng.integers(0, 5, n) * 1.0, rng.random(n) * (rng.random(n) < 0.7)]
    wild = [
        rng.integers(0, 200, n) * 1e6,
        rng.integers(1, 10**6, n) * 1.0,
        10 ** rng.uniform(0, 9, n),
        np.where(rng.random(n) < 0.2, 1e9, rng.integers(0, 3, n)),
    ]
    choices = plain + wild * is_wild
    return choices[rng.integers(len(choices))]


def _a_distance(rng, d, least, count):
    """The matrix's own values, so that some pair lies exactly at the limit."""
    finite = np.append(d[np.isfinite(d)], 1.0)
    return np.quantile(finite, rng.uniform(least, 1, count), method="lower").squeeze()[()]


def _capacities(rng, terms, n, m, k, is_wild):
    given = {"split": bool(rng.random() < 0.45)}
    demand = terms.get("weights", np.ones(n))
    if rng.random() < 0.4:
        demand = given["demand"] = _weights(rng, n, is_wild)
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


def _terms(rng, problem, method, d, on_dask):
    n, m = d.shape
    terms = {"fixed": fixed_for(rng, m)}
    k = int(rng.integers(max(1, len(terms["fixed"])), min(m, 3 if m > 12 else 5) + 1))
    is_search = method in SEARCHES
    has_capacities = is_search and problem in PROBLEMS[:3] and not on_dask and rng.random() < 0.5
    # With capacities and more clients than this, the reference is HiGHS, which needs mild numbers.
    is_wild = not (has_capacities and n > 9)
    if rng.random() < 0.75:
        terms["weights"] = _weights(rng, n, is_wild)
    each = 1 if on_dask or rng.random() < 0.6 else n
    power = 1 + (problem == "k_means")
    if problem in ("max_coverage", "set_cover"):
        terms["radius"] = _a_distance(rng, d, 0.1, each)
    elif rng.random() < 0.35:
        terms["max_distance"] = _a_distance(rng, d, 0.3, each)
    if problem == "set_cover" and rng.random() < 0.6:
        terms["share"] = rng.choice([0.999, 0.9, 0.75, 0.5, 0.1])
    if has_capacities:
        terms |= _capacities(rng, terms, n, m, k, is_wild)
    if is_search and problem in METHODS and rng.random() < 0.5:
        if not (has_capacities or on_dask) and rng.random() < 0.5:
            terms["outliers"] = int(rng.integers(min(n, 5)))
        elif problem != "k_center":
            penalty = _a_distance(rng, d, 0, each) ** power * rng.choice([0.5, 1, 4, 1000])
            terms["penalty"] = np.where(rng.random(penalty.shape) < 0.1, np.inf, penalty)[()]
    if problem not in ("facility_location", "set_cover"):
        return terms | {"k": k}
    usual = np.mean(terms.get("weights", 1.0)) * _a_distance(rng, d, 0.3, 1)
    costs = _opening_costs(rng, usual, m, is_wild)
    return terms | {"opening_costs": np.mean(costs) if on_dask else costs}


def _rates(rng, d):
    """Some of the terms that make a cost money. A rate or a charge may be 0."""
    n, m = d.shape

    def rate():
        each = rng.integers(0, 4, n) * rng.choice([1, 0.37])
        return [2.0, 0.013, 0.0, each, each + 0.5][rng.choice(5, p=[0.3, 0.2, 0.05, 0.2, 0.25])]

    usual = _a_distance(rng, d, 0.2, 1)
    terms = {
        "rate": rate(),
        "handling_costs": [usual, usual * rng.random(m), rng.integers(0, 3, m) * 1.0][
            rng.integers(3)
        ],
        "suppliers": rng.integers(n, size=rng.integers(1, 4)),
    }
    terms = {name: value for name, value in terms.items() if rng.random() < 0.6}
    return terms | ({"supply_rate": rate()} if "suppliers" in terms and rng.random() < 0.5 else {})


def _as_a_study(case, seed):
    """With rates and today's sites. They are drawn apart, so that the rest of a seed's case stays."""
    rng = np.random.default_rng([seed, 1])
    d = case.places.matrix()
    if case.places.kind == "dask":
        return case
    if case.problem == "facility_location" and rng.random() < 0.5:
        case = replace(case, terms=case.terms | _rates(rng, d))
    if rng.random() < 0.3:
        existing = np.sort(rng.permutation(d.shape[1])[: rng.integers(1, 4)]).tolist()
        case = replace(case, options=case.options | {"existing": existing})
    return case


def _limits_on_the_number(rng, fixed, m):
    least, most = sorted(rng.integers(max(fixed, 1), m + 1, 2).tolist())
    return [least, (least, most), (None, least), (most, None)][rng.integers(4)]


def _options(rng, method, terms, m):
    options = {"method": method, "seed": int(rng.integers(100))}
    if method in SEARCHES and rng.random() < 0.1:
        options["time_limit"] = 1e-9
    if method in SEARCHES and rng.random() < 0.1:
        others = rng.permutation(np.setdiff1d(np.arange(m), terms["fixed"]))
        options["init"] = others[: terms.get("k", 2) - len(terms["fixed"])].tolist()
    return options


def draw(seed, is_study=True):
    """One case. One in six is large enough for the paths of large inputs, and is sent down them."""
    rng = np.random.default_rng(seed)
    problem = PROBLEMS[rng.choice(6, p=[0.28, 0.2, 0.12, 0.14, 0.11, 0.15])]
    method = str(rng.choice(METHODS.get(problem, SEARCHES) + SEARCHES[:2]))
    is_large = seed % 6 == 5
    n = int(rng.integers(18, 34) if is_large else rng.integers(1, 10))
    may_be_square = not is_large or problem in ("k_center", "max_coverage")
    m = (
        n
        if may_be_square and n != 9 and rng.random() < 0.4
        else int(rng.integers(1, 8 + 2 * is_large))
    )
    kind = str(rng.choice(KINDS))
    options_suit_dask = problem in METHODS and method in ("auto", "local_search", "farthest_first")
    kind = "euclidean" if kind == "dask" and not options_suit_dask else kind
    kind = (
        "streets" if kind == "network" and seed % 2 else kind
    )  # with banned turns and local roads
    places = draw_places(rng, kind, n, m)
    terms = _terms(rng, problem, method, places.matrix(), kind == "dask")
    options = _options(rng, method, terms, m)
    if kind == "dask":
        options.pop("init", None)
    elif problem == "facility_location" and method in SEARCHES and rng.random() < 0.5:
        terms["k"] = _limits_on_the_number(rng, len(terms["fixed"]), m)
        options.pop("init", None)
    if method in SEARCHES[:2] and problem != "k_center" and kind != "dask" and rng.random() < 0.5:
        options["branch"] = True
    case = Case(problem, places, terms, options, is_large)
    return _as_a_study(case, seed) if is_study else case
