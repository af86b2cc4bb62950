"""Results in words. Text from files is never read as markup or as terminal codes."""

import sys
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from fastfl.formats import Dataset
from fastfl.formats.saved import Checked
from fastfl.formats.text import counted, printable, quoted
from fastfl.model.objectives import OBJECTIVES
from fastfl.runtime.monitor import relative_gap

_CUT_SHORT = {
    "time_limit": "The time limit was reached; this is the best answer so far.",
    "stopped": "Interrupted; this is the best answer so far.",
    "memory_limit": "HiGHS ran out of memory; this is the best answer so far.",
    "iteration_limit": "HiGHS reached its iteration limit; this is the best answer so far.",
    "solution_limit": "HiGHS reached its limit on solutions; this is the best answer so far.",
    "solver_error": "HiGHS failed; this is the best answer so far.",
}
_NAMED_SITES = 10
_BAR = 24  # characters


def _figure(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00") if 100 <= value < 1e15 else f"{value:.6g}"


def _with_unit(value: float, unit: str) -> str:
    return printable(f"{_figure(value)} {unit}".rstrip())


def _cost_unit(problem: str, data: Dataset) -> str:
    """Such as "km" or "people x km"."""
    objective = OBJECTIVES[problem]
    unit = data.unit
    if objective.power != 1 and unit:
        unit += f"^{objective.power}"
    if data.weights is None:
        return unit
    return f"{data.weight_name or 'weight'} x {unit or objective.length}"


def _table(header: list[str], rows: list[list[str]], words: set[int]) -> None:
    table = Table(box=None, padding=(0, 2, 0, 0))
    for at, name in enumerate(header):
        table.add_column(name, justify="left" if at in words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    print("", *(line.rstrip() for line in captured.get().splitlines()), "", sep="\n")


def _print_input(data: Dataset) -> None:
    metric = "as given" if data.metric == "precomputed" else data.metric
    unit = data.unit or "the file's units"
    size = f"{counted(len(data.client_ids), 'client')} and "
    size += counted(len(data.site_ids), "candidate site")
    print(printable(f"Read {size} ({data.format}); distances {metric}, in {unit}."))
    for note in data.notes:
        print(f"  {printable(note)}")


def _print_problem(problem: str, sizes: str | None, fixed: list[str], data: Dataset) -> None:
    """State what is minimised, and over which plans."""
    goal = OBJECTIVES[problem].in_words(weighted=data.weights is not None)
    choice = "any number of sites" if sizes is None else f"k = {sizes} of the sites"
    print(f"Problem: open {choice} for {goal}.")
    if fixed:
        more = f" and {len(fixed) - _NAMED_SITES:,} more" if len(fixed) > _NAMED_SITES else ""
        named = ", ".join(map(quoted, fixed[:_NAMED_SITES]))
        print(printable(f"  fixed, and so open in every plan: {named}{more}"))
    if data.weights is None:
        print("  every client has weight 1")
    else:
        total = _figure(float(data.weights.sum()))
        print(printable(f"  weights are {quoted(data.weight_name)}, {total} in all"))
    if sizes is None and isinstance(data.opening_costs, float):
        print(f"  each site costs {_figure(data.opening_costs)} to open")


def _print_problem_of(summary: dict[str, Any], data: Dataset) -> None:
    sizes = None if summary["k"] is None else f"{summary['k']:,}"
    _print_problem(summary["problem"], sizes, summary["fixed"], data)


def _print_sites(summary: dict[str, Any], named: bool) -> None:
    total = sum(site["demand"] for site in summary["served"]) or 1.0
    header = ["site", "id"] if named else ["site"]
    rows = []
    for site in summary["served"]:
        labels = [site["name"], site["id"]] if named else [site["id"]]
        share = f"{site['demand'] / total:.1%}"
        mark = "fixed" if site["fixed"] else ""
        rows.append([*labels, _figure(site["demand"]), share, f"{site['clients']:,}", mark])
    _table([*header, "demand", "share", "clients", ""], rows, set(range(len(header))))


def solution(summary: dict[str, Any], data: Dataset) -> None:
    """Print the problem, the chosen sites and the figures."""
    _print_input(data)
    _print_problem_of(summary, data)
    _print_sites(summary, named=data.site_names is not None)
    unit = _cost_unit(summary["problem"], data)
    worst = _with_unit(summary["worst_distance"], data.unit)
    if summary["worst_client"] is not None and summary["worst_distance"] > 0:
        worst += printable(f" (client {quoted(summary['worst_client'])})")
    print(f"Mean distance   {_with_unit(summary['mean_distance'], data.unit)}")
    print(f"Worst distance  {worst}")
    if summary["k"] is None:
        print(f"Opening cost    {_figure(summary['opening_cost'])}")
        print(f"Travel cost     {_with_unit(summary['travel_cost'], unit)}")
    print(f"Cost            {_with_unit(summary['cost'], unit)}")
    print(f"Lower bound     {_with_unit(summary['lower_bound'], unit)}")
    print(f"Proved gap      {summary['gap']:.4%}")
    if words := _CUT_SHORT.get(summary["stats"]["stopped"]):
        print(words)


def curve(problem: str, rows: list[dict[str, Any]], fixed: list[str], data: Dataset) -> None:
    """Print cost and bound by k, with a bar for each."""
    _print_input(data)
    _print_problem(problem, f"{rows[0]['k']:,} to {rows[-1]['k']:,}", fixed, data)
    if unit := _cost_unit(problem, data):
        print(printable(f"  costs are in {unit}"))
    most = max((row["cost"] or 0 for row in rows), default=0) or 1.0
    lines = []
    for row in rows:
        if row["cost"] is None:
            lines.append([str(row["k"]), *["-"] * 5, f"infeasible ({row['infeasible']})"])
            continue
        proved = round(_BAR * row["lower_bound"] / most)
        bar = "#" * proved + "+" * (round(_BAR * row["cost"] / most) - proved)
        costs = [_figure(row["cost"]), _figure(row["lower_bound"]), f"{row['gap']:.3%}"]
        distances = [_figure(row["mean_distance"]), _figure(row["worst_distance"])]
        lines.append([str(row["k"]), *costs, *distances, bar])
    _table(["k", "cost", "lower bound", "gap", "mean", "worst", "# bound, + gap"], lines, {6})


def verified(checked: Checked) -> None:
    """Print what a check has shown, and of which problem."""
    (cost, lower), summary, data = checked
    unit = _cost_unit(summary["problem"], data)
    plans = "plan" if summary["k"] is None else f"plan of {counted(summary['k'], 'site')}"
    if summary["fixed"]:
        plans += " that keeps the fixed ones open"
    print(
        f"Verified: the cost is {_with_unit(cost, unit)}, and the certificate proves that no "
        f"{plans} costs less than {_with_unit(lower, unit)} (gap {relative_gap(cost, lower):.4%})."
    )
    if summary["lower_bound"] > lower * (1 + 1e-9):
        print(
            f"The file's bound of {_figure(summary['lower_bound'])} rests on an exact search, which "
            "leaves no certificate; a fresh search found nothing below it."
        )
    _print_problem_of(summary, data)
    _print_input(data)
