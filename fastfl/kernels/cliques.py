"""Maximal cliques of a graph, grown greedily. Each row of the graph lists a vertex's neighbours."""

from fastfl.kernels.lists import Lists, row_of, sort_row
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.runtime.jit import helper, kernel, parallel


@parallel
def drop_loops(lo: int, hi: int, lane: int, graph: Lists, exempt: Mask) -> None:
    """Take out the edges from a vertex to itself, and those between two that are `exempt`."""
    for vertex in range(lo, hi):
        at = graph.start[vertex]
        for other in row_of(graph, vertex)[0]:
            graph.target[at] = other
            at += other != vertex and not (exempt[vertex] and exempt[other])
        graph.stop[vertex] = at


@parallel
def induce(lo: int, hi: int, lane: int, rows: Lists, position: Ints, out: Lists) -> None:
    """Copy to `out` those neighbours in the `rows` that have a `position`, which is not -1, and by that."""
    for vertex in range(lo, hi):
        at = out.start[vertex]
        for other in row_of(rows, vertex)[0]:
            out.target[at] = position[other]
            at += position[other] >= 0
        out.stop[vertex] = at


@helper
def _count_neighbours(graph: Lists, vertex: int, hits: Ints, by: int) -> None:
    for other in row_of(graph, vertex)[0]:
        hits[other] += by


@helper
def _admit(graph: Lists, vertex: int, hits: Ints, members: Ints, start: int, end: int) -> int:
    """Add `vertex` to the clique `members[start:end]` if it is next to them all; return the new end.

    `hits` counts the members that each vertex is next to.
    """
    if hits[vertex] < end - start:
        return end
    members[end] = vertex
    _count_neighbours(graph, vertex, hits, 1)
    return end + 1


@kernel
def grow_cliques(
    graph: Lists,
    seeds: Ints,
    starts: Ints,
    prices: Floats,
    score: Floats,
    scratch: tuple[Ints, Array, Floats],
    members: Ints,
    cuts: Ints,
) -> None:
    """Grow a clique from each run of `seeds`, by falling `score`. Those who join it lose its price.

    Clique `c` is left in `members[cuts[c]:cuts[c + 1]]`. The first array of `scratch` is zero, and stays so.
    """
    hits, order, keys = scratch
    for c in range(len(prices)):
        start = end = cuts[c]
        for vertex in seeds[starts[c] : starts[c + 1]]:
            end = _admit(graph, vertex, hits, members, start, end)
        seeded = end
        count = 0
        for vertex in row_of(graph, members[start])[0]:
            order[count] = vertex
            keys[count] = -score[vertex]
            count += hits[vertex] == end - start
        sort_row(order[:count], keys[:count])
        for vertex in order[:count]:
            end = _admit(graph, vertex, hits, members, start, end)
        for vertex in members[start:end]:
            _count_neighbours(graph, vertex, hits, -1)
        for vertex in members[seeded:end]:
            score[vertex] -= prices[c]
        cuts[c + 1] = end


@helper
def _close(graph: Lists, clique: Ints, is_covered: Mask, hits: Ints) -> None:
    """Mark the edges within a maximal `clique` as covered, and set `hits` back to zero."""
    for vertex in clique:
        hits[vertex] = len(clique)  # no vertex outside a maximal clique has so many
    for vertex in clique:
        for e in range(graph.start[vertex], graph.stop[vertex]):
            is_covered[e] |= hits[graph.target[e]] == len(clique)
    for vertex in clique:
        for other in row_of(graph, vertex)[0]:
            hits[other] = 0


@kernel
def cover_edges(graph: Lists, is_covered: Mask, hits: Ints, members: Ints, cuts: Ints) -> int:
    """Find cliques that hold every edge, and count them; or return -1 if `members` is too short.

    They are left as by `grow_cliques`. `is_covered` and `hits` start at zero.
    """
    count = 0
    for vertex in range(len(hits)):
        for first in range(graph.start[vertex], graph.stop[vertex]):
            if is_covered[first]:
                continue
            start = cuts[count]
            if start + 1 + graph.stop[vertex] - graph.start[vertex] > len(members):
                return -1
            end = _admit(graph, vertex, hits, members, start, start)
            for e in range(first, graph.stop[vertex]):  # edges that no clique holds come first
                if not is_covered[e]:
                    end = _admit(graph, graph.target[e], hits, members, start, end)
            for other in row_of(graph, vertex)[0]:
                end = _admit(graph, other, hits, members, start, end)
            _close(graph, members[start:end], is_covered, hits)
            count += 1
            cuts[count] = end
    return count
