"""How hard `auto` tries on k-center. Effort is counted in operations, so that results repeat."""

from typing import NamedTuple

_WORK_PER_CLIENT = 2e4
_ENOUGH_SITES = 50  # with fewer there is less to search
_MOST_WORK = 2e8
# A pool holds no useless site. Beyond so many clients it gets less: this much per pair, or in all.
_MANY_CLIENTS = 5000
_WORK_PER_POOLED = 90
_LEAST_POOLED_WORK = 2e7
_USUAL_GAP = 0.14  # after the first phase; a wider one leaves more to gain
_HARDNESS = (0.5, 2.5)
TINY = 1000
"""Pairs up to which HiGHS settles the problem at once."""
ATTEMPTS = 12
"""Budgets that one descent may spend."""
PROBES = 12
"""Radii that one bisection for the bound may try."""


class Phase(NamedTuple):
    """A descent whose relative steps shrink from `step` to `finest`, and then a try at the bound."""

    step: float
    finest: float
    budget: float
    """For one attempt, as a multiple of the usual work."""
    packing_steps: int
    near_enough: float
    """A refuted radius that needs less than this multiple of k sites ends a search of dear probes."""


COARSE = Phase(0.1, 0.004, 0.25, 200, 1.05)
"""Farthest-first is about 30% off, so long steps and short searches come first."""
FINE = Phase(0.01, 0.002, 1.0, 500, 1.006)
AFTER_HIGHS = Phase(0.0, 0.0, 0.5, 0, 1.0)
"""The attempts to go below a cover that HiGHS has found."""
LAST_SITE = 4.0
"""The budget for a set cover with one site less, as a multiple of the usual work."""


def usual_work(clients: int, sites: int, pooled_pairs: float) -> float:
    """The operations in one attempt at a radius."""
    most = _MOST_WORK
    if clients > _MANY_CLIENTS:
        most = min(max(_WORK_PER_POOLED * pooled_pairs, _LEAST_POOLED_WORK), most)
    return min(_WORK_PER_CLIENT * clients * min(1.0, sites / _ENOUGH_SITES), most)


def hardness(gap: float) -> float:
    """The multiple of the usual work per pair of a pool, with this `gap` left."""
    return min(max((gap / _USUAL_GAP) ** 2, _HARDNESS[0]), _HARDNESS[1])


def share_done(work: float) -> float:
    """The share of the most that both phases may take, after this multiple of the usual work."""
    return min(work / (ATTEMPTS * (COARSE.budget + FINE.budget)), 1.0)


def overtime(turn: int) -> Phase:
    """Each further phase, under a time limit."""
    return Phase(FINE.finest, FINE.finest, 2 + turn, 2 * FINE.packing_steps, 1.0)


def search_has_settled(probe: int, unexplored: float, gap: float) -> bool:
    """Whether, after the first few probes, the radii left could close only a sliver of the gap."""
    return probe > 3 and unexplored < 0.03 * gap
