"""The report's map."""

from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from bokeh import models, plotting
from bokeh.core.properties import value
from bokeh.transform import linear_cmap

from fastfl.inputs.systems import MERCATOR_RADIUS
from fastfl.pictures import coasts
from fastfl.pictures.layers import CHANGE_COLOURS, FACILITY_LAYERS, Layers, on_the_map
from fastfl.pictures.scene import COLOURS, ROAD_COLOUR, Ground, ground_of
from fastfl.pictures.switching import sources_of
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import printable
from fastfl.runtime.arrays import Floats
from fastfl.solution import Solution

CLIENTS = "client, in its facility's colour"
LINES = "lines from clients to their sites"
_HEIGHT = 620
_LAST_ZOOM = 18  # OpenStreetMap's tiles end at 19, and Bokeh fetches one zoom ahead
# So many of the heaviest clients answer to the pointer and have lines; the others' would fill the file.
# The plans of a sweep share that number, but each has at least the second.
_NAMED_CLIENTS = 20_000
_LEAST_NAMED_CLIENTS = 2000
_BOLD_SITES = 500  # more unused ones are drawn faintly
_MANY_POINTS = 20_000  # from which the graphics card draws them
_PADDING = 0.12  # of the places' extent, which leaves room for a label at the edge
_PALETTE = [*COLOURS.tolist(), *CHANGE_COLOURS.values()]
# For each layer of facilities: its marker, that marker's relative size, and its sign in the legend.
_MARKERS = {
    "facility": ("triangle", 1.1, "\u25b2"),
    "kept facility": ("circle", 0.9, "\u25cf"),
    "fixed facility": ("square", 0.8, "\u25a0"),
}


class Key(NamedTuple):
    """A line of the legend, which shows and hides the `layer`."""

    layer: str
    words: str
    sign: str
    colour: str
    is_shown: bool = True


