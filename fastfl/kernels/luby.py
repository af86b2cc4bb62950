"""The min-pass of Luby's select step, in place on the graph of the entries below a threshold."""

from typing import Any

from fastfl.kernels.sources import Scratch, row_below
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import parallel

NO_LABEL = 1 << 62


@parallel
def min_pass(
    lo: int,
    hi: int,
    lane: int,
    source: Any,
    scratch: Scratch,
    radius: Floats,
    limit: Floats,
    label: Ints,
    out: Ints,
) -> None:
    """Each row's least label among the columns nearer than its radius and than their own limit."""
    targets = scratch.target[lane]
    values = scratch.value[lane]
    for j in range(lo, hi):
        least = NO_LABEL
        if radius[j] > 0:
            for e in range(row_below(source, j, radius[j], targets, values)):
                i = targets[e]
                least = min(least, label[i] if values[e] < limit[i] else NO_LABEL)
        out[j] = least
