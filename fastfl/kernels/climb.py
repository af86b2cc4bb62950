"""L-BFGS on the smoothed bound, with a line search for Armijo's and Wolfe's conditions."""

import numpy as np

from fastfl.kernels.counts import Choice
from fastfl.kernels.deadline import is_past
from fastfl.kernels.relaxation import Knapsacks
from fastfl.kernels.smoothed import MEMORY, Smoothed, evaluate
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, summing

# The first step moves a client by this share of its width, for each unit of its slope.
_FIRST_SCALE = 0.3
# A step must gain this share of what its first slope promises (Armijo's condition).
_SUFFICIENT_GAIN = 1e-4
# It must also bring the slope down to this share of the first (Wolfe's condition).
_FLATTENED_SLOPE = 0.9
# A step that is too short is lengthened by this factor.
_LENGTHENING = 4.0
# A step that is too long is cut to no less than this share.
_SHORTEST_CUT = 0.1


@summing
def _product(a: Floats, b: Floats) -> float:
    total = 0.0
    for e in range(len(a)):
        total += a[e] * b[e]
    return total


@helper
def _add_multiple(out: Floats, factor: float, values: Floats) -> None:
    for e in range(len(out)):
        out[e] += factor * values[e]


@helper
def _aim(s: Smoothed, stored: int, scale: float) -> None:
    """Set the `direction` by the two loops of L-BFGS, after so many `stored` steps."""
    for j in range(len(s.direction)):
        s.direction[j] = s.kept_slope[j]
    oldest = max(stored - MEMORY, 0)
    for step in range(stored - 1, oldest - 1, -1):
        row = step % MEMORY
        s.weight[row] = _product(s.steps[row], s.direction) / s.curvature[row]
        _add_multiple(s.direction, -s.weight[row], s.changes[row])
    for j in range(len(s.direction)):
        s.direction[j] *= scale * s.width[j]
    for step in range(oldest, stored):
        row = step % MEMORY
        back = _product(s.changes[row], s.direction) / s.curvature[row]
        _add_multiple(s.direction, s.weight[row] - back, s.steps[row])


@helper
def _remember(s: Smoothed, u: Floats, row: int) -> float:
    """Move `u` to the trial and store that step. Return the scale of the next one's first guess."""
    spread = 0.0
    for j in range(len(u)):
        s.steps[row, j] = s.trial[j] - u[j]
        change = s.changes[row, j] = s.kept_slope[j] - s.slope[j]
        spread += s.width[j] * change * change
        u[j] = s.trial[j]
        s.kept_slope[j] = s.slope[j]
    s.curvature[row] = _product(s.steps[row], s.changes[row])
    return s.curvature[row] / spread


@kernel
def climb(
    team: Ints,
    core: Core | Knapsacks,
    choice: Choice,
    s: Smoothed,
    u: Floats,
    trials: int,
    deadline: Ints,
) -> float:
    """Raise the smoothed bound of `u` in so many `trials`, and return the gain. `y` is left at that `u`."""
    for j in range(len(u)):
        s.trial[j] = u[j]
    first = value = evaluate(team, core, choice, s)
    for j in range(len(u)):
        s.kept_slope[j] = s.slope[j]
    stored = 0
    scale = _FIRST_SCALE
    is_new = True
    promise = length = shortest = longest = 0.0
    for _ in range(trials):
        if is_new:
            _aim(s, stored, scale)
            promise = _product(s.direction, s.kept_slope)
            length, shortest, longest = 1.0, 0.0, np.inf
        if not promise > 0 or is_past(deadline):
            break
        for j in range(len(u)):
            s.trial[j] = u[j] + length * s.direction[j]
        gain = evaluate(team, core, choice, s) - value
        is_new = False
        if not gain >= _SUFFICIENT_GAIN * length * promise:
            longest = length
            cut = promise * length / (2 * (promise * length - gain))  # the top of a parabola
            length = shortest + (longest - shortest) * (
                cut if cut > _SHORTEST_CUT else _SHORTEST_CUT
            )
        elif _product(s.direction, s.slope) > _FLATTENED_SLOPE * promise:
            shortest = length
            length = min(_LENGTHENING * length, (shortest + longest) / 2)
        else:
            scale = _remember(s, u, stored % MEMORY)
            stored += 1
            value += gain
            is_new = True
    if not is_new:
        for j in range(len(u)):
            s.trial[j] = u[j] = u[j] + shortest * s.direction[j]
        value = evaluate(team, core, choice, s)
    return value - first
