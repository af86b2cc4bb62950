"""The commands and their options."""

import argparse
import csv
import math
import re
from decimal import Decimal
from typing import Any, NoReturn

import fastfl
from fastfl.inputs.arguments import DEFAULT_GAP, counts_of
from fastfl.model.objectives import OBJECTIVES, Objective
from fastfl.model.permitted import Size, size_of
from fastfl.model.terms import TERMS, Kind, Term
from fastfl.reading import measures
from fastfl.reading.dataset import CHOICES, SIDE_FILES, flag

_EXAMPLES = """examples:
  fastfl {command} towns.csv {size} --weight people --plot map.png
  fastfl {command} people.csv --network city.osm.pbf {size} --report plan.html
  fastfl {command} homes.csv --sites clinics.geojson {size} --fixed "St Mary"
  fastfl {command} times.csv --demand patients.csv {size} --output plan.json
  fastfl {command} routes.csv.gz --columns from_id,to_id,minutes {size}
"""
_MOST_RADII = 200
_CHECK_EXAMPLE = "  fastfl verify plan.json times.csv\n"


class _Once(argparse.Action):
    """An option that takes one value, and refuses another rather than dropping the first."""

    def __call__(
        self, parser: argparse.ArgumentParser, given: Any, value: Any, option: str | None = None
    ) -> None:
        seen = vars(given).setdefault("_seen", set())
        if self.dest in seen and getattr(given, self.dest) != value:
            parser.error(f"{option} is given twice, but takes one value")
        seen.add(self.dest)
        setattr(given, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


class _NotOffered(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        parser.error(f"this command cannot use {self.option_strings[0]}")


def _names(text: str) -> list[str]:
    cells = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))
    return [name.strip() for name in cells]


def _sizes(text: str) -> int | range:
    found = re.fullmatch(r"(\d+)(?::(\d+)(?::([1-9]\d*))?)?", text)
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        complaint = f"{text!r} is not a number from 1, or a range such as 2:20"
        raise argparse.ArgumentTypeError(complaint)
    if found[2] is None:
        return int(found[1])
    return range(int(found[1]), int(found[2]) + 1, int(found[3] or 1))


def _sizes_or_limits(text: str) -> Size | range:
    found = re.fullmatch(r"(\d*)\.\.(\d*)", text)
    if not found:
        return _sizes(text)
    try:
        return size_of(counts_of([int(end) if end else None for end in found.groups()]))
    except ValueError as failure:
        raise argparse.ArgumentTypeError(str(failure)) from None


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _limit(text: str) -> str | float:
    """A column, or a number that JSON can hold."""
    value = _column_or_number(text)
    if isinstance(value, float) and not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number of at least 0")
    if (found := re.fullmatch(r"[\d.]*,[\d.,]+\s*([A-Za-z]*)", text)) and (
        not found[1] or measures.unit_called(found[1])
    ):
        raise argparse.ArgumentTypeError(f"the comma in {text!r} is unclear; write 1500 or 1.5")
    return value


def _radii(text: str) -> str | float | list[float] | list[str]:
    """One radius or a range. A range with a unit gives texts, which are converted once the data is read."""
    part = rf"({measures.NUMBER})\s*([A-Za-z]*)"
    found = re.fullmatch(f"{part}:{part}(?::{part})?", text)
    units = (
        {measures.unit_called(word) for word in found.groups()[1::2] if word} if found else {None}
    )
    if found is None or None in units:
        return _limit(text)
    if len(units) > 1:
        raise argparse.ArgumentTypeError(f"{text!r} mixes units; write a range such as 5:30:5min")
    first, last, step = (Decimal(part or 1) for part in found.groups()[::2])
    if first > last or not step or (last - first) / step >= _MOST_RADII:
        complaint = f"{text!r} is not a rising range of at most {_MOST_RADII} radii, such as 5:30:5"
        raise argparse.ArgumentTypeError(complaint)
    radii = [first + step * at for at in range(int((last - first) / step) + 1)]
    return [f"{radius:f} {unit}" for unit in units for radius in radii] or list(map(float, radii))


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction or a percentage") from None


