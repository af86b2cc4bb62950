"""The progress bar."""

import contextlib
import importlib
import math
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

from fastfl.runtime.jit import on_compile
from fastfl.runtime.monitor import Monitor, Progress

COMPILING = "Compiling kernels for this machine; later runs start at once."
_LONG = 5  # seconds still to come, from which they are shown
_MANY = 100  # seconds or minutes, from which the next unit is used
_NOTEBOOK_SECONDS = 0.1  # between two drawings, since a notebook drops messages that come too fast

Draw = Callable[[float, str], None]
"""Takes the share that is done, and the words beside the bar."""


def _time_left(seconds: float) -> str:
    if not _LONG <= seconds < math.inf:
        return ""
    if seconds < _MANY:
        return f"  up to {seconds:.0f} s left"
    if seconds < 60 * _MANY:
        return f"  up to {seconds / 60:.0f} min left"
    return f"  up to {seconds / 3600:.1f} h left"


@contextlib.contextmanager
def _in_a_terminal(console: Console) -> Iterator[Draw]:
    columns = (
        progress.BarColumn(20),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
    )
    bar = progress.Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False)
    with bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda done, words: bar.update(task, completed=done, description=words)


@contextlib.contextmanager
def _in_a_notebook() -> Iterator[Draw]:
    """The browser's own bar, since that of `rich` needs widgets, and warns without them."""
    display = importlib.import_module("IPython.display")
    shown = display.display(display.HTML("<progress></progress> starting"), display_id=True)
    drawn_at = 0.0

    def draw(done: float, words: str) -> None:
        nonlocal drawn_at
        if done >= 1 or time.perf_counter() > drawn_at + _NOTEBOOK_SECONDS:
            drawn_at = time.perf_counter()
            shown.update(display.HTML(f'<progress value="{done:.3f}"></progress> {words}'))

    yield draw


@contextlib.contextmanager
def progress_bar(monitor: Monitor) -> Iterator[Callable[[Progress], None]]:
    """Show cost, gap and time left. The bar fills with time, or as the gap closes."""
    console = Console(stderr=True)
    told = False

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
        draw(done, state + _time_left(left))

    bar = _in_a_notebook() if console.is_jupyter else _in_a_terminal(console)
    with bar as draw, on_compile(compiling):
        yield show
