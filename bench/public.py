"""The public instances with published optima. They are not part of this repository."""

import csv
import functools
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl import Solution, formats
from fastfl.model.objectives import OBJECTIVES
from fastfl.solvers import SOLVERS

DATA = Path(os.environ.get("FASTFL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
UNATTAINABLE = ("fl1400.tsp", 100, "euclidean_real")
"""The file, k and rule of the one published value that lies below a bound which NumPy confirms."""
_PROBLEMS = {"kmedian": "k_median", "kcenter": "k_center", "ufl": "facility_location"}


@functools.lru_cache(maxsize=1)
def load(family: str, file: str, rule: str) -> formats.Dataset:
    """An instance, under the distance rule of a published value."""
    from scipy.spatial.distance import cdist

    path = DATA / family / file
    if family == "spopt_sf":
        weight = "demand" if "weighted" in rule else None
        return formats.read(path, columns=["DestinationName", "name", "distance"], weight=weight)
    found = formats.read(path, rounding="floor" if rule == "euclidean_floor" else None)
    if rule == "euclidean_2dp":
        found.data, found.metric = cdist(found.data, found.data).round(2), "precomputed"
    elif rule in ("euclidean_floor", "shortest_path_last_edge"):
        found.data = found.data.astype(np.float32)  # whole numbers, so nothing is lost
    return found


class Case(NamedTuple):
    """One row of `optima.csv`."""

    family: str
    file: str
    problem: str
    k: int
    rule: str
    value: float
    optimal: bool

    @property
    def data(self) -> formats.Dataset:
        """The instance."""
        return load(self.family, self.file, self.rule)

    @property
    def group(self) -> str:
        """The name under which results are pooled."""
        kind = {"k_median": " p-median", "k_center": " p-center"}.get(self.problem, "")
        return self.family + kind + ", unrounded" * (self.rule == "euclidean_real")

    @property
    def tolerance(self) -> float:
        """How far the published value may be off through its rounding."""
        return 0.15 if self.rule == "euclidean_real" else 1e-3

    @property
    def methods(self) -> list[str]:
        """The methods that apply, but for `exact`."""
        skipped = ["exact"] + ["lp_rounding"] * (len(self.data.site_ids) > 500)
        return [method for method in OBJECTIVES[self.problem].methods if method not in skipped]

    def solve(self, method: str = "auto", **options: Any) -> Solution:
        """Run fastfl."""
        data = self.data
        size = self.k or data.opening_costs
        return SOLVERS[self.problem](data.data, size, method=method, **data.arguments, **options)


def cases() -> list[Case]:
    """Every published value."""
    if not (DATA / "optima.csv").exists():
        raise SystemExit(
            f"This suite needs the public instances: no optima.csv in {DATA} (set FASTFL_DATA)"
        )
    with (DATA / "optima.csv").open() as file:
        return [
            Case(
                r["family"],
                r["file"],
                _PROBLEMS[r["problem"]],
                int(r["k"] or 0),
                r["distance_rule"],
                float(r["value"]),
                r["status"] == "optimal",
            )
            for r in csv.DictReader(file)
        ]


def published(*families: str) -> list[dict[str, str]]:
    """The rows for these families in the table of values for capacities and covering."""
    path = DATA / "optima-capacities-covering.csv"
    if not path.exists():
        raise SystemExit(f"This suite needs the public instances: no {path} (set FASTFL_DATA)")
    with path.open() as file:
        return [row for row in csv.DictReader(file) if row["family"] in families]
