"""Laying out the costs of pairs for the assignment, and for the searches by regions."""

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import parallel


@parallel
def lay_out_pairs(
    lo: int,
    hi: int,
    lane: int,
    start: Ints,
    places: Ints,
    distances: Floats,
    weights: Floats,
    out: tuple[Ints, Ints, Floats, Floats, Floats],
) -> None:
    """Give each client its pairs from `start[j]` on, after one that stands for going unserved.

    `out` is each pair's client, slot, distance and cost, and each client's greatest cost.
    """
    client, slot, distance, cost, dearest = out
    for j in range(lo, hi):
        client[start[j]] = j
        slot[start[j]] = 0
        distance[start[j]] = np.inf
        dearest[j] = 0.0
        for e in range(start[j] + 1, start[j + 1]):
            client[e] = j
            slot[e] = places[e - j - 1] + 1
            distance[e] = distances[e - j - 1]
            cost[e] = weights[j] * distance[e]
            dearest[j] = max(dearest[j], cost[e])


@parallel
def fill_distances(
    lo: int,
    hi: int,
    lane: int,
    rows: Lists,
    size: Floats,
    room: Floats,
    distance: Floats,
    farthest: Floats,
) -> None:
    """Fill the column of `distance` for each of the `rows`, and note its greatest finite entry.

    It is infinite at a site that is not listed, or that has less `room` than the client's `size`.
    """
    for i in range(len(distance)):
        for j in range(lo, hi):
            distance[i, j] = np.inf
    for j in range(lo, hi):
        sites, values = row_of(rows, j)
        farthest[j] = 0.0
        for e in range(len(sites)):
            if size[j] <= room[sites[e]]:
                distance[sites[e], j] = values[e]
                farthest[j] = max(farthest[j], values[e])


@parallel
def weigh_distances(
    lo: int, hi: int, lane: int, distance: Floats, weights: Floats, most: Floats, cost: Floats
) -> None:
    """The `cost` of each site and client, which is at `most` so much for the client."""
    for i in range(lo, hi):
        for j in range(len(weights)):
            cost[i, j] = min(distance[i, j] * weights[j], most[j])
