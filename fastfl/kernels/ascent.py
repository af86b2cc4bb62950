"""The volume algorithm (Barahona and Chudak) on a core: subgradient steps along a running average."""

from typing import NamedTuple

import numpy as np

from fastfl.arrays import Array, Floats, Ints
from fastfl.kernels.jit import helper, kernel, parallel
from fastfl.kernels.lists import row_of
from fastfl.kernels.select import partition
from fastfl.kernels.swaps import Core

BLOCK = 512
VALUE, PACE, MEMORY, MISSES, STEPS = range(5)
_TOTAL, _NEW, _CROSS, _OLD = range(4)


class Climb(NamedTuple):
    """The state of an ascent."""

    best: Floats  # the best dual so far
    direction: Floats
    scale: Floats  # each client's relative step length
    rho: Floats  # per site, at `best`
    y: Floats  # per site: how often it was open of late, an estimate of the fractional optimum
    dials: Floats  # indexed by VALUE, PACE, MEMORY, MISSES and STEPS


class Room(NamedTuple):
    """Scratch space."""

    trial: Floats
    slope: Floats
    rho: Floats
    keys: Floats
    chosen: Ints
    cover: Array  # per lane and client, zero between steps
    sums: Floats  # per block of clients


@helper
def _column_sum(clients: Array, costs: Floats, u: Floats) -> float:
    a = b = 0.0
    for half in range(len(clients) // 2):
        e = 2 * half
        a += max(u[clients[e]] - costs[e], 0.0)
        b += max(u[clients[e + 1]] - costs[e + 1], 0.0)
    if len(clients) & 1:
        a += max(u[clients[-1]] - costs[-1], 0.0)
    return a + b


@parallel
def _dual_sums(lo: int, hi: int, lane: int, core: Core, sites: Ints, room: Room) -> None:
    for i in sites[lo:hi]:
        clients, costs = row_of(core.columns, i)
        room.rho[i] = _column_sum(clients, costs, room.trial)


@parallel
def _count_cover(lo: int, hi: int, lane: int, core: Core, room: Room) -> None:
    cover = room.cover[lane]
    for i in room.chosen[lo:hi]:
        clients, costs = row_of(core.columns, i)
        for e in range(len(clients)):
            cover[clients[e]] += costs[e] < room.trial[clients[e]]


@parallel
def _slopes(lo: int, hi: int, lane: int, cap: Floats, climb: Climb, room: Room) -> None:
    for block in range(lo, hi):
        at = slice(block * BLOCK, (block + 1) * BLOCK)
        slope, trial, top = room.slope[at], room.trial[at], cap[at]
        direction, scale = climb.direction[at], climb.scale[at]
        for e in range(len(slope)):
            slope[e] = trial[e] < top[e]
        for other in range(len(room.cover)):
            cover = room.cover[other][at]
            for e in range(len(slope)):
                slope[e] -= cover[e]
                cover[e] = 0
        total = new = cross = old = 0.0
        for e in range(len(slope)):
            g, d = slope[e], direction[e]
            total, new = total + trial[e], new + scale[e] * g * g
            cross, old = cross + scale[e] * g * d, old + scale[e] * d * d
        out = room.sums[block]
        out[_TOTAL], out[_NEW], out[_CROSS], out[_OLD] = total, new, cross, old


@parallel
def _step(
    lo: int,
    hi: int,
    lane: int,
    cap: Floats,
    climb: Climb,
    room: Room,
    keep: bool,
    mix: float,
    by: float,
) -> None:
    at = slice(lo * BLOCK, hi * BLOCK)
    best, trial, direction = climb.best[at], room.trial[at], climb.direction[at]
    slope, scale, top = room.slope[at], climb.scale[at], cap[at]
    for e in range(len(best) if keep else 0):
        best[e] = trial[e]
    for e in range(len(best)):
        direction[e] += mix * (slope[e] - direction[e])
    for e in range(len(best)):
        trial[e] = min(max(best[e] + by * scale[e] * direction[e], 0.0), top[e])


@helper
def _choose(core: Core, sites: Ints, forced: int, room: Room) -> tuple[int, float]:
    """List the sites that the relaxation opens; return their number and their worth."""
    count = forced
    for at in range(len(sites)):
        room.chosen[at], room.keys[at] = sites[at], core.opening[sites[at]] - room.rho[sites[at]]
    if core.k:
        count = core.k
        partition(room.keys[forced : len(sites)], room.chosen[forced : len(sites)], count - forced)
    else:
        for at in range(forced, len(sites)):
            room.chosen[count], room.keys[count] = room.chosen[at], room.keys[at]
            count += room.keys[at] < 0
    worth = 0.0
    for at in range(count):
        worth += room.keys[at]
    return count, worth


@kernel
def ascend(
    team: Ints,
    light: Ints,
    core: Core,
    sites: Ints,
    forced: int,
    climb: Climb,
    room: Room,
    steps: int,
    target: float,
    enough: float,
) -> None:
    """Take up to `steps` steps towards the value `target`, or until the bound reaches `enough`.

    Only `sites` may open, and the first `forced` of them must. `light` runs the per-client loops.
    """
    dials, blocks, mix, by, keep = climb.dials, len(room.sums), 0.0, 0.0, False
    dials[VALUE] = -np.inf
    for _ in range(steps):
        _step(light, 0, blocks, core.cap, climb, room, keep, mix, by)
        _dual_sums(team, 0, len(sites), core, sites, room)
        count, value = _choose(core, sites, forced, room)
        _count_cover(light, 0, count, core, room)
        _slopes(light, 0, blocks, core.cap, climb, room)
        new = cross = old = 0.0
        for block in range(blocks):
            sums = room.sums[block]
            value, new = value + sums[_TOTAL], new + sums[_NEW]
            cross, old = cross + sums[_CROSS], old + sums[_OLD]
        # The weight of the new subgradient that makes the average shortest, within limits.
        mix = (old - cross) / max(new - 2 * cross + old, 1e-300)
        mix = min(max(mix, 0.1 * dials[MEMORY]), dials[MEMORY]) if dials[STEPS] else 1.0
        if new == 0:  # the relaxation serves every client once, so its sites are optimal
            mix = 1.0
        for i in sites:
            climb.y[i] *= 1 - mix
        for i in room.chosen[:count]:
            climb.y[i] += mix
        keep = value > dials[VALUE]
        if keep:
            if cross >= 0 and dials[VALUE] > -np.inf:
                dials[PACE] = min(1.1 * dials[PACE], 2.0)
            if dials[VALUE] > -np.inf:  # the first step of a call only measures, and is no success
                dials[MISSES] = 0
            dials[VALUE] = value
            for i in sites:
                climb.rho[i] = room.rho[i]
        else:
            dials[MISSES] += 1
            if dials[MISSES] >= 10:
                dials[PACE], dials[MISSES] = 0.67 * dials[PACE], 0
        dials[STEPS] += 1
        length = mix * mix * new + 2 * mix * (1 - mix) * cross + (1 - mix) ** 2 * old
        if dials[VALUE] >= enough or length <= 0:
            break
        by = dials[PACE] * max(target - dials[VALUE], 0.0) / length
    _step(light, 0, blocks, core.cap, climb, room, keep, mix, 0.0)
