"""Whether the leaves of a proof cover every plan, and the best set of sites that one leaf permits."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.model.proof import Count, Leaf
from fastfl.runtime.arrays import Floats, Mask
from fastfl.verification.claims import Instance, VerificationError, require


def best_sites(instance: Instance, profit: Floats) -> Mask | None:
    """The permitted set whose profits add up to most, or None if the counts permit no set.

    A site whose profit is minus infinity cannot open.
    """
    is_taken = np.zeros(len(profit), bool)
    is_taken[instance.pinned] = True
    is_undecided = ~is_taken & (profit > -np.inf)
    whole = Count(np.arange(len(profit)), instance.least, instance.most)
    for sites, least, most in [*sorted(instance.counts, key=lambda count: len(count.sites)), whole]:
        taken = int(is_taken[sites].sum())
        others = sites[is_undecided[sites]]
        others = others[np.argsort(-profit[others])]
        room = len(others) if most is None else most - taken
        if room < 0 or least - taken > min(room, len(others)):
            return None
        needed = others[: max(least - taken, 0)]
        is_taken[needed] = True
        is_undecided[needed] = False
        is_undecided[others[room:]] = False
    return is_taken | (is_undecided & (profit > 0))


def _checked_count(count: Any, m: int) -> Count:
    sites, least, most = count
    sites = np.asarray(sites)
    are_sites = sites.ndim == 1 and sites.dtype.kind in "iu" and ((sites >= 0) & (sites < m)).all()
    require(are_sites and len(np.unique(sites)) == len(sites), "a count is not on distinct sites")
    are_whole = isinstance(least, numbers.Integral) and isinstance(most, numbers.Integral | None)
    require(are_whole, "a count is not a whole number")
    return Count(np.sort(sites), int(least), None if most is None else int(most))


def _checked_leaf(leaf: Any, m: int) -> Leaf:
    counts, dual = leaf
    checked = Leaf(tuple(_checked_count(count, m) for count in counts), np.asarray(dual, float))
    return checked.at(getattr(leaf, "prices", None))


def _require_nested(counts: Sequence[Count], m: int) -> None:
    """Only then is the greedy choice of `best_sites` the best."""
    smallest_holder = np.full(m, -1)
    for at, (sites, _, _) in enumerate(sorted(counts, key=lambda count: -len(count.sites))):
        holders = smallest_holder[sites]
        require(
            (holders == holders[:1]).all(), "two counts of a leaf are neither nested nor disjoint"
        )
        smallest_holder[sites] = at


def _require_cover(paths: list[tuple[Count, ...]]) -> None:
    """At each fork, some of the `paths` say "at most t" of one set of sites, and the rest "more than t"."""
    waiting = [(paths, 0)]
    while waiting:
        paths, depth = waiting.pop()
        require(paths, "the proof leaves out some plans: a branch has no leaf")
        if min(map(len, paths)) == depth:  # this leaf holds for all plans below the fork
            continue
        sites, least, most = paths[0][depth]
        threshold = least - 1 if most is None else most
        branches: dict[tuple[int, int | None], list[tuple[Count, ...]]]
        branches = {(0, threshold): [], (threshold + 1, None): []}
        for path in paths:
            is_same_fork = np.array_equal(path[depth].sites, sites) and path[depth][1:] in branches
            require(is_same_fork, "the proof leaves out some plans: two branches do not match")
            branches[path[depth][1:]].append(path)
        waiting += [(branch, depth + 1) for branch in branches.values()]


def checked_leaves(proof: Any, n: int, m: int) -> list[Leaf]:
    """The leaves of a `proof` for `n` clients and `m` sites, once they are known to cover every plan."""
    try:
        leaves = [_checked_leaf(leaf, m) for leaf in proof]
    except VerificationError:
        raise
    except (TypeError, ValueError) as failure:
        raise VerificationError(f"the proof is damaged: {failure}") from None
    for counts, dual in leaves:
        is_dual = dual.shape == (n,) and np.isfinite(dual).all()
        require(is_dual, f"the dual of a leaf is not {n} finite numbers")
        _require_nested(counts, m)
    _require_cover([leaf.counts for leaf in leaves])
    return leaves
