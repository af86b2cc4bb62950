"""The progress bar."""

import contextlib
import math
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

from fastfl.runtime.jit import on_compile
from fastfl.runtime.monitor import Progress

COMPILING = "Compiling kernels for this machine; later runs start at once."


@contextlib.contextmanager
def progress_bar(time_limit: float | None) -> Iterator[Callable[[Progress], None]]:
    """Show cost and gap on standard error. The bar fills with the time limit, or as the gap closes."""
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
        if news.cost < math.inf:
            closed = min(-math.log10(max(news.gap, 1e-4)) / 4, 1.0)
            done = closed if time_limit is None else max(closed, news.seconds / time_limit)
            bar.update(
                task, completed=done, description=f"cost {news.cost:,.8g}  gap {news.gap:.3%}"
            )

    bar = progress.Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False)
    with bar, on_compile(compiling):
        task = bar.add_task("starting", total=1.0)
        yield show
