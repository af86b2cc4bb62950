"""The commands and their options."""

import argparse
from typing import Any, NoReturn

import fastfl
from fastfl.cli import rules, values
from fastfl.inputs.arguments import DEFAULT_GAP
from fastfl.model.methods import EVALUATE
from fastfl.model.objectives import K_MEDIAN, OBJECTIVES, Objective
from fastfl.model.terms import RULES, TERMS, Kind, Term
from fastfl.reading.dataset import CHOICES, SIDE_FILES, SITE_LISTS, flag

_EXAMPLES = """examples:
  fastfl {command} towns.csv {size} --weight people --plot map.png
  fastfl {command} people.csv --network city.osm.pbf {size} --report plan.html
  fastfl {command} homes.csv --sites clinics.geojson {size} --fixed "St Mary"
  fastfl {command} homes.csv --existing clinics.csv {size} --report plan.html
  fastfl {command} times.csv --demand patients.csv {size} --output plan.json
  fastfl {command} routes.csv.gz --columns from_id,to_id,minutes {size}
"""
_EVALUATE_EXAMPLE = (
    "  fastfl evaluate homes.csv --sites clinics.csv --weight people --within 5,10\n"
)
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
    unit = "to report distances in, such as miles or min; or that of a matrix which states none"
    add("--unit", help=unit)

    add = command.add_argument_group("if a file is not understood").add_argument
    add("--format", choices=CHOICES["format"], help="detected where that is clear")
    columns = "coordinates; a matrix's sites; or CLIENT,SITE,DISTANCE for pairs"
    add("--columns", type=values.names, metavar="A,B", help=columns)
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
    for side in (*SITE_LISTS, *["suppliers"] * ("suppliers" in objective.terms)):
        add(
            f"--{side}-sheet", f"--{side}-layer", metavar="SHEET", help=f"--sheet for --{side} FILE"
        )
    add("--demand-repeats", choices=CHOICES["demand_repeats"], help="add up the rows of one client")
    add(
        "--demand-surplus",
        choices=CHOICES["demand_surplus"],
        help="leave out rows that name no client",
    )
    add("--sites-columns", type=values.names, metavar="A,B", help="--columns for the sites file")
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
        type=values.column_or_number,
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
    add(
        "--network-columns", type=values.names, metavar="FROM,TO,LENGTH", help="of a table of edges"
    )
    add("--network-nodes", metavar="FILE", help="the coordinates of its nodes")


def _parsing_of(term: Term) -> dict[str, Any]:
    """What argparse needs to know of a term's values."""
    if term.kind is Kind.SWITCH:
        return {"action": "store_true"}
    if term.kind is Kind.COUNT:
        return {"type": int, "metavar": "N"}
    if term.kind is Kind.FRACTION:
        return {"type": values.fraction}
    if term.kind is Kind.PLACES:
        return {"metavar": "FILE"}
    if term.kind is Kind.DISTANCE:
        return {"type": values.limit, "metavar": "DISTANCE"}
    if term.only_by_column:
        return {"metavar": "COLUMN"}
    return {
        "metavar": "COLUMN_OR_NUMBER",
        "type": values.radii if term.name == "radius" else values.limit,
    }


def _add_terms(command: argparse.ArgumentParser, offered: tuple[str, ...]) -> None:
    service = command.add_argument_group("who is served where")
    has_rules = any(TERMS[name].is_rule for name in offered)
    of_rules = command.add_argument_group("rules that a plan must obey") if has_rules else service
    for name, term in TERMS.items():
        group = of_rules if term.is_rule else service
        if term.kind is Kind.LIMITS:
            if name in offered:
                rules.add_options(group)
        elif name in offered:
            group.add_argument(flag(name), help=term.help.replace("%", "%%"), **_parsing_of(term))
        else:
            command.add_argument(flag(name), action=_NotOffered, nargs="?", help=argparse.SUPPRESS)


def _add_file(command: argparse.ArgumentParser) -> None:
    kinds = "CSV, a workbook, a GIS file, Parquet, .npy or a benchmark file; - for standard input"
    command.add_argument("file", metavar="FILE", help=kinds)


def _add_site_list(group: Any, option: str, meaning: str) -> None:
    words = f"{meaning}: ids or names, a yes/no column of the sites, or a file of sites"
    group.add_argument(option, type=values.site_words, metavar="SITES", action="extend", help=words)


