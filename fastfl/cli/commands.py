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
from fastfl.cli import report
from fastfl.formats import Dataset, read, saved, writers
from fastfl.formats.cells import spaced
from fastfl.formats.dataset import Request
from fastfl.formats.text import error, quoted
from fastfl.model.methods import METHODS
from fastfl.runtime.extras import need
from fastfl.runtime.monitor import WithBar
from fastfl.solvers import SOLVERS

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


class _Run:
    """One invocation: its data, and solves that Ctrl-C ends with the best answer so far."""

    def __init__(self, given: argparse.Namespace) -> None:
        self.given = given
        self.path = Path(given.file)
        self.interrupted = False
        fields = dataclasses.fields(Request)
        options: dict[str, Any] = {field.name: getattr(given, field.name, None) for field in fields}
        self.request = Request(**options)
        self.problem = given.command.replace("-", "_")
        self.data = read(self.path, **options)
        self.fixed = [self._site(spaced(name)) for name in given.fixed]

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

    def solve(self, size: Any) -> fastfl.Solution:
        """Solve for this k or these opening costs."""
        given = self.given
        data = self.data
        names = ("method", "gap", "eps", "time_limit", "seed", "threads")
        options = {name: getattr(given, name) for name in names} | data.arguments
        stopping = WithBar(lambda: self.interrupted)
        options["progress"] = stopping if sys.stderr.isatty() else lambda _: self.interrupted
        try:
            return SOLVERS[self.problem](data.data, size, fixed=self.fixed, **options)
        except fastfl.InfeasibleError as failure:
            ids = [data.client_ids[client] for client in failure.clients]
            message = str(error(self.path, str(failure.naming(list(map(quoted, ids))))))
            raise fastfl.InfeasibleError(message, failure.clients, failure.proved) from None
        except ValueError as failure:
            raise error(self.path, str(failure)) from None


def _check_outputs(given: argparse.Namespace, curve: bool) -> None:
    inputs = [Path(name) for name in (given.file, given.sites, given.demand) if name]
    if given.output:
        kinds = (".csv", ".json") if curve else (".csv", ".geojson", ".json")
        writers.check_target(Path(given.output), inputs, kinds)
    if given.plot:
        writers.check_target(Path(given.plot), inputs, _PICTURES)
        need("matplotlib")


def _save_picture(axes: Any, name: str) -> None:
    with writers.atomically(Path(name)) as file:
        axes.figure.savefig(
            file, format=Path(name).suffix[1:].lower(), dpi=150, bbox_inches="tight"
        )


def _write(name: str, content: Any) -> None:
    with writers.atomically(Path(name)) as file:
        file.write(content if isinstance(content, bytes) else writers.to_json(content).encode())


def solve(given: argparse.Namespace) -> None:
    """One of the four solving commands."""
    _check_outputs(given, isinstance(getattr(given, "k", None), range))
    run = _Run(given)
    size = (given.k or run.data.k) if "k" in given else run.data.opening_costs
    if size is None:
        raise ValueError("-k is required" if "k" in given else "--opening-cost is required")
    with run.catching_ctrl_c():
        if isinstance(size, range):
            _curve(run, size)
        else:
            _single(run, size)


def _single(run: _Run, size: Any) -> None:
    given = run.given
    data = run.data
    suffix = Path(given.output or "").suffix.lower()
    if suffix == ".geojson" and not data.geographic:
        raise error(
            Path(given.output), "GeoJSON needs latitudes and longitudes; write .csv instead"
        )
    if given.plot and data.client_xy is None and data.site_xy is None:
        raise error(run.path, "--plot needs coordinates; give them in a --sites or --demand file")
    solution = run.solve(size)
    summary = writers.summary(solution, data, run.fixed)
    if suffix == ".json":
        folder = Path(given.output).parent
        _write(given.output, saved.document(solution, data, run.request, run.fixed, folder))
    elif suffix == ".csv":
        _write(given.output, writers.to_csv(writers.assignments(solution, data)))
    elif suffix:
        _write(given.output, writers.to_geojson(solution, data, run.fixed))
    if given.json:
        sys.stdout.write(writers.to_json(summary))
    else:
        report.solution(summary, data)
    if given.plot:
        _save_picture(_map(solution, data), given.plot)


def _map(solution: fastfl.Solution, data: Dataset) -> Any:
    clients, sites = (
        xy if xy is None or not data.geographic else xy[:, ::-1]
        for xy in (data.client_xy, data.site_xy)
    )
    metric = "great_circle" if data.geographic else "euclidean"
    names = data.site_names or data.site_ids
    from fastfl import plot

    return plot.draw(solution, clients, sites, data.weights, names, metric, plot.new_axes())


def _curve(run: _Run, sizes: range) -> None:
    given = run.given
    data = run.data
    rows = list[dict[str, Any]]()
    found = list[fastfl.Solution]()
    if sizes[-1] > len(data.site_ids):
        raise error(
            run.path, f"-k goes up to {sizes[-1]}, but there are {len(data.site_ids)} sites"
        )
    for k in sizes:
        try:
            solution = run.solve(k)
        except fastfl.InfeasibleError as failure:
            if k == sizes[-1] and not found:
                raise
            rows.append(
                {"k": k, "cost": None, "infeasible": "proved" if failure.proved else "not proved"}
            )
        else:
            found.append(solution)
            rows.append({"k": k} | writers.summary(solution, data, run.fixed))
        if run.interrupted:
            break
    columns = ("k", "cost", "lower_bound", "gap", "mean_distance", "worst_distance")
    whole = {"format_version": writers.FORMAT_VERSION, "problem": run.problem, "curve": rows}
    if given.output:
        table = [{name: row.get(name) for name in columns} for row in rows]
        _write(
            given.output, writers.to_csv(table) if given.output.lower().endswith(".csv") else whole
        )
    if given.json:
        sys.stdout.write(writers.to_json(whole))
    else:
        report.curve(run.problem, rows, [data.site_ids[site] for site in run.fixed], data)
    if given.plot and found:
        from fastfl import plot

        _save_picture(plot.curve(found, ax=plot.new_axes()), given.plot)


def verify(given: argparse.Namespace) -> None:
    """The verify command."""
    moved = {name: getattr(given, name) for name in ("sites", "demand") if getattr(given, name)}
    report.verified(saved.check(Path(given.solution), Path(given.file), moved))
