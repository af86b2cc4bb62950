"""A look at the clock from inside a kernel that cannot be run in slices."""

import numpy as np

from fastfl.runtime.arrays import Ints
from fastfl.runtime.jit import helper
from fastfl.runtime.native import load, nanoseconds, store


@helper
def is_past(deadline: Ints) -> bool:
    """Whether the time that `fastfl.runtime.threads.deadline` gave has come, or it was cancelled."""
    end = load(np.int64(deadline[2:].ctypes.data))
    return end < 0 or (deadline[0] != 0 and nanoseconds(deadline[0], deadline[1]) >= end)


@helper
def cancel(deadline: Ints) -> None:
    """Let a deadline be past at once, also for another thread that is heeding it."""
    store(np.int64(deadline[2:].ctypes.data), -1)
