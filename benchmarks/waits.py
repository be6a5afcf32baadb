"""The three waits that users feel, on the dairy example, against release 32afa33.

Each version runs in a process of its own. They take turns, and the fastest turn counts.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from harness import Figure

RELEASE, ROOT, TURNS = "32afa33", Path(__file__).parents[1], 12
VAN = "demand * period <= 150"
WAITS = {"a cross-checked batch row": 4096, "a proved batch row": 32, "a proved solve": 1}


def serve():
    """Runs each wait that is named on the input, and prints its time and its answers."""
    import pandas as pd

    from perishlot import example, optimize, optimize_batch

    dairy, rng = example("dairy"), np.random.default_rng(0)
    fields = dairy.to_dict()
    varied = {n: x * rng.uniform(0.8, 1.2, 4096) for n, x in fields.items() if isinstance(x, float)}
    frame = pd.DataFrame(fields | varied)
    for name in map(str.strip, sys.stdin):
        began = perf_counter()
        if name == "a proved solve":
            result = optimize(dairy.replace(constraints=[VAN]))
            statuses, objectives = [result.status], [result.best.objective]
        else:
            rows = optimize_batch(frame.head(WAITS[name]), constraints=[VAN] * ("proved" in name))
            statuses, objectives = rows.status, rows.objective.tolist()
        seconds = perf_counter() - began
        assert set(statuses) == {"optimal"}
        print(json.dumps([seconds, objectives]), flush=True)


def started(source):
    return subprocess.Popen(
        [sys.executable, __file__],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def timed(process, name):
    print(name, file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def figures():
    archive = subprocess.check_output(["git", "archive", RELEASE, "perishlot"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with started(folder) as release, started(ROOT) as today:
            for name, rows in WAITS.items():
                turns = [(timed(release, name), timed(today, name)) for _ in range(TURNS)]
                (before, expected), (now, found) = map(min, zip(*turns, strict=True))
                np.testing.assert_allclose(found, expected, rtol=1e-6)
                detail = f"{now / rows * 1e3:.3g} against {before / rows * 1e3:.3g} ms"
                yield Figure(f"{name}, over release {RELEASE}", now / before, detail, at_most=0.5)


if __name__ == "__main__":
    serve()
