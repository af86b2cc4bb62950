"""What the commands do."""

import argparse
import contextlib
import dataclasses
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastfl
from fastfl.cli import outputs, report
from fastfl.formats import read
from fastfl.model.infeasible import explained, origin_of
from fastfl.model.methods import METHODS
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.permitted import Size
from fastfl.model.terms import TERMS
from fastfl.outputs import proofs, saved, writers
from fastfl.outputs.question import Question
from fastfl.outputs.summary import heading, summary
from fastfl.reading import measures
from fastfl.reading.dataset import CLIENT_TERMS, SIDE_FILES, Request, flag, option
from fastfl.reading.tables.cells import spaced
from fastfl.reading.text import error, quoted
from fastfl.runtime.monitoring import WithBar


class _Run:
    """One invocation: its data, and solves that Ctrl-C ends with the best answer so far."""

    def __init__(self, given: argparse.Namespace, is_range: bool) -> None:
        self.given = given
        self.path = Path(given.file)
        self.interrupted = False
        fields = dataclasses.fields(Request)
        options: dict[str, Any] = {field.name: getattr(given, field.name, None) for field in fields}
        options |= {
            name: None for name in map(option, CLIENT_TERMS) if not isinstance(options[name], str)
        }
        self.request = Request(**options)
        self.problem = given.command.replace("-", "_")
        outputs.check_names(given, self.request, is_range)
        self.data = read(self.path, **options)
        self._take_typed_distances()
        outputs.check_data(given, self.data, is_range)
        self.fixed = [self._site(spaced(name)) for name in given.fixed]

    def _take_typed_distances(self) -> None:
        """Put numbers in the data's unit in place of distances such as "150m"."""
        given = self.given
        for name in (name for name, term in TERMS.items() if term.is_distance):
            value = getattr(given, name, None)
            if isinstance(value, list) and isinstance(value[0], str):
                numbers = [measures.in_unit(text, self.data.unit, flag(name)) for text in value]
                setattr(given, name, numbers)
            elif isinstance(value, str) and name not in self.data.term_columns:
                setattr(given, name, self.data.terms.pop(name))
                unset: dict[str, Any] = {name: None}
                self.request = dataclasses.replace(self.request, **unset)

    def question(self, k: Size, radius: float | None) -> Question:
        """What is asked, at this point of any range."""
        objective = OBJECTIVES[self.problem]
        values = {name: getattr(self.given, option(name)) for name in objective.terms} | {
            "radius": radius
        }
        terms = {name: value for name, value in values.items() if isinstance(value, int | float)}
        terms = {name: value for name, value in terms.items() if value is not False}
        for name in terms:
            if (needed := TERMS[name].needs) and needed not in terms | self.data.terms:
                raise ValueError(f"{flag(name)} needs {flag(needed)}")
        question = Question(self.problem, k, self.fixed, terms)
        if objective.has_opening_costs and question.opening_costs(self.data) is None:
            raise ValueError("--opening-cost is required")
        if not objective.has_opening_costs and k is None:
            raise ValueError("-k is required")
        if objective.covers and radius is None:
            raise ValueError("--radius is required")
        return question

    def _site(self, name: str) -> int:
        """The site with this id or, failing that, the only one with this name."""
        given = self.given
        data = self.data
        times = [spaced(each) for each in given.fixed].count(name)
        fault = "is given twice" if times > 1 else "is not the id of a site"
        for labels in (data.site_ids, data.site_names or []):
            if labels.count(name) == 1 and times == 1:
                return labels.index(name)
        raise error(Path(given.sites or given.file), f"--fixed {quoted(name)} {fault}")

    @contextlib.contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C asks a search to stop; a second one is let through."""

        def note(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        if (
            not METHODS[self.given.method].stoppable
            or threading.current_thread() is not threading.main_thread()
        ):
            yield
            return
        before = signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    def solve(self, question: Question) -> fastfl.Solution:
        """Answer the question, with errors in the command line's words."""
        given = self.given
        data = self.data
        names = ("method", "gap", "eps", "time_limit", "seed", "threads")
        options = {name: getattr(given, name) for name in names if name in given}
        may_branch = "branch" in METHODS[given.method].takes and not question.objective.minimax
        options["branch"] = may_branch and not given.no_branch
        stopping = WithBar(lambda: self.interrupted)
        options["progress"] = stopping if sys.stderr.isatty() else lambda _: self.interrupted
        try:
            return question.solve(data, **options)
        except fastfl.InfeasibleError as failure:
            ids = [quoted(data.client_ids[client]) for client in failure.clients]
            message = str(explained(*origin_of(failure), ids, _as_flag))
            message = str(error(self.path, message))
            raise fastfl.InfeasibleError(message, failure.clients, failure.proved) from None
        except ValueError as failure:
            raise error(self.path, str(failure)) from None


