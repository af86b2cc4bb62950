"""One run of HiGHS on plain arrays. As a script it answers one request, and can be killed.

It imports nothing of fastfl, so that the script starts quickly.
"""

import os
import pickle
import sys
import threading
from typing import Any

import highspy
import numpy as np


def prepared(request: dict[str, Any]) -> Any:
    """A solver that holds the model, its options and any starting solution."""
    lp = highspy.HighsLp()
    lp.num_row_ = len(request["row_low"])
    lp.num_col_ = len(request["cost"])
    lp.col_cost_ = request["cost"]
    lp.col_lower_ = request["low"]
    lp.col_upper_ = np.ones(lp.num_col_)
    lp.row_lower_ = request["row_low"]
    lp.row_upper_ = request["row_high"]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = request["matrix"]
    if request["integer"] is not None:
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[whole] for whole in request["integer"].tolist()]
    highs: Any = highspy.Highs()
    for name, value in request["options"].items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    if (start := request["start"]) is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    return highs


def reply(highs: Any) -> dict[str, Any]:
    """What a solver that has run has found."""
    info = highs.getInfo()
    found = highs.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return {
        "status": highs.getModelStatus().name,
        "x": np.array(found.col_value) if feasible else None,
        "row_dual": np.array(found.row_dual),
        "bound": info.mip_dual_bound,
        "nodes": max(info.mip_node_count, 0),
    }


def _exit_with_parent() -> None:
    os.read(0, 1)  # returns once the parent has closed the pipe, or died
    os._exit(1)


def _main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    highs = prepared(pickle.load(sys.stdin.buffer))
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    highs.run()
    pickle.dump(reply(highs), answers)
    answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _main()
