"""The sites that a k-center search looks at: none whose clients another covers too, and not too many."""

import numpy as np

from fastfl.center.kernels.dominance import dominated
from fastfl.center.near_pairs import NearPairs
from fastfl.center.set_cover import SetCover
from fastfl.costs.base import column_surplus
from fastfl.kernels.select import ranks, shortlist
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask, union

# With up to this many pairs within the radius, all sites are searched and no pool is chosen.
_PAIRS_WITHOUT_POOL = 100_000
# A pool is chosen by comparing sites with about this many pairs in all; with more, sites are sampled.
_COMPARED_PAIRS = 300_000
# That sample is larger where needed to give each client this many pairs.
_COMPARED_PAIRS_PER_CLIENT = 150
# For a proof all sites are compared up to this many pairs, since a missing site can spoil it.
_COMPARED_PAIRS_FOR_PROOF = 1_500_000
# No pool is kept if more than this share of all sites are of use, as in random covers.
_MOSTLY_USEFUL = 0.8
# A pool that is still too large keeps only this many of the best sites around each client.
_THINNED_SITES_PER_CLIENT = 2
# A pool with more pairs than this is too large, as each swap would take too long.
_PAIRS_BEFORE_THINNING = 400_000
# The pool is chosen afresh once the critical clients have grown by this factor.
_CLIENT_GROWTH_FOR_NEW_POOL = 1.4
# It is also chosen afresh once the radius has moved by this share.
_RADIUS_CHANGE_FOR_NEW_POOL = 0.012
# A site that collects less than this from a packing, where 1 is allowed, leaves the pool.
_NEARLY_TIGHT = 0.99
# Sites' sums are changed at random by up to this share, so that ties are not broken by position.
_TIE_BREAK = 1e-6


class SitePool:
    """`sites` is None for all. `is_complete` if no other site is better for the last question."""

    def __init__(self, near: NearPairs, rng: np.random.Generator) -> None:
        self.near = near
        self.rng = rng
        self.sites: Ints | None = None
        self.is_complete = True
        self._clients = np.empty(0, np.int64)
        self._limit = np.inf
        self._cell: Ints | None = None

    @property
    def problem(self) -> Problem:
        """The problem, as far as the critical clients go."""
        return self.near.problem

    def expire(self) -> None:
        """Let the next question have a new pool."""
        self._limit = np.inf

    def is_stale(self, clients: Ints, limit: float) -> bool:
        """Whether the question has changed much."""
        return (
            len(clients) > _CLIENT_GROWTH_FOR_NEW_POOL * len(self._clients)
            or abs(self._limit / limit - 1) > _RADIUS_CHANGE_FOR_NEW_POOL
        )

    def _cells(self) -> Ints:
        """For each site, 1 + the position of the nearest client."""
        if self._cell is None:
            self._cell = (
                self.problem.costs.unrestricted.take(clients=self._clients).by_site.nearest().first
                + 1
            )
        return self._cell

    def _sampled(self, share: float) -> Ints:
        """About this `share` of the sites, as many around each client as around any other."""
        sizes = np.bincount(self._cells())
        rising = np.sort(sizes)
        taken = rising.cumsum() + rising * np.arange(len(sizes))[::-1]  # if no cell gave more
        each = np.interp(share * self.problem.m, np.append(0, taken), np.append(0, rising))
        return np.flatnonzero(self.rng.random(self.problem.m) * sizes[self._cells()] < max(each, 1))

    def _pairs(self, clients: Ints, limit: float) -> float:
        """Take on this question, and estimate its pairs."""
        if not np.array_equal(clients, self._clients):
            self._cell = None
        self._clients = clients
        self._limit = limit
        part = self.problem.costs.take(clients=clients)
        return part.pairs_within(self.problem.radius(limit)[clients])

    def _undominated(self, weighed: Ints | None) -> tuple[SetCover, Mask]:
        """Make the pool of the `weighed` sites, or all, that are of use; say which those are."""
        cover = SetCover(self.problem, self._clients, weighed, self._limit)
        useful = ~dominated(cover.pairs.by_site.source, cover.pairs.source)
        self.sites = cover.sites[useful]
        return cover, useful

    def renew(self, clients: Ints, limit: float, value: Floats, keep: Ints) -> None:
        """Choose for a search that covers `clients`, each worth its `value`, below `limit`."""
        pairs = self._pairs(clients, limit)
        if pairs <= _PAIRS_WITHOUT_POOL:
            self.sites = None
            return
        share = max(_COMPARED_PAIRS, _COMPARED_PAIRS_PER_CLIENT * len(clients)) / pairs
        earlier = keep if self.sites is None else union(self.sites, keep)
        cover, useful = self._undominated(
            union(self._sampled(share), earlier) if share < 1 else None
        )
        if share >= 1 and useful.mean() > _MOSTLY_USEFUL:
            self.sites = None
            return
        columns = cover.pairs.by_site.source
        if (columns.stop - columns.start)[useful].sum() > _PAIRS_BEFORE_THINNING:
            priority = value[cover.clients]
            priority = priority + priority.mean() * self.rng.random(len(priority))
            score = column_surplus(
                columns._replace(value=np.zeros(len(columns.value))), priority, priority
            )
            sites = cover.sites[useful]
            rank = ranks(-score[useful], self._cells()[sites], len(clients) + 1)
            self.sites = sites[rank < _THINNED_SITES_PER_CLIENT]

    def renew_for_proof(self, clients: Ints, limit: float, keep: Ints) -> None:
        """Choose every site that is of use, or if they are too many `keep` and a sample."""
        pairs = self._pairs(clients, limit)
        self.is_complete = pairs <= _COMPARED_PAIRS_FOR_PROOF
        if pairs <= _PAIRS_WITHOUT_POOL:
            self.sites = None
        elif self.is_complete:
            self._undominated(None)
        else:
            self.sites = union(self._sampled(0.0), keep)

    def exchange(self, rho: Floats, keep: Ints) -> None:
        """Drop the sites whose sums `rho` are slack. Around each client, take in two that are over 1."""
        noise = self.rng.random(len(rho))
        scores = (rho * (1 + _TIE_BREAK * noise), np.where(rho > 1, noise, 0.0))
        groups = (self._cells(), len(self._clients) + 1)
        found = np.concatenate([shortlist(score, *groups, [0]) for score in scores])
        assert self.sites is not None
        tight = self.sites[rho[self.sites] > _NEARLY_TIGHT]
        self.sites = union(tight, keep, found[rho[found] > _NEARLY_TIGHT])

    def question(self, clients: Ints, limit: float, keep: Ints) -> SetCover:
        """The question on the pool, on `keep`, and on the nearest site of a client that has no other."""
        problem = self.problem
        if self.sites is None:
            return SetCover(problem, clients, None, limit)
        cover = SetCover(problem, clients, union(self.sites, keep), limit)
        if len(cover.uncoverable) == 0:
            return cover
        nearest = problem.costs.closest_sites(cover.uncoverable)
        return SetCover(problem, clients, union(cover.sites, nearest[nearest >= 0]), limit)
