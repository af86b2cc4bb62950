"""Steps that treat each client by itself, which in NumPy would take many passes on one thread."""

import numpy as np

from fastfl.kernels.rows import Nearest
from fastfl.kernels.swaps import Plan
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import parallel


@parallel
def read_plan(
    lo: int, hi: int, lane: int, plan: Plan, names: Ints, weights: Floats, out: Nearest
) -> None:
    """The `names` of each client's two sites in a core's `plan`, and its plain distances from them."""
    for j in range(lo, hi):
        out.first[j] = names[plan.first[j]]
        out.second[j] = names[plan.second[j]]
        out.near[j] = plan.near[j] / weights[j] if weights[j] > 0 else 0.0
        out.far[j] = plan.far[j] / weights[j] if weights[j] > 0 else 0.0


@parallel
def hand_down(
    lo: int,
    hi: int,
    lane: int,
    own: Nearest,
    cells: Nearest,
    owner: Ints,
    levels: Floats,
    is_parallel: bool,
    radius: Floats,
) -> None:
    """The `radius` of each client's dual, as `fastfl.sums.lift.handed_down` describes it."""
    for j in range(lo, hi):
        cell = np.uint64(owner[j])
        rise = levels[cell] - cells.near[cell]
        wanted = own.near[j] + rise if is_parallel else levels[cell]
        least = own.near[j] + min(rise, 0.0)
        most = own.far[j] + max(levels[cell] - cells.far[cell], 0.0)
        radius[j] = max(min(max(wanted, least), most), 0.0)
