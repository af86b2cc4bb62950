"""Opening and joining a side file, and the side file of sites."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import names, systems
from fastfl.reading.containers.opening import as_table, open_table
from fastfl.reading.containers.raw import read_bytes
from fastfl.reading.containers.workbooks import Choice
from fastfl.reading.dataset import ROW_NUMBERS, RULE_COLUMNS, Dataset, Request, option
from fastfl.reading.drawn import drawn_from, place_sites
from fastfl.reading.layouts import points
from fastfl.reading.layouts.points import Places
from fastfl.reading.tables import (
    identity,
    marks,
    own_columns,
    positions,
    quantities,
    rule_columns,
    term_columns,
)
from fastfl.reading.tables.header import Hints
from fastfl.reading.tables.identity import Join
from fastfl.reading.tables.roles import Roles, indices
from fastfl.reading.tables.systems import stated as stated_system
from fastfl.reading.tables.table import Table
from fastfl.reading.text import STANDARD_INPUT, FileError, Remarks, short_name
from fastfl.runtime.arrays import Floats, Ints


class Main(NamedTuple):
    """The main file, as far as a side file depends on it."""

    path: Path
    data: Dataset
    sheet: str | None = None
    places: Places | None = None


def opened(side: str, main: Main, request: Request, choice: Choice, remarks: Remarks) -> Table:
    """The table in the file of "sites" or of "demand"."""
    path = Path(getattr(request, side))
    raw = read_bytes(path)
    if STANDARD_INPUT not in (path, main.path) and path.samefile(main.path):
        choice = choice._replace(taken=main.sheet)
    is_joined = side == "demand" or main.data.metric == "precomputed"
    hints = Hints(named=request.sites_columns or (), joined=is_joined, advice="add a header row")
    own = replace(request, crs=getattr(request, f"{side}_crs"))
    table = as_table(path, open_table(path, raw, own, choice, hints, remarks), own, hints, remarks)
    table.stated_system = stated_system(f"--{side}-crs", own.crs)
    return table


def id_column(table: Table, own: str | None, shared: str | None, option: str) -> int | None:
    """The column of the file's own option, or else that of `--id` if the file has it."""
    if own:
        return table.column(own, option)
    column = table.find(shared) if shared else None
    table.remarks.has_used_id |= column is not None
    return column


def joined(roles: Roles, main: Main, column: int | None, how: Join) -> tuple[Ints, int, Ints]:
    """`identity.join`, to the main file's clients or sites."""
    data = main.data
    source = short_name(main.path)
    ids = data.site_ids
    others = data.client_ids
    if how.kind == "client":
        ids, others = others, ids
    try:
        return identity.join(roles, ids, column, source, how)
    except FileError as failure:
        table = roles.table
        turned = any(set(table.texts(at)) == set(others) != set(ids) for at in table.columns)
        if not turned or data.format not in ("matrix", "pairs"):
            raise
        remedy = "--rows" if data.format == "matrix" else "--columns CLIENT,SITE,DISTANCE"
        raise FileError(f"{failure}; if that file is the other way round, see {remedy}") from None


def _as_degrees(system: str, xy: Floats) -> Floats:
    return systems.to_degrees(xy, system)[:, ::-1]


def _in_one_system(table: Table, main: Main, sites: Places) -> None:
    """Bring points of two stated systems into latitude and longitude."""
    data = main.data
    stated = [
        systems.WGS84 if each.geographic else each.system or None for each in (data, sites.data)
    ]
    if stated[0] == stated[1] or not (all(stated) or systems.WGS84 in stated):
        return
    doubt = f"its coordinates are not of the same kind as those of {short_name(main.path)}"
    if not all(stated):
        option = "--sites-crs" if stated[0] else "--crs"
        advice = f"state the plane's system with {option}, or if it is in degrees pass --metric great_circle"
        raise table.fail(f"{doubt}; {advice}")
    ours, theirs = (systems.title(str(system)) for system in stated)
    doubt = f"it is in {theirs}, and {short_name(main.path)} is in {ours}"
    for each, system in zip((data, sites.data), stated, strict=True):
        if system != systems.WGS84:
            try:
                each.move_places(functools.partial(_as_degrees, str(system)))
            except ImportError as failure:
                raise table.fail(f"{doubt}; export both in one system, or else {failure}") from None
            if not np.isfinite(each.data).all():
                raise table.fail(f"{doubt}, which cannot be converted; export both in one system")
            each.client_xy = positions.to_draw(each.data, True)
            each.site_xy = each.client_xy if each.sites is None else each.sites[:, ::-1]
    data.system = sites.data.system = ""
    data.geographic = True
    data.metric = "great_circle"
    table.note(f"{doubt}; both are converted to latitude and longitude")


