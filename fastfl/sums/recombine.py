"""The best of two solutions, region by region."""

import numpy as np

from fastfl.kernels.swaps import Core
from fastfl.model.permitted import Permitted
from fastfl.paper.local_search import Descent
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.sums.kernels.recombine import group_changes


def recombine(core: Core, ours: Descent, theirs: Descent) -> Ints:
    """Sites that cost no more than either parent.

    The sites in which the parents differ fall into groups that exchange no client with one another.
    Each group can be taken from either parent, and the savings add up.
    """
    a = ours.plan
    b = theirs.plan
    group = np.arange(len(a.is_open))
    extra = np.zeros(len(group))
    surplus = np.zeros_like(group)
    group_changes(a, b, core.opening, group, extra, surplus)
    taken = extra < 0
    if not Permitted(core.fixed, core.counts).has_slack(len(ours.sites) + surplus[taken].sum()):
        taken = _balanced(extra, surplus)
    child = np.flatnonzero(np.where(taken[group], b.is_open, a.is_open))
    better = ours.cost + extra[taken].sum() <= theirs.cost
    return child if better else theirs.sites


def _balanced(extra: Floats, surplus: Array) -> Mask:
    """Groups that save something and together keep the number of sites."""
    taken = (extra < 0) & (surplus == 0)
    for size in np.unique(surplus[surplus > 0]):
        ranked = [np.flatnonzero(surplus == s) for s in (size, -size)]
        up, down = (side[np.argsort(extra[side])][: min(map(len, ranked))] for side in ranked)
        saves = extra[up] + extra[down] < 0
        taken[up[saves]] = taken[down[saves]] = True
    return taken
