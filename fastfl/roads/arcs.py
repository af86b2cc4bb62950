"""A directed graph as three arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, from_csr
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of


class Arcs(NamedTuple):
    """Arcs between the nodes from 0 to `nodes` - 1."""

    nodes: int
    tail: Ints
    head: Ints
    length: Floats

    @classmethod
    def joined(cls, parts: Sequence["Arcs"]) -> "Arcs":
        """All the arcs of these."""
        columns = zip(*(part[1:] for part in parts), strict=True)
        return cls(parts[0].nodes, *map(np.concatenate, columns))

    def where(self, kept: Mask) -> "Arcs":
        """Only these."""
        rows = np.flatnonzero(kept)
        return Arcs(self.nodes, self.tail[rows], self.head[rows], self.length[rows])

    def turned(self) -> "Arcs":
        """Each the other way round."""
        return Arcs(self.nodes, self.head, self.tail, self.length)

    def both_ways(self) -> "Arcs":
        """These, and then each the other way round."""
        return Arcs.joined([self, self.turned()])

    def renamed(self, names: Ints, nodes: int) -> "Arcs":
        """Among so many `nodes`, of which our node `v` is `names[v]`."""
        return Arcs(nodes, names[self.tail], names[self.head], self.length)

    def simplified(self) -> "Arcs":
        """Sorted by tail and head, with no loops, and only the shortest of parallel arcs."""
        key = self.tail * self.nodes + self.head
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        length = np.minimum.reduceat(self.length[order], first)
        distinct = Arcs(self.nodes, self.tail[order[first]], self.head[order[first]], length)
        return distinct.where(distinct.tail != distinct.head)

    def lists(self) -> Lists:
        """Each node's arcs, if they are sorted by tail."""
        pointers = np.append(0, np.bincount(self.tail, minlength=self.nodes).cumsum())
        return from_csr(pointers, self.head, self.length)

    def _matrix(self) -> Any:
        from scipy import sparse

        links = (np.ones(len(self.tail)), (self.tail.astype(np.int32), self.head.astype(np.int32)))
        return sparse.csr_array(links, (self.nodes, self.nodes))

    def strong_parts(self) -> Ints:
        """A number for each node, shared by those that can reach each other."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self._matrix(), connection="strong")[1].astype(np.int64)

    def reached_from(self, node: int) -> Mask:
        """The nodes that a path leads to from this one."""
        from scipy.sparse.csgraph import breadth_first_order

        return mask_of(breadth_first_order(self._matrix(), node)[0], self.nodes)

    def middle_cut(self) -> int:
        """How many nodes of the half nearest to one node touch the largest piece of the other half.

        That is few in a tree, about the root of the nodes on a map, and most of them in a random graph.
        """
        from scipy.sparse.csgraph import breadth_first_order, connected_components

        start = self.tail[len(self.tail) // 2]
        order = breadth_first_order(self._matrix(), start, directed=False)[0]
        is_outer = mask_of(order[len(order) // 2 :], self.nodes)
        outer = self.where(is_outer[self.tail] & is_outer[self.head])
        piece = connected_components(outer._matrix(), directed=False)[1]
        in_largest = piece == np.bincount(piece[is_outer]).argmax()
        links = self.both_ways()
        return len(np.unique(links.tail[in_largest[links.head] & ~is_outer[links.tail]]))
