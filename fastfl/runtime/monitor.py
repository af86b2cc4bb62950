"""The clock and the progress reports of one solve."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

_REPORT_SECONDS = 0.1  # the longest that a callback waits for news
LAST_RESORT_SECONDS = 0.5
"""How long after a stop a solve that has no plan at all goes on looking for one."""


class Progress(NamedTuple):
    """What a `progress` callback receives. The callback may return `True` to stop the solve.

    Attributes
    ----------
    cost : float
        Of the best answer so far; infinite before there is one.
    lower_bound, gap : float
        As in `Solution`.
    seconds : float
        Since the call began.
    """

    cost: float
    lower_bound: float
    gap: float
    seconds: float


def relative_gap(cost: float, lower: float) -> float:
    """`(cost - lower) / cost`; 0 at a cost of 0, and 1 at an infinite one."""
    if cost == math.inf:
        return 1.0
    return max(cost - lower, 0.0) / cost if cost > 0 else 0.0


class Stop(Exception):
    """Raised through a search to end it; the driver then returns its best answer."""


class GapProved(Exception):
    """Raised through a search once the requested gap is proved."""


class Monitor:
    """Decides when a solve must stop, and tells the callback how it is going."""

    def __init__(
        self, time_limit: float | None = None, callback: Callable[[Progress], object] | None = None
    ) -> None:
        self.began = time.perf_counter()
        self.limit = time_limit
        self.callback = callback
        self.cost = math.inf
        self.lower = 0.0
        self.reason: str | None = None
        self.reserve = 0.0  # seconds kept back for the work that follows a stop
        self._armed = False
        self._grace = 0.0  # seconds for which the present block may outlast a stop
        self._grace_ends = math.inf
        self._told = 0.0
        self._compiled = 0.0  # seconds
        self._compiling_since: float | None = None
        self._steps: tuple[float, float] | None = None  # when they began, and the share done
        self._stepped = 0.0
        self._finished = False

    @property
    def seconds(self) -> float:
        """The time since the solve began."""
        return time.perf_counter() - self.began

    @property
    def spent(self) -> float:
        """`seconds`, less those in which kernels were compiled or loaded."""
        since = self._compiling_since
        return (self.seconds if since is None else since) - self._compiled

    @property
    def remaining(self) -> float:
        """The time left for searching."""
        if self._grace_ends < math.inf:
            return self._grace_ends - self.spent
        return math.inf if self.limit is None else self.limit - self.reserve - self.spent

    @property
    def until_stop(self) -> float:
        """The seconds until the clock ends the present block; infinite if it never does."""
        return self.remaining if self._armed else math.inf

    def has_used(self, share: float) -> bool:
        """Whether this `share` of the time limit has passed, or a stop has been asked for."""
        return self.reason is not None or self.spent >= share * (self.limit or math.inf)

    def note_compiling(self, busy: bool) -> None:
        """Stop the clock of `spent` while the compiler is `busy`."""
        since = self._compiling_since
        if busy and since is None:
            self._compiling_since = self.seconds
        elif not busy and since is not None:
            self._compiled += self.seconds - since
            self._compiling_since = None

    def advance(self, share: float | None) -> None:
        """Note the `share` of a driver's steps that is done: 0 as they begin, None if they have no end."""
        self._stepped = self.spent
        if share is None:
            self._steps = None
        else:
            began = self._steps[0] if share and self._steps else self._stepped
            self._steps = (began, share)

    @property
    def expected(self) -> float:
        """The most seconds still to come, by the time limit or at the pace so far; infinite if unknown."""
        if self._finished:
            return 0.0
        if self.limit is not None:
            return max(self.limit - self.spent, 0.0)
        if self._steps is None or self._steps[1] == 0:
            return math.inf
        began, share = self._steps
        return max(began + (self._stepped - began) / share - self.spent, 0.0)

    def report(self, cost: float = math.inf, lower: float = 0.0) -> None:
        """Note an answer or a bound, and tell the callback."""
        self.cost = min(self.cost, cost)
        self._told = self.seconds
        self.lower = min(max(self.lower, lower), self.cost)
        if self.callback is not None:
            news = Progress(self.cost, self.lower, relative_gap(self.cost, self.lower), self._told)
            if self.callback(news) is True:
                self.reason = self.reason or "stopped"

    def finish(self, cost: float, lower: float) -> None:
        """Report the final answer, with no time still to come."""
        self._finished = True
        self.report(cost, lower)

    def poll(self) -> None:
        """Raise `Stop` if it is time to, and the caller is inside `stoppable`."""
        if self.callback is not None and self.seconds > self._told + _REPORT_SECONDS:
            self.report()
        if not self._armed:
            return
        if self.limit is not None and self.spent >= self.limit - self.reserve:
            self.reason = self.reason or "time_limit"
        if self.reason and self._grace:
            self._grace_ends = min(self._grace_ends, self.spent + self._grace)
        if self.reason and (not self._grace or self.remaining <= 0):
            raise Stop

    @contextlib.contextmanager
    def _arming(self, armed: bool) -> Iterator[None]:
        before = self._armed
        self._armed = armed
        try:
            yield
        except Stop:
            pass
        finally:
            self._armed = before

    def stoppable(self) -> contextlib.AbstractContextManager[None]:
        """A block that `poll` may cut short at any kernel."""
        return self._arming(True)

    def unstoppable(self) -> contextlib.AbstractContextManager[None]:
        """A block within one, which always finishes."""
        return self._arming(False)

    @contextlib.contextmanager
    def grace(self, seconds: float) -> Iterator[None]:
        """A stoppable block that may go on for these `seconds` after a stop, as an answer needs it."""
        is_outermost = not self._grace
        if is_outermost:
            self._grace = seconds
            self._grace_ends = self.spent + max(self.remaining, 0.0) + seconds
        try:
            with self.stoppable():
                yield
        finally:
            if is_outermost:
                self._grace = 0.0
                self._grace_ends = math.inf

    @contextlib.contextmanager
    def aside(self, share: float) -> Iterator[None]:
        """A block for another solve, which gets a `share` of the time left and reports nothing."""
        kept = (self.limit, self.callback, self.cost, self.lower, self.reserve, self._steps)
        if self.limit is not None:
            self.limit = min(self.limit, self.spent + share * self.remaining)
        self.callback = None
        try:
            yield
        finally:
            self.limit, self.callback, self.cost, self.lower, self.reserve, self._steps = kept
            self._finished = False
            if self.reason == "time_limit":
                self.reason = None

    @contextlib.contextmanager
    def using_reserve(self) -> Iterator[None]:
        """A block that may go on after the time for searching is up, for half of what was kept back."""
        reason = self.reason
        self.reserve /= 2
        if reason == "time_limit":
            self.reason = None
        try:
            yield
        finally:
            self.reason = reason or self.reason


class Inner(Monitor):
    """For a solve within a solve, which stops with the `outer` one. That hears only what holds there."""

    def __init__(self, outer: Monitor, true_costs: bool = False, true_bounds: bool = False) -> None:
        super().__init__()
        self.outer = outer
        self.true_costs = true_costs
        self.true_bounds = true_bounds

    @property
    def remaining(self) -> float:
        return self.outer.remaining

    def report(self, cost: float = math.inf, lower: float = 0.0) -> None:
        if self.true_costs or self.true_bounds:
            self.outer.report(
                cost if self.true_costs else math.inf, lower if self.true_bounds else 0.0
            )

    def poll(self) -> None:
        self.outer.poll()

    def _arming(self, armed: bool) -> Any:
        return self.outer._arming(armed)

    def grace(self, seconds: float) -> Any:
        return self.outer.grace(seconds)
