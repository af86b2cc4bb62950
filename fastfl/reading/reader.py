"""Reading a file, with its side files of sites and demand, into a `Dataset`."""

import os
import warnings
from pathlib import Path
from typing import Any

from fastfl.inputs import checks, suppliers, units
from fastfl.model.terms import TERMS
from fastfl.reading import amounts, demand, ground, measures, sides, site_files, site_lists
from fastfl.reading.benchmarks import catalogue
from fastfl.reading.containers import npy
from fastfl.reading.containers.opening import NPY, as_table, open_table
from fastfl.reading.containers.raw import TooLargeError, read_bytes, require_size
from fastfl.reading.containers.workbooks import Choice
from fastfl.reading.dataset import NETWORK_OPTIONS, SITE_LISTS, Dataset, Request, flag
from fastfl.reading.layouts import detection, matrix, pairs, points
from fastfl.reading.sides import Main
from fastfl.reading.tables import marks, positions, systems
from fastfl.reading.tables.header import Hints
from fastfl.reading.tables.roles import Roles
from fastfl.reading.tables.table import Table
from fastfl.reading.text import STANDARD_INPUT, Remarks, error, quoted

_BENCHMARK_GROWTH = 25  # bytes of memory for a byte of text, with each word a Python string
_FORMATS_OF = {"rounding": ("tsplib",), "rows": ("matrix",), "missing": ("matrix", "pairs")}


def read(path: str | os.PathLike[str], **options: Any) -> Dataset:
    """Read a file as the command line does.

    Parameters
    ----------
    path : path
        CSV, a workbook, a GIS file, Parquet, .npy or a benchmark file; "-" is standard input.
    **options
        The command line's reading options, with underscores for dashes, such as `format`, `weight`
        or `sites_sheet`. `columns`, `sites_columns`, `existing` and `fixed` are lists.

    Raises
    ------
    FileError
        If a file is broken or ambiguous.
    """
    for layer in [name for name in options if name.endswith("layer")]:
        sheet = layer.replace("layer", "sheet")
        titles = {options.pop(layer), options.get(sheet)} - {None}
        if len(titles) > 1:
            raise TypeError(f"{layer} and {sheet} are one option, which takes one value")
        options[sheet] = titles.pop() if titles else None
    data = read_quietly(Path(path), Request(**options))
    for warning in data.warnings:
        warnings.warn(warning, stacklevel=2)
    return data


def read_quietly(path: Path, request: Request) -> Dataset:
    """`read`, with the warnings only listed."""
    remarks = Remarks()
    request = amounts.with_opening_cost(request, remarks)
    _refuse_idle_options(path, request)
    try:
        main = _main_file(path, request, remarks)
    except TooLargeError as failure:
        if request.network or _option_that_needs_columns(request):
            raise
        raise TooLargeError(f"{failure}, or save its points or its matrix as .npy") from None
    data = main.data
    for name, formats in _FORMATS_OF.items():
        if getattr(request, name) and data.format not in formats:
            kinds = "TSPLIB files" if name == "rounding" else f"the {' or '.join(formats)} format"
            raise error(path, f"--{name} is for {kinds} only")
    if request.crs is not None and main.places is None:
        raise error(
            path, "--crs is for a table of points; a side file takes --sites-crs or --demand-crs"
        )
    if request.metric and request.metric != data.metric:
        if "precomputed" in (data.metric, request.metric):
            raise error(
                path, f"--metric {request.metric} does not apply to the {data.format} format"
            )
        data.metric = request.metric
    _add_places(main, request, remarks)
    if request.demand:
        demand.add_demand(main, request, remarks)
    if request.network:
        ground.describe_legs(main, request, remarks)
    amounts.add(data, request, remarks)
    _settle_capacities(path, data, request)
    _warn_of_idle_options(path, data, request, remarks)
    data.notes += sorted(remarks.notes, key=lambda note: " is not UTF-8; " in note)
    data.warnings += remarks.warnings
    return data


