"""The best of two solutions, region by region."""

import numpy as np

from fastfl.kernels.swaps import Core
from fastfl.model.permitted import Permitted
from fastfl.paper.local_search import Descent
from fastfl.runtime.arrays import Array, Floats, Ints, Mask


def recombine(core: Core, ours: Descent, theirs: Descent) -> Ints:
    """Sites that cost no more than either parent.

    The sites in which the parents differ fall into groups that exchange no client with one another.
    Each group can be taken from either parent, and the savings add up.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    a = ours.plan
    b = theirs.plan
    size = len(core.opening) + 1
    change = b.is_open.astype(np.int64) - a.is_open
    left = change[a.first] != 0
    joined = change[b.first] != 0
    both = left & joined
    links = coo_array((np.ones(both.sum(), bool), (a.first[both], b.first[both])), (size, size))
    groups, group = connected_components(links, directed=False)
    moved = left | joined
    blamed = np.where(left, a.first, b.first)[moved]
    extra = np.bincount(group[blamed], (b.near - a.near)[moved], groups).astype(np.float64)
    extra += np.bincount(group[:-1], core.opening * change[:-1], groups)
    surplus = np.bincount(group, change, groups)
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
