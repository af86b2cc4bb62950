"""The clock and the progress reports of one solve."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

_REPORT_SECONDS = 0.1  # the longest that a callback waits for news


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
        self._told = 0.0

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
        self.cost = min(self.cost, cost)
        self._told = self.seconds
        self.lower = min(max(self.lower, lower), self.cost)
        if self.callback is not None:
            news = Progress(self.cost, self.lower, relative_gap(self.cost, self.lower), self._told)
            if self.callback(news) is True:
                self.reason = self.reason or "stopped"

    def poll(self) -> None:
        """Raise `Stop` if it is time to, and the caller is inside `stoppable`."""
        if self.callback is not None and self.seconds > self._told + _REPORT_SECONDS:
            self.report()
        if self._armed and self.remaining <= 0:
            self.reason = self.reason or "time_limit"
        if self._armed and self.reason:
            raise Stop

    @contextlib.contextmanager
    def stoppable(self) -> Iterator[None]:
        """A block that `poll` may cut short at any kernel."""
        before = self._armed
        self._armed = True
        try:
            yield
        except Stop:
            pass
        finally:
            self._armed = before


@contextlib.contextmanager
def monitoring(
    time_limit: float | None, progress: bool | Callable[[Progress], object]
) -> Iterator[Monitor]:
    """The monitor of a solve, with a bar if `progress` is true."""
    limit = None if time_limit == math.inf else time_limit
    if callable(progress) or not progress:
        yield Monitor(limit, progress if callable(progress) else None)
        return
    from fastfl.runtime.bar import progress_bar

    with progress_bar(limit) as show:
        yield Monitor(limit, show)
