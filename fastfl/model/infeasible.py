"""The errors for a problem that has no solution, or for which none was found."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from fastfl.model.remedies import Call, Remedy, Spelling, advice, as_keyword

_NAMED_CLIENTS = 10  # that a message lists, so that it stays a line or two long
_NAMED_RULES = 8  # likewise

Rule = int | str
"""The position of a limit among the `limits`, or the name of another argument."""


class NoPlanError(Exception):
    """What a driver raises. Its `clients` are numbered as in that driver's problem.

    Callers never see it: whoever knows their numbering and their call makes it an `InfeasibleError`.
    Any `rules` that are at fault are then named in place of "{rules}" in `why`.
    """

    def __init__(
        self,
        why: str,
        clients: Iterable[Any],
        proved: bool,
        remedies: Iterable[Remedy],
        rules: Iterable[Rule] = (),
    ) -> None:
        self.why = why
        self.clients = [int(client) for client in clients]
        self.proved = proved
        self.remedies = [*remedies] if proved else [*remedies, Remedy.SEARCH_LONGER]
        self.rules = list(rules)
        super().__init__(why, self.clients, proved, self.remedies, self.rules)

    def renumbered(self, numbers: Any) -> "NoPlanError":
        """The same failure in a problem whose client `numbers[j]` is our client `j`."""
        clients = sorted(numbers[self.clients])
        return NoPlanError(self.why, clients, self.proved, self.remedies, self.rules)


class InfeasibleError(ValueError):
    """Some clients cannot be served, or no plan obeys the rules. The message names those.

    Attributes
    ----------
    clients : list of int
        The rows that were left without a site.
    labels : list or None
        Their labels, if the input had any.
    proved : bool
        True if no solution exists; False if the search merely found none.
    """

    labels: list[Hashable] | None = None
    _origin: tuple[NoPlanError, Call]

    def __init__(self, message: str, clients: Iterable[Any] = (), proved: bool = False) -> None:
        super().__init__(message)
        self.clients = [int(client) for client in clients]
        self.proved = proved


def origin_of(error: InfeasibleError) -> tuple[NoPlanError, Call]:
    """The failure and the call that an error from `explained` was worded for."""
    return error._origin


def _subject(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_NAMED_CLIENTS])
    if len(names) > _NAMED_CLIENTS:
        shown += f" and {len(names) - _NAMED_CLIENTS:,} more"
    return f"client {shown}" if len(names) == 1 else f"clients {shown}"


def _rules_in_words(
    rules: Sequence[Rule], limit_names: Sequence[str] | None, spell: Spelling
) -> str:
    def name(rule: Rule) -> str:
        if isinstance(rule, str):
            return spell(rule, "")
        return f"limits[{rule}]" if limit_names is None else limit_names[rule]

    limits = [rule for rule in rules if not isinstance(rule, str)]
    names = [name(rule) for rule in limits[:_NAMED_RULES]]
    if len(limits) > _NAMED_RULES:
        names.append(f"{len(limits) - _NAMED_RULES:,} more limits")
    *others, last = dict.fromkeys([*names, *(name(r) for r in rules if isinstance(r, str))])
    return f"{', '.join(others)} and {last}" if others else last


def explained(
    failure: NoPlanError,
    call: Call,
    names: Sequence[str] | None = None,
    spell: Spelling = as_keyword,
    limit_names: Sequence[str] | None = None,
) -> InfeasibleError:
    """The error for the caller. Its clients and limits go by their names, or else by their numbers."""
    why = failure.why
    if failure.rules:
        why = why.replace("{rules}", _rules_in_words(failure.rules, limit_names, spell))
    message = f"{why}; {advice(failure.remedies, call, spell)}"
    if failure.clients:
        names = names or [str(client) for client in failure.clients]
        message = f"{_subject(names)} cannot be served: {message}"
    error = InfeasibleError(message, failure.clients, failure.proved)
    error._origin = (failure, call)
    return error
