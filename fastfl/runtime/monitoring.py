"""Setting up the monitor of a solve, with any progress bar."""

import contextlib
import math
from collections.abc import Callable, Iterator

from fastfl.runtime.jit import on_compile
from fastfl.runtime.monitor import Monitor, Progress


class WithBar:
    """A `progress` callback that asks for the bar too, and stops the solve once `should_stop`."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self.should_stop = should_stop
        self.show: Callable[[Progress], object] = id

    def __call__(self, news: Progress) -> bool:
        self.show(news)
        return self.should_stop()


@contextlib.contextmanager
def monitoring(
    time_limit: float | None, progress: bool | Callable[[Progress], object]
) -> Iterator[Monitor]:
    """The monitor of a solve, with a bar if `progress` is true."""
    limit = None if time_limit == math.inf else time_limit
    if progress and not callable(progress):
        progress = WithBar(lambda: False)
    monitor = Monitor(limit, progress if callable(progress) else None)
    with contextlib.ExitStack() as stack:
        if isinstance(progress, WithBar):
            from fastfl.runtime.bar import progress_bar

            progress.show = stack.enter_context(progress_bar(monitor))
        if isinstance(progress, WithBar) or limit is not None:
            stack.enter_context(on_compile(monitor.note_compiling, loading=True))
        yield monitor
