"""Which threads a solve gets, and running a kernel on them in slices."""

import contextlib
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from fastfl.runtime.arrays import Ints
from fastfl.runtime.jit import prange_loop, require_compiler
from fastfl.runtime.machine import has_gnu_openmp, is_forked, usable_cores

_PARALLEL_WORK = 30_000  # operations below which waking a thread costs more than it saves
_SLICE_SECONDS = 0.05  # so that Ctrl-C and the time limit are noticed at once
_SLICE_WORK = 1e8  # operations in the first slice, before its pace is known
_SLICE_GROWTH = 3  # at most, since rows can be uneven

SOLO = np.array([0, 1])
"""The team of one thread. A team is `[address of the prange loop, lanes]`."""


def _layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


def _may_inherit_openmp() -> bool:
    """Whether, in a forked child, Numba would run on an OpenMP pool that the parent may have used."""
    layer = _layer() or numba.config.THREADING_LAYER
    return _layer() == "omp" or (layer not in ("workqueue", "tbb") and has_gnu_openmp())


def _after_fork() -> None:
    global _inherited_openmp, _workqueue, _starting
    _inherited_openmp = _may_inherit_openmp()
    _workqueue = threading.Lock()
    _starting = threading.Lock()


# A forked child that uses its parent's GNU OpenMP pool hangs or is killed, so it stays on one thread.
_inherited_openmp = is_forked() and _may_inherit_openmp()
_workqueue = threading.Lock()
_starting = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@dataclass
class _Session:
    lanes: int
    poll: Callable[[], None]
    undo: contextlib.ExitStack
    team: Ints | None = None

    def start(self) -> Ints:
        with _starting:
            undecided = multiprocessing.get_start_method(allow_none=True) is None
            before = numba.get_num_threads()
            loop = prange_loop()
            if undecided:  # starting Numba's pool fixes the host's start method as a side effect
                multiprocessing.set_start_method(None, force=True)
        if _layer() == "workqueue":  # it aborts the process if two threads use it at once
            if not _workqueue.acquire(blocking=False):
                return SOLO
            self.undo.callback(_workqueue.release)
        self.undo.callback(numba.set_num_threads, before)
        numba.set_num_threads(self.lanes)
        return np.array([loop.address, self.lanes])


_session: ContextVar[_Session] = ContextVar("fastfl_session")


def granted_threads(threads: int | None) -> int:
    """How many threads a solve that asks for `threads`, or for all, will get."""
    require_compiler()
    most = 1 if _inherited_openmp else min(usable_cores(), numba.config.NUMBA_NUM_THREADS)
    return int(min(threads or most, most))


@contextlib.contextmanager
def using_threads(threads: int | None, poll: Callable[[], None] = lambda: None) -> Iterator[int]:
    """Let kernels use up to `threads` threads, and yield the number granted.

    `poll` is called between the slices of a long kernel, and may raise to end it.
    """
    with contextlib.ExitStack() as undo:
        session = _Session(granted_threads(threads), poll, undo)
        undo.callback(_session.reset, _session.set(session))
        yield session.lanes


def team_for(work: float) -> Ints:
    """The team for a kernel of about `work` operations."""
    session = _session.get(None)
    if session is None or session.lanes == 1 or work < _PARALLEL_WORK:
        return SOLO
    if session.team is None:
        session.team = session.start()
    return session.team


def lanes_for(work: float) -> int:
    """How many sets of scratch space a kernel of about `work` operations needs."""
    return int(team_for(work)[1])


def poll() -> None:
    """Let the solve end a long operation, between two of its parts."""
    if session := _session.get(None):
        session.poll()


def run(launch: Any, count: int, work: float, *arguments: Any) -> None:
    """Run a parallel kernel over `range(count)`, in slices short enough to notice Ctrl-C."""
    team = team_for(work)
    lanes = int(team[1])
    done = 0
    size = max(lanes, int(count * _SLICE_WORK / max(work, 1)))
    while done < count:
        if done:
            poll()
        began = time.perf_counter()
        end = min(done + size, count)
        launch(team, done, end, *arguments)
        pace = _SLICE_SECONDS / max(time.perf_counter() - began, 1e-6)
        done = end
        size = lanes * max(1, int(size * min(pace, _SLICE_GROWTH)) // lanes)
