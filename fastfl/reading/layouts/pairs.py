"""A row per client and site."""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import names, vocabulary
from fastfl.inputs.names import Standing, usual_standing
from fastfl.reading.dataset import Dataset
from fastfl.reading.layouts import missing
from fastfl.reading.layouts.evidence import Evidence
from fastfl.reading.tables import positions, quantities, rule_columns, term_columns
from fastfl.reading.tables.cells import as_text
from fastfl.reading.tables.roles import Column, Role, Roles, indices, named_as_features
from fastfl.reading.tables.table import Table
from fastfl.reading.text import quoted
from fastfl.runtime.arrays import Array, Floats

_BYTES_PER_ROW = 80
_LEAST_ROWS = 4
_MOST_TRIED = 5  # columns among which two are sought that form a cross product
_DENSE = 0.5  # the share of all combinations from which two columns look like a cross product
_MAIN_DISTANCE = re.compile("(travel |total )?(distance|dist|cost|time|minutes|km|miles)( .*)?")
_ASK = "pairs need --columns CLIENT,SITE,DISTANCE"


class Ends(NamedTuple):
    """The two columns of places, and whether their names say that they are a journey's ends."""

    first: Column
    second: Column
    named: bool


def _is_end(column: Column) -> bool:
    """Whether the name is that of a kind of place or of an end of a journey, and no more."""
    name = column.name
    telling = names.direction(name) or names.standing(name)
    plain = vocabulary.IDS | vocabulary.SERIALS | vocabulary.NAMES | vocabulary.POSTCODES
    rest = [word for word in names.words(name) if word not in plain and word != "point"]
    only = all(names.direction(word) or names.standing(word) for word in rest)
    if column.role is Role.DEMAND and len(names.words(name)) == 1:
        return False
    return bool(telling) and only and (column.discrete or names.may_be_id(name))


def _one_of(columns: list[Column]) -> Column | None:
    """The only column, or of an id and a name for the same end, the id."""
    ids = [column for column in columns if names.is_id(column.name)]
    if len(columns) == 2 and len(ids) == 1:
        return ids[0]
    return columns[0] if len(columns) == 1 else None


def _named_ends(free: list[Column]) -> Ends | None:
    ends = [column for column in free if _is_end(column)]
    for is_first, is_second in (
        (lambda name: names.direction(name) < 0, lambda name: names.direction(name) > 0),
        (
            lambda name: names.standing(name) == Standing.CLIENT,
            lambda name: names.standing(name) > 0,
        ),
        (lambda name: names.standing(name) < 0, lambda name: names.standing(name) > 0),
    ):
        first = _one_of([column for column in ends if is_first(column.name)])
        second = _one_of([column for column in ends if is_second(column.name)])
        if first and second:
            return Ends(first, second, True)
    return Ends(ends[0], ends[1], True) if len(ends) == 2 else None


def _free(roles: Roles) -> list[Column]:
    if roles.request.columns:
        found = map(roles.table.find, roles.request.columns)
        return [roles[column] for column in found if column is not None]
    placed = positions.evident(roles)
    return [c for c in roles.columns if c.role is not Role.ASSIGNED and c.index not in placed]


def _ends(table: Table, free: list[Column]) -> Ends | None:
    if named := _named_ends(free):
        return named
    free = [column for column in free if not names.has(column.name, vocabulary.REMARKS)]
    labelled = [column for column in free if column.role in (Role.TEXT, Role.ID)]
    repeating = [column for column in labelled if not column.distinct]
    discrete = [c for c in free if c.discrete and not names.is_distance(c.name)]
    for first, second in itertools.combinations(discrete[:_MOST_TRIED], 2):
        if Role.DEMAND not in (first.role, second.role) and _is_product(
            table, Ends(first, second, False)
        ):
            return Ends(first, second, False)
    for found in (labelled, repeating, discrete, discrete[:2] if len(free) == 3 else []):
        if len(found) == 2:
            return Ends(found[0], found[1], False)
    return None


def _distances(free: list[Column], ends: Ends) -> list[Column]:
    """The columns that could be the distance: those named so, or else any numbers."""
    rest = [column for column in free if column not in ends[:2]]
    named = [c for c in rest if names.is_distance(c.name) and (c.numeric or len(rest) == 1)]
    numbers = [column for column in rest if column.numeric and column.role is not Role.ID]
    return named or [column for column in numbers if column.role is not Role.DEMAND] or numbers


def _count_distinct(keys: Array, limit: int) -> int:
    if (keys[1:] > keys[:-1]).all():  # as routers write them
        return len(keys)
    if limit > 8 * len(keys):
        return 1 + int(np.count_nonzero(np.diff(np.sort(keys))))
    present = np.zeros(limit, bool)
    present[keys] = True
    return int(np.count_nonzero(present))


