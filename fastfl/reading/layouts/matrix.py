"""A row per client and a column per site, or the other way round."""

import numpy as np

from fastfl.inputs import names, vocabulary
from fastfl.inputs.names import Standing, usual_standing
from fastfl.reading.dataset import ROW_NUMBERS, Dataset, numbered
from fastfl.reading.layouts import missing
from fastfl.reading.layouts.evidence import Evidence
from fastfl.reading.tables import positions, quantities, rule_columns, term_columns
from fastfl.reading.tables.cells import as_text, is_missing, is_time, spaced
from fastfl.reading.tables.roles import Column, Role, Roles, indices, is_remark, named_alike
from fastfl.reading.tables.table import Table
from fastfl.reading.text import error, quoted
from fastfl.runtime.arrays import Floats

_BYTES_PER_ROW = 300
_BYTES_PER_CELL = 24
_ODD_SCALE = 5  # the ratio of typical values from which a column is unlike the sites'
_NO_PLACES = vocabulary.SITE_TERMS | {"demand", "weight", "weights", "population"}


def _own_ids(roles: Roles) -> Column | None:
    """The column whose cells are also the names of columns, as in a square matrix."""
    titles = {column.name for column in roles.columns}
    for column in [roles.columns[0], *roles.having(Role.TEXT)[:1]]:
        cells = {spaced(as_text(cell)) for cell in column.cells}
        if len(cells) > 1 and 2 * len(cells & titles) > len(cells) and not column.gaps:
            return column
    return None


def _has_blank_diagonal(table: Table, columns: list[Column]) -> bool:
    if table.size != len(columns) or table.size < 2:
        return False
    diagonal = [table.sample[c.index][at] for at, c in enumerate(columns[: len(table.sample[0])])]
    return all(is_missing(cell) or not as_text(cell).strip("0.,") for cell in diagonal)


def _is_symmetric(columns: list[Column]) -> bool:
    corner = [column.cells[:3] for column in columns[:3]]
    return all(len(cells) == len(corner) for cells in corner) and corner == [
        list(cells) for cells in zip(*corner, strict=True)
    ]


def evidence(roles: Roles) -> Evidence:
    """How strongly the table suggests a matrix."""
    table = roles.table
    request = roles.request
    placed = positions.evident(roles)
    measures = [c for c in roles.measures if c.role is not Role.DEMAND]
    if request.columns:
        chosen = [table.find(name) for name in request.columns]
        measures = [column for column in measures if column.index in chosen]
    elif _own_ids(roles):
        return Evidence.CERTAIN
    lone = len(measures) == 1 and measures[0].looks_like_codes and measures[0] is roles.columns[0]
    if not measures or lone or table.geometry:
        return Evidence.NONE
    measures = [column for column in measures if column.index not in placed]
    labels = [column for column in measures if column.role is Role.LABEL]
    if labels and len(labels) >= len(measures) / 2:
        numbered_labels = sum(names.is_numbered(column.name) for column in labels)
        proper = sum(column.name[:1].isupper() and " " in column.name for column in labels)
        if max(numbered_labels, proper) > 1:
            return Evidence.NAMED
        if len(labels) > 1 or len(measures) == 1:
            return Evidence.LIKELY
    if len(measures) > 1 and all(any(map(is_time, column.cells[:1])) for column in measures):
        return Evidence.LIKELY
    if len(measures) > 2 and _has_blank_diagonal(table, measures) and _is_symmetric(measures):
        return Evidence.NAMED
    return Evidence.POSSIBLE


def _first_as_ids(roles: Roles, first: Column, rest: list[Column]) -> bool:
    """Whether a first column of numbers, under a name that says nothing, holds ids."""
    table = roles.table
    if not (first.whole and first.distinct and rest) or first.role is not Role.NUMBER:
        return False
    if _has_blank_diagonal(table, [first, *rest]) or named_alike([first, *rest]):
        return False
    others = np.concatenate([column.values for column in rest])
    unlike = len(others) and (first.values.min() > 2 * others.max() or (others % 1).any())
    counting = len(first.cells) > 1 and bool((np.diff(first.values) == 1).all())
    if unlike or counting or first.looks_like_codes or (len(rest) > 1 and named_alike(rest)):
        return True
    raise table.fail(
        f"this column may hold ids or distances; pass --id {table.as_option([first.index])} "
        f"if ids, or --id '{ROW_NUMBERS}' if the rows have none",
        column=first.index,
    )


