"""Batches and solves under a constraint that binds."""

import numpy as np
from harness import Figure, fastest, scenarios
from nlp import solved_by_a_script

from perishlot import Scenario, build_model, example, optimize, optimize_batch

VAN = "demand * period <= 1.5"
COUNT, SAMPLE = 256, 3


def script(frame):
    """A Pyomo model for each Q̄ up to Lemma 3."""
    best = []
    for fields in frame.to_dict("records"):
        last = optimize(Scenario(**fields), "closed-form").q_bar_range[1]
        scenario = Scenario(**fields, constraints=[VAN])
        best.append(max(solved_by_a_script(build_model(scenario, q)) for q in range(1, last + 1)))
    return best


def figures():
    frame = scenarios("decay-profit", COUNT)
    (theirs, expected), *runs = fastest(
        lambda: script(frame.head(SAMPLE)),
        lambda: optimize_batch(frame, constraints=[VAN]),
        lambda: optimize_batch(frame, constraints=[VAN], prove=False),
        repeats=2,
    )
    goals = [("with proofs", "optimal", 10), ("without", "locally_optimal", 100)]
    for (ours, solved), (name, status, target) in zip(runs, goals, strict=True):
        assert set(solved.status) == {status}
        np.testing.assert_allclose(solved.objective[:SAMPLE], expected, rtol=1e-6)
        ours, script_time = ours / COUNT * 1e3, theirs / SAMPLE * 1e3
        detail = f"{ours:.1f} against {script_time:,.0f} ms a row"
        yield Figure(f"constrained batch {name}, speed-up", script_time / ours, detail, target)

    small = example("example-1").replace(model="decay-profit", constraints=["demand * T <= 0.8"])
    large = small.replace(a=1e7, B=1e5, constraints=["demand * T <= 500"])
    (short, first), (long, second) = fastest(lambda: optimize(small), lambda: optimize(large))
    assert (first.status, second.status, second.constraints.active[0]) == ("optimal", "optimal", 1)
    detail = f"{long:.2f} against {short:.2f} s"
    yield Figure("constrained solve, a market of 1e7 over 20", long / short, detail, at_most=5)
