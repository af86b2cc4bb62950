"""What a solve would take on more threads than this machine has.

The solve is told that it has so many threads, but runs on one. The `prange` loop is replaced by one that
cuts each launch into the same ranges, times each range, and books it to the lane that would claim it.
The launch would end when its last lane does, and costs what an empty one does on two real threads. All
time between launches stays as it is.

This ignores memory bandwidth, and that more threads take longer to wake, so a real machine will do worse.
Nothing in the library knows of it, so it costs other solves nothing.
"""

import collections
import contextlib
import functools
import math
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple
from unittest import mock

import numba
import numpy as np

import fastfl
from fastfl.runtime import jit, side_by_side, threads
from fastfl.runtime.arrays import Ints
from fastfl.runtime.native import call, fetch_add, load, store

# The spare entries of a team's head hold the nanoseconds that sharing the ranges would save, and those by
# which the projected clock is behind, which include the recording's own.
_GAINED, _SAVED = range(len(threads.SOLO), len(threads.SOLO) + 2)
# Then come the number of launches; and for the last one, when it began and ended, and what it saved.
_LAUNCHES, _BEGAN, _ENDED, _LAST_SAVED = range(_SAVED + 1, _SAVED + 5)
# The profile looks at the stack after this many seconds.
_SAMPLE_SECONDS = 2e-4
# A call that takes more seconds than this is long beside that wait.
_LONG_CALL_SECONDS = 2e-3
# The cost of a launch is the median over this many batches.
_BATCHES = 21
# Each batch has this many launches.
_LAUNCHES_PER_BATCH = 200
_LIBRARY = Path(fastfl.__file__).parent


def _one_by_one(entry: int, frame: int, job: int, lanes: int) -> int:
    """Stands in for `jit._fan_out`."""
    first = load(job + jit.JOB_FIRST)
    rows = load(job + jit.JOB_END) - first
    team = load(job + jit.JOB_TEAM)
    began = jit.now(team, jit.WALL)
    grain = jit.deal(team, lanes, rows)
    free_at = np.zeros(lanes, np.int64)
    failures = 0
    while True:
        lane = free_at.argmin()
        lo = jit.claim(team, lane, lanes, grain, rows)
        if lo == rows:
            break
        before = jit.now(team, jit.WALL)
        failures += call(entry, frame, first + lo, first + min(lo + grain, rows), lane)
        free_at[lane] += jit.now(team, jit.WALL) - before
    ended = jit.now(team, jit.WALL)
    saved = ended - began - free_at.max()
    store(team + 8 * _BEGAN, began)
    store(team + 8 * _ENDED, ended)
    store(team + 8 * _LAST_SAVED, saved)
    fetch_add(team + 8 * _SAVED, saved)
    fetch_add(team + 8 * _GAINED, free_at.sum() - free_at.max())
    fetch_add(team + 8 * _LAUNCHES, 1)
    return failures


@functools.cache
def _recording_loop() -> Any:
    return numba.cfunc(numba.int64(*[numba.int64] * 4))(_one_by_one)


def _nothing(lo: int, hi: int, lane: int, unused: int) -> None:
    """The body of an empty kernel."""


@functools.cache
def launch_seconds() -> float:
    """What it costs to hand an empty kernel to two real threads, beyond running it on one."""
    empty = jit.parallel(_nothing)

    def each(team: Ints) -> float:
        began = time.perf_counter()
        for _ in range(_LAUNCHES_PER_BATCH):
            team[jit.CREDIT] = 1
            empty(team, 0, 64, 0)
        return (time.perf_counter() - began) / _LAUNCHES_PER_BATCH

    with threads.using_threads(2):
        teams = (threads.team_for(math.inf).copy(), threads.SOLO.copy())
        return float(np.median([each(teams[0]) - each(teams[1]) for _ in range(_BATCHES)]))


