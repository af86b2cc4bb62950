"""The files that a command writes: checked before any work, and each written whole or not at all."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastfl.outputs import saved, writers
from fastfl.outputs.question import Question
from fastfl.reading.dataset import Dataset, Request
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


def check_names(given: argparse.Namespace, request: Request, is_range: bool) -> None:
    """Refuse what could not be written, whatever the data."""
    taken = [Path(name) for name in (given.file, *request.side_files.values())]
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


def plan(
    name: str, solution: Solution, data: Dataset, request: Request, question: Question
) -> None:
    """`--output`, by its ending."""
    content: Any
    match Path(name).suffix.lower():
        case ".json":
            content = saved.document(solution, data, request, question, Path(name).parent)
        case ".csv":
            content = writers.to_csv(writers.table(solution, data, question))
        case ".xlsx":
            facilities = writers.placed_facilities(solution, data, question)
            content = writers.to_workbook(
                {"facilities": facilities, "assignments": writers.table(solution, data, question)}
            )
        case ".gpkg":
            content = writers.to_geopackage(solution, data, question)
        case _:
            content = writers.to_geojson(solution, data, question)
    _write(name, content)


def curve(name: str, whole: dict[str, Any], columns: Sequence[str]) -> None:
    """`--output` of a range. A table has only these `columns`."""
    table = [{column: row.get(column) for column in columns} for row in whole["curve"]]
    match Path(name).suffix.lower():
        case ".csv":
            _write(name, writers.to_csv(table))
        case ".xlsx":
            _write(name, writers.to_workbook({"curve": table}))
        case _:
            _write(name, whole)


def picture(name: str, axes: Any) -> None:
    """`--plot`."""
    with writers.atomically(Path(name)) as file:
        axes.figure.savefig(
            file, format=Path(name).suffix[1:].lower(), dpi=150, bbox_inches="tight"
        )


def page(
    given: argparse.Namespace, solution: Solution, data: Dataset, question: Question, *sweep: Any
) -> None:
    """`--report`; of a `sweep`, if what was varied and its rows follow."""
    from fastfl.pictures.content import Sweep, html_of, tiles_for

    tiles = tiles_for(given.background, data)
    _write(
        given.report,
        html_of(solution, data, question, tiles, Sweep(*sweep) if sweep else None).encode(),
    )
