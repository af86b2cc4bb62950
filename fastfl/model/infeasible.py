"""The error for a problem that has no solution, or for which none was found."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

_NAMED_CLIENTS = 10
_UNSERVED = " cannot be served: "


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

    def __init__(self, message: str, clients: Iterable[Any] = (), proved: bool = False) -> None:
        super().__init__(message)
        self.clients = [int(client) for client in clients]
        self.proved = proved

    def naming(self, names: Sequence[str]) -> "InfeasibleError":
        """This error, with its clients called by these names."""
        shown = ", ".join(names[:_NAMED_CLIENTS])
        if len(names) > _NAMED_CLIENTS:
            shown += f" and {len(names) - _NAMED_CLIENTS:,} more"
        noun = "client" if len(names) == 1 else "clients"
        why = str(self).rpartition(_UNSERVED)[2]
        return InfeasibleError(f"{noun} {shown}{_UNSERVED}{why}", self.clients, self.proved)
