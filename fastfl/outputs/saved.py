"""A solution saved with its certificate, and the check of one against its input."""

import contextlib
import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.arguments import counts_of
from fastfl.inputs.roads import are_alike
from fastfl.model.methods import EVALUATE
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.permitted import size_of
from fastfl.model.terms import Kind, of_kind
from fastfl.outputs import saved_figures, saved_plan, site_rules, upgrade
from fastfl.outputs.question import Question
from fastfl.outputs.summary import FORMAT_VERSIONS, summary, with_closures
from fastfl.reading.containers.encoding import to_utf8
from fastfl.reading.containers.geojson import parse_json
from fastfl.reading.containers.raw import read_bytes
from fastfl.reading.dataset import (
    JUNCTIONS,
    ROAD_RULES,
    RULE_COLUMNS,
    SITE_LISTS,
    Dataset,
    Request,
    option,
)
from fastfl.reading.ground import read_roads
from fastfl.reading.reader import read, read_quietly
from fastfl.reading.site_files import is_a_file
from fastfl.reading.text import STANDARD_INPUT, FileError, Remarks, error, quoted
from fastfl.solution import Solution
from fastfl.verification import ANY_NUMBER, VerificationError, Verified, searched_bound, verify

_SEARCH_ROUNDING = 1e-8  # the share by which an answer that a search calls optimal may be beaten
_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("problem", "method"), str),
    **dict.fromkeys(("cost", "lower_bound", "gap"), int | float),
    **dict.fromkeys(("facilities", "fixed", "clients", "assignment", "distances", "dual"), list),
    **dict.fromkeys(("stats", "input"), dict),
    "k": int | list | None,
}
_OPTION_KINDS: dict[str, Any] = {
    "columns": list,
    "sites_columns": list,
    "network_columns": list,
    "max_snap": float | int | str,
    "slowdown": float | int,
    "road_rules": int,
    "only_existing": bool,
    **dict.fromkeys((*SITE_LISTS, *RULE_COLUMNS), list),
    "opening_cost": str | float | int,
    **dict.fromkeys(map(option, of_kind(Kind.PER_SITE)), str | float | int),
}


class Checked(NamedTuple):
    """What a check has shown, and of which problem."""

    verified: Verified
    summary: dict[str, Any]
    question: Question
    data: Dataset


def _seen_from(folder: Path, name: str) -> str:
    if Path(name) == STANDARD_INPUT:
        return name
    whole = Path(name).resolve()
    try:
        relative = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return whole.as_posix()
    return whole.as_posix() if relative in (str(STANDARD_INPUT), JUNCTIONS) else relative


def _input(data: Dataset, request: Request, folder: Path) -> dict[str, Any]:
    """How the files were read. Side files are named relative to the `folder`."""
    how = {name: value for name, value in asdict(request).items() if value is not None}
    how.pop("keeps_columns", None)
    for name in request.side_files:
        how[name] = _seen_from(folder, how[name])
    for name in SITE_LISTS:
        words = how.pop(name, [])
        if request.only_existing or not data.list_sources.keys().isdisjoint(words):
            how[name] = [
                _seen_from(folder, word) if data.list_sources.get(word) == "file" else word
                for word in words
            ]
    if request.network:
        how.setdefault("road_rules", ROAD_RULES[-1])
    return how | {"format": data.format}


def document(
    solution: Solution, figures: dict[str, Any], data: Dataset, request: Request, folder: Path
) -> dict[str, Any]:
    """The whole solution, whose summary is `figures`, as it is saved in this `folder`."""
    whole = figures | {"input": _input(data, request, folder), "clients": data.client_ids}
    if solution.baseline is not None:
        whole["baseline"] = figures["baseline"] | saved_plan.as_document(solution.baseline, data)
    return whole | saved_plan.as_document(solution, data)


def _is_term(name: str, value: Any, offered: tuple[str, ...]) -> bool:
    if name in of_kind(Kind.LIMITS):
        return isinstance(value, list) and all(isinstance(text, str) for text in value)
    return name in offered and isinstance(value, int | float | str)


