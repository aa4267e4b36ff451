"""The process in which HiGHS runs, so that a solve can be killed at any point."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from orpipe.asking import connect

Reply = Callable[[dict[str, Any]], None]


def solve(request: dict[str, Any], reply: Reply) -> None:
    """HiGHS gets no time limit. At fixed points of its search it checks whether to go on, and we count."""
    checks = 0
    highs = highspy.Highs()
    for name, value in request["options"].items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    starts, columns, coefficients = request["matrix"]
    highs.passModel(
        len(request["cost"]),
        len(request["row_lower"]),
        len(columns),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        request["offset"],
        *(request[name] for name in ("cost", "lower", "upper", "row_lower", "row_upper")),
        starts,
        columns,
        coefficients,
        request["integer"],
    )
    if request["start"] is not None:
        highs.setSolution(len(request["start"][0]), *request["start"])

    def improved(event: Any) -> None:
        found = event.data_out
        reply({"values": np.array(found.mip_solution), "bound": found.mip_dual_bound})

    def interrupt(event: Any) -> None:
        nonlocal checks
        checks += 1
        if checks > request["checks"]:
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(interrupt)
    highs.run()
    reply(_final_reply(highs, is_mip=bool(request["integer"].any())) | {"checks": checks})


def _final_reply(highs: Any, is_mip: bool) -> dict[str, Any]:
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    optimal = status == highspy.HighsModelStatus.kOptimal
    final: dict[str, Any] = {"done": True, "infeasible": status == highspy.HighsModelStatus.kInfeasible}
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        final["values"] = np.array(solution.col_value)
    if is_mip and not final["infeasible"] and info.valid:
        final["bound"] = info.mip_dual_bound
    elif optimal:
        final |= {"bound": info.objective_function_value, "duals": np.array(solution.row_dual)}
    return final


def main() -> None:
    next_request, reply = connect()
    while True:
        try:
            solve(next_request(), reply)
        except ValueError as error:
            reply({"done": True, "error": str(error)})


if __name__ == "__main__":
    main()
