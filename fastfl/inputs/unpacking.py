"""What a call's tables hold beside their places: columns that keywords name, and shapes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fastfl.inputs import checks, geometry
from fastfl.inputs.advice import nearest_names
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
    for keyword in (*_OF_CLIENTS, *_OF_SITES):
        if isinstance(title := values.get(keyword), str):
            if keyword in _OF_SITES and metric == "precomputed":
                raise TypeError(
                    f"{keyword}={title!r} names a column, but a matrix has a row for each client; "
                    "pass one value for each site"
                )
            is_of_sites = keyword in _OF_SITES and sites is not None
            table, owner = (sites, "sites") if is_of_sites else (data, "data")
            values[keyword] = _column(keyword, title, table, owner)
            titles.append(title)
    titles = list(dict.fromkeys(titles))
    tables = [_without(table, titles) for table in (data, sites, values.get("suppliers"))]
    (data, sites, suppliers), metric = geometry.located(tables, metric)
    if suppliers is not None:
        values["suppliers"] = suppliers
    return Unpacked(data, sites, metric, values, titles)
