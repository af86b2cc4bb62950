"""A hierarchy of regions of sites, which are split as the branching needs them.

Closing one site proves little, since its neighbour takes over. A limit on the facilities in a whole region
cannot be evaded so cheaply. A region's border lies midway between the sites that the bound opens.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import triples
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask

# A site is described by its distances from this many clients, so that a matrix needs no coordinates.
_LANDMARKS = 48
# A fractional opening below this counts as none.
_LEAST_OPENING = 0.03
# Beyond this many pairs of a site and a facility, regions are slow to draw and too many to branch on.
_MOST_PAIRS = 5e6


class Region(NamedTuple):
    """The sites from `start` to `stop` in the order of the hierarchy."""

    start: int
    stop: int

    @property
    def size(self) -> int:
        """The number of its sites."""
        return self.stop - self.start


def suits_regions(problem: Problem, facilities: int) -> bool:
    """Whether regions are worth drawing for a plan with so many `facilities`."""
    return problem.m * facilities <= _MOST_PAIRS


def _descriptions(problem: Problem, sites: Ints, rng: np.random.Generator) -> Floats:
    """A row for each of the `sites`. Sites that can stand in for each other have similar rows."""
    live = np.flatnonzero(problem.weights > 0)
    landmarks = np.sort(rng.permutation(live)[:_LANDMARKS])
    if len(sites) == 0 or len(landmarks) == 0:
        return np.zeros((len(sites), 1))
    part = problem.costs.unrestricted.take(landmarks, sites)
    clients, places, distances = triples(part.lists(np.full(len(landmarks), np.inf)))
    distances = distances ** (1 / problem.objective.power)
    distances /= distances.max(initial=0.0) or 1.0
    rows = np.full((len(sites), len(landmarks)), 2.0)  # a forbidden pair is twice the longest
    rows[places, clients] = distances
    return rows


def _second_cluster(rows: Floats) -> Mask:
    """Which of the `rows` are in the second of the two clusters that Ward's method joins last."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist

    count = len(rows)
    if count == 2:
        return np.array([False, True])
    joined = linkage(pdist(rows), "ward")[:, :2].astype(np.int64).tolist()
    is_second = np.zeros(count, bool)
    waiting = [joined[-1][1]]
    while waiting:
        cluster = waiting.pop()
        if cluster < count:
            is_second[cluster] = True
        else:
            waiting += joined[cluster - count]
    return is_second


class Regions:
    """`order` lists the sites so that every region is a run of it. Any two are nested or disjoint."""

    def __init__(self, problem: Problem, sites: Ints, rng: np.random.Generator) -> None:
        self.problem = problem
        self.order = sites.copy()
        self._rows = _descriptions(problem, sites, rng)
        self._middle: dict[Region, int] = {}

    def sites_of(self, region: Region) -> Ints:
        """Its sites, sorted."""
        return np.sort(self.order[region.start : region.stop])

    def nearest(self, centres: Ints) -> Ints:
        """For each site in the `order`, the position of the one of the `centres` that is most like it."""
        from scipy.spatial.distance import cdist

        return cdist(self._rows, self._rows[np.isin(self.order, centres)]).argmin(axis=1)

    def _split(self, region: Region, y: Floats) -> int:
        """Cut a region between the two main clusters of its open sites; return where the second begins."""
        from scipy.spatial.distance import cdist

        run = slice(*region)
        rows = self._rows[run]
        opened = np.flatnonzero(y[self.order[run]] >= _LEAST_OPENING)
        is_second = _second_cluster(rows[opened])
        side = is_second[cdist(rows, rows[opened]).argmin(axis=1)]
        side[opened] = is_second  # also for sites that stand at the same place
        order = np.argsort(side, kind="stable")
        self.order[run] = self.order[run][order]
        self._rows[run] = rows[order]
        return region.stop - int(side.sum())

    def openings(self, y: Floats) -> dict[Region, float]:
        """How many facilities the fractional openings `y` put in each region that has any."""
        found = {}
        waiting = [Region(0, len(self.order))]
        while waiting:
            region = waiting.pop()
            inside = y[self.order[region.start : region.stop]]
            opened = np.count_nonzero(inside >= _LEAST_OPENING)
            if opened == 0:
                continue
            found[region] = float(inside.sum())
            if opened > 1 and region not in self._middle:
                self._middle[region] = self._split(region, y)
            if region in self._middle:
                middle = self._middle[region]
                waiting += [Region(region.start, middle), Region(middle, region.stop)]
        return found

    def rounded(self, y: Floats) -> Ints:
        """The sorted sites of a plan, which are divided among the regions as the openings `y` are."""
        openings = self.openings(y)
        chosen = np.flatnonzero(self.problem.fixed).tolist()
        count = min(
            self.problem.permitted.nearest_count(round(y.sum())) - len(chosen), len(self.order)
        )
        waiting = [(Region(0, len(self.order)), count)]
        while waiting:
            region, count = waiting.pop()
            run = slice(*region)
            inside = y[self.order[run]]
            if count == 1 and region in openings:
                middle = np.average(self._rows[run], axis=0, weights=inside**2)
                apart = ((self._rows[run] - middle) ** 2).sum(axis=1)
                chosen.append(
                    self.order[run][np.where(inside >= inside.max() / 2, apart, np.inf).argmin()]
                )
            elif count and region in self._middle:
                first = Region(region.start, self._middle[region])
                second = Region(first.stop, region.stop)
                share = inside[: first.stop - first.start].sum() / (inside.sum() or 1.0)
                own = min(max(round(count * share), count - second.size), first.size)
                waiting += [(first, own), (second, count - own)]
            else:
                chosen.extend(self.order[run][np.argsort(-inside, kind="stable")[:count]])
        return self.problem.fill_up(np.array(chosen, np.int64))
