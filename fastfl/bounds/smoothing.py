"""The smoothed ascent on one core, whose smoothing narrows as the dual settles.

A client's width is the smoothing times its natural step. Wide smoothing finds the prices of whole areas
quickly, but costs the bound about a tenth of the sum of the widths.
"""

from typing import NamedTuple

import numpy as np

from fastfl.bounds.ascent import Goal, choice_for
from fastfl.bounds.certificate import lagrangian
from fastfl.bounds.rule_prices import PricesOnCore
from fastfl.costs.base import column_surplus
from fastfl.kernels.ascent import SMOOTHING, Ascent
from fastfl.kernels.climb import climb
from fastfl.kernels.lists import entries
from fastfl.kernels.relaxation import Knapsacks, knapsack_sums
from fastfl.kernels.smoothed import smoothed_for
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Floats
from fastfl.runtime.threads import deadline, lanes_for, poll, run, team_for

FIRST_SMOOTHING = 0.5
"""That of an ascent from the prices of a plan, which may be far from the right ones."""
PAIR_WORK = 3
"""The operations that one trial takes for each pair."""
# A stage has this many rounds, after each of which the centre of the openings moves.
_ROUNDS = 2
# A round has this many trials.
_TRIALS = 25
# A site opens fully for a profit of this many times the widths of a facility's clients.
_STIFFNESS = 2.0
# The dual has settled if a round gains less than this share of the sum of the widths.
_SETTLED_GAIN = 0.1
# The smoothing is then multiplied by this.
_NARROWING = 0.4
# It is fine enough once the widths add up to this share of the gap.
_FINE_SHARE_OF_GAP = 0.3
# Where subgradient steps follow, it is fine enough at this share.
_ROUGH_SHARE_OF_GAP = 1.2
# It is always fine enough at this value, below which L-BFGS is no better than subgradient steps.
_FINEST_SMOOTHING = 1e-4
# No client's step counts as less than this share of the mean, so that a width can be divided by.
_LEAST_STEP = 1e-12


class Scales(NamedTuple):
    """Each client's natural step, and about how many facilities a plan has."""

    steps: Floats
    facilities: int


def _true_sums(core: Core | Knapsacks, u: Floats) -> Floats:
    """What the sites of the core collect of `u`. Knapsacks are fractional."""
    if isinstance(core, Core):
        return column_surplus(core.columns, np.ones(len(u)), u)
    rho = np.empty(len(core.opening))
    unsettled = core._replace(is_settled=np.zeros(len(rho), bool), price=core.price.copy())
    work = PAIR_WORK * entries(core.columns)
    run(knapsack_sums, len(rho), work, unsettled, np.arange(len(rho)), u, np.inf, rho)
    return rho


def ascend_smoothly(
    core: Core | Knapsacks,
    prices: PricesOnCore,
    ascent: Ascent,
    scales: Scales,
    goal: Goal,
    is_last: bool,
) -> tuple[float, bool]:
    """One stage: its bound, and whether the smoothing is fine enough for an ascent that `is_last` or not.

    The `prices` move with the dual. The ascent's `direction` is left at how far each dual has moved.
    """
    n = len(core.cap)
    u = ascent.best.copy()
    total = float(scales.steps.sum())
    scale = np.maximum(scales.steps, _LEAST_STEP * total / n)
    # A client that a site needs for its floor may be worth less than nothing.
    lowest = -np.inf if isinstance(core, Knapsacks) and core.floor.any() else 0.0
    choice = choice_for(prices.permitted)
    work = PAIR_WORK * entries(core.columns)
    smoothing = ascent.control[SMOOTHING]
    for _ in range(_ROUNDS):
        poll()
        stiffness = _STIFFNESS * smoothing * total / scales.facilities
        rows, widths = prices.rows_for(ascent.y, stiffness, total / scales.facilities)
        widths = np.append(smoothing * scale, widths)
        state = smoothed_for(widths, stiffness, ascent.y.copy(), rows, lanes_for(work))
        variables = np.append(u, prices.values)
        gain = climb(team_for(work), core, choice, state, variables, _TRIALS, deadline())
        u = variables[:n]
        ascent.y[:] = state.y
        within = np.clip(u, lowest, core.cap)
        ascent.rho[:] = _true_sums(core, within)
        prices.update(variables[n:], rows, ascent.rho - core.opening)
        value = lagrangian(float(within.sum()), ascent.rho, core.opening, prices.permitted)
        share = _FINE_SHARE_OF_GAP if is_last else _ROUGH_SHARE_OF_GAP
        has_settled = gain < _SETTLED_GAIN * smoothing * total
        is_fine = smoothing <= max(share * (goal.target - value) / total, _FINEST_SMOOTHING)
        if has_settled and not is_fine:
            smoothing *= _NARROWING
        if value >= goal.enough:
            break
    ascent.control[SMOOTHING] = smoothing
    ascent.direction[:] = within - ascent.best
    ascent.best[:] = within
    return value, is_fine and has_settled
