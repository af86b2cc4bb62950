"""A seed gives a problem, a kind of distance, a method and an allowed mix of terms.

A new term joins the test in `terms.py` or `rules.py`, in `UNITS` and in `reference.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from fastfl import Limit
from tests.differential.places import KINDS, MATRICES, SCALABLE, Places, draw_places
from tests.differential.rules import with_rules
from tests.differential.terms import SEARCHES, draw_rates, draw_terms
from tests.instances import METHODS

PROBLEMS = [*METHODS, "max_coverage", "set_cover"]
PER_CLIENT = ("weights", "demand", "penalty", "max_distance", "radius", "rate", "supply_rate")
PER_SITE = ("opening_costs", "capacities", "min_load", "handling_costs")
UNITS = {
    "weights": lambda weight, length, paid: weight,
    "demand": lambda weight, length, paid: weight,
    "capacities": lambda weight, length, paid: weight,
    "min_load": lambda weight, length, paid: weight,
    "spacing": lambda weight, length, paid: length,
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
        keywords = dict(self.terms)
        if "suppliers" in keywords:
            keywords["suppliers"] = self.places.clients[keywords["suppliers"]]
        if "limits" in keywords:
            keywords["limits"] = [Limit(**limit) for limit in keywords["limits"]]
        return keywords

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
        if "spacing" in self.terms and self.places.kind in MATRICES:  # which must stay square
            return self.in_other_units(rng)
        n, m = self.places.matrix().shape
        places = self.places.with_client(rng.integers(n))
        terms = {"weights": np.ones(n)} | self.terms
        if "demand" in terms:
            terms["demand"] = np.zeros(n) + terms["demand"]
        for name in terms.keys() & PER_CLIENT:
            if np.ndim(terms[name]):
                terms[name] = np.append(terms[name], 0 if name in ("weights", "demand") else 1)
        weights = terms["weights"]
        if not terms.keys().isdisjoint({"limits", "spacing", "min_load", "radius"}):
            return replace(self, places=places, terms=terms), 1.0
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


def _as_a_study(case, seed):
    """With rates and today's sites. They are drawn apart, so that the rest of a seed's case stays."""
    rng = np.random.default_rng([seed, 1])
    d = case.places.matrix()
    if case.places.kind == "dask":
        return case
    if case.problem == "facility_location" and rng.random() < 0.5:
        case = replace(case, terms=case.terms | draw_rates(rng, d))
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


def draw(seed, is_study=True, has_rules=True):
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
    terms = draw_terms(rng, problem, method, places.matrix(), kind == "dask")
    options = _options(rng, method, terms, m)
    if kind == "dask":
        options.pop("init", None)
    elif problem == "facility_location" and method in SEARCHES and rng.random() < 0.5:
        terms["k"] = _limits_on_the_number(rng, len(terms["fixed"]), m)
        options.pop("init", None)
    if method in SEARCHES[:2] and problem != "k_center" and kind != "dask" and rng.random() < 0.5:
        options["branch"] = True
    case = Case(problem, places, terms, options, is_large)
    case = _as_a_study(case, seed) if is_study else case
    return with_rules(case, seed) if is_study and has_rules else case
