"""A solution saved with its certificate, and the check of one against its input."""

import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.formats import writers
from fastfl.formats.containers import parse_json
from fastfl.formats.dataset import Dataset, Request
from fastfl.formats.reader import read
from fastfl.formats.text import decode, error, quoted, read_bytes
from fastfl.options import METHODS
from fastfl.solution import Solution
from fastfl.solvers import SOLVERS
from fastfl.verification import VerificationError, Verified, verify

_SIDE_FILES = ("sites", "demand")
_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("problem", "method"), str),
    **dict.fromkeys(("cost", "lower_bound", "gap"), int | float),
    **dict.fromkeys(("facilities", "fixed", "clients", "assignment", "distances", "dual"), list),
    **dict.fromkeys(("stats", "input"), dict),
    "k": int | None,
}


def document(
    solution: Solution, data: Dataset, request: Request, fixed: list[str], folder: Path
) -> dict[str, Any]:
    """The whole solution. Side files are named relative to the `folder` that it is saved in."""
    how = {name: value for name, value in asdict(request).items() if value is not None}
    for name in how.keys() & _SIDE_FILES:
        how[name] = Path(os.path.relpath(Path(how[name]).resolve(), folder.resolve())).as_posix()
    records = writers.assignments(solution, data)
    return writers.summary(solution, data) | {
        "k": None if solution.problem == "facility_location" else len(solution.facilities),
        "fixed": fixed,
        "input": how | {"format": data.format},
        "clients": data.client_ids,
        "assignment": [record["facility"] for record in records],
        "distances": [record["distance"] for record in records],
        "dual": solution.dual.tolist(),
    }


def load(path: Path) -> dict[str, Any]:
    """A saved solution, with its fields present and of the right kinds."""
    saved = parse_json(path, decode(path, read_bytes(path), None, []))
    version = saved.get("format_version") if isinstance(saved, dict) else None
    if version != writers.FORMAT_VERSION:
        fault = (
            "is not a fastfl solution"
            if version is None
            else f"has format {quoted(version)}; upgrade fastfl"
        )
        raise error(path, f"this file {fault}")
    for name, kind in _FIELDS.items():
        if name not in saved or not isinstance(saved[name], kind):
            raise error(
                path, f"{name!r} is missing or damaged; save solutions with --output FILE.json"
            )
    if saved["method"] not in METHODS.get(saved["problem"], ()):
        raise error(path, "'problem' or 'method' is damaged")
    for name, value in saved["input"].items():
        kinds: Any = {"columns": list, "opening_cost": str | float | int}.get(name, str)
        parts = value if isinstance(value, list) else []
        if (
            name not in asdict(Request())
            or not isinstance(value, kinds)
            or not all(isinstance(p, str) for p in parts)
        ):
            raise error(path, f"the input option {quoted(name)} is damaged")
    return saved


def restore(saved: dict[str, Any], data: Dataset) -> tuple[Solution, list[int]]:
    """The `Solution` and its fixed sites, matched to `data` by id and not by row order."""
    site = {name: at for at, name in enumerate(data.site_ids)}
    try:
        row = {name: at for at, name in enumerate(saved["clients"])}
        sizes = {len(saved[name]) for name in ("clients", "assignment", "distances", "dual")}
        if sizes != {len(data.client_ids)}:
            raise VerificationError(
                f"the solution is not for these {len(data.client_ids):,} clients"
            )
        order = [row[name] for name in data.client_ids]
        solution = Solution(
            np.array(sorted(site[name] for name in saved["facilities"]), np.int64),
            np.array([-1 if name is None else site[name] for name in saved["assignment"]])[order],
            np.array([math.inf if d is None else float(d) for d in saved["distances"]])[order],
            float(saved["cost"]),
            float(saved["lower_bound"]),
            np.array([float(u) for u in saved["dual"]])[order],
            saved["method"],
            saved["stats"] | {"dual_bound": float(saved["stats"]["dual_bound"])},
            saved["problem"],
        )
        return solution, sorted({site[name] for name in saved["fixed"]})
    except KeyError as missing:
        raise VerificationError(
            f"{quoted(missing.args[0])} is in only one of the two files"
        ) from None
    except (TypeError, ValueError, OverflowError) as failure:
        raise VerificationError(f"the solution is damaged: {failure}") from None


def _agree(a: Any, b: Any) -> bool:
    if isinstance(b, float):
        return (
            isinstance(a, int | float)
            and abs(a) < 1e308
            and math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)
        )
    if isinstance(b, dict):
        return isinstance(a, dict) and all(_agree(a.get(name), b[name]) for name in b)
    return bool(a == b)


def _check_summary(saved: dict[str, Any], solution: Solution, data: Dataset) -> None:
    truth = writers.summary(solution, data)
    for name in ("gap", "mean_distance", "worst_distance", "metric"):
        if not _agree(saved.get(name), truth[name]):
            raise VerificationError(f"{name} is {truth[name]!r}, not {quoted(saved.get(name))}")
    served = saved.get("served")
    listed = (
        {str(e.get("id")): e for e in served if isinstance(e, dict)}
        if isinstance(served, list)
        else {}
    )
    if len(listed) != len(truth["served"]) or not all(
        _agree(listed.get(e["id"]), e) for e in truth["served"]
    ):
        raise VerificationError("the demand that the facilities serve is misstated")


def verify_saved(
    solution: str | os.PathLike[str], path: str | os.PathLike[str], **options: Any
) -> Verified:
    """Recheck a saved solution against its input file, as `fastfl verify` does.

    The input is read as it was for the solve; `options` (those of `read`) override that, for side
    files that have moved. Returns the cost, and the bound that the certificate proves.

    Raises
    ------
    VerificationError
        If any claim is false.
    """
    saved, folder = load(Path(solution)), Path(solution).parent
    how = {
        name: str(folder / v) if name in _SIDE_FILES else v for name, v in saved["input"].items()
    }
    data = read(path, **how | options)
    found, fixed = restore(saved, data)
    size = data.opening_costs if found.problem == "facility_location" else saved["k"]
    if size is None:
        raise VerificationError("the solution gives neither k nor opening costs")
    checked = verify(found, data.data, size, fixed=fixed, **data.arguments)
    _check_summary(saved, found, data)
    if found.lower_bound > checked.lower_bound * (1 + 1e-9):
        # The rest of an exact method's bound has no certificate; but one cheaper answer refutes it.
        rival = SOLVERS[found.problem](data.data, size, fixed=fixed, **data.arguments)
        if rival.cost < found.lower_bound * (1 - 1e-9):
            raise VerificationError(
                f"a solution costs {rival.cost!r}, which is below the lower bound"
            )
    return checked
