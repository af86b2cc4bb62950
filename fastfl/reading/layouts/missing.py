"""What a pair without a distance means, when the clients and the sites are the same places.

Routers leave out the way from a place to itself, and people give each pair once.
"""

from typing import NamedTuple

import numpy as np

from fastfl.reading.tables.table import Table
from fastfl.reading.text import counted
from fastfl.runtime.arrays import Array, Floats

_CHANCE = 0.01  # below which numeric ids that never meet themselves are no coincidence
_SAME_SET = 0.8  # the share of ids in common from which two sets of numbers may be one
_ADVICE = (
    "pass --missing mirror if distances are the same both ways, --missing self if only a place's "
    "distance to itself is left out, or --missing forbidden if every pair that counts is given"
)


class Given(NamedTuple):
    """The pairs that have a distance, none twice."""

    clients: list[str]
    sites: list[str]
    rows: Array
    columns: Array
    values: Floats

    def own_sites(self) -> Array:
        """For each client, the site of the same id, or -1."""
        position = {name: at for at, name in enumerate(self.sites)}
        return np.array([position.get(name, -1) for name in self.clients], np.int32)

    def among_all(self) -> "Given":
        """With every place both a client and a site; the clients keep their numbers."""
        places = list(dict.fromkeys([*self.clients, *self.sites]))
        position = {name: at for at, name in enumerate(places)}
        renamed = np.array([position[name] for name in self.sites], np.int32)
        return Given(places, places, self.rows, renamed[self.columns], self.values)

    def plus(self, rows: Array, columns: Array, values: Floats) -> "Given":
        """With more pairs."""
        more = zip(self[2:], (rows, columns, values), strict=True)
        return Given(self.clients, self.sites, *map(np.concatenate, more))


def _reversed_too(square: Given) -> Array:
    """For each pair among all places, whether its reverse is given."""
    size = np.int64(len(square.clients))
    keys = np.sort(square.rows * size + square.columns)
    wanted = square.columns * size + square.rows
    return keys[np.searchsorted(keys[:-1], wanted)] == wanted


def _is_one_way(square: Given) -> bool:
    from scipy.sparse import csr_array

    apart = square.rows != square.columns
    ends = square.rows[apart], square.columns[apart]
    pattern = csr_array((np.ones(len(ends[0]), bool), ends), (len(square.clients),) * 2)
    return pattern.nnz > 0 and pattern.multiply(pattern.T).nnz == 0


def _same_places(given: Given, own: Array, selves: Floats) -> bool | None:
    """Whether an id means one place on both sides; None if that cannot be told."""
    shared = [name for name, site in zip(given.clients, own, strict=True) if site >= 0]
    if not all(name.isdigit() for name in shared):
        return True
    if len(selves):
        return not selves.any() and (len(selves) > 2 or None)
    n = len(given.clients)
    m = len(given.sites)
    density = len(given.values) / max(n * m - len(shared), 1)
    if (1 - density) ** len(shared) < _CHANCE:
        return len(shared) > 2 or None
    return None if len(shared) >= _SAME_SET * max(n, m) else False


def _meaning(table: Table, given: Given) -> str:
    own = given.own_sites()
    shared = int((own >= 0).sum())
    possible = len(given.clients) * len(given.sites)
    if shared == 0 or len(given.values) == possible:
        return "forbidden"
    selves = given.values[own[given.rows] == given.columns]
    size = len(given.clients) + len(given.sites) - shared
    apart = len(given.values) - len(selves)
    same = _same_places(given, own, selves)
    triangle = size > 2 and apart == size * (size - 1) // 2
    if same is False and not (triangle and not selves.any()):
        return "forbidden"
    one_way = apart <= size * (size - 1) // 2 and _is_one_way(given.among_all())
    if one_way and triangle and (same or size > 3):
        return "mirror"
    if not same:
        doubt = "the same numbers name clients and sites, and some pairs of them have no distance"
        raise table.fail(f"{doubt}; {_ADVICE}")
    if one_way:
        between_shared = (own[given.rows] >= 0) & np.isin(given.columns, own)
        reversible = np.count_nonzero(between_shared) > len(selves)
        if reversible or (size > len(given.clients) and len(selves) < shared):
            raise table.fail(f"no pair of places is given in both directions; {_ADVICE}")
    if len(selves) < shared and selves.any():
        table.warn("some places have a distance to themselves; the others may not serve themselves")
        return "forbidden"
    return "self"


def completed(table: Table, given: Given, meaning: str | None) -> Given:
    """`given` with the pairs that go without saying. The rest are counted as forbidden."""
    say = table.note if meaning else table.warn
    meaning = meaning or _meaning(table, given)
    added = []
    if meaning == "mirror":
        given = given.among_all()
        lone = ~_reversed_too(given)
        given = given.plus(given.columns[lone], given.rows[lone], given.values[lone])
        added.append("each pair that is given once holds both ways")
    if meaning != "forbidden":
        own = given.own_sites()
        absent = own >= 0
        absent[given.rows[own[given.rows] == given.columns]] = False
        if absent.any():
            rows = np.flatnonzero(absent).astype(np.int32)
            given = given.plus(rows, own[rows], np.zeros(len(rows)))
            added.append("a place is at distance 0 from itself")
    if added:
        say = say if meaning == "mirror" else table.note
        say(f"{', and '.join(added)} (see --missing)")
    count_forbidden(table, len(given.clients) * len(given.sites) - len(given.values))
    return given


def count_forbidden(table: Table, count: int) -> None:
    """Note how many pairs have no distance."""
    if count:
        table.note(f"{counted(count, 'missing pair')} {'is' if count == 1 else 'are'} forbidden")
