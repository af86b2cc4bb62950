"""The files that a command writes: checked before any work, and each written whole or not at all."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastfl.inputs.systems import WGS84
from fastfl.outputs import records, saved, writers
from fastfl.outputs.question import Question
from fastfl.outputs.sweep import Sweep
from fastfl.reading.dataset import SITE_LISTS, Dataset, Request
from fastfl.reading.site_files import is_a_file
from fastfl.reading.text import FileError, error
from fastfl.runtime.extras import need
from fastfl.solution import Solution

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_OF_A_RANGE = (".csv", ".json", ".xlsx")
_OF_A_PLAN = (*_OF_A_RANGE, ".geojson", ".gpkg")


class Attempts:
    """Each `with` block writes a file. One that fails does not stop the others, or the printout."""

    def __init__(self) -> None:
        self._failures: list[str] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> bool:
        is_of_this_file = isinstance(failure, ValueError | OSError)
        if is_of_this_file:
            self._failures.append(str(failure))
        return is_of_this_file

    def raise_failures(self) -> None:
        """Report all of them as one error."""
        if self._failures:
            raise FileError("; ".join(self._failures))


def _suffixes(given: argparse.Namespace) -> dict[str, Path]:
    """For each ending among the outputs, one that has it."""
    return {Path(name).suffix.lower(): Path(name) for name in given.output}


def repeats_columns(given: argparse.Namespace) -> bool:
    """Whether some output carries the user's own columns."""
    return not _suffixes(given).keys().isdisjoint((".xlsx", ".gpkg"))


def check_names(given: argparse.Namespace, request: Request, is_range: bool) -> None:
    """Refuse what could not be written, whatever the data."""
    taken = [Path(name) for name in (given.file, *request.side_files.values())]
    words = [word for name in SITE_LISTS for word in getattr(request, name) or ()]
    taken += [Path(word) for word in words if is_a_file(word)]
    targets: list[tuple[str, Sequence[str]]] = []
    targets += [(name, _OF_A_RANGE if is_range else _OF_A_PLAN) for name in given.output]
    targets += [(name, _PICTURES) for name in given.plot]
    targets += [(given.report, (".html", ".htm"))] if given.report else []
    for name, suffixes in targets:
        writers.check_target(Path(name), taken, suffixes)
        taken.append(Path(name))
    if ".gpkg" in _suffixes(given):
        need("pyogrio")
    if given.plot:
        need("matplotlib")
    if given.report:
        need("bokeh")
    elif given.background:
        raise ValueError("--background needs --report FILE.html")


def check_data(given: argparse.Namespace, data: Dataset, is_range: bool) -> None:
    """Refuse what cannot be written of this data."""
    if given.report:
        from fastfl.pictures.content import tiles_for

        tiles_for(given.background, data)
    if is_range:
        return
    suffixes = _suffixes(given)
    has_places = data.client_xy is not None or data.site_xy is not None
    if ".geojson" in suffixes and not data.geographic:
        raise error(
            suffixes[".geojson"], "GeoJSON needs latitudes and longitudes; write .csv instead"
        )
    if ".xlsx" in suffixes:
        writers.require_rows(len(data.client_ids))
    if not has_places and (given.plot or ".gpkg" in suffixes):
        option = "--plot" if given.plot else "a GeoPackage"
        raise error(
            Path(given.file), f"{option} needs coordinates; give them in a --sites or --demand file"
        )


def _write(name: str, content: Any) -> None:
    with writers.atomically(Path(name)) as file:
        file.write(content if isinstance(content, bytes) else writers.to_json(content).encode())


def _workbook(
    solution: Solution, figures: dict[str, Any], data: Dataset, question: Question
) -> bytes:
    sheets = {
        "facilities": records.sites(figures["served"], data, with_axes=True),
        "assignments": records.with_client_columns(records.table(solution, data, figures), data),
        "summary": records.totals(figures, data, question),
    }
    if closed := records.closed_sites(figures):
        sheets["closed"] = records.sites(closed, data, with_axes=True)
    return writers.to_workbook(sheets)


def _geopackage(
    solution: Solution, figures: dict[str, Any], data: Dataset, question: Question
) -> bytes:
    def layer(served: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], Any]:
        rows = data.positions_of([site["id"] for site in served])
        xy = None if data.site_xy is None else data.site_xy[rows]
        return records.sites(served, data, with_axes=False), xy

    clients = records.with_client_columns(records.clients(solution, data), data)
    layers = {"facilities": layer(figures["served"]), "clients": (clients, data.client_xy)}
    if closed := records.closed_sites(figures):
        layers["closed"] = layer(closed)
    tables = {"summary": records.totals(figures, data, question)}
    return writers.to_geopackage(layers, tables, WGS84 if data.geographic else data.system or None)


def plan(
    name: str,
    solution: Solution,
    figures: dict[str, Any],
    data: Dataset,
    request: Request,
    question: Question,
) -> None:
    """`--output`, by its ending, of a solution whose summary is `figures`."""
    content: Any
    match Path(name).suffix.lower():
        case ".json":
            content = saved.document(solution, figures, data, request, Path(name).parent)
        case ".csv":
            content = writers.to_csv(records.table(solution, data, figures))
        case ".xlsx":
            content = _workbook(solution, figures, data, question)
        case ".gpkg":
            content = _geopackage(solution, figures, data, question)
        case _:
            content = records.to_geojson(solution, data, figures)
    _write(name, content)


def curve(name: str, whole: dict[str, Any], sweep: Sweep, data: Dataset) -> None:
    """`--output` of a range, whose JSON is `whole`."""
    match Path(name).suffix.lower():
        case ".csv":
            _write(name, writers.to_csv(records.sweep_rows(sweep)))
        case ".xlsx":
            varied = sweep.varied
            served = [{varied: row[varied]} | site for row in sweep.found for site in row["served"]]
            sheets = {
                "curve": records.sweep_rows(sweep),
                "facilities": records.sites(served, data, with_axes=True),
                "summary": records.sweep_totals(sweep, data),
            }
            _write(name, writers.to_workbook(sheets))
        case _:
            _write(name, whole)


def picture(name: str, axes: Any) -> None:
    """`--plot`."""
    with writers.atomically(Path(name)) as file:
        axes.figure.savefig(
            file, format=Path(name).suffix[1:].lower(), dpi=150, bbox_inches="tight"
        )


def page(name: str, html: str) -> None:
    """`--report`."""
    _write(name, html.encode())
