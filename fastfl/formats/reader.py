"""Reading a file, with its side files of sites and demand, into a `Dataset`."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastfl.formats import cells, layouts, matrix, npy, orlib, pairs, points, sides
from fastfl.formats.dataset import Dataset, Request
from fastfl.formats.header import Hints
from fastfl.formats.opening import NPY, as_table, open_table
from fastfl.formats.raw import read_bytes, require_size
from fastfl.formats.roles import Roles
from fastfl.formats.sides import Main
from fastfl.formats.table import Table
from fastfl.formats.text import STANDARD_INPUT, FileError, Remarks, error
from fastfl.formats.tsplib import tsplib
from fastfl.formats.workbooks import Choice

_BENCHMARKS = {"pmed": orlib.pmed, "orlib": orlib.uncapacitated, "ufllib": orlib.ufllib}
_SIGNS = {
    "ufllib": rb"\A\s*+FILE *+:.*\n\s*+\d++[ \t]++\d++[ \t]++0\s",
    "tsplib": rb"^ *+(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*+:",
    "pmed": rb"\A\s*+\d++ ++\d++ ++\d++ *+\n",
    "orlib": rb"\A\s*+\d++ ++\d++ *+\n",
}
_BENCHMARK_GROWTH = 25  # bytes of memory for a byte of text, with each word a Python string
_FORMATS_OF = {"rounding": ("tsplib",), "rows": ("matrix",), "missing": ("matrix", "pairs")}


def read(path: str | os.PathLike[str], **options: Any) -> Dataset:
    """Read a file as the command line does.

    Parameters
    ----------
    path : path
        CSV, a workbook, GeoJSON, Parquet, .npy or a benchmark file; "-" is standard input.
    **options
        The command line's reading options, with underscores for dashes, such as `format`, `weight`
        or `sites_sheet`. `columns` and `sites_columns` are lists.

    Raises
    ------
    FileError
        If a file is broken or ambiguous.
    """
    data = read_quietly(Path(path), Request(**options))
    for warning in data.warnings:
        warnings.warn(warning, stacklevel=2)
    return data


def read_quietly(path: Path, request: Request) -> Dataset:
    """`read`, with the warnings only listed."""
    request = _with_amount(request)
    remarks = Remarks()
    _refuse_idle_options(path, request)
    main = _main_file(path, request, remarks)
    data = main.data
    for name, formats in _FORMATS_OF.items():
        if getattr(request, name) and data.format not in formats:
            kinds = "TSPLIB files" if name == "rounding" else f"the {' or '.join(formats)} format"
            raise error(path, f"--{name} is for {kinds} only")
    if request.metric and request.metric != data.metric:
        if "precomputed" in (data.metric, request.metric):
            raise error(
                path, f"--metric {request.metric} does not apply to the {data.format} format"
            )
        data.metric = request.metric
    if request.sites:
        sides.add_sites(main, request, remarks)
    if request.demand:
        sides.add_demand(main, request, remarks)
    if isinstance(request.opening_cost, int | float):
        data.opening_costs = float(request.opening_cost)
    data.notes += sorted(remarks.notes, key=lambda note: " is not UTF-8; " in note)
    data.warnings += remarks.warnings
    return data


def _with_amount(request: Request) -> Request:
    """`request`, with an opening cost such as "50,000" or "$50,000" as a number."""
    text = request.opening_cost
    if not isinstance(text, str) or text.isdigit():
        return request
    amount = (cells.money(text) or [text])[0]
    for mark in request.decimal or ".,":
        if cells.fits(amount, mark):
            return replace(request, opening_cost=cells.number(amount, mark))
    return request


def _refuse_idle_options(path: Path, request: Request) -> None:
    files = [path, *(Path(side) for side in (request.sites, request.demand) if side)]
    if files.count(STANDARD_INPUT) > 1:
        raise error(STANDARD_INPUT, "only one of the files can be read from it")
    for name, value in vars(request).items():
        side, _, detail = name.partition("_")
        if value and detail and side in ("sites", "demand") and not getattr(request, side):
            raise error(path, f"--{side}-{detail} needs --{side} FILE")


def _refuse_column_options(path: Path, request: Request, has_demand: bool = False) -> None:
    unusable = {
        "--columns": request.columns,
        "--weight": request.weight_column and not has_demand,
        "--id": request.id and not (request.demand or request.sites),
        "--opening-cost COLUMN": request.opening_column,
        "--header": request.header,
        "--missing": request.missing,
    }
    for option, given in unusable.items():
        if given:
            raise error(path, f"this file has no named columns for {option}")


def _benchmark(path: Path, raw: bytes, name: str, request: Request) -> Dataset:
    require_size(path, len(raw), _BENCHMARK_GROWTH)
    text = raw.decode()
    _refuse_column_options(path, request, name == "tsplib" and "DEMAND_SECTION" in text.upper())
    try:
        if name == "tsplib":
            data = tsplib(path, text, request.rounding, request.weight_column)
        else:
            data = _BENCHMARKS[name](path, text)
    except FileError as failure:
        if request.format:
            raise
        raise FileError(f"{failure} (read as {name}; see --format)") from None
    data.format = name
    return data


def _from_table(table: Table, request: Request) -> Main:
    roles = Roles(table, request)
    layout = request.format or layouts.detect(roles)
    if layout == "points":
        places = points.read(roles)
        main = Main(table.path, places.data, table.sheet, places)
    else:
        read_costs = matrix.read if layout == "matrix" else pairs.read
        main = Main(table.path, read_costs(roles), table.sheet)
    main.data.format = layout
    return main


def _main_file(path: Path, request: Request, remarks: Remarks) -> Main:
    raw = None if npy.is_on_disk(path) else read_bytes(path)
    if raw is None or raw.startswith(NPY):
        _refuse_column_options(path, request)
        return Main(path, npy.npy(path, raw, request))
    named = [*(request.columns or ()), *filter(None, (request.id, request.weight_column))]
    hints = Hints(None if request.header is None else request.header == "yes", named)
    content = open_table(path, raw, request, Choice(request.sheet), hints, remarks)
    del raw
    name = request.format
    if name is None and isinstance(content, bytes):
        flags = re.MULTILINE | re.IGNORECASE
        name = next(
            (f for f, sign in _SIGNS.items() if re.search(sign, content[:4000], flags)), None
        )
    if name not in _SIGNS:
        return _from_table(as_table(path, content, request, hints, remarks), request)
    if isinstance(content, Table):
        raise error(path, f"the {name} format is plain text, and this file is not")
    return Main(path, _benchmark(path, content, name, request))
