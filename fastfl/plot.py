"""Maps of solutions, and the curve of cost against k. Needs the `plot` extra."""

from collections.abc import Sequence
from typing import Any

from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.model.objectives import OBJECTIVES
from fastfl.outputs import proofs
from fastfl.pictures.given import problem_of, radii_of, recorded_problem, require_one_sweep
from fastfl.pictures.still_curve import draw_curve
from fastfl.pictures.still_map import draw
from fastfl.runtime.extras import need
from fastfl.solution import Solution

__all__ = ["curve", "solution"]
need("matplotlib")


def new_axes() -> Any:
    """Axes on a figure of their own, which needs no display."""
    return need("matplotlib.figure").Figure(figsize=(14, 8.5)).subplots()


def solution(
    result: Solution,
    data: Any,
    *,
    sites: Any = None,
    weights: Any = None,
    names: Sequence[Any] | None = None,
    metric: Any = DEFAULT_METRIC,
    fixed: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the clients, coloured by facility and sized by weight, and the open sites with names.

    Clients that are not served are black rings. A network's roads are drawn too.

    `data` and `sites` are as the solver took them, or points for a matrix; only the first two
    coordinates are drawn. The solution knows its `weights`, `fixed` and any named `metric`, so those
    may be left out, and must match if given. `names` has one per candidate site, and defaults to the
    pandas labels. Returns the matplotlib axes.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0, 0], [1, 0], [9, 4], [9, 5]]
    >>> solution(fastfl.k_median(points, 2), points, ax=new_axes()).get_title()
    '2 facilities, cost 2, proved gap 0.00%'
    """
    keywords = {"sites": sites, "metric": metric, "weights": weights, "fixed": fixed}
    found, question = problem_of(result, data, names=names, **keywords)
    if found.client_xy is None:
        raise ValueError(
            "a matrix cannot be drawn, nor nodes without coordinates; pass points as data and sites"
        )
    ax = ax or need("matplotlib.pyplot").subplots(figsize=(14, 8.5))[1]
    caption = "" if result._record is None else proofs.caption(question, found)
    return draw(result, found, question, caption, ax)


def curve(
    results: Sequence[Solution], *, radii: Sequence[float] | None = None, ax: Any = None
) -> Any:
    """Draw cost and lower bound against the number of facilities, or `radii`; return the axes.

    Examples
    --------
    >>> import fastfl
    >>> results = [fastfl.k_median([[0], [1], [5]], k) for k in (1, 2)]
    >>> curve(results, ax=new_axes()).lines[0].get_ydata().tolist()
    [5.0, 1.0]
    """
    radii = radii_of(results, radii)
    # Where sites are paid for, their number follows from the radius or from what they cost.
    is_paid_for = OBJECTIVES[results[0].problem].has_opening_costs
    varied = ["radius"] * (is_paid_for or radii is not None) + ["opening_costs"] * is_paid_for
    require_one_sweep(results, varied)
    caption = ""
    if known := recorded_problem(results[0]):
        found, question = known
        caption = proofs.caption(question, found, "k", *varied)
    names = results[0].site_labels
    axis = None if radii is None else ("radius", radii)
    return draw_curve(results, axis, names, caption, ax or need("matplotlib.pyplot").subplots()[1])
