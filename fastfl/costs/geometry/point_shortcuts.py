"""The shortcuts of points: cells in few dimensions, and float32 in any."""

import functools
from typing import Any

import numpy as np

from fastfl.costs.geometry import drift, narrow
from fastfl.costs.geometry.cells import CELL_WORK, Cells, across
from fastfl.costs.geometry.twins import Twins
from fastfl.costs.shortcuts import Rung, Shortcuts, Summary
from fastfl.kernels.metrics import SQUARES
from fastfl.runtime.arrays import Floats, Ints, Mask

# Exact sums are as quick as any ladder up to this many pairs in all, or per point.
_EXACT_PAIRS = 5e7
_EXACT_EACH = 400
_FEWEST_CELLS = 48  # within a site's reach
_RUNG_GROWTH = 8
_LEAST_SAVING = 1.5  # of a rung of cells over float32
_MANY_AXES = 40  # from which products beat differences,
_PRODUCT_SLACK = 1e-3  # unless points are so far from their middle that radii grow by this share


class PointShortcuts(Shortcuts):
    """For `Points`, pruned or not. Each part is made when first wanted."""

    @functools.cached_property
    def _cells(self) -> Cells:
        return Cells(self.costs.clients.points, self.weights, self.costs.metric)

    @functools.cached_property
    def _weightless(self) -> Ints:
        return np.flatnonzero(self.weights == 0)

    @functools.cached_property
    def _twins(self) -> tuple[Twins, Twins]:
        clients = Twins.of(self.costs.clients.points)
        return clients, clients if self.costs.symmetric else Twins.of(self.costs.sites.points)

    @functools.cached_property
    def _distinct(self) -> tuple[Any, Floats]:
        clients, sites = self._twins
        weights = clients.merged(np.add, self.weights)
        if clients.rows is None and sites.rows is None:
            return self.costs, weights
        return self.costs.take(clients.rows, sites.rows), weights

    @functools.cached_property
    def _differences(self) -> narrow.NarrowSums:
        return narrow.NarrowSums(*self._distinct)

    @functools.cached_property
    def _products(self) -> narrow.ProductSums:
        return narrow.ProductSums(*self._distinct)

    def _narrow_rung(self, radius: Floats, in_reach: float) -> Rung:
        """Twins are summed once, at the greatest of their radii."""
        clients, sites = self._twins
        radius = clients.merged(np.maximum, radius)
        costs = self.costs
        by_products = costs.dimensions >= _MANY_AXES and costs.metric.norm == SQUARES
        by_products = by_products and self._products.slack(radius) < _PRODUCT_SLACK

        def sums(wanted: Ints | None) -> Floats:
            distinct, back = sites.among(wanted)
            single = self._products if by_products else self._differences
            return single.sums(radius, distinct)[back]

        return Rung(sums, narrow.PACE * in_reach * clients.share * sites.share)

    def _cell_rung(self, size: int, u: Floats, site_work: float) -> Rung:
        bounds = functools.cache(lambda: self._cells.bounds(size, u))
        return Rung(lambda sites: bounds().at(self.costs.sites.take(sites).index), site_work)

    def _cell_rungs(self, u: Floats, slack: float, in_reach: float, rival: float) -> list[Rung]:
        """The cuts that are close enough, and take less work at a site than a `rival` rung."""
        n = self.costs.n
        most = n * rival / (in_reach * CELL_WORK * _LEAST_SAVING)
        size = 1 << int(n * _FEWEST_CELLS / in_reach).bit_length()  # so that cuts are used again
        while size <= most and self._cells.slack(size, u) > slack:
            size *= 2
        rungs = []
        while size <= most:
            rungs.append(self._cell_rung(size, u, CELL_WORK * in_reach * size / n))
            size *= _RUNG_GROWTH
        return rungs

    def ladder(self, u: Floats, slack: float) -> list[Rung]:
        costs = self.costs
        few = max(_EXACT_PAIRS, _EXACT_EACH * max(costs.n, costs.m))
        with np.errstate(all="ignore"):
            radius = u / self.weights
        radius[self._weightless] = 0.0
        pairs = float(costs.n * costs.m)
        if costs.is_pruned:  # with each axis a pair takes longer, and more beyond reach are visited
            few /= (costs.dimensions / 3) ** 2
        if pairs > few and costs.is_pruned:
            pairs = costs.pairs_within(radius)
        in_reach = pairs / costs.m
        exact = self.exact(u, in_reach)
        if pairs <= few:
            return [exact]
        single = self._narrow_rung(radius, in_reach)
        cells = self._cell_rungs(u, slack, in_reach, single.site_work) if costs.is_pruned else []
        return [*cells, single, exact]

    def summary(self, size: int) -> Summary | None:
        if not self.costs.is_pruned or not self.weights.any():
            return None
        cells = self._cells.cut(size)
        owner = np.zeros(self.costs.n, np.int64)
        owner[cells.order] = np.arange(len(cells.start)).repeat(cells.stop - cells.start)
        metric = self.costs.metric
        error = float(cells.demand @ metric.of_squares(across(cells.variance)))
        costs = self.costs.from_places(cells.centre)
        return Summary(costs, cells.demand, owner, error, metric.power)

    def centres(self, group: Ints, groups: int, near: Floats) -> object:
        places, has_demand = drift.middles(self.costs, self.weights, group, groups, near)
        return self.costs.from_places(places[has_demand])

    def drifted(self, sites: Ints, free: Mask, steps: int, penalty: Floats | None) -> Ints:
        costs = self.costs
        places = drift.drifted(costs, self.weights, penalty, costs.sites.points[sites], free, steps)
        return np.where(free, costs.from_places(places).nearest().first, sites)
