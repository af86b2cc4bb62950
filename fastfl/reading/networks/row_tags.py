"""OpenStreetMap's tags in a table of roads: as columns, or packed into one as GDAL and osm2pgsql do."""

import re
from collections.abc import Collection

import numpy as np

from fastfl.reading.tables.table import Table
from fastfl.roads import frontage
from fastfl.runtime.arrays import Ints, Mask

_PACKED = ("other_tags", "all_tags", "tags")
_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')


def packed_column(table: Table) -> int | None:
    """The column whose cells are such as `"oneway"=>"yes","lanes"=>"2"`."""
    return next((at for at, name in enumerate(table.names) if name.casefold() in _PACKED), None)


def row_tags(table: Table, keys: Collection[str]) -> tuple[list[dict[str, str]], Ints]:
    """The distinct sets of tags with these `keys`, and each row's place among them."""
    sources = []
    if (packed := packed_column(table)) is not None:
        cells, codes = table.as_ids(packed)
        pairs = [tuple(pair for pair in _PAIR.findall(cell) if pair[0] in keys) for cell in cells]
        sources.append((pairs, codes))
    for column, name in enumerate(table.names):
        if name.casefold() in keys:
            cells, codes = table.as_ids(column)
            sources.append(([((name.casefold(), cell),) * bool(cell) for cell in cells], codes))
    if not sources:
        return [{}], np.zeros(table.size, np.int64)
    by_row = zip(
        *([pairs[code] for code in codes.tolist()] for pairs, codes in sources), strict=True
    )
    distinct: dict[tuple, int] = {}
    codes = np.array([distinct.setdefault(parts, len(distinct)) for parts in by_row])
    return [dict(pair for pairs in parts for pair in pairs) for parts in distinct], codes


def through_rows(table: Table) -> Mask:
    """The roads that cannot be joined from beside them."""
    tags, codes = row_tags(table, frontage.KEYS)
    return np.array([frontage.is_through(each) for each in tags])[codes]
