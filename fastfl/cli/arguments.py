"""The commands and their options."""

import argparse
import csv
import re
from typing import NoReturn

import fastfl
from fastfl.formats.reader import FORMATS
from fastfl.formats.tsplib import ROUNDINGS
from fastfl.options import DEFAULT_GAP, METHODS

_GOALS = {
    "k_median": "open k sites for the least total distance",
    "k_means": "open k sites for the least total squared distance",
    "k_center": "open k sites for the least worst distance",
    "facility_location": "open sites for the least opening cost plus total distance",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _names(text: str) -> list[str]:
    return [
        name.strip() for name in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))
    ]


def _sizes(text: str) -> int | range:
    found = re.fullmatch(r"(\d+)(?::(\d+)(?::([1-9]\d*))?)?", text)
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number from 1, or a range such as 2:20"
        )
    return (
        range(int(found[1]), int(found[2]) + 1, int(found[3] or 1)) if found[2] else int(found[1])
    )


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _gap(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction or a percentage") from None


def _add_solver(command: argparse.ArgumentParser, problem: str) -> None:
    command.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, GeoJSON, .npy or a benchmark file"
    )
    if problem == "facility_location":
        words = "a column, or one cost for all sites; OR-Library and UflLib files have their own"
        command.add_argument(
            "--opening-cost", type=_column_or_number, metavar="COLUMN_OR_NUMBER", help=words
        )
    else:
        command.add_argument(
            "-k", type=_sizes, help="how many sites; 2:20 or 10:100:10 compares a range"
        )
    add = command.add_argument_group("input").add_argument
    add("--format", choices=FORMATS, help="detected where that is certain")
    add(
        "--columns",
        type=_names,
        metavar="A,B",
        help="coordinates, or CLIENT,SITE,DISTANCE for pairs",
    )
    add("--sites", metavar="FILE", help="candidate points; for a matrix, details of its sites")
    add("--id", metavar="COLUMN", help="the column of ids, or '#' to number the rows")
    add("--weight", metavar="COLUMN", help="each client's demand")
    add("--demand", metavar="FILE", help="a table of demand, joined on id")
    add("--fixed", type=_names, default=[], metavar="ID,ID", help="sites that must be open")
    add("--encoding", help="such as cp1251, if it is guessed wrongly")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")
    add("--sheet", help="which sheet of an xlsx FILE")
    add("--rounding", choices=tuple(ROUNDINGS), help="of distances between TSPLIB coordinates")
    add = command.add_argument_group("solver").add_argument
    add("--method", choices=METHODS[problem], default="auto")
    add("--metric", help="great_circle for latitude and longitude, otherwise euclidean")
    add("--gap", type=_gap, default=DEFAULT_GAP, help="stop at this proved gap: 0.01, or 1%%")
    add("--eps", type=float, help="the slack of the paper's methods")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--seed", type=int, default=0)
    add("--threads", type=int, help="all usable cores by default")
    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--output",
        metavar="FILE",
        help="assignments (.csv, .geojson) or the whole solution (.json)",
    )
    add("--plot", metavar="FILE", help="a map, or the curve of a range of k (.png, .svg, .pdf)")


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = _Parser(prog="fastfl", description=fastfl.__doc__, allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"fastfl {fastfl.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for problem, goal in _GOALS.items():
        name = problem.replace("_", "-")
        _add_solver(
            commands.add_parser(name, help=goal, description=goal, allow_abbrev=False), problem
        )
    goal = "recheck a saved solution's cost and bound in plain NumPy"
    check = commands.add_parser("verify", help=goal, description=goal, allow_abbrev=False)
    check.add_argument("solution", metavar="SOLUTION.json")
    check.add_argument("file", metavar="FILE")
    for side in ("sites", "demand"):
        check.add_argument(f"--{side}", metavar="FILE", help=f"the {side} file, if it has moved")
    return top