def _add_places(main: Main, request: Request, remarks: Remarks) -> None:
    """The sites and the suppliers, and the ground on which all places are measured."""
    data = main.data
    if "sites" in request.side_files:
        sides.add_sites(main, request, remarks)
    elif request.at_junctions and data.metric != "precomputed":
        ground.leave_sites_to_junctions(data)
    site_files.add_listed(main, request, remarks)
    if request.suppliers and data.metric == "precomputed":
        _add_supply_matrix(main, request, remarks)
    elif request.suppliers:
        site_files.add_suppliers(main, request, remarks)
    ground.make_true(main, request, remarks)
    if request.network:
        ground.put_on_roads(main, request, remarks)
    if request.suppliers:
        data.term_columns["suppliers"] = "suppliers"
        ground.place_suppliers(data)
    if request.unit:
        ground.convert_unit(main, request.unit, remarks)
    site_lists.settle(main.path, data, request)
    if request.only_existing:
        site_lists.keep_only_existing(main.path, data)


def _add_supply_matrix(main: Main, request: Request, remarks: Remarks) -> None:
    """The distances from the suppliers to the sites of a matrix, as a matrix or as pairs."""
    data = main.data
    path = Path(str(request.suppliers))
    spelling = {
        name: getattr(request, name) for name in ("encoding", "decimal", "clock", "missing")
    }
    own = Request(sheet=request.suppliers_sheet, **spelling)
    found = _main_file(path, own, remarks).data
    if found.metric != "precomputed":
        raise error(
            path, "beside a matrix, --suppliers must hold distances from suppliers to sites"
        )
    values = found.data
    if checks.is_sparse(values):
        values = suppliers.with_missing_as_infinite(values)
    names, columns = found.client_ids, found.site_ids
    if not set(data.site_ids) <= set(columns) and set(data.site_ids) <= set(names):
        names, columns, values = columns, names, values.T
    place = {name: at for at, name in enumerate(columns)}
    if lacking := [name for name in data.site_ids if name not in place]:
        raise error(path, f"it has no distances to the site {quoted(lacking[0])}")
    factor = units.converted("1", found.unit, data.unit) if found.unit and data.unit else 1.0
    if factor is None:
        raise error(path, f"its distances are in {found.unit}, and the clients' are in {data.unit}")
    data.terms["suppliers"] = factor * values[:, [place[name] for name in data.site_ids]]
    data.supplier_ids = names


def _settle_capacities(path: Path, data: Dataset, request: Request) -> None:
    """Those of OR-Library's files apply only if asked for."""
    is_asked = request.capacity is not None or request.load
    if data.format == "orlib" and not is_asked:
        data.terms.pop("capacities", None)
        data.term_columns.pop("capacities", None)
        if "min_load" not in data.terms:
            del data.terms["demand"], data.term_columns["demand"]
        data.notes[0] += "; its capacities are not used, unless --capacity capacity asks for them"
    if "demand" in data.terms and data.terms.keys().isdisjoint(TERMS["demand"].needs):
        raise error(path, "this needs --capacity with a column or a number; the file gives none")


def _refuse_idle_options(path: Path, request: Request) -> None:
    files = [path, *(Path(side) for side in request.side_files.values())]
    if files.count(STANDARD_INPUT) > 1:
        raise error(STANDARD_INPUT, "only one of the files can be read from it")
    lists = [word for name in SITE_LISTS for word in getattr(request, name) or ()]
    has_places = request.suppliers or any(map(site_files.is_a_file, lists))
    for name, value in vars(request).items():
        side, _, detail = name.partition("_")
        is_of_a_side = detail and side in ("sites", "demand", "suppliers", *SITE_LISTS)
        is_shared = side == "sites" and detail != "sheet" and has_places
        if value and is_of_a_side and not getattr(request, side) and not is_shared:
            raise error(path, f"--{side}-{detail} needs --{side} FILE")
        if value is not None and name in NETWORK_OPTIONS and not request.network:
            raise error(path, f"{flag(name)} needs --network FILE")
    if request.sites_crs and ((request.at_junctions and not has_places) or request.node):
        raise error(path, "--sites-crs does not apply to sites that are nodes of the network")
    if request.network and request.metric:
        raise error(path, "--metric does not apply with --network, whose paths are the distances")
    columns = [
        name for name, text in request.site_columns.items() if not measures.is_typed(name, text)
    ]
    if request.at_junctions and (
        isinstance(request.opening_cost, str) or columns or request.rule_columns
    ):
        raise error(
            path, "junctions have no columns; give one number for all, or a file of --sites"
        )


