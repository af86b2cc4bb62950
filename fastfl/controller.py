"""The one loop of `auto` and `exact`: raise a bound, improve the answer, and then close the gap."""

import enum
from typing import Any, NamedTuple, Protocol

from fastfl.model.outcome import Outcome
from fastfl.model.proof import Leaf
from fastfl.runtime.monitor import GapProved, Monitor


class Verdict(enum.Enum):
    """What an attempt to close the gap has come to."""

    OPEN = "the gap remains, and more searching may narrow it"
    OPTIMAL = "the best answer is proved optimal"
    GAVE_UP = "the gap remains, and there is nothing more to try"


class Best(Protocol):
    """The best answer and bound so far."""

    monitor: Monitor
    stats: dict[str, Any]

    def outcome(self) -> Outcome:
        """The best answer, with the bound that its dual proves."""


class Steps(Protocol):
    """What improves them. Any step raises `GapProved` once the gap that was asked for is."""

    def converge(self) -> None:
        """Raise the bound until it settles."""

    def evolve(self) -> None:
        """Improve the answer for as long as suits the size of the problem."""

    def until_stopped(self) -> None:
        """Improve both, with growing effort, until the monitor stops it."""


class Closer(Protocol):
    """An exact method. It passes on any better answer that it finds."""

    @property
    def branched(self) -> float:
        """The bound that it has proved, which has no certificate; 0 if there is none."""

    def try_early(self) -> Verdict:
        """Do whatever is cheap enough to come before the answer is improved."""

    def close(self, exact: bool) -> Verdict:
        """Search to the end if `exact`, and otherwise only where the problem is tiny."""


class Prover(Protocol):
    """Branching that keeps its proof. It passes on any better answer that it finds."""

    @property
    def lower(self) -> float:
        """What the proof shows."""

    @property
    def proof(self) -> tuple[Leaf, ...]:
        """Its leaves."""

    def grow(self, is_early: bool) -> Verdict:
        """Branch for as long as it pays; only briefly if the answer has yet to be improved."""


class Wanted(NamedTuple):
    """What a solve is to prove, and by which means."""

    gap: float
    exact: bool = False
    branch: bool = False


def _search(steps: Steps, closer: Closer, prover: Prover | None, exact: bool) -> Verdict:
    steps.converge()
    verdict = closer.try_early()
    if verdict is Verdict.OPEN and prover is not None:
        verdict = prover.grow(is_early=True)
    if verdict is Verdict.OPEN:
        steps.evolve()
    if prover is not None and prover.grow(is_early=False) is Verdict.OPTIMAL:
        return Verdict.OPTIMAL
    return closer.close(exact) if verdict is Verdict.OPEN else verdict


def run(
    best: Best, steps: Steps, closer: Closer, exact: bool, prover: Prover | None = None
) -> Outcome:
    """The best answer when the gap is proved, the effort is spent, or the monitor says stop."""
    monitor = best.monitor
    try:
        with monitor.stoppable():
            verdict = _search(steps, closer, prover, exact)
            if verdict is Verdict.OPTIMAL:
                best.stats["stopped"] = "optimal"
            if verdict is Verdict.OPEN and monitor.limit is not None:
                steps.until_stopped()
    except GapProved:
        best.stats["stopped"] = "optimal" if exact else "gap"
    outcome = best.outcome()
    outcome.optimal = best.stats["stopped"] == "optimal"
    outcome.branched = closer.branched if exact else 0.0
    if prover is not None and prover.lower > outcome.lower:
        outcome.proof = prover.proof
        outcome.proof_bound = prover.lower
    return outcome
