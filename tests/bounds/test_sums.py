"""Every way of bounding a dual's sums, against plain NumPy: never below, and not far above."""

import numpy as np
import pytest

from fastfl.bounds import sums
from fastfl.center.packing import cover_sums
from fastfl.costs.build import between
from fastfl.costs.geometry import narrow, point_shortcuts
from fastfl.costs.geometry.boxes import Boxes, TalliedCells, Tally
from fastfl.costs.geometry.cells import Cells
from fastfl.costs.metrics import embed
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import K_CENTER, K_MEDIAN
from fastfl.model.problem import Problem
from tests.reference import distances

METRICS = ["euclidean", "sqeuclidean", "manhattan", "chebyshev", "cosine", "great_circle"]
SHAPES = ["even", "duplicates", "outliers", "offset", "tiny", "lattice"]
SEEDS = range(4)


class Case:
    """Points of an awkward shape, weights, a dual, and its true sums."""

    def __init__(self, metric, shape, seed, axes=None, n=500):
        rng = self.rng = np.random.default_rng([seed, METRICS.index(metric), SHAPES.index(shape)])
        axes = 2 if metric == "great_circle" else axes or int(rng.choice([1, 2, 3, 5]))
        axes = max(axes, 2) if metric == "cosine" else axes
        points = rng.normal(size=(n + 90, axes))
        if shape == "duplicates":
            points = points[rng.integers(25, size=len(points))]
        elif shape == "outliers":
            points[::97] *= 1e4
        elif shape == "lattice":
            points = np.round(3 * points) + 0.5
        elif shape == "tiny":
            points *= 1e-7
        elif shape == "offset":
            points += 1e3 if metric == "cosine" else 1e9
        if metric == "great_circle":
            points = points - 1e9 + [88, 179] if shape == "offset" else 30 * points
            points = np.c_[np.clip(points[:, 0], -90, 90), (points[:, 1] + 180) % 360 - 180]
        self.metric = metric
        self.squared = bool(seed % 2)
        self.points = points[:n]
        self.sites = self.points if seed % 4 < 2 else points[n:]
        self.costs = between(self.points, self.sites, metric, self.squared)
        self.weights = [np.ones(n), rng.integers(0, 4, n) * 1.0, 10 ** rng.uniform(-6, 6, n)][
            seed % 3
        ]
        self.d = self.apart(self.sites)
        usual = np.quantile(self.d, rng.choice([0.1, 0.5, 0.99]))
        self.radius = usual * (1 + rng.choice([0, 0.1, 1]) * rng.uniform(-1, 1, n))
        self.u = self.weights * self.radius
        self.rho = self.sums(self.u, self.d)

    def apart(self, sites):
        if self.metric == "cosine":  # as chords, since 1 - cos cancels
            a, b = (p / np.linalg.norm(p, axis=1, keepdims=True) for p in (self.points, sites))
            d = distances(a, b) ** 2 / 2
        elif self.metric == "sqeuclidean":
            d = distances(self.points, sites) ** 2
        else:
            d = distances(self.points, sites, self.metric)
        return d**2 if self.squared else d

    def sums(self, u, d):
        return np.maximum(u[:, None] - self.weights[:, None] * d, 0).sum(0)

    def holds(self, bound, rho=None):
        """Angles lose digits in the reference; nothing else may fall short by more than rounding."""
        rho = self.rho if rho is None else rho
        room = 1e-7 if self.metric in ("great_circle", "cosine") else 1e-12
        return (bound >= rho - room * self.u.sum()).all()


every_case = pytest.mark.parametrize(
    ("metric", "shape"), [(metric, shape) for metric in METRICS for shape in SHAPES]
)


@every_case
def test_the_moments_of_cells(metric, shape):
    for seed in SEEDS:
        case = Case(metric, shape, seed)
        cells = Cells(case.costs.clients.points, case.weights, case.costs.metric)
        for size in (40, 1, 7, 500):
            bound = cells.bounds(size, case.u).at(case.costs.sites.index)
            assert case.holds(bound), (seed, size)
        if shape not in ("duplicates", "lattice"):  # each client is then a cell
            assert (bound <= case.rho + 1e-3 * case.u.sum()).all()


