import csv
from pathlib import Path

import pytest


@pytest.fixture
def batch(cli):
    def run(content, *options, source="in.csv", out="out.csv"):
        if content is not None:
            Path(source).write_bytes(content.encode() if isinstance(content, str) else content)
        outcome = cli("batch", source, "--out", out, "--method", "closed-form", *options)
        if outcome.code == 2 or not out.endswith("csv"):
            return outcome, None
        with open(out, encoding="utf-8", newline="") as file:
            return outcome, list(csv.DictReader(file))

    return run
