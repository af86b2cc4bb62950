"""The side file of demand, which is joined to the clients on their ids."""

from typing import Any

import numpy as np

from fastfl.inputs import names, vocabulary
from fastfl.reading.containers.workbooks import Choice
from fastfl.reading.dataset import NO_WEIGHT, Request, flag, option
from fastfl.reading.drawn import drawn_from, place_clients
from fastfl.reading.sides import Main, id_column, joined, opened
from fastfl.reading.tables import own_columns, positions, quantities, term_columns
from fastfl.reading.tables.identity import Join
from fastfl.reading.tables.roles import Role, Roles, indices
from fastfl.reading.text import Remarks, counted
from fastfl.runtime.arrays import Floats


def _is_demand_sheet(title: str) -> bool:
    return names.has(title, vocabulary.DEMANDS) or names.standing(title) < 0


def _weight_column(roles: Roles, ids: int) -> int:
    """The one that was named, or else the only one that could be."""
    if roles.weight is not None:
        return roles.weight
    table = roles.table
    places = positions.evident(roles)
    taken = [ids, *places]
    options = [at for at in indices(roles.measures) if at not in taken]
    if not options:  # a few whole numbers that all differ can look like ids
        options = [c.index for c in roles.having(Role.ID) if not names.is_id(c.name) and c.name]
        options = [at for at in options if at not in taken]
    equal = f"--weight {NO_WEIGHT} if every client counts the same"
    if len(options) != 1:
        raise table.fail(f"name the column that holds the demand with --weight, or pass {equal}")
    if places and not names.is_demand(table.names[options[0]]):
        table.warn(
            f"{table.listed(options)} is taken as the weight; name it with --weight, or pass {equal}"
        )
    return options[0]


def add_demand(main: Main, request: Request, remarks: Remarks) -> None:
    """Weights and terms for the clients; and their positions, if the main file has none."""
    choice = Choice(request.demand_sheet, "--demand-sheet", None, _is_demand_sheet)
    table = opened("demand", main, request, choice, remarks)
    data = main.data
    is_unweighted = request.weight == NO_WEIGHT and table.find(NO_WEIGHT) is None
    named: dict[str, Any] = {option(name): title for name, title in request.client_columns.items()}
    roles = Roles(table, Request(weight=None if is_unweighted else request.weight, **named))
    how = Join("client", "--demand-id", bool(request.demand_repeats), bool(request.demand_surplus))
    column = id_column(table, request.demand_id, request.id, "--demand-id")
    rows, column, owner = joined(roles, main, column, how)
    is_kept = owner >= 0

    def summed(values: Floats) -> Floats:
        return np.bincount(owner[is_kept], values[is_kept], len(rows)).astype(np.float64)

    def of_each_client(at: int, values: Floats) -> Floats:
        name = next(name for name, own in roles.client_terms.items() if own == at)
        if name == "demand":
            return summed(values)
        if len(odd := np.flatnonzero(is_kept & (values != values[rows][owner]))):
            raise table.fail(f"the rows of one client differ in {flag(name)}", int(odd[0]), at)
        return values[rows]

    said = "no weights"
    if not is_unweighted:
        weight = _weight_column(roles, column)
        data.weights = summed(quantities.weights(table, weight))
        data.weight_name = table.names[weight]
        said = f"weights from {table.listed([weight])}"
    if data.client_xy is None:
        if drawn := drawn_from(roles, rows):
            place_clients(table, data, drawn)
    elif request.demand_crs:
        raise table.fail("--demand-crs has no use, since the main file places the clients")
    said += f", joined on {table.listed([column])}"
    if repeats := int(is_kept.sum()) - len(rows):
        said += f"; added to an earlier row of their client: {counted(repeats, 'row')}"
    if not is_kept.all():
        said += f"; dropped, for naming no client: {counted(int((~is_kept).sum()), 'row')}"
    table.note(said)
    term_columns.add(table, roles.client_terms, data, of_each_client)
    if request.keeps_columns:
        data.own_client_columns = own_columns.of(table, rows) | data.own_client_columns
