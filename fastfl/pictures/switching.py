"""Figures that show whichever plan of a sweep the reader has picked."""

from typing import Any

import numpy as np
from bokeh import models

Frame = dict[str, dict[str, Any]]
"""For one plan, the columns of each layer."""
# The page puts the plan's position, and the name of any column to colour by, in the figure's tags.
_SWITCH = """
const [plan, colouring] = figure.tags
for (const [name, source] of Object.entries(sources)) {
    const data = {...source.data, ...changes[plan][name]?.data}
    if (colouring in data) data.colour = data[colouring]
    source.data = data
}
"""


def _is_same(ours: Any, theirs: Any) -> bool:
    is_float = getattr(ours, "dtype", np.dtype(object)).kind == "f"
    return np.array_equal(ours, theirs, equal_nan=is_float)


def sources_of(figure: Any, frames: list[Frame], shown: int) -> dict[str, Any]:
    """A source for each layer, with the columns of the plan that is `shown`. Equal ones are stored once."""
    first = frames[shown]
    sources = {name: models.ColumnDataSource(columns) for name, columns in first.items()}
    changes: list[dict[str, Any]] = [{} for _ in frames]
    for name, columns in first.items():
        varying = [
            title
            for title, values in columns.items()
            if not all(frame is first or _is_same(frame[name][title], values) for frame in frames)
        ]
        for change, frame in zip(changes, frames if varying else (), strict=False):
            change[name] = models.ColumnDataSource({title: frame[name][title] for title in varying})
    arguments = {"figure": figure, "sources": sources, "changes": changes}
    figure.js_on_change("tags", models.CustomJS(args=arguments, code=_SWITCH, module=False))
    return sources
