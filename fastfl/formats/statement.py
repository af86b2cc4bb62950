"""The problem, and what is proved of it, in the user's terms."""

import math
from typing import Any

from fastfl.formats.dataset import Dataset
from fastfl.formats.question import Question
from fastfl.formats.summary import weights_of
from fastfl.formats.text import counted, printable, quoted

_TIMES = ("min", "s", "h")
_LEAST_SHOWN = 1e-4  # a share, which `percent` does not round to 0
_NAMED = 10  # sites or clients in one line


def figure(value: float) -> str:
    """A number for people."""
    return f"{value:,.2f}".removesuffix(".00") if 100 <= value < 1e15 else f"{value:.6g}"


def with_unit(value: float, unit: str) -> str:
    """A number, and its unit if that is known."""
    return printable(f"{figure(value)} {unit}".rstrip())


def percent(share: float, up: bool = False) -> str:
    """Rounded down or `up`, so that a claim stays true."""
    hundredths = round(share * 1e4, 6)
    return f"{(math.ceil if up else math.floor)(hundredths) / 100:g}%"


def some_of(names: list[str]) -> str:
    """The first few."""
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return printable(", ".join(map(quoted, names[:_NAMED])) + more)


def cost_unit(question: Question, data: Dataset) -> str:
    """Such as "km" or "people x km"."""
    objective = question.objective
    if objective.covers:
        return "" if objective.has_opening_costs else data.weight_name or "clients"
    unit = data.unit
    if objective.power != 1 and unit:
        unit += f"^{objective.power}"
    if data.weights is None:
        return unit
    return f"{data.weight_name or 'weight'} x {unit or objective.length}"


def _terms(question: Question, data: Dataset, varied: str) -> list[str]:
    said = {name: f"its {quoted(column)}" for name, column in data.term_columns.items()}
    for name, value in question.terms.items():
        said[name] = with_unit(value, data.unit if name in ("radius", "max_distance") else "")
    if "share" in said:
        said["share"] = f"{100 * question.terms['share']:g}%"
    if varied in said:
        said[varied] = f"the {varied}"
    sentences = {
        "radius": "a client is covered by a site within {}",
        "share": "{} of the demand must be covered",
        "max_distance": "no client may go further than {}",
        "penalty": "a client may go unserved, at {} for each unit of its weight",
        "outliers": "the dearest clients, up to {}, are left out",
        "capacities": "a site holds at most {}",
        "demand": "a client takes up {} of that",
        "split": "several sites may share a client",
    }
    return [sentence.format(said[name]) for name, sentence in sentences.items() if name in said]


def problem(
    question: Question, data: Dataset, sizes: str | None = None, varied: str = ""
) -> list[str]:
    """What is minimised, and over which plans. In a sweep, k has these `sizes` or a term is `varied`."""
    goal = question.objective.in_words(weighted=data.weights is not None)
    choice = "any number of sites"
    if question.k is not None:
        choice = f"k = {sizes or format(question.k, ',')} of the sites"
    lines = _terms(question, data, varied)
    if question.fixed:
        named = some_of([data.site_ids[site] for site in question.fixed])
        lines.append(f"fixed, and so open in every plan: {named}")
    if data.weights is None:
        lines.append("every client has weight 1")
    else:
        lines.append(
            f"weights are {quoted(data.weight_name)}, {figure(float(data.weights.sum()))} in all"
        )
    if question.k is None and isinstance(cost := question.opening_costs(data), float):
        lines.append(f"each site costs {figure(cost)} to open")
    return [f"Problem: open {choice} for {goal}.", *(printable(f"  {line}") for line in lines)]


def coverage(summary: dict[str, Any], lower: float, question: Question, data: Dataset) -> str:
    """The result of a covering problem, with this bound, in one sentence."""
    covered = f"covers {percent(summary['served_share'])} of the demand"
    count = len(summary["facilities"])
    keeping = " that keeps the fixed ones" if question.fixed else ""
    if question.k is not None:
        most = percent(1 - lower / float(weights_of(data).sum()), up=True)
        return f"The plan {covered}; no plan of {counted(count, 'site')}{keeping} covers more than {most}."
    cost = question.opening_costs(data)
    least = f"costs less than {figure(lower)}"
    if isinstance(cost, float) and cost:
        least = f"has fewer than {counted(math.ceil(round(lower / cost, 6)), 'site')}"
    return f"The plan {covered} with {counted(count, 'site')}; no such cover{keeping} {least}."


def _rounded(value: float, unit: str) -> str:
    """To three digits, for a sentence."""
    return printable(
        f"{f'{value:,.0f}' if 100 <= value < 1e15 else f'{value:.3g}'} {unit}".rstrip()
    )


def headline(summary: dict[str, Any], question: Question, data: Dataset) -> str:
    """The result and its proof, in plain words."""
    if question.objective.covers:
        return coverage(summary, summary["lower_bound"], question, data)
    sites = counted(len(summary["facilities"]), "site")
    mean, worst = (
        _rounded(summary[name], data.unit) for name in ("mean_distance", "worst_distance")
    )
    journey = "journey" if data.unit in _TIMES else "distance"
    served = f"{percent(summary['served_share'])} of the demand is served; " * bool(
        summary["unserved"]
    )
    plans = "plan" if question.k is None else f"plan of {sites}"
    plans += " that keeps the fixed ones" * bool(question.fixed)
    result = f"With {sites}, {served}the mean {journey} is {mean} and the longest {worst}."
    if summary["gap"] == 0:
        return f"{result} It is proved that no {plans} costs less."
    saving = percent(max(summary["gap"], _LEAST_SHOWN), up=True)
    return f"{result} It is proved that no {plans} saves more than {saving} of the cost."


def sweep_headline(
    varied: str, rows: list[dict[str, Any]], question: Question, data: Dataset
) -> str:
    """The same for a sweep, of which some row has a plan."""
    found = [row for row in rows if row["cost"] is not None]
    first, last = found[0], found[-1]
    change = (
        f"from {_rounded(first['cost'], '')} to {_rounded(last['cost'], cost_unit(question, data))}"
    )
    gap = max(row["gap"] for row in found)
    proof = f"within {percent(max(gap, _LEAST_SHOWN), up=True)} of the best" if gap else "the best"
    what = question.objective.total if question.objective.covers else "cost"
    result = (
        f"From {varied} = {first[varied]:.10g} to {last[varied]:.10g}, the {what} goes {change}."
    )
    return f"{result} Each plan is proved to be {proof}."


def unserved(summary: dict[str, Any]) -> str:
    """How much demand is not served, and whose."""
    share = percent(1 - summary["served_share"], up=True)
    clients = summary["unserved"]
    return f"{share} of the demand, {counted(len(clients), 'client')}: {some_of(clients)}"


def facility_table(summary: dict[str, Any], named: bool) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each facility; with its id beside its name if it is `named`."""
    total = sum(site["demand"] for site in summary["served"]) + summary["unserved_demand"] or 1.0
    rows = []
    for site in summary["served"]:
        labels = [site["name"], site["id"]] if named else [site["id"]]
        share = f"{site['demand'] / total:.1%}"
        mark = "fixed" if site["fixed"] else ""
        use = []
        if "load" in site:
            limit = "-" if site["capacity"] is None else figure(site["capacity"])
            use = [figure(site["load"]), limit, f"{site['utilisation']:.1%}"]
        rows.append([*labels, figure(site["demand"]), share, f"{site['clients']:,}", *use, mark])
    uses = ["load", "capacity", "used"] * any("load" in site for site in summary["served"])
    return ["site", *["id"] * named, "demand", "share", "clients", *uses, ""], rows
