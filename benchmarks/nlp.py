"""The NLP sweep against a script that builds and solves a Pyomo model for each Q̄."""

import casadi
import numpy as np
from harness import Figure, fastest

from perishlot import build_model, example, optimize
from perishlot.solve.bridge.casadi_replay import CASADI, column, symbols
from perishlot.solve.bridge.problems import instances
from perishlot.solve.bridge.recording import record
from perishlot.solve.nlp import ipopt

ROWS = 200


def script(scenario):
    """One start and IPOPT's defaults. Without an executable it too needs the bridge."""
    objectives = []
    for q_bar in range(1, ROWS + 1):
        recording = record(build_model(scenario, q_bar))
        tape, problem, x = recording.tape, instances(recording), symbols("x", 2)
        loss = -tape.sign * tape.replay(x, recording.numbers, CASADI)[tape.objective]
        options = ipopt.QUIET | {"ipopt": ipopt.ESSENTIAL}
        solver = casadi.nlpsol("script", "ipopt", {"x": column(x), "f": loss}, options)
        answer = solver(x0=problem.initial, lbx=problem.lower, ubx=problem.upper)
        objectives.append(-tape.sign * float(answer["f"]))
    return np.array(objectives)


def sweep(scenario):
    ipopt._side_by_side.cache_clear()  # so that setting up the solver is timed too
    return optimize(scenario, "nlp").table.objective.to_numpy()


def measure(scenario):
    (ours, found), (theirs, by_script) = fastest(lambda: sweep(scenario), lambda: script(scenario))
    closed = optimize(scenario, "closed-form").table.objective
    np.testing.assert_allclose(found, closed, rtol=1e-7)
    missed = (~np.isclose(by_script, closed, rtol=1e-6)).sum()
    detail = f"{ours / ROWS * 1e3:.1f} against {theirs / ROWS * 1e3:.1f} ms a row"
    detail += f"; the script misses the optimum in {missed} rows"
    return Figure(f"NLP, {scenario.model}, speed-up", theirs / ours, detail, at_least=3)


def figures():
    first = example("example-1").replace(max_q_bar=ROWS)
    yield measure(first)
    yield measure(first.replace(model="decay-profit"))
    yield measure(example("example-2").replace(max_q_bar=ROWS))
