"""How hard the searches under capacities try. Effort is counted in operations, so that results repeat."""

from typing import NamedTuple

from fastfl.capacities.improve import Effort

FIRST_EXCHANGE = Effort(16, 60, 0.05)
"""Makes a shared assignment whole."""
REPAIRS = (Effort(16, 300, 0.1, True), Effort(40, 500, 0.2, True), Effort(200, 1000, 0.3, True))
"""Each is tried only while a facility is overloaded."""

ASSIGNMENT_GRACE = 0.15
"""The seconds for which the first assignment, and the last, may go on after a stop."""

# The lengths of rounds, as multiples of a generation's.
QUICK = (0.15, 0.15)
RESTART = 0.3
MOST_OVERTIME = 4

# Clients times facilities, up to which all are one region, searched from several starts.
_SMALL = 30_000
_ROUNDINGS = 3  # the other starts
# Clients per facility. With few, whole clients decide where facilities belong; with many, shares do.
_FEW = 15
_MANY = 40
_REGION_CLIENTS = 180  # in a region of the search for whole clients,
_REGION_FACILITIES = (12, 60)  # within these limits
_SITE_LENGTH = 1000
_SITE_HEAT = 0.005
_SWEEPS = 1000  # for all as one region,
_REGION_SWEEPS = 2000  # and for each of several, but no more than
_MOST_MOVES = 1.5e7  # in all
_CLIENT_HEAT = 0.4
_LAST_EXCHANGE = Effort(16, 150, 0.05)
_MANY_CLIENTS = 30_000  # from which each generation is dear
_NARROW_GAP = 0.003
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
        return self.clients * self.facilities <= _SMALL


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
    sites = Effort(size, length * _SITE_LENGTH, _SITE_HEAT if length >= 1 else 0.0)
    if shape.split:
        return Round(roundings, sites, None)
    if crowding > _MANY:
        return Round(roundings, sites, _LAST_EXCHANGE if length >= 1 else FIRST_EXCHANGE)
    sweeps: float = _SWEEPS
    if not shape.is_small:
        size = int(min(max(_REGION_CLIENTS / crowding, fewest), most))
        sweeps = min(_REGION_SWEEPS if length >= 1 else _SWEEPS, _MOST_MOVES / shape.clients)
    clients = Effort(size, 1 + length * sweeps, _CLIENT_HEAT)
    if (shape.has_k and crowding < _FEW) or not (shape.is_small or roundings or length < 1):
        return Round(roundings, None, clients, moves_facilities=True)
    return Round(roundings, sites, clients, moves_facilities=True)


def roundings(shape: Shape) -> int:
    """In a generation."""
    return _ROUNDINGS if shape.is_small else 0


def sharpness(turn: int) -> float:
    """How closely a round's roundings follow the fractional solution."""
    return (8.0, 2.0, 1.0)[turn % 3]


def generations(shape: Shape) -> int:
    """The most generations."""
    if shape.is_small:
        return 20
    return 14 if shape.clients < _MANY_CLIENTS else 6


def was_useful(gained: float, gap: float) -> bool:
    """Whether a generation's gain counts, with this much of a `gap` left."""
    return gained > _USEFUL_SHARE_OF_GAP * gap


def patience(shape: Shape, gap: float) -> int:
    """Generations in a row with no gain that end the search; more with fresh starts and a wide `gap`."""
    if not shape.is_small:
        return 2
    return 3 if gap < _NARROW_GAP else 8
