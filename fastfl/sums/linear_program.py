"""The linear program of facility location, over a core, and its solution by HiGHS."""

from typing import Any

import numpy as np

from fastfl.kernels.lists import triples
from fastfl.kernels.swaps import Core
from fastfl.model.exact_rules import dual_within
from fastfl.model.outcome import Fractional
from fastfl.model.permitted import Permitted
from fastfl.model.problem import Allowance, Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime import highs
from fastfl.runtime.arrays import Floats
from fastfl.runtime.machine import fits, require_memory
from fastfl.runtime.monitor import Monitor
from fastfl.sums.core import build_core

_BYTES_PER_PAIR = 1000  # of a HiGHS model and its factorisation, rounded up
_PAIRS_PER_SECOND = 1e5  # about what HiGHS presolves, and a tenth of what can be formulated
_NO_TIME = 0.1  # seconds that are always granted, so that small models are never passed over
_CEILING = 4  # times a known cost: no fractional optimum pays this for one client or site
_LONGEST_LIST = 3  # times that cost, beyond which a list that has run out is not lengthened
_CLIENT_COST = 100  # a client's mean cost in the model's units, which suits HiGHS's tolerances
_CAPPED = 1e-7  # the share of a client at its cap that is more than solver noise
_WIDENING = 1.5
# The allowance in its row's units, so that HiGHS's tolerance is a sliver of it.
_ALLOWANCE_ROW = 1e4
_LARGEST_SIZE = 1e4  # allowances; a client so large can be left out only for a negligible share


def suits_time_limit(pairs: float, monitor: Monitor) -> bool:
    """False if there is a limit, and a model of so many `pairs` would overrun it or the memory.

    No clock cuts the building of a model short, and the time is better spent on our own search.
    """
    if monitor.limit is None:
        return True
    seconds = max(monitor.remaining, _NO_TIME)
    return pairs <= _PAIRS_PER_SECOND * seconds and fits(_BYTES_PER_PAIR * pairs)


def require_room_for_exact(pairs: float) -> None:
    """Refuse a model of so many `pairs` for `exact`, unless it fits in memory."""
    instead = 'pass a time_limit, or use method="auto"'
    require_memory(_BYTES_PER_PAIR * pairs, "the exact model", instead)


def formulate(core: Core, unit: float, flat: bool = False) -> highs.Model:
    """Variables: `y` by site, "pays its cap" by client, and `x` by pair unless the core is `flat`.

    The first rows say that each client is served. Costs are in `unit`s.
    """
    from scipy import sparse

    clients, sites, costs = triples(core.rows)
    n = len(core.cap)
    m = len(core.opening)
    covers = sparse.csr_array((np.ones(len(sites)), (clients, sites)), (n, m)) if flat else None
    if flat:
        clients, sites, costs = clients[:0], sites[:0], costs[:0]
    pairs = np.arange(len(costs))
    ones = np.ones(len(pairs))
    serves = sparse.csr_array((ones, (clients, pairs)), (n, len(pairs)))
    needs = sparse.csr_array((-ones, (pairs, sites)), (len(pairs), m))
    blocks: list[list[Any]] = [
        [covers, sparse.eye_array(n), serves],
        [needs, None, sparse.diags_array(ones, shape=(len(pairs), len(pairs)))],
        [sparse.csr_array(np.ones((1, m))), None, None],
    ]
    least, most = Permitted(core.fixed, core.counts).row
    return highs.Model(
        np.concatenate([core.opening, core.cap, costs]) / unit,
        np.concatenate([core.fixed, np.zeros(n + len(pairs))]),
        sparse.block_array(blocks),
        np.concatenate([np.ones(n), -np.inf * ones, [least]]),
        np.concatenate([np.full(n, np.inf if flat else 1.0), np.zeros(len(pairs)), [most]]),
    )


def with_allowance(model: highs.Model, allowance: Allowance, most: float) -> highs.Model:
    """A model of `formulate`, with a last variable for each client: "is left out".

    No client's size counts as more than `most` times the allowance, which keeps the row well scaled.
    """
    from scipy import sparse

    n = len(allowance.size)
    sizes = np.minimum(allowance.size / allowance.total, most) * _ALLOWANCE_ROW
    blocks = [
        [model.matrix, sparse.eye_array(len(model.row_low), n)],
        [None, sparse.csr_array([sizes])],
    ]
    return highs.Model(
        np.append(model.cost, np.zeros(n)),
        np.append(model.low, np.zeros(n)),
        sparse.block_array(blocks),
        np.append(model.row_low, 0.0),
        np.append(model.row_high, _ALLOWANCE_ROW),
    )


def optimal_dual(
    problem: Problem, upper: float, monitor: Monitor
) -> tuple[Floats, RulePrices | None] | None:
    """That of the program on all pairs, with any rules' prices. `upper` is the cost of some plan."""
    ceiling = _CEILING * upper
    unit = upper / (_CLIENT_COST * problem.n)
    core = build_core(problem, None, np.full(problem.n, np.inf), ceiling)
    model = formulate(
        core._replace(opening=np.minimum(core.opening, ceiling)), unit, problem.is_flat
    )
    if problem.allowance is not None:
        model = with_allowance(model, problem.allowance, _LARGEST_SIZE)
    found = dual_within(problem.rules, model, problem.n, unit, monitor)
    return found and (np.clip(found[0], 0.0, problem.fines), found[1])


def relax(problem: Problem, monitor: Monitor, radius: Floats, upper: float) -> Fractional:
    """An optimal fractional solution, given the cost `upper` of some integral one.

    The program starts with the pairs within `radius`, and a client's list grows until it no longer
    prefers to pay the cost at the list's end.
    """
    ceiling = _CEILING * upper or 1.0
    unit = (upper or 1.0) / (_CLIENT_COST * problem.n)
    while True:
        pairs = problem.costs.pairs_within(radius)
        instead = 'use method="auto", which needs no linear program'
        require_memory(_BYTES_PER_PAIR * pairs, f"a program with {pairs:,.0f} pairs", instead)
        core = build_core(problem, None, radius, ceiling)
        core = core._replace(opening=np.minimum(core.opening, ceiling))
        answer = highs.solve(formulate(core, unit), monitor, nodes=np.inf)
        if answer.x is None or not answer.finished:
            fault = f"HiGHS could not solve the linear program ({answer.stopped})"
            raise RuntimeError(f'{fault}; try method="auto"')
        y, capped, x = np.split(np.clip(answer.x, 0, 1), [problem.m, problem.m + problem.n])
        short = (capped > _CAPPED) & (problem.weights > 0) & (core.cap < _LONGEST_LIST * upper)
        if not short.any():
            break
        radius = np.where(
            short, np.maximum(_WIDENING * radius, problem.radius(upper / problem.n)), radius
        )
    clients, _, costs = triples(core.rows)
    mass = np.maximum(np.bincount(clients, x, problem.n), 1e-300)
    mean = problem.radius(np.bincount(clients, x * costs, problem.n) / mass)
    nearest = np.where(problem.weights > 0, problem.costs.nearest().near, 0.0)
    return Fractional(
        np.maximum(mean, nearest), y, np.maximum(answer.row_dual[: problem.n], 0) * unit
    )
