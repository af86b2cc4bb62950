"""Few sites out of many: those near where the facilities belong, and those that a dual favours."""

import numpy as np

from fastfl.bounds.sums import rough_sums
from fastfl.costs.sparse import cached
from fastfl.kernels.select import ranks
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.sums import effort
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.summary import cheapest_sites, on_sample

# This many sites around each facility's middle are all taken. Beyond them the pool thins out.
_CENTRAL_SITES = 30
# The pool also has this many of the cheapest sites for each facility.
_CHEAP_SITES_PER_FACILITY = 100
# The sample's lists reach this many margins past its duals, so that they last a few stages.
_HEADROOM = 0.4
# They are made again once this share of the duals reaches further.
_OUTGROWN_SHARE = 0.25
# They may take this many times the usual memory for lists.
_LIST_ALLOWANCE = 2
# A site that was never summed in full is favoured by this many standard deviations of the sample's error.
_OPTIMISM = 1.5


def centrality(best: Incumbent) -> Ints | None:
    """Each site's place by distance from the nearest middle of a facility's clients, if there are such."""
    count = len(best.sites)
    group = best.facility
    if best.problem.penalty is not None:  # those who pay it pull no facility
        group = np.where(best.found.near < best.problem.penalty, group, count)
        count += 1
    centres = best.problem.shortcuts.centres(group, count, best.found.near)
    if centres is None:
        return None
    found = centres.by_site.nearest()
    return ranks(found.near, found.first, count)


def pool(best: Incumbent, rank: Ints, wide: bool, rng: np.random.Generator) -> Ints:
    """The open sites, all that are central by `rank`, and if `wide` as many for each doubling of it."""
    near = np.flatnonzero((rank * rng.random(len(rank)) if wide else rank) < _CENTRAL_SITES)
    cheap = cheapest_sites(best.problem, _CHEAP_SITES_PER_FACILITY * len(best.sites))
    return union(near, cheap, best.sites)


class GuessedSums:
    """A guess at a dual's sums, which proves nothing: a sample of clients picks the sites to sum.

    The sample errs alike for every dual, so what a site's sum was found to differ by is remembered.
    """

    def __init__(self, best: Incumbent, rng: np.random.Generator) -> None:
        self.problem: Problem = best.problem
        self.facilities = len(best.sites)
        self.territory = best.territories()
        size = effort.guiding_clients(self.problem.n, self.facilities)
        self.rows, self.guide = on_sample(best, size, rng)
        self.headroom = _HEADROOM * best.margin[self.rows]
        self.listed = (self.guide, np.zeros(len(self.rows)))
        self.calls = 0
        self.error = np.full(self.problem.m, np.nan)

    def _by_sample(self, u: Floats) -> Floats:
        """The sums of the sample, from lists that are made again once many duals have outgrown them."""
        radius = self.problem.radius(u)[self.rows]
        guide, reach = self.listed
        if np.mean(radius > reach) > _OUTGROWN_SHARE:
            reach = radius + self.headroom
            costs = cached(self.guide.costs, reach, _LIST_ALLOWANCE)
            guide = (
                self.guide.for_clients(costs, self.guide.weights) if costs.is_listed else self.guide
            )
            self.listed = (guide, reach)
        return rough_sums(guide, radius * guide.weights)

    def learn(self, u: Floats, rho: Floats) -> None:
        """Take note of the true sums `rho` of the dual `u` at every site."""
        self.error = rho - self._by_sample(u)

    def __call__(self, u: Floats, likely: Ints) -> Floats:
        """The guess, in which the `likely` sites too are summed."""
        problem = self.problem
        sampled = self._by_sample(u)
        known = ~np.isnan(self.error)
        bonus = _OPTIMISM * float(self.error[known].std()) if known.any() else 0.0
        loss = problem.opening - sampled - np.where(known, self.error, bonus)
        count = effort.summed_sites(problem.m, self.facilities)
        overall = np.argpartition(loss, min(count // 2, problem.m - 1))[: count // 2]
        local = ranks(loss, self.territory, self.facilities) < count // 2 / self.facilities
        sites = union(overall, union(np.flatnonzero(local), likely))
        summed = rough_sums(problem, u, sites)
        if self.calls:  # the first dual, of what clients pay, reaches too few sites to be typical
            self.error[sites] = summed - sampled[sites]
        self.calls += 1
        least = float((summed - problem.opening[sites]).min())
        if problem.permitted.may_add(self.facilities):
            least = min(least, 0.0)
        rho = np.minimum(sampled, problem.opening + least)
        rho[sites] = summed
        return rho
