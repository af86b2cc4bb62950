"""A few big cities and many villages, clustered points, and sites that are all given."""

import numpy as np
import pytest

import fastfl
from fastfl.capacities import collector
from fastfl.capacities.search import PlanSearch
from tests.capacities.reference import Posed
from tests.reference import distances


def _villages(count, rng):
    shares = 1 / np.arange(1, 21)
    village = rng.choice(20, count, p=shares / shares.sum())
    return rng.uniform(0, 20, (20, 2))[village] + rng.normal(0, 0.2, (count, 2))


@pytest.mark.parametrize("split", [False, True])
def test_with_all_sites_fixed_the_prices_of_the_assignment_prove_it(split):
    rng = np.random.default_rng(0)
    points = _villages(6000, rng)
    weights = 1 + rng.pareto(1.5, 6000) * split
    terms = {"weights": weights, "capacities": weights.sum() / 20, "split": split}
    found = fastfl.k_median(points, 20, sites=points[:20], fixed=range(20), **terms)
    assert found.gap < 1e-6
    fastfl.verify(found, points, sites=points[:20])


def test_a_whole_plan_on_skewed_demand_costs_hardly_more_than_the_shared_one(monkeypatch):
    monkeypatch.setattr(PlanSearch, "round", lambda *_: None)
    rng = np.random.default_rng(0)
    points = rng.random((3000, 2))
    people = np.round(3e6 / np.arange(1, 3001))
    given = {"sites": points[:8], "weights": people, "capacities": 1.03 * people.sum() / 8}
    whole, shared = (fastfl.k_median(points, 8, **given, split=split) for split in (False, True))
    assert shared.cost <= whole.cost < 1.003 * shared.cost


def test_the_ascent_reaches_prices_far_from_those_of_the_first_plan():
    """A far island has a twentieth of the demand, so the mainland's room is dear once it has a facility."""
    rng = np.random.default_rng(0)
    points = rng.random((150, 2)) + 12.0 * (np.arange(150)[:, None] % 20 == 0)
    terms = {"k": 5, "weights": 1e3 / np.arange(5, 155), "split": True}
    terms["capacities"] = 1.02 * terms["weights"].sum() / 5
    found = fastfl.k_median(points, sites=points[:25], **terms, branch=True)
    assert found.gap < 0.002
    assert found.cost < 1.002 * Posed("k_median", distances(points, points[:25]), **terms).optimum()


@pytest.mark.parametrize("dimensions", [2, 30])
def test_sums_read_by_row_are_those_of_the_lists(dimensions, monkeypatch):
    monkeypatch.setattr("fastfl.costs.banded.Banded.matrix_bytes", 0)
    monkeypatch.setattr("fastfl.sums.bound._WHOLE_CORE_PAIRS", 0)
    monkeypatch.setattr(collector, "PAIRS_LISTED_AT_ONCE", 1000)
    monkeypatch.setattr(collector, "_READS_PER_LISTED_PAIR", np.inf)
    by_row, compared = collector.KnapsackCollector._sums_by_row, []

    def both_ways(self, u, reach, sites):
        rho = by_row(self, u, reach, sites)
        listed = self._listed_sums(u, self.problem.radius(u) * 1.01, sites, 0)
        compared.append(np.allclose(rho, listed, 1e-9, 0))
        return rho

    monkeypatch.setattr(collector.KnapsackCollector, "_sums_by_row", both_ways)
    rng = np.random.default_rng(0)
    points, weights = rng.random((900, dimensions)), rng.integers(0, 9, 900)
    found = fastfl.k_median(points, 4, weights=weights, capacities=weights.sum() / 3.99, gap=0)
    assert compared and all(compared)
    fastfl.verify(found, points)
