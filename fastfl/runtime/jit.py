"""All JIT policy, and the one `prange` loop.

A parallel kernel is a function of a range, `body(lo, hi, lane, ...)`, marked `@parallel`. Every such
kernel runs on the one `prange` loop in `_fan_out`, whose lanes claim ranges until none is left. So
Numba's slow parallel compilation happens once, uneven rows balance themselves, an exception in a lane
is not lost, and the same machine code runs on any number of threads, including the one thread that is
safe after a fork. A body writes only outputs that its range owns, and uses `lane` only to pick
scratch space: that makes results independent of the thread count.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numba
from numba.extending import overload

from fastfl.runtime.arrays import Ints
from fastfl.runtime.cache import attach
from fastfl.runtime.native import call, entry_point, fetch_add, load, nanoseconds, on_stack, store
from fastfl.runtime.pipeline import pipeline
from fastfl.runtime.support import obstacle, private

# Without Numba's runtime a slice costs no atomic reference count, which threads would fight over.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
}
_WHOLE = _OPTIONS | pipeline(whole_kernel=True) | {"nogil": True}
_INNER = _OPTIONS | pipeline(whole_kernel=False) | {"no_cpython_wrapper": True}
# A launch is cut into this many ranges for each lane, which is enough to even out uneven rows.
_RANGES_PER_LANE = 16

LOOP, LANES, CREDIT, CLOCK, WALL, BUSY = range(6)
"""The first entries of a team: the address of the `prange` loop; its lanes; the nanoseconds that they have
saved of late; and the address of C's `clock_gettime` (or 0), with its clocks of time and of work."""
LANE_ENTRIES = 16
"""A team has so many entries, and as many more for each lane, whose count of claimed ranges so has a
cache line to itself."""
# A team's credit is at most this, which outlasts a stall now and then, and is soon spent on a busy machine.
_MOST_CREDIT = 50_000_000
JOB_FIRST, JOB_END, JOB_TEAM, JOB_FAILURES, JOB_WORKED = range(0, 40, 8)
"""The bytes at which a job holds its first row, its end, its team, its failures and the time worked."""


def require_compiler(*_: Any) -> None:
    """Refuse, in one line, if this Numba cannot compile the kernels."""
    if fault := obstacle():
        raise ImportError(fault)


def _compile(function: Any, options: dict[str, Any]) -> Any:
    return require_compiler if obstacle() else numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that drivers call."""
    dispatcher = _compile(function, _WHOLE)
    attach(dispatcher, function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it there."""
    return _compile(function, _INNER | {"forceinline": True})


def subroutine(function: Callable[..., Any]) -> Any:
    """As `helper`, for a long function with several callers, which inlining would compile many times."""
    return _compile(function, _INNER)


def summing(function: Callable[..., Any]) -> Any:
    """Compile a helper whose sums may be reordered into vector lanes."""
    return _compile(function, _INNER | {"fastmath": {"reassoc", "nsz", "contract"}})


def by_source(choices: dict[type, Any], otherwise: Any = None) -> Any:
    """A helper that is, at compile time, the choice for the named tuple given as first argument."""

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    def choose(*arguments: Any) -> Any:
        return choices.get(arguments[0].instance_class, otherwise).py_func

    overload(chosen, jit_options=_INNER | {"forceinline": True}, strict=False)(choose)
    return chosen


_body: Any = None  # each copy of `_launch` sees its own kernel under this name


def _launch(team: Ints, lo: int, hi: int, *arguments: Any) -> None:
    entry = entry_point(_body, arguments)
    frame = on_stack(arguments)
    lanes = team[LANES]
    if lanes == 1 or hi - lo < 2 or team[CREDIT] < 0:
        failures = call(entry, frame, lo, hi, 0)
    else:
        zero = 0 * lanes
        job = on_stack((lo, hi, numba.int64(team.ctypes.data), zero, zero))
        failures = call(team[LOOP], entry, frame, job, lanes)
    if failures:
        raise RuntimeError("a fastfl kernel failed; please report the input that caused this")