class Recording:
    """A clock that reads the time which would have passed on so many `lanes`."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.team = threads.new_team(_recording_loop().address, lanes, 0)
        self._launch_seconds = launch_seconds()

    @property
    def launches(self) -> int:
        """How many launches have been shared among the lanes."""
        return int(self.team[_LAUNCHES])

    @property
    def gained(self) -> float:
        """The seconds that the lanes have saved over one thread, less the cost of their launches."""
        return 1e-9 * int(self.team[_GAINED]) - self._launch_seconds * self.launches

    def now(self) -> float:
        """Seconds since some fixed time."""
        saved = 1e-9 * int(self.team[_SAVED])
        return time.perf_counter() - saved + self._launch_seconds * self.launches

    def pace_since(self, nanoseconds: int) -> float:
        """How fast this clock has run beside the real one in the last launch, if that ended since; or 1."""
        began, ended, saved = self.team[[_BEGAN, _ENDED, _LAST_SAVED]].tolist()
        if ended < nanoseconds:
            return 1.0
        return (ended - began - saved + 1e9 * self._launch_seconds) / (ended - began)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Record the solves of this block. Parts that would get Python threads count as serial."""
        next_size = threads._next_size

        def at_the_projected_pace(size: int, seconds: float, lanes: int) -> int:
            saved = 1e-9 * int(self.team[_LAST_SAVED])
            return next_size(size, seconds - saved if saved < seconds else seconds, lanes)

        with (
            mock.patch.object(threads, "granted_threads", lambda asked: asked or self.lanes),
            mock.patch.object(threads._Session, "start", lambda _: self.team),
            mock.patch.object(threads, "_next_size", at_the_projected_pace),
            mock.patch.object(side_by_side, "session_lanes", lambda: 1),
        ):
            yield


class Projection(NamedTuple):
    """One run's seconds on one thread and on many. Both are of the same run, and so of the same noise."""

    alone: float
    shared: float
    result: Any


def projected(solve: Callable[[], Any], lanes: int) -> Projection:
    """Record the `solve` for so many `lanes`."""
    recording = Recording(lanes)
    with recording.running():
        began = recording.now()
        result = solve()
        seconds = recording.now() - began
    return Projection(seconds + recording.gained, seconds, result)


def place_of(frame: FrameType | None) -> str:
    """The library's innermost function on the stack, with the kernel that it is running, if any."""
    kernel = ""
    while frame is not None:
        path = Path(frame.f_code.co_filename)
        if frame.f_code is threads.run.__code__:
            kernel = f", in {frame.f_locals['launch'].__name__}"
        elif path.is_relative_to(_LIBRARY) and path.parent.name != "runtime":
            return f"{path.relative_to(_LIBRARY)}: {frame.f_code.co_name}{kernel}"
        frame = frame.f_back
    return "outside the library"


def profile(
    solve: Callable[[], Any], lanes: int, name: Callable[[FrameType | None], str] = place_of
) -> dict[str, float]:
    """Where the projected seconds go, the largest first. With many lanes these are the serial parts."""
    recording = Recording(lanes)
    spent: dict[str, float] = collections.defaultdict(float)
    armed = time.monotonic_ns()
    last = recording.now()

    def sample(_: int, frame: FrameType | None) -> None:
        """A long call gets its own projected time. A short one stands for what came just before it too."""
        nonlocal armed, last
        real = 1e-9 * (time.monotonic_ns() - armed)
        pace = recording.pace_since(armed + int(1e9 * _SAMPLE_SECONDS))
        seconds = recording.now() - last if real > _LONG_CALL_SECONDS else pace * real
        spent[name(frame)] += seconds
        armed = time.monotonic_ns()
        last = recording.now()
        signal.setitimer(signal.ITIMER_REAL, _SAMPLE_SECONDS)

    before = signal.signal(signal.SIGALRM, sample)
    try:
        with recording.running():
            sample(0, None)
            solve()
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    return dict(sorted(spent.items(), key=lambda item: -item[1]))
