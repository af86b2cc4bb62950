"""The three things that a table can be: points, a matrix, or origin-destination pairs."""

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.formats import numbers, places
from fastfl.formats.dataset import Dataset, Request, numbered
from fastfl.formats.table import Table, as_text
from fastfl.formats.text import error, quoted

_ENDS = (
    ("(origin|from|source|client|customer)( id| name)?",),
    ("(destination|dest|to|target|site|facility)( id| name)?",),
    ("(travel |total )?(distance|dist|cost|time|minutes|km|miles)( .*)?",),
)
_SITE = r"(site|clinic|store|depot|facility|warehouse|hospital) ?\w+"


def amounts(table: Table, column: int, what: str) -> Floats:
    """A column of weights or opening costs."""
    return table.numbers(column, 0, what=what)


def _extras(table: Table, request: Request) -> tuple[int | None, int | None]:
    """The weight and opening cost columns, unless they come from other files."""
    weight = opening = None
    if request.weight and not request.demand:
        weight = table.column(request.weight, "--weight")
    if isinstance(request.opening_cost, str) and not request.sites:
        opening = table.column(request.opening_cost, "--opening-cost")
    return weight, opening


def _listed(table: Table, columns: list[int]) -> str:
    names = [quoted(table.names[column]) for column in columns]
    return ", ".join(
        names if len(names) <= 8 else [*names[:3], f"... {names[-1]} ({len(names)} columns)"]
    )


def detect(table: Table, request: Request) -> str:
    """The table's layout, if that is certain."""
    if request.columns:
        columns = [table.column(name, "--columns") for name in request.columns]
        return (
            "pairs"
            if len(columns) == 3 and not all(map(table.is_numeric, columns[:2]))
            else "points"
        )
    if places.named_position(table) or request.metric not in (None, "precomputed"):
        return "points"
    if all(len(table.like(names)) == 1 for names in _ENDS):
        return "pairs"
    own = [as_text(cell) for cell in table.columns[0]]
    sites = len(table.like([_SITE])) >= max(2, len(table.names) - 2)
    if request.metric or sites or set(own) == set(table.names[1:]):
        return "matrix"
    first_is_id = not table.is_numeric(0) or 0 in table.like(["id|index|"])
    if (
        not table.headless
        and not first_is_id
        and all(map(table.is_numeric, range(len(table.names))))
    ):
        return "points"
    raise table.fail("the layout is not certain; pass --format points, matrix or pairs")


def points(table: Table, request: Request, names: list[str] | None) -> tuple[Dataset, list[str]]:
    """A row per place; also the names of the coordinate columns. `names` chooses those."""
    weight, opening = _extras(table, request)
    used = [column for column in (weight, opening) if column is not None]
    position = places.chosen_position(table, names) if names else places.named_position(table)
    ids, id_columns = places.identify(
        table, request.id, used + (position.columns if position else [])
    )
    if position is None:
        rest = [c for c in range(len(table.names)) if c not in used + id_columns]
        rest = [c for c in rest if table.is_numeric(c) and (c or table.names[c])]
        if not rest:
            raise table.fail("no column holds coordinates; name them with --columns")
        if (
            not table.headless
            and table.names[0]
            and all(numbers.is_number(table.names[c]) for c in rest)
        ):
            complaint = "this row looks like data; add a header row, or confirm it with --columns"
            raise error(table.path, complaint, table.header_row)
        position = places.Position(rest, False)
    if request.metric == "great_circle" and len(position.columns) == 2:
        position = position._replace(geographic=True)
    data = position.read(table)
    metric = request.metric or ("great_circle" if position.geographic else "euclidean")
    xy, shown = position.to_draw(data), places.name_column(table)
    if metric == "haversine" and position.geographic:
        raise table.fail("haversine takes radians; for degrees use --metric great_circle")
    found = Dataset(
        data, metric, ids, ids, client_xy=xy, site_xy=xy, geographic=position.geographic
    )
    if shown is not None and shown not in id_columns + used + position.columns:
        found.site_names = [as_text(cell) for cell in table.columns[shown]]
    kind = "latitude, longitude" if position.geographic else "coordinates"
    said = f"{kind} from {_listed(table, position.columns)}"
    said += (
        f"; ids from {_listed(table, id_columns)}" if id_columns else "; ids are row numbers from 1"
    )
    if weight is not None:
        found.weights, said = (
            amounts(table, weight, "a weight"),
            f"{said}; weights from {_listed(table, [weight])}",
        )
    if opening is not None:
        found.opening_costs = amounts(table, opening, "an opening cost")
        said += f"; opening costs from {_listed(table, [opening])}"
    found.notes.append(f"{table.path.name}: {said}" + " (no header row)" * table.headless)
    return found, [table.names[column] for column in position.columns]


