"""Saved solutions that do not record their choices of columns as options.

Version 0.1.0 chose columns by other rules, and named them only in its notes. Those become options
here, so that the input is read as it was for the solve.
"""

import ast
import contextlib
import re
from typing import Any

from fastfl.formats.cells import spaced
from fastfl.formats.dataset import ROW_NUMBERS

_NAME = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NAMES = rf"({_NAME}(?:, {_NAME})*)(?=;| \(no header|\Z)"


def with_plain_spaces(value: Any) -> Any:
    """A saved solution, or a part of one, with its ids spelt as they are now read."""
    if isinstance(value, dict):
        return {
            name: part if name == "input" else with_plain_spaces(part)
            for name, part in value.items()
        }
    if isinstance(value, list):
        return [with_plain_spaces(part) for part in value]
    return spaced(value) if isinstance(value, str) else value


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
    pages = {page for note in notes for page in re.findall(r"is not UTF-8; read as (\S+)", note)}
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
