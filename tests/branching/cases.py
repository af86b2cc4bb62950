"""Small problems whose linear programs have wide gaps, and the check of a tree by brute force."""

import itertools

import numpy as np

from tests.capacities.reference import Posed as Capacitated
from tests.capacities.reference import best_shares, best_subset
from tests.unserved.reference import Posed

KINDS = {
    "k-median": ("k_median", {"k": 3}),
    "k-means, a fixed site": ("k_means", {"k": 4, "fixed": [2]}),
    "facility location": ("facility_location", {"opening_costs": 2.0}),
    "limits on k": ("facility_location", {"opening_costs": 3.0, "k": (3, 5)}),
    "a penalty": ("k_median", {"k": 3, "penalty": 0.5}),
    "outliers": ("k_median", {"k": 3, "outliers": 2}),
    "a cutoff": ("k_median", {"k": 4, "max_distance": 0.6}),
    "coverage": ("max_coverage", {"k": 3, "radius": 0.25}),
    "a cover": ("set_cover", {"radius": 0.45, "opening_costs": 1 + np.arange(10) / 17}),
    "a share": (
        "set_cover",
        {"radius": 0.35, "share": 0.9, "opening_costs": 1 + np.arange(10) / 17},
    ),
    "split": ("k_median", {"k": 3, "capacities": 0.36, "split": True}),
    "whole": ("k_median", {"k": 3, "capacities": 0.37}),
    "plants": ("facility_location", {"opening_costs": 1.5, "capacities": 0.3, "split": True}),
    "idle sites": ("k_median", {"k": 3, "capacities": 0.36 * (np.arange(10) > 1), "split": True}),
}


def draw(kind, seed):
    """The solver's name, a random matrix, and the terms. Capacities are given as shares of the demand."""
    problem, terms = KINDS[kind]
    rng = np.random.default_rng(seed)
    n = 12 if kind == "whole" else 30
    terms = terms | {"weights": rng.pareto(2, n) / 4 + rng.uniform(0.5, 1, n)}
    if "capacities" in terms:
        terms["capacities"] = terms["capacities"] * terms["weights"].sum()
    return problem, rng.random((n, 10)), terms


def reference(problem, d, terms):
    return (Capacitated if "capacities" in terms else Posed)(problem, d, **terms)


def _collected(truth, u):
    if not isinstance(truth, Capacitated):
        return np.maximum(u[:, None] - truth.c, 0).sum(0)
    knapsack = best_shares if truth.split else best_subset
    gains = (u[:, None] - truth.c).T
    return np.array(
        [
            knapsack(g[g > 0], truth.q[g > 0], room)
            for g, room in zip(gains, truth.limit, strict=True)
        ]
    )


def least_of_the_leaves(proof, truth):
    """Every set of sites lies in exactly one leaf, whose dual bounds it. Returns the least such bound."""
    plans = np.array(list(itertools.product([0, 1], repeat=truth.m)))
    is_capacitated = isinstance(truth, Capacitated)
    least = truth.fewest if is_capacitated else truth.least
    plans = plans[
        plans[:, truth.fixed].all(1) & (least <= plans.sum(1)) & (plans.sum(1) <= truth.most)
    ]
    if is_capacitated:
        plans = plans[plans @ truth.limit >= truth.q.sum() * (1 - 1e-12)]
    leaves_holding = np.zeros(len(plans), int)
    bounds = np.zeros(len(plans))
    for leaf in proof:
        inside = np.ones(len(plans), bool)
        for sites, fewest, most in leaf.counts:
            opened = plans[:, sites].sum(1)
            inside &= (fewest <= opened) & (opened <= (truth.m if most is None else most))
        leaves_holding += inside
        u = leaf.dual if is_capacitated else np.minimum(leaf.dual, truth.fines)
        offered = u.sum() - (0 if is_capacitated else truth.held(u))
        bounds[inside] = offered + plans[inside] @ (truth.f - _collected(truth, u))
    assert (leaves_holding == 1).all()
    return bounds.min()
