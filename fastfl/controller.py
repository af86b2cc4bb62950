"""The one loop of `auto` and `exact`: raise a bound, improve the answer, and then close the gap."""

import enum
from typing import Any, Protocol

from fastfl.model.problem import Outcome
from fastfl.runtime.monitor import GapProved, Monitor


class Verdict(enum.Enum):
    """What an attempt to close the gap has come to."""

    OPEN = "the gap remains, and more searching may narrow it"
    OPTIMAL = "the best answer is proved optimal"
    GAVE_UP = "the gap remains, and there is nothing more to try"


class Heuristic(Protocol):
    """A search with its bound. Any step raises `GapProved` once the gap that was asked for is."""

    monitor: Monitor
    stats: dict[str, Any]

    def converge(self) -> None:
        """Raise the bound until it settles."""

    def evolve(self) -> None:
        """Improve the answer for as long as suits the size of the problem."""

    def until_stopped(self) -> None:
        """Improve both, with growing effort, until the monitor stops it."""

    def outcome(self) -> Outcome:
        """The best answer, with the bound that its dual proves."""


class Closer(Protocol):
    """An exact method. It offers any better answer to the heuristic."""

    @property
    def branched(self) -> float:
        """The bound that it has proved, which has no certificate; 0 if there is none."""

    def try_early(self) -> Verdict:
        """Do whatever is cheap enough to come before the answer is improved."""

    def close(self, exact: bool) -> Verdict:
        """Search to the end if `exact`, and otherwise only where the problem is tiny."""


def run(heuristic: Heuristic, closer: Closer, exact: bool) -> Outcome:
    """The best answer when the gap is proved, the effort is spent, or the monitor says stop."""
    monitor = heuristic.monitor
    try:
        with monitor.stoppable():
            heuristic.converge()
            verdict = closer.try_early()
            if verdict is Verdict.OPEN:
                heuristic.evolve()
                verdict = closer.close(exact)
            if verdict is Verdict.OPTIMAL:
                heuristic.stats["stopped"] = "optimal"
            if verdict is Verdict.OPEN and monitor.limit is not None:
                heuristic.until_stopped()
    except GapProved:
        heuristic.stats["stopped"] = "optimal" if exact else "gap"
    outcome = heuristic.outcome()
    outcome.optimal = heuristic.stats["stopped"] == "optimal"
    outcome.branched = closer.branched if exact else 0.0
    return outcome
