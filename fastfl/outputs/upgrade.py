"""Saved solutions whose input is read otherwise today.

Version 0.1.0 chose columns by other rules, and named them only in its notes. Those become options
here, so that the input is read as it was for the solve. Ids that were garbled get their true spelling.
"""

import ast
import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

from fastfl.reading.dataset import ROW_NUMBERS, Dataset
from fastfl.reading.tables.cells import spaced

_NAME = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NAMES = rf"({_NAME}(?:, {_NAME})*)(?=;| \(no header|\Z)"


def _respelt(value: Any, spelling: Callable[[str], str]) -> Any:
    """A saved solution, or a part of one, with every text outside its options in this `spelling`."""
    if isinstance(value, dict):
        return {
            name: part if name == "input" else _respelt(part, spelling)
            for name, part in value.items()
        }
    if isinstance(value, list):
        return [_respelt(part, spelling) for part in value]
    return spelling(value) if isinstance(value, str) else value


def with_plain_spaces(saved: dict[str, Any]) -> dict[str, Any]:
    """With ordinary spaces for no-break ones, as ids are now read."""
    return _respelt(saved, spaced)


def _garblings(name: str, code_pages: set[str]) -> Iterator[str]:
    """How a name was read when shapefiles were taken for Latin-1, and xlsx kept its escapes."""
    if "\n" in name:
        yield name.replace("\n", "_x000D_\n")
    for page in () if name.isascii() else code_pages:
        yield spaced(name.encode(page, "replace").decode("latin-1").strip())


def with_true_names(saved: dict[str, Any], data: Dataset) -> dict[str, Any]:
    """With the names that the `data` has now, in place of any that were garbled."""
    names = {*data.client_ids, *data.site_ids, *(data.site_names or ())}
    pages = {"utf-8", *_code_pages(data.notes)}
    true = {old: name for name in names for old in _garblings(name, pages) if old not in names}
    return _respelt(saved, lambda text: true.get(text, text)) if true else saved


def _code_pages(notes: list[str]) -> set[str]:
    return {page for note in notes for page in re.findall(r"is not UTF-8; read as (\S+)", note)}


def is_needed(saved: dict[str, Any]) -> bool:
    """Whether the solution was saved by those rules."""
    return "travel_cost" not in saved


def _names(note: str, before: str) -> list[str] | None:
    """The quoted names after `before`, unless the note has shortened them."""
    found = re.search(before + _NAMES, note)
    with contextlib.suppress(SyntaxError, ValueError):
        names = list(ast.literal_eval(f"[{found[1]}]")) if found else None
        if names and not any(name.endswith("...") or not name for name in names):
            return names
    return None


def _of_points(note: str, prefix: str) -> dict[str, Any]:
    ids = _names(note, "; ids from ")
    return {
        f"{prefix}columns": _names(note, "(?:longitude|coordinates) from "),
        f"{prefix}id": ROW_NUMBERS if "; ids are row numbers" in note else ids and ",".join(ids),
    }


def _of_main_file(note: str, layout: str | None) -> dict[str, Any]:
    headless = "(no header row)" in note or ": no header: " in note
    options: dict[str, Any] = {"header": "no" if headless else "yes"}
    if layout == "points":
        return options | _of_points(note, "")
    options["missing"] = "forbidden"
    if layout == "pairs":
        return options | {"columns": _names(note, "distance from ")}
    ids = _names(note, ": clients from ")
    return options | {"rows": "clients", "columns": _names(note, "; sites "), "id": ids and ids[0]}


def options_of(saved: dict[str, Any]) -> dict[str, Any]:
    """The reading options that the solution's notes imply."""
    given = saved["input"]
    listed = saved.get("notes")
    notes = [note for note in listed if isinstance(note, str)] if isinstance(listed, list) else []
    options: dict[str, Any] = {}
    if given.get("format") in ("points", "matrix", "pairs") and notes and ": " in notes[0]:
        options |= _of_main_file(notes.pop(0), given["format"])
    for note in notes:
        if re.search(": (latitude, longitude|coordinates) from ", note):
            options |= _of_points(note, "sites_")
        if joined := _names(note, ": joined to the sites on "):
            options["sites_id"] = joined[0]
        if joined := _names(note, ", joined on "):
            options["demand_id"] = joined[0]
        if sheet := _names(note, ": read the sheet "):
            options |= _sheet_options(given, note, sheet[0])
    pages = _code_pages(notes)
    if len(pages) == 1:
        options["code_page"] = pages.pop()
    return {name: value for name, value in options.items() if value}


def _sheet_options(given: dict[str, Any], note: str, sheet: str) -> dict[str, str]:
    """A side file was always read from its first sheet, which its note names."""
    return {
        f"{side}_sheet": sheet
        for side in ("sites", "demand")
        if side in given and note.startswith(given[side].rpartition("/")[2] + ": ")
    }
