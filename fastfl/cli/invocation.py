"""From a command's options to its data, its questions and their solutions."""

import argparse
import contextlib
import dataclasses
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastfl
from fastfl.cli import outputs
from fastfl.cli.rules import TypedRules
from fastfl.formats import read
from fastfl.model.infeasible import explained, origin_of
from fastfl.model.methods import EVALUATE, METHODS
from fastfl.model.objectives import K_MEDIAN, MAX_COVERAGE, OBJECTIVES, Objective
from fastfl.model.permitted import Size
from fastfl.model.terms import TERMS, Kind
from fastfl.outputs.question import Question
from fastfl.outputs.site_rules import BUDGET, MOVE, SiteRule, limits_of
from fastfl.reading import measures
from fastfl.reading.dataset import CLIENT_TERMS, Request, flag, option
from fastfl.reading.text import counted, error, quoted
from fastfl.runtime.monitoring import WithBar

# Each of these says how many sites open, so a command takes only one of them.
_SIZES = ("k", "add", "close", "move")


def flag_of_size(name: str) -> str:
    """What the command line calls such an option."""
    return "-k" if name == "k" else flag(name)


def size_option_of(given: argparse.Namespace) -> str:
    """Which option says how many sites open; "k" if it has none."""
    named = [name for name in _SIZES if getattr(given, name, None) is not None]
    if len(named) > 1:
        first, second = map(flag_of_size, named[:2])
        raise ValueError(f"{first} and {second} both say how many sites open; give one of them")
    if named not in ([], ["k"]) and not given.existing:
        raise ValueError(f"{flag(named[0])} needs --existing, to say which sites are open today")
    return named[0] if named else "k"


def _objective_of(given: argparse.Namespace) -> Objective:
    if given.command == EVALUATE:
        return K_MEDIAN if given.radius is None else MAX_COVERAGE
    return OBJECTIVES[given.command.replace("-", "_")]


