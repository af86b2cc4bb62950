"""How hard `auto` tries on k-center. Effort is counted in operations, so that results repeat."""

from typing import NamedTuple

# One attempt at a radius gets this many operations for each client.
_WORK_PER_CLIENT = 2e4
# With fewer sites than this there is less to search, and the work shrinks in proportion.
_SITES_FOR_FULL_WORK = 50
# No attempt gets more operations than this.
_MOST_WORK = 2e8
# Beyond this many clients, the work is limited by the pairs of the pool, which has no useless site.
_CLIENTS_FOR_WORK_BY_POOL = 5000
# That limit is this many operations for each pair of the pool.
_WORK_PER_POOLED_PAIR = 90
# That limit is never below this many operations.
_LEAST_POOLED_WORK = 2e7
# This is the usual gap after the first phase. A wider one leaves more to gain, and gets more work.
_USUAL_GAP = 0.14
# The gap scales the work by a factor in this range.
_HARDNESS_RANGE = (0.5, 2.5)
# With up to this many pairs, HiGHS settles the problem at once.
PAIRS_FOR_HIGHS = 1000
# One descent may spend the budget of this many attempts.
ATTEMPTS_PER_DESCENT = 12
# One bisection for the bound may try this many radii.
PROBES_PER_BISECTION = 12


class Phase(NamedTuple):
    """A descent whose relative steps shrink from `step` to `finest`, and then a try at the bound."""

    step: float
    finest: float
    budget: float
    """For one attempt, as a multiple of the usual work."""
    packing_steps: int
    near_enough: float
    """A refuted radius that needs less than this multiple of k sites ends a search of dear probes."""


# Farthest-first is about 30% off, so long steps and short searches come first.
COARSE = Phase(0.1, 0.004, 0.25, 200, 1.05)
# The second phase takes short steps, with the usual work for each.
FINE = Phase(0.01, 0.002, 1.0, 500, 1.006)
# These are the attempts to go below a cover that HiGHS has found.
AFTER_HIGHS = Phase(0.0, 0.0, 0.5, 0, 1.0)
# The last try at a set cover with fewer sites gets at least this multiple of the usual work.
_LAST_SITE_BUDGET = 4.5
# Small covers on a map end within this gap. A wider one marks a random cover, where more work finds more.
_USUAL_COVER_GAP = 0.1
# The work then grows with the square of the gap, up to this factor.
_HARDEST_COVER = 10.0


def last_site_budget(gap: float) -> float:
    """The multiple of the usual work for a cover with one site less, with this `gap` left."""
    return _LAST_SITE_BUDGET * min(max((gap / _USUAL_COVER_GAP) ** 2, 1.0), _HARDEST_COVER)


def usual_work(clients: int, sites: int, pooled_pairs: float) -> float:
    """The operations in one attempt at a radius."""
    most = _MOST_WORK
    if clients > _CLIENTS_FOR_WORK_BY_POOL:
        most = min(max(_WORK_PER_POOLED_PAIR * pooled_pairs, _LEAST_POOLED_WORK), most)
    return min(_WORK_PER_CLIENT * clients * min(1.0, sites / _SITES_FOR_FULL_WORK), most)


def hardness(gap: float) -> float:
    """The multiple of the usual work per pair of a pool, with this `gap` left."""
    return min(max((gap / _USUAL_GAP) ** 2, _HARDNESS_RANGE[0]), _HARDNESS_RANGE[1])


def share_done(work: float) -> float:
    """The share of the most that both phases may take, after this multiple of the usual work."""
    return min(work / (ATTEMPTS_PER_DESCENT * (COARSE.budget + FINE.budget)), 1.0)


def overtime(turn: int) -> Phase:
    """Each further phase, under a time limit."""
    return Phase(FINE.finest, FINE.finest, 2 + turn, 2 * FINE.packing_steps, 1.0)


def search_has_settled(probe: int, unexplored: float, gap: float) -> bool:
    """Whether, after the first few probes, the radii left could close only a sliver of the gap."""
    return probe > 3 and unexplored < 0.03 * gap