def _launcher(body: Callable[..., None]) -> Callable[..., None]:
    scope = globals() | {"_body": _compile(body, _INNER)}
    launch = FunctionType(_launch.__code__, scope, body.__name__)
    launch.__qualname__ = f"{body.__name__}_launch"
    launch.__module__ = body.__module__
    launch.__doc__ = body.__doc__
    return launch


def parallel(body: Callable[..., None]) -> Any:
    """Turn `body(lo, hi, lane, ...)` into the kernel `(team, lo, hi, ...)`."""
    return kernel(_launcher(body))


def parallel_step(body: Callable[..., None]) -> Any:
    """As `parallel`, for a step that only kernels launch."""
    return _compile(_launcher(body), _INNER)


@helper
def now(team: int, clock: int) -> int:
    """The nanoseconds on the team's `WALL` or `BUSY` clock."""
    function = load(team + 8 * CLOCK)
    return nanoseconds(function, load(team + 8 * clock)) if function else 0


@helper
def deal(team: int, lanes: int, rows: int) -> int:
    """Make all the ranges of so many `rows` free to claim, and return the rows in each."""
    for lane in range(lanes):
        store(team + 8 * LANE_ENTRIES * (lane + 1), 0)
    return max(1, rows // (_RANGES_PER_LANE * lanes))


@helper
def claim(team: int, lane: int, lanes: int, grain: int, rows: int) -> int:
    """Where the next range of this `lane` starts among the `rows`; or their end, if none is left.

    Ranges are dealt to the lanes in turn. So a lane gets the same rows in launch after launch, and finds
    them in its cache. Once its own are gone, it takes those that the others have not begun.
    """
    for turn in range(lanes):
        owner = lane + turn if lane + turn < lanes else lane + turn - lanes
        claimed = team + 8 * LANE_ENTRIES * (owner + 1)
        if (owner + lanes * load(claimed)) * grain < rows:
            start = (owner + lanes * fetch_add(claimed, 1)) * grain
            if start < rows:
                return start
    return rows


def _fan_out(entry: int, frame: int, job: int, lanes: int) -> int:
    """Run `entry` over the `job` on `lanes` threads, and credit its team with the time saved."""
    first = load(job + JOB_FIRST)
    rows = load(job + JOB_END) - first
    team = load(job + JOB_TEAM)
    grain = deal(team, lanes, rows)
    began = now(team, WALL)
    for index in numba.prange(lanes):
        lane = numba.int64(index)
        joined = now(team, BUSY)
        lo = claim(team, lane, lanes, grain, rows)
        while lo < rows:
            if call(entry, frame, first + lo, first + min(lo + grain, rows), lane):
                fetch_add(job + JOB_FAILURES, 1)
            lo = claim(team, lane, lanes, grain, rows)
        fetch_add(job + JOB_WORKED, now(team, BUSY) - joined)
    saved = load(job + JOB_WORKED) - (now(team, WALL) - began)
    credit = team + 8 * CREDIT
    store(credit, min(load(credit) + saved, _MOST_CREDIT))
    return load(job + JOB_FAILURES)


@functools.cache
def prange_loop() -> Any:
    """The compiled `_fan_out`."""
    kinds = (numba.int64,) * 4
    try:
        loop = private("ccallback", "CFunc")(_fan_out, (kinds, numba.int64), {}, {"parallel": True})
    except TypeError:  # this Numba has moved it, so the loop cannot be cached
        return numba.cfunc(numba.int64(*kinds), parallel=True)(_fan_out)
    attach(loop, _fan_out)
    loop.compile()
    return loop


@contextlib.contextmanager
def on_compile(notify: Callable[[bool], None], loading: bool = False) -> Iterator[None]:
    """Tell `notify` when Numba starts and stops compiling, or also `loading` from the cache."""
    depth = 0

    def step(by: int) -> None:
        nonlocal depth
        depth = max(depth + by, 0)  # another thread may have begun before anyone listened
        notify(depth > 0)

    hooks = {"on_start": lambda *_: step(1), "on_end": lambda *_: step(-1)}
    install = private("event", "install_listener")
    listener = private("event", "Listener")
    event = "numba:compiler_lock" if loading else "numba:compile"
    with contextlib.ExitStack() as stack:
        if install and listener:
            stack.enter_context(install(event, type("Notice", (listener,), hooks)()))
        yield
