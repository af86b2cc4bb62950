"""Results in words. Text from files is never read as markup or as terminal codes."""

import sys
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from fastfl.formats import Dataset
from fastfl.formats.text import printable
from fastfl.verification import Verified
from fastfl.watch import relative_gap

_CUT_SHORT = {
    "time_limit": "The time limit was reached; this is the best answer so far.",
    "stopped": "Interrupted; this is the best answer so far.",
}


def _figure(value: float) -> str:
    return f"{value:.2f}".removesuffix(".00") if 100 <= value < 1e15 else f"{value:.6g}"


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


def _preamble(data: Dataset) -> None:
    metric = "as given" if data.metric == "precomputed" else data.metric
    unit = data.unit or "the file's units"
    size = f"{len(data.client_ids):,} clients and {len(data.site_ids):,} candidate sites"
    print(f"Read {size} ({data.format}); distances {printable(metric)}, in {unit}.")
    for note in data.notes + ["every client has weight 1"] * (data.weights is None):
        print(f"  {printable(note)}")


def solution(summary: dict[str, Any], data: Dataset) -> None:
    """Print the chosen sites and the figures."""
    _preamble(data)
    total, named = (
        sum(site["demand"] for site in summary["served"]) or 1.0,
        data.site_names is not None,
    )
    rows = [
        [site["name"]] * named
        + [
            site["id"],
            _figure(site["demand"]),
            f"{site['demand'] / total:.1%}",
            str(site["clients"]),
        ]
        for site in summary["served"]
    ]
    _table(["site", *["id"] * named, "demand", "share", "clients"], rows, {0, int(named)})
    unit = f" {data.unit}".rstrip()
    print(f"Mean distance   {_figure(summary['mean_distance'])}{unit}")
    print(f"Worst distance  {_figure(summary['worst_distance'])}{unit}")
    print(f"Cost            {_figure(summary['cost'])}")
    print(f"Lower bound     {_figure(summary['lower_bound'])}")
    print(f"Proved gap      {summary['gap']:.4%}")
    if words := _CUT_SHORT.get(summary["stats"]["stopped"]):
        print(words)


def curve(rows: list[dict[str, Any]], data: Dataset) -> None:
    """Print cost and bound by k, with a bar for each."""
    _preamble(data)
    most, lines = max((row["cost"] or 0 for row in rows), default=0) or 1.0, []
    for row in rows:
        if row["cost"] is None:
            lines.append([str(row["k"]), *["-"] * 5, f"infeasible ({row['infeasible']})"])
            continue
        proved, whole = (round(24 * row[name] / most) for name in ("lower_bound", "cost"))
        cost, lower, mean, worst = (
            _figure(row[name])
            for name in ("cost", "lower_bound", "mean_distance", "worst_distance")
        )
        lines.append(
            [
                str(row["k"]),
                cost,
                lower,
                f"{row['gap']:.3%}",
                mean,
                worst,
                "#" * proved + "+" * (whole - proved),
            ]
        )
    _table(["k", "cost", "lower bound", "gap", "mean", "worst", "# bound, + gap"], lines, {6})


def verified(checked: Verified, claimed: float) -> None:
    """Print what a check has shown."""
    gap = relative_gap(checked.cost, checked.lower_bound)
    print(
        f"Verified: the cost is {_figure(checked.cost)}, and the certificate proves that no "
        f"solution costs less than {_figure(checked.lower_bound)} (gap {gap:.4%})."
    )
    if claimed > checked.lower_bound * (1 + 1e-9):
        print(
            f"The file's bound of {_figure(claimed)} rests on an exact search, which leaves no "
            "certificate; a fresh search found nothing below it."
        )