class Invocation:
    """Its data, and solves that Ctrl-C ends with the best answer so far."""

    def __init__(
        self, given: argparse.Namespace, size_option: str, rules: TypedRules, is_range: bool
    ) -> None:
        self.rules = rules
        self.given = given
        self.path = Path(given.file)
        self.interrupted = False
        self.size_option = size_option
        self.objective = _objective_of(given)
        self.evaluates = given.command == EVALUATE
        fields = dataclasses.fields(Request)
        options: dict[str, Any] = {field.name: getattr(given, field.name, None) for field in fields}
        options |= {
            name: None for name in map(option, CLIENT_TERMS) if not isinstance(options[name], str)
        }
        options |= rules.columns
        is_spent = self.objective.has_opening_costs or rules.spends_opening_costs
        if options["opening_cost"] is not None and not is_spent:
            raise ValueError(
                f"{given.command} uses --opening-cost only for a --budget that names no column"
            )
        is_only_today = self.evaluates or size_option == "close"
        options["only_existing"] = True if given.existing and is_only_today else None
        options["keeps_columns"] = outputs.repeats_columns(given)
        self.request = Request(**options)
        outputs.check_names(given, self.request, is_range)
        self.data = read(self.path, **options)
        self._take_typed_amounts()
        rules.settle_currency(self.data)
        outputs.check_data(given, self.data, is_range)
        self._warn_of_money_without_rate()
        if self.evaluates and self.data.sites is None and self.data.metric != "precomputed":
            raise ValueError("evaluate needs the sites: pass --sites FILE, or --existing")

    def _take_typed_amounts(self) -> None:
        """Put numbers in the data's unit in place of amounts such as "150m" or "$2/km"."""
        given = self.given
        data = self.data
        for name in (name for name, term in TERMS.items() if term.is_distance or term.is_money):
            value = getattr(given, option(name), None)
            if isinstance(value, list) and isinstance(value[0], str):
                numbers = [measures.in_unit(text, data.unit, flag(name)) for text in value]
                setattr(given, name, numbers)
            elif isinstance(value, str) and TERMS[name].kind is Kind.DISTANCE:
                setattr(given, name, measures.in_unit(value, data.unit, flag(name)))
            elif isinstance(value, str) and name not in data.term_columns:
                setattr(given, option(name), data.terms.pop(name))
                unset: dict[str, Any] = {option(name): None}
                self.request = dataclasses.replace(self.request, **unset)
        given.within = [
            measures.in_unit(each, data.unit, "--within") if isinstance(each, str) else each
            for each in given.within or ()
        ]

    def _warn_of_money_without_rate(self) -> None:
        data = self.data
        if "rate" in self.objective.terms and data.currency and self.given.rate is None:
            paid = f"weight x {data.unit or 'distance'}"
            said = (
                f"costs are written in {data.currency}, but there is no --rate, so each unit of {paid} "
                f"counts as 1 of that; give --rate, such as --rate {data.currency}0.50"
            )
            data.warnings.append(said)
            warnings.warn(said, stacklevel=2)

    def _terms(self, radius: float | None) -> dict[str, Any]:
        """Those that were given as one number."""
        values = {name: getattr(self.given, option(name), None) for name in TERMS} | {
            "radius": radius
        }
        terms = {name: value for name, value in values.items() if isinstance(value, int | float)}
        terms = {name: value for name, value in terms.items() if value is not False}
        every = terms | self.data.terms
        for name in every:
            needs = [other for other in TERMS[name].needs if other in self.objective.terms]
            if needs and every.keys().isdisjoint(needs):
                raise ValueError(f"{flag(name)} needs {' or '.join(map(flag, needs))}")
            if self.evaluates and name not in self.objective.terms:
                raise ValueError(f"{flag(name)} cannot be used with --radius; try --within instead")
        return terms

    def _number_of_sites(self, size: Size, rules: list[SiteRule]) -> Size:
        """The k that this value of -k, --add, --close or --move stands for."""
        today = len(self.data.existing)
        if self.size_option == "k":
            has_budget = any(rule.option == BUDGET for rule in rules)
            is_free = self.objective.has_opening_costs or has_budget
            return size if size or is_free else self.data.k or today or None
        assert isinstance(size, int)
        if self.size_option == "move":
            if size > today:
                raise ValueError(f"--move {size} is more than today's {counted(today, 'site')}")
            return today
        others = len(self.data.site_ids) - today
        if self.size_option == "add" and size > others:
            raise error(self.path, f"--add goes up to {size}, but there are {others} other sites")
        if self.size_option == "close" and size >= today:
            raise ValueError(f"--close {size} leaves none of today's {counted(today, 'site')}")
        return today + size if self.size_option == "add" else today - size

    def question(self, size: Size, radius: float | None, budget: float | None = None) -> Question:
        """What is asked, at this point of any range."""
        objective = self.objective
        data = self.data
        terms = self._terms(radius)
        within = tuple(dict.fromkeys(self.given.within))
        if self.evaluates:
            every = tuple(range(len(data.site_ids)))
            return Question(objective.name, len(every), [], terms, (), every, within)
        rules = self.rules.at(budget)
        k = self._number_of_sites(size, rules)
        if self.size_option == "move" and isinstance(size, int):
            rules.insert(0, SiteRule(MOVE, most=size))
        kept = data.existing if self.size_option == "add" else []
        fixed = data.positions_of(list(dict.fromkeys(kept + data.fixed)))
        existing = tuple(sorted(data.positions_of(data.existing)))
        limits = limits_of(rules, data, existing)
        question = Question(objective.name, k, fixed, terms, existing, (), within, limits)
        if objective.has_opening_costs and question.opening_costs(data) is None:
            raise ValueError("--opening-cost is required")
        is_capped = k is not None or any(rule.caps_the_plan for rule in rules)
        if not objective.has_opening_costs and not is_capped:
            raise ValueError("-k is required")
        if objective.covers and radius is None:
            raise ValueError("--radius is required")
        return question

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
        if not self.evaluates:
            options["branch"] = may_branch and not given.no_branch
        stopping = WithBar(lambda: self.interrupted)
        options["progress"] = stopping if sys.stderr.isatty() else lambda _: self.interrupted
        try:
            return question.solve(data, **options)
        except fastfl.InfeasibleError as failure:
            ids = [quoted(data.client_ids[client]) for client in failure.clients]
            limits = [limit.name for limit in question.limits]
            message = str(explained(*origin_of(failure), ids, _as_flag, limits))
            message = str(error(self.path, message))
            raise fastfl.InfeasibleError(message, failure.clients, failure.proved) from None
        except ValueError as failure:
            raise error(self.path, str(failure)) from None


def _as_flag(name: str, value: str = "") -> str:
    """A solver's argument as the command line has it."""
    if name == "k":  # which several options can give
        return "the number of sites"
    return f"{flag(name)} {value}".rstrip()
