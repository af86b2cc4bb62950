"""The errors for a problem that has no solution, or for which none was found."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from fastfl.model.remedies import Call, Remedy, Spelling, advice, as_keyword

_NAMED_CLIENTS = 10  # that a message lists, so that it stays a line or two long


class NoPlanError(Exception):
    """What a driver raises. Its `clients` are numbered as in that driver's problem.

    Callers never see it: whoever knows their numbering and their call makes it an `InfeasibleError`.
    """

    def __init__(
        self, why: str, clients: Iterable[Any], proved: bool, remedies: Iterable[Remedy]
    ) -> None:
        self.why = why
        self.clients = [int(client) for client in clients]
        self.proved = proved
        self.remedies = [*remedies] if proved else [*remedies, Remedy.SEARCH_LONGER]
        super().__init__(why, self.clients, proved, self.remedies)

    def renumbered(self, numbers: Any) -> "NoPlanError":
        """The same failure in a problem whose client `numbers[j]` is our client `j`."""
        return NoPlanError(self.why, sorted(numbers[self.clients]), self.proved, self.remedies)


class InfeasibleError(ValueError):
    """Some clients cannot be served.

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


def explained(
    failure: NoPlanError,
    call: Call,
    names: Sequence[str] | None = None,
    spell: Spelling = as_keyword,
) -> InfeasibleError:
    """The error for the caller. Its clients go by their `names`, or else by their numbers."""
    message = f"{failure.why}; {advice(failure.remedies, call, spell)}"
    if failure.clients:
        names = names or [str(client) for client in failure.clients]
        message = f"{_subject(names)} cannot be served: {message}"
    error = InfeasibleError(message, failure.clients, failure.proved)
    error._origin = (failure, call)
    return error