def _points(roles: Roles, main: Main, request: Request) -> Dataset:
    """Candidate points, in the same system as the clients."""
    table = roles.table
    data = main.data
    clients = main.places
    position = None
    if clients and not request.sites_columns:
        shared = all(table.find(name) is not None for name in clients.names)
        if table.geometry is None and (shared or not positions.evident(roles)):
            position = positions.chosen(roles, clients.names, "--sites; see --sites-columns")
            if shared and clients.position.geographic:
                position = positions.Position([table.column(n, "") for n in clients.names], True)
        else:
            position = positions.find(roles, "--sites-columns")
        if position and clients.position.geographic and position.could_be_degrees(table):
            position = position.in_degrees(table)
    sites = points.read(roles, position, side=True)
    found = sites.data
    if clients and request.metric in (None, "great_circle"):
        _in_one_system(table, main, sites)
    elif len({data.system, found.system} - {""}) > 1:
        raise table.fail("its coordinate system is not the clients'; leave out --metric to convert")
    if bool(data.system) != bool(found.system) and not (data.geographic or found.geographic):
        data.system = data.system or found.system
        table.warn(
            f"only one file states its system; both are taken to be in {systems.title(data.system)}"
        )
    same_kind = data.metric == "great_circle" or found.geographic == data.geographic
    if found.data.shape[1] != data.data.shape[1] or not same_kind:
        raise table.fail(
            f"its coordinates are not of the same kind as those of {short_name(main.path)}"
        )
    return found


def roles_of_sites(table: Table, request: Request) -> Roles:
    """The columns of a table of sites, which has none of the clients' terms."""
    own_id = request.sites_id
    if (
        not own_id
        and request.id
        and (request.id == ROW_NUMBERS or table.find(request.id) is not None)
    ):
        own_id = request.id
        table.remarks.has_used_id = True
    own = replace(request, id=own_id, weight=None, sites=None, columns=request.sites_columns)
    of_clients: dict[str, Any] = dict.fromkeys(map(option, request.client_columns))
    return Roles(table, replace(own, **of_clients))


def places_in(roles: Roles, main: Main, request: Request) -> Dataset:
    """The places of a side file, in the form that the clients have."""
    return points.at_nodes(roles, side=True) if request.node else _points(roles, main, request)


def _add_candidates(table: Table, main: Main, request: Request) -> None:
    data = main.data
    roles = roles_of_sites(table, request)
    marked = marks.set_aside(roles, request)
    found = places_in(roles, main, request)
    data.sites = found.data
    data.site_ids = found.site_ids
    data.site_xy = found.site_xy
    data.site_names = found.site_names
    data.opening_costs = found.opening_costs
    if "capacities" in data.term_columns and not request.capacity:
        raise table.fail("the main file's capacities are not for these sites; pass --capacity")
    data.terms |= found.terms
    data.term_columns |= found.term_columns
    data.own_site_columns = found.own_site_columns
    data.site_groups = found.site_groups
    data.site_amounts = found.site_amounts
    marks.add(table, marked, data)


def add_sites(main: Main, request: Request, remarks: Remarks) -> None:
    """Candidate points; or, for a matrix, the positions, names and opening costs of its sites."""
    choice = Choice(request.sites_sheet, "--sites-sheet", None, lambda t: names.standing(t) > 0)
    table = opened("sites", main, request, choice, remarks)
    data = main.data
    if data.metric != "precomputed":
        _add_candidates(table, main, request)
        return
    named: dict[str, Any] = {option(name): title for name, title in request.site_columns.items()}
    named |= {name: getattr(request, name) for name in RULE_COLUMNS}
    roles = Roles(table, Request(opening_cost=request.opening_cost, **named))
    marked = marks.set_aside(roles, request)
    column = id_column(table, request.sites_id, request.id, "--sites-id")
    rows, column, _ = joined(roles, main, column, Join("site", "--sites-id"))
    said = f"joined to the sites on {table.listed([column])}"
    if drawn := drawn_from(roles, rows):
        place_sites(data, drawn)
    called = indices(identity.name_columns(roles.columns))
    if called and called[0] != column:
        texts = table.texts(called[0])
        data.site_names = [texts[row] for row in rows]
    if roles.opening is not None:
        data.opening_costs = quantities.opening_costs(table, roles.opening)[rows]
        said += f"; opening costs from {table.listed([roles.opening])}"
    table.note(said)
    term_columns.add(table, roles.site_terms, data, lambda _, values: values[rows])
    rule_columns.add(roles, data, lambda _, values: values[rows])
    marks.add(table, marked, data, rows)
    if request.keeps_columns:
        data.own_site_columns = own_columns.of(table, rows)
