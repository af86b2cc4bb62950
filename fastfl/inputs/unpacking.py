"""What a call's tables hold beside their places: columns that keywords name, and shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fastfl.inputs import checks, geometry
from fastfl.inputs.advice import nearest_names
from fastfl.model.limits import Limit
from fastfl.model.terms import Kind, of_kind

_OF_CLIENTS = ("weights", *of_kind(Kind.PER_CLIENT))
_OF_SITES = ("opening_costs", *of_kind(Kind.PER_SITE))


class Unpacked(NamedTuple):
    """Tables that hold only places or distances, and `keywords` that hold their values."""

    data: Any
    sites: Any
    metric: Any
    keywords: dict[str, Any]
    columns: list[str]
    """The names of the columns that were taken out."""


def _is_frame(table: Any) -> bool:
    return hasattr(table, "columns") and hasattr(table, "drop")


def _column(keyword: str, title: str, table: Any, owner: str) -> Any:
    if not _is_frame(table):
        raise TypeError(f"{keyword}={title!r} names a column, but {owner} is no DataFrame")
    if title not in table.columns:
        advice = nearest_names(title, table.columns)
        raise ValueError(f"{keyword}={title!r} is no column of {owner}{advice}")
    return table[title]


def _without(table: Any, titles: Sequence[str]) -> Any:
    own = [title for title in titles if _is_frame(table) and title in table.columns]
    return table.drop(columns=own) if own else table


def unpacked(
    data: Any, sites: Any, metric: Any, keywords: Mapping[str, Any], known: Sequence[str] = ()
) -> Unpacked:
    """The tables without the columns that `keywords` name, or that are `known` to have been named."""
    values = dict(keywords)
    titles = list(known)
    data = checks.native(data)
    sites = checks.native(sites)

    def column(keyword: str, title: str, is_of_sites: bool) -> Any:
        if is_of_sites and metric == "precomputed":
            raise TypeError(
                f"{keyword}={title!r} names a column, but a matrix has a row for each client; "
                "pass one value for each site"
            )
        titles.append(title)
        table, owner = (sites, "sites") if is_of_sites and sites is not None else (data, "data")
        return _column(keyword, title, table, owner)

    for keyword in (*_OF_CLIENTS, *_OF_SITES):
        if isinstance(title := values.get(keyword), str):
            values[keyword] = column(keyword, title, keyword in _OF_SITES)
    if isinstance(values.get("limits"), list | tuple):
        values["limits"] = [
            replace(limit, amounts=column("amounts", limit.amounts, True))
            if isinstance(limit, Limit) and isinstance(limit.amounts, str)
            else limit
            for limit in values["limits"]
        ]
    titles = list(dict.fromkeys(titles))
    tables = [_without(table, titles) for table in (data, sites, values.get("suppliers"))]
    (data, sites, suppliers), metric = geometry.located(tables, metric)
    if suppliers is not None:
        values["suppliers"] = suppliers
    return Unpacked(data, sites, metric, values, titles)
