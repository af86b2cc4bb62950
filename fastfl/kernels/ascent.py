"""The volume algorithm (Barahona and Chudak) on a core: subgradient steps along a running average."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import row_of
from fastfl.kernels.select import partition
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel_step

BLOCK = 512
"""Clients whose terms are summed together, whatever the number of threads."""
# The entries of `Ascent.control`: the best bound, the step size, the most weight that a new
# subgradient gets in the average, the steps since the last success, and all steps.
VALUE, STEP_SIZE, AVERAGING, FAILURES, STEPS, CONTROLS = range(6)
# A block's sums: of the dual, and the products of the new subgradient and the old direction.
_TOTAL, _NEW, _CROSS, _OLD = range(4)
# The step size follows Barahona and Chudak's rule, with a shorter wait before it shrinks.
_GROWTH = 1.1
_LARGEST_STEP = 2.0
_SHRINKAGE = 0.67
_PATIENCE = 10
_LEAST_AVERAGING = 0.1  # of the most


class Ascent(NamedTuple):
    """The state of an ascent."""

    best: Floats  # the best dual so far
    direction: Floats
    scale: Floats  # each client's relative step length
    rho: Floats  # per site, at `best`
    y: Floats  # per site: how often it was open of late, an estimate of the fractional optimum
    control: Floats


class AscentScratch(NamedTuple):
    """What one step works in."""

    trial: Floats
    slope: Floats
    rho: Floats
    keys: Floats
    chosen: Ints
    cover: Array  # per lane and client, zero between steps
    sums: Floats  # per block of clients


@helper
def _column_sum(clients: Array, costs: Floats, u: Floats) -> float:
    even = odd = 0.0  # two sums, so that one addition need not wait for the last
    for half in range(len(clients) // 2):
        e = 2 * half
        even += max(u[clients[e]] - costs[e], 0.0)
        odd += max(u[clients[e + 1]] - costs[e + 1], 0.0)
    if len(clients) & 1:
        even += max(u[clients[-1]] - costs[-1], 0.0)
    return even + odd


@parallel_step
def _dual_sums(
    lo: int, hi: int, lane: int, core: Core, sites: Ints, scratch: AscentScratch
) -> None:
    for i in sites[lo:hi]:
        clients, costs = row_of(core.columns, i)
        scratch.rho[i] = _column_sum(clients, costs, scratch.trial)


@parallel_step
def _count_cover(lo: int, hi: int, lane: int, core: Core, scratch: AscentScratch) -> None:
    cover = scratch.cover[lane]
    for i in scratch.chosen[lo:hi]:
        clients, costs = row_of(core.columns, i)
        for e in range(len(clients)):
            cover[clients[e]] += costs[e] < scratch.trial[clients[e]]


@parallel_step
def _slopes(
    lo: int, hi: int, lane: int, cap: Floats, ascent: Ascent, scratch: AscentScratch
) -> None:
    for block in range(lo, hi):
        at = slice(block * BLOCK, (block + 1) * BLOCK)
        slope = scratch.slope[at]
        trial = scratch.trial[at]
        top = cap[at]
        direction = ascent.direction[at]
        scale = ascent.scale[at]
        for e in range(len(slope)):
            slope[e] = trial[e] < top[e]
        for other in range(len(scratch.cover)):
            cover = scratch.cover[other][at]
            for e in range(len(slope)):
                slope[e] -= cover[e]
                cover[e] = 0
        total = new = cross = old = 0.0
        for e in range(len(slope)):
            total += trial[e]
            new += scale[e] * slope[e] * slope[e]
            cross += scale[e] * slope[e] * direction[e]
            old += scale[e] * direction[e] * direction[e]
        out = scratch.sums[block]
        out[_TOTAL] = total
        out[_NEW] = new
        out[_CROSS] = cross
        out[_OLD] = old


@parallel_step
def _step(
    lo: int,
    hi: int,
    lane: int,
    cap: Floats,
    ascent: Ascent,
    scratch: AscentScratch,
    keep: bool,
    mix: float,
    by: float,
) -> None:
    at = slice(lo * BLOCK, hi * BLOCK)
    best = ascent.best[at]
    direction = ascent.direction[at]
    scale = ascent.scale[at]
    trial = scratch.trial[at]
    slope = scratch.slope[at]
    top = cap[at]
    if keep:
        for e in range(len(best)):
            best[e] = trial[e]
    for e in range(len(best)):
        direction[e] += mix * (slope[e] - direction[e])
    for e in range(len(best)):
        trial[e] = min(max(best[e] + by * scale[e] * direction[e], 0.0), top[e])


@helper
def _choose(core: Core, sites: Ints, forced: int, scratch: AscentScratch) -> tuple[int, float]:
    """List the sites that the relaxation opens; return their number and their reduced cost."""
    chosen = scratch.chosen
    keys = scratch.keys
    for at in range(len(sites)):
        chosen[at] = sites[at]
        keys[at] = core.opening[sites[at]] - scratch.rho[sites[at]]
    count = forced
    if core.k:
        count = core.k
        partition(keys[forced : len(sites)], chosen[forced : len(sites)], count - forced)
    else:
        for at in range(forced, len(sites)):
            chosen[count] = chosen[at]
            keys[count] = keys[at]
            count += keys[at] < 0
    total = 0.0
    for at in range(count):
        total += keys[at]
    return count, total


@helper
def _adapt(control: Floats, value: float, cross: float) -> None:
    """Lengthen the step after a success along the direction, and shorten it after many failures."""
    if not value > control[VALUE]:
        control[FAILURES] += 1
        if control[FAILURES] >= _PATIENCE:
            control[STEP_SIZE] *= _SHRINKAGE
            control[FAILURES] = 0
        return
    if control[VALUE] > -np.inf:  # the first step of a call only measures, and is no success
        control[FAILURES] = 0
        if cross >= 0:
            control[STEP_SIZE] = min(_GROWTH * control[STEP_SIZE], _LARGEST_STEP)
    control[VALUE] = value


@kernel
def take_steps(
    site_team: Ints,
    client_team: Ints,
    core: Core,
    sites: Ints,
    forced: int,
    ascent: Ascent,
    scratch: AscentScratch,
    steps: int,
    target: float,
    enough: float,
) -> None:
    """Take up to `steps` steps towards the value `target`, or until the bound reaches `enough`.

    Only `sites` may open, and the first `forced` of them must. One that is listed twice may open twice.
    """
    control = ascent.control
    control[VALUE] = -np.inf
    blocks = len(scratch.sums)
    mix = by = 0.0
    keep = steps < 0  # false; a literal would have the step compiled twice
    left = steps
    while True:
        _step(client_team, 0, blocks, core.cap, ascent, scratch, keep, mix, by)
        if left == 0:  # that step only recorded the last trial
            return
        _dual_sums(site_team, 0, len(sites), core, sites, scratch)
        count, value = _choose(core, sites, forced, scratch)
        _count_cover(client_team, 0, count, core, scratch)
        _slopes(client_team, 0, blocks, core.cap, ascent, scratch)
        new = cross = old = 0.0
        for block in range(blocks):
            sums = scratch.sums[block]
            value += sums[_TOTAL]
            new += sums[_NEW]
            cross += sums[_CROSS]
            old += sums[_OLD]
        # The weight of the new subgradient that makes the average shortest, within limits.
        mix = (old - cross) / max(new - 2 * cross + old, 1e-300)
        mix = min(max(mix, _LEAST_AVERAGING * control[AVERAGING]), control[AVERAGING])
        if control[STEPS] == 0 or new == 0:  # with no slope, the relaxation's sites are optimal
            mix = 1.0
        for i in range(len(ascent.y)):
            ascent.y[i] *= 1 - mix
        for i in scratch.chosen[:count]:
            ascent.y[i] += mix
        keep = value > control[VALUE]
        if keep:
            for i in sites:
                ascent.rho[i] = scratch.rho[i]
        _adapt(control, value, cross)
        control[STEPS] += 1
        length = mix * mix * new + 2 * mix * (1 - mix) * cross + (1 - mix) ** 2 * old
        left = 0 if control[VALUE] >= enough or length <= 0 else left - 1
        by = control[STEP_SIZE] * max(target - control[VALUE], 0.0) / length if left else 0.0
