"""What a column's name says about it. Files and DataFrames share these rules."""

import enum
import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fastfl.inputs import units
from fastfl.inputs import vocabulary as vocab

_BREAKS = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])"
)
_LONGEST_COMPOUND = 30  # letters; no two known words are longer together
_KINDS_OF_PLACE = vocab.SUPPLIERS | vocab.OUTLETS | vocab.CLIENTS | vocab.AREAS
_ATTRIBUTES = vocab.IDS | vocab.SERIALS | vocab.NAMES | vocab.POSTCODES | vocab.DEMANDS
_ATTRIBUTES |= vocab.FEATURES | vocab.SITE_TERMS | vocab.LATITUDE | vocab.LONGITUDE


def _split_compound(word: str) -> list[str]:
    """Such as "inputid" as "input" and "id"; any other word alone."""
    if word in vocab.KNOWN or len(word) > _LONGEST_COMPOUND:
        return [word]
    for cut in range(1, len(word)):
        parts = [word[:cut], word[cut:]]
        if all(part in vocab.KNOWN and (len(part) > 1 or part in "xy") for part in parts):
            return parts
    return [word]


@functools.lru_cache(maxsize=1 << 16)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, however they are joined: "InputID", "input_id" or "INPUTID"."""
    spaced = _BREAKS.sub(" ", vocab.plain(name)).casefold()
    return tuple(part for word in re.findall(r"[^\W_]+", spaced) for part in _split_compound(word))


def has(name: str, among: frozenset[str]) -> bool:
    """Whether any word of `name` is `among` these."""
    return not among.isdisjoint(words(name))


def _letters(name: str) -> list[str]:
    return [word for word in words(name) if not word.isdigit()]


class Standing(enum.IntEnum):
    """How much a name suggests the end of a journey that is opened."""

    CLIENT = -2
    AREA = -1
    UNKNOWN = 0
    OUTLET = 1
    SUPPLIER = 2


_STANDINGS = {
    **dict.fromkeys(vocab.CLIENTS | {"demand"}, Standing.CLIENT),
    **dict.fromkeys(vocab.AREAS | vocab.POSTCODES, Standing.AREA),
    **dict.fromkeys(vocab.OUTLETS, Standing.OUTLET),
    **dict.fromkeys(vocab.SUPPLIERS, Standing.SUPPLIER),
}


def standing(name: str) -> Standing:
    """What the name calls its places. In "site / customer" the first counts, in "City Depot" not."""
    singular = (word if word in _STANDINGS else word.removesuffix("s") for word in words(name))
    found = [_STANDINGS[word] for word in singular if word in _STANDINGS]
    found.sort(key=lambda each: each == Standing.AREA)
    return found[0] if found else Standing.UNKNOWN


def usual_standing(labels: Iterable[str]) -> Standing:
    """What most of these labels call their places."""
    counts = Counter(map(standing, labels))
    most = [found for found, count in counts.items() if 2 * count > counts.total()]
    return most[0] if most else Standing.UNKNOWN


def is_label(name: str) -> bool:
    """Whether the name is that of one site or client, such as "Clinic A" or "Leeds DC"."""
    if standing(name) == Standing.UNKNOWN or len(words(name)) < 2:
        return False
    if has(name, vocab.IDS | vocab.POSTCODES | vocab.DEMANDS):
        return False
    if standing(name) < Standing.UNKNOWN:
        return is_numbered(name)
    rest = set(words(name)) - vocab.DISTANCES - vocab.ORIGINS - vocab.DESTINATIONS
    return is_numbered(name) or (len(rest) > 1 and not has(name, _ATTRIBUTES))


def is_numbered(name: str) -> bool:
    """Whether the name ends in a number or a single letter."""
    return any(word.isdigit() or len(word) == 1 for word in words(name)[-1:])


def is_postcode(name: str) -> bool:
    """Whether the name says that the column holds postcodes."""
    return has(name, vocab.POSTCODES) and not has(name, vocab.DEMANDS | vocab.FEATURES)


def is_id(name: str) -> bool:
    """Whether the name says that the column holds ids, even if they are numbers."""
    letters = _letters(name)
    return bool(letters) and (letters[-1] in vocab.IDS or letters[0] == "id" or is_postcode(name))


def may_be_id(name: str) -> bool:
    """Whether whole numbers under this name are ids if they all differ: "store_no", "zone"."""
    nouns = _KINDS_OF_PLACE | vocab.SAMPLES | vocab.ORIGINS | vocab.DESTINATIONS | vocab.NAMES
    letters = _letters(name)
    if not letters:
        return not words(name)
    numbered_serial = len(letters) < len(words(name)) and letters != ["unnamed"]  # such as "no2"
    if is_label(name) or numbered_serial or max(map(len, letters)) == 1:
        return False
    return all(word in nouns or word in vocab.SERIALS for word in letters)


def is_name(name: str) -> bool:
    """Whether the column holds what its places are called: "name", "town", "store name"."""
    return bool(words(name)) and set(words(name)) <= _KINDS_OF_PLACE | vocab.NAMES | {"location"}


def is_demand(name: str) -> bool:
    """Whether the name is that of an amount of demand."""
    return has(name, vocab.DEMANDS) and not is_id(name)


def unit_in(name: str) -> str:
    """The unit of distance that the name gives, if any."""
    units = [vocab.DISTANCE_UNITS[word] for word in words(name) if word in vocab.DISTANCE_UNITS]
    return units[-1] if units else ""


def is_distance(name: str) -> bool:
    """Whether the name is that of a distance, a time or a cost."""
    unit = any(len(word) > 1 and word in vocab.DISTANCE_UNITS for word in words(name))
    return (unit or has(name, vocab.DISTANCES)) and not is_id(name)


def is_speed(name: str) -> bool:
    """Whether the name is that of a speed or a speed limit, and not of a time at some speed."""
    joined = "".join(words(name))
    is_named = re.search("speed|veloci|vitesse|geschwindigkeit|snelheid|tempolimit", joined)
    is_time = re.search("time|duration|cost|min(ute)?s?$", joined)
    return bool((is_named or units.kmh_in(words(name))) and not is_time)


def is_feature(name: str) -> bool:
    """Whether the name is that of a measurement: "age", "sepal length", "f1"."""
    lettered = re.fullmatch(r"[fvx] \d+", " ".join(words(name)))
    return bool(lettered) or (has(name, vocab.FEATURES) and not is_label(name))


def direction(name: str) -> int:
    """-1 if the name is that of a journey's start, 1 if of its end, and otherwise 0."""
    for word in words(name):
        if len(word) == 1 and not is_id(name):
            continue
        if word in vocab.ORIGINS:
            return -1
        if word in vocab.DESTINATIONS:
            return 1
    return 0


