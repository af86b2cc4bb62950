"""A plan as a map on matplotlib's axes."""

import math
import textwrap
from typing import Any

import numpy as np

from fastfl.facility_figures import statuses
from fastfl.model.methods import EVALUATE
from fastfl.model.objectives import OBJECTIVES
from fastfl.outputs.question import Question
from fastfl.pictures import coasts
from fastfl.pictures.caption import add_caption
from fastfl.pictures.scene import COLOURS, ROAD_COLOUR, UNSERVED, Ground, Scene, ground_of, scene_of
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import printable
from fastfl.runtime.arrays import Floats
from fastfl.runtime.extras import need
from fastfl.solution import Solution

_CREDIT_WIDTH = 36  # characters, which fit over the legend
_MOST_NAMES = 60
_MOST_UNUSED = 2000  # sites that are marked
_POINTS_PER_TICK = 75  # which the longest coordinates need
_LARGE_NUMBERS = ((1e15, "quadrillion"), (1e12, "trillion"), (1e9, "billion"))


def draw(result: Solution, data: Dataset, question: Question, caption: str, ax: Any) -> Any:
    """`solution` on checked data, of which either set of coordinates may be missing."""
    scene = scene_of(result, data)
    opened = result.facilities
    size = float(np.clip(4000 / max(len(opened), 1), 12, 130))
    legend = _draw_clients(ax, scene) | _draw_sites(ax, scene, result, question, size)
    ax.autoscale_view()
    ground = ground_of(scene, data)
    legend |= _draw_ground(ax, ground)
    _set_axes(ax, scene, data.geographic)
    line = need("matplotlib.lines").Line2D
    handles = [
        line([], [], label=label, **{"linestyle": ""} | style) for label, style in legend.items()
    ]
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        title=textwrap.fill(ground.credit, _CREDIT_WIDTH) or None,
        title_fontsize=8,
    )
    if scene.sites is not None:
        names = data.site_names or data.site_ids
        busiest = np.append(opened[scene.busiest], scene.closed)[: 3 * _MOST_NAMES]
        _name_sites(
            ax, [(scene.sites[site], names[site]) for site in busiest], scene.sites[opened], size
        )
    ax.set_title(_title(result))
    if caption:
        add_caption(ax, caption)
    return ax


def _draw_ground(ax: Any, ground: Ground) -> dict[str, dict[str, Any]]:
    """Under the places, and without widening the view. Returns the legend's entries."""
    ax.set_autoscale_on(ground.roads is None and ground.coasts is None)
    if ground.coasts is not None:
        collections = need("matplotlib.collections")
        ax.set_facecolor(coasts.SEA_COLOUR)
        fills = (coasts.LAND_COLOUR, coasts.SEA_COLOUR, coasts.LAND_COLOUR)
        for shores, fill in zip(ground.coasts.shores, fills, strict=True):
            ax.add_collection(collections.PolyCollection(_pieces(shores), color=fill, zorder=0))
        borders = _pieces(ground.coasts.borders)
        style = {"color": coasts.BORDER_COLOUR, "linewidth": 0.6, "zorder": 0}
        ax.add_collection(collections.LineCollection(borders, **style))
    if ground.roads is None:
        return {}
    ax.plot(*ground.roads.T, c=ROAD_COLOUR, linewidth=0.5, zorder=0)
    return {"roads": {"color": ROAD_COLOUR, "linestyle": "-"}}


def _pieces(line: Floats) -> list[Floats]:
    parts = np.split(line, np.flatnonzero(np.isnan(line[:, 0])))
    return [part[1:] for part in parts if len(part) > 1]


