import json
import sys
from typing import NamedTuple

import matplotlib as mpl
import pytest

from perishlot.cli import main

mpl.use("agg")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run the slow tests, and every seed")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--full"):
        pytest.skip("slow; --full runs it")


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("seeds"):
        count = marker.kwargs["full" if metafunc.config.getoption("--full") else "quick"]
        metafunc.parametrize("seed", range(count))


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["perishlot", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Run(stopped.value.code, *capfd.readouterr())

    return run