def _repeat(table: Table, ends: Ends) -> tuple[int, int] | None:
    """The first row that repeats a pair, and the earlier row."""
    table.load(indices(ends[:2]))
    first = table.coded(ends.first.index)
    second = table.coded(ends.second.index)
    limit = len(first.cells) * len(second.cells)
    keys = np.multiply(
        first.codes, len(second.cells), dtype=np.int32 if limit < 2**31 else np.int64
    )
    keys += second.codes
    if _count_distinct(keys, limit) == len(keys):
        return None
    _, earliest, inverse = np.unique(keys, return_index=True, return_inverse=True)
    at = int(np.argmax(earliest[inverse] != np.arange(len(keys))))
    return at, int(earliest[inverse[at]])


def _is_product(table: Table, ends: Ends) -> bool:
    """Whether the two columns run through most combinations of their values, none twice."""
    if table.size < _LEAST_ROWS or (ends.first.distinct and ends.second.distinct):
        return False
    seen = list(zip(ends.first.cells, ends.second.cells, strict=False))
    if len(set(seen)) < len(seen) or _repeat(table, ends):
        return False
    counts = [len(table.coded(end.index).cells) for end in ends[:2]]
    return max(counts) < table.size and table.size > _DENSE * counts[0] * counts[1]


def evidence(roles: Roles) -> Evidence:
    """How strongly the table suggests pairs."""
    table = roles.table
    free = _free(roles)
    if roles.request.columns:
        if len(free) != 3:
            return Evidence.NONE
        if any(c.role in (Role.TEXT, Role.ID) for c in free[:2]):
            return Evidence.CERTAIN
    ends = _ends(table, free)
    distances = _distances(free, ends) if ends else []
    if ends is None or not distances or table.geometry:
        return Evidence.NONE
    measured = names.is_distance(distances[0].name)
    placed = [] if roles.request.columns else positions.evident(roles)
    if not ends.named:
        told = any(_is_end(end) for end in ends[:2])
        if not measured and (placed or (named_as_features(list(ends[:2])) and not told)):
            return Evidence.NONE
        if not _is_product(table, ends):
            return Evidence.POSSIBLE
        return Evidence.NAMED if measured else Evidence.LIKELY
    if placed:
        return _beside_positions(roles, ends, placed)
    texts = Role.TEXT in (ends.first.role, ends.second.role)
    repeats = not (ends.first.distinct and ends.second.distinct)
    if measured and (texts or repeats):
        return Evidence.CERTAIN
    if measured or _is_product(table, ends):
        return Evidence.NAMED
    return Evidence.LIKELY if len(distances) == 1 else Evidence.POSSIBLE


def _beside_positions(roles: Roles, ends: Ends, placed: list[int]) -> Evidence:
    """Pairs may carry their ends' coordinates, and a list of places each one's present site."""
    table = roles.table
    of_an_end = any(names.direction(table.names[at]) for at in placed)
    if any(table.is_distinct(end.index) for end in ends[:2]):
        return Evidence.NAMED if of_an_end else Evidence.POSSIBLE
    if _repeat(table, ends):
        return Evidence.POSSIBLE
    for end in ends[:2]:
        where = set(zip(*(table.sample[at] for at in [end.index, *placed]), strict=True))
        if len(where) == len(set(table.sample[end.index])):
            return Evidence.CERTAIN
    return Evidence.CERTAIN if of_an_end else Evidence.POSSIBLE


def _client_and_site(roles: Roles, ends: Ends, distance: Column) -> tuple[Column, Column]:
    """Kinds of place say which end is the site; failing that, the journey's direction does."""
    first, second = ends[:2]
    if names.direction(first.name) > names.direction(second.name):
        first, second = second, first
    directed = names.direction(first.name) < names.direction(second.name)
    titled = [names.standing(end.name) for end in (first, second)]
    shown = [usual_standing(map(as_text, end.cells)) for end in (first, second)]
    near, far = (title or value for title, value in zip(titled, shown, strict=True))
    if near > far and all(titled):
        return second, first
    doubtful = near > far and (near == Standing.SUPPLIER or far == Standing.CLIENT or not directed)
    usual = roles.request.format and distance.index > second.index  # client, site, distance
    if doubtful or (near == far and not directed and not usual):
        table = roles.table
        turned = table.as_option(indices([second, first, distance]))
        straight = table.as_option(indices([first, second, distance]))
        raise table.fail(
            f"it is not certain which column holds the sites; pass --columns {turned} if "
            f"{table.listed([first.index])} does, or --columns {straight} if "
            f"{table.listed([second.index])} does"
        )
    return first, second


