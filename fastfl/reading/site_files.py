"""Files of sites that join the candidates, and the file of suppliers."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.model.terms import Kind, of_kind
from fastfl.reading import sides
from fastfl.reading.containers.workbooks import Choice
from fastfl.reading.dataset import RULE_COLUMNS, SITE_LISTS, Dataset, Request, numbered, option
from fastfl.reading.sides import Main
from fastfl.reading.tables import positions
from fastfl.reading.tables.cells import as_text, spaced
from fastfl.reading.tables.roles import Roles
from fastfl.reading.tables.table import Table
from fastfl.reading.text import Remarks, counted, quoted
from fastfl.runtime.arrays import Array, Ints

_SAME_DEGREES = 1e-5  # about a metre, within which two files give one place
_SAME_SHARE = 1e-7  # the same on a plane, as a share of the largest coordinate


def _as_sites_file(path: str, request: Request) -> Request:
    """The request that reads `path` as a file of sites. It has --sites-... unless another file does."""
    if "sites" in request.side_files:
        request = replace(request, sites_id=None, sites_columns=None, sites_crs=None)
    return replace(request, sites=path)


def _without_site_terms(request: Request) -> Request:
    unset: dict[str, Any] = dict.fromkeys([*map(option, of_kind(Kind.PER_SITE)), *RULE_COLUMNS])
    return replace(request, opening_cost=None, **unset)


def _opened(name: str, main: Main, request: Request, remarks: Remarks) -> Table:
    choice = Choice(getattr(request, f"{name}_sheet"), f"--{name}-sheet")
    return sides.opened("sites", main, request, choice, remarks)


def _has_places(table: Table, main: Main, request: Request) -> bool:
    if main.data.metric == "precomputed":
        return False
    if request.node:
        return table.find(request.node) is not None
    axes = request.sites_columns or (main.places.names if main.places else [])
    has_axes = bool(axes) and all(table.find(name) is not None for name in axes)
    return has_axes or bool(positions.evident(Roles(table, Request())))


def _listed_names(table: Table, data: Dataset, request: Request) -> list[str]:
    """The ids or names in a file that only lists sites. Its first row is one, if it names a site."""
    known = {*data.site_ids, *(data.site_names or ())}
    column = sides.id_column(table, request.sites_id, request.id, "--sites-id")
    if column is None:
        column = max(table.columns, key=lambda at: len(known.intersection(table.as_ids(at)[0])))
    table.labels(column)
    title = spaced(as_text(table.names[column]))
    is_title_a_site = not table.header.absent and title in known
    return [title] * is_title_a_site + table.texts(column)


def _at_the_same_place(ours: Array, theirs: Array, geographic: bool) -> list[list[int]]:
    """For each of `theirs`, those of `ours` that stand there."""
    if ours.ndim == 1:
        return [np.flatnonzero(ours == node).tolist() for node in theirs]
    from scipy.spatial import KDTree

    near = _SAME_DEGREES if geographic else _SAME_SHARE * np.abs(ours).max()
    return list(KDTree(ours).query_ball_point(theirs, near, return_sorted=True))


def _known_sites(data: Dataset, found: Dataset) -> Ints:
    """For each site of a file, the candidate that it is, or -1. Both place and name must agree."""
    ours = data.data if data.sites is None else data.sites
    known = np.full(len(found.site_ids), -1)
    if len(ours) == 0:
        return known
    is_nameless = found.site_ids == numbered(len(known)) and found.site_names is None
    our_names = data.site_names or data.site_ids
    their_names = found.site_names or found.site_ids
    for row, there in enumerate(_at_the_same_place(ours, found.data, data.geographic)):
        called = {found.site_ids[row], their_names[row]}
        same = (at for at in there if is_nameless or called & {data.site_ids[at], our_names[at]})
        known[row] = next((at for at in same if at not in known), -1)
    return known


def _new_ids(table: Table, data: Dataset, wanted: list[str]) -> list[str]:
    """One that a candidate at another place has already gets the file's name too."""
    taken = set(data.site_ids)
    label = table.sheet or table.path.name.partition(".")[0]
    ids = [f"{name} ({label})" if name in taken else name for name in wanted]
    if clash := taken.intersection(ids):
        raise table.fail(f"another site has the id {quoted(min(clash))}; give this one its own")
    if renamed := [name for name, own in zip(ids, wanted, strict=True) if name != own]:
        table.note(
            f"ids that a candidate at another place has are written as in {quoted(renamed[0])}"
        )
    return ids


