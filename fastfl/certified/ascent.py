"""Lagrangian ascent on one core."""

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.kernels import ascent
from fastfl.kernels.ascent import MEMORY, PACE, VALUE, Climb, Room
from fastfl.kernels.jit import team_for
from fastfl.kernels.swaps import Core
from fastfl.watch import Watch

_CALL_WORK = 2e8  # operations between looks at the clock


def start_climb(u: Floats, scale: Floats, sites: int) -> Climb:
    """An ascent from `u` in which client `j` moves in proportion to `scale[j]`."""
    dials = np.zeros(5)
    dials[[VALUE, PACE, MEMORY]] = -np.inf, 0.1, 0.4
    scale = scale / (scale.max() or 1.0)
    return Climb(u.copy(), np.zeros(len(u)), scale, np.zeros(sites), np.zeros(sites), dials)


def climb_on(
    core: Core,
    climb: Climb,
    steps: int,
    target: float,
    enough: float,
    watch: Watch,
    choice: tuple[Ints, Ints] | None = None,
) -> float:
    """Raise the core's bound, and return it. `choice` gives the sites that must and that may open."""
    n, m = len(core.cap), len(core.opening)
    forced, free = choice or (np.flatnonzero(core.fixed), np.flatnonzero(~core.fixed))
    sites = np.concatenate([forced, free])
    work = int((core.columns.stop[sites] - core.columns.start[sites]).sum()) + 8 * n
    team, light = team_for(work), team_for(10 * n)
    cover, sums = np.zeros((light[1], n + 16), np.int32), np.empty((-(-n // ascent.BLOCK), 8))
    room = Room(
        np.empty(n), np.zeros(n), np.empty(m), np.empty(m), np.empty(m, np.int64), cover, sums
    )
    np.minimum(climb.best, core.cap, out=climb.best)
    each = max(6, int(_CALL_WORK / work))
    for done in range(0, steps, each):
        watch.poll()
        rest = (min(each, steps - done) + 1, target, enough)
        ascent.ascend(team, light, core, sites, len(forced), climb, room, *rest)
        if climb.dials[VALUE] >= enough:
            break
    return float(climb.dials[VALUE])


def flip_costs(
    rho: Floats, opening: Floats, k: int, forced: int, free: Ints
) -> tuple[Floats, Floats]:
    """How much the bound rises if each `free` site is made to open, and if it is made to close."""
    worth, room = rho[free] - opening[free], k - forced
    last_in = first_out = 0.0
    if k:
        ranked = np.concatenate([[np.inf], -np.sort(-worth), [-np.inf]])
        last_in, first_out = ranked[room], ranked[room + 1]
    return np.maximum(last_in - worth, 0.0), np.maximum(worth - first_out, 0.0)
