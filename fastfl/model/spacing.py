"""Which sites are too near one another to open together, and groups in which all are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastfl.costs.base import Costs
from fastfl.kernels.cliques import cover_edges, drop_loops, grow_cliques, induce
from fastfl.kernels.lists import Lists, entries, from_csr, only_rows, triples, with_room
from fastfl.runtime.arrays import Floats, Ints, Mask, union
from fastfl.runtime.threads import run

# With up to this many sites, all their conflicts are listed once and kept.
_SITES_ALL_LISTED = 600
# They are also kept once those among one site in this many are asked for.
_SITES_PER_LISTED = 12
# More conflicts than this are never kept, to limit memory.
_MOST_KEPT_CONFLICTS = 1e7


def _as_lists(tails: Ints, heads: Ints, count: int) -> Lists:
    """The arcs among so many sites. The `tails` are sorted."""
    return from_csr(np.searchsorted(tails, np.arange(count + 1)), heads, np.zeros(len(heads)))


@dataclass(frozen=True, eq=False)
class Spacing:
    """Two sites conflict if either is nearer than `radius` to the other, unless both are `exempt`.

    Site `i` has the row `row[i]` and the column `column[i]` of the `costs`.
    """

    costs: Costs
    row: Ints
    column: Ints
    radius: float
    exempt: Mask
    is_two_way: bool
    """Whether a distance is known to be the same in both directions."""

    def on_sites(self, sites: Ints) -> "Spacing":
        """With only these `sites`, by position in them."""
        kept = {name: getattr(self, name)[sites] for name in ("row", "column", "exempt")}
        return replace(self, **kept)

    def _near(self, sites: Ints) -> Costs:
        return self.costs.take(self.row[sites], self.column[sites])

    def pairs_among(self, sites: Ints) -> float:
        """An estimate of the number of entries in the `conflicts` of these `sites`."""
        return self._near(sites).pairs_within(np.full(len(sites), self.radius))

    def _listed(self, sites: Ints) -> Lists:
        count = len(sites)
        near = self._near(sites).lists(np.full(count, self.radius))
        run(drop_loops, count, entries(near), near, self.exempt[sites])
        if self.is_two_way:
            return near
        tails, heads, _ = triples(near)
        return _as_lists(
            *np.divmod(union(tails * count + heads, heads * count + tails), count), count
        )

    @cached_property
    def _all_conflicts(self) -> Lists | None:
        """None if they are too many to keep."""
        every = np.arange(len(self.row))
        return self._listed(every) if self.pairs_among(every) <= _MOST_KEPT_CONFLICTS else None

    def conflicts(self, sites: Ints) -> Lists:
        """For each of these distinct `sites`, the positions of the others that it conflicts with."""
        m = len(self.row)
        if len(sites) == 0:
            return _as_lists(sites, sites, 0)
        is_worth_keeping = m <= _SITES_ALL_LISTED or m <= _SITES_PER_LISTED * len(sites)
        if not is_worth_keeping or self._all_conflicts is None:
            return self._listed(sites)
        position = np.full(m, -1)
        position[sites] = np.arange(len(sites))
        rows = only_rows(self._all_conflicts, sites)
        start = np.cumsum(rows.stop - rows.start) - (rows.stop - rows.start)
        graph = with_room(start, start.copy(), entries(rows))
        run(induce, len(sites), entries(rows), rows, position, graph)
        return graph

    def holds_for(self, sites: Ints) -> bool:
        """Whether no two of these `sites` conflict."""
        return entries(self.conflicts(sites)) == 0

    def groups_around(self, centres: Ints) -> list[Ints]:
        """A maximal group at each of the `centres`, nearest sites first; none if conflicts are too many."""
        graph = self._all_conflicts
        if graph is None:
            return []
        near = self.costs.take(self.row[centres], self.column)
        centre, site, distance = triples(near.lists(np.full(len(centres), self.radius)))
        nearest_first = site[np.lexsort((distance, centre))]
        runs = np.split(nearest_first, np.searchsorted(centre, np.arange(1, len(centres))))
        seeds = [np.append(own, run[run != own]) for own, run in zip(centres, runs, strict=True)]
        return grown_groups(graph, seeds, np.zeros(len(self.row)), np.zeros(len(centres)))

    def covering_groups(self, sites: Ints) -> list[Ints]:
        """Groups of positions in `sites`, such that every two sites that conflict share a group."""
        graph = self.conflicts(sites)
        count = len(sites)
        members = np.empty(entries(graph) + count, np.int64)
        cuts = np.zeros(entries(graph) // 2 + 2, np.int64)
        while True:
            is_covered = np.zeros(graph.stop.max(initial=0), bool)
            groups = cover_edges(graph, is_covered, np.zeros(count, np.int64), members, cuts)
            if groups >= 0:
                return [members[cuts[at] : cuts[at + 1]] for at in range(groups)]
            members = np.empty(2 * len(members), np.int64)


def grown_groups(graph: Lists, seeds: list[Ints], score: Floats, prices: Floats) -> list[Ints]:
    """Each of the `seeds`, grown into a maximal group of the `graph` of conflicts.

    Sites join in the order of their `score`. That falls by a group's price when a site joins it, so that
    later groups go to the sites that earlier ones have missed.
    """
    if not seeds:
        return []
    count = len(score)
    starts = np.append(0, np.cumsum([len(seed) for seed in seeds]))
    given = np.concatenate(seeds)
    degree = graph.stop - graph.start
    members = np.empty(len(given) + int(degree[given[starts[:-1]]].sum()), np.int64)
    cuts = np.zeros(len(seeds) + 1, np.int64)
    scratch = (np.zeros(count, np.int64), np.empty(count, np.uint32), np.empty(count))
    grow_cliques(graph, given, starts, prices, score.copy(), scratch, members, cuts)
    return [np.sort(members[cuts[at] : cuts[at + 1]]) for at in range(len(seeds))]
