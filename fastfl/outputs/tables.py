"""The tables that the printout and the report share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastfl.outputs.question import Question
from fastfl.outputs.site_rules import range_in_words
from fastfl.outputs.statement import cost_unit, percent, with_unit
from fastfl.outputs.summary import cost_parts
from fastfl.outputs.sweep import Sweep
from fastfl.reading.dataset import Dataset

Write = Callable[[float, str], str]
"""Writes a number with a unit, which may be "". A report rounds more than a terminal does."""
PART_NAMES = {
    "opening_cost": "opening",
    "travel_cost": "travel",
    "handling_cost": "handling",
    "supply_cost": "supply",
    "unserved_cost": "penalties",
}
_MOST_RULES = 25  # rows in the table of rules


class Table(NamedTuple):
    """Cells as text. The columns in `words` hold no numbers."""

    header: list[str]
    rows: list[list[str]]
    words: set[str]

    @classmethod
    def of(cls, columns: dict[str, list[str]], *words: str) -> "Table":
        """From each column's title and cells."""
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        return cls(list(columns), rows, set(words))


class Tables(NamedTuple):
    """Makes the tables of one problem."""

    question: Question
    data: Dataset
    write: Write

    @property
    def money(self) -> str:
        """The currency of costs. Any other unit of theirs is too long for every cell."""
        currency = self.data.currency
        return currency if cost_unit(self.question, self.data) == currency else ""

    def _names(self, sites: list[dict[str, Any]]) -> dict[str, list[str]]:
        columns = {"site": [site["name"] for site in sites]}
        if self.data.site_names is not None:
            columns["id"] = [site["id"] for site in sites]
        return columns

    def facilities(self, figures: dict[str, Any], with_distances: bool) -> Table:
        """A row for each facility."""
        sites = figures["served"]
        total = sum(site["demand"] for site in sites) + figures["unserved_demand"] or 1.0

        def column(key: str, unit: str = "") -> list[str]:
            return ["-" if site[key] is None else self.write(site[key], unit) for site in sites]

        columns = self._names(sites) | {
            "demand": column("demand"),
            "share": [f"{site['demand'] / total:.1%}" for site in sites],
            "clients": [f"{site['clients']:,}" for site in sites],
        }
        if any("load" in site for site in sites):
            columns["load"] = column("load")
        if any("capacity" in site for site in sites):
            columns["capacity"] = column("capacity")
            columns["used"] = [f"{site['utilisation']:.1%}" for site in sites]
        if with_distances:
            unit = self.data.unit
            columns |= {
                "mean": column("mean_distance", unit),
                "worst": column("worst_distance", unit),
            }
        columns[""] = [site.get("status", "fixed" * site["fixed"]) for site in sites]
        return Table.of(columns, "site", "id", "")

    def facility_costs(self, figures: dict[str, Any]) -> Table:
        """The parts of each facility's cost."""
        sites = figures["served"]
        columns = {"site": [site["name"] for site in sites]}
        titles = {part: PART_NAMES[part] for part in cost_parts(self.data, self.question)}
        for key, title in (titles | {"cost": "total"}).items():
            columns[title] = [self.write(site[key], self.money) for site in sites]
        if any("supplier" in site for site in sites):
            columns["supplied from"] = [site["supplier"] or "-" for site in sites]
        return Table.of(columns, "site", "supplied from")

    def parts(self, figures: dict[str, Any]) -> list[str]:
        """The keys of the parts of the whole cost."""
        plans = [figures, figures.get("baseline", figures)]
        has_fines = not self.question.objective.covers and any(p["unserved_cost"] for p in plans)
        return cost_parts(self.data, self.question) + ["unserved_cost"] * has_fines

    def key_figures(self, figures: dict[str, Any]) -> Table:
        """Those of a plan, beside today's if it has a baseline."""
        plans = {"today": figures["baseline"]} if "baseline" in figures else {}
        plans["given sites" if self.question.given else "plan"] = figures
        unit = self.data.unit
        is_anyone_unserved = any(plan["unserved"] for plan in plans.values())
        whose = ", of those served" * is_anyone_unserved
        parts = self.parts(figures)
        money = self.money
        whole = "" if money else cost_unit(self.question, self.data)

        def cells(plan: dict[str, Any]) -> dict[str, str]:
            said = {"sites": f"{len(plan['facilities']):,}"}
            if is_anyone_unserved:
                said["demand served"] = percent(plan["served_share"])
            said[f"mean distance{whose}"] = self.write(plan["mean_distance"], unit)
            said[f"worst distance{whose}"] = self.write(plan["worst_distance"], unit)
            for step in plan["within"]:
                said[f"demand within {self.write(step['distance'], unit)}"] = percent(step["share"])
            for part in parts if len(parts) > 1 else ():
                said[f"{PART_NAMES[part]} cost".replace("penalties cost", "penalties")] = (
                    self.write(plan[part], money)
                )
            said["total cost" + (whole and f" ({whole})")] = self.write(plan["cost"], money)
            return said

        titles = list(cells(figures))
        said = {name: cells(plan) for name, plan in plans.items()}
        columns = {name: [own.get(title, "-") for title in titles] for name, own in said.items()}
        return Table.of({"": titles} | columns, "")

    def rules(self, figures: dict[str, Any]) -> Table | None:
        """A row for each rule. Of very many, those that bind come first, and the rest are counted."""
        rules = figures.get("rules", [])
        if not rules:
            return None
        shown = rules
        if len(rules) > _MOST_RULES:
            shown = sorted(rules, key=lambda rule: not rule["binds"])[: _MOST_RULES - 1]

        def allowed(rule: dict[str, Any]) -> str:
            least = -math.inf if rule["least"] is None else rule["least"]
            most = math.inf if rule["most"] is None else rule["most"]
            return range_in_words(least, most, rule["unit"])

        def value(rule: dict[str, Any]) -> str:
            return "-" if rule["value"] is None else with_unit(rule["value"], rule["unit"])

        rows = [[r["rule"], allowed(r), value(r), "yes" if r["binds"] else "no"] for r in shown]
        if more := len(rules) - len(shown):
            binding = sum(rule["binds"] for rule in rules) - sum(rule["binds"] for rule in shown)
            rows.append([f"{more:,} more rules", "", "", f"{binding:,} of them"])
        return Table(["rule", "allowed", "plan", "binds"], rows, {"rule", "allowed", "binds"})

    def closures(self, figures: dict[str, Any]) -> Table | None:
        """The given sites, with the one that would be missed least first."""
        sites = [site for site in figures["served"] if "closing_cost" in site]
        if not sites:
            return None
        objective = self.question.objective
        is_priced = objective.covers or "penalty" in figures.get("terms", {})
        sites.sort(key=lambda s: (0 if is_priced else s["closing_unserved"], s["closing_cost"]))
        cost = figures["cost"]
        columns = self._names(sites) | {
            "added cost": [self.write(site["closing_cost"], self.money) for site in sites],
            "rise": [f"{site['closing_cost'] / cost:.1%}" if cost else "-" for site in sites],
        }
        if any(site["closing_unserved"] for site in sites):
            lost = [self.write(site["closing_unserved"], "") for site in sites]
            columns["demand left unserved"] = lost
        return Table.of(columns, "site", "id")

    def sweep(self, sweep: Sweep) -> Table:
        """A row for each value of the range."""

        def column(cell: Callable[[dict[str, Any]], str]) -> list[str]:
            return ["-" if row["cost"] is None else cell(row) for row in sweep.rows]

        money = self.money
        columns = {
            sweep.varied: [
                f"{row[sweep.varied]:{',' * (sweep.varied == 'budget')}.12g}" for row in sweep.rows
            ],
            "cost": column(lambda row: self.write(row["cost"], money)),
            "gain": column(lambda r: "-" if r["gain"] is None else self.write(r["gain"], money)),
            "gap": column(lambda row: f"{row['gap']:.3%}"),
            "mean": column(lambda row: self.write(row["mean_distance"], self.data.unit)),
            "worst": column(lambda row: self.write(row["worst_distance"], self.data.unit)),
        }
        if self.question.terms or self.data.term_columns or self.question.limits:
            columns["sites"] = column(lambda row: f"{len(row['facilities']):,}")
            columns["served"] = column(lambda row: percent(row["served_share"]))
        columns["plan"] = [
            f"infeasible ({row['infeasible']})"
            if row["cost"] is None
            else sweep.sites_in_words(row)
            for row in sweep.rows
        ]
        return Table.of(columns, "plan")
