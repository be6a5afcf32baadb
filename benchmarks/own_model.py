"""Models with their own decisions: a batch against a script, and integrals of parameters."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from harness import Figure, fastest
from nlp import solved_by_a_script

from perishlot import Decision, Model, Scenario, build_model, integral, optimize, optimize_batch

GALLERY = Path(__file__).parents[1] / "examples" / "gallery"
COUNT, SAMPLE = 1000, 200


def figures():
    model, rng = runpy.run_path(str(GALLERY / "preservation.py"))["model"], np.random.default_rng(0)
    frame = pd.DataFrame({n: x * rng.uniform(0.8, 1.2, COUNT) for n, x in model.parameters.items()})
    rows = frame.head(SAMPLE).to_dict("records")
    (ours, solved), (theirs, expected) = fastest(
        lambda: optimize_batch(frame, shared={"model": model}, prove=False),
        lambda: [solved_by_a_script(build_model(Scenario(model=model, **row))) for row in rows],
    )
    np.testing.assert_allclose(solved.objective[:SAMPLE], expected, rtol=1e-6)
    ours, theirs = ours / COUNT * 1e3, theirs / SAMPLE * 1e3
    detail = f"{ours:.2f} against {theirs:.1f} ms an instance"
    yield Figure("own model without proofs, speed-up", theirs / ours, detail, at_least=10)

    written_in = {}

    def recorded(key, *arguments):
        written_in[key] = pyo.value(found := integral(*arguments))
        return found

    build_model(Scenario(model=weibull(recorded)))
    as_integrals = Scenario(model=weibull(lambda _, *arguments: integral(*arguments)))
    as_numbers = Scenario(model=weibull(lambda key, *_: written_in[key]))
    (ours, first), (plain, second) = fastest(
        lambda: optimize(as_integrals), lambda: optimize(as_numbers), repeats=7
    )
    assert first.status == second.status == "optimal"
    np.testing.assert_allclose(first.best.objective, second.best.objective, rtol=1e-8)
    detail = f"{ours * 1e3:.0f} against {plain * 1e3:.0f} ms"
    yield Figure("integrals of parameters, over their values", ours / plain, detail, at_most=2)


def weibull(value_of):
    """A price for a season of fixed length, under Weibull decay. `value_of` gives each integral."""

    def profit(m):
        def hazard(t):
            return m.alpha * t**m.beta

        def stock(t):
            return integral(lambda u: pyo.exp(hazard(u) - hazard(t)), t, m.season)

        bought = value_of("bought", lambda t: pyo.exp(hazard(t)), 0, m.season)
        held = value_of("held", stock, 0, m.season)
        return (200 - 4 * m.price) * (m.price * m.season - 20 * bought - held) - 250

    parameters = {"alpha": 0.08, "beta": 2.5, "season": 1.2}
    decisions = {"price": Decision(20, 50)}
    return Model(
        name="season",
        sense="maximize",
        decisions=decisions,
        parameters=parameters,
        objective=profit,
    )
