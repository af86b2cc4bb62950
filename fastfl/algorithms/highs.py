"""HiGHS, silent, on a thread of its own so that Ctrl-C and the time limit are heeded."""

import threading
from typing import Any, NamedTuple

import numpy as np

from fastfl.arrays import Floats, Mask
from fastfl.watch import Watch


class Model(NamedTuple):
    """Minimise `cost @ x` with `low <= x <= 1` and `row_low <= matrix @ x <= row_high`."""

    cost: Floats
    low: Floats
    matrix: Any
    row_low: Floats
    row_high: Floats
    integer: Mask | None = None


class Answer(NamedTuple):
    """`x` is None if no solution was found. With `finished`, that or its optimality is proved."""

    x: Floats | None
    row_dual: Floats
    bound: float
    finished: bool


def solve(model: Model, watch: Watch, start: Floats | None = None, gap: float = 0.0) -> Answer:
    """Solve `model`; a mixed-integer search ends once within the absolute `gap`."""
    import highspy

    matrix, lp = model.matrix.tocsc(), highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.cost, model.low, np.ones(len(model.cost))
    lp.row_lower_, lp.row_upper_ = model.row_low, model.row_high
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if model.integer is not None:
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[whole] for whole in model.integer.tolist()]
    highs: Any = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": gap, "threads": 1}
    if model.integer is not None:
        options["time_limit"] = max(0.9 * watch.remaining, 0.01)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    _run(highs, watch)
    status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    finished = status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(found.col_value) if feasible else None
    return Answer(x, np.array(found.row_dual), info.mip_dual_bound, finished)


def _run(highs: Any, watch: Watch) -> None:
    highs.HandleUserInterrupt = True
    done = threading.Event()

    def work() -> None:
        try:
            highs.run()
        finally:
            done.set()

    # Not a daemon: an interpreter that exits while HiGHS winds down would abort.
    threading.Thread(target=work, name="fastfl-highs").start()
    try:
        while not done.wait(0.02):
            watch.poll()
    finally:
        highs.cancelSolve()
