"""The groups of sites in which two plans differ, and what each group changes."""

import numpy as np

from fastfl.kernels.swaps import Plan
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel


@helper
def _leader(group: Ints, i: int) -> int:
    while group[i] != i:
        group[i] = group[group[i]]
        i = group[i]
    return i


@kernel
def group_changes(
    a: Plan, b: Plan, opening: Floats, group: Ints, extra: Floats, surplus: Ints
) -> None:
    """Join the sites that pass a client on between plan `a` and plan `b`, by union-find.

    `group` starts as 0, 1, 2, ... and ends as each site's leader. There, `extra` and `surplus` get the
    cost and the number of sites that `b` adds in the group. Both start at zero.
    """
    for j in range(len(a.first)):
        old = np.int64(a.first[j])
        new = np.int64(b.first[j])
        has_left = a.is_open[old] != b.is_open[old]
        has_joined = a.is_open[new] != b.is_open[new]
        if has_left or has_joined:
            extra[old if has_left else new] += b.near[j] - a.near[j]
        if has_left and has_joined:
            group[_leader(group, old)] = _leader(group, new)
    for i in range(len(opening)):
        leader = group[i] = _leader(group, i)
        change = int(b.is_open[i]) - int(a.is_open[i])
        surplus[leader] += change
        extra[leader] += change * opening[i]
        if leader != i:
            extra[leader] += extra[i]
            extra[i] = 0.0
