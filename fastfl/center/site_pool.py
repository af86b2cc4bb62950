"""The sites that a k-center search looks at: none whose clients another covers too, and not too many."""

import numpy as np

from fastfl.center.kernels.dominance import dominated
from fastfl.center.near_pairs import NearPairs
from fastfl.center.set_cover import SetCover
from fastfl.costs.base import column_surplus
from fastfl.kernels.select import ranks, shortlist
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask

_FEW_PAIRS = 100_000  # up to which every site stays
# Beyond this many pairs in all, and per client, only a sample of the sites is weighed.
_WEIGHED_PAIRS = 300_000
_WEIGHED_EACH = 150
_PROOF_PAIRS = 1_500_000  # up to which all are weighed for a proof
_KEPT_EACH = 2  # sites around a client, at most, in a pool that would otherwise have
_KEPT_PAIRS = 400_000
_GROWTH = 1.4  # of the clients, or
_DRIFT = 0.012  # the share by which the radius moves, after which the pool is chosen afresh
_NEARLY_TIGHT = 0.99  # of what a site may collect of a packing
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
        return len(clients) > _GROWTH * len(self._clients) or abs(self._limit / limit - 1) > _DRIFT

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
        if pairs <= _FEW_PAIRS:
            self.sites = None
            return
        share = max(_WEIGHED_PAIRS, _WEIGHED_EACH * len(clients)) / pairs
        earlier = keep if self.sites is None else np.union1d(self.sites, keep)
        cover, useful = self._undominated(
            np.union1d(self._sampled(share), earlier) if share < 1 else None
        )
        columns = cover.pairs.by_site.source
        if (columns.stop - columns.start)[useful].sum() > _KEPT_PAIRS:
            worth = value[cover.clients]
            worth = worth + worth.mean() * self.rng.random(len(worth))
            score = column_surplus(
                columns._replace(value=np.zeros(len(columns.value))), worth, worth
            )
            sites = cover.sites[useful]
            rank = ranks(-score[useful], self._cells()[sites], len(clients) + 1)
            self.sites = sites[rank < _KEPT_EACH]

    def renew_for_proof(self, clients: Ints, limit: float, keep: Ints) -> None:
        """Choose every site that is of use, or if they are too many `keep` and a sample."""
        pairs = self._pairs(clients, limit)
        self.is_complete = pairs <= _PROOF_PAIRS
        if pairs <= _FEW_PAIRS:
            self.sites = None
        elif self.is_complete:
            self._undominated(None)
        else:
            self.sites = np.union1d(self._sampled(0.0), keep)

    def exchange(self, rho: Floats, keep: Ints) -> None:
        """Drop the sites whose sums `rho` are slack. Around each client, take in two that are over 1."""
        noise = self.rng.random(len(rho))
        scores = (rho * (1 + _TIE_BREAK * noise), np.where(rho > 1, noise, 0.0))
        groups = (self._cells(), len(self._clients) + 1)
        found = np.concatenate([shortlist(score, *groups, [0]) for score in scores])
        assert self.sites is not None
        tight = self.sites[rho[self.sites] > _NEARLY_TIGHT]
        self.sites = np.unique(np.concatenate([tight, keep, found[rho[found] > _NEARLY_TIGHT]]))

    def question(self, clients: Ints, limit: float, keep: Ints) -> SetCover:
        """The question on the pool, on `keep`, and on the nearest site of a client that has no other."""
        problem = self.problem
        if self.sites is None:
            return SetCover(problem, clients, None, limit)
        cover = SetCover(problem, clients, np.union1d(self.sites, keep), limit)
        if len(cover.uncoverable) == 0:
            return cover
        nearest = problem.costs.closest_sites(cover.uncoverable)
        return SetCover(problem, clients, np.union1d(cover.sites, nearest[nearest >= 0]), limit)
