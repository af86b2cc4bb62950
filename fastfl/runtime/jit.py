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
from fastfl.runtime.native import call, entry_point, fetch_add, on_stack
from fastfl.runtime.support import obstacle, private

# Without Numba's runtime a slice costs no atomic reference count, which threads would fight over.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": False}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_RANGES_PER_LANE = 16  # enough to even out uneven rows, and few enough not to contend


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


def by_source(choices: dict[type, Any], otherwise: Any = None) -> Any:
    """A helper that is, at compile time, the choice for the named tuple given as first argument."""

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    def choose(*arguments: Any) -> Any:
        return choices.get(arguments[0].instance_class, otherwise).py_func

    overload(chosen, jit_options=_OPTIONS | {"forceinline": True}, strict=False)(choose)
    return chosen


_body: Any = None  # each copy of `_launch` sees its own kernel under this name


def _launch(team: Ints, lo: int, hi: int, *arguments: Any) -> None:
    entry = entry_point(_body, arguments)
    frame = on_stack(arguments)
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
    launch.__qualname__ = f"{body.__name__}_launch"
    launch.__module__ = body.__module__
    launch.__doc__ = body.__doc__
    return kernel(launch)


def _fan_out(entry: int, frame: int, job: int, lanes: int) -> int:
    """Run `entry` over the job `(next, end, failures)` on `lanes` threads."""
    end = fetch_add(job + 8, 0)
    grain = max(1, (end - fetch_add(job, 0)) // (_RANGES_PER_LANE * lanes))
    for lane in numba.prange(lanes):
        lo = fetch_add(job, grain)
        while lo < end:
            if call(entry, frame, lo, min(lo + grain, end), lane):
                fetch_add(job + 16, 1)
            lo = fetch_add(job, grain)
    return fetch_add(job + 16, 0)


@functools.cache
def prange_loop() -> Any:
    """The compiled `_fan_out`."""
    signature = "int64(int64, int64, int64, int64)"
    try:
        return numba.cfunc(signature, parallel=True, cache=True)(_fan_out)
    except Exception:  # no writable cache folder, or a damaged cache
        return numba.cfunc(signature, parallel=True)(_fan_out)


@contextlib.contextmanager
def on_compile(notify: Callable[[bool], None]) -> Iterator[None]:
    """Tell `notify` when Numba starts and stops compiling. Loading from the cache is silent."""
    depth = 0

    def step(by: int) -> None:
        nonlocal depth
        depth += by
        notify(depth > 0)

    hooks = {"on_start": lambda *_: step(1), "on_end": lambda *_: step(-1)}
    install = private("event", "install_listener")
    listener = private("event", "Listener")
    with contextlib.ExitStack() as stack:
        if install and listener:
            stack.enter_context(install("numba:compile", type("Notice", (listener,), hooks)()))
        yield
