"""The clock and the progress reports of one solve."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple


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
    return 1.0 if cost == math.inf else max(cost - lower, 0.0) / cost if cost > 0 else 0.0


class Stop(Exception):
    """Raised through a search to end it; the driver then returns its best answer."""


class Watch:
    """Decides when a solve must stop, and tells the callback how it is going."""

    def __init__(
        self, time_limit: float | None = None, callback: Callable[[Progress], object] | None = None
    ) -> None:
        self.began, self.limit, self.callback = time.perf_counter(), time_limit, callback
        self.cost, self.lower = math.inf, 0.0
        self.reason: str | None = None
        self.reserve = 0.0  # seconds kept back for the work that follows a stop
        self._armed, self._told = False, 0.0

    @property
    def seconds(self) -> float:
        """The time since the solve began."""
        return time.perf_counter() - self.began

    @property
    def remaining(self) -> float:
        """The time left for searching."""
        return math.inf if self.limit is None else self.limit - self.reserve - self.seconds

    def report(self, cost: float = math.inf, lower: float = 0.0) -> None:
        """Note an answer or a bound, and tell the callback."""
        self.cost, self._told = min(self.cost, cost), self.seconds
        self.lower = min(max(self.lower, lower), self.cost)
        if self.callback is not None:
            news = Progress(self.cost, self.lower, relative_gap(self.cost, self.lower), self._told)
            if self.callback(news) is True:
                self.reason = self.reason or "stopped"

    def poll(self) -> None:
        """Raise `Stop` if it is time to, and the caller is inside `stoppable`."""
        if self.callback is not None and self.seconds > self._told + 0.1:
            self.report()
        if self._armed and self.remaining <= 0:
            self.reason = self.reason or "time_limit"
        if self._armed and self.reason:
            raise Stop

    @contextlib.contextmanager
    def stoppable(self) -> Iterator[None]:
        """A block that `poll` may cut short at any kernel."""
        before, self._armed = self._armed, True
        try:
            yield
        except Stop:
            pass
        finally:
            self._armed = before
