"""What a table's rows are called, and joining two tables on that."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfl.inputs import names
from fastfl.reading.dataset import ROW_NUMBERS, numbered
from fastfl.reading.tables.cells import as_text, spaced
from fastfl.reading.tables.roles import Column, Role, Roles, indices
from fastfl.reading.tables.table import Table
from fastfl.reading.text import quoted
from fastfl.runtime.arrays import Ints, first

_QUALIFIERS = 3  # text columns that are tried beside a name that repeats


class Identity(NamedTuple):
    """Each row's id, the columns that make it, and names to show if the ids are not those."""

    ids: list[str]
    columns: list[int]
    shown: list[str] | None = None


def name_columns(columns: Sequence[Column]) -> list[Column]:
    """The columns that hold what places are called, one that is headed "name" first."""
    found = [column for column in columns if names.is_name(column.name)]
    return sorted(found, key=lambda c: (names.words(c.name) != ("name",), c.role is not Role.TEXT))


def _joined(table: Table, columns: Sequence[int]) -> list[str]:
    rows = zip(*map(table.texts, columns), strict=True)
    return [" ".join(parts).strip() for parts in rows]


def _qualified(table: Table, leading: int, texts: list[int]) -> Identity | None:
    """A name with a second column that tells its repeats apart, such as a city and its state."""
    for other in [column for column in texts if column != leading][:_QUALIFIERS]:
        ids = _joined(table, [leading, other])
        if len(set(ids)) == len(ids) and "" not in table.coded(leading).cells:
            return Identity(ids, [leading, other])
    return None


def _told_apart(table: Table, column: int) -> Identity:
    """Names, with the row added to those that repeat or are empty."""
    texts = table.texts(column)
    counts = Counter(texts)
    ids = [
        f"{text} (row {table.body.row_number(at)})".strip()
        if counts[text] > 1 or not text
        else text
        for at, text in enumerate(texts)
    ]
    if len(set(ids)) < len(ids):
        table.ids(column, f"; choose another --id, or --id '{ROW_NUMBERS}' to number the rows")
    example = next(name for name, text in zip(ids, texts, strict=True) if name != text)
    fault = f"some names in {table.listed([column])} repeat or are empty"
    table.warn(f"{fault}; each row is its own place, called as in {quoted(example)}")
    return Identity(ids, [column])


def _wanted(table: Table, wanted: str, option: str) -> Identity:
    if wanted == ROW_NUMBERS:
        return Identity(numbered(table.size), [])
    if table.find(wanted) is None and "," in wanted:
        columns = [table.column(name, option) for name in wanted.split(",")]
        ids = _joined(table, columns)
        name, count = Counter(ids).most_common(1)[0]
        if count > 1:
            raise table.fail(f"the id {quoted(name)} repeats", ids.index(name), columns[0])
        return Identity(ids, columns)
    column = table.column(wanted, option)
    return Identity(table.ids(column), [column])


def _likeliest(table: Table, free: list[Column], option: str) -> Identity:
    remedy = f"; choose another {option}, or {option} '{ROW_NUMBERS}' to number the rows"
    if table.geometry and table.size > 1:  # a GIS program gives each new layer an id of zeros
        free = [c for c in free if not (names.is_id(c.name) and table.as_ids(c.index)[0] == ["0"])]
    plain = [column.index for column in free if names.words(column.name) == ("id",)]
    if plain:
        return Identity(table.ids(plain[0], remedy), plain[:1])
    texts = indices([column for column in free if column.role is Role.TEXT])
    called = indices([c for c in name_columns(free) if c.role in (Role.TEXT, Role.ID)])
    postcodes = indices([column for column in free if names.is_postcode(column.name)])
    coded = [c.index for c in free if names.is_id(c.name) and c.index not in postcodes]
    serials = [c.index for c in free if c.role is Role.ID and c.index not in coded]
    leading = (called or coded or texts)[:1]
    for column in [*leading, *coded]:
        if table.is_distinct(column):
            qualified = column not in leading and _qualified(table, leading[0], texts)
            return Identity(table.ids(column), [column], qualified.ids if qualified else None)
    if leading and (qualified := _qualified(table, leading[0], texts)):
        return qualified
    for column in [*serials, *postcodes]:
        if table.is_distinct(column):
            return Identity(table.ids(column), [column])
    if called:
        return _told_apart(table, called[0])
    if coded:
        table.ids(coded[0], remedy)
    return Identity(numbered(table.size), [])


def identify(roles: Roles, wanted: str | None, taken: Sequence[int], option: str) -> Identity:
    """The ids in the column `wanted`, or else in the likeliest that is not `taken`."""
    table = roles.table
    free = [c for c in roles.columns if c.index not in taken and c.role is not Role.ASSIGNED]
    found = _wanted(table, wanted, option) if wanted else _likeliest(table, free, option)
    table.id_columns.update(found.columns)
    called = indices(name_columns(free))
    if called and called[0] not in found.columns and found.shown is None:
        return found._replace(shown=[as_text(cell) for cell in table.coded(called[0]).expanded()])
    return found


def _matching_column(roles: Roles, known: set[str], kind: str, option: str) -> int:
    table = roles.table
    table.load(table.columns)
    overlap = {
        at: len(known.intersection(spaced(as_text(cell)) for cell in table.coded(at).cells))
        for at in table.columns
    }
    best = [at for at, count in overlap.items() if count == max(overlap.values())]
    called = [at for at in best if names.is_id(roles[at].name) or names.may_be_id(roles[at].name)]
    called = [at for at in called if names.words(roles[at].name) == ("id",)] or called
    rivals = called or best
    if max(overlap.values()) and any(table.texts(at) != table.texts(rivals[0]) for at in rivals):
        complaint = f"{table.listed(rivals)} could each hold the {kind} ids; choose with {option}"
        raise table.fail(complaint)
    return rivals[0]


class Join(NamedTuple):
    """Rows are joined to each `kind`, client or site, on the column that `option` names."""

    kind: str
    option: str
    sums_repeats: bool = False
    drops_surplus: bool = False


def join(
    roles: Roles, ids: list[str], column: int | None, source: str, how: Join
) -> tuple[Ints, int, Ints]:
    """The first row for each of `ids`; the column that holds them; and each row's place in `ids`, or -1."""
    table = roles.table
    kind = how.kind
    place = {name: at for at, name in enumerate(ids)}
    if column is None:
        column = _matching_column(roles, set(place), kind, how.option)
    distinct, codes = table.labels(column)
    owner = np.array([place.get(name, -1) for name in distinct])[codes]
    surplus = first(owner < 0)
    has_repeats = np.bincount(owner[owner >= 0], minlength=1).max() > 1
    remedies = []
    if kind == "client" and has_repeats and not how.sums_repeats:
        remedies.append("--demand-repeats sum to add up the rows of one client")
    if kind == "client" and surplus is not None and not how.drops_surplus and owner.max() >= 0:
        remedies.append("--demand-surplus drop to leave out rows that name no client")
    remedy = f"; pass {', and '.join(remedies)}" if remedies else ""
    if has_repeats and not how.sums_repeats:
        table.ids(column, remedy)
    if surplus is not None and not how.drops_surplus:
        name = quoted(distinct[codes[surplus]])
        raise table.fail(f"{name} is not a {kind} in {source}{remedy}", surplus, column)
    found, rows = np.unique(owner, return_index=True)
    if len(missing := np.setdiff1d(np.arange(len(ids)), found)):
        more = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise table.fail(
            f"no row for {kind} {quoted(ids[missing[0]])}{more} of {source}", column=column
        )
    return rows[found >= 0], column, owner
