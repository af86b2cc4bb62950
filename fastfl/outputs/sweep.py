"""The plans for a range of k, of sites to add, close or move, of the radius, or of a budget."""

from typing import Any, NamedTuple

from fastfl.outputs.question import Question
from fastfl.outputs.summary import summary
from fastfl.reading.dataset import Dataset
from fastfl.solution import Solution

AXIS_TITLES = {
    "k": "number of sites",
    "add": "sites added",
    "close": "sites closed",
    "move": "most sites moved",
    "radius": "radius",
    "budget": "budget",
}
"""For each thing that a sweep can vary."""


class Step(NamedTuple):
    """One `value` of the range. Where it has no plan, `infeasible` says whether that is proved."""

    value: float
    question: Question
    solution: Solution | None
    infeasible: str = ""


def _serves_all_it_must(figures: dict[str, Any], question: Question) -> bool:
    """Only then is the cost of today's sites one that a plan's can be set against."""
    has_price_for_all = question.objective.covers and not question.objective.has_opening_costs
    may_leave_out = figures.get("terms", {}).keys() & {"penalty", "outliers"}
    return bool(not figures["unserved"] or has_price_for_all or may_leave_out)


def _gain(row: dict[str, Any], before: dict[str, Any] | None) -> dict[str, Any]:
    """What a plan saves beside the one `before` it, and the sites in which they differ."""
    if before is None:
        return {"gain": None, "step_opened": row["facilities"], "step_closed": []}
    ours = set(row["facilities"])
    theirs = set(before["facilities"])
    return {
        "gain": before["cost"] - row["cost"],
        "step_opened": [site for site in row["facilities"] if site not in theirs],
        "step_closed": [site for site in before["facilities"] if site not in ours],
    }


class Sweep:
    """A row of figures for each of the `steps`, in which one thing is `varied`."""

    def __init__(self, varied: str, steps: list[Step], data: Dataset) -> None:
        self.varied = varied
        self.plans = [step for step in steps if step.solution is not None]
        self.solutions = [step.solution for step in steps if step.solution is not None]
        self.question = steps[-1].question
        self.steps = steps
        self.rows: list[dict[str, Any]] = []
        names = data.site_names or data.site_ids
        self._names = dict(zip(data.site_ids, names, strict=True))
        before = None
        for value, question, solution, infeasible in steps:
            if solution is None:
                self.rows.append({varied: value, "cost": None, "infeasible": infeasible})
                continue
            row: dict[str, Any] = {varied: value} | summary(solution, data, question)
            today = row.get("baseline") if before is None and varied != "radius" else None
            row |= _gain(row, before or today)
            if today and not _serves_all_it_must(today, question):
                row["gain"] = None
            self.rows.append(row)
            before = row

    @property
    def found(self) -> list[dict[str, Any]]:
        """The rows that have a plan."""
        return [row for row in self.rows if row["cost"] is not None]

    @property
    def counts_sites(self) -> bool:
        """Whether it is the number of sites that is varied."""
        return self.varied in ("k", "add", "close")

    @property
    def leading(self) -> int:
        """The place in `found` of the plan to lead with: the cheapest if sites are paid for, or the last."""
        found = self.found
        if self.question.objective.has_opening_costs and self.counts_sites:
            return min(range(len(found)), key=lambda at: found[at]["cost"])
        return len(found) - 1

    @property
    def sizes(self) -> tuple[Any, Any]:
        """The fewest and the most sites, in a range of their number."""
        ends: list[Any] = [self.steps[0].question.k, self.steps[-1].question.k]
        return min(ends), max(ends)

    def named(self, ids: list[str]) -> list[str]:
        """What these sites are called."""
        return [self._names[site] for site in ids]

    def sites_in_words(self, row: dict[str, Any]) -> str:
        """All the sites of a plan; or beside a baseline, all that it opens and closes."""
        if "baseline" not in row:
            return "; ".join(self.named(row["facilities"]))
        changes = [(verb, row[key]) for verb, key in (("opens", "opened"), ("closes", "closed"))]
        said = [f"{verb} {'; '.join(self.named(ids))}" for verb, ids in changes if ids]
        return ", and ".join(said) or "as today"
