"""How hard `auto` tries on k-center. Effort is counted in operations, so that results repeat."""

from typing import NamedTuple

_WORK_PER_CLIENT = 2e4
_ENOUGH_SITES = 50  # with fewer there is less to search
_MOST_WORK = 2e8
TINY = 1000
"""Pairs up to which HiGHS settles the problem at once."""
ATTEMPTS = 12
"""Budgets that one descent may spend."""
PROBES = 12
"""Radii that one bisection for the bound may try."""
POOL_ROUNDS = 8
"""Times that a packing is raised again, after the sites that break it have joined the pool."""


class Phase(NamedTuple):
    """A descent whose relative steps shrink from `step` to `finest`, and then a try at the bound."""

    step: float
    finest: float
    budget: float
    """For one attempt, as a multiple of the usual work."""
    ascent_steps: int


COARSE = Phase(0.1, 0.004, 0.25, 600)
"""Farthest-first is about 30% off, so long steps and short searches come first."""
FINE = Phase(0.01, 0.002, 1.0, 1000)
AFTER_HIGHS = 1e7
"""The operations of an attempt to go below a cover that HiGHS has found."""


def usual_work(clients: int, sites: int) -> float:
    """The operations in one attempt at a radius."""
    return min(_WORK_PER_CLIENT * clients * min(1.0, sites / _ENOUGH_SITES), _MOST_WORK)


def overtime(turn: int) -> Phase:
    """Each further phase, under a time limit."""
    return Phase(FINE.finest, FINE.finest, 2 + turn, 2 * FINE.ascent_steps)


def bisection_has_settled(probe: int, unexplored: float, gap: float) -> bool:
    """Whether, after the first few probes, the radii left could close only a sliver of the gap."""
    return probe > 4 and unexplored < 0.03 * gap
