"""The price of going unserved, at which a search leaves out as much as the allowance.

With an allowance priced, a problem has penalties and nothing else. Its optimum, less the price of the
whole allowance, is a lower bound, and is concave in the price; its slope is the allowance's overdraft.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import triples
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.sums.auto import Auto
from fastfl.sums.incumbent import Incumbent

# Until the right price is bracketed, the price moves by at most this factor.
_LONGEST_STEP = 4.0
# It moves by at least this factor.
_LEAST_STEP = 1.15
# Within a bracket, the next price stays clear of both ends by this share of it.
_BRACKET_INSET = 0.2
# A fractional opening below this counts as none.
_LEAST_OPENING = 0.01
# A client whose dual is at least this share of its penalty counts as partly unserved.
_SHARE_OF_PENALTY = 0.9
# The first price of an outlier is this multiple of the highest cost of a client who is served.
_FIRST_PRICE_MULTIPLE = 1.1


def priced(problem: Problem, price: float) -> Problem:
    """The problem in which a client may go unserved at `price` for each unit of its size."""
    assert problem.allowance is not None
    return replace(problem, penalty=problem.radius(price * problem.allowance.size), allowance=None)


def first_price(problem: Problem, sites: Ints) -> float:
    """A guess: what the dearest served client pays at these `sites`, or in covering, would cost to reach."""
    assert problem.allowance is not None
    size = problem.allowance.size
    if problem.is_flat:
        own = np.maximum(problem.costs.closest_sites(np.arange(problem.n)), 0)
        reached = problem.costs.surplus(problem.weights, size)[own]
        paid = np.divide(problem.opening[own], reached, out=np.zeros(problem.n), where=reached > 0)
    else:
        paid = problem.weighted(problem.costs.nearest(sites).near).copy()
    usual = float(paid[paid < np.inf].max(initial=0.0)) or float(problem.opening.max()) or 1.0
    paid[problem.allowance.left_out(paid)] = 0.0
    return _FIRST_PRICE_MULTIPLE * (float(paid[paid < np.inf].max(initial=0.0)) or usual)


def unserved_size(best: Incumbent, size: Floats) -> float:
    """The size of the clients that pay their fines."""
    return float(size[(best.paid >= best.problem.fines) & (best.problem.weights > 0)].sum())


def unserved_fractionally(solved: Auto, size: Floats) -> float:
    """The same in the ascent's fractional solution, unless that has proved the best one optimal."""
    problem = solved.problem
    bound = solved.bound
    sites = np.flatnonzero(bound.y > _LEAST_OPENING)
    rows = np.flatnonzero((bound.dual >= _SHARE_OF_PENALTY * problem.fines) & (problem.weights > 0))
    if solved.is_proved or len(sites) == 0 or len(rows) == 0:
        return unserved_size(solved.best, size)
    pairs = problem.costs.take(rows, sites).lists(problem.radius(bound.dual)[rows])
    clients, places, _ = triples(pairs)
    served = np.bincount(clients, bound.y[sites[places]], len(rows))
    return float(size[rows] @ np.maximum(1 - served, 0.0))


class _Trial(NamedTuple):
    price: float
    unserved: float


class PriceSearch:
    """The secant method on a bracket. `price` is the next to try."""

    def __init__(self, price: float, total: float) -> None:
        self.price = price
        self.total = total
        self._low: _Trial | None = None  # leaves too much unserved
        self._high: _Trial | None = None

    def note(self, unserved: float) -> float:
        """Move on from a price that left so much `unserved`; return about what the bound can still gain."""
        trial = _Trial(self.price, unserved)
        if unserved > self.total:
            self._low = trial
        else:
            self._high = trial
        low = self._low
        high = self._high
        ratio = unserved / (self.total or np.finfo(float).tiny ** 0.5)  # nothing may be allowed
        if low and high:
            share = (low.unserved - self.total) / (low.unserved - high.unserved)
            self.price = low.price * (high.price / low.price) ** min(
                max(share, _BRACKET_INSET), 1 - _BRACKET_INSET
            )
        elif low:
            self.price *= min(max(ratio, _LEAST_STEP), _LONGEST_STEP)
        else:
            self.price *= max(min(ratio, 1 / _LEAST_STEP), 1 / _LONGEST_STEP)
        return abs((unserved - self.total) * (self.price - trial.price))
