"""Results in words. Text from files is never read as markup or as terminal codes."""

import sys
from typing import Any

from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from fastfl.inputs.record import NETWORK
from fastfl.outputs import proofs, statement
from fastfl.outputs.headlines import Headlines
from fastfl.outputs.question import Question
from fastfl.outputs.saved import Checked
from fastfl.outputs.statement import cost_unit, percent, with_unit
from fastfl.outputs.sweep import Sweep
from fastfl.outputs.tables import PART_NAMES, Table, Tables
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
_BAR_TITLE = "# bound, + gap"


def _print_table(shown: Table, after_table: bool = False) -> None:
    table = RichTable(box=None, padding=(0, 2, 0, 0))
    for name in shown.header:
        is_words = name in shown.words
        side: Any = "left" if is_words else "right"
        table.add_column(Text(printable(name)), justify=side, overflow="fold", no_wrap=not is_words)
    for row in shown.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    print(
        *[""] * (not after_table),
        *(line.rstrip() for line in captured.get().splitlines()),
        "",
        sep="\n",
    )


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


def _print_costs(summary: dict[str, Any], tables: Tables) -> None:
    question, data, _ = tables
    unit = cost_unit(question, data)
    parts = tables.parts(summary)
    for part in parts if len(parts) > 1 else ():
        title = "Penalties" if part == "unserved_cost" else f"{PART_NAMES[part].title()} cost"
        is_in_own_unit = part == "opening_cost" and not question.has_rates(data)
        print(f"{title:16}{with_unit(summary[part], data.currency if is_in_own_unit else unit)}")
    print(f"Cost            {with_unit(summary['cost'], unit)}")


def _print_changes(summary: dict[str, Any]) -> None:
    called = {
        site["id"]: site["name"] for site in (*summary["baseline"]["served"], *summary["served"])
    }
    for title, key in (("Opens", "opened"), ("Closes", "closed")):
        if summary[key]:
            print(f"{title:16}{statement.some_of([called[site] for site in summary[key]])}")
    for title, plan in (("Unserved today", summary["baseline"]), ("Unserved", summary)):
        if plan["unserved"]:
            print(f"{title:16}{statement.unserved(plan)}")


def solution(summary: dict[str, Any], question: Question, data: Dataset) -> None:
    """Print the problem, the chosen sites and the figures."""
    _print_input(data)
    print(*statement.problem(question, data), sep="\n")
    tables = Tables(question, data, with_unit)
    is_study = bool(question.given or question.existing)
    _print_table(tables.facilities(summary, with_distances=is_study))
    if question.has_rates(data):
        _print_table(tables.facility_costs(summary), after_table=True)
    if rules := tables.rules(summary):
        _print_table(rules, after_table=True)
    if closures := tables.closures(summary):
        print("If one site were closed:")
        _print_table(closures)
    if "baseline" in summary:
        _print_table(tables.key_figures(summary), after_table=True)
        _print_changes(summary)
    else:
        _print_service(summary, question, data)
        _print_costs(summary, tables)
    if not question.given:
        print(f"Lower bound     {with_unit(summary['lower_bound'], cost_unit(question, data))}")
        print(f"Proved gap      {summary['gap']:.4%}")
    if "baseline" in summary:
        headlines = Headlines(question, data)
        print(headlines.plan(summary), headlines.who_gains(summary), sep="\n")
    print(proofs.proof(summary, question, data))
    if words := _CUT_SHORT.get(summary["stats"]["stopped"]):
        print(words)


def _bar(row: dict[str, Any], most: float) -> str:
    proved = round(_BAR * row["lower_bound"] / most)
    return "#" * proved + "+" * (round(_BAR * row["cost"] / most) - proved)


def curve(sweep: Sweep, data: Dataset) -> None:
    """Print each plan of a range: its cost, its gain, a bar and its sites."""
    _print_input(data)
    question = sweep.question
    rows = sweep.rows
    sizes = None
    if sweep.counts_sites:
        sizes = "{:,} to {:,}".format(*sweep.sizes)
    print(*statement.problem(question, data, sizes, sweep.varied), sep="\n")
    if unit := cost_unit(question, data):
        print(printable(f"  costs are in {unit}"))
    most = max((row["cost"] for row in sweep.found), default=0) or 1.0
    tables = Tables(question, data, with_unit)
    header, lines, words = tables.sweep(sweep)
    for line, row in zip(lines, rows, strict=True):
        has_plan = row["cost"] is not None
        line.insert(2, with_unit(row["lower_bound"], tables.money) if has_plan else "-")
        line.insert(-1, _bar(row, most) if has_plan else "")
    header = [*header[:2], "lower bound", *header[2:-1], _BAR_TITLE, header[-1]]
    _print_table(Table(header, lines, words | {_BAR_TITLE}))
    if note := statement.sweep_note(rows, question):
        print(note)
    if sweep.found:
        print(Headlines(question, data).sweep(sweep))
        print(proofs.sweep_proof(sweep.varied, rows, question, data))


def verified(checked: Checked) -> None:
    """Print what a check has shown, and of which problem."""
    verified, summary, question, data = checked
    cost, lower = verified
    unit = cost_unit(question, data)
    rivals = proofs.plans(question) + " that keeps the fixed ones open" * bool(question.fixed)
    said = f"Verified: the cost is {with_unit(cost, unit)}"
    if not question.given:
        said += (
            f", and the certificate proves that no {rivals} costs less than {with_unit(lower, unit)} "
            f"(gap {relative_gap(cost, lower):.4%}), {proofs.conditions(question, data)}"
        )
    print(f"{said}.")
    if "baseline" in summary:
        print(f"Verified: today's sites cost {with_unit(summary['baseline']['cost'], unit)}.")
    if question.objective.covers:
        print(proofs.coverage(summary, lower, question, data))
    elif forced := proofs.no_choice(question, data):
        print(forced)
    for claim in verified.unchecked:
        was_searched = claim.startswith("that no plan")
        print(f"Not checked: {claim}{'; a fresh search found nothing below it' * was_searched}.")
    print(*statement.problem(question, data), sep="\n")
    _print_input(data)
