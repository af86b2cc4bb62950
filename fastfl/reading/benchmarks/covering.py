"""Benchmark files for covering: OR-Library's set covers, and Lorena's and Maximo's maximal covers."""

from pathlib import Path

import numpy as np

from fastfl.reading.benchmarks.tokens import Tokens
from fastfl.reading.benchmarks.tsplib import parts_of
from fastfl.reading.dataset import Dataset, numbered
from fastfl.reading.text import error
from fastfl.runtime.arrays import Floats, Ints, first

_MAXIMO_EARTH = 6_378_100.0  # metres; the published values depend on it


def _runs(tokens: Tokens, values: Floats, at: int, count: int, before: int, what: str) -> Ints:
    """Where each of `count` records has its length, which follows `before` other numbers."""
    places = []
    for _ in range(count):
        at += before
        places.append(at)
        at += 1 + tokens.count(at, what, 0)
    if at != len(values):
        fault = "is cut short" if at > len(values) else "goes on too long"
        raise tokens.fail(
            at, f"the file {fault}: its lists need {at:,} numbers, not {len(values):,}"
        )
    return np.array(places)


def _members(
    tokens: Tokens, values: Floats, places: Ints, most: int, what: str
) -> tuple[Ints, Ints]:
    """The record and the member, from 0, of each entry in the lists that begin at `places`."""
    sizes = values[places].astype(np.int64)
    record = np.arange(len(places)).repeat(sizes)
    at = np.arange(len(record)) + (places + 1 - (sizes.cumsum() - sizes))[record]
    members = values[at]
    if (bad := first((members < 1) | (members > most) | (members % 1 != 0))) is not None:
        raise tokens.fail(int(at[bad]), f"{what} are numbered 1 to {most}")
    return record, members.astype(np.int64) - 1


def _set_cover(clients: Ints, sites: Ints, n: int, opening: Floats) -> Dataset:
    from scipy import sparse

    m = len(opening)
    pairs = sparse.csr_array((np.ones(len(sites)), (clients, sites)), (n, m))
    pairs.data[:] = 0.0
    notes = ["a site is at distance 0 from the clients that it covers, and cannot serve the others"]
    ids = (numbered(n), numbered(m))
    return Dataset(pairs, "precomputed", *ids, opening_costs=opening, radius=0.0, notes=notes)


def by_client(path: Path, text: str) -> Dataset:
    """`clients sites`; the sites' costs; per client a count and the sites that cover it."""
    tokens = Tokens(path, text)
    n = tokens.count(0, "clients")
    m = tokens.count(1, "sites")
    values = tokens.everything()
    places = _runs(tokens, values, 2 + m, n, 0, "sites that cover a client")
    clients, sites = _members(tokens, values, places, m, "sites")
    return _set_cover(clients, sites, n, values[2 : 2 + m].copy())


def by_site(path: Path, text: str) -> Dataset:
    """`clients sites`; per site its cost, a count and the clients that it covers."""
    tokens = Tokens(path, text)
    n = tokens.count(0, "clients")
    m = tokens.count(1, "sites")
    values = tokens.everything()
    places = _runs(tokens, values, 2, m, 1, "clients that a site covers")
    sites, clients = _members(tokens, values, places, n, "clients")
    if n > len(clients):
        raise tokens.fail(0, f"{n:,} clients are more than the sites cover")
    return _set_cover(clients, sites, n, values[places - 1])


def _with_demand(data: Dataset, demand: Floats, path: Path) -> Dataset:
    if demand.min() < 0 or not demand.any():
        raise error(path, "each demand must be at least 0, and not all of them 0")
    data.weights = demand
    data.weight_name = "demand"
    return data


def lorena(path: Path, text: str) -> Dataset:
    """A line that begins with the number of points; then `x y demand` for each."""
    tokens = Tokens(path, text)
    n = tokens.count(0, "points")
    header = len(text.lstrip().partition("\n")[0].split())
    body = tokens.body(header, 3 * n, f"{n:,} points", low=-1e70).reshape(n, 3)
    xy = body[:, :2].copy()
    ids = numbered(n)
    notes = ["each row is x, y and demand"]
    data = Dataset(xy, "euclidean", ids, ids, client_xy=xy, site_xy=xy, notes=notes)
    return _with_demand(data, body[:, 2].copy(), path)


def maximo(path: Path, text: str) -> Dataset:
    """As TSPLIB, with `latitude longitude` and the demands in sections that have no node numbers."""
    fields, sections = parts_of(path, text)
    needed = {"DIMENSION", "NODE_COORD_SECTION", "DEMAND_SECTION"}
    if absent := needed - fields.keys() - sections.keys():
        raise error(path, f"{min(absent)} is missing; is the file cut short?", text.count("\n") + 1)
    n = fields["DIMENSION"].count(0, "points")
    places = sections["NODE_COORD_SECTION"]
    degrees = places.body(0, 2 * n, f"{n:,} points", low=-1e70).reshape(n, 2)
    if (at := first(np.abs(degrees) > (90, 360))) is not None:
        raise places.fail(at, "expected a latitude and then a longitude, in degrees")
    north, east = np.radians(degrees).T
    ring = np.cos(north)
    points = _MAXIMO_EARTH * np.column_stack(
        [ring * np.cos(east), ring * np.sin(east), np.sin(north)]
    )
    xy = degrees[:, ::-1].copy()
    ids = numbered(n)
    data = Dataset(points, "euclidean", ids, ids, client_xy=xy, site_xy=xy, geographic=True)
    data.stated_unit = "m"
    data.notes = [
        f"distances are straight lines between places on a sphere of {_MAXIMO_EARTH:,.0f} m"
    ]
    return _with_demand(data, sections["DEMAND_SECTION"].body(0, n, f"{n:,} demands"), path)
