"""Programs written against earlier releases keep working, and so do the files that they wrote."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import program_32afa33
import program_ed2a5d0
import pytest

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    "part",
    [*program_ed2a5d0.PARTS, *program_32afa33.PARTS],
    ids=lambda part: f"{part.__module__}.{part.__name__}",
)
def test_a_program_for_a_release(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])
    part()


def test_a_batch_of_an_own_model_that_32afa33_began_is_finished(cli):
    """Ctrl-C stopped it after 128 of its 160 rows."""

    def solved(out, *options):
        run = cli("batch", "in.csv", "--model", "model.py", "--set", "p=4", "--out", out, *options)
        assert run.code == 0, run.err
        return pd.read_csv(out)

    shutil.copytree(STORED / "checkpoint-32afa33", ".", dirs_exist_ok=True)
    header, chunk = map(json.loads, Path("out.csv.checkpoint").read_text().splitlines())
    whole = solved("whole.csv")
    pd.testing.assert_frame_equal(solved("out.csv", "--resume"), whole, rtol=1e-9)

    # No solver would give these costs, so a row that has one was not solved again.
    chunk["columns"]["objective"] = [-1.0] * 128
    Path("out.csv.checkpoint").write_text(f"{json.dumps(header)}\n{json.dumps(chunk)}\n")
    costs = solved("out.csv", "--resume").objective.tolist()
    assert costs == pytest.approx([-1.0] * 128 + whole.objective[128:].tolist())


@pytest.mark.parametrize("table", ["products.csv", "plan.csv"])
def test_the_product_table_of_32afa33_and_its_plan_give_that_plan_again(cli, table):
    folder = STORED / "products-32afa33"
    limits = ["--dispatch-cost", 120, "--van-capacity", 200, "--store-capacity", 900]
    assert cli("products", folder / table, *limits, "--out", "out.csv").code == 0
    stored = pd.read_csv(folder / "plan.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv")[list(stored)], stored, rtol=1e-5)
