"""What a report says, in order."""

import re
from typing import Any, NamedTuple

from fastfl.inputs.attributes import OSM_CREDIT
from fastfl.outputs import proofs, statement
from fastfl.outputs.question import Question
from fastfl.outputs.statement import cost_unit, figure, percent, with_unit
from fastfl.outputs.summary import summary
from fastfl.pictures import charts
from fastfl.pictures.map import map_of
from fastfl.pictures.page import Page
from fastfl.pictures.scene import COLOURS
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import counted, quoted
from fastfl.solution import Solution

_OSM_TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"
_MISSING_BACKGROUND = (
    "If it is missing, or says that access is blocked, either you are offline or its server refuses a "
    "page that is opened from a file. Then run 'python -m http.server' in this file's folder, and open "
    "the page from there."
)
_MOST_ROWS = 5000  # in the table of facilities


class Sweep(NamedTuple):
    """A row of figures for each value of what was `varied`: k, or the radius."""

    varied: str
    rows: list[dict[str, Any]]


def tiles_for(background: bool | str, data: Dataset) -> str | None:
    """The address of the street background, if one is asked for."""
    if not background:
        return None
    if not data.geographic:
        raise ValueError("a street background needs latitudes and longitudes")
    tiles = background if isinstance(background, str) else _OSM_TILES
    tiles = re.sub(r"\{[xyz]\}", lambda found: found[0].upper(), tiles)
    tiles = tiles.replace("{s}", "a").replace(
        "{r}", ""
    )  # Leaflet's choice of server, and of sharpness
    if not re.fullmatch(r"https?://[\w.:-]+/\S*", tiles) or not all(
        f"{{{axis}}}" in tiles for axis in "XYZ"
    ):
        raise ValueError(
            f"the background must be an address such as {_OSM_TILES}, not {quoted(background)}"
        )
    return tiles


def _add_sweep(page: Page, sweep: Sweep, question: Question, data: Dataset) -> None:
    page.heading(f"Cost against {sweep.varied}")
    page.figure(charts.curve(sweep.varied, sweep.rows, cost_unit(question, data)))
    header = [
        sweep.varied,
        "cost",
        "lower bound",
        "proved gap",
        "mean distance",
        "worst distance",
        "sites",
        "served",
    ]
    rows = []
    for row in sweep.rows:
        cells = [f"{row[sweep.varied]:.10g}"]
        if row["cost"] is None:
            cells += [f"infeasible ({row['infeasible']})", *"-" * (len(header) - 2)]
        else:
            cells += [figure(row["cost"]), figure(row["lower_bound"]), f"{row['gap']:.3%}"]
            cells += [
                with_unit(row[name], data.unit) for name in ("mean_distance", "worst_distance")
            ]
            cells += [f"{len(row['facilities']):,}", percent(row["served_share"])]
        rows.append(cells)
    page.table(header, rows)
    if note := statement.sweep_note(sweep.rows, question):
        page.paragraph(note, quiet=True)


def _add_map(
    page: Page, result: Solution, data: Dataset, figures: dict[str, Any], tiles: str | None
) -> list[str]:
    """Returns each facility's colour."""
    if data.client_xy is None and data.site_xy is None:
        page.paragraph("There is no map, since the places have no coordinates.", quiet=True)
        return []
    plot, scene = map_of(result, data, figures["served"], tiles)
    page.figure(plot, has_scale=True)
    said = "Drag to pan, scroll to zoom, point for details, and click the legend to hide a layer."
    if data.network is not None and data.network.credit:
        said += f" Roads: {data.network.credit}, openstreetmap.org/copyright."
    if tiles:
        said += f" Background: {OSM_CREDIT if tiles == _OSM_TILES else tiles.split('/')[2]}."
        said += f" {_MISSING_BACKGROUND}"
    page.paragraph(said, quiet=True)
    return COLOURS[scene.colours[:-1]].tolist()


def _add_facilities(page: Page, figures: dict[str, Any], named: bool, colours: list[str]) -> None:
    page.heading("Facilities")
    header, rows = statement.facility_table(figures, named)
    served = figures["served"]
    shown = sorted(range(len(rows)), key=lambda at: -served[at]["demand"])[:_MOST_ROWS]
    page.table(header, [rows[at] for at in shown], colours and [colours[at] for at in shown])
    if len(shown) < len(rows):
        page.paragraph(f"These are the busiest {len(shown):,} of {len(rows):,}.", quiet=True)


def _add_service(page: Page, result: Solution, data: Dataset, figures: dict[str, Any]) -> None:
    page.heading("Demand by distance")
    if figures["within"]:
        steps = (
            f"{percent(s['share'])} within {with_unit(s['distance'], data.unit)}"
            for s in figures["within"]
        )
        page.paragraph(f"{'; '.join(steps)}.")
        page.figure(charts.demand_by_distance(result, data))
    if figures["unserved"]:
        page.paragraph(f"Unserved: {statement.unserved(figures)}.")


def html_of(
    result: Solution,
    data: Dataset,
    question: Question,
    tiles: str | None,
    sweep: Sweep | None = None,
) -> str:
    """The report of a plan; or of a `sweep`, and then of that one of its plans."""
    figures = summary(result, data, question)
    headline = proofs.headline(figures, question, data)
    page = Page(headline if sweep is None else proofs.sweep_headline(*sweep, question, data), tiles)
    assumptions = (
        f"{data.network.assumptions}." if data.network and data.network.assumptions else ""
    )
    if assumptions:
        page.paragraph(assumptions)
    for warning in data.warnings:
        page.paragraph(f"Check: {warning}.")
    if sweep is not None:
        _add_sweep(page, sweep, question, data)
        value = question.k if sweep.varied == "k" else question.terms[sweep.varied]
        page.heading(f"The plan for {sweep.varied} = {value:.10g}")
        page.paragraph(headline)
    colours = _add_map(page, result, data, figures, tiles)
    _add_facilities(page, figures, data.site_names is not None, colours)
    _add_service(page, result, data, figures)
    page.heading("The problem, and the proof")
    problem, *terms = statement.problem(question, data)
    page.paragraph(problem)
    page.items(
        [
            *terms,
            f"{counted(len(data.client_ids), 'client')}, and {counted(len(data.site_ids), 'candidate site')}",
            *(note for note in data.notes if note != assumptions),
        ]
    )
    bound = proofs.bound_in_full(result.cost, result.lower_bound, question, data)
    page.paragraph(f"{bound}: a proved gap of {figures['gap']:.4%}.")
    page.paragraph(
        f"Found by fastfl's method {result.method!r}. fastfl verify rechecks a saved solution's certificate.",
        quiet=True,
    )
    return page.html()