def load(path: Path) -> dict[str, Any]:
    """A saved solution, with its fields present and of the right kinds."""
    saved = parse_json(path, to_utf8(path, read_bytes(path), None, Remarks()))
    version = saved.get("format_version") if isinstance(saved, dict) else None
    if version is None:
        raise error(path, "this file is not a fastfl solution")
    if version not in FORMAT_VERSIONS:
        raise error(path, f"this file has format {quoted(version)}; upgrade fastfl")
    if isinstance(saved.get("curve"), list):
        advice = "to check a plan, solve for its one k or radius with --output FILE.json, and verify that"
        raise error(
            path, f"this file has the figures of a sweep, which keeps no certificates; {advice}"
        )
    for name, kind in _FIELDS.items():
        if name not in saved or not isinstance(saved[name], kind):
            advice = "save solutions with --output FILE.json"
            raise error(path, f"{name!r} is missing or damaged; {advice}")
    objective = OBJECTIVES.get(saved["problem"])
    if objective is None or saved["method"] not in (*objective.methods, EVALUATE):
        raise error(path, "'problem' or 'method' is damaged")
    terms = saved.get("terms", {})
    are_terms = isinstance(terms, dict) and bool(terms) == (version == FORMAT_VERSIONS[1])
    if not are_terms or not all(
        _is_term(name, value, objective.terms) for name, value in terms.items()
    ):
        raise error(path, "'terms' is missing or damaged")
    for name, value in saved["input"].items():
        known = name in asdict(Request()) and isinstance(value, _OPTION_KINDS.get(name, str))
        parts = value if isinstance(value, list) else []
        if not known or not all(isinstance(part, str) for part in parts):
            raise error(path, f"the input option {quoted(name)} is damaged")
    return upgrade.with_plain_spaces(saved) if upgrade.is_needed(saved) else saved


def restore(saved: dict[str, Any], data: Dataset) -> tuple[Solution, Question]:
    """The `Solution` and what was asked, matched to `data` by id and not by row order."""
    try:
        solution = saved_plan.restored(saved, saved["clients"], data)
        if saved.get("baseline") is not None:
            baseline = saved_plan.restored(saved["baseline"], saved["clients"], data)
            solution = replace(solution, baseline=baseline)
        terms = {
            name: value
            for name, value in saved.get("terms", {}).items()
            if not isinstance(value, str | list)
        }
        existing = () if solution.baseline is None else tuple(solution.baseline.facilities.tolist())
        rules = map(site_rules.from_text, saved.get("terms", {}).get("limits", ()))
        question = Question(
            saved["problem"],
            size_of(counts_of(saved["k"])),
            sorted(set(data.positions_of(saved["fixed"]))),
            terms,
            existing,
            tuple(solution.facilities.tolist()) if solution.method == EVALUATE else (),
            limits=site_rules.limits_of(rules, data, existing),
        )
        return solution, question
    except KeyError as missing:
        name = quoted(missing.args[0])
        raise VerificationError(f"{name} is in only one of the two files") from None
    except (TypeError, ValueError, OverflowError, AttributeError) as failure:
        raise VerificationError(f"the solution is damaged: {failure}") from None


def _same_numbers(a: Any, b: Any) -> bool:
    if a is None or b is None or a.shape != b.shape:
        return a is b
    return bool(a.nnz == b.nnz if hasattr(a, "nnz") else np.array_equal(a, b))


def _note_older_roads(data: Dataset, request: Request) -> None:
    """Say so, unless today's rules make the same network of its file."""
    assert data.network is not None
    with contextlib.suppress(FileError):
        if Path(str(request.network)) != STANDARD_INPUT:
            today = read_roads(replace(request, road_rules=None), Remarks())
            if are_alike(today, data.network):
                return
    said = (
        "this solution is checked by the earlier rules for roads that it was made with; "
        "today's times and distances differ, so solve again before you rely on it"
    )
    data.notes.append(said)
    warnings.warn(said, stacklevel=5)


