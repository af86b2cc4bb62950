"""What a report says, in order."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs.attributes import OSM_CREDIT
from fastfl.outputs import proofs, statement
from fastfl.outputs.headlines import Headlines
from fastfl.outputs.numbers import amount, rounded
from fastfl.outputs.question import Question
from fastfl.outputs.statement import cost_unit, percent
from fastfl.outputs.sweep import Sweep
from fastfl.outputs.tables import PART_NAMES, Table, Tables
from fastfl.pictures import charts
from fastfl.pictures.layers import by_falling_demand
from fastfl.pictures.map import Map
from fastfl.pictures.page import Page
from fastfl.pictures.scene import COLOURS
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import counted, quoted
from fastfl.solution import Solution

_OSM_TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"
_OSM_LICENCE = "openstreetmap.org/copyright"
_MISSING_BACKGROUND = (
    "If it is missing, or says that access is blocked, either you are offline or its server refuses a "
    "page that is opened from a file. Then run 'python -m http.server' in this file's folder, and open "
    "the page from there."
)
_MOST_ROWS = 5000  # in the table of facilities
_BINDING = (
    "A rule binds if the plan meets it exactly, or if the search or its proof ran into it. "
    "Relaxing a rule that binds may give a better plan."
)
_MOST_PLANS = (
    50  # of a sweep that the reader can pick; each adds a colour for every client to the file
)


class _Plan(NamedTuple):
    solution: Solution
    figures: dict[str, Any]
    question: Question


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


class _Report:
    """The parts that each of the `plans` has, of which one is `shown` at first."""

    def __init__(
        self, page: Page, plans: list[_Plan], shown: int, data: Dataset, tiles: str | None
    ) -> None:
        self.page = page
        self.plans = plans
        self.shown = shown
        self.data = data
        self.tiles = tiles
        self.pairs = [(plan.solution, plan.figures) for plan in plans]
        self.map: Map | None = None
        if data.client_xy is not None or data.site_xy is not None:
            self.map = Map(self.pairs, shown, data, tiles)

    def for_each_plan(self, add: Callable[[int, _Plan], None]) -> None:
        for at, plan in enumerate(self.plans):
            with self.page.of_plan(at, at == self.shown):
                add(at, plan)

    def _tables(self, plan: _Plan) -> Tables:
        return Tables(plan.question, self.data, amount)

    def add_result(self, _: int, plan: _Plan) -> None:
        self.page.paragraph(Headlines(plan.question, self.data).plan(plan.figures), "lead")
        self.page.paragraph(proofs.proof(plan.figures, plan.question, self.data))

    def _add_key_figures(self, _: int, plan: _Plan) -> None:
        table = self._tables(plan).key_figures(plan.figures)
        if "baseline" in plan.figures:
            self.page.table(table)
            self.page.paragraph(Headlines(plan.question, self.data).who_gains(plan.figures))
        else:
            self.page.tiles(table.rows)

    def _add_map(self) -> None:
        page = self.page
        if self.map is None:
            page.paragraph("There is no map, since the places have no coordinates.", "quiet")
            return
        has_changes = self.map.has_baseline and self.data.client_xy is not None
        page.map(self.map.figure, self.map.legend, has_changes)
        said = "Drag to pan, scroll to zoom, and point for details."
        if self.data.client_xy is not None and self.map.named < len(self.data.client_ids):
            said += f" Only the {self.map.named:,} heaviest clients have details and lines."
        page.paragraph(said, "quiet screen")
        roads, _, credit = self.map.ground
        said = credit and (f"{credit}." if roads is None else f"Roads: {credit}, {_OSM_LICENCE}.")
        if self.tiles:
            source = OSM_CREDIT if self.tiles == _OSM_TILES else self.tiles.split("/")[2]
            said += f" Background: {source}. {_MISSING_BACKGROUND}"
        page.paragraph(said, "quiet")

    def _numbered(self, table: Table, order: list[int], first: int) -> Table:
        """These rows, each with the number that stands for it on a crowded map."""
        rows = [table.rows[at] for at in order[:_MOST_ROWS]]
        if self.map is not None:
            rows = [
                [f"{number}. {name}", *rest] for number, (name, *rest) in enumerate(rows, first)
            ]
        return table._replace(rows=rows)

    def _add_facilities(self, at: int, plan: _Plan) -> None:
        page = self.page
        figures = plan.figures
        tables = self._tables(plan)
        order = by_falling_demand(figures)
        page.heading("The sites that open and stay" if "baseline" in figures else "The sites")
        table = tables.facilities(figures, with_distances=True)
        colours = [] if self.map is None else COLOURS[self.map.scenes[at].colours[order]].tolist()
        page.table(self._numbered(table, order, 1), colours)
        if len(order) > _MOST_ROWS:
            page.paragraph(f"These are the busiest {_MOST_ROWS:,} of {len(order):,}.", "quiet")
        if closed := set(figures.get("closed", ())):
            page.heading("The sites that close, and what they serve today")
            today = figures["baseline"]
            rows = [row for row, site in enumerate(today["facilities"]) if site in closed]
            page.table(self._numbered(tables.facilities(today, True), rows, len(order) + 1))
        if closures := tables.closures(figures):
            page.heading("What closing one site would cost")
            unit = cost_unit(plan.question, self.data)
            said = "The site that would be missed least comes first."
            page.paragraph(said + (unit and f" Costs are in {unit}."))
            page.table(closures._replace(rows=closures.rows[:_MOST_ROWS]))

    def _add_costs(self, _: int, plan: _Plan) -> None:
        figures = plan.figures
        tables = self._tables(plan)
        parts = tables.parts(figures)
        if len(parts) < 2 or not figures["cost"]:
            return
        self.page.heading("Where the cost goes")
        shares = [figures[part] / figures["cost"] for part in parts]
        words = [f"{PART_NAMES[p]} {rounded(100 * s)}%" for p, s in zip(parts, shares, strict=True)]
        self.page.bar(list(zip(words, shares, COLOURS.tolist(), strict=False)))
        if plan.question.objective.has_opening_costs:
            table = tables.facility_costs(figures)
            self.page.table(self._numbered(table, by_falling_demand(figures), 1))

    def _add_rules(self, _: int, plan: _Plan) -> None:
        if table := self._tables(plan).rules(plan.figures):
            self.page.heading("The rules")
            self.page.table(table)
            self.page.paragraph(_BINDING, "quiet")

    def _add_shares(self, _: int, plan: _Plan) -> None:
        figures = plan.figures
        plans = {"Today": figures["baseline"], "The plan": figures} if "baseline" in figures else {}
        for title, own in (plans or {"": figures}).items():
            steps = "; ".join(
                f"{percent(step['share'])} within {amount(step['distance'], self.data.unit)}"
                for step in own["within"]
            )
            unserved = f" Unserved: {statement.unserved(own)}." if own["unserved"] else ""
            self.page.paragraph(f"{title and title + ': '}{steps and steps + '.'}{unserved}")

    def _add_problem(self, _: int, plan: _Plan) -> None:
        solution, figures, question = plan
        problem, *terms = statement.problem(question, self.data)
        self.page.paragraph(problem)
        self.page.items(terms)
        if not question.given:
            bound = proofs.bound_in_full(solution.cost, solution.lower_bound, question, self.data)
            self.page.paragraph(f"{bound}: a proved gap of {rounded(100 * figures['gap'])}%.")

    def _add_input(self) -> None:
        data = self.data
        self.page.heading("What was read and assumed")
        size = (
            f"{counted(len(data.client_ids), 'client')}, and {counted(len(data.site_ids), 'site')}"
        )
        assumptions = (
            [f"{data.network.assumptions}."] if data.network and data.network.assumptions else []
        )
        self.page.items(dict.fromkeys([size, *assumptions, *data.notes]))
        method = self.plans[self.shown].solution.method
        said = f"Made by fastfl's method {method!r}. fastfl verify rechecks a saved solution."
        self.page.paragraph(said, "quiet")

    def html(self) -> str:
        page = self.page
        self.for_each_plan(self._add_key_figures)
        if self.data.warnings:
            page.paragraph("Some of the input needs a check; see the end of this page.", "quiet")
        self._add_map()
        self.for_each_plan(self._add_facilities)
        self.for_each_plan(self._add_rules)
        self.for_each_plan(self._add_costs)
        page.heading("Demand by distance")
        self.for_each_plan(self._add_shares)
        if any(plan.figures["within"] for plan in self.plans):
            page.figure(charts.demand_by_distance(self.pairs, self.shown, self.data))
        page.heading(
            "The problem" if self.plans[0].question.given else "The problem, and the proof"
        )
        self.for_each_plan(self._add_problem)
        self._add_input()
        if self.data.warnings:
            page.heading("What to check")
            page.items(self.data.warnings)
        return page.html()


def of_plan(
    result: Solution, figures: dict[str, Any], data: Dataset, question: Question, tiles: str | None
) -> str:
    """The report of a plan whose summary is `figures`."""
    page = Page(
        Headlines(question, data).plan(figures), proofs.proof(figures, question, data), tiles
    )
    return _Report(page, [_Plan(result, figures, question)], 0, data, tiles).html()


def _choice(sweep: Sweep, row: dict[str, Any], data: Dataset) -> str:
    value = row[sweep.varied]
    if sweep.varied == "radius":
        return f"for a radius of {amount(value, data.unit)}"
    if sweep.varied == "budget":
        return f"for a budget of {amount(value, data.currency)}"
    verbs = {"k": "with", "add": "that adds", "close": "that closes", "move": "that moves up to"}
    return f"{verbs[sweep.varied]} {counted(value, 'site')}"


def of_sweep(sweep: Sweep, data: Dataset, tiles: str | None) -> str:
    """The report of a sweep that has some plan: their costs, and then whichever the reader picks."""
    question = sweep.question
    proof = proofs.sweep_proof(sweep.varied, sweep.rows, question, data)
    page = Page(Headlines(question, data).sweep(sweep), proof, tiles)
    unit = cost_unit(question, data)
    page.heading("The plans")
    page.table(Tables(question, data, amount).sweep(sweep))
    said = "A gain is the saving over the row above"
    said += ", or in the first row over today." if question.existing else "."
    said += unit and f" Costs are in {unit}."
    page.paragraph(f"{said} {statement.sweep_note(sweep.rows, question)}", "quiet")
    page.figure(charts.curve(sweep, unit))
    rows = sweep.found
    kept = np.union1d(np.linspace(0, len(rows) - 1, _MOST_PLANS).round().astype(int), sweep.leading)
    plans = [_Plan(sweep.solutions[at], rows[at], sweep.plans[at].question) for at in kept]
    shown = kept.tolist().index(sweep.leading)
    page.picker([_choice(sweep, plan.figures, data) for plan in plans], shown)
    if len(plans) < len(rows):
        page.paragraph(f"To keep this file small, {len(plans)} of the plans can be shown.", "quiet")
    report = _Report(page, plans, shown, data, tiles)
    report.for_each_plan(report.add_result)
    return report.html()
