"""The report's map."""

from typing import Any

import numpy as np
from bokeh import models, plotting
from bokeh.transform import linear_cmap

from fastfl.inputs.systems import MERCATOR_RADIUS
from fastfl.outputs.statement import figure
from fastfl.pictures.scene import COLOURS, ROAD_COLOUR, UNSERVED, Scene, scene_of
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import printable
from fastfl.runtime.arrays import Floats, Ints
from fastfl.solution import Solution

_HEIGHT = 620
_LAST_ZOOM = 18  # OpenStreetMap's tiles end at 19, and Bokeh fetches one zoom ahead
_POLE = 85.0  # degrees, at which Web Mercator ends
# So many of the heaviest clients answer to the pointer; the others' names would fill the file.
_NAMED_CLIENTS = 20_000
_NAMED_SITES = 5000
_BOLD_SITES = 500  # more unused ones are drawn faintly
_LABELS = 30  # facilities, up to which their names stand on the map
_LABEL_LENGTH = 24
_LETTER = (0.013, 0.025)  # of the map's extent at the first zoom, across and up
_MANY_POINTS = 20_000  # from which the graphics card draws them
_SCALE = """
if (plot.properties.inner_width.is_unset) return
const metres = Math.abs(x.end - x.start) / plot.inner_width
    / (radius ? Math.cosh((y.start + y.end) / 2 / radius) : 1)
if (!(metres > 0 && metres < Infinity)) return
const power = 10 ** Math.floor(Math.log10(130 * metres))
const length = [5, 2, 1].find((step) => step * power <= 130 * metres) * power
const [value, name] = radius && length >= 1000 ? [length / 1000, "km"] : [length, unit]
const bar = document.getElementById("scale")
bar.style.width = `${length / metres}px`
bar.textContent = `${value.toLocaleString("en", {maximumSignificantDigits: 1})} ${name}`
"""


