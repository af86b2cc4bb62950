"""The middle of a group of clients on a network: the one to which a sample of them travels least."""

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Floats
from fastfl.runtime.jit import parallel


@parallel
def sum_journeys(
    lo: int,
    hi: int,
    lane: int,
    leaving: Lists,
    arriving: Lists,
    squared: bool,
    sample: Lists,
    candidates: Lists,
    distances: Floats,
) -> None:
    """Add to each group's candidates what its `sample` pays to get there. `distances` is infinite."""
    distance = distances[lane]
    for group in range(lo, hi):
        travellers, weights = row_of(sample, group)
        places, totals = row_of(candidates, group)
        for t in range(len(travellers)):
            hubs, there = row_of(leaving, travellers[t])
            for a in range(len(hubs)):
                distance[hubs[a]] = there[a]
            for c in range(len(places)):
                theirs, back = row_of(arriving, places[c])
                least = np.inf
                for b in range(len(theirs)):
                    if back[b] >= least:
                        break
                    least = min(least, distance[theirs[b]] + back[b])
                totals[c] += weights[t] * (least * least if squared else least)
            for hub in hubs:
                distance[hub] = np.inf
