"""Runs MAiNGO, as a script in a process of its own: a line of JSON in, a line of JSON out.

MAiNGO holds the interpreter while it works. Out here it can be stopped by Ctrl-C or the clock,
and neither its output nor a crash reaches the user's program. This imports nothing of perishlot.
"""

import json
import operator
import os
import signal
import sys
from functools import reduce
from typing import Any

REPLY_MARK = "<perishlot reply>"
_NO_POINT = 1e300  # a bound past this is how MAiNGO writes that nothing is feasible


def _model(maingo: Any, request: dict[str, Any]) -> Any:
    operations: dict[str, Any] = {
        "sum": lambda *parts: reduce(operator.add, parts),
        "negate": operator.neg,
        "multiply": operator.mul,
        "divide": operator.truediv,
        "choose": lambda choice, first, second: choice * first + (1 - choice) * second,
    }

    class Model(maingo.MAiNGOmodel):
        def get_variables(self) -> list[Any]:
            kinds = {True: maingo.VT_INTEGER, False: maingo.VT_CONTINUOUS}
            return [
                maingo.OptimizationVariable(maingo.Bounds(low, high), kinds[is_whole])
                for low, high, is_whole in request["variables"]
            ]

        def get_initial_point(self) -> list[float]:
            return request["start"]

        def evaluate(self, variables: list[Any]) -> Any:
            results: list[Any] = []

            def value(operand: Any) -> Any:
                if isinstance(operand, list):
                    return results[operand[0]]
                # maingopy's operators would round a plain float to single precision.
                return maingo.FFVar(operand) if isinstance(operand, float) else operand

            for name, *operands in request["instructions"]:
                if name == "variable":
                    results.append(variables[operands[0]])
                elif name == "power":
                    results.append(maingo.pow(value(operands[0]), operands[1]))
                else:
                    function = operations.get(name) or getattr(maingo, name)
                    results.append(function(*map(value, operands)))
            container = maingo.EvaluationContainer()
            container.objective = value(request["loss"]) + 0 * variables[0]
            container.ineq = [value(row) for row in request["at_most_zero"]]
            container.eq = [value(row) for row in request["zero"]]
            return container

    return Model()


def _answer(request: dict[str, Any]) -> dict[str, Any]:
    import maingopy

    model = _model(maingopy, request)
    solver = maingopy.MAiNGO(model)
    for name, value in request["options"].items():
        if not solver.set_option(name, value):
            return {"rejected": name}
    if request["log"]:
        solver.set_log_file_name(request["log"])
    status = solver.solve().name
    has_point = status in ("GLOBALLY_OPTIMAL", "FEASIBLE_POINT")
    # It also says "infeasible" after it has dropped nodes for being narrow. Its bound is then
    # finite, and is all that it has proved.
    bound = solver.get_final_LBD()
    return {
        "bound": float("inf") if status == "INFEASIBLE" and bound > _NO_POINT else bound,
        "point": list(solver.get_solution_point()) if has_point else None,
        "nodes": int(solver.get_iterations()),
    }


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for line in sys.stdin:
        try:
            reply = _answer(json.loads(line))
        except Exception as error:  # MAiNGO raises several kinds, and none may end the worker
            reply = {"error": " ".join(f"{error}".split())[-200:] or type(error).__name__}
        replies.write(REPLY_MARK + json.dumps(reply) + "\n")
        replies.flush()


if __name__ == "__main__":
    main()