class _Map:
    """One Bokeh figure, as its layers are added from the bottom."""

    def __init__(self, result: Solution, data: Dataset) -> None:
        self.result = result
        self.data = data
        self.scene: Scene = scene_of(result, data)
        self.names = data.site_names or data.site_ids
        self.legend: list[Any] = []
        self.bounded: list[Any] = []
        self.figure: Any = plotting.figure(
            name="map",
            height=_HEIGHT,
            sizing_mode="stretch_width",
            match_aspect=True,
            tools=[
                "pan",
                models.WheelZoomTool(zoom_on_axis=False),
                "zoom_in",
                "zoom_out",
                "reset",
                "save",
            ],
            output_backend="webgl" if len(self.scene.places) >= _MANY_POINTS else "canvas",
        )

    def _columns(self, xy: Floats) -> dict[str, Any]:
        if not self.data.geographic:
            return {"x": xy[:, 0].copy(), "y": xy[:, 1].copy()}
        east, north = np.radians(xy.clip((-np.inf, -_POLE), (np.inf, _POLE))).T
        plane = (MERCATOR_RADIUS * east, MERCATOR_RADIUS * np.arctanh(np.sin(north)))
        return {name: axis.astype(np.float32) for name, axis in zip("xy", plane, strict=True)}

    def _dots(
        self, label: str, columns: dict[str, Any], tips: list[tuple[str, str]], **style: Any
    ) -> Any:
        """One layer of points. Those with the same `label` share a line of the legend."""
        if len(columns["x"]) == 0:
            return None
        dots = self.figure.scatter(
            "x", "y", source=models.ColumnDataSource(columns), name=label, **style
        )
        self.bounded.append(dots)
        item = next((item for item in self.legend if item.name == label), None)
        if item is None:
            self.legend.append(
                models.LegendItem(label={"value": label}, renderers=[dots], name=label)
            )
        else:
            item.renderers.append(dots)
        if tips:
            self.figure.add_tools(
                models.HoverTool(
                    renderers=[dots],
                    tooltips=tips,
                    visible=False,
                    limit=1,
                    attachment="above" if "load" in columns else "below",
                )
            )
        return dots

    def add_roads(self) -> None:
        if self.scene.roads is not None and len(self.scene.roads):
            line = self.figure.line(
                **self._columns(self.scene.roads), color=ROAD_COLOUR, line_width=0.8, name="roads"
            )
            self.legend.append(models.LegendItem(label={"value": "roads"}, renderers=[line]))

    def _details(self, rows: Ints) -> tuple[dict[str, Any], list[tuple[str, str]]]:
        names = [*self.names, "none"]
        columns = {
            "name": [printable(self.data.client_ids[j]) for j in rows],
            "facility": [
                printable(names[site]) for site in np.asarray(self.result.assignment)[rows]
            ],
            "distance": [
                f"{figure(d)} {self.data.unit}" if d < np.inf else "-"
                for d in np.asarray(self.result.distances)[rows].tolist()
            ],
            "demand": list(map(figure, self.scene.weights[rows].tolist())),
        }
        if self.data.sites is None and self.data.metric != "precomputed":
            columns["name"] = [printable(self.names[j]) for j in rows]
        return columns, [("client", "@name"), *((name, f"@{name}") for name in list(columns)[1:])]

    def add_clients(self) -> None:
        scene = self.scene
        if scene.clients is None:
            return
        usual = float(np.clip(170 / np.sqrt(len(scene.clients)), 1.5, 9))
        size = usual * np.clip(
            (scene.weights / (scene.weights.mean() or 1.0)) ** 0.25, 0.5, 2 + 4 / usual
        )
        colour = scene.colours[scene.slot]
        is_named = np.zeros(len(size), bool)
        is_named[np.argsort(-scene.weights, kind="stable")[:_NAMED_CLIENTS]] = True
        by_facility = linear_cmap("colour", COLOURS.tolist(), -0.5, len(COLOURS) - 0.5)
        kinds: list[tuple[str, Any, dict[str, Any]]] = [
            (
                "client, in its facility's colour",
                colour != UNSERVED,
                {"fill_color": by_facility, "fill_alpha": 0.7, "line_color": None},
            ),
            (
                "unserved",
                colour == UNSERVED,
                {"fill_color": None, "line_color": "black", "line_width": min(usual / 5, 1)},
            ),
        ]
        for label, is_kind, style in kinds:
            for named in (False, True):
                rows = np.flatnonzero(is_kind & (is_named == named))
                details, tips = self._details(rows) if named else ({}, [])
                looks = {
                    "colour": colour[rows].astype(np.int8),
                    "size": size[rows].round(1).astype(np.float32),
                }
                self._dots(
                    label,
                    self._columns(scene.clients[rows]) | looks | details,
                    tips,
                    size="size",
                    **style,
                )

    def add_unused(self) -> None:
        scene = self.scene
        if scene.sites is not None:
            columns = self._columns(scene.sites[scene.unused])
            is_few = len(scene.unused) <= _NAMED_SITES
            if is_few:
                columns["name"] = [printable(self.names[site]) for site in scene.unused]
            tips = [("unused site", "@name")] * is_few
            style = {"size": 7} if len(scene.unused) <= _BOLD_SITES else {"size": 2.5, "alpha": 0.3}
            self._dots("unused site", columns, tips, marker="x", color="#707070", **style)

    def add_facilities(self, served: list[dict[str, Any]]) -> None:
        scene = self.scene
        if scene.sites is None:
            return
        xy = scene.sites[self.result.facilities]
        if 0 < len(xy) <= _LABELS:
            self._add_labels(xy, served)
        size = float(np.clip(110 / np.sqrt(max(len(xy), 1)), 6, 18))
        for label, marker, is_fixed in (
            ("facility", "triangle", False),
            ("fixed facility", "square", True),
        ):
            slots = [at for at, site in enumerate(served) if site["fixed"] == is_fixed]
            columns = self._columns(xy[slots]) | {
                "colour": COLOURS[scene.colours[slots]].tolist(),
                "name": [printable(served[at]["name"]) for at in slots],
                "load": [figure(served[at]["demand"]) for at in slots],
                "clients": [f"{served[at]['clients']:,}" for at in slots],
            }
            tips = [(label, "@name"), ("demand", "@load"), ("clients", "@clients")]
            self._dots(
                label,
                columns,
                tips,
                marker=marker,
                size=size * (0.8 if is_fixed else 1),
                fill_color="colour",
                line_color="black",
                line_width=1.3,
            )

    def _add_labels(self, xy: Floats, served: list[dict[str, Any]]) -> None:
        """Name the busiest first, and none that would run into an earlier one at the first zoom."""
        letter = np.ptp(self.scene.places, axis=0).max() * np.array(_LETTER)
        names = [printable(site["name"])[:_LABEL_LENGTH] for site in served]
        ends = xy + letter * [(len(name) + 2, 1) for name in names]
        slots: list[int] = []
        for at in self.scene.busiest.tolist():
            if not ((xy[slots] < ends[at]) & (ends[slots] > xy[at])).all(axis=1).any():
                slots.append(at)
        texts = [names[at] for at in slots]
        source = models.ColumnDataSource(self._columns(xy[slots]) | {"text": texts})
        style = {
            "text_font_size": "12px",
            "background_fill_color": "white",
            "background_fill_alpha": 0.85,
            "padding": (1, 2),
        }
        self.figure.text(
            "x", "y", "text", source=source, x_offset=11, y_offset=-6, text_color="black", **style
        )

    def finish(self) -> Any:
        plot = self.figure
        plot.grid.visible = False
        plot.axis.visible = False
        plot.toolbar.logo = None
        plot.toolbar.active_scroll = plot.select_one(models.WheelZoomTool)
        plot.x_range.renderers = plot.y_range.renderers = self.bounded
        plot.add_layout(
            models.Legend(
                items=self.legend,
                click_policy="hide",
                orientation="horizontal",
                border_line_color=None,
                spacing=14,
                margin=2,
                location="center_left",
            ),
            "below",
        )
        terms = {"plot": plot, "x": plot.x_range, "y": plot.y_range}
        terms |= (
            {"radius": MERCATOR_RADIUS, "unit": "m"}
            if self.data.geographic
            else {"radius": 0, "unit": self.data.stated_unit or "units"}
        )
        rescale = models.CustomJS(args=terms, code=_SCALE, module=False)
        for model, change in ((plot.x_range, "end"), (plot.y_range, "end"), (plot, "inner_width")):
            model.js_on_change(change, rescale)
        return plot


def map_of(
    result: Solution, data: Dataset, served: list[dict[str, Any]], tiles: str | None
) -> tuple[Any, Scene]:
    """The figure, for the `served` records of a summary, over any `tiles`; and what it shows."""
    drawn = _Map(result, data)
    if tiles:
        drawn.figure.add_tile(models.WMTSTileSource(url=tiles, max_zoom=_LAST_ZOOM), alpha=0.6)
    drawn.add_roads()
    drawn.add_unused()
    drawn.add_clients()
    drawn.add_facilities(served)
    return drawn.finish(), drawn.scene