@every_case
def test_float32_differences(metric, shape):
    for seed in SEEDS:
        case = Case(metric, shape, seed, axes=[2, 8, 20, 33][seed])
        single = narrow.NarrowSums(case.costs, case.weights)
        some = np.arange(0, len(case.sites), 3)
        bound = single.sums(case.radius, None)
        assert case.holds(bound) and case.holds(single.sums(case.radius, some), case.rho[some])
        if shape in ("even", "lattice", "duplicates") and metric != "great_circle":
            assert (bound <= case.rho + 1e-3 * case.u.sum()).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
def test_float32_products(metric, shape):
    for seed in SEEDS:
        case = Case(metric, shape, seed, axes=[48, 70, 300, 51][seed], n=150)
        single = narrow.ProductSums(case.costs, case.weights)
        some = np.arange(0, len(case.sites), 3)
        bound = single.sums(case.radius, None)
        assert case.holds(bound) and case.holds(single.sums(case.radius, some), case.rho[some])
        if single.slack(case.radius) < 1e-3:
            assert (bound <= case.rho + 0.02 * case.u.sum()).all()


@every_case
def test_the_ladder_with_twins_merged(metric, shape, monkeypatch):
    monkeypatch.setattr(point_shortcuts, "_EXACT_PAIRS", 0)
    monkeypatch.setattr(point_shortcuts, "_EXACT_EACH", 0)
    monkeypatch.setattr(point_shortcuts, "_FEWEST_CELLS", 2)
    for seed in SEEDS:
        case = Case(metric, shape, seed, axes=[2, 3, 12, 48][seed])
        m = case.costs.m
        problem = Problem(
            K_MEDIAN, case.costs, case.weights, np.zeros(m), np.zeros(m, bool), Counts(5, 5)
        )
        for rung in problem.shortcuts.ladder(case.u, 0.1):
            assert case.holds(rung.sums(None)), seed
        bound = sums.dual_sums(
            problem, case.u, case.u.sum() - np.sort(case.rho)[-5:].sum() + 1e-4 * case.u.sum()
        )
        assert case.holds(bound)
        assert np.sort(bound)[-5:].sum() <= np.sort(case.rho)[-5:].sum() + 1e-3 * case.u.sum()


@every_case
def test_tallied_cells_at_places_and_over_boxes(metric, shape):
    for seed in SEEDS:
        case = Case(metric, shape, seed, axes=1 + seed % 3)
        points = embed(case.points, metric, "data")
        anchors = points[: [60, 3, 20, 200][seed]]
        owner = distances(points, anchors).argmin(1)
        halves = (slice(0, 170), slice(170, None))
        a, b = (Tally.of(points[at], case.weights[at], owner[at], anchors) for at in halves)
        tally = a.joined(b)
        cells = TalliedCells(tally, anchors, case.costs.metric)
        level = case.radius[: len(anchors)]
        centres = anchors.copy()
        centres[cells.live] = cells.centre
        bent = cells.bend * ((points - centres[owner]) ** 2).sum(1)
        case.u = case.weights * (level[owner] + bent)
        rho = case.sums(case.u, case.apart(case.points))
        level = level[cells.live]
        assert cells.demand @ level + cells.bonus <= case.u.sum() * (1 + 1e-12)
        assert case.holds(cells.at_places(level, points), rho)
        own_boxes = Boxes(tally.low[owner], tally.high[owner])
        assert case.holds(cells.over_boxes(level, own_boxes), rho), seed
        most = cells.greatest(level, tally.boxes, 0.01 * case.u.sum())
        assert case.holds(most, rho) and most <= cells.over_boxes(level, tally.boxes).max()


@every_case
def test_the_sums_of_a_packing(metric, shape):
    for seed in SEEDS:
        case = Case(metric, shape, seed)
        m = case.costs.m
        problem = Problem(
            K_CENTER, case.costs, case.weights, np.zeros(m), np.zeros(m, bool), Counts(1, 1)
        )
        paid = case.weights[:, None] * case.d
        limit = float(np.quantile(paid[paid > 0], 0.3)) * (1 + 1e-5)
        case.u = case.rng.random(len(paid)) * (case.weights > 0)
        rho = cover_sums(problem, case.u, limit)
        assert case.holds(rho, case.u @ (paid < limit * (1 - 1e-6)))
        assert (rho <= case.u @ (paid < limit * (1 + 1e-6)) + 1e-9).all()
