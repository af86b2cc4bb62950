"""The progress bar."""

import contextlib
import math
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

from fastfl.runtime.jit import on_compile
from fastfl.runtime.monitor import Monitor, Progress

COMPILING = "Compiling kernels for this machine; later runs start at once."
_LONG = 5  # seconds still to come, from which they are shown
_MANY = 100  # seconds or minutes, from which the next unit is used


def _time_left(seconds: float) -> str:
    if not _LONG <= seconds < math.inf:
        return ""
    if seconds < _MANY:
        return f"  up to {seconds:.0f} s left"
    if seconds < 60 * _MANY:
        return f"  up to {seconds / 60:.0f} min left"
    return f"  up to {seconds / 3600:.1f} h left"


@contextlib.contextmanager
def progress_bar(monitor: Monitor) -> Iterator[Callable[[Progress], None]]:
    """Show cost, gap and time left on standard error. The bar fills with time, or as the gap closes."""
    console = Console(stderr=True)
    told = False
    columns = (
        progress.BarColumn(20),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
    )

    def compiling(busy: bool) -> None:
        nonlocal told
        if busy and not told:
            told = True
            console.print(COMPILING, highlight=False)

    def show(news: Progress) -> None:
        left = monitor.expected
        closed = -math.log10(max(news.gap, 1e-4)) / 4
        done = max(closed, monitor.spent / (monitor.spent + left))
        state = "working"
        if news.cost < math.inf:
            state = f"cost {news.cost:,.8g}  gap {news.gap:.3%}"
        bar.update(task, completed=done, description=state + _time_left(left))

    bar = progress.Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False)
    with bar, on_compile(compiling):
        task = bar.add_task("starting", total=1.0)
        yield show