def _set_axes(ax: Any, scene: Scene, geographic: bool) -> None:
    ax.set_aspect("equal")
    ax.ticklabel_format(useOffset=False, scilimits=(-6, 9))
    if geographic:
        north = scene.places[:, 1]
        ax.set_aspect(1 / max(math.cos(math.radians((north.min() + north.max()) / 2)), 0.1))
        ax.set(xlabel="longitude", ylabel="latitude")
    if scene.wraps:
        ax.xaxis.set_major_formatter(lambda x, _: f"{(x + 180) % 360 - 180:.10g}")
    ax.apply_aspect()
    width = ax.get_window_extent().width * 72 / ax.figure.dpi
    ax.locator_params(axis="x", nbins=int(np.clip(width // _POINTS_PER_TICK, 1, 9)), min_n_ticks=1)


def _in_words(cost: float) -> str:
    for size, word in _LARGE_NUMBERS:
        if size <= cost < 1e6 * size:
            return f"{cost / size:,.3f} {word}"
    return f"{cost:,.0f}" if 1e5 <= cost < 1e15 else f"{cost:,.6g}"


def _title(result: Solution) -> str:
    served = ""
    if OBJECTIVES[result.problem].covers or result.served_share < 1:
        served = (
            f", serving {math.floor(round(result.served_share * 1e3, 6)) / 10:g}% of the demand"
        )
    count = (
        "1 facility" if len(result.facilities) == 1 else f"{len(result.facilities):,} facilities"
    )
    gap = "" if result.method == EVALUATE else f", proved gap {result.gap:.2%}"
    return f"{count}{served}, cost {_in_words(result.cost)}{gap}"


def _draw_clients(ax: Any, scene: Scene) -> dict[str, dict[str, Any]]:
    """Returns the legend's entries, as `_draw_sites` does."""
    if (dots := scene.clients) is None:
        return {}
    usual = float(np.clip(2e4 / len(dots), 0.6, 40))
    area = usual * np.clip(
        np.sqrt(scene.weights / (scene.weights.mean() or 1.0)), 0.4, 6 + 20 / usual
    )
    classes = scene.colours[scene.slot]
    legend: dict[str, dict[str, Any]] = {
        "client, in its facility's colour": {"marker": "o", "color": COLOURS[0]}
    }
    for colour in np.unique(classes):
        mine = classes == colour
        style = {"c": COLOURS[colour], "linewidths": 0}
        if colour == UNSERVED:
            style = {"facecolors": "none", "edgecolors": "black", "linewidths": min(usual / 8, 0.8)}
            legend["unserved"] = {"marker": "o", "color": "black", "markerfacecolor": "none"}
        ax.scatter(*dots[mine].T, s=area[mine], alpha=0.65, rasterized=len(dots) > 5000, **style)
    return legend


def _draw_sites(
    ax: Any, scene: Scene, result: Solution, question: Question, size: float
) -> dict[str, dict[str, Any]]:
    legend: dict[str, dict[str, Any]] = {}
    if scene.sites is None:
        return legend
    status = np.array(statuses(result.facilities, question.pinned, question.existing), str)
    kinds = (
        ("facility", "^", "new"),
        ("kept facility", "o", "kept"),
        ("fixed facility", "s", "fixed"),
    )
    for label, marker, kind in kinds:
        mine = status == kind
        if mine.any():
            colours = COLOURS[scene.colours[:-1][mine]]
            style = {"marker": marker, "edgecolors": "black", "linewidths": 0.8, "zorder": 4}
            ax.scatter(*scene.sites[result.facilities[mine]].T, s=size, c=colours, **style)
            legend[label] = {
                "marker": marker,
                "color": "black",
                "markerfacecolor": COLOURS[0],
                "markersize": 9,
            }
    others = (
        ("closed site", "X", "#b2182b", scene.sites[scene.closed]),
        ("supplier", "D", "black", scene.suppliers),
    )
    for label, marker, colour, places in others:
        if places is not None and len(places):
            ax.scatter(
                *places.T, s=0.7 * size, marker=marker, c=colour, edgecolors="white", zorder=3
            )
            legend[label] = {"marker": marker, "color": colour}
    if 0 < len(scene.unused) <= _MOST_UNUSED:
        ax.scatter(*scene.sites[scene.unused].T, s=18, marker="x", c="0.45", linewidths=0.8)
        legend["unused site"] = {"marker": "x", "color": "0.45"}
    return legend


def _name_sites(ax: Any, labels: list[tuple[Floats, Any]], markers: Floats, area: float) -> None:
    """Name the sites in turn, each where it covers no marker of this `area` and no earlier name."""
    half = math.sqrt(area) / 2  # points
    pixels = half * ax.figure.dpi / 72
    centres = ax.transData.transform(markers)
    taken = np.hstack([centres - pixels, centres + pixels])
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
    for place, name in labels:
        if len(taken) - len(markers) == _MOST_NAMES:
            break
        for across, up in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)):
            text = ax.annotate(
                printable(name)[:40],
                place,
                (across * (half + 2), up * (half + 2)),
                textcoords="offset points",
                fontsize=8,
                ha=("center", "left", "right")[across],
                va=("center", "bottom", "top")[up],
                parse_math=False,
                usetex=False,
                bbox=backing,
                zorder=5,
            )
            box = text.get_window_extent()
            if not ((taken[:, :2] < box.max) & (taken[:, 2:] > box.min)).all(axis=1).any():
                taken = np.vstack([taken, box.padded(2).extents])
                break
            text.remove()
