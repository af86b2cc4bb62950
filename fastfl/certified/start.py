"""Where the ascent starts, and how far each client steps."""

import numpy as np

from fastfl.algorithms.incumbent import Incumbent
from fastfl.arrays import Floats


def _worth(best: Incumbent, gain: Floats, loss: Floats) -> Floats:
    """What each open site should earn: its opening cost, or the marginal value of one more site."""
    problem, count = best.problem, len(best.sites)
    if not problem.k:
        return problem.opening[best.sites]
    movable = loss[~problem.fixed[best.sites]]
    if len(movable) == 0:
        return np.zeros(count)
    usual = (np.partition(gain, -count)[-count:].mean() + np.quantile(movable, 0.05)) / 2
    low, high = sorted([gain.max(), movable.min()])
    if high > best.ceiling / 2 and count > 1:  # none can be spared, so losses say nothing
        high = 2 * low or best.cost / count
    return np.full(count, np.clip(usual, 0.7 * low, high))


def first_dual(best: Incumbent, gain: Floats) -> tuple[Floats, Floats]:
    """A dual under which every open site earns about its worth, and each client's natural step.

    It lies between each client's two nearest costs.
    """
    problem, count, home = best.problem, len(best.sites), best.home
    room = np.minimum(problem.weighted(best.found.far), best.ceiling) - best.paid
    if count == 1:  # there is no second-nearest
        room = 8 * best.spacing
    worth = _worth(best, gain, np.bincount(home, room, count).astype(np.float64))
    # No client can rise by more than a site is worth, however heavy it is.
    most = np.where(worth > 0, worth, np.inf)[home]
    spacing, room = np.minimum(best.spacing, most), np.minimum(room, most)
    step = np.minimum(room, 8 * spacing)
    # Remote clients, and those with no other choice, must take long steps to pay for their facility.
    loss, full = np.bincount(home, step, count), np.bincount(home, room, count)
    short = np.maximum(np.minimum(worth, full) - loss, 0.0)
    stretch = np.divide(short, full - loss, out=np.zeros(count), where=short > 0)
    extra = (room - step) * stretch[home]
    share = np.divide(worth, loss, out=np.ones(count), where=loss > worth)
    return best.paid + step * share[home] + extra, spacing + extra / 2