def _append(data: Dataset, found: Dataset, rows: Ints, ids: list[str]) -> None:
    """Add these `rows` of `found` to the candidates."""
    before = len(data.site_ids)
    data.sites = np.concatenate([data.data if data.sites is None else data.sites, found.data[rows]])
    if data.site_names or found.site_names:
        names = [found.site_names[row] for row in rows] if found.site_names else ids
        data.site_names = [*(data.site_names or data.site_ids), *names]
    data.site_ids = [*data.site_ids, *ids]
    if data.site_xy is not None and found.site_xy is not None:
        data.site_xy = np.concatenate([data.site_xy, found.site_xy[rows]])
    if found.opening_costs is not None:
        data.opening_costs = np.append(data.opening_costs, found.opening_costs[rows])  # type: ignore[index, arg-type]
    for name in found.terms:
        data.terms[name] = np.append(data.terms[name], found.terms[name][rows])
    for name in RULE_COLUMNS:
        for title, values in getattr(found, name).items():
            getattr(data, name)[title] = np.append(getattr(data, name).get(title, []), values[rows])
    ours = data.own_site_columns
    theirs = found.own_site_columns
    data.own_site_columns = {
        title: ours.get(title, [None] * before)
        + [theirs[title][row] if title in theirs else None for row in rows]
        for title in ours | theirs
    }


def _joined_sites(table: Table, main: Main, request: Request) -> list[str]:
    """The ids of the file's sites, of which those that are no candidates yet become such."""
    data = main.data
    has_terms = (
        isinstance(request.opening_cost, str) or request.site_columns or request.rule_columns
    )
    titles = [request.opening_cost, *request.site_columns.values(), *request.rule_columns]
    lacks_terms = any(isinstance(title, str) and table.find(title) is None for title in titles)
    own = _without_site_terms(request) if has_terms and lacks_terms else request
    found = sides.places_in(sides.roles_of_sites(table, own), main, own)
    known = _known_sites(data, found)
    rows = np.flatnonzero(known < 0)
    if len(rows):
        sides.roles_of_sites(table, request)  # which refuses a file that lacks a new site's terms
        known[rows] = len(data.site_ids) + np.arange(len(rows))
        _append(data, found, rows, _new_ids(table, data, [found.site_ids[row] for row in rows]))
    table.note(f"{counted(len(known), 'site')}, of which {len(rows):,} join the candidates")
    return [data.site_ids[site] for site in known]


def is_a_file(word: str) -> bool:
    """Whether this word of a list of sites is the path of a file."""
    try:
        return Path(word).is_file()
    except (OSError, ValueError):  # too long for a path, or with a character that none can have
        return False


def add_listed(main: Main, request: Request, remarks: Remarks) -> None:
    """Read the files among `existing` and `fixed`. A word that is a site's id or name is no file."""
    data = main.data
    listed: dict[tuple[str, str | None], list[str]] = {}
    for name in SITE_LISTS:
        for word in filter(is_a_file, getattr(request, name) or ()):
            if data.list_sources.get(word) == "column" or word in data.site_ids:
                continue
            key = (word, getattr(request, f"{name}_sheet"))
            if key not in listed and word not in (data.site_names or ()):
                own = _as_sites_file(word, request)
                table = _opened(name, main, own, remarks)
                if _has_places(table, main, own):
                    listed[key] = _joined_sites(table, main, own)
                else:
                    listed[key] = _listed_names(table, data, own)
                data.list_sources[word] = "file"
            getattr(data, name).extend(listed.get(key, ()))


def add_suppliers(main: Main, request: Request, remarks: Remarks) -> None:
    """Suppliers that are points, or nodes."""
    own = _without_site_terms(_as_sites_file(str(request.suppliers), request))
    table = _opened("suppliers", main, own, remarks)
    found = sides.places_in(sides.roles_of_sites(table, own), main, own)
    main.data.terms["suppliers"] = found.data
    main.data.supplier_ids = found.site_names or found.site_ids
