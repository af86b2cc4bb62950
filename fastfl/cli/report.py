"""Results in words. Text from files is never read as markup or as terminal codes."""

import sys
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from fastfl.inputs.record import NETWORK
from fastfl.outputs import proofs, statement
from fastfl.outputs.question import Question
from fastfl.outputs.saved import Checked
from fastfl.outputs.statement import cost_unit, figure, percent, with_unit
from fastfl.reading.dataset import Dataset
from fastfl.reading.text import counted, printable, quoted
from fastfl.runtime.monitor import relative_gap

_CUT_SHORT = {
    "time_limit": "The time limit was reached; this is the best answer so far.",
    "stopped": "Interrupted; this is the best answer so far.",
    "memory_limit": "HiGHS ran out of memory; this is the best answer so far.",
    "iteration_limit": "HiGHS reached its iteration limit; this is the best answer so far.",
    "solution_limit": "HiGHS reached its limit on solutions; this is the best answer so far.",
    "solver_error": "HiGHS failed; this is the best answer so far.",
}
_BAR = 24  # characters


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
    metric = {"precomputed": "as given", NETWORK: "along the network"}.get(data.metric, data.metric)
    unit = data.unit or "the file's units"
    size = f"{counted(len(data.client_ids), 'client')} and "
    size += counted(len(data.site_ids), "candidate site")
    print(printable(f"Read {size} ({data.format}); distances {metric}, in {unit}."))
    for note in data.notes:
        print(f"  {printable(note)}")


def _print_service(summary: dict[str, Any], question: Question, data: Dataset) -> None:
    if summary["unserved"]:
        print(f"Unserved        {statement.unserved(summary)}")
    if summary["within"]:
        steps = (
            f"{with_unit(s['distance'], data.unit)}: {percent(s['share'])}"
            for s in summary["within"]
        )
        print(f"Demand within   {';  '.join(steps)}")
    worst = with_unit(summary["worst_distance"], data.unit)
    if summary["worst_client"] is not None and summary["worst_distance"] > 0:
        worst += printable(f" (client {quoted(summary['worst_client'])})")
    whose = statement.of_those_served(summary, question)
    whose = whose and f", {whose}"
    print(f"Mean distance   {with_unit(summary['mean_distance'], data.unit)}{whose}")
    print(f"Worst distance  {worst}{whose}")


def _print_costs(summary: dict[str, Any], question: Question, data: Dataset) -> None:
    unit = cost_unit(question, data)
    objective = question.objective
    if not objective.covers and (objective.has_opening_costs or summary["unserved_cost"]):
        if objective.has_opening_costs:
            print(f"Opening cost    {figure(summary['opening_cost'])}")
        print(f"Travel cost     {with_unit(summary['travel_cost'], unit)}")
        if summary["unserved_cost"]:
            print(f"Penalties       {with_unit(summary['unserved_cost'], unit)}")
    print(f"Cost            {with_unit(summary['cost'], unit)}")
    print(f"Lower bound     {with_unit(summary['lower_bound'], unit)}")
    print(f"Proved gap      {summary['gap']:.4%}")


def solution(summary: dict[str, Any], question: Question, data: Dataset) -> None:
    """Print the problem, the chosen sites and the figures."""
    _print_input(data)
    print(*statement.problem(question, data), sep="\n")
    named = data.site_names is not None
    _table(*statement.facility_table(summary, named), {0, int(named)})
    _print_service(summary, question, data)
    _print_costs(summary, question, data)
    print(proofs.proof(summary, question, data))
    if words := _CUT_SHORT.get(summary["stats"]["stopped"]):
        print(words)


def curve(varied: str, rows: list[dict[str, Any]], question: Question, data: Dataset) -> None:
    """Print cost and bound for each value of k or of the radius, with a bar for each."""
    _print_input(data)
    sizes = f"{rows[0]['k']:,} to {rows[-1]['k']:,}" if varied == "k" else None
    print(*statement.problem(question, data, sizes, varied), sep="\n")
    if unit := cost_unit(question, data):
        print(printable(f"  costs are in {unit}"))
    most = max((row["cost"] or 0 for row in rows), default=0) or 1.0
    header = [varied, "cost", "lower bound", "gap", "mean", "worst"]
    has_terms = bool(question.terms or data.term_columns)
    if has_terms:
        header += ["sites", "served"]
    lines = []
    for row in rows:
        cells = [f"{row[varied]:.10g}"]
        if row["cost"] is None:
            lines.append([*cells, *["-"] * (len(header) - 1), f"infeasible ({row['infeasible']})"])
            continue
        cells += [figure(row["cost"]), figure(row["lower_bound"]), f"{row['gap']:.3%}"]
        cells += [figure(row["mean_distance"]), figure(row["worst_distance"])]
        if has_terms:
            cells += [f"{len(row['facilities']):,}", percent(row["served_share"])]
        proved = round(_BAR * row["lower_bound"] / most)
        lines.append([*cells, "#" * proved + "+" * (round(_BAR * row["cost"] / most) - proved)])
    _table([*header, "# bound, + gap"], lines, {len(header)})
    if note := statement.sweep_note(rows, question):
        print(note)
    if any(row["cost"] is not None for row in rows):
        print(proofs.sweep_proof(varied, rows, question, data))


def verified(checked: Checked) -> None:
    """Print what a check has shown, and of which problem."""
    verified, summary, question, data = checked
    cost, lower = verified
    unit = cost_unit(question, data)
    rivals = proofs.plans(question) + " that keeps the fixed ones open" * bool(question.fixed)
    print(
        f"Verified: the cost is {with_unit(cost, unit)}, and the certificate proves that no "
        f"{rivals} costs less than {with_unit(lower, unit)} (gap {relative_gap(cost, lower):.4%}), "
        f"{proofs.conditions(question, data)}."
    )
    if question.objective.covers:
        print(proofs.coverage(summary, lower, question, data))
    elif forced := proofs.no_choice(question, data):
        print(forced)
    for claim in verified.unchecked:
        print(f"Not checked: {claim}; a fresh search found nothing below it.")
    print(*statement.problem(question, data), sep="\n")
    _print_input(data)
