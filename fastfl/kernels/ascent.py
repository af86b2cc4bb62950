"""The volume algorithm (Barahona and Chudak) on a core: subgradient steps along a running average."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import Choice
from fastfl.kernels.deadline import is_past
from fastfl.kernels.relaxation import BLOCK, AscentScratch, Knapsacks, relax
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel_step

# The entries of `Ascent.control`: the best bound, the step size, the most weight that a new
# subgradient gets in the average, the steps since the last success, all steps, and the smoothing
# of `fastfl.bounds.smoothing`, which is 0 once subgradient steps have taken over.
VALUE, STEP_SIZE, AVERAGING, FAILURES, STEPS, SMOOTHING, CONTROLS = range(7)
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


@parallel_step
def _slopes(
    lo: int, hi: int, lane: int, cap: Floats, ascent: Ascent, scratch: AscentScratch, unit: float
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
            if not scratch.has_cover[other, block]:
                continue
            scratch.has_cover[other, block] = False
            cover = scratch.cover[other][at]
            for e in range(len(slope)):
                slope[e] -= unit * cover[e]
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
    core: Core | Knapsacks,
    choice: Choice,
    ascent: Ascent,
    scratch: AscentScratch,
    steps: int,
    target: float,
    enough: float,
    deadline: Ints,
) -> None:
    """Take up to `steps` steps towards the value `target`, or until the bound reaches `enough`."""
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
        count, value, unit = relax(core, (site_team, client_team), choice, scratch)
        _slopes(client_team, 0, blocks, core.cap, ascent, scratch, unit)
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
            for i in choice.sites:
                ascent.rho[i] = scratch.rho[i]
        _adapt(control, value, cross)
        control[STEPS] += 1
        length = mix * mix * new + 2 * mix * (1 - mix) * cross + (1 - mix) ** 2 * old
        left = 0 if control[VALUE] >= enough or length <= 0 or is_past(deadline) else left - 1
        by = control[STEP_SIZE] * max(target - control[VALUE], 0.0) / length if left else 0.0