def _as_flag(name: str, value: str = "") -> str:
    """A solver's argument as the command line has it."""
    return f"{flag(name)} {value}".rstrip()


def solve(given: argparse.Namespace) -> None:
    """One of the solving commands."""
    k = getattr(given, "k", None)
    radius = getattr(given, "radius", None)
    if isinstance(k, range) and isinstance(radius, list):
        raise ValueError("-k and --radius are both ranges; give one number for one of them")
    run = _Run(given, isinstance(k, range) or isinstance(radius, list))
    radius = getattr(given, "radius", None)
    if not OBJECTIVES[run.problem].has_opening_costs:
        k = k or run.data.k
    if OBJECTIVES[run.problem].covers and radius is None:
        radius = run.data.radius
    with run.catching_ctrl_c():
        if isinstance(k, range):
            if k[-1] > (sites := len(run.data.site_ids)):
                raise error(run.path, f"-k goes up to {k[-1]}, but there are {sites} sites")
            _curve(run, "k", {each: run.question(each, radius) for each in k})
        elif isinstance(radius, list):
            _curve(run, "radius", {each: run.question(k, each) for each in radius})
        else:
            _single(run, run.question(k, radius))


def _single(run: _Run, question: Question) -> None:
    given = run.given
    data = run.data
    solution = run.solve(question)
    figures = summary(solution, data, question)
    files = outputs.Attempts()
    for name in given.output:
        with files:
            outputs.plan(name, solution, data, run.request, question)
    for name in given.plot:
        from fastfl import plot

        caption = proofs.caption(question, data)
        with files:
            outputs.picture(
                name, plot.draw(solution, data, question.fixed, caption, plot.new_axes())
            )
    if given.report:
        with files:
            outputs.page(given, solution, data, question)
    if given.json:  # after the files, since a reader such as `head` may end the run
        sys.stdout.write(writers.to_json(figures))
    else:
        report.solution(figures, question, data)
    files.raise_failures()


def _curve(run: _Run, varied: str, questions: dict[Any, Question]) -> None:
    """Solve for each value of k or of the radius."""
    given = run.given
    data = run.data
    rows = list[dict[str, Any]]()
    found = dict[float, fastfl.Solution]()
    for value, question in questions.items():
        try:
            found[value] = run.solve(question)
        except fastfl.InfeasibleError as failure:
            if value == max(questions) and not found:
                raise
            proof = "proved" if failure.proved else "not proved"
            rows.append({varied: value, "cost": None, "infeasible": proof})
        else:
            rows.append({varied: value} | summary(found[value], data, question))
        if run.interrupted:
            break
    whole = heading(question, data) | {"curve": rows}
    columns = [varied, "cost", "lower_bound", "gap", "mean_distance", "worst_distance"]
    if whole.pop("terms", None):
        columns.append("served_share")
    files = outputs.Attempts()
    for name in given.output:
        with files:
            outputs.curve(name, whole, columns)
    for name in given.plot if found else ():
        from fastfl import plot

        radii = list(found) if varied == "radius" else None
        caption = proofs.caption(question, data, varied)
        with files:
            outputs.picture(
                name, plot.draw_curve(list(found.values()), radii, caption, plot.new_axes())
            )
    if given.report and found:
        with files:
            outputs.page(given, found[max(found)], data, questions[max(found)], varied, rows)
    if given.json:
        sys.stdout.write(writers.to_json(whole))
    else:
        report.curve(varied, rows, question, data)
    files.raise_failures()


def verify(given: argparse.Namespace) -> None:
    """The verify command."""
    moved = {name: getattr(given, name) for name in SIDE_FILES if getattr(given, name)}
    report.verified(saved.check(Path(given.solution), Path(given.file), moved))