def _add_solver(command: argparse.ArgumentParser, objective: Objective) -> None:
    _add_file(command)
    words = "a column, or one cost for all sites; "
    has_costs = objective.has_opening_costs
    words += "OR-Library and UflLib files have their own" if has_costs else "only for a --budget"
    command.add_argument(
        "--opening-cost", type=values.column_or_number, metavar="COLUMN_OR_NUMBER", help=words
    )
    words = "how many sites; 2:20 or 10:100:10 compares a range"
    if not objective.has_opening_costs:
        command.add_argument("-k", type=values.sizes, help=words)
    elif not objective.covers:
        words += "; 2..5, 2.. or ..5 finds the best number within those limits"
        command.add_argument("-k", type=values.sizes_or_limits, help=words)
    group = command.add_argument_group("today's sites")
    _add_site_list(group, "--existing", "the sites that are open today, to compare the plan with")
    _add_site_list(group, "--fixed", "sites that must be open")
    if not (objective.covers and objective.has_opening_costs):
        for option, words in (
            ("--add", "keep them all, and add N"),
            ("--close", "close N of them"),
            ("--move", "replace at most N of them"),
        ):
            words = f"in place of -k: {words}; 1:3 compares a range"
            group.add_argument(option, type=values.changes, metavar="N", help=words)
    _add_terms(command, objective.terms)
    _add_input(command, objective)
    _add_network(command)

    add = command.add_argument_group("solver").add_argument
    add("--method", choices=objective.methods, default="auto")
    add("--metric", help="great_circle for latitude and longitude, otherwise euclidean")
    add(
        "--gap",
        type=values.fraction,
        default=DEFAULT_GAP,
        help="stop at this proved gap: 0.01, or 1%%",
    )
    if not objective.covers:
        add("--eps", type=float, help="the slack of the paper's methods")
    add(
        "--no-branch",
        action="store_true",
        help="do not branch: quicker, but with a wider proved gap",
    )
    _add_effort(add)
    _add_output(command)


def _add_evaluation(command: argparse.ArgumentParser) -> None:
    _add_file(command)
    _add_site_list(command, "--existing", "the sites to evaluate, if not all of --sites")
    _add_terms(command, (*(name for name in K_MEDIAN.terms if name not in RULES), "radius"))
    _add_input(command, K_MEDIAN)
    _add_network(command)
    add = command.add_argument_group("solver").add_argument
    words = "how clients are assigned under capacities"
    add("--method", choices=("auto", "exact"), default="auto", help=words)
    add("--metric", help="great_circle for latitude and longitude, otherwise euclidean")
    _add_effort(add)
    _add_output(command)


def _add_effort(add: Any) -> None:
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--seed", type=int, default=0)
    add("--threads", type=int, help="all usable cores by default")


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    words = "the distances within which the share of demand is given, as 5,10 or 800m,2km"
    add("--within", type=values.distances, metavar="A,B", help=words)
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
    examples = (
        _EXAMPLES.format(command="k-median", size="-k 3") + _EVALUATE_EXAMPLE + _CHECK_EXAMPLE
    )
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
    goal = "say how well given sites serve the demand, and what closing each would cost"
    examples = f"examples:\n{_EVALUATE_EXAMPLE}"
    _add_evaluation(
        commands.add_parser(EVALUATE, help=goal, description=goal, epilog=examples, **style)
    )
    goal = "recheck a saved solution's cost and bound in plain NumPy"
    examples = f"examples:\n{_CHECK_EXAMPLE}"
    check = commands.add_parser("verify", help=goal, description=goal, epilog=examples, **style)
    check.add_argument("solution", metavar="SOLUTION.json")
    check.add_argument("file", metavar="FILE")
    for side in SIDE_FILES:
        check.add_argument(
            "--" + side.replace("_", "-"), metavar="FILE", help="if that file has moved"
        )
    for option in SITE_LISTS:
        check.add_argument(
            f"--{option}", metavar="FILE", action="append", help="if that file has moved"
        )
    goal = "fill the cache of kernels now, so that no solve waits for the compiler"
    commands.add_parser("compile", help=goal, description=goal, **style)
    return top
