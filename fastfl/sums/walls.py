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

# A cap stays this far above its client's costliest pair. The unit is the client's even share of its
# facility's value.
_CAP_FLOOR = 1e-6
# A cap starts this far above that floor, in the same unit.
_CAP_START = 0.5
# The cap of a stranded client rises by at least this much in a sweep, in the same unit.
_CAP_RISE = 0.1
# No cap starts below this multiple of its client's dual.
_ABOVE_DUAL = 1.1
# In a cover, the temperature is this share of a usual facility's value. The caps do most of the stirring.
_COVER_TEMPERATURE = 0.03
# Where distances count it is this share, since more heat would only make countless small moves.
_TEMPERATURE = 0.005
# A plan that saves less than this share of the cost is no cheaper.
_LEAST_SAVING = 1e-9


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
    values = bound.site_values(best)
    served = np.maximum(np.bincount(best.facility, minlength=len(values)), 1)
    unit = np.bincount(kind, (values / served)[best.facility]).astype(np.float64)
    floor = np.nextafter(dearest + _CAP_FLOOR * unit, np.inf)
    start = np.maximum(floor + _CAP_START * unit, _ABOVE_DUAL * np.bincount(kind, bound.dual))
    return Walls(
        np.flatnonzero((np.bincount(kind, best.walled) > 0) & (floor < core.cap)),
        floor,
        np.minimum(start, core.cap),
        _CAP_RISE * unit,
        (_COVER_TEMPERATURE if best.problem.is_flat else _TEMPERATURE) * float(np.median(values)),
        max(_LEAST_SAVING * best.cost, 0.5 if best.problem.integral else 0.0),
    )
