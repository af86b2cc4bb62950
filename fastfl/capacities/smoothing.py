"""The smoothed ascent on one core, whose smoothing narrows as the dual settles.

A client's width is the smoothing times its natural step. Wide smoothing finds the prices of whole areas
quickly, but costs the bound about a tenth of the sum of the widths.
"""

import numpy as np

from fastfl.bounds.ascent import choice_for
from fastfl.bounds.certificate import lagrangian
from fastfl.capacities.kernels.smoothed import climb, smoothed_for
from fastfl.kernels.ascent import SMOOTHING, Ascent
from fastfl.kernels.lists import entries
from fastfl.kernels.relaxation import Knapsacks, knapsack_sums
from fastfl.model.permitted import Permitted
from fastfl.runtime.arrays import Floats
from fastfl.runtime.threads import deadline, lanes_for, poll, run, team_for
from fastfl.sums.collector import Goal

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


def _true_bound(sacks: Knapsacks, permitted: Permitted, u: Floats, rho: Floats) -> float:
    """What `u` proves on the core with fractional knapsacks, whose sums are put in `rho`."""
    unsettled = sacks._replace(is_settled=np.zeros(len(rho), bool), price=sacks.price.copy())
    work = PAIR_WORK * entries(sacks.columns)
    run(knapsack_sums, len(rho), work, unsettled, np.arange(len(rho)), u, np.inf, rho)
    return lagrangian(float(u.sum()), rho, sacks.opening, permitted)


def ascend_smoothly(
    sacks: Knapsacks,
    permitted: Permitted,
    ascent: Ascent,
    step_scale: Floats,
    facilities: int,
    goal: Goal,
    is_last: bool,
) -> tuple[float, bool]:
    """One stage: its bound, and whether the smoothing is fine enough for an ascent that `is_last` or not.

    The ascent's `direction` is left at how far the stage has moved each dual.
    """
    u = ascent.best.copy()
    total = float(step_scale.sum())
    scale = np.maximum(step_scale, _LEAST_STEP * total / len(u))
    choice = choice_for(permitted)
    work = PAIR_WORK * entries(sacks.columns)
    smoothing = ascent.control[SMOOTHING]
    for _ in range(_ROUNDS):
        poll()
        stiffness = _STIFFNESS * smoothing * total / facilities
        state = smoothed_for(smoothing * scale, stiffness, ascent.y.copy(), lanes_for(work))
        gain = climb(team_for(work), sacks, choice, state, u, _TRIALS, deadline())
        ascent.y[:] = state.y
        within = np.clip(u, 0.0, sacks.cap)
        value = _true_bound(sacks, permitted, within, ascent.rho)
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
