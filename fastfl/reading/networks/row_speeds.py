"""A column of speeds in a table of roads, from which lengths become minutes."""

import math
import re
from typing import NamedTuple

import numpy as np

from fastfl.inputs import names, units
from fastfl.reading.networks.options import Options
from fastfl.reading.networks.osm.speeds import PROFILES, speed_limit
from fastfl.reading.networks.row_lengths import twins
from fastfl.reading.networks.row_tags import row_tags
from fastfl.reading.tables import cells
from fastfl.reading.tables.table import Table
from fastfl.reading.text import counted, quoted
from fastfl.roads.frontage import CLASS_KEYS
from fastfl.runtime.arrays import Floats, first

_OTHER = "other"  # in --speeds, for the roads that have neither a speed nor a known class
_LIMIT = "maxspeed"
_NO_SPEED = ("none", "signals", "variable", "unknown")
_FASTEST = 400  # km/h, beyond which a number is a code for "no limit" or "unknown"


class Speeds(NamedTuple):
    """For each row, the km/h along and against it; 0 closes it."""

    values: Floats
    assumptions: str

    def minutes(self, metres: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """The times for so many `metres` of these `rows`, each way."""
        return units.minutes_at(self.values[rows], metres)


def _add_packed_limits(table: Table) -> list[int]:
    tags, codes = row_tags(table, [_LIMIT])
    return [table.add(_LIMIT, [each.get(_LIMIT, "") for each in tags], codes)] if any(tags) else []


def column_for(table: Table, options: Options) -> int | None:
    """The column of speeds, if the cost is one, or is minutes that no column gives."""
    found = None
    if options.cost and not options.has_first_rules:
        found = table.find(options.cost)
        if found is None and options.cost == "minutes":
            back = [against for _, against in twins(table)]
            named = [
                at for at in table.columns if names.is_speed(table.names[at]) and at not in back
            ]
            named = named or _add_packed_limits(table)
            if len(named) > 1:
                raise table.fail(
                    f"choose the column of speeds with --cost, among {table.listed(named)}"
                )
            found = named[0] if named else None
    if found is not None and names.is_speed(table.names[found]):
        return found
    if options.speeds is not None:
        raise table.fail("--speeds applies only where --cost names a column of speeds")
    return None


def _in_kmh(table: Table, column: int, is_imperial: bool) -> Floats:
    """NaN where a row gives no speed."""
    texts, codes = table.as_ids(column)
    factor = units.kmh_in(names.words(table.names[column]))
    found = []
    for at, text in enumerate(texts):
        plain = text.replace(",", ".")
        if re.fullmatch(r"-?\d+(\.\d*)?", plain):
            if factor is None and is_imperial and table.names[column].casefold() != _LIMIT:
                advice = "end the column's name in _mph or _kmh"
                raise table.fail(f"the speeds may be mph or km/h; {advice}", column=column)
            speed = float(plain) * (factor or 1.0)
        elif cells.is_missing(text) or text.casefold() in _NO_SPEED or ":" in text:
            speed = speed_limit(text) or 0.0
        else:  # OSMnx lists the limits of the ways that it has merged
            speed = speed_limit(re.sub(r"[\[\]']", "", text).replace(",", ";")) or math.nan
            if math.isnan(speed):
                row = int(np.argmax(codes == at))
                raise table.fail(f"{quoted(text)} is no speed, such as 50 or 30 mph", row, column)
        found.append(speed if 0 < speed <= _FASTEST else math.nan)
    return np.array(found)[codes]


def read(table: Table, column: int, options: Options, is_imperial: bool) -> Speeds:
    """Those in `column`, and in any twin for the way back. `is_imperial` if lengths are feet or miles."""
    columns = next((pair for pair in twins(table) if pair[0] == column), (column, column))
    along, against = (_in_kmh(table, at, is_imperial) for at in columns)
    values = np.column_stack([along, np.where(np.isnan(against), along, against)])
    tags, codes = row_tags(table, CLASS_KEYS)
    classes = [next(iter(each.values()), "") for each in tags]
    own = dict(options.speeds or {})
    for name, speed in own.items():
        if name not in (*classes, _OTHER) or not 0 <= speed < math.inf:
            known = ", ".join(map(quoted, sorted({*classes, _OTHER} - {""})))
            raise table.fail(f"--speeds takes km/h, or 0, for these classes of road: {known}")
    given = np.array([own.get(name, math.nan) for name in classes])[codes, None]
    values = np.where(np.isnan(given), values, given)
    lacking = int(np.isnan(values).any(axis=1).sum())
    usual = PROFILES["drive"].speeds
    spare = np.array([usual.get(name, own.get(_OTHER, math.nan)) for name in classes], np.float64)
    values = np.where(np.isnan(values), spare[codes, None], values)
    if (at := first(np.isnan(values).any(axis=1))) is not None:
        advice = f"fill it in, or give one for all such roads, as with --speeds {_OTHER}=30"
        raise table.fail(f"the road has no speed; {advice}", at, column)
    unit = "" if units.kmh_in(names.words(table.names[column])) else ", in km/h unless a cell says"
    said = f"Times assume the speeds in {table.listed(sorted(set(columns)))}{unit}, with no delays"
    if lacking:
        said += f", and that of its class for {counted(lacking, 'road')} with none"
    return Speeds(values, said)
