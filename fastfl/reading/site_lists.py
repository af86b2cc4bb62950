"""From the words of `existing` and `fixed` to sites, once all the candidates are known."""

from pathlib import Path

import numpy as np

from fastfl.inputs.advice import nearest_names
from fastfl.model.terms import Kind, of_kind
from fastfl.reading.dataset import RULE_COLUMNS, SITE_LISTS, Dataset, Request
from fastfl.reading.tables.cells import spaced
from fastfl.reading.text import error, quoted


def _site_called(name: str, option: str, data: Dataset, ids: set[str], path: Path) -> str:
    """The site with this id or, failing that, the only one with this name."""
    if name in ids:
        return name
    names = data.site_names or []
    if names.count(name) == 1:
        return data.site_ids[names.index(name)]
    if name in names:
        shared = [quoted(data.site_ids[at]) for at, each in enumerate(names) if each == name]
        advice = f"use an id, such as {' or '.join(shared[:2])}"
        raise error(path, f"--{option} {quoted(name)} is the name of several sites; {advice}")
    advice = nearest_names(name, [*data.site_ids, *names])
    raise error(
        path, f"--{option} {quoted(name)} is not the id of a site, a column or a file{advice}"
    )


def settle(path: Path, data: Dataset, request: Request) -> None:
    """Add the sites that were named one by one, and leave only ids in the lists of `data`."""
    path = Path(request.side_files.get("sites", path))
    for option in SITE_LISTS:
        words = getattr(request, option) or []
        typed = [spaced(word) for word in words if word not in data.list_sources]
        if repeated := [name for name in typed if typed.count(name) > 1]:
            raise error(path, f"--{option} {quoted(repeated[0])} is given twice")
        ids = set(data.site_ids) if words else set()
        sites = [
            _site_called(name, option, data, ids, path) for name in getattr(data, option) + typed
        ]
        setattr(data, option, list(dict.fromkeys(sites)))


def keep_only_existing(path: Path, data: Dataset) -> None:
    """Take all the other sites off the candidates."""
    if others := [name for name in data.fixed if name not in data.existing]:
        raise error(path, f"--fixed {quoted(others[0])} is not among the --existing sites")
    kept = sorted(data.positions_of(data.existing))
    if data.metric == "precomputed":
        data.data = data.data[:, kept]
        if "suppliers" in data.terms:
            data.terms["suppliers"] = data.terms["suppliers"][:, kept]
    else:
        data.sites = (data.data if data.sites is None else data.sites)[kept]
    data.site_ids = [data.site_ids[site] for site in kept]
    data.site_names = data.site_names and [data.site_names[site] for site in kept]
    data.site_xy = None if data.site_xy is None else data.site_xy[kept]
    if isinstance(data.opening_costs, np.ndarray):
        data.opening_costs = data.opening_costs[kept]
    for name in of_kind(Kind.PER_SITE):
        if isinstance(data.terms.get(name), np.ndarray):
            data.terms[name] = data.terms[name][kept]
    for name in RULE_COLUMNS:
        setattr(data, name, {title: values[kept] for title, values in getattr(data, name).items()})
    data.own_site_columns = {
        title: [values[site] for site in kept] for title, values in data.own_site_columns.items()
    }