def _warn_of_idle(path: Path, option: str, why: str, remarks: Remarks) -> None:
    """Released commands may have such an option, so it is not refused."""
    remarks.warn(path, f"{option} is not used, since {why}")


def _warn_of_idle_options(path: Path, data: Dataset, request: Request, remarks: Remarks) -> None:
    if request.id and data.format != "points" and not remarks.has_used_id:
        why = "no file takes its ids from such a column"
        _warn_of_idle(path, f"--id {quoted(request.id)}", why, remarks)
    if request.sites_columns and (data.metric == "precomputed" or request.node):
        _warn_of_idle(
            path, "--sites-columns", "no distance depends on the sites' coordinates", remarks
        )
    for option, value in (("--columns", request.columns), ("--max-snap", request.max_snap)):
        if request.node and value is not None:
            _warn_of_idle(path, option, "the places are given by --node", remarks)


def _option_that_needs_columns(request: Request, data: Dataset | None = None) -> str | None:
    """One that a file without named columns cannot take. That may still have `data` with a name."""
    has_weights = data is not None and data.weight_name == (request.weight_column or "").casefold()
    unusable = {
        "--columns": request.columns,
        "--weight": request.weight_column and not has_weights,
        "--id": request.id and not (request.demand or request.sites),
        "--opening-cost COLUMN": request.opening_column,
        "--quota, --one-per or --budget COLUMN": request.rule_columns and not request.sites,
        "--node": request.node,
        "--header": request.header,
        "--missing": request.missing,
    }
    named = ({} if request.demand else request.client_columns) | (
        {} if request.sites else request.site_columns
    )
    own = {"capacities": "capacity", "demand": "demand"} if data and "demand" in data.terms else {}
    unusable |= {
        f"{flag(name)} COLUMN": own.get(name) != title.casefold()
        for name, title in named.items()
        if not measures.is_typed(name, title)
    }
    return next((option for option, given in unusable.items() if given), None)


def _refuse_column_options(path: Path, request: Request, data: Dataset | None = None) -> None:
    if option := _option_that_needs_columns(request, data):
        raise error(path, f"this file has no named columns for {option}")


def _benchmark(path: Path, raw: bytes, groups: list[list[str]], request: Request) -> Dataset:
    require_size(path, len(raw), _BENCHMARK_GROWTH)
    if request.format:
        data = catalogue.read_as(request.format, path, raw.decode(), request)
    else:
        data = catalogue.read(groups, path, raw.decode(), request)
    _refuse_column_options(path, request, data)
    return data


def _from_table(table: Table, request: Request) -> Main:
    table.stated_system = systems.stated("--crs", request.crs)
    roles = Roles(table, request)
    if request.node:
        marked = [] if request.sites else marks.set_aside(roles, request)
        main = Main(table.path, points.at_nodes(roles), table.sheet)
        marks.add(table, marked, main.data)
        return main
    if request.network and not (request.format or request.columns or positions.evident(roles)):
        advice = "name the coordinates with --columns, or a column of node ids with --node"
        raise table.fail(f"no columns are plainly places on the network; {advice}")
    layout = request.format or ("points" if request.network else detection.detect(roles))
    if layout == "points":
        marked = [] if request.sites else marks.set_aside(roles, request)
        places = points.read(roles)
        marks.add(table, marked, places.data)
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
        if request.sheet:
            _warn_of_idle(path, "--sheet", "a .npy file has no sheets", remarks)
        return Main(path, npy.npy(path, raw, request))
    named = [
        *(request.columns or ()),
        *filter(None, (request.id, request.weight_column, request.node)),
    ]
    hints = Hints(None if request.header is None else request.header == "yes", named)
    raw = catalogue.without_padding(path, raw, remarks)
    content = open_table(path, raw, request, Choice(request.sheet), hints, remarks)
    if request.header == "no" and isinstance(content, Table) and not content.header.absent:
        _warn_of_idle(path, "--header no", "this kind of file always names its columns", remarks)
    del raw
    groups = [[str(request.format)]] if request.format in catalogue.NAMES else []
    if request.format is None and isinstance(content, bytes) and not request.network:
        groups = catalogue.suggested_by(content)
    if not groups:
        return _from_table(as_table(path, content, request, hints, remarks), request)
    if isinstance(content, Table):
        raise error(path, f"the {request.format} format is plain text, and this file is not")
    return Main(path, _benchmark(path, content, groups, request))
