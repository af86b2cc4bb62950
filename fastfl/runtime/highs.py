"""HiGHS, silent, and heeding Ctrl-C and the time limit.

HiGHS looks for an interrupt only between its phases, which on a large model last many seconds. So a
large model is solved in a process that can be killed, and only a small one on a thread.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats, Mask
from fastfl.runtime.monitor import Monitor

_LARGE = 20_000  # nonzeros from which a model repays the fifth of a second that a process takes
_START_SECONDS = 0.2
_POLL_SECONDS = 0.02
_QUICK_NODES = 1000  # about a second on a small model; only `exact` is asked to search for longer
_PROVED = ("kOptimal", "kInfeasible")
_STOPPED = {
    "kTimeLimit": "time_limit",
    "kInterrupt": "stopped",
    "kHighsInterrupt": "stopped",
    "kMemoryLimit": "memory_limit",
    "kIterationLimit": "iteration_limit",
    "kSolutionLimit": "solution_limit",
}


class Model(NamedTuple):
    """Minimise `cost @ x` with `low <= x <= 1` and `row_low <= matrix @ x <= row_high`."""

    cost: Floats
    low: Floats
    matrix: Any
    row_low: Floats
    row_high: Floats
    integer: Mask | None = None


class Answer(NamedTuple):
    """`x` is None if no solution was found. `bound` is minus infinity if HiGHS failed."""

    x: Floats | None
    row_dual: Floats
    bound: float
    stopped: str
    nodes: int = 0

    @property
    def finished(self) -> bool:
        """Whether it is proved that `x` is optimal, or that there is none."""
        return self.stopped == "optimal"


def node_limit(thorough: bool) -> float:
    """The nodes that HiGHS may search to settle one question."""
    return math.inf if thorough else _QUICK_NODES


def solve(
    model: Model, monitor: Monitor, nodes: float, start: Floats | None = None, gap: float = 0.0
) -> Answer:
    """Solve `model`. A mixed-integer search ends within the absolute `gap`, or after so many `nodes`."""
    monitor.poll()
    matrix = model.matrix.tocsc()
    large = matrix.nnz > _LARGE
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": gap, "threads": 1}
    if model.integer is not None:  # which stops a little early, to hand back what it has found
        seconds = monitor.remaining - (_START_SECONDS if large else 0.0)
        options["time_limit"] = max(0.9 * seconds, 0.01)
    if nodes < math.inf:
        options["mip_max_nodes"] = int(nodes)
    arrays = (matrix.indptr, matrix.indices, matrix.data)
    request = model._asdict() | {"matrix": arrays, "options": options, "start": start}
    reply = (large and _in_process(request, monitor)) or _on_thread(request, monitor)
    status = reply["status"]
    if status not in _PROVED and status not in _STOPPED:
        return Answer(None, np.empty(0), -np.inf, "solver_error")
    stopped = _STOPPED.get(status, "optimal")
    if stopped == "solution_limit" and nodes < math.inf:  # HiGHS's word for the limit on nodes too
        stopped = "effort"
    return Answer(reply["x"], reply["row_dual"], reply["bound"], stopped, reply.get("nodes", 0))


def _wait_for(work: Callable[[], object], cancel: Callable[[], object], monitor: Monitor) -> None:
    done = threading.Event()

    def run() -> None:
        try:
            work()
        finally:
            done.set()

    # Not a daemon: an interpreter that exits while HiGHS winds down would abort.
    thread = threading.Thread(target=run, name="fastfl-highs")
    try:
        thread.start()
        while not done.wait(_POLL_SECONDS):
            monitor.poll()
    finally:
        cancel()


def _on_thread(request: dict[str, Any], monitor: Monitor) -> dict[str, Any]:
    from fastfl.runtime import highs_process

    highs = highs_process.prepared(request)
    highs.HandleUserInterrupt = True
    _wait_for(highs.run, highs.cancelSolve, monitor)
    return highs_process.reply(highs)


def _in_process(request: dict[str, Any], monitor: Monitor) -> dict[str, Any] | None:
    """None if no process could answer, as in a frozen or embedded interpreter."""
    script = Path(__file__).with_name("highs_process.py")
    interpreter = Path(sys.executable or "")
    if not (script.is_file() and interpreter.name.lower().startswith("python")):
        return None
    try:
        child: Any = subprocess.Popen(
            [interpreter, "-P", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # a terminal's Ctrl-C is ours to act on
        )
    except OSError:
        return None
    replies = []

    def converse() -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), child:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            replies.append(pickle.load(child.stdout))

    _wait_for(converse, child.kill, monitor)
    if not replies and child.wait() < 0:  # killed by a signal, as when memory runs out
        return {"status": "crashed"}
    return replies[0] if replies else None
