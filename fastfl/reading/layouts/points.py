"""A row per place."""

from typing import NamedTuple

import numpy as np

from fastfl.inputs import names, vocabulary
from fastfl.inputs.record import NETWORK
from fastfl.reading.dataset import Dataset
from fastfl.reading.layouts.evidence import Evidence
from fastfl.reading.tables import (
    identity,
    own_columns,
    positions,
    quantities,
    rule_columns,
    stated_systems,
    term_columns,
)
from fastfl.reading.tables.cells import is_time
from fastfl.reading.tables.positions import Position
from fastfl.reading.tables.roles import Column, Role, Roles, indices, named_alike, named_as_features
from fastfl.reading.tables.table import Table

_BYTES_PER_ROW = 400  # its id and name as Python strings, and their indexes
_BYTES_PER_CELL = 24
_LEAST_POSTCODE = 1000
_SCALE_ROWS = 10  # from which a column has a typical value
_UNLIKE_SCALES = 30  # a ratio of typical values that distances to different sites would not show


class Places(NamedTuple):
    """A table's points, and the columns that they came from."""

    data: Dataset
    position: Position
    names: list[str]
    is_layer: bool = False
    """Whether they came from a GIS layer, which is measured on the globe."""


def _suspected_id(roles: Roles) -> Column | None:
    """A first column whose name says nothing, but whose values look like codes."""
    measures = roles.measures
    if len(measures) < 3 or measures[0] is not roles.columns[0] or named_alike(measures):
        return None
    first = measures[0]
    plain = first.role is Role.NUMBER and not names.is_feature(first.name)
    return first if plain and first.looks_like_codes and not measures[1].looks_like_codes else None


def _lone_amount(roles: Roles) -> bool:
    """Whether the one free numeric column is demand beside ids, or codes beside demand."""
    if len(roles.measures) != 1 or len(roles.columns) == 1:
        return False
    only = roles.measures[0]
    long_codes = only.looks_like_codes and only.values.min() >= _LEAST_POSTCODE
    return only.role is Role.DEMAND or (long_codes and not names.is_feature(only.name))


def _unlike_scales(columns: list[Column]) -> bool:
    typical = [np.median(np.abs(column.values)) for column in columns if len(column.values)]
    return len(typical) > 1 and max(typical) > _UNLIKE_SCALES * min(typical) > 0


def _names_samples(column: Column, measures: list[Column]) -> bool:
    """Whether these are the ids of things that are measured, such as sensors, and not of places."""
    if names.has(column.name, vocabulary.SAMPLES):
        return True
    words = names.words(column.name)
    of_a_thing = len(words) == 2 and words[1] == "id" and words[0] not in vocabulary.KNOWN
    return of_a_thing and all(other.name.islower() for other in measures)


def evidence(roles: Roles) -> Evidence:
    """How strongly the table suggests points."""
    if roles.request.columns:
        return Evidence.LIKELY
    if positions.evident(roles):
        return Evidence.NAMED
    measures = roles.measures
    if not measures or _lone_amount(roles):
        return Evidence.NONE
    if any(is_time(cell) for column in measures for cell in column.cells[:1]):
        return Evidence.NONE
    suspect = _suspected_id(roles)
    labelled = roles.having(Role.TEXT, Role.ID)
    if roles.table.header.absent:
        return Evidence.POSSIBLE
    # Such as a zone or a destination, even where its numbers repeat.
    kinds = [column for column in measures if column.whole and names.may_be_id(column.name)]
    if len(kinds) == 1 and not any(names.is_distance(column.name) for column in measures):
        kinds = []
    if not labelled and not kinds and suspect is None:
        return Evidence.LIKELY
    rest = [c for c in measures if c not in (suspect, *kinds) and c.role is not Role.DEMAND]
    if any(_names_samples(column, rest) for column in labelled):
        return Evidence.LIKELY
    if len(measures) > 1 and named_as_features(rest):
        return Evidence.LIKELY
    numeric = not kinds and not roles.having(Role.TEXT)
    if numeric and roles.table.size >= _SCALE_ROWS and _unlike_scales(rest):
        return Evidence.LIKELY
    return Evidence.POSSIBLE


def _features(roles: Roles, option: str) -> Position:
    """Every free numeric column, unless that would take in what is plainly no coordinate."""
    table = roles.table
    measures = roles.measures
    if compass := names.compass_axes([column.name for column in measures]):
        return Position([measures[at].index for at in compass.columns], False, True)
    demands = [column for column in measures if column.role is Role.DEMAND]
    rest = [column for column in measures if column.role is not Role.DEMAND]
    featured = any(names.is_feature(column.name) for column in measures)
    # R calls the columns of a matrix V1, V2 and so on, whatever they hold.
    is_measured = any(names.has(column.name, vocabulary.FEATURES) for column in measures)
    degrees = None if is_measured else positions.like_degrees(roles)
    is_unclear = table.header.absent or len(measures) > 2 or table.stated_system is not None
    if degrees and roles.request.metric is None and is_unclear and not featured:
        raise table.fail(
            f"{table.listed(degrees)} look like degrees; pass --metric great_circle with "
            f"{option} {table.as_option(degrees)} if they are latitude and longitude in that "
            f"order, or else name the coordinates with {option}"
        )
    if degrees and roles.request.metric is None:
        advice = f"pass --metric great_circle if they are, with {option} {table.as_option(degrees)}"
        table.warn(f"{table.listed(degrees)} look like degrees, but are taken as a plane; {advice}")
    if not measures or _lone_amount(roles):
        raise table.fail(
            "no column holds coordinates; add latitude and longitude columns, "
            f"or name the coordinates with {option}"
        )
    if len(demands) == 1 and rest and not featured:
        doubt = f"{table.listed(indices(demands))} looks like demand, not a coordinate"
        advice = f"{option} {table.as_option(indices(rest))} to leave it out"
        if len(rest) == 2:
            everything = f"{option} {table.as_option(indices(measures))}"
            raise table.fail(f"{doubt}; pass {advice}, or {everything} to keep it")
        table.warn(f"{doubt}, but is used as one; pass --weight or {option} if it is not")
    if suspect := _suspected_id(roles):
        doubt = f"{table.listed([suspect.index])} looks like ids, but is used as a coordinate"
        table.warn(f"{doubt}; pass --id or {option} if it is not")
    if len(measures) == 2:
        return positions.chosen(roles, [table.names[at] for at in indices(measures)], option)
    return Position(indices(measures), False)


