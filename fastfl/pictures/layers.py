"""The points of each layer of the report's map, for one plan."""

import textwrap
from typing import Any

import numpy as np

from fastfl.inputs.systems import MERCATOR_RADIUS
from fastfl.outputs.numbers import amount, rounded
from fastfl.outputs.summary import changes_in_distance
from fastfl.pictures.scene import COLOURS, UNSERVED, scene_of
from fastfl.pictures.switching import Frame
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import printable
from fastfl.runtime.arrays import Floats, Ints
from fastfl.solution import Solution

CHANGE_COLOURS = {"better off": "#1f78b4", "no change": "#858585", "worse off": "#e66101"}
"""They follow the facilities' colours in the clients' palette."""
FACILITY_LAYERS = {"new": "facility", "kept": "kept facility", "fixed": "fixed facility"}
NAMED_SITES = 5000
"""Up to so many sites, the unused ones answer to the pointer. More are drawn alike for every plan."""
_POLE = 85.0  # degrees, at which Web Mercator ends
_LABEL_LENGTH = 40  # characters


def on_the_map(xy: Floats, geographic: bool) -> dict[str, Any]:
    """The columns x and y of these places."""
    if not geographic:
        return {"x": xy[:, 0].copy(), "y": xy[:, 1].copy()}
    east, north = np.radians(xy.clip((-np.inf, -_POLE), (np.inf, _POLE))).T
    plane = (MERCATOR_RADIUS * east, MERCATOR_RADIUS * np.arctanh(np.sin(north)))
    return {name: axis.astype(np.float32) for name, axis in zip("xy", plane, strict=True)}


def by_falling_demand(figures: dict[str, Any]) -> list[int]:
    """The order in which the report numbers the facilities."""
    served = figures["served"]
    return sorted(range(len(served)), key=lambda at: -served[at]["demand"])


class Layers:
    """Of a `result` whose summary is `figures`. The heaviest clients, so many, are `named`."""

    def __init__(
        self, result: Solution, figures: dict[str, Any], data: Dataset, named: int
    ) -> None:
        self.result = result
        self.figures = figures
        self.data = data
        self.scene = scene_of(result, data)
        self.names = data.site_names or data.site_ids
        self.is_named = np.zeros(len(data.client_ids), bool)
        self.is_named[np.argsort(-self.scene.weights, kind="stable")[:named]] = True

    def _at(self, xy: Floats) -> dict[str, Any]:
        return on_the_map(xy, self.data.geographic)

    def _journeys(self, plan: Solution, rows: Ints) -> list[str]:
        pairs = zip(plan.assignment[rows].tolist(), plan.distances[rows].tolist(), strict=True)
        return [
            f"{amount(d, self.data.unit)} to {printable(self.names[site])}"
            if site >= 0
            else "unserved"
            for site, d in pairs
        ]

    def _details(self, rows: Ints) -> dict[str, Any]:
        data = self.data
        are_sites = (
            data.metric != "precomputed"
            and data.site_ids[: len(data.client_ids)] == data.client_ids
        )
        names = self.names if are_sites else data.client_ids
        columns = {
            "name": [printable(names[j]) for j in rows],
            "demand": [rounded(weight, 4) for weight in self.scene.weights[rows].tolist()],
            "journey": self._journeys(self.result, rows),
        }
        if self.result.baseline is not None:
            columns["today"] = self._journeys(self.result.baseline, rows)
        return columns

    def _clients(self, xy: Floats) -> Frame:
        scene = self.scene
        usual = float(np.clip(170 / np.sqrt(len(xy)), 1.5, 9))
        relative = (scene.weights / (scene.weights.mean() or 1.0)) ** 0.25
        size = (usual * np.clip(relative, 0.5, 2 + 4 / usual)).round(1).astype(np.float32)
        colour = scene.colours[scene.slot].astype(np.int8)
        looks: dict[str, Any] = {"size": size, "colour": colour}
        if (baseline := self.result.baseline) is not None:
            change = np.sign(changes_in_distance(self.result, baseline)) + len(COLOURS) + 1
            looks |= {"by_site": colour, "colour": change.astype(np.int8)}
            looks["by_change"] = looks["colour"]

        def of(rows: Ints) -> dict[str, Any]:
            return self._at(xy[rows]) | {title: values[rows] for title, values in looks.items()}

        named = np.flatnonzero(self.is_named)
        unserved = np.flatnonzero(colour == UNSERVED)
        return {
            "other clients": of(np.flatnonzero(~self.is_named)),
            "named clients": of(named) | self._details(named),
            "unserved": self._at(xy[unserved]) | {"size": size[unserved]},
        }

    def _lines(self, clients: Floats, sites: Floats) -> dict[str, Any]:
        """From each named client to each site that serves it."""
        client, site, _, _ = self.result._service().flows
        is_drawn = self.is_named[client]
        ends = self._at(sites[site[is_drawn]])
        colour = self.scene.colours[np.searchsorted(self.result.facilities, site[is_drawn])]
        others = {"to_x": ends["x"], "to_y": ends["y"], "colour": colour.astype(np.int8)}
        return self._at(clients[client[is_drawn]]) | others

    def _called(self, xy: Floats, sites: Ints) -> dict[str, Any]:
        return self._at(xy[sites]) | {"name": [printable(self.names[site]) for site in sites]}

    def _sites(self, xy: Floats) -> Frame:
        scene = self.scene
        served = self.figures["served"]
        frame = {"closed site": self._called(xy, scene.closed)}
        if len(xy) <= NAMED_SITES:
            frame["unused site"] = self._called(xy, scene.unused)
        kinds = [site.get("status", "fixed" if site["fixed"] else "new") for site in served]
        for kind, layer in FACILITY_LAYERS.items():
            slots = [at for at, own in enumerate(kinds) if own == kind]
            frame[layer] = self._called(xy, self.result.facilities[slots]) | {
                "colour": scene.colours[slots].astype(np.int8),
                "load": [rounded(served[at]["demand"], 4) for at in slots],
                "clients": [f"{served[at]['clients']:,}" for at in slots],
            }
        numbered = np.append(self.result.facilities[by_falling_demand(self.figures)], scene.closed)
        labels = self._called(xy, numbered)
        labels["name"] = [
            textwrap.shorten(name, _LABEL_LENGTH, placeholder="\u2026") for name in labels["name"]
        ]
        return frame | {"labels": labels}

    def frame(self) -> Frame:
        """All the layers that depend on the plan."""
        scene = self.scene
        frame: Frame = {}
        if scene.clients is not None:
            frame |= self._clients(scene.clients)
        if scene.sites is not None:
            frame |= self._sites(scene.sites)
        if scene.clients is not None and scene.sites is not None:
            frame["lines"] = self._lines(scene.clients, scene.sites)
        return frame
