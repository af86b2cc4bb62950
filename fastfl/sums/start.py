"""Where the ascent starts, how far each client steps, and what it can give back at no loss."""

import numpy as np

from fastfl.runtime.arrays import Floats
from fastfl.sums.incumbent import Incumbent

# This quantile of the facilities' closing costs stands for the value of the last one.
_CLOSING_COST_QUANTILE = 0.05
# An ordinary client's dual may start this many of its steps above its cost.
_FIRST_RISE = 8
# Under rules, a facility starts by earning this share of what closing it would cost.
_SHARE_OF_LOSS = 0.4


def _marginal_value(best: Incumbent, gain: Floats, loss: Floats) -> Floats:
    """What each open site should earn: its opening cost, and the dual price of one more site."""
    problem = best.problem
    count = len(best.sites)
    opening = problem.opening[best.sites]
    if problem.rules is not None:  # which give facilities different values, still to be found
        return np.maximum(opening, _SHARE_OF_LOSS * np.minimum(loss, best.cost))
    movable = (loss - opening)[~problem.fixed[best.sites]]
    if problem.permitted.has_slack(count) or len(movable) == 0:
        return opening
    gain = gain - problem.opening
    best_gains = np.partition(gain, -count)[-count:].mean()
    usual = (best_gains + np.quantile(movable, _CLOSING_COST_QUANTILE)) / 2
    low, high = sorted([gain.max(), movable.min()])
    if high > best.ceiling / 2 and count > 1:  # none can be spared, so losses say nothing
        high = 2 * low or best.cost / count
    return np.maximum(opening + problem.permitted.count_price(min(usual, high), count), 0.0)


def first_dual(best: Incumbent, gain: Floats) -> tuple[Floats, Floats]:
    """A dual under which every open site earns about its value, and each client's natural step.

    It lies between each client's two nearest costs.
    """
    count = len(best.sites)
    facility = best.facility
    if count == 1:  # there is no second-nearest
        room = _FIRST_RISE * best.step_scale
    else:
        room = np.minimum(best.problem.weighted(best.found.far), best.ceiling) - best.paid
    value = _marginal_value(best, gain, best.totals(room))
    # No client can rise by more than a site's value, however heavy it is.
    most = np.where(value > 0, value, np.inf)[facility]
    scale = np.minimum(best.step_scale, most)
    room = np.minimum(room, most)
    step = np.minimum(room, _FIRST_RISE * scale)
    # Remote clients, and those with no other choice, must take long steps to pay for their facility.
    earned = best.totals(step)
    possible = best.totals(room)
    short = np.maximum(np.minimum(value, possible) - earned, 0.0)
    stretch = np.divide(short, possible - earned, out=np.zeros(count), where=short > 0)
    extra = (room - step) * stretch[facility]
    share = np.divide(value, earned, out=np.ones(count), where=earned > value)
    return best.paid + step * share[facility] + extra, scale + extra / 2


def trimmed(best: Incumbent, u: Floats, rho: Floats, opening: Floats) -> Floats:
    """`u`, less what a facility's own clients pay it beyond the profit of the next best site.

    That proves no less. It proves more where the facility has twins or close neighbours, which would
    each count the excess again.
    """
    problem = best.problem
    free = (rho - opening)[~problem.fixed]
    next_best = problem.permitted.thresholds(free, problem.m - len(free))[1]
    if next_best == -np.inf:  # every site is open
        next_best = free.min(initial=np.inf)
    excess = np.maximum(u - best.paid, 0.0)
    earned = best.totals(excess)
    surplus = np.clip((rho - opening)[best.sites] - next_best, 0.0, earned)
    over = np.divide(surplus, earned, out=np.zeros(len(earned)), where=earned > 0)
    return u - excess * over[best.facility]