def _under_metric(table: Table, position: Position, metric: str | None) -> Position:
    two = len(position.columns) == 2
    if metric == "great_circle" and not position.system and (two or position.has_height(table)):
        return position.in_degrees(table)
    if metric == "haversine" and position.geographic:
        raise table.fail("haversine takes radians; for degrees use --metric great_circle")
    if metric == "haversine" and two and position.east_first:
        return Position(position.columns[1::-1], False)
    return position


def _warn_of_doubts(table: Table, position: Position, points: np.ndarray, ids: list[str]) -> None:
    if position.geographic:
        at_origin = np.flatnonzero(~points.any(axis=1))
        others = np.delete(points, at_origin, axis=0)
        if len(at_origin) and len(others) and np.abs(others).max(axis=1).min() > 2:
            row = table.body.row_number(int(at_origin[0]))
            more = f" and {len(at_origin) - 1:,} more" if len(at_origin) > 1 else ""
            table.warn(
                f"{ids[at_origin[0]]!r} (row {row}){more}: latitude 0, longitude 0 is in the "
                "Atlantic, where geocoders put what they could not find; it is used as it stands"
            )


def _unit(table: Table, position: Position) -> str:
    units = {names.unit_in(table.names[column]) for column in position.columns}
    return units.pop() if len(units) == 1 and position.east_first else ""


def read(roles: Roles, position: Position | None = None, side: bool = False) -> Places:
    """The places, at `position` if that is given. A `side` file has its own options' names."""
    table = roles.table
    request = roles.request
    option, id_option = ("--sites-columns", "--sites-id") if side else ("--columns", "--id")
    if position is None and request.columns:
        position = positions.chosen(roles, request.columns, option)
    position = position or positions.find(roles, option) or _features(roles, option)
    position = stated_systems.applied(table, position)
    position = _under_metric(table, position, request.metric)
    table.require_room(_BYTES_PER_ROW + _BYTES_PER_CELL * len(position.columns))
    taken = [*position.columns, *positions.evident(roles)]
    ids, id_columns, shown = identity.identify(roles, request.id, taken, id_option)
    points = position.read(table)
    _warn_of_doubts(table, position, points, ids)
    metric = request.metric or ("great_circle" if position.geographic else "euclidean")
    data = Dataset(points, metric, ids, ids, site_names=shown, geographic=position.geographic)
    data.client_xy = data.site_xy = positions.to_draw(points, position.geographic)
    data.stated_unit = _unit(table, position)
    data.system = position.system or ""
    kind = "latitude, longitude" if position.geographic else "coordinates"
    _add_amounts(roles, data, f"{kind} from {table.listed(position.columns)}", id_columns)
    unused = [c.index for c in roles.having(Role.DEMAND) if c.index not in position.columns]
    if unused and not (side or request.weight or request.demand):
        table.note(f"{table.listed(unused)} not used; --weight names a column of demand")
    is_layer = table.geometry is not None and table.geometry.is_measured_on_globe
    return Places(data, position, [table.names[column] for column in position.columns], is_layer)


def at_nodes(roles: Roles, side: bool = False) -> Dataset:
    """Places that are nodes of a network: `data` has the text of each one's id there."""
    table = roles.table
    column = table.column(str(roles.request.node), "--node")
    table.labels(column)
    option = "--sites-id" if side else "--id"
    ids, id_columns, shown = identity.identify(roles, roles.request.id, [], option)
    if not (id_columns or roles.request.id) and table.is_distinct(column):
        ids, id_columns = table.ids(column), [column]
    data = Dataset(
        np.array(table.texts(column), object), NETWORK, ids, ids, site_names=shown, format="points"
    )
    _add_amounts(roles, data, f"nodes from {table.listed([column])}", id_columns)
    return data


def _add_amounts(roles: Roles, data: Dataset, where: str, id_columns: list[int]) -> None:
    """Read the columns that options name, and note all that was used."""
    table = roles.table
    said = [
        where,
        f"ids from {table.listed(id_columns)}" if id_columns else "ids are row numbers from 1",
    ]
    if roles.weight is not None:
        data.weights = quantities.weights(table, roles.weight)
        data.weight_name = table.names[roles.weight]
        said.append(f"weights from {table.listed([roles.weight])}")
    if roles.opening is not None:
        data.opening_costs = quantities.opening_costs(table, roles.opening)
        said.append(f"opening costs from {table.listed([roles.opening])}")
    table.note("; ".join(said) + (" (no header row)" if table.header.absent else ""))
    term_columns.add(table, roles.client_terms | roles.site_terms, data)
    rule_columns.add(roles, data)
    if roles.request.keeps_columns:
        data.own_client_columns = data.own_site_columns = own_columns.of(table)
