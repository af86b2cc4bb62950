"""What was asked of a file, beside what the file holds."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.model.objectives import OBJECTIVES, Objective
from fastfl.model.permitted import Size
from fastfl.reading.dataset import Dataset
from fastfl.runtime.arrays import mask_of
from fastfl.solution import Solution
from fastfl.solvers import SOLVERS


class Question(NamedTuple):
    """`terms` are the solver's, such as `radius`, where they are one number; the data has the others."""

    problem: str
    k: Size
    fixed: list[int]
    terms: dict[str, float]

    @property
    def objective(self) -> Objective:
        """What is minimised."""
        return OBJECTIVES[self.problem]

    @property
    def k_in_words(self) -> str:
        """Such as "3", "2 to 5" or "at most 5"; nothing if any number of sites may open."""
        least, most = self.k if isinstance(self.k, tuple) else (self.k, self.k)
        if least == most:
            return "" if least is None else f"{least:,}"
        if least is None or most is None:
            return f"at most {most:,}" if least is None else f"at least {least:,}"
        return f"{least:,} to {most:,}"

    def opening_costs(self, data: Dataset) -> Any:
        """The data's; in a set cover, 1 if it has none."""
        return 1.0 if data.opening_costs is None and self.objective.covers else data.opening_costs

    def arguments(self, data: Dataset) -> dict[str, Any]:
        """The keyword arguments that the solver and `verify` share."""
        given = data.arguments | self.terms | {"fixed": self.fixed}
        if data.network:  # whose ids may be whole numbers too
            given["fixed"] = mask_of(np.array(self.fixed, np.int64), len(data.site_ids))
        if self.objective.has_opening_costs:
            given["opening_costs"] = self.opening_costs(data)
        return given

    def solve(self, data: Dataset, **settings: Any) -> Solution:
        """Run the solver."""
        size = {} if self.k is None else {"k": self.k}
        return SOLVERS[self.problem](data.data, **size, **self.arguments(data), **settings)
