"""Independent parts of a solve on threads of their own, for work that is many kernels with Python between.

Kernels release the interpreter's lock. Each part runs its kernels on its own thread alone, so its result
does not depend on how many threads there are.
"""

import concurrent.futures
from collections.abc import Callable, Sequence
from typing import TypeVar

from fastfl.runtime.monitor import Monitor, Stop
from fastfl.runtime.threads import current_monitor, session_lanes, using_threads

# The waiting thread tells the progress callback, and notices Ctrl-C, after this many seconds.
_WAIT_SECONDS = 0.05

Part = TypeVar("Part")
Result = TypeVar("Result")


class _Follower(Monitor):
    """Stops a part when the solve's time is up or it is `cancelled`. It never calls the user's callback."""

    def __init__(self, leader: Monitor) -> None:
        super().__init__()
        self.leader = leader
        self.cancelled = False

    @property
    def until_stop(self) -> float:
        return 0.0 if self.cancelled else self.leader.until_stop

    def poll(self) -> None:
        if self.until_stop <= 0:
            raise Stop


def side_by_side(work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """The result of the `work` on each of the `parts`, in their order."""
    lanes = min(session_lanes(), len(parts))
    if lanes <= 1:
        return [work(part) for part in parts]
    monitor = current_monitor()
    follower = _Follower(monitor)

    def alone(part: Part) -> Result:
        with using_threads(1, follower):
            follower.poll()
            return work(part)

    with concurrent.futures.ThreadPoolExecutor(lanes) as pool:
        try:
            futures = [pool.submit(alone, part) for part in parts]
            while concurrent.futures.wait(futures, _WAIT_SECONDS).not_done:
                monitor.poll()
            monitor.poll()
        except BaseException:
            follower.cancelled = True
            raise
    return [future.result() for future in futures]