def _input_of(saved: dict[str, Any], folder: Path, path: Path, options: dict[str, Any]) -> Dataset:
    how = dict(saved["input"])
    for name in Request(**how).side_files:
        how[name] = how[name] if Path(how[name]) == STANDARD_INPUT else str(folder / how[name])
    for name in how.keys() & SITE_LISTS:
        paths = [str(folder / word) for word in how[name]]
        how[name] = [p if is_a_file(p) else word for p, word in zip(paths, how[name], strict=True)]
    pinned = upgrade.options_of(saved) if upgrade.is_needed(saved) else {}
    # It may have been solved on a projection that is now converted.
    on_its_plane = how.get("format") == "points" and saved.get("metric") == "euclidean"
    if "network" in how:
        how.setdefault("road_rules", ROAD_RULES[0])
    data = read(path, **({"metric": "euclidean"} if on_its_plane else {}) | how | pinned | options)
    if how.get("road_rules", ROAD_RULES[-1]) != ROAD_RULES[-1]:
        _note_older_roads(data, Request(**how | options))
    if pinned and path != STANDARD_INPUT and path.is_file():
        try:
            today = read_quietly(path, Request(**how | options))
            same = _same_numbers(today.data, data.data) and _same_numbers(today.sites, data.sites)
        except FileError:
            same = False
        if not same:
            warnings.warn(
                "this solution is checked as the earlier version that saved it read the input; "
                "this version would read it differently, or ask, so check the columns or solve again",
                stacklevel=4,
            )
    return data


def check(solution: Path, path: Path, options: dict[str, Any]) -> Checked:
    """`verify_saved`, with the problem that was checked."""
    saved = load(solution)
    data = _input_of(saved, solution.parent, path, options)
    saved = upgrade.with_true_names(saved, data)
    found, question = restore(saved, data)
    if isinstance(
        currency := saved.get("currency"), str
    ):  # typed amounts are saved as plain numbers
        data.currency = data.currency or currency
    today = sorted(data.positions_of(data.existing))
    if today and today != list(question.existing or question.given):
        raise VerificationError("the sites that are open today are not those of the solution")
    size = question.k or question.limits or None
    if (question.opening_costs(data) if question.objective.has_opening_costs else size) is None:
        raise VerificationError("the solution gives neither k nor opening costs")
    arguments = question.arguments(data)
    arguments["k" if question.objective.has_opening_costs else "k_or_opening_costs"] = question.k
    if question.k is None and not question.objective.has_opening_costs:
        arguments["k_or_opening_costs"] = ANY_NUMBER
    verified = verify(found, data.data, **arguments)
    truth = summary(found, data, question)
    if "capacities" not in arguments:
        truth = with_closures(truth, data, question)
    elif len(question.given) > 1:  # another search may find another assignment
        verified.unchecked += ("what closing each site would cost",)
    saved_figures.check(saved, truth, found, data)
    # A search's bound has no certificate, but one cheaper answer refutes it.
    if verified.unchecked and not question.given:
        rival = question.solve(data)
        if rival.cost < searched_bound(found) * (1 - _SEARCH_ROUNDING):
            complaint = f"a solution costs {rival.cost!r}, which is below the lower bound"
            raise VerificationError(complaint)
    return Checked(verified, truth, question, data)


def verify_saved(
    solution: str | os.PathLike[str], path: str | os.PathLike[str], **options: Any
) -> Verified:
    """Recheck a saved solution against its input file, as `fastfl verify` does.

    The input is read as it was for the solve; `options` (those of `read`) override that, for side
    files that have moved. Returns the cost, and the bound that the certificate proves; its
    `unchecked` names any claim that has no certificate.

    Raises
    ------
    VerificationError
        If any claim is false.
    """
    return check(Path(solution), Path(path), options).verified