def _id_column(roles: Roles) -> Column | None:
    table = roles.table
    request = roles.request
    if request.id == ROW_NUMBERS:
        table.remarks.has_used_id = True
        return None
    if request.id:  # with a second file, the option may be meant for that
        shared = request.demand or request.sites
        found = table.find(request.id) if shared else table.column(request.id, "--id")
        if found is not None:
            table.remarks.has_used_id = True
            return roles[found]
    first = roles.columns[0]
    named = [c for c in roles.having(Role.TEXT, Role.ID) if not names.is_label(c.name)]
    if own := _own_ids(roles):
        return own
    remark = names.has(first.name, vocabulary.REMARKS) and not first.distinct
    if first.role in (Role.TEXT, Role.ID) and not remark:
        return first
    chosen = request.columns and first.index in map(table.find, request.columns)
    if named:
        ranked = sorted(
            named, key=lambda c: (not c.distinct, names.has(c.name, vocabulary.REMARKS))
        )
        if ranked[0].distinct and not names.has(ranked[0].name, vocabulary.REMARKS):
            return ranked[0]
    if table.header.absent or chosen:
        return None
    if names.may_be_id(first.name) and first.whole:
        return first
    return first if _first_as_ids(roles, first, roles.measures[1:]) else None


def _odd_one_out(table: Table, kept: list[Column], peers: list[Column]) -> None:
    """Ask about, or warn of, a column that is not named as nearly all the others are."""
    odd = [column for column in kept if column not in peers]
    if not odd or len(peers) < 2 * len(odd):
        return
    usual = float(np.median(np.concatenate([np.zeros(1), *(c.values for c in peers[:50])])))
    capitals = all(peer.name[:1].isupper() for peer in peers)
    series = named_alike(peers) and peers[0].role is Role.LABEL
    for column in odd:
        typical = float(np.median(column.values)) if len(column.values) else usual
        alike = typical <= _ODD_SCALE * usual and usual <= _ODD_SCALE * typical
        unlike = column.name.islower() if capitals else False
        if series and len([word for word in names.words(column.name) if not word.isdigit()]) == 1:
            unlike = True
        if unlike or not alike or names.is_feature(column.name):
            sites = table.as_option(indices(peers)) if len(peers) <= 8 else "SITE,SITE,..."
            raise table.fail(
                f"this column is unlike the sites; pass --columns {sites} to leave it out, "
                "--weight if it is demand, or list it too in --columns if it is a site",
                column=column.index,
            )
    table.warn(f"{table.listed(indices(odd))} taken as a site too; --columns lists the sites")


def _cost_columns(roles: Roles, ids: Column | None) -> list[Column]:
    """The columns of distances. Each of the others is named in a remark."""
    table = roles.table
    request = roles.request
    if request.columns:
        return [roles[table.column(name, "--columns")] for name in request.columns]
    free = [c for c in roles.columns if c is not ids and c.role is not Role.ASSIGNED]
    if table.header.absent:
        return free
    own = set(table.texts(ids.index)) if ids and ids is _own_ids(roles) else set()
    peers = [c for c in free if c.name in own] or [c for c in free if c.role is Role.LABEL]
    placed = positions.evident(roles)
    if not peers and all(len(table.names[at]) == 1 for at in placed):
        placed = []  # sites called X and Y
    described = []
    suspect = []
    kept = []
    for column in free:
        words = set(names.words(column.name))
        if column in peers:
            kept.append(column)
        elif column.index in placed or is_remark(column) or (column.role is Role.ID and words):
            described.append(column.index)
        elif (
            column.role is Role.DEMAND
            or (words and words & _NO_PLACES)
            or (words & vocabulary.SUMMARIES and words <= vocabulary.KNOWN)
        ):
            suspect.append(column.index)
        else:
            kept.append(column)
    _odd_one_out(table, kept, peers)
    if described:
        table.note(f"{table.listed(described)} not used: no distances")
    if suspect:
        advice = "--weight names a column of demand, and --columns lists the sites"
        table.warn(f"{table.listed(suspect)} not taken as a site, and not used; {advice}")
    return kept


def _rows_are_sites(roles: Roles, ids: Column | None, columns: list[Column]) -> bool:
    table = roles.table
    request = roles.request
    if request.rows or (ids and ids is _own_ids(roles)):
        return request.rows == "sites"
    across = usual_standing(column.name for column in columns)
    down = usual_standing(map(as_text, ids.cells)) if ids else Standing.UNKNOWN
    corner = names.standing(ids.name) if ids else Standing.UNKNOWN
    if corner != across:  # else the corner may head the row of names
        down = down or corner
    terms = any(names.has(column.name, vocabulary.SITE_TERMS) for column in roles.columns)
    if down > across and down > Standing.UNKNOWN and (across or terms):
        return True
    if down > across and (down == Standing.SUPPLIER or across == Standing.CLIENT):
        raise table.fail(
            "the rows look like the sites; pass --rows sites if they are, "
            "or --rows clients if the columns are the sites"
        )
    if down == Standing.OUTLET > across:
        table.warn("the rows are taken as clients; pass --rows sites if they are the sites")
    return False


def _titles(table: Table, columns: list[Column]) -> list[str]:
    seen: set[str] = set()
    for column in columns:
        name = table.names[column.index]
        if not name or name in seen:
            fault = f"the site id {quoted(name)} is repeated" if name else "the site id is empty"
            raise error(table.path, fault, table.header.row, column.index + 1)
        seen.add(name)
    return [table.names[column.index] for column in columns]