class Map:
    """One Bokeh `figure` of some `plans`, each a solution and its summary; and its `legend`."""

    def __init__(
        self,
        plans: list[tuple[Solution, dict[str, Any]]],
        shown: int,
        data: Dataset,
        tiles: str | None,
    ) -> None:
        self.data = data
        self.named = max(_NAMED_CLIENTS // len(plans), _LEAST_NAMED_CLIENTS)
        layers = [Layers(*plan, data, self.named) for plan in plans]
        self.scenes = [each.scene for each in layers]
        self.scene = self.scenes[shown]
        self.has_baseline = plans[shown][0].baseline is not None
        self.frames = [each.frame() for each in layers]
        self.legend: list[Key] = []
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
            toolbar_location="above",
            min_border=0,
            output_backend="webgl" if len(self.scene.places) >= _MANY_POINTS else "canvas",
        )
        self.sources = sources_of(self.figure, self.frames, shown)
        self.ground = Ground() if tiles and data.network is None else ground_of(self.scene, data)
        if tiles:
            self.figure.add_tile(models.WMTSTileSource(url=tiles, max_zoom=_LAST_ZOOM), alpha=0.6)
        self._add_ground()
        self._add_lines()
        self._add_unused()
        self._add_clients()
        self._add_suppliers()
        self._add_facilities()
        self._finish()

    def _at(self, xy: Floats) -> dict[str, Any]:
        return on_the_map(xy, self.data.geographic)

    def _has(self, layer: str) -> bool:
        """Whether some plan has a point in it."""
        return any(len(frame[layer]["x"]) for frame in self.frames if layer in frame)

    @staticmethod
    def _by_colour() -> Any:
        """A client that is unserved has a number below the palette's, and so no fill."""
        return linear_cmap("colour", _PALETTE, -0.5, len(_PALETTE) - 0.5, low_color="#ffffff00")

    def _dots(self, name: str, source: Any, tips: list[tuple[str, str]], **style: Any) -> None:
        dots = self.figure.scatter("x", "y", source=source, name=name, **style)
        if tips:
            side = "below" if name == CLIENTS else "above"
            hover = models.HoverTool(
                renderers=[dots], tooltips=tips, visible=False, limit=1, attachment=side
            )
            self.figure.add_tools(hover)

    def _add_ground(self) -> None:
        roads, found, _ = self.ground
        if roads is not None and len(roads):
            self.figure.line(**self._at(roads), color=ROAD_COLOUR, line_width=0.8, name="roads")
            self.legend.append(Key("roads", "roads", "\u2014", "#999999"))
        if found is not None:
            self.figure.background_fill_color = coasts.SEA_COLOUR
            fills = (coasts.LAND_COLOUR, coasts.SEA_COLOUR, coasts.LAND_COLOUR)
            for shores, fill in zip(found.shores, fills, strict=True):
                self.figure.patch(
                    **self._at(shores), fill_color=fill, line_color=None, name="coasts"
                )
            self.figure.line(**self._at(found.borders), color=coasts.BORDER_COLOUR, name="borders")

    def _add_lines(self) -> None:
        if self._has("lines"):
            ends = ("x", "y", "to_x", "to_y")
            style = {"line_color": self._by_colour(), "line_alpha": 0.45, "visible": False}
            self.figure.segment(*ends, source=self.sources["lines"], name=LINES, **style)
            self.legend.append(Key(LINES, LINES, "\u2571", COLOURS[0], is_shown=False))

    def _add_unused(self) -> None:
        scene = self.scene
        if scene.sites is None or not any(len(each.unused) for each in self.scenes):
            return
        tips = [("unused site", "@name")]
        source = self.sources.get("unused site")
        if source is None:
            tips = []
            unused = np.unique(np.concatenate([each.unused for each in self.scenes]))
            source = models.ColumnDataSource(self._at(scene.sites[unused]))
        style = {"size": 7} if len(scene.unused) <= _BOLD_SITES else {"size": 2.5, "alpha": 0.3}
        self._dots("unused site", source, tips, marker="x", color="#707070", **style)
        self.legend.append(Key("unused site", "unused site", "\u00d7", "#707070"))

    def _add_clients(self) -> None:
        if self.scene.clients is None:
            return
        tips = [("client", "@name"), ("demand", "@demand"), ("journey", "@journey")]
        tips += [("today", "@today")] * self.has_baseline
        style = {
            "size": "size",
            "fill_color": self._by_colour(),
            "fill_alpha": 0.7,
            "line_color": None,
        }
        self._dots(CLIENTS, self.sources["other clients"], [], **style)
        self._dots(CLIENTS, self.sources["named clients"], tips, **style)
        self.legend.append(
            Key(CLIENTS, "client" if self.has_baseline else CLIENTS, "\u2022", COLOURS[0])
        )
        if self._has("unserved"):
            width = 1 if len(self.scene.clients) < _MANY_POINTS else 0.3
            style = {"size": "size", "fill_color": None, "line_color": "black", "line_width": width}
            self._dots("unserved", self.sources["unserved"], [], **style)
            self.legend.append(Key("unserved", "unserved", "\u25cb", "black"))

    def _add_suppliers(self) -> None:
        if self.scene.suppliers is not None:
            names = {"name": list(map(printable, self.data.supplier_ids))}
            source = models.ColumnDataSource(self._at(self.scene.suppliers) | names)
            self.sources["supplier"] = source
            style = {"marker": "diamond", "size": 19, "fill_color": "black", "line_color": "white"}
            self._dots("supplier", source, [("supplier", "@name")], **style)
            self.legend.append(Key("supplier", "supplier", "\u25c6", "black"))

    def _add_facilities(self) -> None:
        if self._has("closed site"):
            style = {
                "marker": "circle_x",
                "size": 16,
                "fill_color": "white",
                "line_color": "#b2182b",
            }
            tips = [("closes", "@name")]
            self._dots("closed site", self.sources["closed site"], tips, line_width=2, **style)
            self.legend.append(Key("closed site", "closes", "\u2297", "#b2182b"))
        size = float(np.clip(110 / np.sqrt(max(len(self.scene.colours) - 1, 1)), 6, 18))
        beside_today = {"facility": "opens", "kept facility": "stays"} if self.has_baseline else {}
        for layer in filter(self._has, FACILITY_LAYERS.values()):
            marker, scale, sign = _MARKERS[layer]
            words = beside_today.get(layer, layer)
            tips = [(words, "@name"), ("demand", "@load"), ("clients", "@clients")]
            style = {"fill_color": self._by_colour(), "line_color": "black", "line_width": 1.3}
            self._dots(layer, self.sources[layer], tips, marker=marker, size=size * scale, **style)
            self.legend.append(Key(layer, words, sign, "#333333"))

    def _add_labels(self) -> Any:
        """Returns the source in which the page's script places them, at each zoom."""
        placed = models.ColumnDataSource(
            {name: [] for name in ("x", "y", "from_x", "from_y", "text")}
        )
        self.figure.segment(
            "from_x", "from_y", "x", "y", source=placed, color="#333333", name="leaders"
        )
        style = {"text_font_size": "12px", "text_font": value("sans-serif"), "text_color": "black"}
        style |= {
            "background_fill_color": "white",
            "border_line_color": "#cccccc",
            "anchor": "center",
        }
        self.figure.text("x", "y", "text", source=placed, name="labels", padding=(1, 3), **style)
        return placed

    def _finish(self) -> None:
        plot = self.figure
        plot.grid.visible = False
        plot.axis.visible = False
        plot.toolbar.logo = None
        plot.toolbar.active_scroll = plot.select_one(models.WheelZoomTool)
        places = self.scene.places
        extent = plot.scatter(
            **self._at(np.array([places.min(axis=0), places.max(axis=0)])), alpha=0
        )
        for axis in (plot.x_range, plot.y_range):
            axis.renderers = [extent]
            axis.range_padding = _PADDING
        data = self.data
        unit = data.xy_unit or data.stated_unit
        terms = {
            "plot": plot,
            "labels": self.sources.get("labels"),
            "suppliers": self.sources.get("supplier"),
            "placed": self._add_labels(),
            "radius": MERCATOR_RADIUS if data.geographic else 0,
            "unit": data.unit
            if data.geographic
            else unit * (data.metric != "precomputed") or "units",
        }
        script = resources.files(__package__).joinpath("map.js").read_text()
        redraw = models.CustomJS(args=terms, code=script, module=False)
        for axis in (plot.x_range, plot.y_range):
            axis.js_on_change("end", redraw)
        for change in ("inner_width", "inner_height", "tags"):
            plot.js_on_change(change, redraw)