def _distance(table: Table, ends: Ends, candidates: list[Column]) -> Column:
    main = [c for c in candidates if _MAIN_DISTANCE.fullmatch(" ".join(names.words(c.name)))]
    if len(candidates) == 1:
        return candidates[0]
    if len(main) == 1:
        others = table.listed([column.index for column in candidates if column is not main[0]])
        table.warn(f"{table.listed(indices(main))} is used, and not {others}; --columns chooses")
        return main[0]
    choices = (table.as_option(indices([*ends[:2], column])) for column in candidates)
    advice = " or ".join(f"--columns {choice}" for choice in itertools.islice(choices, 3))
    raise table.fail(f"several columns could be the distance; {_ASK}, such as {advice}")


def _columns(roles: Roles) -> list[int]:
    """Client, site and distance."""
    table = roles.table
    request = roles.request
    if request.columns:
        columns = [table.column(name, "--columns") for name in request.columns]
        if len(set(columns)) != 3 or len(columns) != 3:
            raise table.fail(_ASK)
        return columns
    free = _free(roles)
    ends = _ends(table, free)
    if ends is None and len(free) == 3:
        ends = Ends(free[0], free[1], False)
    candidates = _distances(free, ends) if ends else []
    if ends is None or not candidates:
        raise table.fail(_ASK)
    ends = Ends(*_client_and_site(roles, ends, candidates[0]), ends.named)
    return indices([*ends[:2], _distance(table, ends, candidates)])


def _per_id(table: Table, column: int, values: Floats, codes: Array, ids: list[str]) -> Floats:
    """A value that is repeated on each row of an id."""
    first = np.full(len(ids), -1)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    if (first < 0).any():
        lacking = quoted(ids[int(first.argmin())])
        advice = "give the values in a --demand or --sites file"
        raise table.fail(f"{lacking} has no row of its own; {advice}", column=column)
    differs = values != values[first][codes]
    if differs.any():
        at = int(differs.argmax())
        earlier = table.body.row_number(int(first[codes[at]]))
        raise table.fail(f"the value differs from row {earlier}'s, of the same id", at, column)
    return values[first]


def _sparse(given: missing.Given) -> Any:
    from scipy.sparse import csr_array

    shape = len(given.clients), len(given.sites)
    if (given.rows[1:] < given.rows[:-1]).any():
        return csr_array((given.values, (given.rows, given.columns)), shape)
    starts = np.searchsorted(given.rows, np.arange(shape[0] + 1, dtype=given.rows.dtype))
    costs = csr_array((given.values, given.columns, starts.astype(np.int32)), shape)
    return costs if costs.has_sorted_indices else costs.sorted_indices()


def read(roles: Roles) -> Dataset:
    """The pairs as a sparse matrix."""
    table = roles.table
    table.require_room(_BYTES_PER_ROW)
    client, site, distance = _columns(roles)
    terms = [column for column in (roles.weight, roles.opening) if column is not None]
    quantities.prefetch(table, [distance, *terms], [client, site])
    clients, rows = table.labels(client)
    sites, columns = table.labels(site)
    if repeat := _repeat(table, Ends(roles[client], roles[site], True)):
        at, earlier = repeat
        pair = f"{quoted(clients[rows[at]])}, {quoted(sites[columns[at]])}"
        raise table.fail(f"the pair {pair} repeats row {table.body.row_number(earlier)}", at, site)
    values, unit = quantities.read(table, distance, quantities.DISTANCE)
    said = [f"client, site, distance from {table.listed([client, site, distance])}"]
    if roles.weight is not None:
        said.append(f"weights from {table.listed([roles.weight])}")
    if roles.opening is not None:
        said.append(f"opening costs from {table.listed([roles.opening])}")
    table.note("; ".join(said) + (" (no header row)" if table.header.absent else ""))
    known = ~np.isnan(values) if np.isnan(values).any() else slice(None)
    given = missing.Given(clients, sites, rows[known], columns[known], values[known])
    given = missing.completed(table, given, roles.request.missing)
    data = Dataset(_sparse(given), "precomputed", given.clients, given.sites)
    data.stated_unit = unit or names.unit_in(roles[distance].name)
    if roles.weight is not None:
        weights = quantities.weights(table, roles.weight)
        data.weights = _per_id(table, roles.weight, weights, rows, given.clients)
        data.weight_name = table.names[roles.weight]
    term_columns.add(
        table,
        roles.client_terms,
        data,
        lambda at, each: _per_id(table, at, each, rows, given.clients),
    )
    if given.sites != sites:
        position = {name: at for at, name in enumerate(given.sites)}
        columns = np.array([position[name] for name in sites])[columns]
    if roles.opening is not None:
        opening = quantities.opening_costs(table, roles.opening)
        data.opening_costs = _per_id(table, roles.opening, opening, columns, given.sites)

    def of_each_site(column: int, values: Floats) -> Floats:
        return _per_id(table, column, values, columns, given.sites)

    term_columns.add(table, roles.site_terms, data, of_each_site)
    rule_columns.add(roles, data, of_each_site)
    return data
