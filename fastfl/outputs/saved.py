"""A solution saved with its certificate, and the check of one against its input."""

import contextlib
import math
import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.arguments import counts_of
from fastfl.inputs.roads import are_alike
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.permitted import size_of
from fastfl.model.terms import Kind, of_kind
from fastfl.outputs import saved_proof, upgrade
from fastfl.outputs.question import Question
from fastfl.outputs.summary import FORMAT_VERSIONS, flows_of, share_within, summary
from fastfl.reading.containers.encoding import to_utf8
from fastfl.reading.containers.geojson import parse_json
from fastfl.reading.containers.raw import read_bytes
from fastfl.reading.dataset import JUNCTIONS, ROAD_RULES, Dataset, Request, option
from fastfl.reading.ground import read_roads
from fastfl.reading.reader import read, read_quietly
from fastfl.reading.text import STANDARD_INPUT, FileError, Remarks, error, quoted
from fastfl.solution import Solution
from fastfl.verification import VerificationError, Verified, searched_bound, verify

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


def document(
    solution: Solution, data: Dataset, request: Request, question: Question, folder: Path
) -> dict[str, Any]:
    """The whole solution. Side files are named relative to the `folder` that it is saved in."""
    how = {name: value for name, value in asdict(request).items() if value is not None}
    for name in request.side_files:
        how[name] = _seen_from(folder, how[name])
    if request.network:
        how.setdefault("road_rules", ROAD_RULES[-1])
    sites = [*data.site_ids, None]
    optional: dict[str, Any] = {}
    if solution.proof is not None:
        optional["proof"] = saved_proof.as_document(solution.proof, data.site_ids)
    if solution.flows is not None:
        parts = zip(*(part.tolist() for part in flows_of(solution)), strict=True)
        optional["flows"] = [[data.client_ids[j], sites[i], share] for j, i, share in parts]
    return (
        summary(solution, data, question)
        | {
            "input": how | {"format": data.format},
            "clients": data.client_ids,
            "assignment": [sites[site] for site in solution.assignment.tolist()],
            "distances": [d if d < math.inf else None for d in solution.distances.tolist()],
            "dual": solution.dual.tolist(),
        }
        | optional
    )


def _is_term(name: str, value: Any, offered: tuple[str, ...]) -> bool:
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
    if objective is None or saved["method"] not in objective.methods:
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


def _flows(entries: list[Any], data: Dataset, site: dict[str, int]) -> Any:
    from scipy import sparse

    row = {name: at for at, name in enumerate(data.client_ids)}
    places = np.array([(row[client], site[name]) for client, name, _ in entries], np.int64).reshape(
        -1, 2
    )
    shares = np.array([float(share) for *_, share in entries])
    return sparse.csr_array((shares, tuple(places.T)), (len(row), len(site)))


def _bounds(stats: dict[str, Any]) -> dict[str, float]:
    certified = float(stats["dual_bound"])
    others = {name: float(stats[name]) for name in ("proof_bound", "search_bound") if name in stats}
    return {"dual_bound": certified, "search_bound": certified} | others


def restore(saved: dict[str, Any], data: Dataset) -> tuple[Solution, Question]:
    """The `Solution` and what was asked, matched to `data` by id and not by row order."""
    site = {name: at for at, name in enumerate(data.site_ids)}
    try:
        row = {name: at for at, name in enumerate(saved["clients"])}
        sizes = {len(saved[name]) for name in ("clients", "assignment", "distances", "dual")}
        if sizes != {len(data.client_ids)}:
            count = len(data.client_ids)
            raise VerificationError(f"the solution is not for these {count:,} clients")
        order = [row[name] for name in data.client_ids]
        solution = Solution(
            np.array(sorted(site[name] for name in saved["facilities"]), np.int64),
            np.array([-1 if name is None else site[name] for name in saved["assignment"]])[order],
            np.array([math.inf if d is None else float(d) for d in saved["distances"]])[order],
            float(saved["cost"]),
            float(saved["lower_bound"]),
            np.array([float(u) for u in saved["dual"]])[order],
            saved["method"],
            saved["stats"] | _bounds(saved["stats"]),
            saved["problem"],
            client_labels=tuple(data.client_ids),
            site_labels=tuple(data.site_ids),
            flows=_flows(saved["flows"], data, site) if "flows" in saved else None,
            proof=saved_proof.restored(saved["proof"], site, order) if "proof" in saved else None,
        )
        fixed = sorted({site[name] for name in saved["fixed"]})
        terms = {
            name: value
            for name, value in saved.get("terms", {}).items()
            if not isinstance(value, str)
        }
        k = size_of(counts_of(saved["k"]))
        return solution, Question(saved["problem"], k, fixed, terms)
    except KeyError as missing:
        name = quoted(missing.args[0])
        raise VerificationError(f"{name} is in only one of the two files") from None
    except (TypeError, ValueError, OverflowError) as failure:
        raise VerificationError(f"the solution is damaged: {failure}") from None


def _agree(a: Any, b: Any) -> bool:
    if isinstance(b, float):
        real = isinstance(a, int | float) and abs(a) < 1e308
        return real and math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)
    return bool(a == b)


def _check_summary(saved: dict[str, Any], truth: dict[str, Any]) -> None:
    figures = ["gap", "mean_distance", "worst_distance", "metric"]
    details = ["id", "demand", "clients"]
    if not upgrade.is_needed(saved):
        figures += ["opening_cost", "travel_cost"]
        details += ["name", "fixed"]
    if "within" in saved or "terms" in saved:
        figures += ["terms", "unserved_cost", "served_share", "unserved_demand"]
    for name in figures:
        if not _agree(saved.get(name), truth.get(name)):
            raise VerificationError(f"{name} is {truth.get(name)!r}, not {quoted(saved.get(name))}")
    if truth["served"] and "load" in truth["served"][0]:
        details += ["load", "capacity", "utilisation"]
    served = saved.get("served")
    entries = served if isinstance(served, list) else []
    listed = {str(entry.get("id")): entry for entry in entries if isinstance(entry, dict)}
    if len(listed) != len(truth["served"]):
        raise VerificationError("the demand that the facilities serve is misstated")
    for entry in truth["served"]:
        if not all(_agree(listed.get(entry["id"], {}).get(name), entry[name]) for name in details):
            raise VerificationError(f"what {quoted(entry['id'])} serves is misstated")


def _check_service(
    saved: dict[str, Any], truth: dict[str, Any], found: Solution, data: Dataset
) -> None:
    try:
        if sorted(saved.get("unserved", truth["unserved"])) != sorted(truth["unserved"]):
            raise VerificationError("the unserved clients are misstated")
        for step in saved.get("within", []):
            if not _agree(step["share"], share_within(found, data, float(step["distance"]))):
                raise VerificationError(f"the share within {quoted(step['distance'])} is misstated")
    except (TypeError, KeyError, OverflowError):
        raise VerificationError("'unserved' or 'within' is damaged") from None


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
    if (
        question.opening_costs(data) if question.objective.has_opening_costs else question.k
    ) is None:
        raise VerificationError("the solution gives neither k nor opening costs")
    arguments = question.arguments(data)
    arguments["k" if question.objective.has_opening_costs else "k_or_opening_costs"] = question.k
    verified = verify(found, data.data, **arguments)
    truth = summary(found, data, question)
    _check_summary(saved, truth)
    _check_service(saved, truth, found, data)
    if verified.unchecked:  # a search's bound has no certificate, but one cheaper answer refutes it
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
