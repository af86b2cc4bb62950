"""Which threads a solve gets, and running a kernel on them in slices."""

import contextlib
import ctypes
import functools
import math
import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np

from fastfl.runtime.arrays import Array, Ints
from fastfl.runtime.buffers import Buffers
from fastfl.runtime.jit import CREDIT, LANE_ENTRIES, LANES, prange_loop, require_compiler
from fastfl.runtime.machine import has_gnu_openmp, is_forked, usable_cores
from fastfl.runtime.monitor import Monitor

_PARALLEL_WORK = 30_000  # operations below which waking a thread costs more than it saves
_SLICE_SECONDS = 0.05  # so that Ctrl-C and the time limit are noticed at once
# At the end of a slice a lane waits for about half a row. So where rows are slow, a slice may take
# longer, until it has so many for each lane.
_LONG_SLICE_SECONDS = 0.15
_SLICE_ROWS = 24
_SLICE_WORK = 1e8  # operations in the first slice, before its pace is known
_POLLED_WORK = 1e6  # operations from which a kernel looks at the clock before it starts, too
_NEVER = 1e9  # seconds; a later deadline might not fit in 64 bits of nanoseconds
_SLICE_GROWTH = 5  # at most, since rows can be uneven

# On a busy machine each launch may wait milliseconds for a lane that is not running. A team that has
# so lost more than its allowance rests, and its short kernels run on one thread.
_ALLOWANCE = 4_000_000  # nanoseconds, about one time slice
_REST_PER_LOSS = 40  # so that trying again costs a few percent at most
_LONGEST_REST = 2.0  # seconds
_LONG_WORK = 2e7  # operations that outlast such a wait

SOLO = np.array([0, 1, 0, 0, 0, 0])
"""The team of one thread."""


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


@functools.cache
def _clocks() -> tuple[int, int, int]:
    """A team's entries for its clocks. Some sandboxes count a thread's own time only in coarse ticks."""
    if not hasattr(time, "CLOCK_THREAD_CPUTIME_ID"):
        return 0, 0, 0
    function = ctypes.cast(ctypes.CDLL(None).clock_gettime, ctypes.c_void_p).value or 0
    is_fine = len({time.thread_time_ns() for _ in range(20)}) > 2
    busy = time.CLOCK_THREAD_CPUTIME_ID if is_fine else time.CLOCK_MONOTONIC
    return function, time.CLOCK_MONOTONIC, busy


def new_team(loop: int, lanes: int, credit: int) -> Ints:
    """A team of so many `lanes`, for the `prange` loop at this address."""
    team = np.zeros(LANE_ENTRIES * (lanes + 1), np.int64)
    head = (loop, lanes, credit, *_clocks())
    team[: len(head)] = head
    return team


@dataclass
class _Standing:
    """How this process's teams have fared. One solve passes it on to the next."""

    credit: int = _ALLOWANCE
    rest_until: float | None = None

    def review(self, team: Ints) -> None:
        """Begin the rest of a team in debt, or end one that is over."""
        if team[CREDIT] < 0:
            now = time.perf_counter()
            if self.rest_until is None:
                lost = (_ALLOWANCE - int(team[CREDIT])) * 1e-9
                self.rest_until = now + min(_REST_PER_LOSS * lost, _LONGEST_REST)
            elif now > self.rest_until:
                self.rest_until = None
                team[CREDIT] = _ALLOWANCE
        self.credit = int(team[CREDIT])


_standing = _Standing()


@dataclass
class _Session:
    lanes: int
    monitor: Monitor
    undo: contextlib.ExitStack
    team: Ints | None = None
    buffers: Buffers = field(default_factory=Buffers)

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
        credit = min(_standing.credit, _ALLOWANCE)  # a debt is passed on, but not savings
        team = new_team(loop.address, self.lanes, credit)
        self.undo.callback(_standing.review, team)
        return team


_session: ContextVar[_Session] = ContextVar("fastfl_session")


def granted_threads(threads: int | None) -> int:
    """How many threads a solve that asks for `threads`, or for all, will get."""
    require_compiler()
    most = 1 if _inherited_openmp else min(usable_cores(), numba.config.NUMBA_NUM_THREADS)
    return int(min(threads or most, most))


@contextlib.contextmanager
def using_threads(threads: int | None, monitor: Monitor | None = None) -> Iterator[int]:
    """Let kernels use up to `threads` threads, and yield the number granted.

    The `monitor` is polled between the slices of a long kernel, and may end it.
    """
    with contextlib.ExitStack() as undo:
        session = _Session(granted_threads(threads), monitor or Monitor(), undo)
        undo.callback(_session.reset, _session.set(session))
        yield session.lanes


def team_for(work: float) -> Ints:
    """The team for a kernel of about `work` operations."""
    session = _session.get(None)
    if session is None or session.lanes == 1 or work < _PARALLEL_WORK:
        return SOLO
    if session.team is None:
        session.team = session.start()
    team = session.team
    if team[CREDIT] < 0:
        _standing.review(team)
        if work >= _LONG_WORK:
            team = team.copy()
            team[CREDIT] = _ALLOWANCE
    return team


def lanes_for(work: float) -> int:
    """How many sets of scratch space a kernel of about `work` operations needs."""
    return int(team_for(work)[LANES])


def session_lanes() -> int:
    """How many threads the present solve has."""
    session = _session.get(None)
    return 1 if session is None else session.lanes


def reusable(count: int, kind: Any) -> Array:
    """As `np.empty`, from memory that the present solve has used before, where it can."""
    session = _session.get(None)
    return np.empty(count, kind) if session is None else session.buffers.empty(count, kind)


def current_monitor() -> Monitor:
    """The monitor of the present solve, or of the present thread's part of it."""
    session = _session.get(None)
    return Monitor() if session is None else session.monitor


def poll() -> None:
    """Let the solve end a long operation, between two of its parts."""
    if session := _session.get(None):
        session.monitor.poll()


def deadline() -> Ints:
    """When a kernel should give up: the address of C's `clock_gettime`, a clock, and its nanoseconds.

    The address is 0 if nothing may cut the kernel short, or if the system has no such function.
    """
    session = _session.get(None)
    seconds = math.inf if session is None else session.monitor.until_stop
    function, clock, _ = _clocks()
    if seconds > _NEVER or not function:
        return np.zeros(3, np.int64)
    return np.array([function, clock, time.clock_gettime_ns(clock) + int(1e9 * seconds)])


def _next_size(size: int, seconds: float, lanes: int) -> int:
    """The rows of a slice, after one of `size` that took these `seconds`."""
    rate = size / max(seconds, 1e-6)
    even = min(_SLICE_ROWS * lanes, rate * _LONG_SLICE_SECONDS) if lanes > 1 else 0
    rows = min(max(rate * _SLICE_SECONDS, even), _SLICE_GROWTH * size)
    return lanes * max(1, int(rows) // lanes)


def run(launch: Any, count: int, work: float, *arguments: Any) -> None:
    """Run a parallel kernel over `range(count)`, in slices short enough to notice Ctrl-C."""
    if work < _PARALLEL_WORK:
        launch(SOLO, 0, count, *arguments)
        return
    team = team_for(work)
    lanes = int(team[LANES])
    done = 0
    size = max(lanes, int(count * _SLICE_WORK / max(work, 1)))
    while done < count:
        if done or work >= _POLLED_WORK:
            poll()
        if done:
            team = team_for(work)
        began = time.perf_counter()
        end = min(done + size, count)
        launch(team, done, end, *arguments)
        size = _next_size(size, time.perf_counter() - began, lanes)
        done = end
