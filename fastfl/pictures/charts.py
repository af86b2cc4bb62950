"""The report's charts: demand by distance, and the curve of a sweep."""

from typing import Any

import numpy as np
from bokeh import models, plotting

from fastfl.outputs.summary import served_parts, weights_of
from fastfl.pictures.scene import COLOURS
from fastfl.reading.dataset import Dataset
from fastfl.solution import Solution

_HEIGHT = 320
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


def demand_by_distance(result: Solution, data: Dataset) -> Any:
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
    unit = f" ({data.unit})" if data.unit else ""
    chart = _chart("distances", f"distance{unit}", "share of the demand")
    source = models.ColumnDataSource({"distance": distances, "share": share})
    chart.step("distance", "share", source=source, mode="after", color=COLOURS[0], line_width=2)
    dots = chart.scatter(
        "distance", "share", source=source, size=9, alpha=0, hover_alpha=1, color=COLOURS[0]
    )
    tips = [("within", f"@distance{{%.4g}}{unit and ' ' + data.unit}"), ("demand", "@share{0.0%}")]
    chart.add_tools(
        models.HoverTool(
            renderers=[dots],
            tooltips=tips,
            formatters={"@distance": "printf"},
            mode="vline",
            limit=1,
        )
    )
    chart.yaxis.formatter = models.NumeralTickFormatter(format="0%")
    chart.x_range.start = 0
    chart.y_range.end = 1.03
    return chart


def curve(varied: str, rows: list[dict[str, Any]], unit: str) -> Any:
    """Cost and bound for each value of k or of the radius that has a plan."""
    found = [row for row in rows if row["cost"] is not None]
    columns = {
        name: [row[name] for row in found] for name in (varied, "cost", "lower_bound", "gap")
    }
    source = models.ColumnDataSource(columns)
    chart = _chart(
        "curve", "facilities (k)" if varied == "k" else varied, f"cost ({unit})" if unit else "cost"
    )
    chart.varea(varied, "lower_bound", "cost", source=source, color=COLOURS[1], alpha=0.15)
    chart.line(varied, "cost", source=source, color=COLOURS[0], line_width=2, legend_label="cost")
    chart.line(
        varied,
        "lower_bound",
        source=source,
        color=COLOURS[1],
        line_dash="dashed",
        legend_label="lower bound",
    )
    dots = chart.scatter(varied, "cost", source=source, size=8, color=COLOURS[0])
    tips = [(varied, f"@{varied}"), ("cost", "@cost{0,0.[00]}"), ("proved gap", "@gap{0.000%}")]
    chart.add_tools(models.HoverTool(renderers=[dots], tooltips=tips))
    chart.yaxis.formatter = models.NumeralTickFormatter(format="0,0.[000]")
    if varied == "k":
        chart.xaxis.ticker = models.BasicTicker(min_interval=1, num_minor_ticks=0)
    return chart
