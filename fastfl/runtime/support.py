"""The parts of Numba that are not public, and whether this Numba can compile the kernels at all."""

import functools
import importlib
from typing import Any

import numba

_NEEDED = {
    "cgutils": (
        "voidptr_t",
        "get_or_insert_function",
        "alloca_once_value",
        "unpack_tuple",
        "for_range",
    ),
    "base": ("BaseContext.call_internal_no_propagate", "BaseContext.add_linking_libs"),
    "cpu": ("CPUTargetOptions._nrt", "CPUTargetOptions.no_cfunc_wrapper"),
}


def private(module: str, name: str = "") -> Any:
    """`numba.core.<module>.<name>`, or None if this Numba has moved it."""
    try:
        found = importlib.import_module(f"numba.core.{module}")
        return functools.reduce(getattr, filter(None, name.split(".")), found)
    except (ImportError, AttributeError):
        return None


@functools.cache
def obstacle() -> str | None:
    """Why kernels cannot be compiled, in one line; None if they can."""
    if numba.config.DISABLE_JIT:
        return "fastfl's kernels only run compiled; unset NUMBA_DISABLE_JIT"
    for module, names in _NEEDED.items():
        for name in names:
            if private(module, name) is None:
                return (
                    f"fastfl needs numba.core.{module}.{name}, which Numba {numba.__version__} "
                    "lacks; reinstall fastfl with pip, which picks a Numba that is tested"
                )
    return None
