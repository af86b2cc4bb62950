"""Answers and bounds against published optima (OR-Library, UflLib, TSPLIB, PySAL spopt)."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfl
from bench import public, rivals
from bench.measure import Table, timed


def _excess(case: public.Case, cost: float) -> float:
    return 0.0 if abs(cost - case.value) <= case.tolerance else 100 * (cost / case.value - 1)


def _fasterpam(case: public.Case) -> dict[str, float]:
    runs = 10 if case.family == "orlib_pmed" else 1
    laps = [
        [timed(peer, seed) for seed in range(runs)]
        for peer in rivals.fasterpam(case.data.data.view, case.k).values()
    ]
    best = min(laps, key=lambda lap: sum(seconds for seconds, _ in lap))
    costs = [rivals.matrix_cost(case.data.data, sites) for _, sites in best]
    return {"peer": _excess(case, min(costs)), "peer seconds": sum(seconds for seconds, _ in best)}


def _rechecked(case: public.Case, found: fastfl.Solution) -> dict[str, Any]:
    """A result that passes a published value. `verify` raises unless plain NumPy confirms it."""
    data = case.data
    fastfl.verify(found, data.data, case.k or data.opening_costs, **data.arguments)
    return {
        "instance": f"{case.file}, {case.group}, k = {case.k}",
        "published": f"{case.value:,.2f}",
        "as": "optimal" if case.optimal else "best known",
        "cost": f"{found.cost:,.2f}",
        "bound": f"{found.lower_bound:,.2f}",
        "finding": "a better solution" if found.cost < case.value else "the value is unattainable",
    }


def _measure(
    case: public.Case, others: dict[str, list[tuple[float, bool]]], passed: list[dict[str, Any]]
) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for method in case.methods if len(case.data.client_ids) <= 4000 else ["auto"]:
        seconds, found = timed(case.solve, method)
        excess = _excess(case, found.cost)
        sound = found.lower_bound <= case.value + case.tolerance and (
            excess >= 0 or not case.optimal
        )
        others[f"{found.problem}, {method}"].append((excess, sound))
        if excess < 0 or not sound:
            passed.append({"method": method} | _rechecked(case, found))
        if not sound and (case.file, case.k, case.rule) != public.UNATTAINABLE:
            raise SystemExit(f"{method} contradicts the published value of {case}: {found}")
        if method == "auto":
            record |= {"excess": excess, "gap": 100 * found.gap, "seconds": seconds}
        elif method == "farthest_first":
            record |= {"peer": excess, "peer seconds": seconds}
    if case.problem == "k_median" and case.rule in ("euclidean_floor", "shortest_path_last_edge"):
        record |= _fasterpam(case)
    return record


def run() -> Iterator[Table]:
    """`auto` by family, and the soundness of every method."""
    cases, groups, others = public.cases(), defaultdict(list), defaultdict[str, list[Any]](list)
    for case in {(c.problem, c.rule): c for c in reversed(cases)}.values():  # compile
        case.solve(gap=0)
    passed: list[dict[str, Any]] = []
    for case in cases:
        groups[case.group].append(_measure(case, others, passed))
    rows, beside = [], []
    for name, records in groups.items():
        of = {
            key: np.array([record[key] for record in records])
            for key in records[0]
            if all(key in r for r in records)
        }
        rows.append(
            {
                "family": name,
                "instances": len(records),
                "at best known": int((of["excess"] <= 0).sum()),
                "mean excess %": of["excess"].mean(),
                "worst %": of["excess"].max(),
                "mean proved gap %": of["gap"].mean(),
                "seconds in all": of["seconds"].sum(),
            }
        )
        if "peer" in of:
            peer = (
                "farthest-first"
                if "center" in name
                else "FasterPAM" + ", best of 10" * ("orlib" in name)
            )
            beside.append(
                {
                    "family": name,
                    "peer": peer,
                    "at best known": int((of["peer"] <= 0).sum()),
                    "mean excess %": of["peer"].mean(),
                    "worst %": of["peer"].max(),
                    "auto's time over peer's, in all": of["seconds"].sum()
                    / of["peer seconds"].sum(),
                    "median": float(np.median(of["seconds"] / of["peer seconds"])),
                }
            )
    method = (
        "Default arguments, one run each. Excess is over the published value, which for TSPLIB p-center, the "
        "unrounded cases and four others is only the best known. On the Gap, FPP, M*, "
        "Uniform and Bilde-Krarup "
        "families the linear program itself is far below the optimum, so no certificate "
        "of this kind can be tight."
    )
    yield Table("auto, by family", method, rows)
    yield Table(
        "The peers on the same instances",
        "FasterPAM runs on the better of one core and two.",
        beside,
    )
    rows = [
        {
            "problem, method": name,
            "instances": len(runs),
            "consistent with the published value": sum(sound for _, sound in runs),
            "mean excess %": float(np.mean([excess for excess, _ in runs])),
        }
        for name, runs in others.items()
    ]
    yield Table(
        "Every method",
        "All instances of up to 4,000 points (`lp_rounding`: 500 sites; `auto`: all). Consistent: the "
        "bound is at most the value and, if that is an optimum, the cost is at least it.",
        rows,
    )
    method = (
        "Every cost below a published value and every bound above one, each confirmed in plain NumPy. "
        "The unrounded values are quoted at second hand and seem to be truncated."
    )
    yield Table("Where results pass the published values", method, passed)
