"""Finding the ids, names and coordinates in a table of places, and joining tables on their ids."""

from typing import NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.formats.dataset import numbered
from fastfl.formats.table import Table, as_text
from fastfl.formats.text import quoted

ROW_NUMBERS = "#"
_UNIT = "( (deg|degrees|dd|wgs84))?"
_LATITUDE = (f"lat(itude)?{_UNIT}", f".* lat(itude)?{_UNIT}")
_LONGITUDE = (f"(lon|lng|long|longitude){_UNIT}", f".* (lon|lng|long|longitude){_UNIT}")
_NAMES = (
    "name",
    "(site|store|city|town|place|depot|clinic|client|facility|location|label)( name)?",
)
_IDS = ("id", *_NAMES, "code|key|.* (id|code)|geoid|fid|objectid|index")


class Position(NamedTuple):
    """Coordinate columns: latitude then longitude if `geographic`."""

    columns: list[int]
    geographic: bool

    def read(self, table: Table) -> Floats:
        """The points."""
        if not self.geographic:
            return np.column_stack([table.numbers(column) for column in self.columns])
        north = table.numbers(self.columns[0], -90, 90, "a latitude")
        return np.column_stack([north, table.numbers(self.columns[1], -360, 360, "a longitude")])

    def to_draw(self, points: Floats) -> Floats:
        """The first two coordinates, east before north."""
        if points.shape[1] == 1:
            return np.column_stack([points, np.zeros(len(points))])
        return points[:, ::-1] if self.geographic else points[:, :2]


def named_position(table: Table) -> Position | None:
    """The columns whose names make them coordinates, if any."""
    if table.geometry:
        geographic = table.names[table.geometry[0]] == "longitude"
        return Position(list(table.geometry[::-1] if geographic else table.geometry), geographic)
    planar = (
        table.like(("x", "easting", "x coord(inate)?")),
        table.like(("y", "northing", "y coord(inate)?")),
    )
    for geographic, found in (
        (True, (table.like(_LATITUDE), table.like(_LONGITUDE))),
        (False, planar),
    ):
        if all(found):
            for columns in (columns for columns in found if len(columns) > 1):
                complaint = "several columns could be this coordinate; choose with --columns"
                raise table.fail(complaint, column=columns[1])
            height = [] if geographic else table.like(("z",))[:1]
            return Position([found[0][0], found[1][0], *height], geographic)
    return None


def chosen_position(table: Table, names: list[str]) -> Position:
    """The columns `names`; latitude and longitude are put in that order."""
    columns = [table.column(name, "--columns") for name in names]
    north, east = (
        [c for c in columns if any(c in table.like([p]) for p in kind)]
        for kind in (_LATITUDE, _LONGITUDE)
    )
    if len(columns) == 2 and len(north) == len(east) == 1:
        return Position(north + east, True)
    return Position(columns, False)


def name_column(table: Table) -> int | None:
    """The column that holds names to show, if any."""
    return next(iter(table.like(_NAMES)), None)


def identify(table: Table, wanted: str | None, taken: list[int]) -> tuple[list[str], list[int]]:
    """Each row's id, and the columns that make it: `wanted`, or the likeliest not `taken`."""
    if wanted and wanted != ROW_NUMBERS:
        return table.ids(column := table.column(wanted, "--id")), [column]
    free = [column for column in range(len(table.names)) if column not in taken and not wanted]
    named = [column for column in table.like(_IDS) if column in free]
    texts = [column for column in free if not table.is_numeric(column)]
    blank = [0] if 0 in free and table.names[0] == "" else []
    for first in named[:1] or texts[:1] + blank:
        extras = [] if table.like(["id"]) == [first] else [[c] for c in texts if c != first][:3]
        for columns in ([first, *extra] for extra in ([], *extras)):  # such as a city and its state
            cells = zip(*(table.columns[column] for column in columns), strict=True)
            ids = [" ".join(map(as_text, parts)).strip() for parts in cells]
            if len(set(ids)) == len(ids) and "" not in table.columns[first]:
                table.texts(first)
                return ids, columns
    if named:
        table.ids(named[0], f"; choose another --id, or --id '{ROW_NUMBERS}' to number the rows")
    return numbered(len(table.rows)), named


def join(
    table: Table, ids: list[str], wanted: str | None, kind: str, source: str
) -> tuple[Ints, int]:
    """The row of `table` for each of `ids`, and the column that holds them. All must match."""
    known = set(ids)
    overlap = [len(known.intersection(map(as_text, cells))) for cells in table.columns]
    column = table.find(wanted) if wanted else None
    if column is None:
        best = [at for at, count in enumerate(overlap) if count == max(overlap)]
        named = [at for at in table.like(_IDS) if at in best]
        if (
            max(overlap)
            and not named
            and any(table.columns[at] != table.columns[best[0]] for at in best)
        ):
            raise table.fail(f"several columns could hold the {kind} ids; choose with --id")
        column = (named or best)[0]
    own = table.ids(column)
    for at in (at for at, name in enumerate(own) if name not in known):
        raise table.fail(f"{quoted(own[at])} is not a {kind} in {source}", at, column)
    position = {name: at for at, name in enumerate(own)}
    if missing := [name for name in ids if name not in position]:
        more = f" and {len(missing) - 1:,} more" * (len(missing) > 1)
        raise table.fail(f"no row for {kind} {quoted(missing[0])}{more} of {source}", column=column)
    return np.array([position[name] for name in ids]), column
