"""From any sites to a cover of just the share that is asked for: add greedily, and then drop."""

from typing import Any

import numpy as np

from fastfl.kernels.alike import alike
from fastfl.kernels.lists import only_rows, triples
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of, union
from fastfl.runtime.threads import poll

# The greedy step chooses among this many promising sites, and as many more as are open.
_EXTRA_CANDIDATES = 300
# Only this share of the allowance is used, since sums in another order must fit in it too.
_ROUNDING = 1 - 1e-13


def _covers(problem: Problem, sites: Ints, size: Floats) -> tuple[Any, Floats]:
    """Which of `sites` cover which kinds of client, as a sparse matrix; and the size of each kind."""
    from scipy import sparse

    rows = problem.costs.take(sites=sites).lists(np.where(size > 0, np.inf, 0.0))
    kept, kind = alike(rows, len(sites))
    clients, places, _ = triples(only_rows(rows, kept))
    matrix = sparse.csr_array((np.ones(len(clients)), (places, clients)), (len(sites), len(kept)))
    return matrix, np.bincount(kind, size).astype(np.float64)


def _per_cost(gain: Floats, cost: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return gain / np.maximum(cost, 1e-300)


def _add(covers: Any, size: Floats, cost: Floats, is_open: Mask, total: float) -> None:
    """Open the sites that cover most of what is lacking for their cost, while any covers something."""
    while (lacking := float((bare := size * (is_open @ covers == 0)).sum()) - total) > 0:
        poll()
        gain = np.minimum(covers @ bare, lacking)
        if not gain.any():
            return
        is_open[_per_cost(gain, cost).argmax()] = True


def _drop(covers: Any, size: Floats, cost: Floats, is_open: Mask, total: float) -> None:
    """Close the sites that alone cover least for their cost, while the allowance lasts."""
    while is_open.sum() > 1:
        poll()
        depth = is_open @ covers
        loss = covers @ (size * (depth == 1))
        spare = np.flatnonzero(is_open & (cost > 0) & (loss <= total - size[depth == 0].sum()))
        if len(spare) == 0:
            return
        is_open[spare[_per_cost(loss[spare], cost[spare]).argmin()]] = False


def just_enough(problem: Problem, sites: Ints) -> Ints:
    """Sites that cover the share if any do, and of which none can be spared."""
    assert problem.allowance is not None
    size = problem.allowance.size * (problem.weights > 0)
    total = problem.allowance.total * _ROUNDING
    while True:
        bare = size * (problem.costs.nearest(sites).first < 0)
        offered = sites
        if bare.sum() > total:
            value = _per_cost(problem.costs.surplus(problem.weights, bare), problem.opening)
            offered = union(
                sites, np.argsort(-value, kind="stable")[: _EXTRA_CANDIDATES + len(sites)]
            )
        covers, sizes = _covers(problem, offered, size)
        is_open = mask_of(np.searchsorted(offered, sites), len(offered))
        _add(covers, sizes, problem.opening[offered], is_open, total)
        if is_open.sum() == len(sites) or sizes[is_open @ covers == 0].sum() <= total:
            cost = np.where(problem.fixed[offered], 0.0, problem.opening[offered])
            _drop(covers, sizes, cost, is_open, total)
            return offered[is_open]
        sites = offered[is_open]
