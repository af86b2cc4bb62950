"""What the commands do."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastfl
from fastfl.cli import outputs, report
from fastfl.cli.invocation import Invocation, flag_of_size, size_option_of
from fastfl.cli.rules import TypedRules
from fastfl.model.methods import EVALUATE
from fastfl.outputs import proofs, saved, writers
from fastfl.outputs.question import Question
from fastfl.outputs.summary import heading, summary, with_closures
from fastfl.outputs.sweep import AXIS_TITLES, Step, Sweep
from fastfl.reading.dataset import SIDE_FILES, SITE_LISTS
from fastfl.reading.text import error


def solve(given: argparse.Namespace) -> None:
    """One of the solving commands, or `evaluate`."""
    name = size_option_of(given)
    size = getattr(given, name, None)
    rules = TypedRules(given)
    has_radii = isinstance(given.radius, list)
    ranges = {
        flag_of_size(name): isinstance(size, range),
        "--radius": has_radii,
        "--budget": rules.range,
    }
    varied = [option for option, is_range in ranges.items() if is_range]
    if len(varied) > 1:
        both = " and ".join(varied[:2])
        raise ValueError(f"{both} are both ranges; give one number for one of them")
    if has_radii and given.command == EVALUATE:
        raise ValueError("evaluate takes one --radius; for several distances use --within")
    run = Invocation(given, name, rules, bool(varied))
    radius = given.radius
    if run.objective.covers and radius is None:
        radius = run.data.radius
    with run.catching_ctrl_c():
        if isinstance(size, range):
            if name == "k" and size[-1] > (sites := len(run.data.site_ids)):
                raise error(run.path, f"-k goes up to {size[-1]}, but there are {sites} sites")
            _curve(run, name, {each: run.question(each, radius) for each in size})
        elif has_radii:
            _curve(run, "radius", {each: run.question(size, each) for each in radius})
        elif rules.range:
            _curve(run, "budget", {each: run.question(size, radius, each) for each in rules.range})
        else:
            _single(run, run.question(size, radius))


def _single(run: Invocation, question: Question) -> None:
    given = run.given
    data = run.data
    solution = run.solve(question)
    effort = {name: getattr(given, name) for name in ("time_limit", "seed", "threads")}
    figures = with_closures(summary(solution, data, question), data, question, **effort)
    files = outputs.Attempts()
    for name in given.output:
        with files:
            outputs.plan(name, solution, figures, data, run.request, question)
    for name in given.plot:
        from fastfl import plot
        from fastfl.pictures.still_map import draw

        caption = proofs.caption(question, data)
        with files:
            outputs.picture(name, draw(solution, data, question, caption, plot.new_axes()))
    if given.report:
        from fastfl.pictures import content

        with files:
            tiles = content.tiles_for(given.background, data)
            outputs.page(given.report, content.of_plan(solution, figures, data, question, tiles))
    if given.json:  # after the files, since a reader such as `head` may end the run
        sys.stdout.write(writers.to_json(figures))
    else:
        report.solution(figures, question, data)
    files.raise_failures()


def _steps(run: Invocation, questions: dict[Any, Question]) -> Iterator[Step]:
    """The plan for each value. If none has one, the error of the last is raised."""
    has_plan = False
    for value, question in questions.items():
        try:
            yield Step(value, question, run.solve(question))
            has_plan = True
        except fastfl.InfeasibleError as failure:
            if value == max(questions) and not has_plan:
                raise
            yield Step(value, question, None, "proved" if failure.proved else "not proved")
        if run.interrupted:
            return


def _curve(run: Invocation, varied: str, questions: dict[Any, Question]) -> None:
    """Solve for each value of the range."""
    given = run.given
    data = run.data
    sweep = Sweep(varied, list(_steps(run, questions)), data)
    whole = heading(sweep.question, data) | {"curve": sweep.rows}
    whole.pop("terms", None)
    if sweep.found and "baseline" in sweep.found[0] and varied != "radius":
        whole["baseline"] = sweep.found[0]["baseline"]
    files = outputs.Attempts()
    for name in given.output:
        with files:
            outputs.curve(name, whole, sweep, data)
    for name in given.plot if sweep.plans else ():
        from fastfl import plot
        from fastfl.pictures.still_curve import draw_curve

        axis = (
            None
            if sweep.counts_sites
            else (AXIS_TITLES[varied], [step.value for step in sweep.plans])
        )
        caption = proofs.caption(sweep.question, data, "k" if axis is None else varied)
        names = data.site_names or data.site_ids
        with files:
            outputs.picture(
                name, draw_curve(sweep.solutions, axis, names, caption, plot.new_axes())
            )
    if given.report and sweep.plans:
        from fastfl.pictures import content

        with files:
            tiles = content.tiles_for(given.background, data)
            outputs.page(given.report, content.of_sweep(sweep, data, tiles))
    if given.json:
        sys.stdout.write(writers.to_json(whole))
    else:
        report.curve(sweep, data)
    files.raise_failures()


def verify(given: argparse.Namespace) -> None:
    """The verify command."""
    options = (*SIDE_FILES, *SITE_LISTS)
    moved = {name: getattr(given, name) for name in options if getattr(given, name)}
    report.verified(saved.check(Path(given.solution), Path(given.file), moved))
