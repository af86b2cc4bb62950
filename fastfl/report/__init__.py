"""An interactive report of a plan, in one HTML file that opens offline. Needs the `report` extra."""

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.drawing.given import dataset_of
from fastfl.formats.dataset import Dataset
from fastfl.formats.question import Question
from fastfl.formats.summary import summary
from fastfl.formats.writers import atomically
from fastfl.inputs import checks
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.terms import Terms
from fastfl.model.objectives import OBJECTIVES
from fastfl.runtime.extras import need
from fastfl.solution import Solution

__all__ = ["Report", "curve", "solution"]
need("bokeh")

from fastfl.report.content import Sweep, html_of, tiles_for  # noqa: E402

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


def _asked(
    result: Solution,
    data: Any,
    *,
    metric: Any = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    names: Sequence[Any] | None = None,
    opening_costs: Any = None,
    **terms: Any,
) -> tuple[Dataset, Question]:
    objective = OBJECTIVES[result.problem]
    if checks.is_lazy(result.assignment):
        raise ValueError("a report cannot be made of a solution on Dask")
    if unknown := sorted(terms.keys() - set(Terms._fields)):
        raise TypeError(f"a report has no use for {unknown[0]}; pass what states the problem")
    stated = Terms(**terms)
    stated.check(objective)
    found, given = dataset_of(result, data, sites, weights, names, metric)
    m = len(found.site_ids)
    if objective.has_opening_costs and opening_costs is not None:
        each = checks.opening_costs(opening_costs, m, given.labels.sites)
        found.opening_costs = each if np.ndim(opening_costs) else float(opening_costs)
    elif objective.has_opening_costs and not objective.covers:
        raise TypeError("the report needs the opening_costs that the solver had")
    single = {}
    for name, value in stated.given.items():
        if np.ndim(value) == 0:
            single[name] = value if isinstance(value, bool) else float(value)
            continue
        size, kind = (m, "site") if name == "capacities" else (len(found.client_ids), "client")
        labels = given.labels.sites if kind == "site" else given.labels.clients
        found.terms[name] = checks.one_or_each(value, name, size, kind, labels, np.inf)
        found.term_columns[name] = str(getattr(value, "name", None) or name)
    pinned = site_numbers(fixed, "fixed", m, given.labels.sites).tolist()
    k = None if objective.has_opening_costs else len(result.facilities)
    return found, Question(result.problem, k, pinned, single)


def solution(
    result: Solution, data: Any, *, background: bool | str = False, **arguments: Any
) -> Report:
    """The result and its proof, a map, the facilities, and the demand by distance.

    Pass `data` and the keyword `arguments` that stated the problem, as for `fastfl.verify`; `names`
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
    found, question = _asked(result, data, **arguments)
    return Report(html_of(result, found, question, tiles_for(background, found)))


def curve(
    results: Sequence[Solution],
    data: Any,
    *,
    radii: Sequence[float] | None = None,
    background: bool | str = False,
    **arguments: Any,
) -> Report:
    """As `solution` for the last of `results`, after cost and bound against k, or their `radii`."""
    if len(results) == 0 or (radii is not None and len(radii) != len(results)):
        raise ValueError("results must hold some solutions, and radii one number for each")
    if radii is None and OBJECTIVES[results[0].problem].has_opening_costs:
        raise ValueError(f"{results[0].problem} has no k, so a curve of it needs radii")
    varied = "k" if radii is None else "radius"
    rows = []
    for at, result in enumerate(results):
        own: dict[str, Any] = {} if radii is None else {varied: float(radii[at])}
        found, question = _asked(result, data, **arguments | own)
        rows.append(own | summary(result, found, question))
    sweep = Sweep(varied, sorted(rows, key=lambda row: row[varied]))
    return Report(html_of(result, found, question, tiles_for(background, found), sweep))
