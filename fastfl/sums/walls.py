"""Clients that must be served and have few sites to choose from, and the soft caps that stand in for that.

At its true cap such a client forbids every move that strands it, even for a moment, and a search stays
in its first local optimum. At a cap near its dual it can be stranded, and is then served another way.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Floats, Ints
from fastfl.sums.bound import Bound
from fastfl.sums.incumbent import Incumbent

# Heights of a cap above the client's dearest pair, in its even share of what its facility is worth.
_FLOOR = 1e-6
_START = 0.5
_RISE = 0.1
_ABOVE_DUAL = 1.1  # no cap starts below this multiple of the dual
# The temperature, in what a usual facility is worth. The caps do most of the stirring, and where
# distances count, heat only makes countless small moves.
_HEAT_OF_COVERS = 0.03
_HEAT = 0.005
_SAVING = 1e-9  # of the cost, below which a plan is no cheaper


class Walls(NamedTuple):
    """For a core: its walled clients, and what `SoftCaps` needs."""

    clients: Ints
    floor: Floats
    start: Floats
    rise: Floats
    temperature: float
    least: float


def walls_of(core: Core, kind: Ints, best: Incumbent, bound: Bound) -> Walls | None:
    """For a `core` with sorted rows, whose client `kind[j]` stands for `j`. None if no wall binds."""
    if not best.is_walled:
        return None
    rows = core.rows
    dearest = np.where(rows.stop > rows.start, rows.value[np.maximum(rows.stop - 1, 0)], 0.0)
    worth = bound.site_values(best)
    served = np.maximum(np.bincount(best.facility, minlength=len(worth)), 1)
    share = np.bincount(kind, (worth / served)[best.facility]).astype(np.float64)
    floor = np.nextafter(dearest + _FLOOR * share, np.inf)
    start = np.maximum(floor + _START * share, _ABOVE_DUAL * np.bincount(kind, bound.dual))
    return Walls(
        np.flatnonzero((np.bincount(kind, best.walled) > 0) & (floor < core.cap)),
        floor,
        np.minimum(start, core.cap),
        _RISE * share,
        (_HEAT_OF_COVERS if best.problem.is_flat else _HEAT) * float(np.median(worth)),
        max(_SAVING * best.cost, 0.5 if best.problem.integral else 0.0),
    )
