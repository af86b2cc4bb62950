"""Cost and bound against k or the radius, on matplotlib's axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.model.methods import EVALUATE
from fastfl.model.objectives import OBJECTIVES
from fastfl.outputs.numbers import rounded
from fastfl.pictures.caption import add_caption
from fastfl.pictures.scene import COLOURS
from fastfl.reading.text import printable
from fastfl.solution import Solution

_MOST_NAMED_STEPS = 25  # of a curve
_SITES_PER_STEP = 3  # that are named


def _name_steps(ax: Any, steps: list[tuple[float, Solution]], names: Sequence[Any] | None) -> None:
    """Write at each point what it gains, and which sites it opens and closes, beside the one before."""

    def listed(sign: str, sites: Any) -> list[str]:
        called = [f"{sign} {printable(names[s] if names else s)[:30]}" for s in sites]
        more = len(called) - _SITES_PER_STEP
        return called[:_SITES_PER_STEP] + [f"{sign} {more} more"] * (more > 0)

    before = steps[0][1].baseline
    for x, result in steps:
        earlier = () if before is None else before.facilities
        lines = listed("+", np.setdiff1d(result.facilities, earlier))
        lines += listed("\u2212", np.setdiff1d(earlier, result.facilities).astype(np.int64))
        if before is not None and (before.method != EVALUATE or before.served_share == 1):
            lines.append(f"gain {rounded(before.cost - result.cost)}")
        style = {"fontsize": 7, "parse_math": False, "usetex": False, "ha": "center", "va": "top"}
        ax.annotate(
            "\n".join(lines), (x, result.cost), (0, -9), textcoords="offset points", **style
        )
        before = result


def draw_curve(
    results: Sequence[Solution],
    axis: tuple[str, Sequence[float]] | None,
    names: Sequence[Any] | None,
    caption: str,
    ax: Any,
) -> Any:
    """`curve` of results that are known to be of one sweep.

    The `axis` has a title and a value for each result, unless it is the number of sites that varies.
    """
    title, places = axis or ("facilities (k)", [len(result.facilities) for result in results])
    points = [
        (x, result.cost, result.lower_bound) for x, result in zip(places, results, strict=True)
    ]
    x, cost, lower = np.array(sorted(points)).T
    objective = OBJECTIVES[results[0].problem]
    ax.plot(x, cost, "o-", color=COLOURS[0], label="cost")
    ax.plot(x, lower, "--", color=COLOURS[1], label="lower bound")
    ax.fill_between(x, lower, cost, color=COLOURS[1], alpha=0.15)
    ax.set(xlabel=title, ylabel=objective.total if objective.covers else "cost", ylim=(0, None))
    if all(isinstance(place, int) for place in places):
        ax.xaxis.get_major_locator().set_params(integer=True)
    if len(results) <= _MOST_NAMED_STEPS:
        steps = sorted(zip(places, results, strict=True), key=lambda step: step[0])
        today = results[0].baseline
        is_closing = axis is None and today is not None and steps[-1][0] <= len(today.facilities)
        _name_steps(ax, steps[::-1] if is_closing else steps, names)
        ax.margins(x=0.1)
    ax.grid(alpha=0.3)
    ax.legend()
    if caption:
        add_caption(ax, caption)
    return ax