def matrix(table: Table, request: Request) -> Dataset:
    """A row per client and a column per site."""
    weight, opening = _extras(table, request)
    if opening is not None:
        raise table.fail("a matrix has no column of opening costs; give them in a --sites file")
    texts = [column for column in range(len(table.names)) if not table.is_numeric(column)]
    moved = len(texts) == 1 and table.columns[texts[0]][0] != "" and table.like([_SITE])[:1] == [0]
    first = None if table.headless else texts[0] if moved else 0
    if request.id and not table.headless:  # with a second file, the option may be meant for that
        found = (
            table.find(request.id)
            if request.demand or request.sites
            else table.column(request.id, "--id")
        )
        first = found or 0
    clients = numbered(len(table.rows)) if first is None else table.ids(first)
    columns = [column for column in range(len(table.names)) if column not in (first, weight)]
    if request.columns:
        columns = [table.column(name, "--columns") for name in request.columns]
    if not columns:
        raise table.fail("a matrix needs a column of ids and then a column per site")
    seen: dict[str, int] = {}
    for at, column in enumerate(columns):
        if not (name := table.names[column]) or seen.setdefault(name, at) != at:
            fault = f"the site id {quoted(name)} is repeated" if name else "the site id is empty"
            raise error(table.path, fault, table.header_row, column + 1)
    costs = np.column_stack([table.numbers(c, 0, np.inf, "a distance") for c in columns])
    said = (
        "no header: ids are positions from 1"
        if first is None
        else f"clients from {_listed(table, [first])}"
    )
    said += f"; sites {_listed(table, columns)}"
    data = Dataset(costs, "precomputed", clients, list(seen))
    if weight is not None:
        data.weights, said = (
            amounts(table, weight, "a weight"),
            f"{said}; weights from {_listed(table, [weight])}",
        )
    data.notes.append(f"{table.path.name}: {said}")
    return data


def _codes(table: Table, column: int) -> tuple[list[str], Ints]:
    seen: dict[str, int] = {}
    codes = np.array([seen.setdefault(text, len(seen)) for text in table.texts(column)])
    return list(seen), codes


def _per_id(table: Table, column: int, codes: Ints, what: str) -> Floats:
    """A value that is repeated on each row of an id."""
    values, first = amounts(table, column, what), np.unique(codes, return_index=True)[1]
    for at in np.flatnonzero(values != values[first][codes])[:1].tolist():
        raise table.fail(
            f"{what} differs from row {table.rows[first[codes[at]]]}'s, of the same id", at, column
        )
    return values[first]


def pairs(table: Table, request: Request) -> Dataset:
    """A row per client and site. A pair with no row is forbidden."""
    from scipy.sparse import csr_array

    weight, opening = _extras(table, request)
    columns = [table.column(name, "--columns") for name in request.columns or []]
    columns = columns or [column for names in _ENDS for column in table.like(names)]
    if not request.columns and len(columns) != 3 and len(table.names) == 3 and table.is_numeric(2):
        columns = [0, 1, 2]
    if len(set(columns)) != 3 or len(columns) != 3:
        raise table.fail("pairs need --columns CLIENT,SITE,DISTANCE")
    (clients, rows), (sites, targets) = _codes(table, columns[0]), _codes(table, columns[1])
    _, first, inverse = np.unique(
        rows * len(sites) + targets, return_index=True, return_inverse=True
    )
    for at in np.flatnonzero(first[inverse] != np.arange(len(rows)))[:1].tolist():
        pair = f"{quoted(clients[rows[at]])}, {quoted(sites[targets[at]])}"
        raise table.fail(
            f"the pair {pair} repeats row {table.rows[first[inverse[at]]]}", at, columns[1]
        )
    distances = table.numbers(columns[2], 0, np.inf, "a distance")
    costs = csr_array((distances, (rows, targets)), (len(clients), len(sites)))
    data = Dataset(costs, "precomputed", clients, sites)
    said = f"client, site, distance from {_listed(table, columns)}"
    if weight is not None:
        data.weights, said = (
            _per_id(table, weight, rows, "a weight"),
            f"{said}; weights from {_listed(table, [weight])}",
        )
    if opening is not None:
        data.opening_costs = _per_id(table, opening, targets, "an opening cost")
        said += f"; opening costs from {_listed(table, [opening])}"
    absent = len(clients) * len(sites) - len(rows)
    data.notes.append(
        f"{table.path.name}: {said}" + f"; {absent:,} missing pairs are forbidden" * (absent > 0)
    )
    return data
