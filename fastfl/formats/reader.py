"""Reading a file, with its side files of sites and demand, into a `Dataset`."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.formats import containers, layouts, orlib, places
from fastfl.formats.dataset import Dataset, Request, numbered
from fastfl.formats.table import Table, as_text
from fastfl.formats.text import FileError, decode, error, quoted, read_bytes
from fastfl.formats.tsplib import ROUNDINGS, tsplib

FORMATS = ("points", "matrix", "pairs", "pmed", "orlib", "ufllib", "tsplib")
_BENCHMARKS = {"pmed": orlib.pmed, "orlib": orlib.uncapacitated, "ufllib": orlib.ufllib}
_SIGNS = {
    "ufllib": r"\A\s*+FILE *+:.*\n\s*+\d++[ \t]++\d++[ \t]++0\s",
    "tsplib": r"^ *+(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*+:",
    "pmed": r"\A\s*+\d++ ++\d++ ++\d++ *+\n",
    "orlib": r"\A\s*+\d++ ++\d++ *+\n",
}


def read(path: str | os.PathLike[str], **options: Any) -> Dataset:
    """Read a file as the command line does.

    Parameters
    ----------
    path : path
        CSV, TSV, xlsx, GeoJSON, .npy, OR-Library, UflLib or TSPLIB.
    **options
        The command line's reading options: `format`, `columns` (a list), `sites`, `id`, `weight`,
        `demand`, `opening_cost`, `metric`, `encoding`, `decimal`, `sheet` and `rounding`.

    Raises
    ------
    FileError
        If a file is broken or ambiguous.
    """
    request, path, notes = Request(**options), Path(path), list[str]()
    for name, known in (
        ("format", FORMATS),
        ("decimal", (".", ",")),
        ("rounding", tuple(ROUNDINGS)),
    ):
        if getattr(request, name) not in (None, *known):
            raise ValueError(f"{name} must be one of {', '.join(map(repr, known))}")
    data, names = _main_file(path, request, notes)
    if request.rounding and data.format != "tsplib":
        raise error(path, "--rounding is for TSPLIB files only")
    if request.metric and request.metric != data.metric:
        if "precomputed" in (data.metric, request.metric):
            raise error(
                path, f"--metric {request.metric} does not apply to the {data.format} format"
            )
        data.metric = request.metric
    if request.sites:
        _add_sites(data, _table(Path(request.sites), request, notes), request, names, path)
    if request.demand:
        _add_demand(data, _table(Path(request.demand), request, notes), request, path)
    if isinstance(request.opening_cost, int | float):
        data.opening_costs = float(request.opening_cost)
    data.notes += notes
    return data


def _open(path: Path, request: Request, notes: list[str], sheet: str | None = None) -> Table | str:
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return containers.workbook(path, raw, sheet, notes)
    if sheet:
        raise error(path, "--sheet is for xlsx files only")
    text = decode(path, raw, request.encoding, notes)
    return containers.geojson(path, text, notes) if text.lstrip().startswith("{") else text


def _table(
    path: Path, request: Request, notes: list[str], content: Table | str | None = None
) -> Table:
    content = _open(path, request, notes) if content is None else content
    table = containers.delimited(path, content, notes) if isinstance(content, str) else content
    table.decimal = request.decimal
    return table


def _is_npy(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(6) == b"\x93NUMPY"
    except OSError:
        return False


def _npy(path: Path, request: Request) -> Dataset:
    try:
        with np.errstate(all="ignore"):
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as failure:  # NumPy parses the header as Python, which fails in many ways
        raise error(path, f"this .npy file is damaged or cut short ({quoted(failure)})") from None
    if array.ndim != 2 or 0 in array.shape or array.dtype.kind not in "biuf":
        raise error(
            path, f"expected a table of numbers, found {array.dtype} of shape {array.shape}"
        )
    ids, notes = numbered(len(array), 0), ["ids are indices from 0"]
    if request.format == "points":
        xy = places.Position([], request.metric == "great_circle").to_draw(
            np.asarray(array[:, :2], float)
        )
        found = Dataset(array, "euclidean", ids, ids, client_xy=xy, site_xy=xy, notes=notes)
        return replace(found, format="points", geographic=request.metric == "great_circle")
    if request.format not in (None, "matrix"):
        raise error(path, "a .npy file holds a matrix or points")
    return Dataset(
        array, "precomputed", ids, numbered(array.shape[1], 0), format="matrix", notes=notes
    )


def _benchmark(path: Path, text: str, name: str, request: Request) -> Dataset:
    try:
        found = (
            tsplib(path, text, request.rounding)
            if name == "tsplib"
            else _BENCHMARKS[name](path, text)
        )
    except FileError as failure:
        raise (
            failure if request.format else FileError(f"{failure} (read as {name}; see --format)")
        ) from None
    return replace(found, format=name)


def _main_file(path: Path, request: Request, notes: list[str]) -> tuple[Dataset, list[str] | None]:
    """The data, and for a table of points the names of its coordinate columns."""
    content, name = (
        None if _is_npy(path) else _open(path, request, notes, request.sheet),
        request.format,
    )
    if name is None and isinstance(content, str):
        name = next(
            (f for f, sign in _SIGNS.items() if re.search(sign, content[:4000], re.M | re.I)), None
        )
    if content is not None and name in (None, *FORMATS[:3]):
        table = _table(path, request, notes, content)
        if (name := name or layouts.detect(table, request)) == "points":
            data, names = layouts.points(table, request, request.columns)
            return replace(data, format=name), names
        return replace(
            (layouts.matrix if name == "matrix" else layouts.pairs)(table, request), format=name
        ), None
    unusable = {
        "--columns": request.columns,
        "--weight": request.weight and not request.demand,
        "--id": request.id and not (request.demand or request.sites),
        "--opening-cost COLUMN": isinstance(request.opening_cost, str) and not request.sites,
    }
    for option in (option for option, given in unusable.items() if given):
        raise error(path, f"this file has no named columns for {option}")
    if isinstance(content, Table):
        raise error(path, f"the {name} format is plain text, and this file is not")
    return _npy(path, request) if content is None else _benchmark(
        path, content, str(name), request
    ), None


def _add_sites(
    data: Dataset, table: Table, request: Request, names: list[str] | None, main: Path
) -> None:
    """Candidate points; or, for a matrix, the positions, names and opening costs of its sites."""
    if data.metric != "precomputed":
        own_id = (
            request.id
            if request.id == places.ROW_NUMBERS or table.find(request.id or "") is not None
            else None
        )
        shared = names if names and all(table.find(name) is not None for name in names) else None
        if not shared and places.named_position(table) is None:
            shared = names
        own = replace(request, id=own_id, weight=None, sites=None)
        found = layouts.points(table, own, shared)[0]
        if found.data.shape[1] != data.data.shape[1] or found.geographic != data.geographic:
            raise table.fail(f"its coordinates are not of the same kind as those of {main.name}")
        data.sites, data.site_ids, data.site_xy = found.data, found.site_ids, found.site_xy
        data.site_names, data.opening_costs = found.site_names, found.opening_costs
        data.notes += found.notes
        return
    rows, column = places.join(table, data.site_ids, request.id, "site", main.name)
    said = f"{table.path.name}: joined to the sites on {quoted(table.names[column])}"
    if position := places.named_position(table):
        data.site_xy, data.geographic = (
            position.to_draw(position.read(table))[rows],
            position.geographic,
        )
    if (shown := places.name_column(table)) not in (None, column) and shown is not None:
        data.site_names = [as_text(table.columns[shown][row]) for row in rows]
    if isinstance(request.opening_cost, str):
        costs = table.column(request.opening_cost, "--opening-cost")
        data.opening_costs = layouts.amounts(table, costs, "an opening cost")[rows]
        said += f"; opening costs from {quoted(table.names[costs])}"
    data.notes.append(said)


def _add_demand(data: Dataset, table: Table, request: Request, main: Path) -> None:
    """Weights, joined on the clients' ids; and their positions, if the main file has none."""
    rows, column = places.join(table, data.client_ids, request.id, "client", main.name)
    position = places.named_position(table)
    taken = [column, *(position.columns if position else [])]
    options = [
        c for c, name in enumerate(table.names) if name and c not in taken and table.is_numeric(c)
    ]
    if request.weight:
        options = [table.column(request.weight, "--weight")]
    if len(options) != 1:
        raise table.fail("name the column that holds the demand with --weight")
    data.weights = layouts.amounts(table, options[0], "a weight")[rows]
    if (
        position
        and data.client_xy is None
        and (data.site_xy is None or data.geographic == position.geographic)
    ):
        data.client_xy, data.geographic = (
            position.to_draw(position.read(table))[rows],
            position.geographic,
        )
    joined, used = (quoted(table.names[c]) for c in (column, options[0]))
    data.notes.append(f"{table.path.name}: weights from {used}, joined on {joined}")
