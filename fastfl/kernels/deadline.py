"""A look at the clock from inside a kernel that cannot be run in slices."""

from fastfl.runtime.arrays import Ints
from fastfl.runtime.jit import helper
from fastfl.runtime.native import nanoseconds


@helper
def is_past(deadline: Ints) -> bool:
    """Whether the time that `fastfl.runtime.threads.deadline` gave has come."""
    return deadline[0] != 0 and nanoseconds(deadline[0], deadline[1]) >= deadline[2]
