"""The shortcut of a network: a medoid stands for the middle of a group of clients."""

from typing import Any

import numpy as np

from fastfl.costs.shortcuts import Shortcuts
from fastfl.kernels.lists import Lists, from_csr
from fastfl.kernels.select import shortlist
from fastfl.roads.kernels.medoids import sum_journeys
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import lanes_for, run

# Of each group, drawn at even steps by weight. Neighbours stand together, so that few are enough.
_TRAVELLERS = 48
_CANDIDATES = 200
_WORK_PER_PAIR = 50


def _drawn(members: Ints, group: Ints, weights: Floats, count: int) -> tuple[Lists, Ints]:
    """Up to `count` of each group's `members`, with the times that each was drawn; and their groups."""
    total = np.bincount(group, weights)
    share = (weights / total[group]).cumsum()
    times = np.diff(np.floor(count * share + 0.5), prepend=0.0)
    kept = np.flatnonzero(times)
    pointers = np.searchsorted(group[kept], np.arange(len(total) + 1))
    return from_csr(pointers, members[kept], times[kept]), group[kept]


class HubShortcuts(Shortcuts):
    """For `Hubs` in which every pair has a path."""

    def centres(self, group: Ints, groups: int, near: Floats) -> Any:
        live = np.flatnonzero(self.weights)
        if len(live) == 0:
            return None
        members = live[np.argsort(group[live], kind="stable")]
        drawn = (members, group[members], self.weights[members])
        sample, _ = _drawn(*drawn, _TRAVELLERS)
        candidates, own = _drawn(*drawn, _CANDIDATES)
        candidates.value[:] = 0.0
        clients = self.costs.clients
        work = _WORK_PER_PAIR * float((sample.stop - sample.start)[own].sum())
        distances = np.full((lanes_for(work), len(clients.own.start)), np.inf)
        labels = (clients.labels, clients.opposite.labels, self.costs.paths.squared)
        run(sum_journeys, len(sample.start), work, *labels, sample, candidates, distances)
        best = np.sort(shortlist(-candidates.value, own, groups, [0]))
        return self.costs.take(clients=candidates.target[best].astype(np.int64))