def _row_ids(
    table: Table, ids: Column | None, titles: list[str], columns: list[Column]
) -> list[str]:
    if ids is None:
        return titles if _has_blank_diagonal(table, columns) else numbered(table.size)
    labels = table.ids(ids.index)
    for at in {0, len(labels) - 2, len(labels) - 1} - {-1}:
        words = set(names.words(labels[at])) - {"cost", "costs"}
        if words and words <= _NO_PLACES and labels[at] not in titles:
            advice = "move it to a --sites or --demand file"
            raise table.fail(f"this row holds no distances; {advice}", at, ids.index)
    return labels


def _without_zero_triangle(costs: Floats) -> None:
    """Blank one triangle of a square matrix, if it is all 0 and the other is not."""
    size = len(costs)
    for side in (costs, costs.T):
        empty = not any(side[row, :row].any() for row in range(size))
        if empty and size > 2 and np.count_nonzero(side > 0) > size * (size - 1) / 4:
            side[np.tril_indices(size, -1)] = np.nan
            return


def _completed(table: Table, data: Dataset, meaning: str | None) -> None:
    costs = data.data
    if data.client_ids == data.site_ids and meaning in (None, "mirror"):
        _without_zero_triangle(costs)
    blank = np.isnan(costs)
    if not blank.any():
        return
    if set(data.client_ids).isdisjoint(data.site_ids):
        costs[blank] = np.inf
        missing.count_forbidden(table, int(blank.sum()))
        return
    table.require_room(3 * _BYTES_PER_CELL * costs.shape[1])
    rows, columns = np.nonzero(~blank)
    given = missing.Given(data.client_ids, data.site_ids, rows, columns, costs[~blank])
    given = missing.completed(table, given, meaning)
    data.client_ids = given.clients
    data.site_ids = given.sites
    data.data = np.full((len(given.clients), len(given.sites)), np.inf)
    data.data[given.rows, given.columns] = given.values


def _add_terms(roles: Roles, data: Dataset, turned: bool, row_ids: list[str]) -> list[str]:
    """The amounts that the rows can carry: those of clients, or if turned those of sites."""
    table = roles.table
    if roles.opening is not None and not turned:
        raise table.fail("a matrix has no column of opening costs; give them in a --sites file")
    if roles.site_terms and not turned:
        raise table.fail("a matrix has no column of capacities; give them in a --sites file")
    if (roles.site_groups or roles.site_amounts) and not turned:
        raise table.fail(
            "a matrix has no columns for quotas or budgets; give them in a --sites file"
        )
    if (roles.weight is not None or roles.client_terms) and turned:
        raise table.fail(
            "the rows are sites, so no column holds demand; give it in a --demand file"
        )
    places = data.site_ids if turned else data.client_ids

    def arranged(column: int, values: Floats) -> Floats:
        row = {name: at for at, name in enumerate(row_ids)}
        if lacking := [name for name in places if name not in row]:
            raise table.fail(
                f"{quoted(lacking[0])} has no row, and so no value here", column=column
            )
        return values[[row[name] for name in places]]

    term_columns.add(table, roles.client_terms | roles.site_terms, data, arranged)
    rule_columns.add(roles, data, arranged)
    column = roles.opening if turned else roles.weight
    if column is None:
        return []
    if turned:
        data.opening_costs = arranged(column, quantities.opening_costs(table, column))
        return [f"opening costs from {table.listed([column])}"]
    data.weights = arranged(column, quantities.weights(table, column))
    data.weight_name = table.names[column]
    return [f"weights from {table.listed([column])}"]


def read(roles: Roles) -> Dataset:
    """The matrix, with clients in its rows."""
    table = roles.table
    ids = _id_column(roles)
    columns = _cost_columns(roles, ids)
    if not columns:
        raise table.fail("a matrix needs a column of ids and then a column per site")
    table.require_room(_BYTES_PER_ROW + _BYTES_PER_CELL * len(columns))
    turned = _rows_are_sites(roles, ids, columns)
    titles = _titles(table, columns)
    quantities.prefetch(table, indices(columns), [ids.index] if ids else [])
    row_ids = _row_ids(table, ids, titles, columns)
    costs, unit = quantities.read_all(table, indices(columns), quantities.DISTANCE)
    if turned:
        data = Dataset(np.ascontiguousarray(costs.T), "precomputed", titles, row_ids)
    else:
        data = Dataset(costs, "precomputed", row_ids, titles)
    data.stated_unit = unit
    place = len(table.remarks.notes)
    _completed(table, data, roles.request.missing)
    down, across = ("sites", "clients") if turned else ("clients", "sites")
    said = [
        f"{down} from {table.listed([ids.index])}" if ids else f"{down} have no ids of their own"
    ]
    said.append(f"{across} {table.listed(indices(columns))}")
    said += _add_terms(roles, data, turned, row_ids)
    table.note("; ".join(said) + (" (no header row)" if table.header.absent else ""))
    table.remarks.notes.insert(place, table.remarks.notes.pop())
    return data