class Axes(NamedTuple):
    """The columns that could be each coordinate."""

    east: list[int]
    north: list[int]
    height: list[int]
    geographic: bool

    @property
    def certain(self) -> bool:
        """Whether there is one column for each."""
        return len(self.east) == len(self.north) == 1

    @property
    def columns(self) -> list[int]:
        """In the order of the metrics: latitude and longitude, or x, y and perhaps z."""
        if self.geographic:
            return [self.north[0], self.east[0]]
        return [self.east[0], self.north[0], *self.height[:1]]


def _stems(names: Sequence[str], axis: frozenset[str], other: frozenset[str]) -> dict[int, str]:
    """For each name of this axis, what is left of it without the axis: "origin" of "origin_lat"."""
    skipped = axis | vocab.AXIS_DETAILS
    if "x" not in axis:
        skipped |= {"x", "y"}

    def stem(name: str) -> str:
        rest = [word for word in words(name) if word not in skipped]
        # Among several words a number is a system's, as in "x_lv95", not a feature's, as in "x1".
        if len(rest) > 1:
            rest = [word for word in rest if not word.isdigit()]
        return " ".join(rest)

    return {
        at: stem(name)
        for at, name in enumerate(names)
        if has(name, axis) and not has(name, other | vocab.UNCERTAINTIES)
    }


def _plainest(stems: dict[int, str]) -> list[int]:
    return [at for at, stem in stems.items() if not stem] or list(stems)


def _geographic(names: Sequence[str]) -> Axes:
    north = _stems(names, vocab.LATITUDE, vocab.LONGITUDE)
    east = _stems(names, vocab.LONGITUDE, vocab.LATITUDE)
    # "long" also begins ordinary names, so there it needs a latitude of the same stem.
    east = {
        at: stem
        for at, stem in east.items()
        if words(names[at])[0] != "long" or stem in ("", *north.values())
    }
    if north and east:
        return Axes(_plainest(east), _plainest(north), [], True)
    squashed = ["".join(words(name)) for name in names]
    for at, name in enumerate(squashed):  # such as STOPLAT and STOPLON
        twins = {name.replace("lat", spelling) for spelling in ("lon", "long", "lng")} - {name}
        if twins and (found := [other for other, have in enumerate(squashed) if have in twins]):
            return Axes(found, [at], [], True)
    return Axes([], [], [], True)


def _planar(names: Sequence[str], any_stem: bool) -> Axes:
    allowed = vocab.PLACE_PARTS | _KINDS_OF_PLACE | vocab.ORIGINS | vocab.DESTINATIONS

    def columns(axis: frozenset[str], other: frozenset[str]) -> list[int]:
        stems = _stems(names, axis, other)
        return _plainest(
            {
                at: stem
                for at, stem in stems.items()
                if any_stem or (set(stem.split()) <= allowed and not _is_site_x(names[at]))
            }
        )

    if any_stem and (compass := compass_axes(names)):
        return compass
    east = columns(vocab.EASTING, vocab.NORTHING)
    north = columns(vocab.NORTHING, vocab.EASTING)
    return Axes(east, north, columns(frozenset("z"), frozenset()), False)


def compass_axes(names: Sequence[str]) -> Axes | None:
    """Columns called east and north, or E and N. They could be sites too, so they are no evidence."""
    plain = [" ".join(words(name)) for name in names]
    for east, north, *others in (("east", "north", "south", "west"), ("e", "n", "d", "m")):
        if east in plain and north in plain and not set(others) & set(plain):
            return Axes([plain.index(east)], [plain.index(north)], [], False)
    return None


def _is_site_x(name: str) -> bool:
    """Whether the name is like "Clinic X", a site, rather than "clinic_x", its position."""
    return is_label(name) and " " in name.strip()


def axes(names: Sequence[str], any_stem: bool = False) -> Axes | None:
    """The columns whose names make them coordinates, if any. Degrees come before x and y.

    Names such as "speed_x" are coordinates only with `any_stem`.
    """
    for found in (_geographic(names), _planar(names, any_stem)):
        if found.east and found.north:
            return found
    return None
