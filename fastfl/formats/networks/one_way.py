"""The column of a table of roads that says which way each may be travelled."""

import numpy as np

from fastfl.formats.networks.options import Options
from fastfl.formats.table import Table
from fastfl.formats.text import quoted
from fastfl.inputs import names
from fastfl.runtime.arrays import Mask

_CERTAIN = ("oneway", "isoneway")
_POSSIBLE = ("direction", "dir", "dirtravel", "trafficdirection", "trafdir")  # or a compass point
_BOTH = (True, True)
_ALONG = (True, False)
_AGAINST = (False, True)
_VALUES = {
    **dict.fromkeys(("", "0", "no", "false", "b", "both", "tw", "alternating"), _BOTH),
    **dict.fromkeys(("1", "yes", "y", "true", "ft", "ab", "forward"), _ALONG),
    **dict.fromkeys(("-1", "tf", "ba", "backward", "reverse"), _AGAINST),
}


def _meanings(values: set[str]) -> dict[str, tuple[bool, bool]]:
    """Three letters mean one thing or another, as the column's other values show."""
    known = dict(_VALUES)
    if "b" in values:
        known |= {"f": _ALONG, "t": _AGAINST}
    if values & {"ft", "tf"}:
        known["n"] = (False, False)
    elif "y" in values:
        known["n"] = _BOTH
    return known


def stated_directions(table: Table, is_optional: bool = False) -> Mask | None:
    """From the column, if there is one. One that `is_optional` is passed over if it is not understood."""
    titles = ["".join(names.words(name)) for name in table.names]
    for title in (title for title in (*_CERTAIN, *_POSSIBLE) if title in titles):
        column = titles.index(title)
        distinct, codes = table.as_ids(column)
        values = [value.casefold() for value in distinct]
        meanings = _meanings(set(values))
        odd = next((at for at, value in enumerate(values) if value not in meanings), None)
        if odd is None:
            table.note(f"one-way roads from {table.listed([column])}")
            return np.array([meanings[value] for value in values])[codes]
        fault = f"{quoted(distinct[odd])} is no direction that is known, such as yes, no or -1"
        if title in _CERTAIN and not is_optional:
            advice = "recode the column, or pass --directed no"
            raise table.fail(f"{fault}; {advice}", int(np.argmax(codes == odd)), column)
        table.warn(f"{table.listed([column])} is not used, since {fault}")
    return None


def directions(table: Table, options: Options) -> Mask | None:
    """For each row, whether it is open along and against itself; None if nothing says."""
    if options.directed is False:
        return np.ones((table.size, 2), bool)
    stated = stated_directions(table)
    return np.tile(_ALONG, (table.size, 1)) if stated is None and options.directed else stated
