"""Proving optimality, beside pbp-pmedian (Benders decomposition on HiGHS)."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pbp_pmedian

from bench import public
from bench.measure import Table, geometric_mean, timed

_RACED = [f"pmed{number}.txt" for number in (1, 6, 10, 16, 22, 26)]
_LIMIT = 5


def run() -> Iterator[Table]:
    """The OR-Library sets and a sample of the others, and the six races."""
    cases, rows, groups = public.cases(), list[dict[str, Any]](), defaultdict(list)
    sample = {c.group: c for c in reversed(cases) if not c.family.startswith("orlib")}.values()
    for case in [cases[10], cases[1], *(c for c in cases if c.file == "MO1")]:  # compile
        case.solve("exact")
    for case in [*(c for c in cases if c.family.startswith("orlib")), *sample]:
        seconds, found = timed(
            case.solve, "exact", time_limit=None if "orlib" in case.family else _LIMIT
        )
        sound = found.lower_bound <= case.value + case.tolerance
        groups[case.group].append((found.gap == 0, sound, 100 * found.gap, seconds))
        if case.problem == "k_median" and case.file in _RACED:
            theirs, answer = timed(pbp_pmedian.solve, case.data.data.T.astype(np.float64), case.k)
            rows.append(
                {
                    "instance": case.file,
                    "seconds": seconds,
                    "peer seconds": theirs,
                    "times faster": theirs / seconds,
                    "same optimum": bool(abs(answer[0] - found.cost) < 1e-3),
                }
            )
    rows.append(
        {
            "instance": "geometric mean",
            "times faster": geometric_mean(r["times faster"] for r in rows),
        }
    )
    yield Table("Beside pbp-pmedian", "One run each.", rows)
    rows = []
    for name, runs in groups.items():
        proved, sound, gaps, times = zip(*runs, strict=True)
        rows.append(
            {
                "family": name,
                "instances": len(runs),
                "proved": sum(proved),
                "bound <= optimum": sum(sound),
                "worst gap %": max(gaps),
                "seconds in all": sum(times),
                "slowest": max(times),
            }
        )
    yield Table(
        "By family",
        f"OR-Library in full with no limit; the first instance of each other family with {_LIMIT} seconds.",
        rows,
    )
