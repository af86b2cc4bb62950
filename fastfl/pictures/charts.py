"""The report's charts: demand by distance, and the curve of a sweep."""

from typing import Any

import numpy as np
from bokeh import models, plotting

from fastfl.outputs.summary import served_parts, weights_of
from fastfl.outputs.sweep import AXIS_TITLES, Sweep
from fastfl.pictures.scene import COLOURS
from fastfl.pictures.switching import Frame, sources_of
from fastfl.reading.dataset import Dataset
from fastfl.runtime.arrays import Floats
from fastfl.solution import Solution

_HEIGHT = 320
_TODAY_COLOUR = "#6b7480"
_ABBREVIATED = 1e5  # from which an axis has such as 2.5m, so that it leaves room on a phone
_STEPS = 400  # at most, in the curve of demand


def _chart(name: str, x_label: str, y_label: str) -> Any:
    """Labels are plain text, which Bokeh would otherwise search for formulas."""
    chart: Any = plotting.figure(
        name=name, height=_HEIGHT, sizing_mode="stretch_width", tools="", toolbar_location=None
    )
    chart.xaxis.axis_label = models.PlainText(x_label)
    chart.yaxis.axis_label = models.PlainText(y_label)
    chart.axis.axis_label_text_font_style = "normal"
    chart.y_range.start = 0
    return chart


def _shares_within(result: Solution, data: Dataset) -> dict[str, Floats]:
    """The share of all demand that is served within each distance."""
    weights = weights_of(data)
    served = weights * served_parts(result)
    distances, step = np.unique(np.asarray(result.distances)[served > 0], return_inverse=True)
    share = np.bincount(step, served[served > 0]).cumsum() / (weights.sum() or 1.0)
    if len(share) > _STEPS:
        even = np.linspace(0, 1, _STEPS // 2)
        kept = np.union1d(
            np.searchsorted(share, even * share[-1]),
            np.searchsorted(distances, even * distances[-1]),
        )
        distances, share = distances[kept], share[kept]
    return {"distance": np.append(0.0, distances), "share": np.append(0.0, share)}


def _curves(result: Solution, figures: dict[str, Any], data: Dataset) -> Frame:
    """Those of a plan and of any baseline, drawn to the same distance, with their thresholds."""
    plans = {"plan": (result, figures)}
    if result.baseline is not None:
        plans["today"] = (result.baseline, figures["baseline"])
    steps = [step["distance"] for step in figures["within"]]
    end = max([*steps, *(own["worst_distance"] for _, own in plans.values())])
    frame = {}
    for name, (solution, own) in plans.items():
        distance, share = _shares_within(solution, data).values()
        frame[name] = {"distance": np.append(distance, end), "share": np.append(share, share[-1])}
        frame[f"{name} at thresholds"] = {
            key: np.array([step[key] for step in own["within"]]) for key in ("distance", "share")
        }
    return frame


def demand_by_distance(
    plans: list[tuple[Solution, dict[str, Any]]], shown: int, data: Dataset
) -> Any:
    """For each of the `plans`, which are solutions with their summaries."""
    unit = f" ({data.unit})" if data.unit else ""
    chart = _chart("distances", f"distance{unit}", "share of the demand")
    sources = sources_of(chart, [_curves(*plan, data) for plan in plans], shown)
    tips = [("within", f"@distance{{%.4g}}{unit and ' ' + data.unit}"), ("demand", "@share{0.0%}")]
    for name, colour, dash in (("today", _TODAY_COLOUR, "dashed"), ("plan", COLOURS[0], "solid")):
        if name not in sources:
            continue
        style = {"color": colour, "line_width": 2, "line_dash": dash, "name": name}
        style |= {"legend_label": name} if "today" in sources else {}
        chart.step("distance", "share", source=sources[name], mode="after", **style)
        marks = sources[f"{name} at thresholds"]
        chart.scatter("distance", "share", source=marks, size=8, color=colour)
        dots = chart.scatter(
            "distance", "share", source=sources[name], size=9, alpha=0, hover_alpha=1, color=colour
        )
        how = {"formatters": {"@distance": "printf"}, "mode": "vline", "limit": 1}
        chart.add_tools(models.HoverTool(renderers=[dots], tooltips=[(name, ""), *tips], **how))
    if "today" in sources:
        chart.legend.location = "bottom_right"
    chart.yaxis.formatter = models.NumeralTickFormatter(format="0%")
    chart.x_range.start = 0
    chart.y_range.end = 1.03
    return chart


def _amounts_up_to(highest: float) -> Any:
    return models.NumeralTickFormatter(format="0.[00]a" if highest >= _ABBREVIATED else "0,0.[000]")


def curve(sweep: Sweep, unit: str) -> Any:
    """Cost and bound for each value of the range that has a plan, and the cost of today's sites."""
    varied = sweep.varied
    found = sweep.found
    columns = {
        name: [row[name] for row in found] for name in (varied, "cost", "lower_bound", "gap")
    }
    source = models.ColumnDataSource(columns)
    chart = _chart("curve", AXIS_TITLES[varied], f"cost ({unit})" if unit else "cost")
    chart.varea(varied, "lower_bound", "cost", source=source, color=COLOURS[1], alpha=0.15)
    chart.line(varied, "cost", source=source, color=COLOURS[0], line_width=2, legend_label="cost")
    bound = {"color": COLOURS[1], "line_dash": "dashed", "legend_label": "lower bound"}
    chart.line(varied, "lower_bound", source=source, **bound)
    if "baseline" in found[0] and found[0]["gain"] is not None:
        today = [found[0]["baseline"]["cost"]] * len(found)
        chart.line(
            columns[varied], today, color=_TODAY_COLOUR, line_dash="dotted", legend_label="today"
        )
    dots = chart.scatter(varied, "cost", source=source, size=8, color=COLOURS[0])
    tips = [(varied, f"@{varied}"), ("cost", "@cost{0,0.[00]}"), ("proved gap", "@gap{0.000%}")]
    chart.add_tools(models.HoverTool(renderers=[dots], tooltips=tips))
    chart.legend.location = "bottom_left"
    chart.yaxis.formatter = _amounts_up_to(max(columns["cost"]))
    if varied == "budget":
        chart.xaxis.formatter = _amounts_up_to(max(columns[varied]))
    elif varied != "radius":
        chart.xaxis.ticker = models.BasicTicker(min_interval=1, num_minor_ticks=0)
    return chart
