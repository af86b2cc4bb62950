"""An interactive report of a plan, in one HTML file that opens offline. Needs the `report` extra."""

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from fastfl.inputs import checks
from fastfl.inputs.terms import Terms
from fastfl.model.objectives import OBJECTIVES
from fastfl.outputs.question import Question
from fastfl.outputs.summary import summary, with_closures
from fastfl.outputs.sweep import Step, Sweep
from fastfl.outputs.writers import atomically
from fastfl.pictures.given import problem_of, radii_of, require_one_sweep
from fastfl.reading.dataset import Dataset
from fastfl.runtime.extras import need
from fastfl.solution import Solution

__all__ = ["Report", "curve", "solution"]
need("bokeh")

from fastfl.pictures.content import of_plan, of_sweep, tiles_for  # noqa: E402

_FRAME_HEIGHT = 900


class Report:
    """A page of `html`. A notebook shows it as it is."""

    def __init__(self, html: str) -> None:
        self.html = html

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file, whole or not at all."""
        with atomically(Path(path)) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        how = f'sandbox="allow-scripts allow-downloads" style="width:100%;height:{_FRAME_HEIGHT}px;border:0"'
        return f'<iframe {how} srcdoc="{escape(self.html)}"></iframe>'


def _asked(result: Solution, data: Any, arguments: dict[str, Any]) -> tuple[Dataset, Question]:
    if checks.is_lazy(result.assignment):
        raise ValueError("a report cannot be made of a solution on Dask")
    found, question = problem_of(result, data, **arguments)
    objective = question.objective
    Terms(**found.terms | question.terms).check(objective)
    if objective.has_opening_costs and question.opening_costs(found) is None:
        raise TypeError("the report needs the opening_costs that the solver had")
    return found, question


def solution(
    result: Solution, data: Any, *, background: bool | str = False, **arguments: Any
) -> Report:
    """The result and its proof, a map, the facilities, and the demand by distance.

    Pass `data`, with any `sites`, and a `metric` that is a network. The solution knows the rest of its
    problem, so other keywords of the solver may be left out; those that are given must match. `names`
    may add one for each candidate site. The page fetches nothing, unless `background` is True, for
    OpenStreetMap's street map, or the address of other tiles.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0, 0], [1, 0], [9, 4], [9, 5]]
    >>> page = solution(fastfl.k_median(points, 2), points)
    >>> "It is proved that no plan of 2 sites" in page.html
    True
    """
    found, question = _asked(result, data, arguments)
    figures = with_closures(summary(result, found, question), found, question)
    return Report(of_plan(result, figures, found, question, tiles_for(background, found)))


def curve(
    results: Sequence[Solution],
    data: Any,
    *,
    radii: Sequence[float] | None = None,
    background: bool | str = False,
    **arguments: Any,
) -> Report:
    """Cost and bound against k or the `radii`, and then as `solution` for the plan that the reader picks."""
    radii = radii_of(results, radii)
    objective = OBJECTIVES[results[0].problem]
    if radii is None and objective.has_opening_costs and objective.covers:
        raise ValueError(f"{objective.name} has no k, so a curve of it needs radii")
    require_one_sweep(results, () if radii is None else ("radius",))
    sizes = {len(result.facilities) for result in results}
    if radii is not None and not objective.has_opening_costs and len(sizes) > 1:
        raise ValueError("the results of a curve must differ in k or in the radius, not in both")
    varied = "k" if radii is None else "radius"
    steps = []
    for at, result in enumerate(results):
        own: dict[str, Any] = {} if radii is None else {varied: radii[at]}
        found, question = _asked(result, data, arguments | own)
        if radii is None and question.k != len(result.facilities):
            raise ValueError(
                f"a curve of {objective.name} needs results that each had one number as k"
            )
        steps.append(Step(own.get(varied, len(result.facilities)), question, result))
    if len({step.question.existing for step in steps}) > 1:
        raise ValueError("the results of a curve must be of one problem, but differ in existing")
    sweep = Sweep(varied, sorted(steps, key=lambda step: step.value), found)
    return Report(of_sweep(sweep, found, tiles_for(background, found)))
