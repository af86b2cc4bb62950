"""Where a side file puts the clients or the sites of a matrix. No distance depends on it."""

from typing import NamedTuple

from fastfl.inputs import systems
from fastfl.reading.dataset import Dataset
from fastfl.reading.tables import positions, stated_systems
from fastfl.reading.tables.roles import Roles
from fastfl.reading.tables.table import Table
from fastfl.runtime.arrays import Floats, Ints


class Drawn(NamedTuple):
    """East and north, in a `system`, which is "" if none is known."""

    xy: Floats
    system: str


def drawn_from(roles: Roles, rows: Ints) -> Drawn | None:
    """The places of these `rows`, if the table shows any."""
    table = roles.table
    if table.header.absent or (position := positions.find(roles)) is None:
        if table.stated_system is not None:
            raise table.fail(f"it has no coordinates for {table.stated_system.option}")
        return None
    position = stated_systems.applied(table, position)
    xy = positions.to_draw(position.read(table), position.geographic)
    return Drawn(xy[rows], systems.WGS84 if position.geographic else position.system or "")


def _set_system(data: Dataset, system: str) -> None:
    data.geographic = system == systems.WGS84
    data.system = "" if data.geographic else system


def place_sites(data: Dataset, sites: Drawn) -> None:
    """Give `data` these positions."""
    data.site_xy = sites.xy
    _set_system(data, sites.system)


def place_clients(table: Table, data: Dataset, clients: Drawn) -> None:
    """Give `data` the positions from this `table`, in one system with any that its sites have."""
    theirs = systems.WGS84 if data.geographic else data.system
    both = {clients.system, theirs}
    if data.site_xy is None or len(both) == 1:
        data.client_xy = clients.xy
        _set_system(data, clients.system)
    elif both == {"", systems.WGS84}:
        option = "--sites-crs" if clients.system else "--demand-crs"
        table.warn(f"the clients are not drawn, since only one file is on the globe; pass {option}")
    elif "" in both:
        data.client_xy = clients.xy
        _set_system(data, max(both))
        table.warn(
            f"only one file states its system; both are taken to be in {systems.title(max(both))}"
        )
    else:
        try:
            data.client_xy = systems.on_the_globe(*clients)
            data.site_xy = systems.on_the_globe(data.site_xy, theirs)
        except ValueError as failure:
            raise table.fail(str(failure)) from None
        _set_system(data, systems.WGS84)
        table.note("its system is not the sites', so both are converted to latitude and longitude")
