"""All JIT and thread policy.

A parallel kernel is a function of a range, `body(lo, hi, lane, ...)`, marked `@parallel`. Every such
kernel runs on the one `prange` loop in `_fan_out`, whose lanes claim ranges until none is left. So
Numba's slow parallel compilation happens once, uneven rows balance themselves, an exception in a lane
is not lost, and the same machine code runs on any number of threads, including the one thread that is
safe after a fork. A body writes only outputs that its range owns, and uses `lane` only to pick
scratch space: that makes results independent of the thread count.
"""

import contextlib
import functools
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from fastfl.arrays import Ints
from fastfl.kernels.cache import attach
from fastfl.kernels.native import call, entry_point, fetch_add, on_stack
from fastfl.kernels.support import obstacle, private
from fastfl.machine import has_gnu_openmp, is_forked, usable_cores

# Without Numba's runtime a slice costs no atomic reference count, which threads would fight over.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": False}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_PARALLEL_WORK = 30_000  # operations below which waking a thread costs more than it saves
_SLICE_SECONDS = 0.05
_SLICE_WORK = 1e8

SOLO = np.array([0, 1])
"""The team of one thread. A team is `[address of the prange loop, lanes]`."""


def require_compiler(*_: Any) -> None:
    """Refuse, in one line, if this Numba cannot compile the kernels."""
    if fault := obstacle():
        raise ImportError(fault)


def _compile(function: Any, **options: Any) -> Any:
    if obstacle():
        return require_compiler
    dispatcher = numba.njit(**(_OPTIONS | options))(function)
    attach(dispatcher)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that drivers call."""
    return _compile(function, nogil=True, no_cfunc_wrapper=True)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it there."""
    return _compile(function, forceinline=True, **_INNER)


def summing(function: Callable[..., Any]) -> Any:
    """Compile a helper whose sums may be reordered into vector lanes."""
    return _compile(function, fastmath={"reassoc", "nsz", "contract"}, **_INNER)


def by_source(choices: dict[type, Any]) -> Any:
    """A helper that is, at compile time, the choice for the named tuple given as first argument."""

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    def choose(*arguments: Any) -> Any:
        return choices[arguments[0].instance_class].py_func

    overload(chosen, jit_options=_OPTIONS | {"forceinline": True}, strict=False)(choose)
    return chosen


_body: Any = None  # each copy of `_launch` sees its own kernel under this name


def _launch(team: Ints, lo: int, hi: int, *arguments: Any) -> None:
    entry, frame = entry_point(_body, arguments), on_stack(arguments)
    if team[1] == 1 or hi - lo < 2:
        failures = call(entry, frame, lo, hi, 0)
    else:
        failures = call(team[0], entry, frame, on_stack((lo, hi, team[0] * 0)), team[1])
    if failures:
        raise RuntimeError("a fastfl kernel failed; please report the input that caused this")


def parallel(body: Callable[..., None]) -> Any:
    """Turn `body(lo, hi, lane, ...)` into the kernel `(team, lo, hi, ...)`."""
    if obstacle():
        return require_compiler
    scope = globals() | {"_body": numba.njit(**_OPTIONS, **_INNER)(body)}
    launch = FunctionType(_launch.__code__, scope, body.__name__)
    launch.__qualname__, launch.__module__ = f"{body.__name__}_launch", body.__module__
    launch.__doc__ = body.__doc__
    return kernel(launch)


def _fan_out(entry: int, frame: int, job: int, lanes: int) -> int:
    """Run `entry` over the job `(next, end, failures)` on `lanes` threads."""
    end = fetch_add(job + 8, 0)
    grain = max(1, (end - fetch_add(job, 0)) // (16 * lanes))
    for lane in numba.prange(lanes):
        lo = fetch_add(job, grain)
        while lo < end:
            if call(entry, frame, lo, min(lo + grain, end), lane):
                fetch_add(job + 16, 1)
            lo = fetch_add(job, grain)
    return fetch_add(job + 16, 0)


@functools.cache
def _prange_loop() -> Any:
    signature = "int64(int64, int64, int64, int64)"
    try:
        return numba.cfunc(signature, parallel=True, cache=True)(_fan_out)
    except Exception:  # no writable cache folder, or a damaged cache
        return numba.cfunc(signature, parallel=True)(_fan_out)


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
            before, loop = numba.get_num_threads(), _prange_loop()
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


@contextlib.contextmanager
def using_threads(threads: int | None, poll: Callable[[], None] = lambda: None) -> Iterator[int]:
    """Let kernels use up to `threads` threads, and yield the number granted.

    `poll` is called between the slices of a long kernel, and may raise to end it.
    """
    require_compiler()
    most = 1 if _inherited_openmp else min(usable_cores(), numba.config.NUMBA_NUM_THREADS)
    with contextlib.ExitStack() as undo:
        session = _Session(min(threads or most, most), poll, undo)
        undo.callback(_session.reset, _session.set(session))
        yield session.lanes


@contextlib.contextmanager
def on_compile(notify: Callable[[bool], None]) -> Iterator[None]:
    """Tell `notify` when Numba starts and stops compiling. Loading from the cache is silent."""
    depth = 0

    def step(by: int) -> None:
        nonlocal depth
        depth += by
        notify(depth > 0)

    hooks = {"on_start": lambda *_: step(1), "on_end": lambda *_: step(-1)}
    install, listener = private("event", "install_listener"), private("event", "Listener")
    with contextlib.ExitStack() as stack:
        if install and listener:
            stack.enter_context(install("numba:compile", type("Notice", (listener,), hooks)()))
        yield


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
    done, size = 0, max(lanes, int(count * _SLICE_WORK / max(work, 1)))
    while done < count:
        if done:
            poll()
        began, end = time.perf_counter(), min(done + size, count)
        launch(team, done, end, *arguments)
        pace = _SLICE_SECONDS / max(time.perf_counter() - began, 1e-6)
        done, size = end, lanes * max(1, int(size * min(pace, 3)) // lanes)
