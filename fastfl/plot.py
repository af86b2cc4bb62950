"""Maps of solutions, and the curve of cost against k. Needs the `plot` extra."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.formats.text import printable
from fastfl.inputs import checks
from fastfl.inputs.tables import understood
from fastfl.model.objectives import OBJECTIVES
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.extras import need
from fastfl.solution import Solution

__all__ = ["curve", "solution"]
need("matplotlib")

_COLOURS = np.array([
    "#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee",
    "#aa3377", "#ee8833", "#44aa99", "#8866cc", "#997755",
])  # fmt: skip
_UNSERVED = -1  # in place of a colour
_MOST_NAMES = 60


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
    metric: str = "euclidean",
    ax: Any = None,
) -> Any:
    """Draw the clients, coloured by facility and sized by weight, and the open sites with names.

    Clients that are not served are black rings.

    `data`, `sites`, `weights` and `metric` are as the solver took them; only the first two
    coordinates are drawn. `names` has one per candidate site, and defaults to the pandas labels.
    Returns the matplotlib axes.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0, 0], [1, 0], [9, 4], [9, 5]]
    >>> solution(fastfl.k_median(points, 2), points, ax=new_axes()).get_title()
    '2 facilities, cost 2, proved gap 0.00%'
    """
    if metric == "precomputed":
        raise ValueError("a matrix cannot be drawn; pass the coordinates as data and sites")
    data, sites, labels = understood(data, metric, sites)
    clients = checks.coordinates(data, "data")
    places = clients if sites is None else checks.coordinates(sites, "sites")
    if len(clients) != len(result.assignment) or len(places) <= result.facilities.max(initial=0):
        raise ValueError("data and sites must be the points that the solution was found for")
    demand = checks.demand(weights, len(clients), labels.clients)
    shown = result.site_labels or range(len(places)) if names is None else list(names)
    if len(shown) != len(places):
        raise ValueError(f"names must hold one name per candidate site ({len(places)})")
    ax = ax or need("matplotlib.pyplot").subplots(figsize=(14, 8.5))[1]
    return draw(result, clients, places, demand, shown, metric, ax)


def _plane(points: Floats, metric: str) -> Floats:
    if metric in ("great_circle", "haversine"):
        return (np.degrees(points) if metric == "haversine" else points)[:, ::-1].copy()
    return np.column_stack(
        [points[:, 0], points[:, 1] if points.shape[1] > 1 else 0 * points[:, 0]]
    )


def _colour_classes(centres: Floats) -> Ints:
    """A colour per facility that its nearest neighbours do not share."""
    from scipy.spatial import KDTree

    count = len(_COLOURS)
    colours = np.full(len(centres), -1)
    nearest = KDTree(centres).query(centres, list(range(1, min(len(centres), 30) + 1)))[1]
    for at, others in enumerate(nearest):
        used = colours[others].tolist()
        turns = [(at + step) % count for step in range(count)]
        colours[at] = max(turns, key=lambda c: used.index(c) if c in used else len(used))
    return colours


def draw(
    result: Solution,
    clients: Floats | None,
    sites: Floats | None,
    weights: Floats | None,
    names: Sequence[Any],
    metric: str,
    ax: Any,
) -> Any:
    """`solution` on checked arrays, of which either set of coordinates may be missing."""
    dots, places = (None if p is None else _plane(p, metric) for p in (clients, sites))
    known = [p for p in (dots, places) if p is not None]
    ax.set_aspect("equal")
    if metric in ("great_circle", "haversine"):
        east, north = np.concatenate(known).T
        # Keep a region on the date line in one piece.
        if np.ptp(east % 360) < min(np.ptp(east), 180):
            for points in known:
                points[:, 0] %= 360
            ax.xaxis.set_major_formatter(lambda x, _: f"{(x + 180) % 360 - 180:g}")
        ax.set_aspect(1 / max(math.cos(math.radians((north.min() + north.max()) / 2)), 0.1))
        ax.set(xlabel="longitude", ylabel="latitude")
    opened = result.facilities
    assignment = np.asarray(result.assignment)
    weights = np.ones(len(assignment)) if weights is None else weights
    slot = np.where(assignment < 0, len(opened), np.searchsorted(opened, assignment))
    classes = (
        np.arange(len(opened)) % len(_COLOURS)
        if places is None or len(opened) == 0
        else _colour_classes(places[opened])
    )
    if dots is not None:
        _draw_clients(ax, dots, weights, np.append(classes, _UNSERVED)[slot])
    if places is not None:
        if len(places) <= 2000 and (dots is None or not np.array_equal(dots, places)):
            ax.scatter(*np.delete(places, opened, 0).T, s=18, marker="x", c="0.45", linewidths=0.8)
        size = float(np.clip(4000 / max(len(opened), 1), 12, 130))
        ax.scatter(
            *places[opened].T,
            s=size,
            marker="^",
            c=_COLOURS[classes],
            edgecolors="black",
            linewidths=0.8,
            zorder=5,
        )
        busiest = opened[
            np.argsort(-np.bincount(slot, weights, len(opened) + 1)[:-1], kind="stable")
        ]
        _name_sites(ax, [(places[site], names[site]) for site in busiest[: 3 * _MOST_NAMES]])
    ax.set_title(_title(result))
    return ax


def _title(result: Solution) -> str:
    served = ""
    if OBJECTIVES[result.problem].covers or result.served_share < 1:
        served = f" serve {math.floor(round(result.served_share * 1e3, 6)) / 10:g}% of the demand"
    cost = f"{result.cost:,.0f}" if 1e5 <= result.cost < 1e15 else f"{result.cost:,.6g}"
    return (
        f"{len(result.facilities):,} facilities{served}, cost {cost}, proved gap {result.gap:.2%}"
    )


def _draw_clients(ax: Any, dots: Floats, weights: Floats, classes: Ints) -> None:
    usual = float(np.clip(2e4 / len(dots), 0.6, 40))
    area = usual * np.clip(np.sqrt(weights / (weights.mean() or 1.0)), 0.4, 6 + 20 / usual)
    for colour in np.unique(classes):
        mine = classes == colour
        style = {"c": _COLOURS[colour], "linewidths": 0}
        if colour == _UNSERVED:
            style = {"facecolors": "none", "edgecolors": "black", "linewidths": min(usual / 8, 0.8)}
            style["label"] = "unserved"
        ax.scatter(*dots[mine].T, s=area[mine], alpha=0.65, rasterized=len(dots) > 5000, **style)
    if (classes == _UNSERVED).any():
        [ring] = ax.legend(loc="lower left").legend_handles
        ring.set(sizes=[40], linewidth=0.8)


def _name_sites(ax: Any, labels: list[tuple[Floats, Any]]) -> None:
    """Name the sites in turn, each where it hides no earlier name."""
    ax.autoscale_view()
    ax.apply_aspect()
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
    taken = list[Any]()
    for place, name in labels:
        if len(taken) == _MOST_NAMES:
            break
        for dx, dy in ((5, 4), (5, -11), (-5, 4), (-5, -11)):
            text = ax.annotate(
                printable(name)[:40],
                place,
                (dx, dy),
                textcoords="offset points",
                fontsize=8,
                ha="left" if dx > 0 else "right",
                parse_math=False,
                usetex=False,
                bbox=backing,
                zorder=4,
            )
            box = text.get_window_extent()
            if not any(box.overlaps(other) for other in taken):
                taken.append(box.padded(2))
                break
            text.remove()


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
    ax = ax or need("matplotlib.pyplot").subplots()[1]
    places = [len(result.facilities) for result in results] if radii is None else radii
    points = [
        (x, result.cost, result.lower_bound) for x, result in zip(places, results, strict=True)
    ]
    x, cost, lower = np.array(sorted(points)).T
    objective = OBJECTIVES[results[0].problem]
    ax.plot(x, cost, "o-", color=_COLOURS[0], label="cost")
    ax.plot(x, lower, "--", color=_COLOURS[1], label="nothing costs less")
    ax.fill_between(x, lower, cost, color=_COLOURS[1], alpha=0.15)
    ax.set(xlabel="radius", ylabel=objective.total if objective.covers else "cost", ylim=(0, None))
    if radii is None:
        ax.set_xlabel("facilities (k)")
        ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
