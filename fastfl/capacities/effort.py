"""How hard the searches under capacities try. Effort is counted in operations, so that results repeat."""

from typing import NamedTuple

from fastfl.capacities.improve import Effort

# This short exchange of clients makes a shared assignment whole.
FIRST_EXCHANGE = Effort(16, 60, 0.05)
# These ever larger exchanges are tried in turn, for as long as a facility is overloaded.
REPAIRS = (Effort(16, 300, 0.1, True), Effort(40, 500, 0.2, True), Effort(200, 1000, 0.3, True))

# The first assignment, and the last, may go on for this many seconds after a stop.
ASSIGNMENT_GRACE = 0.15

# The first search has rounds of these lengths, where that of a generation is 1.
QUICK_ROUND_LENGTHS = (0.15, 0.15)
# A restart between two stages of the ascent has this length.
RESTART_LENGTH = 0.3
# A round of a coverage searches from this many plans.
COVER_STARTS = 2
# Below this gap, a large problem with floors gives up after one idle generation.
NARROW_GAP_UNDER_FLOORS = 0.01
# The rounds that fill a time limit grow up to this length.
MOST_OVERTIME_LENGTH = 4

# Up to this many pairs of a client and a facility, the whole problem is one region.
_PAIRS_IN_ONE_REGION = 30_000
# Such a problem is also searched from this many roundings of the bound in each generation.
_ROUNDINGS_PER_GENERATION = 3
# With fewer clients than this for each facility, whole clients alone decide where facilities belong.
_FEW_CLIENTS_PER_FACILITY = 15
# With more than this, shared clients decide it, and are made whole only at the end.
_MANY_CLIENTS_PER_FACILITY = 40
# With more than this, large clients are pinned to one facility before a shared plan is made whole.
_CLIENTS_PER_FACILITY_FOR_PINNING = 150
# A region of the search for whole clients has about this many of them.
_REGION_CLIENTS = 180
# A region has at least the first of these numbers of facilities, and at most the second.
_REGION_FACILITIES = (12, 60)
# The search for sites gets this many operations for each pair of a client and a facility.
_SITE_SEARCH_WORK = 1000
# Its first temperature is this share of the usual cost of a facility with its clients.
_SITE_TEMPERATURE = 0.005
# The search for whole clients proposes this many moves for each client.
_SWEEPS = 1000
# In a full round over several regions it proposes this many.
_REGION_SWEEPS = 2000
# Over several regions it proposes at most this many moves in all.
_MOST_MOVES = 1.5e7
# Its first temperature is this share of the usual step from a client's cheapest facility to its next.
_CLIENT_TEMPERATURE = 0.4
# With many clients for each facility, this exchange ends a full round.
LAST_EXCHANGE = Effort(16, 150, 0.05)
# From this many clients each generation is slow, so there are fewer.
_CLIENTS_FOR_FEWER_GENERATIONS = 30_000
# From this many clients, even a problem that is one region gives up after two idle generations.
_CLIENTS_FOR_LESS_PATIENCE = 2000
# Below this gap, a small problem gives up after fewer idle generations.
_NARROW_GAP = 0.003
# A generation that closes less than this share of the gap counts as idle.
_USEFUL_SHARE_OF_GAP = 0.02


class Shape(NamedTuple):
    """What effort depends on."""

    clients: int
    facilities: int
    split: bool
    has_k: bool

    @property
    def is_small(self) -> bool:
        """Whether all of it is one region."""
        return self.clients * self.facilities <= _PAIRS_IN_ONE_REGION


class Round(NamedTuple):
    """What one round of the search does."""

    roundings: int
    sites: Effort | None
    clients: Effort | None
    moves_facilities: bool = False
    """Whether the search for whole clients does."""


def round_for(shape: Shape, length: float, roundings: int) -> Round:
    """A round of this `length`, which also starts from so many `roundings` of the bound."""
    crowding = shape.clients / shape.facilities
    fewest, most = _REGION_FACILITIES
    size = shape.facilities if shape.is_small else fewest
    sites = Effort(size, length * _SITE_SEARCH_WORK, _SITE_TEMPERATURE if length >= 1 else 0.0)
    if shape.split:
        return Round(roundings, sites, None)
    if crowding > _MANY_CLIENTS_PER_FACILITY:
        return Round(roundings, sites, LAST_EXCHANGE if length >= 1 else FIRST_EXCHANGE)
    sweeps: float = _SWEEPS
    if not shape.is_small:
        size = int(min(max(_REGION_CLIENTS / crowding, fewest), most))
        sweeps = min(_REGION_SWEEPS if length >= 1 else _SWEEPS, _MOST_MOVES / shape.clients)
    clients = Effort(size, 1 + length * sweeps, _CLIENT_TEMPERATURE)
    if (shape.has_k and crowding < _FEW_CLIENTS_PER_FACILITY) or not (
        shape.is_small or roundings or length < 1
    ):
        return Round(roundings, None, clients, moves_facilities=True)
    return Round(roundings, sites, clients, moves_facilities=True)


def has_small_clients(shape: Shape) -> bool:
    """Whether there are enough clients for some small ones to be shared in place of any large one."""
    return shape.clients > _CLIENTS_PER_FACILITY_FOR_PINNING * shape.facilities


def roundings(shape: Shape) -> int:
    """In a generation."""
    return _ROUNDINGS_PER_GENERATION if shape.is_small else 0


def sharpness(turn: int) -> float:
    """How closely a round's roundings follow the fractional solution."""
    return (8.0, 2.0, 1.0)[turn % 3]


def generations(shape: Shape) -> int:
    """The most generations."""
    if shape.is_small:
        return 20
    return 14 if shape.clients < _CLIENTS_FOR_FEWER_GENERATIONS else 6


def was_useful(gained: float, gap: float) -> bool:
    """Whether a generation's gain counts, with this much of a `gap` left."""
    return gained > _USEFUL_SHARE_OF_GAP * gap


def patience(shape: Shape, gap: float) -> int:
    """Generations in a row with no gain that end the search; more with fresh starts and a wide `gap`."""
    if not shape.is_small or shape.clients > _CLIENTS_FOR_LESS_PATIENCE:
        return 2
    return 3 if gap < _NARROW_GAP else 8
