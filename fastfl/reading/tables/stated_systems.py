"""The coordinate system that the user states for a table, with `--crs` or its like for a side file."""

from fastfl.inputs import names, systems
from fastfl.reading.tables.positions import Position
from fastfl.reading.tables.table import Table


def _east_then_north(table: Table, position: Position) -> list[int]:
    columns = position.columns[:2]
    if position.geographic:
        return columns[::-1]
    axes = names.axes([table.names[column] for column in columns], any_stem=True)
    is_named = axes is not None and axes.certain and not position.east_first
    return [columns[at] for at in axes.columns] if axes and is_named else columns


def applied(table: Table, position: Position) -> Position:
    """The `position` in the system that was stated for the `table`, if one was."""
    if table.stated_system is None:
        return position
    option, system = table.stated_system
    geometry = table.geometry
    is_its_geometry = geometry is not None and geometry.east in position.columns
    own = position.system
    if geometry is not None and is_its_geometry:
        own = geometry.system if geometry.is_stated else None
    if own and systems.standard(own) != system:
        doubt = f"it states {systems.title(own)}, and {option} says {systems.title(system)}"
        raise table.fail(f"{doubt}; leave out the option, since fastfl converts as it needs to")
    if len(position.columns) != 2 and not position.has_height(table):
        raise table.fail(f"{option} needs two columns of coordinates; name them, east first")
    if systems.is_in_degrees(system):
        position = position.in_degrees(table)
        if system == systems.WGS84:
            return position
    elif position.geographic and not is_its_geometry and position.holds_degrees(table):
        doubt = f"{table.listed(position.columns)} are degrees, and {option} names a projection"
        raise table.fail(f"{doubt}; leave it out, or name the columns that are in that projection")
    columns = _east_then_north(table, position)
    table.note(f"east and north from {table.listed(columns)}, in {systems.title(system)}")
    return Position(columns, False, True, system)
