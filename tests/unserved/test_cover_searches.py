"""The searches for covers, against plain NumPy and planted answers."""

import numpy as np
import pytest

import fastfl
from fastfl.covering.kernels.bitmaps import bitmaps, similar_sites
from fastfl.covering.kernels.coverage import COST, LEAST_COST, anneal_coverage, start_coverings
from fastfl.kernels.counts import Counts
from fastfl.kernels.lists import from_csr, transpose
from fastfl.kernels.swaps import Core
from fastfl.runtime.threads import SOLO
from tests.reference import distances


@pytest.mark.parametrize("counts", [Counts(6, 6), Counts(4, 9), Counts()])
def test_a_chain_knows_its_cost_and_keeps_to_the_rules(counts):
    rng = np.random.default_rng(0)
    covers = distances(rng.random((300, 2)), rng.random((80, 2))) < 0.2
    pointers = np.append(0, covers.sum(axis=1).cumsum())
    rows = from_csr(pointers, covers.nonzero()[1], np.zeros(covers.sum()))
    fines = rng.random(300)
    opening = 8 * rng.random(80)
    core = Core(rows, transpose(rows, 80), fines, opening, np.arange(80) == 2, counts, True)
    maps = bitmaps(core.columns)
    similar = similar_sites(core, maps)
    differences = (covers[:, :, None] != covers[:, None]).sum(axis=0)
    listed = np.take_along_axis(differences, similar, axis=1)
    is_other = similar != np.arange(80)[:, None]
    assert (np.diff(listed)[is_other[:, 1:]] >= 0).all()
    assert (listed[:, 0] == np.sort(differences)[:, 1]).mean() > 0.8
    chains = start_coverings(core, np.arange(6), 3)
    anneal_coverage(SOLO, 0, 3, core, maps, similar, chains, np.geomspace(3, 0.3, 40), 1)
    for plans, entry in ((chains.is_open, COST), (chains.best, LEAST_COST)):
        for is_open, costs in zip(plans[:, :80], chains.costs, strict=True):
            cost = fines[~covers[:, is_open].any(axis=1)].sum() + opening[is_open].sum()
            assert costs[entry] == pytest.approx(cost)
            assert is_open[2] and counts.least <= is_open.sum() <= counts.most
    assert (chains.best[:, 6:80].sum(axis=1) > 0).all()


@pytest.mark.parametrize("dear", [np.inf, 50_000.0])
def test_facility_location_that_is_nearly_a_cover_finds_the_planted_sites(dear):
    rng = np.random.default_rng(3)
    matrix = np.full((120, 150), dear)
    for site in range(150):
        planted = np.arange(10 * site, 10 * site + 10)
        clients = planted if site < 12 else rng.choice(120, 10, replace=False)
        matrix[clients, site] = rng.integers(5, size=10)
    found = fastfl.facility_location(matrix, 3000, metric="precomputed")
    assert found.facilities.tolist() == list(range(12))


def test_a_cover_of_a_share_drops_site_after_site():
    points = np.random.default_rng(0).random((500, 2))
    quick = fastfl.set_cover(points, 0.08, share=0.9, method="local_search")
    found = fastfl.set_cover(points, 0.08, share=0.9, fixed=[7])
    reached = distances(points, points[found.facilities]).min(axis=1) <= 0.08
    assert reached.mean() >= 0.9 and 7 in found.facilities
    assert found.lower_bound <= found.cost <= min(quick.cost, found.lower_bound + 2)
