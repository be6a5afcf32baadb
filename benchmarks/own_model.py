"""A batch of a model with its own decisions, against a script that builds one for each row."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Figure, fastest
from nlp import solved_by_a_script

from perishlot import Scenario, build_model, optimize_batch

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