def _add_input(command: argparse.ArgumentParser, objective: Objective) -> None:
    add = command.add_argument_group("input").add_argument
    demand = "each client's demand, or 'none' if the --demand file has no weights"
    if objective.minimax:
        demand += "; the worst weight times distance is then minimised"
    add("--weight", metavar="COLUMN", help=demand)
    add(
        "--sites",
        metavar="FILE",
        help="candidate points, or 'junctions'; for a matrix, details of its sites",
    )
    add("--demand", metavar="FILE", help="a table of demand, joined on id")
    add(
        "--fixed",
        type=_names,
        metavar="ID,ID",
        help="sites that must be open",
        action="extend",
        default=[],
    )

    add = command.add_argument_group("if a file is not understood").add_argument
    add("--format", choices=CHOICES["format"], help="detected where that is clear")
    columns = "coordinates; a matrix's sites; or CLIENT,SITE,DISTANCE for pairs"
    add("--columns", type=_names, metavar="A,B", help=columns)
    add("--id", metavar="COLUMN", help="the column of ids, or '#' to number the rows")
    add("--rows", choices=CHOICES["rows"], help="what the rows of a matrix are")
    add("--header", choices=CHOICES["header"], help="whether the first row names the columns")
    absent = "what a pair with no distance is: forbidden; 0 for a place and itself; or its reverse"
    add("--missing", choices=CHOICES["missing"], help=absent)
    add("--sheet", "--layer", help="which sheet of a workbook FILE, or layer of a GIS file")
    add("--crs", metavar="SYSTEM", help="the coordinate system of a table, such as EPSG:27700")
    for side in ("sites", "demand"):
        add(
            f"--{side}-sheet",
            f"--{side}-layer",
            metavar="SHEET",
            help=f"--sheet for the {side} file",
        )
        add(f"--{side}-id", metavar="COLUMN", help=f"--id for the {side} file")
        add(f"--{side}-crs", metavar="SYSTEM", help=f"--crs for the {side} file")
    add("--demand-repeats", choices=CHOICES["demand_repeats"], help="add up the rows of one client")
    add(
        "--demand-surplus",
        choices=CHOICES["demand_surplus"],
        help="leave out rows that name no client",
    )
    add("--sites-columns", type=_names, metavar="A,B", help="--columns for the sites file")
    add("--encoding", help="such as cp1251, if it is guessed wrongly")
    add(
        "--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark, '.' or ','"
    )
    add("--clock", choices=CHOICES["clock"], help="what a time such as 5:30 is")
    add("--rounding", choices=CHOICES["rounding"], help="of distances between TSPLIB coordinates")


