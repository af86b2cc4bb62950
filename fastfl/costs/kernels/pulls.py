"""The sums from which the middle of each facility's clients follows."""

import numpy as np

from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import parallel


@parallel
def add_pulls(
    lo: int,
    hi: int,
    lane: int,
    points: Floats,
    weights: Floats,
    group: Ints,
    near: Floats,
    softening: float,
    sums: Floats,
) -> None:
    """Sum each block of clients by group: the points times their pulls, and last the pulls.

    A pull is the weight over the distance plus the `softening`, or with none the weight itself.
    """
    n, axes = points.shape
    for block in range(lo, hi):
        own = sums[block]
        for g in range(len(own)):
            for axis in range(axes + 1):
                own[g, axis] = 0.0
        for j in range(np.uint64(block * n // len(sums)), np.uint64((block + 1) * n // len(sums))):
            pull = weights[j] / (near[j] + softening) if softening else weights[j]
            total = own[np.uint64(group[j])]
            for axis in range(axes):
                total[axis] += pull * points[j, axis]
            total[axes] += pull
