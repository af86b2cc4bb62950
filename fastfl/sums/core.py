"""Building cores.

A core keeps each client's pairs within a radius, and lets the client pay a cap instead. With the cap at
the radius no solution costs more in the core than in the instance, so the core's bounds hold in the
instance. Searches set the cap higher, so that they are not tempted to strand clients.
"""

import numpy as np

from fastfl.kernels.alike import alike
from fastfl.kernels.lists import (
    Lists,
    entries,
    extend,
    keep_beyond,
    only_rows,
    scale_rows,
    transpose,
)
from fastfl.kernels.swaps import Core
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import run

# With up to this many pairs, building afresh is as quick as lengthening, and spares a first call two
# kernels.
_PAIRS_BUILT_AFRESH = 40_000


def _weigh(problem: Problem, rows: Lists) -> Lists:
    if not problem.unweighted:
        run(scale_rows, problem.n, entries(rows), rows, problem.weights)
    return rows


def build_core(
    problem: Problem,
    sites: Ints | None,
    radius: Floats,
    ceiling: float,
    order: Ints | None = None,
    spare: float = 0.0,
) -> Core:
    """The core of `sites` (or all) within `radius`, in which no client pays over `ceiling`.

    Moves are priced faster if `order` puts the clients of each facility together. A core is lengthened
    faster if its columns have a `spare` share of room.
    """
    radius = np.minimum(problem.capped(radius), problem.radius(ceiling))
    rows = _weigh(problem, problem.costs.take(sites=sites).lists(radius))
    kept = slice(None) if sites is None else sites
    opening = problem.opening[kept]
    columns = transpose(rows, len(opening), order, spare)
    cap = problem.weights * radius
    return Core(rows, columns, cap, opening, problem.fixed[kept], problem.counts, ordered=False)


def lengthen(core: Core, problem: Problem, sites: Ints | None, old: Floats, new: Floats) -> Core:
    """`core`, built for the radius `old`, at the radius `new`."""
    if problem.n * problem.m <= _PAIRS_BUILT_AFRESH:
        return build_core(problem, sites, new, np.inf)
    extra = problem.costs.take(sites=sites).lists(np.where(new > old, new, 0.0))
    run(keep_beyond, problem.n, entries(extra), extra, old)
    columns = extend(core.columns, transpose(_weigh(problem, extra), len(core.opening)))
    return core._replace(rows=extend(core.rows, extra), columns=columns, cap=problem.weights * new)


def merged_core(
    problem: Problem, sites: Ints, ceiling: float, order: Ints | None
) -> tuple[Core, Ints]:
    """For covering: a core with one client for all who have the same `sites`, and each one's stand-in."""
    rows = problem.costs.take(sites=sites).lists(np.where(problem.weights > 0, np.inf, 0.0))
    order = np.arange(problem.n) if order is None else order
    kept, in_order = alike(only_rows(rows, order), len(sites))
    kind = np.empty(problem.n, np.int64)
    kind[order] = in_order
    kept = order[kept]
    rows = only_rows(rows, kept)
    cap = np.minimum(np.bincount(kind, problem.fines), ceiling)
    terms = (problem.opening[sites], problem.fixed[sites], problem.counts)
    return Core(rows, transpose(rows, len(sites)), cap, *terms, ordered=True), kind