def _add_network(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("along roads").add_argument
    add(
        "--network",
        metavar="FILE",
        help="OpenStreetMap, a layer of lines, GraphML, DIMACS or a table of edges",
    )
    add("--travel", choices=CHOICES["travel"], help="on OpenStreetMap; drive by default")
    add(
        "--cost",
        metavar="minutes|km|COLUMN",
        help="what a road's length is; minutes on OpenStreetMap, or from a column of speeds",
    )
    add("--speeds", metavar="CLASS=KMH,...", help="such as residential=20,track=10,leg=5")
    add("--slowdown", type=float, metavar="FACTOR", help="on all times, such as 1.5 for rush hour")
    add("--direction", choices=CHOICES["direction"], help="of each journey; to-site by default")
    add(
        "--max-snap",
        type=_column_or_number,
        metavar="METRES",
        help="a place further from a road cannot be reached",
    )
    add("--node", metavar="COLUMN", help="the places' node ids, instead of coordinates")
    add(
        "--directed",
        choices=CHOICES["directed"],
        help="whether each row or line of the network is one-way",
    )
    add("--network-sheet", "--network-layer", metavar="SHEET", help="--sheet for the network")
    add("--network-columns", type=_names, metavar="FROM,TO,LENGTH", help="of a table of edges")
    add("--network-nodes", metavar="FILE", help="the coordinates of its nodes")


def _parsing_of(term: Term) -> dict[str, Any]:
    """What argparse needs to know of a term's values."""
    if term.kind is Kind.SWITCH:
        return {"action": "store_true"}
    if term.kind is Kind.COUNT:
        return {"type": int, "metavar": "N"}
    if term.kind is Kind.FRACTION:
        return {"type": _fraction}
    if term.only_by_column:
        return {"metavar": "COLUMN"}
    return {"metavar": "COLUMN_OR_NUMBER", "type": _radii if term.name == "radius" else _limit}


def _add_terms(command: argparse.ArgumentParser, objective: Objective) -> None:
    group = command.add_argument_group("who is served where")
    for name, term in TERMS.items():
        if name in objective.terms:
            group.add_argument(flag(name), help=term.help.replace("%", "%%"), **_parsing_of(term))
        else:
            command.add_argument(flag(name), action=_NotOffered, nargs="?", help=argparse.SUPPRESS)


def _add_solver(command: argparse.ArgumentParser, objective: Objective) -> None:
    kinds = "CSV, a workbook, a GIS file, Parquet, .npy or a benchmark file; - for standard input"
    command.add_argument("file", metavar="FILE", help=kinds)
    if objective.has_opening_costs:
        words = "a column, or one cost for all sites; OR-Library and UflLib files have their own"
        command.add_argument(
            "--opening-cost", type=_column_or_number, metavar="COLUMN_OR_NUMBER", help=words
        )
    words = "how many sites; 2:20 or 10:100:10 compares a range"
    if not objective.has_opening_costs:
        command.add_argument("-k", type=_sizes, help=words)
    elif not objective.covers:
        words += "; 2..5, 2.. or ..5 finds the best number within those limits"
        command.add_argument("-k", type=_sizes_or_limits, help=words)
    _add_terms(command, objective)
    _add_input(command, objective)
    _add_network(command)

    add = command.add_argument_group("solver").add_argument
    add("--method", choices=objective.methods, default="auto")
    add("--metric", help="great_circle for latitude and longitude, otherwise euclidean")
    add("--gap", type=_fraction, default=DEFAULT_GAP, help="stop at this proved gap: 0.01, or 1%%")
    if not objective.covers:
        add("--eps", type=float, help="the slack of the paper's methods")
    add(
        "--no-branch",
        action="store_true",
        help="do not branch: quicker, but with a wider proved gap",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--seed", type=int, default=0)
    add("--threads", type=int, help="all usable cores by default")

    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="assignments (.csv, .xlsx, .geojson, .gpkg) or the whole solution (.json); may be repeated",
    )
    add(
        "--plot",
        action="append",
        default=[],
        metavar="FILE",
        help="a map, or the curve of a range (.png, .svg, .pdf)",
    )
    add("--report", metavar="FILE.html", help="an interactive report that opens offline")
    tiles = "let the report fetch a street map: OpenStreetMap's, or the tiles at this address"
    add("--background", nargs="?", const=True, default=False, metavar="URL", help=tiles)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    style: dict = {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
    examples = _EXAMPLES.format(command="k-median", size="-k 3") + _CHECK_EXAMPLE
    top = _Parser(prog="fastfl", description=fastfl.__doc__, epilog=examples, **style)
    top.add_argument("--version", action="version", version=f"fastfl {fastfl.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for objective in OBJECTIVES.values():
        name = objective.name.replace("_", "-")
        sites, size = (
            ("sites", "--opening-cost 50,000")
            if objective.has_opening_costs
            else ("k sites", "-k 3")
        )
        if objective.covers:
            size += " --radius 15"
        goal = f"open {sites} for {objective.in_words()}"
        examples = _EXAMPLES.format(command=name, size=size)
        command = commands.add_parser(name, help=goal, description=goal, epilog=examples, **style)
        _add_solver(command, objective)
    goal = "recheck a saved solution's cost and bound in plain NumPy"
    examples = f"examples:\n{_CHECK_EXAMPLE}"
    check = commands.add_parser("verify", help=goal, description=goal, epilog=examples, **style)
    check.add_argument("solution", metavar="SOLUTION.json")
    check.add_argument("file", metavar="FILE")
    for side in SIDE_FILES:
        check.add_argument(
            "--" + side.replace("_", "-"), metavar="FILE", help="if that file has moved"
        )
    goal = "fill the cache of kernels now, so that no solve waits for the compiler"
    commands.add_parser("compile", help=goal, description=goal, **style)
    return top
